"""The seasonal model in PyMC: docs/seasonal.md has the equations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods, recruitment
from bayesfish.components.mortality import survivorship
from bayesfish.components.variation.design import in_year
from bayesfish.components.variation.graph import by_rows, declare_variations
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.equations import PerFish
from bayesfish.families.seasonal.population.kernel import YEARS
from bayesfish.inputs.design import Assessment

type Values = Mapping[str, Tensor]


@dataclass(frozen=True)
class Rates:
    catchability: Tensor  # year, season, area, age; one year serves all unless it varies
    onward: Tensor
    winter: Tensor

    def fished(self, design: SeasonalDesign, effort: Tensor, M: Tensor) -> PerFish:
        """Through the modelled years."""
        if not design.catchability_varies:
            return self.live(design, effort, M, len(design.years))
        years = [self.live(design, effort[y], M, 1, first=y) for y in range(len(design.years))]
        return PerFish(*(pt.concatenate(parts) for parts in zip(*years, strict=True)))

    def live(
        self, design: SeasonalDesign, effort: Tensor, M: Tensor, years: int, first: int = 0
    ) -> PerFish:
        """Through some years that all have the catchability of the year `first`."""
        layout = design.layout
        shape = (years, len(layout.seasons), len(layout.areas), len(layout.ages))
        sizes = dict(zip(("year", "season", "area", "age"), shape, strict=True))
        sizes |= {"period": years * shape[1], "step": layout.steps, "half_step": 2 * layout.steps}
        found = YEARS(
            sizes,
            effort=effort,
            catchability=self.catchability[first],
            M=M,
            onward=self.onward,
            winter=self.winter,
            weight=design.half_step_weight,
            return_step=float(layout.route.return_step if layout.route else layout.steps),
        )
        numbers, biomass = found["numbers"].reshape(shape), found["biomass"].reshape(shape)
        return PerFish(numbers, biomass, found["survival"])


def build(assessment: Assessment[SeasonalDesign], parameters: Values) -> None:
    design = assessment.design
    parameters = {
        **parameters,
        **declare_variations(design.variations, parameters, assessment.priors),
    }
    rates = Rates(_catchability(design, parameters), *_movement(design, parameters))
    deviation = pm.Normal("catchability_deviation", 0.0, 1.0, dims="year")
    efficiency = pm.Deterministic(
        "yearly_efficiency", pt.exp(parameters["sigma_q"] * deviation), dims="year"
    )
    effort = efficiency[:, None, None] * design.effort
    M = parameters["M"] * design.relative_M
    each = rates.fished(design, effort, M)
    numbers = _numbers(design, parameters, each.survival)
    _observe(design, parameters, numbers[:-1], effort, rates, each)
    _report(design, numbers, effort[..., None] * rates.catchability, rates, each)
    unfished = _per_recruit(design, rates.live(design, 0.0, M, 1))[0]
    pm.Deterministic("SPR", _per_recruit(design, each) / unfished, dims="year")


def _catchability(design: SeasonalDesign, values: Values) -> Tensor:
    """The posterior's `catchability` is the mean of recent years, if it varies."""
    p = {name: by_rows(values, name) for name in design.catchability_names}
    dims, years = ("season", "region", "age"), len(design.years)
    if not design.catchability_varies:
        same = pm.Deterministic(
            "catchability", equations.catchability(pt, design, p, 1)[0], dims=dims
        )
        return (design.layout.in_region @ same)[None]
    by_year = equations.catchability(pt, design, p, years + 1)[:-1]
    recent = min(design.settings.population.recent_years, years)
    pm.Deterministic("catchability", by_year[-recent:].sum(axis=0) / float(recent), dims=dims)
    return design.layout.in_region @ by_year


def _movement(design: SeasonalDesign, values: Values) -> tuple[Tensor, Tensor]:
    if design.layout.route is None:
        return 0.0, 1.0
    size_effect = pt.exp(values["pulse_size_effect"][:, None] * design.relative_log_size)
    totals = pm.Deterministic(
        "pulse_at_age", values["pulse"][:, None] * size_effect, dims=("area_entered", "age")
    )
    return equations.movement(pt, pt.erf, design.layout, totals, values["travel_time"])


