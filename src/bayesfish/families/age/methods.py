"""The age model in words, for the report's methods."""

from collections.abc import Iterator

import numpy as np

from bayesfish.errors import spans
from bayesfish.families import methods as words
from bayesfish.families.age.data.at_age import AtAge
from bayesfish.families.age.data.fleets import FleetData
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.settings.selectivity import Selectivity
from bayesfish.families.methods import Methods, Priors, for_each, quoted, treated
from bayesfish.families.series import is_zero
from bayesfish.inputs.design import Assessment
from bayesfish.text import listed, slug

_SURVIVAL = {
    "independent": "independent",
    "ar1": "AR(1) across both ages and years",
    "ar1_ages": "AR(1) across ages",
    "ar1_years": "AR(1) across years",
}
_STEPS = {
    "ar1": "are AR(1) across ages",
    "equal": "are equally correlated",
    "none": "are independent",
}
_FORMS = {
    "descending": "a descending logistic",
    "free": "a step in log selectivity at each age",
    "by_age": "a parameter at each age",
    "known": "taken as known",
}


def methods(assessment: Assessment[AgeDesign]) -> Methods:
    design, priors = assessment.design, assessment.priors
    varying = words.variation_words(design.variations, design.years, priors)
    paragraphs = [
        [*_population(design, priors), *_migration(design)],
        [*_recruitment(design, priors)],
        [*_fishing(design, priors), *_surveys(design), *varying],
    ]
    return Methods(paragraphs, dict(_likelihoods(design, priors)))


def _population(design: AgeDesign, priors: Priors) -> Iterator[str]:
    population, ages = design.settings.population, design.ages
    kind = "statistical catch-at-age model (Dorn and Methot 1990)"
    if design.has_survival_error:
        kind = "state-space catch-at-age model (Nielsen and Berg 2014; Stock and Miller 2021)"
    yield (
        f"The stock was assessed with a {kind}. It follows numbers at ages {ages[0]} to "
        f"{ages[-1]}, the last a plus group, in yearly steps through {spans(design.years)}. "
        "Fishing and natural mortality act together through each year, by Baranov's catch equation."
    )
    if design.has_survival_error:
        yield (
            "The log numbers that survive to each age have normal process errors, which are "
            f"{_SURVIVAL[population.survival_error]}."
        )
    known = "fecundity" if design.maturity is None else "maturity"
    yield f"Weight and {known} at age are taken as known."
    if "M_multiplier" in priors:
        factor = treated(priors, "M_multiplier")
        yield f"Natural mortality is a given schedule, times a factor that is {factor}."
    elif design.known_mortality is not None:
        yield f"So is natural mortality, at {words.extent(design.known_mortality, 3)} per year."
    elif population.M_rises_after_age is None:
        yield f"Natural mortality is the same at all ages, and is {treated(priors, 'M')}."
    else:
        yield (
            f"Natural mortality is {treated(priors, 'M')} up to age "
            f"{population.M_rises_after_age}, and then runs in a line to that of the plus group, "
            f"which is {treated(priors, 'M_oldest')}."
        )
    yield _first_year(design, priors)


def _first_year(design: AgeDesign, priors: Priors) -> str:
    kind, subject = design.settings.population.initial_ages, f"In {design.years[0]} the older ages"
    if kind == "free":
        sd = treated(priors, "sigma_initial")
        return f"{subject} have free numbers, whose prior has a log sd that is {sd}."
    fishing = "with no fishing"
    if "F_initial" in priors and not is_zero(priors, "F_initial"):
        fishing = f"under an F that is {treated(priors, 'F_initial')}"
    is_scattered = kind == "estimated" or design.has_survival_error
    return f"{subject} are {'lognormal about' if is_scattered else 'in'} a steady state {fishing}."


def _migration(design: AgeDesign) -> Iterator[str]:
    if design.zones is None:
        return
    given, share = design.zones.settings, "is taken as known"
    if design.zones.data is not None:
        by = ["age"] * bool(given.degree) + [quoted([each.name]) for each in given.covariate]
        share = f"is a logistic regression on {listed(by)}" if by else "is constant"
    effect = "confines each fleet to the fish in its zone"
    if not given.confine_fleets:
        effect = "has no effect on the fitted stock"
    yield (
        f"The share of each age that spends the season in {quoted([given.away])}, and not in "
        f"{quoted([given.home])}, {share}. It {effect}."
    )


def _recruitment(design: AgeDesign, priors: Priors) -> Iterator[str]:
    settings, population = design.settings, design.settings.population
    subject, sd = f"Recruitment at age {design.ages[0]}", treated(priors, "sigma_R")
    if population.curve.walks:
        yield f"{subject} is a random walk in logs, and the sd of its steps is {sd}."
    else:
        kind = "AR(1)" if "recruitment" in settings.time_varying else "independent"
        yield (
            f"{subject} is lognormal about {words.curve_words(population.recruitment)}. Its "
            f"deviations are {kind}, and their log sd is {sd}."
        )
    if (design.sigma_R_multiplier != 1).any():
        yield "That sd is multiplied by a given factor each year."
    if "steepness" in priors:
        yield f"Steepness is {treated(priors, 'steepness')}."
    if population.year_classes:
        yield "The further assumptions name the year classes that are treated otherwise."


