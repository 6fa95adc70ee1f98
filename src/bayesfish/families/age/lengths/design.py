"""The settings and tables of the length form as arrays."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.components import mortality
from bayesfish.components.variation.design import Reader, Variation
from bayesfish.families.age.data.year_classes import check_scenarios
from bayesfish.families.age.defaults import StockScale
from bayesfish.families.age.lengths import results
from bayesfish.families.age.lengths.data import plausibility, series
from bayesfish.families.age.lengths.data.ageing import read_ageing
from bayesfish.families.age.lengths.data.compositions import Samples, read_samples
from bayesfish.families.age.lengths.data.fleets import FleetData, read_fleet
from bayesfish.families.age.lengths.data.future import Future, read_future
from bayesfish.families.age.lengths.data.gears import GearData, GearReader
from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.data.life_history import LifeHistory, read_life_history
from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.register import Source as ValueSource
from bayesfish.families.age.lengths.data.series import Series, SizesAtAge
from bayesfish.families.age.lengths.data.size import check_size
from bayesfish.families.age.lengths.data.sources import Source, Sources
from bayesfish.families.age.lengths.data.year_classes import (
    YearClasses,
    add_recruitment,
    read_year_classes,
)
from bayesfish.families.age.lengths.settings import LengthSettings
from bayesfish.families.age.lengths.settings.gears import Gear
from bayesfish.families.age.lengths.settings.observations import Discards, Index, MeanSize
from bayesfish.families.age.settings import AgeScenario
from bayesfish.inputs import units
from bayesfish.inputs.design import Design, numbers_and_F
from bayesfish.inputs.policies import ConstantCatch, ConstantF, Limit, Multiple
from bayesfish.inputs.tables import Tables


@dataclass(frozen=True, eq=False, kw_only=True)
class LengthDesign(Design):
    settings: LengthSettings
    grid: Grid
    per_kilogram: float  # `biomass_unit` per `numbers_unit` of fish that weigh a kilogram
    sources: Mapping[str, ValueSource]
    variations: tuple[Variation, ...]
    life_history: LifeHistory
    year_classes: YearClasses
    later_classes: YearClasses
    future: Future
    gears: tuple[GearData, ...]
    fleets: tuple[FleetData, ...]
    indices: tuple[Series[Index], ...]
    discards: tuple[Series[Discards], ...]
    mean_sizes: tuple[Series[MeanSize], ...]
    sizes_at_age: tuple[SizesAtAge, ...]
    samples: tuple[Samples, ...]

    @property
    def has_discards(self) -> bool:
        return any(fleet.gear.retention for fleet in self.fleets)


def _rough_weights(grid: Grid, register: Register, known: LifeHistory) -> Floats:
    """By age, in kg, from the middles of the priors."""
    if known.weight is not None:
        return np.asarray(known.weight.first[0].mean(axis=0))
    top = register.typical("Linf", register.typical("length_old", 0.8 * grid.edges[-1]))
    K = register.typical("K", 0.2) / (top if grid.growth.form == "cessation" else 1)
    length = -top * np.expm1(-K * (grid.ages + 0.5))
    return register.typical("weight_a", 1e-5) * length ** min(register.typical("weight_b", 3.0), 9)


def _rough_catch(fleets: Sequence[FleetData], years: int, weight: float) -> dict[str, Floats]:
    """By fleet and year, in weight. `weight` is that of a typical fish."""
    return {
        fleet.settings.name: fleet.catch.reshape(years, -1).sum(axis=1)
        * (weight if fleet.settings.catch_in == "numbers" else 1.0)
        for fleet in fleets
        if not fleet.is_marked_only
    }


def _other_stock(settings: LengthSettings, tables: Tables) -> dict[int, float]:
    if (ref := settings.population.other_spawning_biomass) is None:
        return {}
    rows = tables.rows(ref, "non_negative", results.spawners(settings)[1] if ref.unit else None)
    return dict(zip(rows["year"], rows["value"], strict=True))


def prepare(settings: LengthSettings, tables: Tables) -> LengthDesign:
    population, faults = settings.population, tables.faults
    grid = Grid(population, settings.growth, tables.year_span([x.catch for x in settings.fleet]))
    known_faults = len(faults.errors)
    grid.check(faults)
    if len(faults.errors) > known_faults:  # nothing else can be laid out
        faults.raise_if_any()
    reading, register = Reading(grid, tables), Register(settings, faults)
    per_kilogram = units.biomass_per_kilogram(settings.numbers_unit, settings.biomass_unit, faults)
    life_history = read_life_history(reading, register)

    surveys = [index for index in settings.index if index.of is None]
    given: dict[str, Gear] = {f"fleet.{each.name}": each for each in settings.fleet}
    given |= {f"index.{each.name}": each for each in surveys}
    gear_reader = GearReader(given, reading, register)
    gears = {each.name: gear_reader.read(each) for each in given.values()}
    fleets = tuple(read_fleet(each, gears[each.name], reading, register) for each in settings.fleet)
    named = {x.gear.name: Source(x.gear, f, [0, 1], grid.years) for f, x in enumerate(fleets)}
    for each in surveys:
        timing = 0.5 if each.timing is None else each.timing
        named[each.name] = Source(gears[each.name], None, timing, grid.stock_years)
    named |= {x.name: named[x.of] for x in settings.index if x.of in named and x.name not in named}
    ageings = {each.name: read_ageing(each, reading, register) for each in settings.ageing}
    sources = Sources(reading, named, ageings)

    weights = per_kilogram * _rough_weights(grid, register, life_history)
    catches = _rough_catch(fleets, len(grid.years), float(weights[len(weights) // 3]))
    catch = sum(catches.values(), np.zeros(len(grid.years)))
    M = np.full((1, len(weights)), register.typical("M", mortality.TYPICAL_M))
    scale = StockScale.guess(catch, weights, life_history.M.first[0] if life_history.M else M)
    add_recruitment(register, scale)

    indices = tuple(
        series.read_index(x, sources, register, scale) for x in settings.index if x.values
    )
    discards = tuple(series.read_discards(each, sources, register) for each in settings.discards)
    mean_sizes = tuple(series.read_mean_size(each, sources) for each in settings.mean_size)
    sizes_at_age = tuple(series.read_sizes_at_age(each, sources) for each in settings.size_at_age)
    samples = tuple(read_samples(each, sources, register) for each in settings.composition)
    check_size(grid, samples, settings.time_varying, faults)
    if not faults.errors:
        plausibility.warn_of_life_history(grid, register)
        plausibility.warn_of_sizes(grid, register, samples, (*mean_sizes, *sizes_at_age))
        plausibility.warn_of_idle_keys(settings, faults)
    variations = register.finish(
        Reader(grid.years, population.recent_years, settings.priors, tables)
    )
    (classes, later_classes), references = read_year_classes(reading), results.references(settings)
    future = read_future(grid, fleets, faults)
    held = ~classes.estimated[classes.earlier : -1]
    check_scenarios(settings.scenario, grid.years, held, False, faults)
    for name in (each.name for each in settings.scenario if each.covariate):
        problem = "a model with lengths cannot follow this. Remove it."
        faults.at_key(f"scenario.{name}.covariate", problem)
    names = [each.name for each in settings.fleet]
    return LengthDesign(
        years=grid.years,
        parameters=tuple(register.parameters),
        datasets=(
            *(each.data for each in indices),
            *(each.data for each in samples),
            *(each.data for each in discards),
            *(each.data for each in mean_sizes),
            *(each.data for each in sizes_at_age),
            *(data for each in fleets for data in (each.fitted, each.initial_catch) if data),
        ),
        quantities=(*results.quantities(settings), *references),
        by_age=numbers_and_F(settings.numbers_unit),
        details=results.details(gears, [each.data for each in samples]),
        other_stock=_other_stock(settings, tables),
        coords={
            "stock_year": grid.stock_years,
            "age": grid.ages,
            "length": grid.lengths,
            "fleet": names,
            "area": [f"area {i}" for i in range(1, population.areas + 1)],
            "year_class": classes.years[classes.estimated],
            **{
                f"fished_{each.slug}": grid.years[0] + each.fished / grid.seasons
                if grid.seasons > 1
                else grid.years[each.fished]
                for each in fleets
            },
        },
        reported_catch={"": catch},
        partly_reported=("",)
        * any(
            x.gear.retention or x.settings.catch_in == "numbers" or not x.settings.counts_in_yield
            for x in fleets
        ),
        indicator="spawning_biomass",
        is_curved=True,
        references=tuple(each.name for each in references if each.unit != "ratio"),
        allocation_fleets=tuple(itertools.compress(names, future.allocated)),
        known_years=future.known_years,
        default_policies=(
            ConstantCatch(name="No fishing", catch=0.0),
            ConstantF(name="Recent F", F=Multiple(of="F_recent")),
        ),
        default_limits=(Limit(name="20% of unfished", level=Multiple(of="B0", times=0.2)),),
        default_scenario=AgeScenario(name="base"),
        notes=tuple(results.notes(settings, fleets, classes, variations)),
        settings=settings,
        grid=grid,
        per_kilogram=per_kilogram,
        sources=register.sources,
        variations=variations,
        life_history=life_history,
        year_classes=classes,
        later_classes=later_classes,
        future=future,
        gears=tuple(gears.values()),
        fleets=fleets,
        indices=indices,
        discards=discards,
        mean_sizes=mean_sizes,
        sizes_at_age=sizes_at_age,
        samples=samples,
    )
