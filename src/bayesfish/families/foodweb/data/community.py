"""The species and link tables, checked, and the parameters that they declare."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import InputError, suggestion
from bayesfish.families.foodweb.settings import FoodWebSettings, Forcing
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import Fixed, HalfNormal, LogNormal, Normal
from bayesfish.inputs.tables import TableRef, Tables
from bayesfish.text import slug

DEFAULT_LOG_SD = 0.5
WIDEST_LOG_SD = 3.0
MOST_SPECIES = 100


@dataclass(frozen=True, eq=False)
class Community:
    """Prior medians in the assessment's unit. Links are in order of predator."""

    species: pd.DataFrame
    links: pd.DataFrame

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.species["species"])

    def places(self, role: str) -> Integers:
        """The position among the species of each link's "predator" or "prey"."""
        return np.array([self.names.index(name) for name in self.links[role]], dtype=np.int64)

    def roles(self) -> Any:
        """Both of those, unsigned, which spares Numba a test for negative indices."""
        return np.array([self.places("predator"), self.places("prey")], dtype=np.uint64)

    def place(self, name: str) -> int:
        """An unknown name is a recorded fault. Any place lets checking go on."""
        return self.names.index(name) if name in self.names else 0

    def first_biomass(self, name: str) -> float:
        return float(self.species["biomass"].iloc[self.place(name)])


def named(kind: str, *species: str) -> str:
    """A parameter's name, as in consumption_seal_cod."""
    return "_".join([kind, *map(slug, species)])


def read_community(settings: FoodWebSettings, tables: Tables) -> Community:
    population = settings.population
    assert population.species is not None and population.links is not None
    species, links = _rows(population.species, tables), _rows(population.links, tables)
    names, source = list(species["species"]), tables[population.species].source
    if not 2 <= len(names) <= MOST_SPECIES:
        raise InputError(f"{source}: a food web needs from 2 to {MOST_SPECIES} species.")
    for role in ("predator", "prey"):
        for row in links[~links[role].isin(names)].itertuples():
            name = getattr(row, role)
            tables.faults.add(
                f"{tables[population.links].source}, row {row.row}: the {role} '{name}' is not in "
                f"{source}. {suggestion(name, names)}"
            )
    if links.empty:
        tables.faults.add(f"{tables[population.links].source}: there is no link. Add one.")
    fed = links["predator"][links["efficiency"] > 0]
    forced = species["species"].isin([each.name for each in settings.forcing])
    for bad, problem in (
        (species["species"] == "", "the species has no name. Name it."),
        (species["biomass"] == 0, "'{species}' needs a biomass above zero."),
        (
            (species["growth"] <= species["mortality"]) & ~forced,
            "the growth of '{species}' ({growth:g}) is not above its mortality ({mortality:g}), so "
            "it dies out even with no fishing or predators. Correct one of them.",
        ),
        (
            (species["capacity"] == 0) & ~species["species"].isin(fed) & (len(links) > 0),
            "'{species}' has no food. Give it a capacity, or a link to prey with an efficiency.",
        ),
    ):
        tables[population.species].complain(species[bad], problem, tables.faults)
    links = links[links["predator"].isin(names) & links["prey"].isin(names)]
    pairs = pd.Index(map(named, ["link"] * len(links), links["predator"], links["prey"]))
    problem = "these two names join to those of an earlier row. Rename a species."
    tables[population.links].complain(links[pairs.duplicated()], problem, tables.faults)
    links = links.sort_values("predator", key=lambda each: each.map(names.index), kind="stable")
    scale = tables.scale(population.species, settings.biomass_unit)
    if scale != 1 and population.links.unit is None and (links["consumption"] > 0).any():
        tables.faults.at_key(
            "population.links.unit",
            f"the species are in {population.species.unit} and biomass_unit is "
            f"{settings.biomass_unit}. Say which of them consumption is per.",
        )
    species[["biomass", "capacity"]] *= scale
    per_biomass = tables.scale(population.links, settings.biomass_unit)
    return Community(species, links.assign(consumption=links["consumption"] / per_biomass))


def _rows(ref: TableRef, tables: Tables) -> pd.DataFrame:
    """In the file's order. A faulty cell is recorded, and NaN stands in for it."""
    table = tables[ref]
    rows = table.frame.sort_values("row").reset_index(drop=True)
    rows = rows.reindex(columns=[*ref.keys, *ref.fields, *ref.optional_fields, "row"])
    rows = rows.fillna({"log_sd": DEFAULT_LOG_SD})
    for field in (*ref.fields, "log_sd"):
        problem = f"{field} must be a number, 0 or more. Write 0 if there is none."
        table.complain(rows[~(rows[field] >= 0)], problem, tables.faults)
        rows[field] = rows[field].where(rows[field] >= 0)
    problem = "a log_sd of {log_sd:g} allows almost any value. Is it a percentage?"
    table.complain(rows[rows["log_sd"] > WIDEST_LOG_SD], problem, tables.faults)
    fallback = f"Centred on the value in {ref.file}."
    rows["reason"] = [
        each if isinstance(each, str) and each else fallback for each in rows["reason"]
    ]
    return rows


