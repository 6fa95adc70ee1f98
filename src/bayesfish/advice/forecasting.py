"""Forecasts of every policy under every scenario, summarised over draws."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.advice.futures import first_policy_year
from bayesfish.advice.levels import Levels
from bayesfish.advice.performance import long_run
from bayesfish.advice.projection import project
from bayesfish.advice.risks import events, forecast_quantities
from bayesfish.advice.rules import StockState, rule_of
from bayesfish.advice.searching import searches
from bayesfish.arrays import Floats
from bayesfish.errors import Faults, InputError
from bayesfish.families.loading import rebuild
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs.agreement import check_advice, check_interim
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.document import overridden
from bayesfish.inputs.policies import BasePolicy, FunctionPolicy
from bayesfish.inputs.validation import validate
from bayesfish.results.fit import Fit, as_fit
from bayesfish.results.summaries import TRAJECTORY_COLUMNS, describe

# The keys that need no new fit, each with the value that leaving it out of a file gives it.
ADVICE_DEFAULTS: dict[str, Any] = {
    "policy": [], "limit": [], "scenario": [], "forecast": {}, "long_run": None, "mse": {},
    "procedure": [],
}  # fmt: skip
ADVICE_KEYS = (*ADVICE_DEFAULTS, "title", "description")

type Function = Callable[[StockState], Floats | float]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """`table` has the rows of forecast.csv.

    `long_run`, `search` and `frontier` have those of their own files, or are None if the
    assessment does not ask for them.
    """

    assessment: Assessment
    table: pd.DataFrame
    seed: int
    converged: bool
    limits: Mapping[str, float]  # the median level of each limit
    policies: tuple[BasePolicy, ...]
    long_run: pd.DataFrame | None
    search: pd.DataFrame | None
    frontier: pd.DataFrame | None

    def __repr__(self) -> str:
        policies = ", ".join(repr(policy.name) for policy in self.policies)
        return (
            f"<Forecast{'' if self.converged else ' from a fit that is NOT CONVERGED'}: {policies}>"
        )

    def _repr_html_(self) -> str | None:
        return self.table._repr_html_() if self.converged else None


def with_advice(fit: Fit, changes: Mapping[str, Any]) -> Assessment:
    """The fit's assessment with new policies, limits or scenarios, which need no new fit."""
    if not changes:
        return fit.assessment
    for key in changes:
        if key.partition(".")[0] not in ADVICE_KEYS:
            raise InputError(
                f"{key}: changing this needs a new fit. Without one, only keys of "
                f"{', '.join(ADVICE_KEYS)} can change."
            )
    document = dict(fit.assessment.document)
    for key, value in changes.items():
        document = overridden(document, {key: value})
        document = {name: each for name, each in document.items() if each is not None}
    return rebuild(document, fit.assessment.tables)


def forecast(
    fit: Fit | str | Path,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    policies: Mapping[str, Function | Mapping[str, Any]] | None = None,
) -> Forecast:
    """Carry every posterior draw forward under each policy and scenario.

    Args:
        fit: From `fit` or `open_fit`, or the path of a fit.nc.
        set: New values for keys of policy, limit, scenario, forecast and long_run.
        seed: For the future's random numbers. By default, the fit's.
        policies: Rules of your own by name, to run beside the assessment's. Each is a function
            from a `StockState` to the year's catch, or a dict with that function as its "rule"
            and any keys that every policy has, such as "max_catch" or "target".
    """
    fit = as_fit(fit)
    assessment = with_advice(fit, set or {})
    seed = seed_of(fit, seed)
    chosen = (*assessment.policies, *_function_policies(policies or {}, assessment))
    levels = Levels(assessment, fit.draws)
    last = first_policy_year(assessment) + assessment.settings.forecast.years - 1
    runs = (
        (
            policy.name,
            scenario.name,
            project(assessment, fit.draws, policy, rule_of(policy, levels), scenario, seed),
        )
        for policy, scenario in itertools.product(chosen, assessment.scenarios)
    )
    return Forecast(
        assessment,
        yearly_table("policy", runs, last, levels),
        seed,
        fit.converged,
        {limit.name: float(np.median(level)) for limit, level in levels.limits()},
        chosen,
        long_run(chosen, levels, seed),
        *searches(chosen, levels, seed),
    )


def seed_of(fit: Fit, seed: int | None) -> int:
    if seed is not None and seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
    return int(fit.run["seed"] if seed is None else seed)


def _function_policies(given: Mapping[str, Any], assessment: Assessment) -> list[FunctionPolicy]:
    faults, found = Faults(), []
    for name, rule in given.items():
        keys, own = (
            dict(rule) if isinstance(rule, Mapping) else {"rule": rule},
            Faults(f"Policy '{name}'"),
        )
        if name in [policy.name for policy in assessment.policies]:
            own.at_key("name", "the assessment has a policy of this name. Choose another.")
        if not callable(function := keys.get("rule")):
            own.at_key("rule", 'give a function. Built-in rules go in `set`, under "policy".')
        # Validation copies its input, and the user's own function must be the one called.
        elif policy := validate(FunctionPolicy, keys | {"name": name, "rule": print}, own):
            found.append(policy.model_copy(update={"rule": function}))
        faults.errors += own.errors
    check_advice(found, assessment.limits, assessment.design, faults)
    check_interim(assessment.settings, [*assessment.policies, *found], faults)
    faults.raise_if_any()
    return found


def yearly_table(
    heading: str,
    runs: Iterable[tuple[str, str, Iterable[tuple[int, Outcomes]]]],
    last: int,
    levels: Levels,
) -> pd.DataFrame:
    """Runs, by name and scenario, summarised year by year through the catch of year `last`."""
    limits, quantities = levels.limits(), forecast_quantities(levels.assessment)
    records = []
    for *run, years in runs:
        for year, outcomes in years:
            risks = events(outcomes, levels.assessment.design.indicator, limits)
            for (name, group), values in (outcomes | risks).items():
                # One year past the last catch shows the stock that the catch leaves.
                if year <= last or not quantities[name].flow:
                    stats = _probability(values) if (name, group) in risks else describe(values)
                    keys = [*run, name, group, year, quantities[name].unit]
                    records.append([*keys, *map(float, stats.values())])
            if year > last:
                break
    table = pd.DataFrame(records, columns=[heading, "scenario", *TRAJECTORY_COLUMNS])
    series = table.groupby([heading, "scenario", "quantity", "group"], sort=False).ngroup()
    return table.iloc[np.argsort(series.to_numpy(), kind="stable")].reset_index(drop=True)


def _probability(happened: Floats) -> dict[str, float]:
    share = float(happened.mean())
    return {"mean": share, "lower": np.nan, "median": share, "upper": np.nan}