def _F_words(fleet: FleetData) -> str:
    if fleet.walk is not None:
        return f"a random walk at each age, whose steps {_STEPS[fleet.walk.correlation]}"
    if fleet.estimates_F:
        return "a random walk"
    if fleet.reported is None:
        return "solved from a catch that is taken as exact"
    return "solved from a true catch that is estimated from the reported one"


def _curve_words(given: Selectivity) -> str:
    def form(name: str) -> str:
        return _FORMS.get(name, name.replace("_", " "))

    if given.same_as is not None:
        return f"that of {quoted([given.same_as])}"
    found = form(given.form) + (f" from {given.ages[0]} to {given.ages[1]}" if given.ages else "")
    blocks = [
        spans(year for first, last in each.spans for year in range(first, last + 1))
        + (f" ({form(each.form)})" if each.form else "")
        for each in given.blocks
    ]
    return found + f", with another curve for {'; and for '.join(blocks)}" * bool(blocks)


def _fishing(design: AgeDesign, priors: Priors) -> Iterator[str]:
    fleets, settings = design.fleets, design.settings
    yield from for_each("fishing mortality", {x.settings.name: _F_words(x) for x in fleets})
    for fleet in settings.fleet:
        if years := [y for x in fleet.catch_scale for y in range(x.years[0], x.years[1] + 1)]:
            yield f"In {spans(years)}, factors allow for misreporting by {quoted([fleet.name])}."
    owners = {x.name: x.selectivity for x in settings.fleet if not x.walks_at_age}
    owners |= {x.settings.name: x.settings.selectivity for x in design.indices if x.curves}
    yield from for_each("selectivity at age", {x: _curve_words(owners[x]) for x in owners})
    for each in design.curves:
        if (
            (deviations := each.deviations)
            and deviations.count
            and not is_zero(priors, deviations.sd)
        ):
            process = words.process(deviations, design.years)
            yield f"The selectivity of {quoted([each.owner])} varies in time, with {process}."


def _surveys(design: AgeDesign) -> Iterator[str]:
    settings = design.settings
    measures = {
        each.name: "in proportion to "
        + "a power of " * each.power
        + ("selected " if each.measure in ("biomass", "numbers") else "")
        + each.measure.replace("_", " ")
        for each in settings.index
    }
    for index, at_age in zip(settings.index_at_age, design.indices_at_age, strict=True):
        measures[index.name] = (
            "in proportion to numbers at age, with a catchability for each age or group of ages"
            + ", and with a power at some" * bool(at_age.power)
        )
    yield from for_each("the index", measures)
    misread = {x.name: x.ageing_error for x in settings.composition if x.ageing_error != "none"}
    yield from for_each("ageing error", misread)


def _at_age_errors(at_age: AtAge, priors: Priors) -> str:
    errors, first = at_age.errors, at_age.series[0]
    known, factor = np.concatenate(errors.known), np.concatenate(errors.factor)
    sd = []
    if known.any():
        sd.append(f"given as {words.extent(known[known > 0])}")
    if factor.any() and errors.sd:
        sd.append(treated(priors, *errors.sd.names, value=False))
    parts = [words.error_form(first), f"log sd {', or else '.join(sd)}"]
    if len(set(factor[factor > 0])) > 1:
        parts.append("with a given weight for each observation")
    if errors.variance_power:
        parts.append("with a variance that is a power of the prediction")
    if first.is_correlated:
        parts.append(
            "AR(1) across ages" if errors.correlation == "ar1" else "freely correlated across ages"
        )
    return ", ".join(parts)


def _likelihoods(design: AgeDesign, priors: Priors) -> Iterator[tuple[str, str]]:
    for index in design.indices:
        extra = f"extra_sd_{slug(index.settings.name)}"
        yield index.data.name, words.series(index.data, index.log_sd, treated(priors, extra))
    for each in design.samples:
        form = each.settings.likelihood
        scatter = each.log_ratio_sd if form == "logistic_normal" else each.theta
        status = treated(priors, scatter) if scatter in priors else ""
        yield each.data.name, words.composition(each.data, form, status)
    for at_age in design.at_age:
        yield from ((data.name, _at_age_errors(at_age, priors)) for data in at_age.series)
    for fleet in design.fleets:
        for data, log_sd in (
            (fleet.reported, fleet.log_sd),
            (fleet.discards, fleet.discards_log_sd),
            (fleet.initial_catch, fleet.settings.initial_catch_log_sd),
        ):
            if data is not None and log_sd is not None:
                yield data.name, words.series(data, log_sd)
    if design.zones and design.zones.data:
        yield design.zones.data.name, f"Beta-binomial, with {design.zones.settings.trials:,} trials"