def _about(
    name: str, label: str, unit: str, median: float, row: Any, wider: float = 1
) -> Parameter:
    """A lognormal prior about a cell. It can be fixed at zero, to take the term out."""
    median = median if median > 0 else 1.0  # a fault is recorded
    prior = (
        LogNormal(median=float(median), log_sd=float(row.log_sd * wider), reason=row.reason)
        if row.log_sd > 0
        else Fixed(value=float(median), reason=row.reason)
    )
    return Parameter(name, label, unit, prior, closed=not name.startswith("initial_"))


def species_parameters(community: Community, settings: FoodWebSettings) -> Iterator[Parameter]:
    """A cell of zero declares nothing.

    Data tell of growth less mortality, and little of either alone, so that difference is the
    parameter. A forced species keeps its base rate, which may be below its mortality.
    """
    unit, first = settings.biomass_unit, settings.population.first_year
    forcings = {each.name: each for each in settings.forcing}
    for row in community.species.itertuples():
        name = row.species
        yield _about(
            named("initial_biomass", name), f"Biomass in {first}: {name}", unit, row.biomass, row
        )
        if name not in forcings:
            net, label = row.growth - row.mortality, f"Growth less mortality: {name}"
            wider = min(row.growth / net, 2) if net > 0 else 1
            yield _about(named("net_growth", name), label, "per year", net, row, wider)
        elif row.growth:
            label = f"Base growth: {name}"
            yield _about(named("base_growth", name), label, "per year", row.growth, row)
        if row.mortality:
            label = f"Residual mortality: {name}"
            yield _about(named("M", name), label, "per year", row.mortality, row)
        if row.capacity:
            label = f"Capacity from other food: {name}"
            yield _about(named("capacity", name), label, unit, row.capacity, row)
        if name in forcings:
            yield from _forcing_parameters(forcings[name], row, unit, first)
        if settings.population.process_error:
            yield process_sd(name)


def process_sd(name: str) -> Parameter:
    prior = HalfNormal(sd=0.1, reason="Biomass seldom strays by over a fifth in a year.")
    label = f"Log sd of process error: {name}"
    return Parameter(named("process_sd", name), label, "", prior, closed=True, is_spread=True)


def _forcing_parameters(forcing: Forcing, row: Any, unit: str, first: int) -> Iterator[Parameter]:
    name, rate = forcing.name, f"per {unit} per year" if forcing.lag else "per year"
    yield _about(named("forced_growth", name), f"Forced growth: {name}", rate, forcing.growth, row)
    if forcing.lag:
        median = float(row.biomass) if row.biomass > 0 else 1.0
        prior = LogNormal(median=median, log_sd=0.3, reason="Like that of the first year.")
        earlier, label = named("earlier_biomass", name), f"Earlier biomass: {name}"
        yield Parameter(earlier, label, unit, prior, closed=True, dim=named("earlier_year", name))
    if forcing.period is None or forcing.peak is None:
        effect = Normal(mean=0.0, sd=0.5, reason="A unit of it may double or halve forced growth.")
        label = f"Effect of the covariate: {name}"
        yield Parameter(named("covariate_effect", name), label, "per unit", effect, REAL)
        return
    # Frequency and phase have many modes. These bounds hold the sampler to the one declared.
    one_mode = "Other cycles may fit too: this one is assumed, not chosen by the data."
    length, peak = forcing.period, forcing.peak
    period = LogNormal(
        median=length, log_sd=0.1, lower=0.8 * length, upper=1.25 * length, reason=one_mode
    )
    yield Parameter(named("period", name), f"Period of the cycle: {name}", "years", period)
    lower, upper = peak - length / 4, peak + length / 4
    timing = Normal(mean=peak, sd=length / 8, lower=lower, upper=upper, reason=one_mode)
    label = f"A peak of the cycle: {name}"
    yield Parameter(named("peak", name), label, f"years from the start of {first}", timing, REAL)


def link_parameters(community: Community, unit: str) -> Iterator[Parameter]:
    for row in community.links.itertuples():
        for kind, measure in (("efficiency", "ratio"), ("consumption", f"per {unit} per year")):
            if median := getattr(row, kind):
                label = f"{kind.capitalize()}: {row.predator} eating {row.prey}"
                yield _about(named(kind, row.predator, row.prey), label, measure, median, row)
