"""Default priors, reported quantities and standing assumptions of the seasonal model.

No prior depends on an observation, so simulated data leave the priors as they were.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.components import recruitment
from bayesfish.families.seasonal.data.layout import Layout
from bayesfish.families.seasonal.data.observations import Catches, Spread, Survey
from bayesfish.families.seasonal.settings import SeasonalSettings
from bayesfish.inputs.design import REAL, Parameter, Quantity
from bayesfish.inputs.priors import HalfNormal, LogNormal, Normal
from bayesfish.text import slug

CAUTION = (
    "Recruitment does not depend on the spawning stock, so forecasts cannot show it failing at low "
    "stock size."
)
_TYPICAL_F = 0.3
_TYPICAL_RECRUITS = 1e8  # fish


@dataclass(frozen=True, eq=False)
class Region:
    """Areas that share a catchability, which is that of their busiest season."""

    name: str
    yearly_effort: float  # in an average area
    busiest: int
    other_seasons: Integers  # those with effort

    @classmethod
    def of(cls, name: str, layout: Layout, effort: Floats) -> "Region":
        own = effort[:, :, [each == name for each in layout.region_of]]
        by_season = own.mean(axis=(0, 2))
        busiest = int(by_season.argmax())
        others = np.flatnonzero((by_season > 0) & (np.arange(len(by_season)) != busiest))
        return cls(name, float(by_season.sum() or effort.sum(axis=1).max()), busiest, others)

    def key(self, pattern: str) -> str:
        return pattern.format(f"_{slug(self.name)}" if self.name else "")


def population_parameters(
    settings: SeasonalSettings, fish_per_unit: float, start: float | None
) -> Iterator[Parameter]:
    reason = "Anything from tens of thousands to hundreds of billions. Set it for your stock."
    recruits = LogNormal(median=_TYPICAL_RECRUITS / fish_per_unit, log_sd=4.0, reason=reason)
    yield Parameter("R0", "Mean recruitment", settings.numbers_unit, recruits, start=start)
    yield recruitment.sigma_R("Marine stocks mostly lie between 0.3 and 1.8.")
    span = settings.population.ages[1] - settings.population.ages[0] + 1
    reason = "About a twentieth of recruits outlive the modelled ages. Set it for your species."
    mortality = LogNormal(median=3 / span, log_sd=0.4, reason=reason)
    yield Parameter("M", "Natural mortality, mean over ages", "per year", mortality)


def fishery_parameters(
    settings: SeasonalSettings, layout: Layout, regions: Sequence[Region]
) -> Iterator[Parameter]:
    flat = settings.fishery.flat_from_age
    unit = f"per {settings.fishery.effort.unit or 'unit of effort'}"
    for region in regions:
        where = f": {region.name}" if region.name else ""
        reason = (
            f"Average effort gives an F of {_TYPICAL_F:g} where it acts, within a factor of 20."
        )
        q = LogNormal(median=_TYPICAL_F / region.yearly_effort, log_sd=1.5, reason=reason)
        label = f"Catchability at age {flat} in {layout.seasons[region.busiest]}{where}"
        yield Parameter(region.key("q{}"), label, unit, q)
        if flat > layout.ages[0]:
            reason = "Neighbouring ages seldom differ in catchability by more than sevenfold."
            step, label = Normal(mean=0.0, sd=1.0, reason=reason), "Log catchability step"
            name = region.key("sel{}_step")
            yield Parameter(name, f"{label}{where}", "", step, REAL, dim="step_age")
        if len(region.other_seasons):
            reason = "Schooling and the fleet's habits can change catch rates severalfold."
            yield Parameter(
                region.key("availability{}"),
                f"Availability relative to {layout.seasons[region.busiest]}{where}",
                "",
                LogNormal(median=1.0, log_sd=0.8, reason=reason),
                dim=region.key("open_season{}"),
            )
    reason = "Weather and markets move a fleet's yearly efficiency by a tenth to two fifths."
    drift = LogNormal(median=0.2, log_sd=0.35, reason=reason)
    label = "Log sd of yearly catchability"
    yield Parameter("sigma_q", label, "", drift, closed=True, is_spread=True)


def migration_parameters(layout: Layout) -> Iterator[Parameter]:
    if (route := layout.route) is None:
        return
    reason = "From a tenth to nearly all of the fish that reach one area go on to the next."
    pulse = LogNormal(median=1.0, log_sd=1.2, reason=reason)
    yield Parameter("pulse", "Total migration rate at mean size", "", pulse, dim="area_entered")
    reason = "Larger fish tend to swim farther, though the reverse is possible."
    power, label = Normal(mean=1.0, sd=1.5, reason=reason), "Power of weight in the migration rate"
    yield Parameter("pulse_size_effect", label, "", power, REAL, dim="area_entered")
    away = route.return_step / layout.steps - route.start
    reason = "The outward journey takes about half of the time spent away."
    travel = LogNormal(median=away / 2, log_sd=0.25, reason=reason)
    yield Parameter("travel_time", "Time to swim an age's mean distance", "years", travel)


def observation_parameters(observed: Sequence[Catches | Spread | Survey]) -> Iterator[Parameter]:
    for each in observed:
        name = each.data.label
        if isinstance(each, Survey):
            reason = "An index is on an unknown scale. Set it if the survey is absolute."
            q = LogNormal(median=1.0, log_sd=5.0, reason=reason)
            yield Parameter(each.catchability, f"Catchability: {name}", "", q)
            extra = HalfNormal(sd=0.3, reason="Availability varies by year, beyond sampling error.")
            label = f"Extra log sd: {name}"
            yield Parameter(each.error, label, "", extra, closed=True, is_spread=True)
        elif each.data.bins:
            reason = (
                "Fish in a haul are alike, so a sample is worth a twentieth to all of its size."
            )
            theta = LogNormal(median=1.0, log_sd=1.5, reason=reason)
            yield Parameter(each.error, f"Dirichlet weight: {name}", "", theta)
        else:
            reason = "Catch for a given effort scatters by a tenth to two thirds."
            scatter = LogNormal(median=0.25, log_sd=0.5, reason=reason)
            yield Parameter(each.error, f"Log sd of catch: {name}", "", scatter, is_spread=True)


def quantities(settings: SeasonalSettings) -> Iterator[Quantity]:
    unit, first = settings.biomass_unit, settings.population.ages[0]
    yield Quantity("biomass", f"Biomass at age {first} and over", unit)
    yield Quantity("mean_biomass", "Mean biomass over the year", unit, flow=True)
    yield Quantity("spawning_biomass", "Spawning biomass", unit)
    yield Quantity("depletion", "Biomass / B0", "ratio")
    yield Quantity("recruitment", f"Recruits at age {first}", settings.numbers_unit)
    yield Quantity("F", "F at the most fished age", "per year", flow=True)
    yield Quantity("catch", "Catch", unit, flow=True)
    yield Quantity("SPR", "Spawning potential ratio (SPR)", "ratio", flow=True)
    if settings.feeding:
        yield Quantity("production", "Production by growth", unit, flow=True)
        yield Quantity("consumption", "Food eaten", unit, flow=True)


def references(settings: SeasonalSettings) -> list[Quantity]:
    rate, shares = "per year", dict.fromkeys(settings.population.spr_percent)
    return [
        Quantity("B0", "Unfished biomass at the start of the year", settings.biomass_unit),
        Quantity("F_recent", "Recent F", rate),
        *(Quantity(f"F{x}", f"F that leaves {x}% of spawning per recruit", rate) for x in shares),
        Quantity("F01", "F0.1, where yield per recruit rises a tenth as fast as at first", rate),
        Quantity("Fmax", "F of greatest yield per recruit", rate),
    ]


def notes(settings: SeasonalSettings, layout: Layout) -> Iterator[str]:
    population = settings.population
    yield (
        "Effort is taken as exact, and a season or area with no row of effort as closed. The catch "
        "removed and reported is the one that effort predicts, not the one observed."
    )
    yield "The first year's ages scatter about the steady state of that year's fishing."
    yield (
        "With no stock-recruit curve, MSY, Bmsy and Fmsy are not defined. A per-recruit reference "
        "point does not exist in a draw where it lies above F = 10."
    )
    yield (
        f"Forecasts and reference points spread effort as in the last {population.recent_years} "
        f"years. A catch that would need F above {population.max_F:g} is met only in part."
    )
    if not population.plus_group:
        yield f"No fish outlives age {population.ages[1]}."
    if layout.route:
        yield (
            f"Time moves in {layout.steps} steps a year, and all fish return to their winter areas "
            f"at once after step {layout.route.return_step}. F weights each area's rate by the "
            "share of an age that would be there without fishing, so it is proportional to effort."
        )
    if settings.composition or settings.distribution:
        yield "Each expected share in a sample is raised by 0.00001, so none is impossible."
