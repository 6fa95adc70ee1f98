"""The parameters of a foraging arena, with priors from Ecopath's tables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bayesfish.families.foodweb.data.community import named, process_sd
from bayesfish.families.foodweb.data.mass_balance import FAST_PB, Ecopath
from bayesfish.families.foodweb.settings import FoodWebSettings
from bayesfish.inputs.design import SHARE, Parameter
from bayesfish.inputs.priors import Beta, Fixed, LogNormal, Prior

_EE_SD = 0.1
_VULNERABILITY = LogNormal(
    median=2.0,
    log_sd=0.7,
    lower=1.0,
    reason="About Ecosim's usual 2: from control by the food supply to control by the predator.",
)
_FAST_VULNERABILITY = Fixed(
    value=2.0,
    reason="Ecosim's usual value. Higher ones let plankton drive one another out.",
)
_SATIATION = Beta(
    mean=0.4,
    sd=0.15,
    reason="Wild animals spend well under all their feeding time on handling food.",
)


def _about(median: float, log_sd: float, reason: str) -> Prior:
    if log_sd == 0:
        return Fixed(value=float(median), reason=reason)
    return LogNormal(median=float(median), log_sd=float(log_sd), reason=reason)


def ecopath_parameters(web: Ecopath, settings: FoodWebSettings) -> Iterator[Parameter]:
    for row in web.species.to_dict("records"):
        yield from _of_group(web, row, settings)
        if row["species"] in shocked(web, settings):
            # With none at all, a stock under a known catch would lie on a knife's edge.
            reason = "Year classes move any group's biomass by a few percent to a quarter a year."
            prior = LogNormal(median=0.1, log_sd=0.5, reason=reason)
            yield replace(process_sd(row["species"]), default=prior)


def shocked(web: Ecopath, settings: FoodWebSettings) -> tuple[str, ...]:
    """The groups with process error. That of an unobserved one would pass for its predators'."""
    if isinstance(named_ones := settings.population.process_error, list):
        return tuple(name for name in web.names if name in named_ones)
    seen = {x.species for x in settings.index} | {x.species for x in settings.trend}
    seen |= {x.species for x in settings.fleet}
    return tuple(name for name in web.names if named_ones and name in seen)


def _of_group(web: Ecopath, row: dict[Any, Any], settings: FoodWebSettings) -> Iterator[Parameter]:
    name, reason = row["species"], row["reason"]

    def parameter(kind: str, label: str, unit: str, prior: Prior, **more: Any) -> Parameter:
        return Parameter(named(kind, name), f"{label}: {name}", unit, prior, **more)

    def cell(column: str) -> Prior:
        return _about(row[column], row[f"{column}_log_sd"], reason)

    if name in web.solved:
        EE, prior = float(row["EE"]), _about(row["EE"], 0, reason)
        if EE < 1 and row["biomass_log_sd"]:
            prior = Beta(mean=EE, sd=min(_EE_SD, EE / 2, (1 - EE) / 2), reason=reason)
        yield parameter("EE", "Ecotrophic efficiency", "ratio", prior, support=SHARE, closed=True)
    else:
        unit = settings.biomass_unit
        yield parameter("balance_biomass", "Biomass at the balance", unit, cell("biomass"))
    vulnerability = _FAST_VULNERABILITY if row["PB"] > FAST_PB else _VULNERABILITY
    yield parameter("PB", "Production over biomass", "per year", cell("PB"), is_guided=True)
    yield parameter("vulnerability", "Vulnerability", "ratio", vulnerability, support=(1, math.inf))
    at_balance = Fixed(value=1.0, reason="The web starts at its balance.")
    label = f"Biomass in {settings.population.first_year} over that at the balance"
    yield parameter("initial_ratio", label, "ratio", at_balance)
    if row["type"] == "producer":
        return
    yield parameter("QB", "Consumption over biomass", "per year", cell("QB"))
    yield parameter("satiation", "Satiation", "ratio", _SATIATION, support=SHARE, closed=True)
    if len(foods := web.foods(name)) > 1:
        for food, share in foods.items():
            prior, label = _about(share, row["diet_log_sd"], reason), f"{name} eating {food}"
            yield Parameter(named("diet_weight", name, food), f"Diet weight: {label}", "", prior)
