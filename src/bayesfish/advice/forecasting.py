"""Forecasts of every policy under every scenario, summarised over draws."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.advice.catch_options import (
    CatchOptions,
    Runner,
    catch_options,
    last_catches,
    projection_runner,
)
from bayesfish.advice.forecast_rows import yearly_table
from bayesfish.advice.performance import long_run
from bayesfish.advice.policy_search import searches
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import StockState
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.advice.stochastic_points import StochasticPoints
from bayesfish.arrays import Floats
from bayesfish.errors import Faults, InputError
from bayesfish.families.loading import rebuild
from bayesfish.inputs.cross_checks import check_advice, check_interim
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.document import overridden
from bayesfish.inputs.policies import BasePolicy, FunctionPolicy
from bayesfish.inputs.validation import validate
from bayesfish.results.fit import Fit, as_fit

# The keys that need no new fit, each with the value that leaving it out of a file gives it.
ADVICE_DEFAULTS: dict[str, Any] = {
    "policy": [], "limit": [], "scenario": [], "forecast": {}, "long_run": None, "mse": {},
    "procedure": [], "reference_points": None,
}  # fmt: skip
ADVICE_KEYS = (*ADVICE_DEFAULTS, "title", "description")

type Function = Callable[[StockState], Floats | float]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """`catch_options` has the rows of catch_options.csv, and `table` those of forecast.csv.

    `long_run`, `search`, `frontier` and `reference_points` have those of their own files, or are
    None if the assessment does not ask for them.
    """

    assessment: Assessment
    table: pd.DataFrame
    seed: int
    converged: bool
    limits: Mapping[str, float]  # the median level of each limit
    policies: tuple[BasePolicy, ...]
    options: CatchOptions
    long_run: pd.DataFrame | None = None
    search: pd.DataFrame | None = None
    frontier: pd.DataFrame | None = None
    stochastic_points: StochasticPoints | None = None

    @property
    def reference_points(self) -> pd.DataFrame | None:
        return self.stochastic_points.table if self.stochastic_points else None

    @property
    def catch_options(self) -> pd.DataFrame:
        return self.options.table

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
    advised = rebuild(document, fit.assessment.tables)
    for words in advised.warnings:
        if words not in fit.assessment.warnings:
            warnings.warn(f"Input warning: {words}", stacklevel=3)
    return advised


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
        set: New values for keys of policy, limit, scenario, forecast, long_run and
            reference_points.
        seed: For the future's random numbers. By default, the fit's.
        policies: Rules of your own by name, to run beside the assessment's. Each is a function
            from a `StockState` to the year's catch, or a dict with that function as its "rule"
            and any keys that every policy has, such as "max_catch" or "target".
    """
    fit = as_fit(fit)
    assessment = with_advice(fit, set or {})
    seed = seed_of(fit, seed)
    chosen = (*assessment.policies, *_function_policies(policies or {}, assessment))
    levels = ReferenceLevels(assessment, fit.draws)
    found = forecast_of(
        chosen, levels, projection_runner(levels, seed), last_catches(levels), seed, fit.converged
    )
    search, frontier = searches(chosen, levels, seed)
    return replace(
        found,
        long_run=long_run(chosen, levels, seed),
        search=search,
        frontier=frontier,
        stochastic_points=levels.stochastic,
    )


def forecast_of(
    policies: Sequence[BasePolicy],
    levels: ReferenceLevels,
    run: Runner,
    last_catch: dict[str, float],
    seed: int,
    converged: bool,
) -> Forecast:
    """The catch options and the years ahead, in whatever futures `run` gives."""
    assessment = levels.assessment
    last = first_policy_year(assessment) + assessment.settings.forecast.years - 1
    runs = (
        (policy.name, scenario.name, run(policy, scenario))
        for policy, scenario in itertools.product(policies, assessment.scenarios)
    )
    return Forecast(
        assessment,
        yearly_table("policy", runs, last, levels),
        seed,
        converged,
        {limit.name: float(np.median(level)) for limit, level in levels.limits()},
        tuple(policies),
        catch_options(policies, levels, run, last_catch),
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
