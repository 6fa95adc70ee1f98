"""Forecasts of every policy under every scenario, summarised over draws."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.advice.levels import Levels
from bayesfish.advice.projection import project
from bayesfish.advice.rules import rule_of
from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.loading import rebuild
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs.design import Assessment, Quantity
from bayesfish.inputs.document import overridden
from bayesfish.inputs.policies import Limit
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import TRAJECTORY_COLUMNS, describe
from bayesfish.text import slug

ADVICE_KEYS = ("policy", "limit", "scenario", "forecast", "title", "description")
SHORTFALL = Quantity(
    "P_catch_short", "Probability that the catch cannot be taken", "probability", True
)
OVERFISHING = Quantity("P_F_above_Fmsy", "Probability that F is above Fmsy", "probability", True)
GREEN = Quantity(
    "P_green", "Probability that B is at least Bmsy and F at most Fmsy", "probability", True
)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """`table` has the rows of forecast.csv. `assessment` has the policies behind them."""

    assessment: Assessment
    table: pd.DataFrame
    seed: int
    converged: bool
    limits: Mapping[str, float]  # the median level of each limit

    def __repr__(self) -> str:
        policies = ", ".join(repr(policy.name) for policy in self.assessment.policies)
        return (
            f"<Forecast{'' if self.converged else ' from a fit that is NOT CONVERGED'}: {policies}>"
        )

    def _repr_html_(self) -> str | None:
        return self.table._repr_html_() if self.converged else None  # type: ignore[operator,no-any-return]


def risk_of(limit: Limit) -> Quantity:
    return Quantity(f"P_below_{slug(limit.name)}", f"Probability below {limit.name}", "probability")


def forecast_quantities(assessment: Assessment) -> dict[str, Quantity]:
    asked = Quantity("catch_asked", "Catch asked", assessment.settings.biomass_unit, flow=True)
    risks = [*map(risk_of, assessment.limits), SHORTFALL, OVERFISHING, GREEN]
    return {each.name: each for each in (*assessment.design.quantities, asked, *risks)}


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
    document = overridden(dict(fit.assessment.document), changes)
    return rebuild(document, fit.assessment.tables)


def forecast(
    fit: Fit,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Forecast:
    """Carry every posterior draw forward under each policy and scenario.

    Args:
        fit: From `fit` or `open_fit`.
        set: New values for keys of policy, limit, scenario and forecast.
        seed: For the future's random numbers. By default, the fit's.
    """
    assessment = with_advice(fit, set or {})
    seed = fit.run["seed"] if seed is None else seed
    levels = Levels(assessment, fit.draws)
    limits = [(limit, levels(limit.level, limit.group)) for limit in assessment.limits]
    settings, quantities = assessment.settings.forecast, forecast_quantities(assessment)
    last = assessment.design.years[-1] + len(settings.interim_catch) + settings.years
    records = []
    for policy, scenario in itertools.product(assessment.policies, assessment.scenarios):
        years = project(assessment, fit.draws, policy, rule_of(policy, levels), scenario, seed)
        for year, outcomes in years:
            risks = _risks(outcomes, assessment.design.indicator, limits)
            for (name, group), values in (outcomes | risks).items():
                # One year past the last catch shows the stock that the catch leaves.
                if year <= last or not quantities[name].flow:
                    stats = _probability(values) if (name, group) in risks else describe(values)
                    keys = [policy.name, scenario.name, name, group, year, quantities[name].unit]
                    records.append([*keys, *map(float, stats.values())])
            if year > last:
                break
    table = pd.DataFrame(records, columns=["policy", "scenario", *TRAJECTORY_COLUMNS])
    series = table.groupby(["policy", "scenario", "quantity", "group"], sort=False).ngroup()
    table = table.iloc[np.argsort(series.to_numpy(), kind="stable")].reset_index(drop=True)
    medians = {limit.name: float(np.median(level)) for limit, level in limits}
    return Forecast(assessment, table, seed, fit.converged, medians)


def _probability(happened: Floats) -> dict[str, float]:
    share = float(happened.mean())
    return {"mean": share, "lower": np.nan, "median": share, "upper": np.nan}


def _risks(outcomes: Outcomes, indicator: str, limits: list[tuple[Limit, Floats]]) -> Outcomes:
    def below(values: Floats, level: Any) -> Floats:
        """NaN where undefined, so that a failed draw never counts as safe."""
        return np.where(np.isnan(values), np.nan, values < level)

    risks = {}
    for limit, level in limits:
        group = limit.group or ""
        risks[risk_of(limit).name, group] = below(outcomes[indicator, group], level)
    for (name, group), values in outcomes.items():
        if name == "catch_asked":
            risks[SHORTFALL.name, group] = below(outcomes["catch", group], values * (1 - 1e-6))
        elif name == "F_Fmsy":
            risks[OVERFISHING.name, group] = over = 1 - below(values, 1 + 1e-9)
            risks[GREEN.name, group] = (1 - over) * (1 - below(outcomes["B_Bmsy", group], 1))
    return risks
