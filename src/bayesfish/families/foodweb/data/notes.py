"""What a food web assumes, in the words that its report uses."""

from collections.abc import Iterable, Iterator

from bayesfish.families.foodweb.data.series import MAX_F, Fleet
from bayesfish.families.foodweb.settings import FoodWebSettings, Population

PERSISTENCE_YEARS = 500


def notes(population: Population) -> Iterator[str]:
    yield from _arena_notes(population) if population.groups else _logistic_notes(population)
    yield (
        "In a forecast, species that the policy does not target are fished at the scenario's F, or "
        f"else at that of the last year. A catch is taken with F of at most {MAX_F:g} per "
        "year. A species' MSY depends on the others, and is given at their last F."
    )


def _arena_notes(population: Population) -> Iterator[str]:
    yield (
        "The priors are conditioned on a mass balance: in every draw each group produces at least "
        "what is eaten and caught of it, and less than it assimilates. The balance is a steady "
        "state, with no migration. Detritus and food from outside the web never run short."
    )
    yield (
        f"Biomass advances in {population.steps_per_year} steps a year. A group that turns over "
        "within a step is slowed to about that pace, which leaves its steady state as it is."
    )
    if population.process_error:
        yield "Groups with a process sd have a lognormal shock each year, in fit and forecast."
    yield (
        "A catch with no F is taken evenly through its year. A draw that cannot supply it with F "
        f"of at most {MAX_F:g} per year is penalised."
    )


def _logistic_notes(population: Population) -> Iterator[str]:
    if population.process_error:
        yield "Each species has a lognormal shock of mean 1 each year, in fit and forecast alike."
    yield (
        f"Biomass advances in {population.steps_per_year} steps a year. A step that would remove "
        "over half of a species is eased, so that biomass stays above zero."
    )
    yield (
        "Each species whose growth is not forced is assumed to grow faster than its residual "
        "mortality. That favours persistence."
    )


def cautions(settings: FoodWebSettings, fleets: Iterable[Fleet]) -> Iterator[str]:
    population = settings.population
    for F in (each.parameter for each in fleets):
        if F and F.dim and F.name not in settings.priors:
            yield (
                f"{F.name} has the same prior in every year. Beside the catches, those add up to a "
                "firm prior on the size of the stock, near ten times its catch. If that is wrong, "
                f"give priors.{F.name} a wide log-uniform range."
            )
    if not population.process_error:
        yield (
            "The model has no process error (chance changes from year to year), so risk reflects "
            "parameter uncertainty alone, and the future is less certain than shown."
        )
    if population.persistent:
        yield (
            f"Results assume that the web can persist for {PERSISTENCE_YEARS} years: draws in "
            "which it cannot were discarded, which tends to lower the risks. The sampler's "
            "diagnostics give the share kept."
        )
