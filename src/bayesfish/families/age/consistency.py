"""Checks that the parts of an age-structured assessment fit together."""

from collections import Counter

from bayesfish.errors import Faults, spans, suggestion
from bayesfish.families.age.data.compositions import AgeSamples
from bayesfish.families.age.data.year_classes import check_scenarios, check_year_classes
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.reference_years import check_reference_points
from bayesfish.families.series import check_has_error, is_zero
from bayesfish.text import slug


def check_design(design: AgeDesign, faults: Faults) -> None:
    _check_population(design, faults)
    check_year_classes(design.settings.population, design.years, faults)
    _check_links(design, faults)
    _check_initial_catch(design, faults)
    _check_state_space(design, faults)
    check_reference_points(design, faults)


def _check_population(design: AgeDesign, faults: Faults) -> None:
    population, ages = design.settings.population, design.ages
    if population.F_ages and not set(population.F_ages) <= set(ages):
        faults.at_key("population.F_ages", f"give ages within {spans(ages)}.")
    if population.M_rises_after_age is not None:
        key = "population.M_rises_after_age"
        if population.natural_mortality is not None:
            faults.at_key(key, "natural_mortality already gives M at every age. Remove one.")
        elif population.M_rises_after_age not in ages[:-1]:
            faults.at_key(key, f"give an age within {spans(ages[:-1])}.")
    if population.initial_numbers is not None and len(population.initial_numbers) != len(ages):
        problem = f"give {len(ages)} values, for ages {spans(ages)}."
        faults.at_key("population.initial_numbers", problem)
    if population.initial_recruits == "curve" and not all(x.estimates_F for x in design.fleets):
        problem = 'this needs every fleet\'s F to be estimated. Give each F = "random_walk".'
        faults.at_key("population.initial_recruits", problem)
    spawning = "population.maturity" if population.fecundity is None else "population.fecundity"
    if not design.fecundity.any(axis=1).all():
        faults.at_key(spawning, "some age must be mature, and have weight, every year.")
    if ages[0] == 0 and population.curve.follows_stock:
        if design.fecundity[:, 0].any():
            faults.at_key(spawning, "age 0 cannot spawn itself. Make it 0 at age 0.")
        if design.F_before_spawning.any():
            faults.at_key(
                "population.F_before_spawning",
                "age 0 recruits arrive before the year's fishing. Set it to 0, or start at age 1.",
            )
    walks = population.curve.walks or any(fleet.walk for fleet in design.fleets)
    held = population.held(design.years)
    check_scenarios(design.settings.scenario, design.years, held, walks, faults)


def _check_links(design: AgeDesign, faults: Faults) -> None:
    settings = design.settings
    owners = [fleet.name for fleet in settings.fleet]
    owners += [index.settings.name for index in design.indices if index.curves]
    taken = [slug(each.name) for each in (*settings.fleet, *settings.index)]
    for survey in settings.index_at_age:
        if slug(survey.name) in taken:
            problem = "a fleet or index has this name. Choose another."
            faults.at_key(f"index_at_age.{survey.name}.name", problem)
    for index in design.indices:
        name = index.settings.name
        if slug(name) in [slug(fleet.name) for fleet in settings.fleet]:
            faults.at_key(f"index.{name}.name", "a fleet has this name. Choose another.")
        key, extra = f"index.{name}.log_sd", f"extra_sd_{slug(name)}"
        check_has_error(key, index.log_sd, extra, settings.priors, faults)
    catches = {fleet.settings.name: fleet.catch for fleet in design.fleets}
    for each in design.samples:
        of, key = each.settings.of, f"composition.{each.settings.name}"
        if each.settings.part != "all":
            _check_part(design, each, faults)
        if of not in owners:
            faults.at_key(
                f"{key}.of",
                f"no fleet or index '{of}' has ages to sample. {suggestion(of, owners)}",
            )
        elif of in catches and (
            empty := set(each.data.years) & set(design.years[catches[of] == 0])
        ):
            faults.at_key(key, f"'{of}' caught nothing in {spans(empty)}. Remove those samples.")


