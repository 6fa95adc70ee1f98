"""Fishing, indices and trends: their data and parameters."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.families.foodweb import settings
from bayesfish.families.foodweb.data.community import Community, named
from bayesfish.families.foodweb.data.mass_balance import Ecopath
from bayesfish.families.series import unit_if_alike
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet, Parameter
from bayesfish.inputs.priors import Fixed, HalfNormal, LogNormal
from bayesfish.inputs.series import read_index
from bayesfish.inputs.tables import Tables, YearSeries

MAX_F = 3.0  # the most that is used to take a catch
_CATCH_LOG_SD = 0.1
_SUSPECT_RATIO = 30


@dataclass(frozen=True, eq=False)
class Fleet:
    """Its F by year is `known`, plus `weights` times its parameter if it has one."""

    species: int
    known: Floats
    parameter: Parameter | None
    weights: Floats  # the parameter's element, year
    catch: DataSet | None
    catch_log_sd: float
    removal: Floats | None = None  # by year, a catch that is taken as known


@dataclass(frozen=True, eq=False)
class Index:
    settings: settings.Index
    data: DataSet
    log_sd: Floats
    parameters: tuple[Parameter, Parameter]  # catchability and extra log sd


def read_fleet(
    fleet: settings.Fleet, community: Community, tables: Tables, years: Integers, unit: str
) -> Fleet:
    species = community.place(fleet.species)
    name, label = named("F", fleet.name), f"Fishing mortality: {fleet.name}"
    known, weights, parameter = np.zeros(len(years)), np.ones((1, len(years))), None
    if isinstance(fleet.F, YearSeries):
        tables.observations(fleet.F, years, "any")
        tables.scale(fleet.F, "per year")
        known = tables.by_year(fleet.F, years, "non_negative")
        unit_warnings.warn_of_fast_rate(fleet.F.key, float(known.max()), tables.faults)
        fished = known > 0
    elif fleet.F is not None:
        given = Fixed(value=float(fleet.F), reason="Given with the fleet.")
        parameter = Parameter(name, label, "per year", given, closed=True)
        fished = np.full(len(years), fleet.F > 0)
    elif fleet.catch is not None:
        taken = tables.catch(fleet.catch, years, unit, fleet.species)
        fished, dim = taken > 0, named("year", fleet.name)
        weights = np.eye(len(years))[fished]
        if isinstance(community, Ecopath):
            # A prior on each year's F would say much about the stock's size, even a flat one.
            return Fleet(species, known, None, weights, None, 0.0, removal=taken)
        if fished.any():
            wide = LogNormal(median=0.1, log_sd=1.0, reason="From light to very heavy fishing.")
            parameter = Parameter(name, label, "per year", wide, dim=dim)
    catch = None if fleet.catch is None else _catch(fleet, fleet.catch, tables, years, fished, unit)
    log_sd = fleet.catch_log_sd or _CATCH_LOG_SD
    unit_warnings.warn_of_wide_error(f"fleet.{fleet.name}.catch_log_sd", log_sd, tables.faults)
    return Fleet(species, known, parameter, weights, catch, log_sd)


def _catch(
    fleet: settings.Fleet,
    ref: YearSeries,
    tables: Tables,
    years: Integers,
    fished: Flags,
    unit: str,
) -> DataSet:
    rows = tables.observations(ref, years, "non_negative", unit)
    at_odds = (rows["value"] > 0) != rows["year"].isin(years[fished])
    problem = "in {year} one of the catch and F is zero and the other is not. Correct one of them."
    tables[ref].complain(rows[at_odds], problem, tables.faults)
    rows = rows[rows["value"] > 0]
    tables.warn_of_jumps(ref)
    return DataSet(
        name=named("catch", fleet.name),
        label=f"Catch: {fleet.name}",
        unit=unit,
        role="catch",
        table=ref.key,
        keys=rows[["year"]],
        values=rows["value"].to_numpy(dtype=float),
        scale=tables.scale(ref, unit),
    )


def read_series(
    index: settings.Index, community: Community, tables: Tables, years: Integers, unit: str
) -> Index:
    measure: str | None = unit if index.per is None else "ratio"
    if index.relative:
        measure = unit_if_alike(index.values, unit) if index.per is None else None
    data, log_sd = read_index(index, tables, years, measure, absolute=not index.relative)
    expected = community.first_biomass(index.species)
    if index.per is not None:
        expected /= community.first_biomass(index.per) or 1.0
    usable = data.values[data.values > 0]
    ratio = float(np.median(usable) / expected) if len(usable) and expected > 0 else 1.0
    if not index.relative and not 1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO:
        tables.faults.warn(
            f"Index '{index.name}' is about {ratio:.2g} times what the species table leads one to "
            "expect. Check its unit, or set relative = true."
        )
    catchability = (
        LogNormal(median=ratio, log_sd=2.0, reason="Vague, about the scale of the index.")
        if index.relative
        else Fixed(value=1.0, reason="The index is absolute.")
    )
    extra = HalfNormal(sd=0.3, reason="Years differ in ways that the model leaves out.")
    q = Parameter(
        named("q", index.name),
        f"Catchability: {index.name}",
        "",
        catchability,
        is_guided=isinstance(community, Ecopath),
    )
    name, label = named("extra_sd", index.name), f"Extra log sd: {index.name}"
    spread = Parameter(name, label, "", extra, closed=True, is_spread=True)
    return Index(index, data, log_sd, (q, spread))


def read_trend(trend: settings.Trend, tables: Tables, years: Integers) -> DataSet:
    rows = tables.observations(trend.values, years, "any", "per year")
    early = rows["year"] - trend.span < years[0]
    problem = f"the {trend.span} years before {{year}} begin before the model does. Shorten span."
    tables[trend.values].complain(rows[early], problem, tables.faults)
    problem = "{value:g} is too fast for growth in log biomass per year. Is it a percentage?"
    tables[trend.values].complain(rows[rows["value"].abs() > 3], problem, tables.faults)
    return DataSet(
        name=named("trend", trend.name),
        label=trend.name,
        unit="per year",
        role="other",
        table=trend.values.key,
        keys=rows[["year"]],
        values=rows["value"].to_numpy(dtype=float),
    )
