"""The value of a policy's key that gives most yield within a chosen risk."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesfish.advice.performance import long_run_futures, open_loop
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.risks import ROUNDING, risk_of
from bayesfish.advice.scenarios import first_policy_year, named, point_estimate
from bayesfish.errors import InputError
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy, ConstantCatch, Limit, Search

POSTERIOR, POINT = "posterior", "point_estimate"
_GRID_POINTS = 9
_CLOSE_VALUE = 0.002  # of the range searched
_CLOSE_RISK = 0.005  # of the risk allowed


class Trial(NamedTuple):
    value: float
    catch: float
    catch_mc_error: float
    risk: float
    risk_mc_error: float


_KEYS = ["policy", "scenario", "limit", "measure", "period", "vary", "basis", "catch_unit"]
_ADDED = ["value_mc_error", "risk_with_no_catch"]


class Frontier:
    """Yield and risk at every value tried. All values meet the same futures."""

    def __init__(self, evaluate: Callable[[float], Trial], low: float, high: float) -> None:
        self._evaluate, self._close = evaluate, _CLOSE_VALUE * (high - low)
        self._grid = np.linspace(low, high, _GRID_POINTS).tolist()
        self._tried = {value: evaluate(value) for value in self._grid}

    @property
    def trials(self) -> list[Trial]:
        return sorted(self._tried.values())

    def at(self, value: float) -> Trial:
        if value not in self._tried:
            self._tried[value] = self._evaluate(value)
        return self._tried[value]

    def best(self, allowed: float) -> tuple[Trial | None, str]:
        """The trial of most yield within the risk, and what stops it from yielding more.

        Neither yield nor risk need rise with the value, so the grid's best is refined locally.
        The answer does not depend on what else has been tried.
        """
        values = list(self._grid)
        while True:
            trials = [self.at(value) for value in sorted(values)]
            if not (safe := [each for each in trials if each.risk <= allowed]):
                return None, "unreachable"
            most = max(each.catch for each in safe) * (1 - ROUNDING)
            best = min((each for each in safe if each.catch >= most), key=lambda each: each.risk)
            place = trials.index(best)
            beside = trials[max(place - 1, 0) : place] + trials[place + 1 : place + 2]
            if richer := [
                each for each in beside if each.risk > allowed and each.catch > best.catch
            ]:
                other = max(richer, key=lambda each: each.catch)
                gap = other.value - best.value
                if abs(gap) <= self._close or best.risk >= allowed * (1 - _CLOSE_RISK):
                    return best, "risk"
                # Aim just inside the risk, and always narrow the gap.
                aim = allowed * (1 - _CLOSE_RISK / 2)
                share = np.clip((aim - best.risk) / (other.risk - best.risk), 0.05, 0.95)
                values.append(best.value + float(share) * gap)
                continue
            gap = max((each.value - best.value for each in beside), key=abs)
            if abs(gap) <= self._close:
                return best, "yield" if len(beside) == 2 else "range"
            values.append(best.value + gap / 2)

    def reach(self, best: Trial, change: float) -> Trial:
        """Where the risk would be this much higher or lower, between the values tried.

        It stops at the end of the range, or where risk turns back.
        """
        trials, wanted = self.trials, best.risk + change
        at, ends = trials.index(best), []
        for side in (trials[at:], trials[at::-1]):
            crossed = next((i for i, x in enumerate(side) if (x.risk - wanted) * change >= 0), None)
            if crossed:
                near, far = side[crossed - 1], side[crossed]
                share = (wanted - near.risk) / (far.risk - near.risk)
                ends.append(Trial(*(a + share * (b - a) for a, b in zip(near, far, strict=True))))
        if ends:
            return min(ends, key=lambda each: abs(each.value - best.value))
        return max(trials, key=lambda each: each.risk * change) if change else best

    def errors(self, best: Trial) -> tuple[float, float]:
        """Of a value that the risk sets, and of its catch: the risk's error over the slope.

        The slope is taken over two errors each way, since the risk rises in steps.
        """
        low, high = (self.reach(best, 2 * side * best.risk_mc_error) for side in (-1, 1))
        if not (rise := high.risk - low.risk) > 0:
            return 0.0, 0.0
        scale = best.risk_mc_error / rise
        return abs(high.value - low.value) * scale, abs(high.catch - low.catch) * scale


def limit_of(policy: BasePolicy, search: Search, assessment: Assessment) -> Limit:
    """The one named, or else the first on the policy's own stock."""
    limits = sorted(assessment.limits, key=lambda limit: limit.group != policy.target)
    return named(limits, search.limit)


