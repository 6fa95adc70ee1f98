"""The production model in words, for the report's methods."""

from collections.abc import Iterator

from bayesfish.errors import spans
from bayesfish.families import methods as words
from bayesfish.families.methods import Methods, Priors, quoted, treated
from bayesfish.families.production.data.seasons import Seasons
from bayesfish.families.production.design import ProductionDesign
from bayesfish.inputs.design import Assessment
from bayesfish.text import slug

_SHAPES = {
    "schaefer": "logistic (Schaefer 1954)",
    "fox": "of Gompertz form (Fox 1970)",
    "pella_tomlinson": "generalised (Pella and Tomlinson 1969)",
}


def methods(assessment: Assessment[ProductionDesign]) -> Methods:
    design, priors = assessment.design, assessment.priors
    paragraphs = [[*_population(design, priors)], [*_fishing(design)]]
    return Methods(paragraphs, dict(_likelihoods(design, priors)))


def _population(design: ProductionDesign, priors: Priors) -> Iterator[str]:
    yield (
        f"The stock was assessed with a {'state-space ' * design.has_process_error}surplus "
        f"production model, which follows one biomass through {spans(design.years)}. It has no "
        "ages and no selectivity: recruitment, growth and natural mortality are joined in a "
        f"production curve, which is {_SHAPES[design.settings.population.shape]}."
    )
    if "m" in priors:
        yield f"Its shape is {treated(priors, 'm')}."
    yield (
        f"The intrinsic growth rate is {treated(priors, 'r')}, the carrying capacity (K) is "
        f"{treated(priors, 'K')}, and the expected share of K in {design.years[0]} is "
        f"{treated(priors, 'initial_depletion')}."
    )
    if design.has_process_error:
        yield f"Process error is lognormal, and its log sd is {treated(priors, 'process_sd')}."
    else:
        yield "There is no process error."


def _fishing(design: ProductionDesign) -> Iterator[str]:
    fleets = quoted(each.name for each in design.settings.fleet)
    if isinstance(design.fishery, Seasons):
        yield (
            f"Fishing mortality is catchability times the effort of {fleets}, which is taken as "
            "exact. The stock grows and is fished continuously, and each season's catch is fitted."
        )
    else:
        exact = "" if design.fishery.log_sd.any() else ", and is taken as exact"
        yield f"The catch of {fleets} is removed once a year{exact}."
    for gear in design.gears:
        yield (
            f"The catchability of {quoted([gear.name])} is that of {quoted([gear.standard])} times "
            "a relative fishing power."
        )
    if design.indices:
        yield "Each index is in proportion to biomass, with a constant catchability."
    for index in design.settings.index:
        if index.same_q_as is not None:
            yield f"{quoted([index.name, index.same_q_as])} share one."


def _likelihoods(design: ProductionDesign, priors: Priors) -> Iterator[tuple[str, str]]:
    for index in design.indices:
        yield (
            index.data.name,
            words.series(index.data, index.log_sd, treated(priors, index.extra_sd)),
        )
    for fleet in design.fishery.fleets if isinstance(design.fishery, Seasons) else ():
        extra = f"extra_sd_{slug(fleet.name)}"
        yield fleet.data.name, words.series(fleet.data, fleet.log_sd, treated(priors, extra))
    for gear in design.gears:
        if gear.pairs is not None:
            yield (
                gear.pairs.name,
                words.series(gear.pairs, 0.0, treated(priors, gear.named("paired_sd"))),
            )
