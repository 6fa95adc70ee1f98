"""A food web's settings and tables as arrays, parameters and data sets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, InputError, suggestion
from bayesfish.families.foodweb.data import series
from bayesfish.families.foodweb.data.community import (
    Community,
    link_parameters,
    named,
    read_community,
    species_parameters,
)
from bayesfish.families.foodweb.settings import FoodWebScenario, FoodWebSettings, Population
from bayesfish.families.series import check_has_error
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet, Design, Quantity
from bayesfish.inputs.policies import ConstantF, Limit, Multiple
from bayesfish.inputs.section import MAX_YEARS
from bayesfish.inputs.tables import Tables, YearSeries

MAX_F = 3.0  # the most that a forecast uses to take a catch
PERSISTENCE_YEARS = 500
EXTINCT_SHARE = 0.001  # of a species' biomass in the first year
_CENTURY = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class FoodWebDesign(Design):
    settings: FoodWebSettings
    community: Community
    lag: Integers  # by species; 0 where growth does not depend on earlier biomass
    covariates: dict[str, pd.Series]  # by species, and then by year, future ones included
    fleets: tuple[series.Fleet, ...]
    indices: tuple[series.Index, ...]
    trends: tuple[DataSet, ...]


def prepare(settings: FoodWebSettings, tables: Tables) -> FoodWebDesign:
    community, unit = read_community(settings, tables), settings.biomass_unit
    names, years = community.names, _years(settings, tables)
    _check_names(settings, names, tables)
    for each in settings.forcing:
        if abs(each.peak or 0) > len(years) + _CENTURY:  # a calendar year, most likely
            problem = f"peak is in years from the start of {years[0]}. Give one within the data."
            tables.faults.at_key(f"forcing.{each.name}.peak", problem)
    fleets = tuple(
        series.read_fleet(each, community.place(each.species), tables, years, unit)
        for each in settings.fleet
    )
    indices = tuple(
        series.read_series(each, community, tables, years, unit) for each in settings.index
    )
    for index in indices:
        _check_index(index, fleets, community, settings, tables.faults)
    trends = tuple(series.read_trend(each, tables, years) for each in settings.trend)
    reported = _reported_catch(names, years, fleets)
    _warn_of_scales(settings, community, reported, tables.faults)
    lags = {each.name: each.lag for each in settings.forcing}
    target = names[fleets[0].species if fleets else 0]
    return FoodWebDesign(
        years=years,
        parameters=(
            *species_parameters(community, settings),
            *link_parameters(community, unit),
            *(fleet.parameter for fleet in fleets if fleet.parameter),
            *(parameter for index in indices for parameter in index.parameters),
        ),
        datasets=(*(i.data for i in indices), *trends, *(f.catch for f in fleets if f.catch)),
        quantities=(
            Quantity("biomass", "Biomass", unit),
            Quantity("F", "Fishing mortality", "per year", flow=True),
            Quantity("catch", "Catch", unit, flow=True),
            Quantity("final_biomass", f"Biomass at the start of {years[-1] + 1}", unit),
            Quantity("F_recent", f"Fishing mortality in {years[-1]}", "per year"),
        ),
        coords=_coords(names, years, lags, fleets),
        reported_catch=reported,
        partly_reported=tuple(names[x.species] for x in fleets if _lacks_last_catch(x, years)),
        rough_stock={name: community.first_biomass(name) for name in names},
        references=("final_biomass", "F_recent"),
        groups=names,
        default_policies=tuple(
            ConstantF(name=f"{words}: {target}", target=target, F=Multiple(of="F_recent", times=x))
            for words, x in (("No fishing", 0.0), ("Recent F", 1.0), ("Twice recent F", 2.0))
            if fleets or not x
        ),
        default_limits=tuple(
            Limit(
                name=f"half the {years[-1] + 1} {name} stock",
                group=name,
                level=Multiple(of="final_biomass", times=0.5),
            )
            for name in names
        ),
        default_scenario=FoodWebScenario(name="base"),
        notes=tuple(_notes(settings.population)),
        cautions=tuple(_cautions(settings.population)),
        condition="pass the persistence test" if settings.population.persistent else None,
        settings=settings,
        community=community,
        lag=np.array([lags.get(name, 0) for name in names], dtype=np.int64),
        covariates={
            each.name: _covariate(each.covariate, tables, years)
            for each in settings.forcing
            if each.covariate is not None
        },
        fleets=fleets,
        indices=indices,
        trends=trends,
    )


def _years(settings: FoodWebSettings, tables: Tables) -> Integers:
    """From `first_year` to the last with an observation or a known F."""
    refs = [each.values for each in settings.index] + [each.values for each in settings.trend]
    refs += [ref for f in settings.fleet for ref in (f.F, f.catch) if isinstance(ref, YearSeries)]
    first = settings.population.first_year
    last = max((year for ref in refs for year in tables.rows(ref, "any")["year"]), default=first)
    if not first < last < first + MAX_YEARS:
        tables.faults.at_key(
            "population.first_year",
            f"the model runs from {first} to the last year with an index, trend, catch or F by "
            f"year, which must be 1 to {MAX_YEARS - 1} years later. Correct the year, or add data.",
        )
        raise InputError
    return np.arange(first, last + 1)


def _reported_catch(
    names: tuple[str, ...], years: Integers, fleets: tuple[series.Fleet, ...]
) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for fleet in fleets:
        if fleet.catch is not None:
            total = found.setdefault(names[fleet.species], np.zeros(len(years)))
            total[fleet.catch.years - years[0]] += fleet.catch.values
    return found


def _lacks_last_catch(fleet: series.Fleet, years: Integers) -> bool:
    fishes = fleet.known[-1] > 0 or (fleet.parameter is not None and fleet.weights[:, -1].any())
    return bool(fishes and (fleet.catch is None or years[-1] not in fleet.catch.years))


def _warn_of_scales(
    settings: FoodWebSettings, community: Community, catches: dict[str, Floats], faults: Faults
) -> None:
    for name, catch in catches.items():
        first = next(filter(None, catch), 0.0)
        if (biomass := community.first_biomass(name)) < first:
            key = f"population.species: the biomass of {name}"
            unit_warnings.warn_of_far_size(key, biomass, 10 * first, settings.biomass_unit, faults)
    efficiency = community.links["efficiency"].max()
    unit_warnings.warn_of_percentage("population.links, efficiency", efficiency, faults)
    rates = {f"fleet.{x.name}.F": x.F for x in settings.fleet if isinstance(x.F, float)}
    rates |= {
        f"scenario.{x.name}.F.{name}": F for x in settings.scenario for name, F in x.F.items()
    }
    for key, rate in rates.items():
        unit_warnings.warn_of_fast_rate(key, rate, faults)


def _check_names(settings: FoodWebSettings, names: tuple[str, ...], tables: Tables) -> None:
    used = [(f"forcing.{each.name}.name", each.name) for each in settings.forcing]
    for key in ("fleet", "index", "trend"):
        used += [(f"{key}.{each.name}.species", each.species) for each in getattr(settings, key)]
    used += [(f"index.{each.name}.per", each.per) for each in settings.index if each.per]
    used += [(f"scenario.{each.name}.F", name) for each in settings.scenario for name in each.F]
    for key, name in used:
        if name not in names:
            tables.faults.at_key(key, f"there is no species '{name}'. {suggestion(name, names)}")
    for index in settings.index:
        if index.per == index.species:
            tables.faults.at_key(
                f"index.{index.name}.per", "name another species, or leave it out."
            )
    for limit in settings.limit:
        if limit.group is None:
            tables.faults.at_key(f"limit.{limit.name}.group", "name the species that it is for.")


def _check_index(
    index: series.Index,
    fleets: tuple[series.Fleet, ...],
    community: Community,
    settings: FoodWebSettings,
    faults: Faults,
) -> None:
    key, (q, extra) = f"index.{index.settings.name}", index.parameters
    check_has_error(f"{key}.log_sd", index.log_sd, extra.name, settings.priors, faults)
    species = community.place(index.settings.species)
    catches = [each.catch.values for each in fleets if each.catch and each.species == species]
    if catches and index.settings.per is None:
        prior, catch = settings.priors.get(q.name, q.default), max(catches, key=np.sum)
        unit = settings.biomass_unit
        unit_warnings.warn_of_survey_scale(key, index.data.values, prior, catch, unit, faults)


def _coords(
    names: tuple[str, ...], years: Integers, lags: dict[str, int], fleets: tuple[series.Fleet, ...]
) -> dict[str, Any]:
    coords: dict[str, Any] = {"species": names, "stock_year": np.append(years, years[-1] + 1)}
    for name, lag in lags.items():
        if lag:
            coords[named("earlier_year", name)] = np.arange(years[0] - lag, years[0])
    for fleet in fleets:
        if fleet.parameter and fleet.parameter.dim:
            coords[fleet.parameter.dim] = years[fleet.weights.any(axis=0)]
    return coords


def _covariate(ref: YearSeries, tables: Tables, years: Integers) -> pd.Series:
    past = tables.by_year(ref, years, "any")
    if np.abs(past).max() > 5:
        tables.faults.warn(
            f"{tables[ref].source}: the covariate reaches {np.abs(past).max():g}, but the prior on "
            "its effect suits a mean near 0 and an sd near 1. Standardise it."
        )
    return tables.rows(ref, "any").set_index("year")["value"]


def _notes(population: Population) -> Iterator[str]:
    if population.process_error:
        yield "Each species has a lognormal shock of mean 1 each year, in fit and forecast alike."
    yield (
        f"Biomass advances in {population.steps_per_year} steps a year. A step that would remove "
        "over half of a species is eased, so that biomass stays above zero."
    )
    yield (
        "Each species whose growth is not forced is assumed to grow faster than its residual "
        "mortality. That favours persistence."
    )
    yield (
        "In a forecast, species that the policy does not target are fished at the scenario's F, or "
        f"else at that of the last year. A catch is taken with F of at most {MAX_F:g} per year. "
        "MSY is not defined, as each species' yield depends on the others."
    )


def _cautions(population: Population) -> Iterator[str]:
    if not population.process_error:
        yield (
            "The model has no process error (chance changes from year to year), so risk reflects "
            "parameter uncertainty alone, and the future is less certain than shown."
        )
    if population.persistent:
        yield (
            f"Results assume that the web can persist for {PERSISTENCE_YEARS} years: draws in "
            "which it cannot were discarded, which tends to lower the risks. The sampler's "
            "diagnostics give the share kept."
        )