def _futures(search: Search, levels: ReferenceLevels) -> tuple[ReferenceLevels, range]:
    if search.period == "long_run":
        return long_run_futures(levels)
    years = levels.assessment.settings.forecast.years if search.period == "forecast" else 1
    first = first_policy_year(levels.assessment)
    return levels, range(first, first + years)


def _trial(
    policy: BasePolicy,
    value: float,
    search: Search,
    levels: ReferenceLevels,
    counted: range,
    seed: int,
) -> Trial:
    scenario = named(levels.assessment.scenarios, search.scenario)
    limit = limit_of(policy, search, levels.assessment)
    result = open_loop(policy, levels, scenario, counted, seed)
    catch = result["catch", policy.target or ""]
    risk = result[risk_of(limit, search.measure).name, limit.group or ""]
    if np.isnan(catch.mean + risk.mean):
        raise InputError(
            f"policy.{policy.name}.search.between: some draws cannot be projected with "
            f"{search.vary} at {value:g}. Narrow the range."
        )
    return Trial(value, catch.mean, catch.mc_error, risk.mean, risk.mc_error)


def _frontier(
    policy: BasePolicy, search: Search, levels: ReferenceLevels, counted: range, seed: int
) -> Frontier:
    def evaluate(value: float) -> Trial:
        return _trial(policy.varied(search.vary, value), value, search, levels, counted, seed)

    return Frontier(evaluate, *search.between)


def searches(
    policies: Iterable[BasePolicy], levels: ReferenceLevels, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame] | tuple[None, None]:
    """The rows of search.csv and frontier.csv, if any policy asks for a search.

    Each is done twice: on the posterior, and as if its medians were known to be true. In
    search.csv the catch and risk of both answers are those that the posterior gives them.
    """
    assessment = levels.assessment
    answers: list[Any] = []
    points: list[Any] = []
    for policy in policies:
        if (search := policy.search) is None:
            continue
        futures, counted = _futures(search, levels)
        bases = {POSTERIOR: futures, POINT: levels.of(point_estimate(futures.draws))}
        frontiers = {
            basis: _frontier(policy, search, each, counted, seed) for basis, each in bases.items()
        }
        scenario = named(assessment.scenarios, search.scenario).name
        head = policy.name, scenario, limit_of(policy, search, assessment).name
        keys = {
            basis: (
                *head,
                search.measure,
                search.period,
                search.vary,
                basis,
                assessment.settings.biomass_unit,
            )
            for basis in bases
        }
        idle = ConstantCatch(name=policy.name, catch=0.0, target=policy.target)
        unfished = _trial(idle, 0.0, search, futures, counted, seed)
        for allowed in search.risks:
            for basis, frontier in frontiers.items():
                found, bound = frontier.best(allowed)
                trial = frontiers[POSTERIOR].at(found.value) if found else Trial(*[np.nan] * 5)
                error, moved = frontier.errors(found) if found and bound == "risk" else (np.nan, 0)
                trial = trial._replace(catch_mc_error=float(np.hypot(trial.catch_mc_error, moved)))
                answers.append((*keys[basis], allowed, bound, *trial, error, unfished.risk))
        points += [(*keys[basis], *t) for basis, each in frontiers.items() for t in each.trials]
    if not answers:
        return None, None
    return (
        pd.DataFrame(
            answers, columns=[*_KEYS, "risk_allowed", "bound_by", *Trial._fields, *_ADDED]
        ),
        pd.DataFrame(points, columns=[*_KEYS, *Trial._fields]),
    )
