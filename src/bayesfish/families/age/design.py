"""The settings and tables of an age-structured assessment as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, InputError, spans, suggestion
from bayesfish.families.age import defaults
from bayesfish.families.age.biology import Grid
from bayesfish.families.age.curves import Curves, read_curves
from bayesfish.families.age.samples import AgeSamples, read_samples
from bayesfish.families.age.settings import AgeScenario, AgeSettings, ByAge, Fleet, Index
from bayesfish.families.age.zones import Zones, read_zones
from bayesfish.inputs import units
from bayesfish.inputs.design import DataSet, Design
from bayesfish.inputs.policies import ConstantCatch, ConstantF, Limit, Multiple
from bayesfish.inputs.series import read_index
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class FleetData:
    settings: Fleet
    catch: Floats
    weight: Floats
    curves: Curves
    zone: int
    # The years whose catch is uncertain, and its log sd in those.
    reported: DataSet
    log_sd: Floats


@dataclass(frozen=True, eq=False)
class IndexData:
    settings: Index
    data: DataSet
    log_sd: Floats
    weight: Floats  # ones for an index of numbers
    curves: Curves


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeDesign(Design):
    """Arrays by (year, age) have one more row than `years`, for the future.

    Weights are in `biomass_unit` per `numbers_unit`.
    """

    settings: AgeSettings
    ages: Integers
    weight: Floats
    fecundity: Floats
    known_mortality: Floats | None
    M_before_spawning: Floats
    F_before_spawning: Floats
    fleets: tuple[FleetData, ...]
    indices: tuple[IndexData, ...]
    samples: tuple[AgeSamples, ...]
    zones: Zones | None
    # Whom forecast catch is shared among, and their weights by (group, age).
    catch_groups: tuple[str, ...]
    catch_weights: Floats

    @property
    def confined(self) -> bool:
        return self.zones is not None and self.zones.settings.confine_fleets

    @property
    def F_ages(self) -> tuple[int, int] | None:
        """The slice of ages that F is averaged over. Without one, F is that of the peak age."""
        chosen = self.settings.population.F_ages
        return (chosen[0] - self.ages[0], chosen[1] - self.ages[0] + 1) if chosen else None


def prepare(settings: AgeSettings, tables: Tables) -> AgeDesign:
    population, faults = settings.population, tables.faults
    ages = np.arange(population.ages[0], population.ages[1] + 1)
    if len(ages) < 2:
        raise InputError("population.ages: the model needs at least two ages. Widen the range.")
    years = tables.year_span([fleet.catch for fleet in settings.fleet])
    grid = Grid(tables, years, ages, population.recent_years)
    per_kilogram = _weight_scale(settings, faults)

    def weights(given: ByAge | None, key: str) -> Floats:
        if given is None:
            return weight
        return per_kilogram * grid.read(given, key, "non_negative", "kg")

    def shares(name: str) -> Floats:
        return grid.read(getattr(population, name), f"population.{name}", "fraction")

    weight = weights(population.weight, "population.weight")
    fleets = tuple(
        _read_fleet(fleet, weights(fleet.weight, f"fleet.{fleet.name}.weight"), settings, grid)
        for fleet in settings.fleet
    )
    indices = tuple(
        _read_index(index, weights(index.weight, f"index.{index.name}.weight"), settings, grid)
        for index in settings.index
    )
    names = [fleet.name for fleet in settings.fleet]
    samples = tuple(
        read_samples(each, grid, years if each.of in names else grid.stock_years)
        for each in settings.composition
    )
    known = population.natural_mortality
    mortality = (
        None if known is None else grid.read(known, "population.natural_mortality", "positive")
    )
    zones = read_zones(settings.migration, names, grid) if settings.migration else None
    groups, group_weights = names, [fleet.weight[-1] for fleet in fleets]
    if (migration := settings.migration) and not migration.confine_fleets:
        by_zone = {fleet.zone: fleet.weight for fleet in reversed(fleets)}
        home, away = by_zone.get(0, weight), by_zone.get(1, fleets[0].weight)
        if migration.away_weight is not None:
            away = weights(migration.away_weight, "migration.away_weight")
        groups, group_weights = [migration.home, migration.away], [home[-1], away[-1]]

    catch = sum(
        f.catch * (1 if f.settings.catch_in == "weight" else f.weight.mean()) for f in fleets
    )
    scale = defaults.StockScale.guess(np.asarray(catch), weight[0], mortality)
    curves = [fleet.curves for fleet in fleets] + [index.curves for index in indices]
    references = defaults.references(settings)
    design = AgeDesign(
        years=years,
        parameters=(
            *defaults.population_parameters(settings, scale),
            *(parameter for each in curves for parameter in each.parameters),
            *(
                p
                for each in indices
                for p in defaults.index_parameters(each.settings, each.data, scale)
            ),
            *defaults.sample_parameters(samples),
            *(zones.parameters if zones else ()),
        ),
        datasets=(
            *(index.data for index in indices),
            *(each.data for each in samples),
            *(fleet.reported for fleet in fleets if len(fleet.log_sd)),
            *([zones.data] if zones and zones.data else []),
        ),
        quantities=(*defaults.quantities(settings), *references),
        coords={
            "stock_year": grid.stock_years,
            "age": ages,
            "older_age": ages[1:],
            "fleet": names,
            **{name: values for each in curves for name, values in each.coords.items()},
        },
        indicator="spawning_biomass",
        references=tuple(each.name for each in references),
        allocation_fleets=tuple(groups),
        default_policies=(
            ConstantCatch(name="No fishing", catch=0.0),
            ConstantF(name="Recent F", F=Multiple(of="F_recent")),
        ),
        default_limits=(Limit(name="20% of unfished", level=Multiple(of="B0", times=0.2)),),
        default_scenario=AgeScenario(name="base"),
        notes=defaults.notes(settings),
        settings=settings,
        ages=ages,
        weight=weight,
        fecundity=weight * shares("maturity") * shares("female_share"),
        known_mortality=mortality,
        M_before_spawning=shares("M_before_spawning"),
        F_before_spawning=shares("F_before_spawning"),
        fleets=fleets,
        indices=indices,
        samples=samples,
        zones=zones,
        catch_groups=tuple(groups),
        catch_weights=np.array(group_weights),
    )
    _check_population(design, faults)
    _check_links(design, faults)
    return design


def _weight_scale(settings: AgeSettings, faults: Faults) -> float:
    scale = 1.0
    for key, source, target in (
        ("biomass_unit", "kg", settings.biomass_unit),
        ("numbers_unit", settings.numbers_unit, "fish"),
    ):
        try:
            scale *= units.factor(source, target)
        except InputError as error:
            faults.at_key(key, str(error))
    return scale


def _read_fleet(fleet: Fleet, weight: Floats, settings: AgeSettings, grid: Grid) -> FleetData:
    tables, years, key = grid.tables, grid.years, f"fleet.{fleet.name}"
    unit = settings.biomass_unit if fleet.catch_in == "weight" else settings.numbers_unit
    catch = tables.catch(fleet.catch, years, unit)
    log_sd = np.zeros(len(years))
    log_sd[catch > 0] = tables.by_year(fleet.catch_log_sd, years[catch > 0], "non_negative")
    uncertain = log_sd > 0
    reported = DataSet(
        name=f"catch_{slug(fleet.name)}_reported",
        label=f"Catch: {fleet.name}",
        unit=unit,
        role="catch",
        table=fleet.catch.key,
        keys=pd.DataFrame({"year": years[uncertain]}),
        values=catch[uncertain],
        scale=tables.scale(fleet.catch, unit),
    )
    curves = read_curves(fleet.name, fleet.selectivity, f"{key}.selectivity", grid)
    zone = int(settings.migration is not None and fleet.name in settings.migration.fleets)
    return FleetData(fleet, catch, weight, curves, zone, reported, log_sd[uncertain])


def _read_index(index: Index, weight: Floats, settings: AgeSettings, grid: Grid) -> IndexData:
    key, faults = f"index.{index.name}", grid.tables.faults
    unit: str | None = settings.biomass_unit
    if index.measure == "numbers":
        unit, weight = settings.numbers_unit, np.ones_like(weight)
        if index.weight is not None:
            faults.at_key(f"{key}.weight", "an index of numbers uses no weights. Remove them.")
    try:
        units.factor(index.values.unit or str(unit), str(unit))
    except InputError:
        faults.warn(
            f"{key}: '{index.values.unit}' cannot be converted to {unit}, so the values are "
            "used as they stand and catchability carries the unit."
        )
        unit = None
    data, log_sd = read_index(index, grid.tables, grid.stock_years, unit)
    curves = read_curves(index.name, index.selectivity, f"{key}.selectivity", grid)
    return IndexData(index, data, log_sd, weight, curves)


def _check_population(design: AgeDesign, faults: Faults) -> None:
    population, ages = design.settings.population, design.ages
    if population.F_ages and not set(population.F_ages) <= set(ages):
        faults.at_key("population.F_ages", f"give ages within {spans(ages)}.")
    if population.M_rises_after_age is not None:
        key = "population.M_rises_after_age"
        if population.natural_mortality is not None:
            faults.at_key(key, "natural_mortality already gives M at every age. Remove one.")
        elif population.M_rises_after_age not in ages[:-1]:
            faults.at_key(key, f"give an age within {spans(ages[:-1])}.")
    if not design.fecundity.any(axis=1).all():
        faults.at_key(
            "population.maturity", "some age must be mature, and have weight, every year."
        )
    if ages[0] == 0 and population.recruitment != "mean":
        if design.fecundity[:, 0].any():
            faults.at_key("population.maturity", "age 0 cannot spawn itself. Make it 0 at age 0.")
        if design.F_before_spawning.any():
            faults.at_key(
                "population.F_before_spawning",
                "age 0 recruits arrive before the year's fishing. Set it to 0, or start at age 1.",
            )
    for scenario in design.settings.scenario:
        first, last = scenario.years or (design.years[0], design.years[0])
        if not design.years[0] <= first <= design.years[-1]:
            faults.at_key(f"scenario.{scenario.name}.years", f"start within {spans(design.years)}.")
        elif last > design.years[-1]:
            faults.warn(f"Scenario '{scenario.name}' resamples only to {design.years[-1]}.")


def _check_links(design: AgeDesign, faults: Faults) -> None:
    settings = design.settings
    owners = [each.name for each in (*settings.fleet, *settings.index)]
    for index in design.indices:
        name = index.settings.name
        if slug(name) in [slug(fleet.name) for fleet in settings.fleet]:
            faults.at_key(f"index.{name}.name", "a fleet has this name. Choose another.")
        extra = settings.priors.get(f"extra_sd_{slug(name)}")
        if getattr(extra, "value", None) == 0 and not index.log_sd.all():
            faults.at_key(f"index.{name}.log_sd", "with no extra error, it must be above 0.")
    catches = {fleet.settings.name: fleet.catch for fleet in design.fleets}
    for each in design.samples:
        of, key = each.settings.of, f"composition.{each.settings.name}"
        if of not in owners:
            faults.at_key(f"{key}.of", f"no fleet or index '{of}'. {suggestion(of, owners)}")
        elif of in catches and (
            empty := set(each.data.years) & set(design.years[catches[of] == 0])
        ):
            faults.at_key(key, f"'{of}' caught nothing in {spans(empty)}. Remove those samples.")
