"""The settings and tables of a seasonal assessment as arrays."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.components.variation import design as variation
from bayesfish.errors import Faults, InputError, spans, suggestion
from bayesfish.families.seasonal import defaults
from bayesfish.families.seasonal.data import layout as layouts
from bayesfish.families.seasonal.data.cohort_table import CohortTable, read_cohort_table
from bayesfish.families.seasonal.data.layout import Layout
from bayesfish.families.seasonal.data.observations import Catches, Reader, Spread, Survey
from bayesfish.families.seasonal.settings import SeasonalScenario, SeasonalSettings
from bayesfish.inputs import unit_warnings, units
from bayesfish.inputs.design import Design, numbers_and_F
from bayesfish.inputs.policies import ConstantCatch, ConstantEffort, Limit, Multiple
from bayesfish.inputs.tables import Tables


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalDesign(Design):
    """Weights are in `biomass_unit` per `numbers_unit`."""

    settings: SeasonalSettings
    layout: Layout
    effort: Floats  # year, season, area
    area_shares: Floats  # of future effort
    season_shares: Floats  # of each area's future effort, by (season, area)
    regions: tuple[defaults.Region, ...]
    log_kilograms: Floats  # at every quarter of a step, by (time, age)
    per_kilogram: float
    maturity: Floats
    relative_M: Floats  # with a mean of 1
    spawning_season: int
    catches: tuple[Catches, ...]
    spreads: tuple[Spread, ...]
    surveys: tuple[Survey, ...]
    cohort_table: CohortTable | None
    variations: tuple[variation.Variation, ...]

    @property
    def catchability_names(self) -> list[str]:
        """The parameters that the fishery's catchability is made of."""
        patterns = ("q{}", "sel{}_step", "availability{}")
        names = {region.key(pattern) for region in self.regions for pattern in patterns}
        return [each.name for each in self.parameters if each.name in names]

    @property
    def catchability_varies(self) -> bool:
        return any(each.of.name in self.catchability_names for each in self.variations)

    @property
    def start_weight(self) -> Floats:
        return self.per_kilogram * np.exp(self.log_kilograms[0])

    @property
    def half_step_weight(self) -> Floats:
        """In the middle of each half of each step."""
        return self.per_kilogram * np.exp(self.log_kilograms[1::2])

    @property
    def growth(self) -> Floats:
        """Instantaneous growth a season, by (season, age)."""
        per_season = (len(self.log_kilograms) - 1) // len(self.layout.seasons)
        return np.diff(self.log_kilograms[::per_season], axis=0)

    @property
    def relative_log_size(self) -> Floats:
        sizes = self.log_kilograms.mean(axis=0)
        return sizes - sizes.mean()

    @property
    def usual_pattern(self) -> Floats:
        """One unit of yearly effort by (season, area)."""
        return self.season_shares * self.area_shares