def _numbers(design: SeasonalDesign, values: Values, survival: Tensor) -> Tensor:
    """By (stock year, age), at the start of the year."""
    sd, plus_group = values["sigma_R"], design.settings.population.plus_group
    log_median = recruitment.log_median(pt, values["R0"], sd)
    recruits = pt.exp(pm.Normal("log_recruitment", log_median, sd, dims="stock_year"))
    steady = survivorship(pt, survival[0], plus_group)
    older = pm.Normal("log_initial_numbers", log_median + pt.log(steady[1:]), sd, dims="older_age")
    numbers = [pt.concatenate([recruits[:1], pt.exp(older)])]
    for y in range(len(design.years)):
        survivors = numbers[y] * survival[y]
        numbers.append(equations.next_numbers(pt, survivors, recruits[y + 1], plus_group))
    return pt.stack(numbers)


def _observe(
    design: SeasonalDesign,
    values: Values,
    start: Tensor,
    effort: Tensor,
    rates: Rates,
    each: PerFish,
) -> None:
    first_year = design.years[0]
    for catches in design.catches:
        if len((data := catches.data).values):
            year = data.years - first_year
            present = each.numbers if catches.in_numbers else each.biomass
            fishing = (catches.covers * effort[year])[..., None] * (
                rates.catchability[year] if design.catchability_varies else rates.catchability
            )
            at_age = (fishing * present[year]).sum(axis=(1, 2)) * start[year]
            caught = (at_age[:, :, None] * catches.counted).sum(axis=1)
            if data.bins:
                likelihoods.composition(data, caught, values[catches.error])
            else:
                likelihoods.lognormal(data, caught.sum(axis=1), values[catches.error])
    for spread in design.spreads:
        if len((data := spread.data).values):
            year = data.years - first_year
            fish = start[year] * spread.counted
            seen = (each.numbers[year, spread.season] * fish[:, None]).sum(axis=2)
            likelihoods.composition(data, seen[:, spread.areas] + 1e-300, values[spread.error])
    for survey in design.surveys:
        biomass = equations.season_biomass(start, each)[:, survey.season]
        year = survey.data.years - first_year
        q = in_year(values, survey.catchability) + np.zeros(len(design.years) + 1)
        median = q[year] * biomass[year]
        log_sd = pt.sqrt(survey.log_sd**2 + values[survey.error] ** 2)
        likelihoods.lognormal(survey.data, median, log_sd)


def _per_recruit(design: SeasonalDesign, each: PerFish) -> Tensor:
    """By year: a recruit's lifetime spawning, if that year lasted."""
    steady = survivorship(pt, each.survival, design.settings.population.plus_group)
    return equations.spawning_biomass(design, steady, each)


def _report(
    design: SeasonalDesign, numbers: Tensor, fishing: Tensor, rates: Rates, each: PerFish
) -> None:
    def keep(name: str, values: Tensor, *dims: str) -> None:
        pm.Deterministic(name, values, dims=dims)

    layout, start, biomass = design.layout, numbers[:-1], numbers * design.start_weight
    unfished_share = rates.live(design, 0.0, 0.0, 1).numbers
    keep("biomass", biomass.sum(axis=1), "stock_year")
    keep("spawning_biomass", equations.spawning_biomass(design, start, each), "year")
    keep("recruitment", numbers[:, 0], "stock_year")
    F_at_age = equations.F_at_age(fishing, unfished_share)
    keep("F", F_at_age.max(axis=1), "year")
    keep("F_at_age", F_at_age, "year", "age")
    keep("numbers_at_age", numbers, "stock_year", "age")
    for name, by_area in equations.flows(design, start, fishing, each).items():
        keep(name, by_area.sum(axis=1), "year")
        if layout.route and name == "catch":
            keep("catch_by_group", by_area[:, layout.fished], "year", "fished_area")
        elif layout.route:
            keep(f"{name}_by_group", by_area, "year", "area")
    if layout.route:
        keep("biomass_by_group", biomass @ rates.winter.T, "stock_year", "area")
    keep("season_biomass", equations.season_biomass(start, each), "year", "season")
    keep("final_numbers", numbers[-1], "age")
