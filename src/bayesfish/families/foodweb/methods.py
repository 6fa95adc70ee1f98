"""The food web in words, for the report's methods."""

from collections.abc import Iterator

from bayesfish.errors import spans
from bayesfish.families import methods as words
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.series import Fleet
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.methods import Methods, Priors, for_each, quoted, treated
from bayesfish.families.series import is_zero
from bayesfish.inputs.design import Assessment
from bayesfish.text import counted


def methods(assessment: Assessment[FoodWebDesign]) -> Methods:
    design, priors = assessment.design, assessment.priors
    paragraphs = [[*_web(design, priors)], [*_fishing(design, priors)]]
    return Methods(paragraphs, dict(_likelihoods(design, priors)))


def _web(design: FoodWebDesign, priors: Priors) -> Iterator[str]:
    links = counted(len(design.community.places("prey")), "feeding link")
    yield (
        "The stocks were assessed together in a food web, which follows the biomass of "
        f"{quoted(design.groups)} through {spans(design.years)}, with {links}. It has no ages and "
        "no selectivity, and recruitment is a part of each group's production."
    )
    if design.ecopath:
        yield (
            "The web rests on an Ecopath balance (Christensen and Pauly 1992), and moves by the "
            "equations of the foraging arena (Walters et al. 1997) with a handling time. A "
            "consumer's production is a constant share of what it eats."
        )
    else:
        yield (
            "Each species grows logistically toward a capacity that is set by its prey and other "
            "food, and dies of predation, fishing and other causes (May et al. 1979)."
        )
    drivers = {
        each.name: f"forced in time by a {'cycle' if each.covariate is None else 'covariate'}"
        for each in design.settings.forcing
    }
    yield from for_each("growth", drivers)
    sds = {name: named("process_sd", name) for name in design.groups}
    shocked = {
        x: treated(priors, sd) for x, sd in sds.items() if sd in priors and not is_zero(priors, sd)
    }
    yield from (
        for_each("the sd of process error", shocked) if shocked else ["There is no process error."]
    )


def _F_words(fleet: Fleet, priors: Priors) -> str:
    if fleet.removal is not None:
        return "solved from a catch that is taken as exact"
    if fleet.parameter is None:
        return "given by year"
    if fleet.parameter.dim:
        return f"{treated(priors, fleet.parameter.name)} in each year with a catch"
    return f"constant, and {treated(priors, fleet.parameter.name, value=False)}"


def _fishing(design: FoodWebDesign, priors: Priors) -> Iterator[str]:
    fleets, indices = zip(design.settings.fleet, design.fleets, strict=True), design.settings.index
    yield from for_each("fishing mortality", {x.name: _F_words(own, priors) for x, own in fleets})
    ratios = {
        x.name: f"in proportion to {quoted([x.species])} over {quoted([x.per])}, in biomass"
        for x in indices
        if x.per
    }
    yield from for_each("the index", ratios)
    if len(ratios) < len(indices):
        yield f"Each {'other ' * bool(ratios)}index is in proportion to the biomass of one group."


def _likelihoods(design: FoodWebDesign, priors: Priors) -> Iterator[tuple[str, str]]:
    for index in design.indices:
        extra = named("extra_sd", index.settings.name)
        yield index.data.name, words.series(index.data, index.log_sd, treated(priors, extra))
    for trend, data in zip(design.settings.trend, design.trends, strict=True):
        yield data.name, words.series(data, trend.sd, is_lognormal=False)
    for fleet in design.fleets:
        if fleet.catch is not None:
            yield fleet.catch.name, words.series(fleet.catch, fleet.catch_log_sd)
    for diet in design.diets:
        theta = treated(priors, diet.theta.name)
        yield diet.data.name, words.composition(diet.data, "dirichlet_multinomial", theta)
    for each in design.consumptions:
        yield each.data.name, words.series(each.data, each.log_sd)