def _check_part(design: AgeDesign, samples: AgeSamples, faults: Faults) -> None:
    chosen, years = samples.settings, samples.data.years
    key = f"composition.{chosen.name}.part"
    fleet = next((each for each in design.fleets if each.settings.name == chosen.of), None)
    if fleet is None or fleet.settings.landed_share is None:
        faults.at_key(key, f"'{chosen.of}' is no fleet with a landed_share. Remove this key.")
        return
    seen = fleet.part(chosen.part)[years - design.years[0], :, None] * samples.pooling
    if (none := ~seen.any(axis=(1, 2))).any():
        problem = (
            f"landed_share leaves no {chosen.part} in {spans(years[none])}. Remove those samples."
        )
        faults.at_key(key, problem)


def _check_initial_catch(design: AgeDesign, faults: Faults) -> None:
    settings = design.settings
    for position, fleet in enumerate(settings.fleet):
        key = f"fleet.{fleet.name}.initial_catch"
        if fleet.initial_catch is None:
            continue
        if position or design.confined:
            faults.at_key(key, "only the first fleet, if not confined to a zone, can have one.")
        elif settings.population.initial_ages == "unfished":
            faults.at_key(
                key, 'the stock starts unfished. Set population.initial_ages = "estimated".'
            )
        elif settings.population.initial_ages == "free":
            faults.at_key(
                key,
                'free numbers have no steady catch. Set population.initial_ages = "estimated".',
            )
        elif "F_initial" not in settings.priors or is_zero(settings.priors, "F_initial"):
            faults.at_key(key, "F_initial is fixed at 0. Give it a prior.")


def _check_state_space(design: AgeDesign, faults: Faults) -> None:
    settings = design.settings
    if design.has_survival_error and design.confined:
        problem = "fleets cannot be confined to zones in a model with survival error. Remove one."
        faults.at_key("migration.confine_fleets", problem)
    if settings.has_discards and settings.migration and not design.confined:
        problem = (
            "with a `landed_share`, catch must be forecast by fleet. Set this, or remove that."
        )
        faults.at_key("migration.confine_fleets", problem)
    for fleet in settings.fleet:
        if fleet.walks_at_age and not design.has_survival_error:
            problem = (
                'a random walk at age needs population.survival_error = "independent". For almost '
                "none, fix priors.sigma_N at 0.01."
            )
            faults.at_key(f"fleet.{fleet.name}.F", problem)
        sampled = any(each.of == fleet.name for each in settings.composition)
        if fleet.walks_at_age and fleet.catch_at_age is None and not sampled:
            faults.warn(
                f"Fleet '{fleet.name}' has an F for each age, but no ages in its catch. Give it "
                'catch_at_age or a [[composition]], or use F = "random_walk" and a selectivity.'
            )
    walks = [fleet.walk for fleet in design.fleets if fleet.walk]
    labels = Counter(label for walk in walks for label in walk.states.labelled.values())
    for walk in walks:
        if any(labels[label] > 1 for label in walk.states.labelled.values()):
            problem = "two fleets cannot share an F. Give each labels of its own."
            faults.at_key(f"fleet.{walk.owner}.F_groups", problem)
    if settings.fleet[0].walks_at_age and "F_initial" in settings.priors:
        problem = 'the first fleet has no selectivity for it. Set population.initial_ages = "free".'
        faults.at_key("priors.F_initial", problem)
    uses = Counter(name for each in design.indices_at_age for name in each.q.labelled)
    for each in design.indices_at_age:
        if each.power and any(uses[name] > 1 for name in each.q.labelled):
            problem = (
                "an index with a power cannot share its catchability. Give it labels of its own."
            )
            faults.at_key(f"index_at_age.{each.owner}.q_groups", problem)
