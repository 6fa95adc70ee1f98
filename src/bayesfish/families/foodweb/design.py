"""A food web's settings and tables as arrays, parameters and data sets."""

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
from bayesfish.families.foodweb.data.diets import Consumption, Diet, read_consumption, read_diet
from bayesfish.families.foodweb.data.ecopath import read_ecopath
from bayesfish.families.foodweb.data.ecopath_priors import ecopath_parameters, shocked
from bayesfish.families.foodweb.data.mass_balance import Ecopath
from bayesfish.families.foodweb.data.notes import cautions, notes
from bayesfish.families.foodweb.settings import FoodWebScenario, FoodWebSettings
from bayesfish.families.series import check_has_error
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet, Design, Quantity
from bayesfish.inputs.policies import ConstantF, Limit, Multiple
from bayesfish.inputs.section import MAX_YEARS
from bayesfish.inputs.tables import TableRef, Tables, YearSeries

EXTINCT_SHARE = 0.001  # of a species' biomass in the first year
_CENTURY = 100
_ARENA_REFERENCES = ("balance_biomass", "Fmsy", "Bmsy", "MSY")


@dataclass(frozen=True, eq=False, kw_only=True)
class FoodWebDesign(Design):
    settings: FoodWebSettings
    community: Community
    lag: Integers  # by species; 0 where growth does not depend on earlier biomass
    covariates: dict[str, pd.Series]  # by species, and then by year, future ones included
    fleets: tuple[series.Fleet, ...]
    indices: tuple[series.Index, ...]
    trends: tuple[DataSet, ...]
    diets: tuple[Diet, ...]
    consumptions: tuple[Consumption, ...]
    stocks: tuple[str, ...]  # the species that are fished

    @property
    def ecopath(self) -> Ecopath | None:
        """The input of a foraging arena. The logistic form has none."""
        return self.community if isinstance(self.community, Ecopath) else None


