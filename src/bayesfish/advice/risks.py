"""The events whose probabilities are reported, and the names of all forecast quantities."""

from typing import Any

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs.design import Assessment, Quantity
from bayesfish.inputs.policies import Limit
from bayesfish.text import slug

SHORTFALL = Quantity(
    "P_catch_short", "Probability that the catch cannot be taken", "probability", True
)
OVERFISHING = Quantity("P_F_above_Fmsy", "Probability that F is above Fmsy", "probability", True)
GREEN = Quantity(
    "P_green", "Probability that B is at least Bmsy and F at most Fmsy", "probability", True
)
# A catch within this share of another has met it.
ROUNDING = 1e-6


def risk_of(limit: Limit, measure: str = "yearly") -> Quantity:
    prefix = {"yearly": "P", "worst_year": "P_worst_year", "ever": "P_ever"}[measure]
    name = f"{prefix}_below_{slug(limit.name)}"
    return Quantity(name, f"Probability below {limit.name}", "probability")


def forecast_quantities(assessment: Assessment) -> dict[str, Quantity]:
    unit = assessment.settings.biomass_unit
    asked = [
        Quantity("catch_asked", "Catch asked", unit, flow=True),
        Quantity("catch_decided", "Catch decided, before implementation error", unit, flow=True),
        Quantity("change_in_catch", "Change from the year before's catch", "ratio", flow=True),
        Quantity("change_in_stock", "Change in the stock over the year", "ratio"),
    ]
    asked += [risk_of(limit, "ever") for limit in assessment.limits]
    risks = [*map(risk_of, assessment.limits), SHORTFALL, OVERFISHING, GREEN]
    return {each.name: each for each in (*assessment.design.quantities, *asked, *risks)}


def below(values: Floats, level: Any) -> Floats:
    """1 or 0; NaN where undefined, so that a failed draw never counts as safe."""
    return np.where(np.isnan(values - level), np.nan, values < level)


def events(outcomes: Outcomes, indicator: str, limits: list[tuple[Limit, Floats]]) -> Outcomes:
    """Whether each risk came about in a year, by draw."""
    risks = {}
    for limit, level in limits:
        group = limit.group or ""
        risks[risk_of(limit).name, group] = below(outcomes[indicator, group], level)
    for (name, group), values in outcomes.items():
        if name == "catch_asked":
            risks[SHORTFALL.name, group] = below(outcomes["catch", group], values * (1 - ROUNDING))
        elif name == "F_Fmsy":
            risks[OVERFISHING.name, group] = over = 1 - below(values, 1 + ROUNDING)
            depleted = below(outcomes["B_Bmsy", group], 1 - ROUNDING)
            risks[GREEN.name, group] = (1 - over) * (1 - depleted)
    return risks
