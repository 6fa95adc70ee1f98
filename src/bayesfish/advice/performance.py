"""How a policy does over many years, with Monte Carlo errors.

The years of one future are not independent, so each statistic is first reduced to one value a
future, and its error comes from how those values vary.
"""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesfish.advice.projection import project
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.risks import ROUNDING, below, events, forecast_quantities, risk_of
from bayesfish.advice.rules import rule_of
from bayesfish.advice.scenarios import evenly_spaced_draws, first_policy_year, named
from bayesfish.arrays import Floats
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import LongRun, Scenario

COLUMNS = ["scenario", "quantity", "group", "unit", "mean", "mc_error"]
_BLOCKS = 40


class Estimate(NamedTuple):
    unit: str
    mean: float
    mc_error: float


# By (quantity, group).
type Performance = dict[tuple[str, str], Estimate]


def mc_error(values: Floats) -> float:
    """The standard error of a mean over futures, from blocks of neighbours.

    Blocks allow for the autocorrelation of MCMC draws, and for a draw that is used twice.
    """
    count, blocks = len(values), min(len(values), _BLOCKS)
    if blocks < 2:
        return np.nan
    sums = np.add.reduceat(values - values.mean(), np.arange(blocks) * count // blocks)
    return float(np.sqrt(sums @ sums * blocks / (blocks - 1)) / count)


def _mean(unit: str, values: Floats) -> Estimate:
    return Estimate(unit, float(values.mean()), mc_error(values))


def _relative(top: Floats, bottom: Floats, power: float = 1.0) -> Estimate:
    """mean(top) ** power / mean(bottom), with its error by the delta method."""
    above, under = top.mean(), bottom.mean()
    if not (under > 0 and above > 0):
        value = 0.0 if under > 0 and above == 0 else np.nan
        return Estimate("ratio", value, value)
    value = float(above**power / under)
    return Estimate("ratio", value, value * mc_error(power * top / above - bottom / under))


class _RunningSums:
    """Running sums of one quantity, by future. Memory does not grow with the years."""

    def __init__(self, first: Floats, *, with_spread: bool) -> None:
        self._with_spread = with_spread
        self._first = self._last = np.array(first)
        self.total, self.years = np.array(first, dtype=float), 1
        self._squares, self._changes = np.zeros((2, len(first)))

    def add(self, values: Floats) -> None:
        self.total += values
        self.years += 1
        if self._with_spread:
            self._squares += np.square(values - self._first)
            self._changes += np.abs(values - self._last)
            self._last = np.array(values)

    @property
    def mean(self) -> Floats:
        return self.total / self.years

    def cv(self) -> Estimate:
        """Between the years of a future, so the uncertainty of the mean is no part of it."""
        squares = self._squares - self.years * np.square(self.mean - self._first)
        return _relative(np.maximum(squares, 0) / (self.years - 1), self.mean, 0.5)

    def change(self) -> Estimate:
        return _relative(self._changes / (self.years - 1), self.mean)


def performance(
    years: Iterable[tuple[int, Outcomes]],
    counted: range,
    policy: BasePolicy,
    levels: ReferenceLevels,
) -> Performance:
    """Over the catches of the `counted` years, and the stock that each leaves to the next."""
    assessment, target = levels.assessment, policy.target or ""
    indicator, limits = assessment.design.indicator, levels.limits()
    quantities = forecast_quantities(assessment)
    series: dict[tuple[str, str], _RunningSums] = {}
    worst: Outcomes = {(risk_of(limit).name, limit.group or ""): np.zeros(0) for limit, _ in limits}
    for year, outcomes in itertools.dropwhile(lambda each: each[0] < counted.start, years):
        found = outcomes | events(outcomes, indicator, limits) | _bounds(outcomes, policy)
        for key, values in found.items():
            is_flow = key[0] not in quantities or quantities[key[0]].flow
            if (year if is_flow else year - 1) not in counted:
                continue
            if key in series:
                series[key].add(values)
            else:
                series[key] = _RunningSums(values, with_spread=key[0] in ("catch", indicator))
            if key in worst and not (worst[key].size and values.sum() <= worst[key].sum()):
                worst[key] = values
        if year >= counted.stop:
            break
    result: Performance = {}
    with np.errstate(invalid="ignore"):
        for (name, group), each in series.items():
            unit = quantities[name].unit if name in quantities else "probability"
            result[name, group] = _mean(unit, each.mean)
            if name in ("catch", indicator) and len(counted) > 1:
                result[f"{name}_cv", group] = each.cv()
        if len(counted) > 1:
            result["catch_change", target] = series["catch", target].change()
    for limit, _ in limits:
        key = risk_of(limit).name, limit.group or ""
        ever = np.minimum(series[key].total, 1)
        # A future that failed in any year leaves the worst year unknown too.
        for measure, values in (("worst_year", worst[key] + 0 * ever), ("ever", ever)):
            result[risk_of(limit, measure).name, key[1]] = _mean("probability", values)
    return result


def _bounds(outcomes: Outcomes, policy: BasePolicy) -> Outcomes:
    """Whether the fishery was closed, and whether it was held to its cap."""
    target = policy.target or ""
    decided = outcomes.get(("catch_decided", target), outcomes["catch_asked", target])
    found = {("P_closed", target): 1 - below(-decided, 0)}
    if policy.max_catch is not None:
        found["P_at_cap", target] = 1 - below(decided, policy.max_catch * (1 - ROUNDING))
    return found


def open_loop(
    policy: BasePolicy, levels: ReferenceLevels, scenario: Scenario, counted: range, seed: int
) -> Performance:
    """The policy's performance in the draws of `levels`, with the stock known exactly."""
    rule = rule_of(policy, levels)
    years = project(levels.assessment, levels.draws, policy, rule, scenario, seed)
    return performance(years, counted, policy, levels)


def long_run_futures(levels: ReferenceLevels) -> tuple[ReferenceLevels, range]:
    settings = levels.assessment.settings.long_run or LongRun()
    first = first_policy_year(levels.assessment) + settings.settling_years
    futures = levels.of(evenly_spaced_draws(levels.draws, settings.replicates))
    return futures, range(first, first + settings.years)


def long_run(
    policies: Iterable[BasePolicy], levels: ReferenceLevels, seed: int
) -> pd.DataFrame | None:
    """The rows of long_run.csv, if the assessment asks for them."""
    if (settings := levels.assessment.settings.long_run) is None:
        return None
    futures, counted = long_run_futures(levels)
    scenario = named(levels.assessment.scenarios, settings.scenario)
    results = {each.name: open_loop(each, futures, scenario, counted, seed) for each in policies}
    return as_table("policy", results, scenario)


def as_table(heading: str, results: dict[str, Performance], scenario: Scenario) -> pd.DataFrame:
    records: list[Any] = [
        (name, scenario.name, *key, *estimate)
        for name, result in results.items()
        for key, estimate in result.items()
    ]
    return pd.DataFrame(records, columns=[heading, *COLUMNS])