def prepare(settings: FoodWebSettings, tables: Tables) -> FoodWebDesign:
    _check_form(settings, tables.faults)
    ecopath = read_ecopath(settings, tables) if settings.population.groups else None
    community, unit = ecopath or read_community(settings, tables), settings.biomass_unit
    names, years = community.names, _years(settings, tables)
    _check_names(settings, names, tables)
    for each in settings.forcing:
        if abs(each.peak or 0) > len(years) + _CENTURY:  # a calendar year, most likely
            problem = f"peak is in years from the start of {years[0]}. Give one within the data."
            tables.faults.at_key(f"forcing.{each.name}.peak", problem)
    fleets = tuple(series.read_fleet(x, community, tables, years, unit) for x in settings.fleet)
    indices = tuple(
        series.read_series(each, community, tables, years, unit) for each in settings.index
    )
    for index in indices:
        _check_index(index, fleets, community, settings, tables.faults)
    trends = tuple(series.read_trend(each, tables, years) for each in settings.trend)
    reported = _reported_catch(names, years, fleets)
    _warn_of_scales(settings, community, reported, tables.faults)
    lags = {each.name: each.lag for each in settings.forcing}
    stocks = tuple(dict.fromkeys(names[each.species] for each in fleets))
    stomachs: tuple[Diet, ...] = ()
    eaten: tuple[Consumption, ...] = ()
    coords, condition = _coords(names, years, lags, fleets), None
    if ecopath:
        stocks = tuple(dict.fromkeys([*stocks, *ecopath.caught]))
        stomachs = tuple(read_diet(each, ecopath, tables, years) for each in settings.diet)
        eaten = tuple(
            read_consumption(each, ecopath, tables, years, unit) for each in settings.consumption
        )
        of_web = [*ecopath_parameters(ecopath, settings), *(each.theta for each in stomachs)]
        more = {"link": ecopath.link_names, "stock": stocks, "shocked": shocked(ecopath, settings)}
        coords |= {dim: labels for dim, labels in more.items() if labels}
        condition = "have a possible mass balance"
    else:
        of_web = [*species_parameters(community, settings), *link_parameters(community, unit)]
        condition = "pass the persistence test" if settings.population.persistent else None
    target = (stocks or names)[0]
    return FoodWebDesign(
        years=years,
        parameters=(
            *of_web,
            *(fleet.parameter for fleet in fleets if fleet.parameter),
            *(parameter for index in indices for parameter in index.parameters),
        ),
        datasets=(
            *(i.data for i in indices),
            *trends,
            *(f.catch for f in fleets if f.catch),
            *(each.data for each in stomachs),
            *(each.data for each in eaten),
        ),
        quantities=(
            Quantity("biomass", "Biomass", unit),
            Quantity("F", "Fishing mortality", "per year", flow=True),
            Quantity("catch", "Catch", unit, flow=True),
            Quantity("final_biomass", f"Biomass at the start of {years[-1] + 1}", unit),
            Quantity("F_recent", f"Fishing mortality in {years[-1]}", "per year"),
            *(_arena_quantities(unit) if ecopath else ()),
        ),
        coords=coords,
        reported_catch=reported,
        partly_reported=tuple(names[x.species] for x in fleets if _lacks_last_catch(x, years)),
        rough_stock={name: community.first_biomass(name) for name in names},
        references=("final_biomass", "F_recent", *(_ARENA_REFERENCES if ecopath else ())),
        groups=names,
        default_policies=tuple(
            ConstantF(name=f"{words}: {target}", target=target, F=Multiple(of="F_recent", times=x))
            for words, x in (("No fishing", 0.0), ("Recent F", 1.0), ("Twice recent F", 2.0))
            if stocks or not x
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
        notes=tuple(notes(settings.population)),
        cautions=tuple(cautions(settings, fleets)),
        condition=condition,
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
        diets=stomachs,
        consumptions=eaten,
        stocks=stocks,
    )


def _check_form(settings: FoodWebSettings, faults: Faults) -> None:
    if settings.population.groups:
        used: dict[str, object] = {
            "forcing": settings.forcing,
            "population.persistent": settings.population.persistent,
        }
        for fleet in settings.fleet:
            if fleet.F is None and fleet.catch_log_sd:
                problem = "a foraging arena takes a catch with no F as known. Remove this key."
                faults.at_key(f"fleet.{fleet.name}.catch_log_sd", problem)
        needs = "the logistic form, which population.species and population.links declare"
    else:
        used = {"diet": settings.diet, "consumption": settings.consumption}
        if isinstance(settings.population.process_error, list):
            faults.at_key("population.process_error", "the logistic form takes true or false.")
        needs = "the foraging arena, which population.groups and population.diet declare"
    for key in filter(used.get, used):
        faults.at_key(key, f"this works only in {needs}. Remove it, or use that form.")


def _arena_quantities(unit: str) -> tuple[Quantity, ...]:
    return (
        Quantity("consumption", "Consumption", f"{unit} a year", flow=True),
        Quantity("production", "Production", f"{unit} a year", flow=True),
        Quantity("predation_mortality", "Predation mortality", "per year", flow=True),
        Quantity("B_Bmsy", "B / Bmsy", "ratio"),
        Quantity("F_Fmsy", "F / Fmsy", "ratio", flow=True),
        Quantity("Fmsy", "Fmsy, given the others' last F", "per year"),
        Quantity("Bmsy", "Bmsy, given the others' last F", unit),
        Quantity("MSY", "MSY, given the others' last F", f"{unit} a year"),
        Quantity("balance_biomass", "Biomass at the balance", unit),
        Quantity("EE", "Ecotrophic efficiency at the balance", "ratio"),
        Quantity("diet_share", "Share of the diet at the balance", "ratio"),
    )


def _years(settings: FoodWebSettings, tables: Tables) -> Integers:
    """From `first_year` to the last with an observation or a known F."""
    refs: list[TableRef] = [each.values for each in settings.index]
    refs += [each.values for each in settings.trend]
    refs += [each.values for each in settings.consumption]
    refs += [each.shares for each in settings.diet]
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
        if fleet.removal is not None:
            found[names[fleet.species]] = found.get(names[fleet.species], 0) + fleet.removal
        elif fleet.catch is not None:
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
            table = "groups" if settings.population.groups else "species"
            key = f"population.{table}: the biomass of {name}"
            unit_warnings.warn_of_far_size(key, biomass, 10 * first, settings.biomass_unit, faults)
    if settings.population.links:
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
    if isinstance(listed := settings.population.process_error, list):
        used += [("population.process_error", name) for name in listed]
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
    catches += [x.removal for x in fleets if x.removal is not None and x.species == species]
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
