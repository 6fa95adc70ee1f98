"""The settings and tables of an age-structured assessment as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.components.variation.design import Variation, quantities
from bayesfish.errors import InputError
from bayesfish.families.age import defaults
from bayesfish.families.age.data import year_classes
from bayesfish.families.age.data.age_groups import each_once
from bayesfish.families.age.data.at_age import AtAge, read_index_at_age
from bayesfish.families.age.data.compositions import AgeSamples, read_samples
from bayesfish.families.age.data.fleets import FleetData, IndexData, read_fleet, read_series
from bayesfish.families.age.data.migration import Zones, read_zones
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.data.selectivity import Curves, read_all_curves
from bayesfish.families.age.data.survival import (
    SurvivalError,
    read_survival_error,
    require_few_states,
)
from bayesfish.families.age.data.variation import read_variations
from bayesfish.families.age.scale_warnings import warn_of_scales
from bayesfish.families.age.settings import AgeScenario, AgeSettings
from bayesfish.families.age.settings.by_age import ByAge
from bayesfish.inputs import unit_warnings, units
from bayesfish.inputs.design import Design, Parameter, numbers_and_F
from bayesfish.inputs.policies import ConstantCatch, ConstantF, IcesRule, Limit, Multiple
from bayesfish.inputs.tables import Tables

# Years of unknown catch at either end. A survey that lies further out is more likely a slip.
MOST_ADDED_YEARS = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeDesign(Design):
    """Arrays by (year, age) have one more row than `years`, for the future.

    Weights are in `biomass_unit` per `numbers_unit`.
    """

    settings: AgeSettings
    ages: Integers
    weight: Floats
    per_kilogram: float
    maturity: Floats | None  # None where fecundity is given
    fecundity: Floats
    known_mortality: Floats | None
    M_before_spawning: Floats
    F_before_spawning: Floats
    fleets: tuple[FleetData, ...]
    indices: tuple[IndexData, ...]
    indices_at_age: tuple[AtAge, ...]
    curves: tuple[Curves, ...]  # each selectivity once, however many share it
    samples: tuple[AgeSamples, ...]
    zones: Zones | None
    variations: tuple[Variation, ...]
    survival_error: SurvivalError | None
    sigma_R_multiplier: Floats  # by stock year
    scale: defaults.StockScale
    # Whom forecast catch is shared among, and their weights by (group, age).
    catch_groups: tuple[str, ...]
    catch_weights: Floats

    @property
    def confined(self) -> bool:
        return self.zones is not None and self.zones.settings.confine_fleets

    @property
    def has_survival_error(self) -> bool:
        return self.survival_error is not None

    @property
    def stock_years(self) -> Integers:
        return np.append(self.years, self.years[-1] + 1)

    @property
    def at_age(self) -> tuple[AtAge, ...]:
        return (*(fleet.at_age for fleet in self.fleets if fleet.at_age), *self.indices_at_age)

    @property
    def F_ages(self) -> tuple[int, int] | None:
        """The slice of ages that F is averaged over. Without one, F is that of the peak age."""
        chosen = self.settings.population.F_ages
        return (chosen[0] - self.ages[0], chosen[1] - self.ages[0] + 1) if chosen else None


def _years(settings: AgeSettings, tables: Tables) -> Integers:
    """Those of the catch. With survival error, surveys may add years of unknown catch."""
    years = tables.year_span([x for f in settings.fleet for x in (f.catch, f.catch_at_age) if x])
    if settings.population.survival_error == "none":
        return years
    refs = [*(x.values for x in settings.index), *(x.values for x in settings.index_at_age)]
    seen = [year for ref in refs for year in tables.rows(ref, "any")["year"]]
    near = [
        year for year in seen if years[0] - MOST_ADDED_YEARS <= year <= years[-1] + MOST_ADDED_YEARS
    ]
    return np.arange(min([years[0], *near]), max([years[-1] + 1, *near]))


def _parameters(
    settings: AgeSettings,
    scale: defaults.StockScale,
    curves: Sequence[Curves],
    fleets: Sequence[FleetData],
    indices: Sequence[IndexData],
    surveys: Sequence[AtAge],
    survival: SurvivalError | None,
    ages: int,
) -> tuple[Parameter, ...]:
    at_age = (*(fleet.at_age for fleet in fleets if fleet.at_age), *surveys)
    # Survival error loosens the stock's size, so that many wide priors on q would add up to set it.
    together = sum(len(each.q.first_ages) for each in surveys) if survival else 1
    return (
        *defaults.population_parameters(settings, scale),
        *{p.name: p for each in curves for p in each.parameters}.values(),
        *(
            p
            for each in indices
            for p in defaults.index_parameters(each.settings, each.data, scale)
        ),
        *(survival.parameters() if survival else ()),
        *each_once(
            [p for each in fleets for p in each.parameters()],
            [x for each in fleets if each.walk for x in each.walk.sd.labelled],
        ),
        *each_once(
            [p for each in at_age for p in each.parameters(scale.at_age(ages), together)],
            [name for each in at_age for name in each.labelled],
        ),
    )


def prepare(settings: AgeSettings, tables: Tables) -> AgeDesign:
    population, faults = settings.population, tables.faults
    ages = np.arange(population.ages[0], population.ages[1] + 1)
    if len(ages) < 2:
        raise InputError("population.ages: the model needs at least two ages. Widen the range.")
    years = _years(settings, tables)
    require_few_states(settings, len(years), len(ages))
    for scenario in settings.scenario:
        scenario.place_in(population)
    grid = Grid(tables, years, ages, population.recent_years)
    per_kilogram = units.biomass_per_kilogram(settings.numbers_unit, settings.biomass_unit, faults)

    def weights(given: ByAge | None, key: str) -> Floats:
        if given is None:
            return weight
        kilograms = grid.read(given, key, "non_negative", "kg")
        unit_warnings.warn_of_odd_weights(key, kilograms, faults)
        return per_kilogram * kilograms

    def shares(name: str) -> Floats:
        return grid.read(getattr(population, name), f"population.{name}", "fraction")

    weight = weights(population.weight, "population.weight")
    maturity = shares("maturity") if population.fecundity is None else None
    if maturity is not None:
        fecundity = weight * maturity
    else:
        fecundity = weights(population.fecundity, "population.fecundity")
    selected = read_all_curves(settings, grid)
    fleets = tuple(
        read_fleet(
            f,
            weights(f.weight, f"fleet.{f.name}.weight"),
            per_kilogram,
            selected[f.name],
            settings,
            grid,
        )
        for f in settings.fleet
    )
    indices = tuple(
        read_series(
            i, weights(i.weight, f"index.{i.name}.weight"), selected.get(i.name), settings, grid
        )
        for i in settings.index
    )
    surveys = tuple(read_index_at_age(index, grid) for index in settings.index_at_age)
    at_age = (*(fleet.at_age for fleet in fleets if fleet.at_age), *surveys)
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

    catch = np.sum([fleet.rough_catch(grid) for fleet in fleets], axis=0)
    implied = {
        fleet.settings.name: fleet.rough_catch(grid)
        for fleet in fleets
        if fleet.at_age or fleet.settings.catch_in == "numbers"
    }
    scale = defaults.StockScale.guess(catch, weight[0], mortality)
    warn_of_scales(settings, indices, catch, implied, scale, mortality, tables)
    curves = tuple(dict.fromkeys(selected.values()))
    references, survival = defaults.references(settings), read_survival_error(population, grid)
    walks = [fleet.walk for fleet in fleets if fleet.walk]
    parameters = _parameters(settings, scale, curves, fleets, indices, surveys, survival, len(ages))
    parameters += (*defaults.sample_parameters(samples), *(zones.parameters if zones else ()))
    variations = read_variations(
        settings, parameters, curves, [x for each in surveys for x in each.q.names], grid
    )
    return AgeDesign(
        years=years,
        parameters=(*parameters, *(p for each in variations for p in each.parameters)),
        datasets=(
            *(index.data for index in indices),
            *(each.data for each in samples),
            *(data for each in surveys for data in each.series),
            *(data for fleet in fleets for data in fleet.datasets),
            *([zones.data] if zones and zones.data else []),
        ),
        quantities=(
            *defaults.quantities(settings),
            *quantities(variations),
            *references,
            *defaults.misreadings(settings),
        ),
        by_age=numbers_and_F(settings.numbers_unit),
        coords={
            "stock_year": grid.stock_years,
            "age": ages,
            "older_age": ages[1:],
            "fleet": names,
            **{name: values for each in curves for name, values in each.coords.items()},
            **{name: values for each in walks for name, values in each.coords.items()},
            **(survival.sd.coords if survival else {}),
            **{name: values for each in at_age for name, values in each.coords.items()},
        },
        reported_catch={"": catch},
        implied_catch=implied,
        partly_reported=("",)
        * any(np.isnan(x.catch[-1]) or x.settings.catch_is == "landings" for x in fleets),
        indicator="spawning_biomass",
        states_by_age=survival is not None,
        references=tuple(each.name for each in references),
        allocation_fleets=tuple(groups),
        default_policies=(
            ConstantCatch(name="No fishing", catch=0.0),
            ConstantF(name="Recent F", F=Multiple(of="F_recent")),
            *[IcesRule(name="ICES advice rule")] * bool(settings.reference_points),
        ),
        default_limits=(
            Limit(name="Blim", level=Multiple(of="Blim"))
            if settings.reference_points
            else Limit(name="20% of unfished", level=Multiple(of="B0", times=0.2)),
        ),
        has_ices_advice=True,
        default_scenario=AgeScenario(name="base").place_in(population),
        notes=(
            *defaults.notes(settings, fleets),
            *year_classes.notes(population),
            *(each.note for each in variations),
        ),
        settings=settings,
        ages=ages,
        weight=weight,
        per_kilogram=per_kilogram,
        maturity=maturity,
        fecundity=fecundity * shares("female_share"),
        known_mortality=mortality,
        M_before_spawning=shares("M_before_spawning"),
        F_before_spawning=shares("F_before_spawning"),
        fleets=fleets,
        indices=indices,
        indices_at_age=surveys,
        curves=curves,
        samples=samples,
        zones=zones,
        variations=variations,
        survival_error=survival,
        sigma_R_multiplier=np.append(
            tables.by_year(population.sigma_R_multiplier or 1.0, years, "positive"), 1.0
        ),
        scale=scale,
        catch_groups=tuple(groups),
        catch_weights=np.array(group_weights),
    )
