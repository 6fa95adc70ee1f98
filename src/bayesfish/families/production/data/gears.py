"""Fleets whose catchability is a standard fleet's, times their own fishing power."""

from dataclasses import dataclass

from bayesfish.arrays import Integers
from bayesfish.errors import suggestion
from bayesfish.families.production.settings import Fleet, ProductionSettings
from bayesfish.inputs.design import DataSet, Parameter
from bayesfish.inputs.priors import LogNormal
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Gear:
    name: str
    standard: str
    pairs: DataSet | None  # its catch rate over the standard's, at the same time and place

    def named(self, stem: str) -> str:
        return f"{stem}_{slug(self.name)}"

    def parameters(self) -> list[Parameter]:
        reason = "Gears that share a fishery seldom differ more than threefold in their catch rate."
        power = LogNormal(median=1.0, log_sd=0.5, reason=reason)
        label = f"Fishing power: {self.name}, relative to {self.standard}"
        found = [Parameter(self.named("fishing_power"), label, "ratio", power)]
        if self.pairs is not None:
            reason = (
                "Fish are patchy, so two boats side by side may differ by half or by threefold."
            )
            sd = LogNormal(median=0.5, log_sd=0.7, reason=reason)
            label = f"Log sd of paired catch rates: {self.name}"
            found.append(Parameter(self.named("paired_sd"), label, "", sd, is_spread=True))
        return found


def read_gears(settings: ProductionSettings, tables: Tables, years: Integers) -> tuple[Gear, ...]:
    standards = {each.name: each for each in settings.fleet if each.standard is None}
    found = []
    for fleet in settings.fleet:
        if fleet.standard is None or fleet.effort is None:
            continue
        key, other = f"fleet.{fleet.name}.standard", standards.get(fleet.standard)
        if other is None or other.effort is None:
            problem = "name a fleet that has effort and no standard of its own."
            tables.faults.at_key(key, f"{problem} {suggestion(fleet.standard, standards)}")
        elif other.effort.unit != fleet.effort.unit:
            tables.faults.at_key(key, "the two fleets' efforts must have the same unit.")
        found.append(Gear(fleet.name, fleet.standard, _pairs(fleet, tables, years)))
    return tuple(found)


def _pairs(fleet: Fleet, tables: Tables, years: Integers) -> DataSet | None:
    if (ref := fleet.paired_ratios) is None:
        return None
    rows = tables.observations(ref, years, "positive").sort_values("year", kind="stable")
    return DataSet(
        name=f"pairs_{slug(fleet.name)}",
        label=f"Paired catch rates: {fleet.name} / {fleet.standard}",
        unit="ratio",
        role="other",
        table=ref.key,
        keys=rows[[key for key in ("year", "pair") if key in rows]].reset_index(drop=True),
        values=rows["value"].to_numpy(dtype=float),
    )
