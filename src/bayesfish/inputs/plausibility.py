"""Priors, limits and policies held against the data. One on the wrong scale gets a warning."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.errors import Faults
from bayesfish.inputs import policies, priors, unit_warnings, units
from bayesfish.inputs.design import Design, Parameter
from bayesfish.inputs.procedures import IndexRule
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import Table
from bayesfish.text import number, slug

# As multiples of the largest catch: the level of a stock, and a yearly catch.
_OF_CATCH = {"stock": (0.05, 300), "catch": (0.002, 30)}
# Where no catch is reported, the same two as multiples of the stock.
_OF_STOCK = {"stock": (0.003, 100), "catch": (0.0003, 30)}
_LARGEST_K = 1000
_LARGEST_MULTIPLE = 10.0  # of a reference F or catch; past it, a percentage is more likely
_VAGUE_LOG_SD = 2.0
_KINDS = {
    "trigger": "stock", "cutoff": "stock", "reference": "stock", "closed_below": "stock",
    "limit": "stock", "catch": "catch", "max_catch": "catch", "min_catch": "catch",
    "catch_below": "catch", "F": "rate", "max_change": "share", "slope": "share", "buffer": "share",
    "effort": "effort",
}  # fmt: skip


def warn_of_scales(
    settings: Settings, design: Design, tables: Mapping[str, Table], faults: Faults
) -> None:
    efforts = [
        table.frame.groupby("year")["value"].sum().max()
        for key, table in tables.items()
        if key.endswith(".effort")
    ]
    absolute_q = {
        f"q_{slug(index.name)}"
        for index in getattr(settings, "index", ())
        if index.values
        and units.kind_of(index.values.unit or "") == "mass"
        and not getattr(index, "relative", False)
    }
    scales = _ScaleChecks(design, settings.biomass_unit, efforts, absolute_q, faults)
    for parameter in design.parameters:
        if parameter.name in settings.priors:
            scales.prior(parameter, settings.priors[parameter.name])
    for limit in settings.limit:
        scales.value(f"limit.{limit.name}.level", limit.level, "stock", limit.group)
    if points := settings.reference_points:
        scales.value("reference_points.Blim", points.Blim, "stock", None)
        scales.value("reference_points.Btrigger", points.Btrigger, "stock", None)
    chosen = {f"policy.{policy.name}": policy for policy in settings.policy}
    for procedure in settings.procedure:
        if not isinstance(procedure, IndexRule):  # whose stock is in the unit of its index
            chosen[f"procedure.{procedure.name}.policy"] = procedure.policy
    for aim in settings.forecast.aim:
        scales.value(f"forecast.aim.{aim.name}.level", aim.level, "stock", aim.group)
    for key, policy in chosen.items():
        if policy.percentile < 1:
            faults.warn(
                f"{key}.percentile: this runs from 0 to 100. For a probability of "
                f"{policy.percentile:g}, write {100 * policy.percentile:g}."
            )
        for name, value in policy:
            if name in _KINDS:
                scales.value(f"{key}.{name}", value, _KINDS[name], policy.target)
        if (search := policy.search) and search.vary in _KINDS:
            top = getattr(policy.varied(search.vary, search.between[1]), search.vary)
            scales.value(f"{key}.search.between", top, _KINDS[search.vary], policy.target)
    target = next((policy.target for policy in settings.policy), None)
    scales.value("forecast.interim_catch", settings.forecast.interim_catch, "catch", target)
    for F in settings.forecast.interim_F:
        scales.value("forecast.interim_F", F, "rate", target)


def usual_range(prior: priors.Prior) -> tuple[float, float]:
    """Where a prior puts its value: at its centre, or anywhere in a range if it is vague."""
    match prior:
        case priors.Fixed(value=value):
            return float(np.min(value)), float(np.max(value))
        case priors.LogNormal(median=centre, log_sd=spread):
            width = np.exp(min(2 * spread, 100)) if spread > _VAGUE_LOG_SD else 1.0
            ends = (centre / width, centre * width)
        case priors.Normal(mean=centre, sd=spread) | priors.Beta(mean=centre, sd=spread):
            ends = (centre, centre) if spread < centre else (centre - spread, centre + spread)
        case priors.HalfNormal(sd=spread):
            ends = (0.0, spread)
        case priors.Gamma(shape=shape, rate=rate) if shape >= 1:
            ends = (shape / rate, shape / rate)
        case _:
            ends = prior.bounds()
    low, high = np.clip(ends, *prior.bounds())
    return float(low), float(high)


@dataclass(frozen=True)
class _ScaleChecks:
    design: Design
    unit: str
    efforts: list[float]  # the greatest of a year, in each table of effort
    absolute_q: set[str]  # the catchabilities of indices that declare a mass
    faults: Faults

    def _largest_catch(self, group: str | None) -> float:
        return float(np.max(self.design.reported_catch.get(group or "", 0.0)))

    def prior(self, parameter: Parameter, prior: priors.Prior) -> None:
        key, unit, faults = f"priors.{parameter.name}", parameter.unit, self.faults
        (low, high), catch = usual_range(prior), self._largest_catch(None)
        usual = parameter.start or sum(usual_range(parameter.default)) / 2
        # A log sd of 1,000 is a common way to be vague, unless it is of the size of the median.
        if isinstance(prior, priors.LogNormal) and 10 < prior.log_sd <= max(100, prior.median):
            unit_warnings.warn_of_wide_error(f"{key}.log_sd", prior.log_sd, faults)
        if unit == self.unit and catch:
            if high < catch:
                faults.warn(
                    f"{key} puts it near {number(high)} {unit}, below the largest catch of "
                    f"{number(catch)} {unit}, so the stock could not supply the catch. Is it in "
                    f"another unit than {unit}?"
                )
            elif low > _LARGEST_K * catch:
                unit_warnings.warn_of_far_size(key, low, 10 * catch, unit, faults)
        elif unit == "per year":
            if low > 10 * usual and "slope" not in parameter.label:  # which may be knife-edged
                unit_warnings.warn_of_fast_rate(key, low, faults)
        elif unit == "ratio" or parameter.name in self.absolute_q:
            unit_warnings.warn_of_percentage(key, low, faults)
        elif parameter.is_spread and re.search(r"\bsd\b", parameter.label.lower()):
            unit_warnings.warn_of_wide_error(key, low, faults)
        elif self._has_scale(parameter) and (high > usual or parameter.support[0] >= 0):
            # What may be 0, as a length at birth may, is never too small.
            unit_warnings.warn_of_far_size(
                key, float(np.clip(usual, low, high)), usual, unit, faults
            )

    def _has_scale(self, parameter: Parameter) -> bool:
        """Whether it is an amount whose default or start the data have set."""
        low, high = usual_range(parameter.default)
        # A curve may be made as flat or as sharp as anyone likes.
        is_shape = parameter.unit.endswith("squared") or parameter.label.startswith("Logit scale")
        is_amount = parameter.unit and not parameter.unit.startswith("years") and not is_shape
        has_data = self._largest_catch(None) or self.design.groups
        return bool(is_amount and has_data and (parameter.start or 0 < low == high))

    def value(self, key: str, value: Any, kind: str, group: str | None) -> None:
        if isinstance(value, policies.Multiple):
            if kind == "stock" or value.times >= _LARGEST_MULTIPLE:
                unit_warnings.warn_of_percentage(f"{key}.times", value.times, self.faults)
        elif isinstance(value, dict):
            self.value(key, sum(value.values()), kind, group)
        elif isinstance(value, list):
            for each in {min(filter(None, value), default=0.0), max(value, default=0.0)}:
                self.value(key, each, kind, group)
        elif isinstance(value, float) and value > 0:
            self._number(key, value, kind, group)

    def _number(self, key: str, value: float, kind: str, group: str | None) -> None:
        catch = self._largest_catch(group)
        size = catch or self.design.rough_stock.get(group or "", 0.0)
        if kind == "rate":
            unit_warnings.warn_of_fast_rate(key, value, self.faults)
        elif kind == "share":
            unit_warnings.warn_of_percentage(key, value, self.faults)
        elif kind == "effort" and sum(self.efforts) > 0:
            unit_warnings.warn_of_far_size(
                key, value, sum(self.efforts), "units of effort", self.faults
            )
        elif kind == "stock" and self.design.stock.unit != self.unit:
            return  # spawning output in eggs has no known relation to the catch
        elif kind in _OF_STOCK and size:
            low, high = (_OF_CATCH if catch else _OF_STOCK)[kind]
            if not low * size <= value <= high * size:
                known = "the largest catch" if catch else "a stock"
                takes_multiple = not key.startswith("reference_points.")
                self.faults.warn(
                    f"{key} is {number(value)} {self.unit}, far "
                    f"{'below' if value < size else 'above'} {known} of {number(size)} "
                    f"{self.unit}. Is it in another unit?"
                    + self._as_multiple(value, kind)
                    * takes_multiple
                )

    def _as_multiple(self, value: float, kind: str) -> str:
        wanted = ("K", "B0", "final_biomass") if kind == "stock" else ("MSY",)
        name = next((name for name in wanted if name in self.design.references), None)
        if name is None or value > 100:
            return ""
        times = value if value <= 1.5 else value / 100
        return f' For a share of {name}, write {{ of = "{name}", times = {times:g} }}.'
