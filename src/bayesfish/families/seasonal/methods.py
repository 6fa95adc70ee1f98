"""The seasonal model in words, for the report's methods."""

from collections.abc import Iterator

from bayesfish.errors import spans
from bayesfish.families import methods as words
from bayesfish.families.methods import Methods, Priors, quoted, treated
from bayesfish.families.seasonal.data.observations import Catches, Spread
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.series import is_zero
from bayesfish.inputs.design import Assessment
from bayesfish.text import counted


def methods(assessment: Assessment[SeasonalDesign]) -> Methods:
    design, priors = assessment.design, assessment.priors
    varying = words.variation_words(design.variations, design.years, priors)
    paragraphs = [[*_population(design, priors)], [*_fishing(design, priors), *varying]]
    return Methods(paragraphs, dict(_likelihoods(design, priors)))


def _population(design: SeasonalDesign, priors: Priors) -> Iterator[str]:
    settings, layout, population = design.settings, design.layout, design.settings.population
    yield (
        "The stock was assessed with an age-structured model that is driven by fishing effort. It "
        f"follows numbers at ages {layout.ages[0]} to {layout.ages[-1]}"
        f"{', the last a plus group,' * population.plus_group} in "
        f"{counted(len(layout.seasons), 'season')} a year through {spans(design.years)}."
    )
    if settings.migration:
        yield (
            f"Each year fish migrate from {quoted([settings.migration.spawning_area])} along a "
            f"route of {len(layout.areas)} areas, in pulses whose size depends on their weight "
            "(Francis 1982)."
        )
    shape = "has a given pattern by age" if population.relative_M else "is the same at all ages"
    yield (
        f"Weight and maturity at age are taken as known. Natural mortality {shape}, and its level "
        f"is {treated(priors, 'M')}. Recruitment at age {layout.ages[0]} is lognormal about "
        f"{words.curve_words('mean')}. Its deviations are independent, and their log sd is "
        f"{treated(priors, 'sigma_R')}."
    )
    if settings.feeding:
        yield "Food eaten follows from weight and growth, by an equation that is not fitted."


def _fishing(design: SeasonalDesign, priors: Priors) -> Iterator[str]:
    flat, regions = design.settings.fishery.flat_from_age, design.regions
    by_age = "the same at all ages"
    if flat > design.layout.ages[0]:
        by_age = f"free at each age up to {flat}, and level after that"
    yield f"Fishing mortality is effort times a catchability, which is {by_age}."
    if len(regions) > 1:
        yield f"The regions {quoted(each.name for each in regions)} each have their own."
    if any(len(each.other_seasons) for each in regions):
        yield "It differs between the fished seasons."
    if not is_zero(priors, "sigma_q"):
        sd = treated(priors, "sigma_q")
        yield f"It has independent lognormal deviations by year, whose log sd is {sd}."
    if design.surveys:
        yield "Each index is in proportion to the whole stock's mean biomass in its season."


def _likelihoods(design: SeasonalDesign, priors: Priors) -> Iterator[tuple[str, str]]:
    for survey in design.surveys:
        yield (
            survey.data.name,
            words.series(survey.data, survey.log_sd, treated(priors, survey.error)),
        )
    sampled: list[Catches | Spread] = [*design.catches, *design.spreads]
    for each in sampled:
        if (data := each.data).bins:
            yield (
                data.name,
                words.composition(data, "dirichlet_multinomial", treated(priors, each.error)),
            )
        else:
            yield data.name, words.series(data, 0.0, treated(priors, each.error))
