"""Year classes that do not share the distribution of the rest: held, or given a prior."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesfish.arrays import Flags, Integers
from bayesfish.errors import Faults, spans
from bayesfish.families.age.settings import AgeScenario
from bayesfish.families.age.settings.population import Population


def check_year_classes(population: Population, years: Integers, faults: Faults) -> None:
    key, held = "population.year_classes", population.held(years)
    if population.year_classes and min(x.years[0] for x in population.year_classes) < years[0]:
        problem = f"give years of recruiting at age {population.ages[0]}, from {years[0]} on."
        faults.at_key(key, problem)
    if not any(each.held for each in population.year_classes):
        return
    mend = "Give it a narrow `prior` instead."
    if population.survival_error != "none":
        faults.at_key(key, f"a class cannot be held in a model with survival_error. {mend}")
    elif population.curve.walks:
        faults.at_key(key, f"a random walk has no mean to hold a class at. {mend}")
    elif held[0] and population.initial_ages == population.initial_recruits == "free":
        faults.at_key(key, f"the recruits of {years[0]} are free, so cannot be held. Start later.")


def passes_to_settle(held: np.ndarray, first_age: int) -> int:
    """The longest line of held classes in which each is among the parents of the next."""
    passes, reached = 0, -np.inf
    for year in np.flatnonzero(held).tolist():
        if year >= reached + max(first_age, 1):
            passes, reached = passes + 1, year
    return passes


def notes(population: Population) -> Iterator[str]:
    for each in population.year_classes:
        years = spans(range(each.years[0], each.years[1] + 1))
        subject = f"Recruits at age {population.ages[0]} in {years}"
        if each.prior is None:
            level = "median" if each.held == "median" else "expected"
            yield f"{subject} are held at their {level} number, with no deviation."
        else:
            yield f"{subject} have their own prior, {each.prior.describe()}. {each.prior.reason}"


def check_scenarios(
    scenarios: Sequence[AgeScenario], years: Integers, held: Flags, walks: bool, faults: Faults
) -> None:
    for scenario in scenarios:
        if "walk_years" in scenario.model_fields_set and not walks:
            faults.warn(
                f"Scenario '{scenario.name}' has walk_years, but neither recruitment nor F at age "
                "is a random walk."
            )
        first, last = scenario.years or (years[0], years[-1])
        drawn = (first <= years) & (years <= last)
        if not years[0] <= first <= years[-1]:
            faults.at_key(f"scenario.{scenario.name}.years", f"start within {spans(years)}.")
        elif scenario.recruitment == "resample" and held[drawn].all():
            problem = "every year class to be resampled is held. Choose other years."
            faults.at_key(f"scenario.{scenario.name}.years", problem)
        elif last > years[-1]:
            faults.warn(f"Scenario '{scenario.name}' resamples only to {years[-1]}.")