def prepare(settings: SeasonalSettings, tables: Tables) -> SeasonalDesign:
    population, faults = settings.population, tables.faults
    layout = layouts.read_layout(settings, tables)
    ages, years, seasons = layout.ages, layout.years, np.array(layout.seasons)
    log_kilograms = layouts.read_log_weights(settings, layout, tables)
    unit_warnings.warn_of_odd_weights("population", np.exp(log_kilograms), faults)
    per_kilogram = units.biomass_per_kilogram(settings.numbers_unit, settings.biomass_unit, faults)
    _check(settings, layout, faults)
    effort = layouts.read_effort(settings, layout, tables)
    regions = tuple(defaults.Region.of(name, layout, effort) for name in layout.regions)

    read = Reader(settings, layout, effort, tables)
    catches = (*map(read.catch, settings.catch), *map(read.composition, settings.composition))
    spreads = tuple(map(read.distribution, settings.distribution))
    surveys = tuple(map(read.index, settings.index))
    observed: tuple[Catches | Spread | Survey, ...] = (*catches, *spreads, *surveys)

    relative_M = np.array(population.relative_M or np.ones(len(ages)))
    area_shares, season_shares = layouts.usual_effort(effort, population.recent_years)
    recent = float(effort[-population.recent_years :].sum(axis=(1, 2)).mean())
    mean_weight = per_kilogram * float(np.exp(log_kilograms).mean())
    start = _rough_recruitment(catches, mean_weight)
    totals = {each.data.label: each for each in catches if not each.data.bins}
    landed = {name: _yearly_weight(each, years, mean_weight) for name, each in totals.items()}
    # Entries may count the same fish, in numbers and in weight.
    most: Floats = np.max([np.zeros(len(years)), *landed.values()], axis=0)
    for survey in surveys:
        if survey.data.table in tables.units:
            key, q = f"index.{survey.data.label}", settings.priors.get(survey.catchability)
            unit_warnings.warn_of_survey_scale(
                key, survey.data.values, q, most, settings.biomass_unit, faults
            )
    references, several = defaults.references(settings), layout.route is not None
    fished = tuple(layout.areas[area] for area in layout.fished)
    spawning = population.spawning_season or layout.seasons[0]
    fishery = tuple(defaults.fishery_parameters(settings, layout, regions))
    parameters = (
        *defaults.population_parameters(settings, _fish_per_unit(settings), start),
        *fishery,
        *defaults.migration_parameters(layout),
        *defaults.observation_parameters(observed),
    )
    may_vary = [each.name for each in fishery if not each.is_spread]
    may_vary += [each.catchability for each in surveys]
    reader = variation.Reader(years, population.recent_years, settings.priors, tables)
    variations = reader.read(
        settings.time_varying, parameters, dict.fromkeys(may_vary, variation.SEEN)
    )
    variation.check_scenarios(settings.scenario, variations, faults)
    return SeasonalDesign(
        years=years,
        parameters=(*parameters, *(p for each in variations for p in each.parameters)),
        datasets=tuple(each.data for each in observed),
        quantities=(*defaults.quantities(settings), *variation.quantities(variations), *references),
        by_age=numbers_and_F(settings.numbers_unit),
        coords={
            "stock_year": np.append(years, years[-1] + 1),
            "age": ages,
            "older_age": ages[1:],
            "step_age": ages[1:][ages[1:] <= settings.fishery.flat_from_age],
            "season": layout.seasons,
            "area": layout.areas,
            "fished_area": fished,
            "region": [name or layout.areas[0] for name in layout.regions],
            "area_entered": layout.areas[layout.route.spawning + 1 :] if layout.route else (),
            **{each.key("open_season{}"): seasons[each.other_seasons].tolist() for each in regions},
        },
        reported_catch={"": most},
        partly_reported=() if any(_is_whole(x, years, effort) for x in totals.values()) else ("",),
        implied_catch={name: landed[name] for name in landed if totals[name].in_numbers},
        references=tuple(each.name for each in references),
        effort_fleets=fished if several else (),
        default_policies=(
            ConstantCatch(name="No fishing", catch=0.0),
            ConstantEffort(name="Recent effort", effort=recent),
        ),
        default_limits=(Limit(name="20% of unfished", level=Multiple(of="B0", times=0.2)),),
        default_scenario=SeasonalScenario(name="base"),
        notes=(*defaults.notes(settings, layout), *(each.note for each in variations)),
        cautions=(defaults.CAUTION,),
        settings=settings,
        layout=layout,
        effort=effort,
        area_shares=area_shares,
        season_shares=season_shares,
        regions=regions,
        log_kilograms=log_kilograms,
        per_kilogram=per_kilogram,
        maturity=np.array(population.maturity),
        relative_M=relative_M / relative_M.mean(),
        spawning_season=layout.season(spawning, "population.spawning_season", faults),
        catches=catches,
        spreads=spreads,
        surveys=surveys,
        cohort_table=read_cohort_table(settings, layout, effort, tables),
        variations=variations,
    )


def _fish_per_unit(settings: SeasonalSettings) -> float:
    try:
        return units.factor(settings.numbers_unit, "fish")
    except InputError:  # reported with the weights
        return 1.0


def _yearly_weight(totals: Catches, years: Integers, mean_weight: float) -> Floats:
    summed = np.bincount(totals.data.years - years[0], totals.data.values, len(years))
    return summed * (mean_weight if totals.in_numbers else 1.0)


def _is_whole(totals: Catches, years: Integers, effort: Floats) -> bool:
    """Whether it counts every age, wherever there was effort in the last year."""
    covered = totals.covers[totals.data.years == years[-1]].any(axis=0)
    return bool(totals.counted.all() and covered[effort[-1] > 0].all())


def _rough_recruitment(catches: tuple[Catches, ...], weight: float) -> float | None:
    """Five times the largest yearly catch in numbers: only where the search for the mode starts."""
    yearly = [
        np.bincount(each.data.years, each.data.values).max() / (1 if each.in_numbers else weight)
        for each in catches
        if len(each.data.values) and not each.data.bins
    ]
    return 5 * float(max(yearly)) if yearly else None


def _check(settings: SeasonalSettings, layout: Layout, faults: Faults) -> None:
    population, ages = settings.population, layout.ages
    for name in ("maturity", "relative_M"):
        if (given := getattr(population, name)) is not None and len(given) != len(ages):
            problem = f"give {len(ages)} values, for ages {spans(ages)}, not {len(given)}."
            faults.at_key(f"population.{name}", problem)
    if not any(population.maturity):
        faults.at_key("population.maturity", "some age must be mature.")
    if settings.fishery.flat_from_age not in ages:
        faults.at_key("fishery.flat_from_age", f"give an age within {spans(ages)}.")
    for prey in settings.feeding.prey if settings.feeding else ():
        for area in sorted(set(prey.areas or ()) - set(layout.areas)):
            problem = f"there is no area '{area}'. {suggestion(area, layout.areas)}"
            faults.at_key(f"feeding.prey.{prey.name}.areas", problem)
