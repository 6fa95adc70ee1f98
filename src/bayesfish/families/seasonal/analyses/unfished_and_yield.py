"""What follows from a fit: the unfished twin, yield per recruit, and spawners and recruits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components.mortality import survivorship
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.stock import Stock
from bayesfish.families.seasonal.settings import Prey


def yearly_means(
    stock: Stock, start: Floats, recruits: Floats, effort: Floats, stocks: Sequence[Stock] = ()
) -> dict[str, Floats]:
    """Each of the year's flows by (draw, area), averaged over a run of years."""
    design = stock.design
    numbers, each = stock.history(start, recruits, effort, stocks)
    fishing = effort[..., None] * np.stack([x.catchability for x in stocks or [stock]], axis=1)
    found = equations.flows(design, numbers, fishing, each)
    if design.settings.feeding:
        upkeep = equations.food(design, each.numbers, each.biomass)[1]
        found["maintenance"] = np.einsum("dysra,dya->dyr", upkeep, numbers)
    return {name: values.mean(axis=1) for name, values in found.items()}


def fished_and_unfished(
    design: SeasonalDesign, draws: xr.Dataset
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The fitted years, and the same year classes had they never been fished."""
    stock, plus_group = Stock.of(design, draws), design.settings.population.plus_group
    effort = draws["yearly_efficiency"].to_numpy()[:, :, None, None] * design.effort
    recruits = draws["recruitment"].to_numpy()[:, :-1]
    start = np.column_stack([recruits[:, 0], np.exp(draws["log_initial_numbers"].to_numpy())])
    stocks = stock.fitted_years(draws)
    fished, unfished = (
        survivorship(np, stocks[0].live(part * effort[:, 0]).survival, plus_group)
        for part in (1, 0)
    )
    return (
        yearly_means(stock, start, recruits, effort, stocks),
        yearly_means(stock, start * unfished / fished, recruits, 0 * effort),
    )


def prey_spared(
    design: SeasonalDesign, prey: Prey, food_spared: Floats, rng: np.random.Generator
) -> Floats:
    """By draw, from the food that fishing left uneaten by (draw, area)."""
    areas = np.isin(design.layout.areas, prey.areas or design.layout.areas)
    least, most = prey.diet_share
    return food_spared[:, areas].sum(axis=1) * rng.uniform(least, most, len(food_spared))


def yield_per_recruit(
    stock: Stock, F: Floats, *, entry_age: float = 0.0, opening_season: int = 0
) -> Floats:
    """By (draw, F), at the effort that gives each F when all the usual ages and seasons are open.

    Fish younger than `entry_age` as a season starts are spared in it, as are all fish before
    `opening_season`. The effort saved is not spent elsewhere.
    """
    layout, effort = stock.design.layout, stock.effort_for_unit_F(stock.design.usual_pattern)
    season = np.arange(len(layout.seasons))[:, None, None]
    exact_age = layout.ages + season / len(layout.seasons)
    is_open = (exact_age >= entry_age - 1e-9) & (season >= opening_season)
    limited = replace(stock, catchability=stock.catchability * is_open)
    return np.column_stack([limited.per_recruit(each * effort)["yield"] for each in F])


def recruitment_lag(design: SeasonalDesign) -> int:
    lag = design.settings.population.recruitment_lag
    return int(design.layout.ages[0]) if lag is None else lag


def spawner_recruit_pairs(design: SeasonalDesign, draws: xr.Dataset) -> dict[str, Floats]:
    """By (draw, year class). Competitors are the whole stock, a year before the class recruits."""
    first = max(recruitment_lag(design), 1)
    years = np.arange(first, len(design.years))
    return {
        "recruits": draws["recruitment"].to_numpy()[:, years],
        "spawners": draws["spawning_biomass"].to_numpy()[:, years - recruitment_lag(design)],
        "competitors": draws["season_biomass"].to_numpy()[:, years - 1, design.spawning_season],
    }


def ricker_draws(
    recruits: Floats, spawners: Floats, crowding: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """For each draw's series, one posterior draw of log(R / S) ~ Normal(log a - b crowding, sd).

    The prior is flat in log a, b and log sd. Over many draws the result carries both the scatter
    about the curve and the uncertainty of the series. `r2` is that of the least squares line.
    """
    survival, classes = np.log(recruits / spawners), recruits.shape[1]
    centre, level = crowding.mean(axis=1), survival.mean(axis=1)
    x, y = crowding - centre[:, None], survival - level[:, None]
    spread = (x**2).sum(axis=1)
    slope = (x * y).sum(axis=1) / spread
    unexplained = ((y - slope[:, None] * x) ** 2).sum(axis=1)
    sd = np.sqrt(unexplained / rng.chisquare(classes - 2, len(y)))
    slope = rng.normal(slope, sd / np.sqrt(spread))
    log_a = rng.normal(level, sd / np.sqrt(classes)) - slope * centre
    return {"a": np.exp(log_a), "b": -slope, "sd": sd, "r2": 1 - unexplained / (y**2).sum(axis=1)}
