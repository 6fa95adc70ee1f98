"""The seasonal model's own sections of the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.families import by_age, charts
from bayesfish.families.seasonal.analyses import unfished_and_yield
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.stock import Stock
from bayesfish.families.seasonal.report_of_cohorts import cohort_sections
from bayesfish.inputs.design import Assessment
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Listing, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS = 500
_FEWEST_CLASSES = 8  # for a spawner-recruit curve
_MOST_LINES = 6
_BANDS = "Medians, with 50% and 95% intervals."
_SEED = 0  # a report of one fit is the same every time


def sections(assessment: Assessment[SeasonalDesign], draws: xr.Dataset) -> list[Section]:
    design = assessment.design
    some = draws.isel(sample=slice(None, None, -(-draws.sizes["sample"] // _MOST_DRAWS)))
    stock = Stock.of(design, some)
    subset = f"This section uses {some.sizes['sample']:,} evenly spaced draws."
    seasons: list[Item] = [subset, _season_biomass(design, some), _catchability(design, some)]
    if design.layout.route:
        seasons.append(_migration(stock))
    deviations = by_age.recruitment_deviations(draws, design.layout.ages[0])
    return [
        Section("Biology", _biology(design, draws)),
        Section("Seasons and areas", seasons),
        *charts.variation_sections(design.variations, draws),
        *by_age.sections(design, draws, _age_labels(design)),
        *cohort_sections(design, draws),
        Section("Fished and unfished", [subset, *_fishing_effects(design, some)]),
        Section("Yield per recruit", [subset, *_yield_per_recruit(stock, some)]),
        Section("Spawners and recruits", [deviations, *_spawners_and_recruits(design, draws)]),
    ]


def _interval(draws: Floats) -> str:
    return text.interval(*np.quantile(draws, [0.025, 0.5, 0.975]))


def _age_labels(design: SeasonalDesign) -> list[str]:
    return marks.age_labels(design.layout.ages, plus_group=design.settings.population.plus_group)


def _biology(design: SeasonalDesign, draws: xr.Dataset) -> list[Item]:
    kilograms, M = np.exp(design.log_kilograms), draws["M"].to_numpy()[:, None] * design.relative_M
    unit, weight = ("g", 1000 * kilograms) if kilograms.max() < 0.1 else ("kg", kilograms)
    schedules = [
        by_age.Schedule(
            "Weight", unit, weight[:1], beside={"Weight at the year's end": weight[-1]}
        ),
        by_age.Schedule("Maturity", "%", 100 * design.maturity[None]),
        by_age.Schedule("Natural mortality", "per year", M, estimated=True),
    ]
    note = "The stock's biology as the model has it. The blue weights are at the start of the year."
    return by_age.biology(design.years, design.layout.ages, _age_labels(design), schedules, note)


def _season_biomass(design: SeasonalDesign, draws: xr.Dataset) -> Chart:
    seasons = design.layout.seasons
    time = design.years[:, None] + (np.arange(len(seasons)) + 0.5) / len(seasons)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        plots.band(axes, time.ravel(), draws["season_biomass"].to_numpy().reshape(-1, time.size))
        unit = design.settings.biomass_unit
        plots.label(axes, f"Year (each begins with {seasons[0]})", f"Mean biomass ({unit})")

    return Chart("Biomass by season", f"Recruits arrive as each year begins. {_BANDS}", draw, 2.6)


def _catchability(design: SeasonalDesign, draws: xr.Dataset) -> Chart:
    layout, unit = design.layout, design.settings.fishery.effort.unit or "unit of effort"

    def draw(figure: "Figure") -> None:
        for i, axes in enumerate(plots.panels(figure, len(design.regions))):
            region = design.regions[i]
            plots.band(axes, layout.ages, draws["catchability"].to_numpy()[:, region.busiest, i])
            title = ", ".join(filter(None, [region.name, layout.seasons[region.busiest]]))
            plots.label(axes, "Age (years)", f"Catchability (per {unit})", title)
            marks.classes(axes.xaxis, layout.ages, _age_labels(design))

    caption = f"The fishing mortality that a unit of effort causes in the busiest season. {_BANDS}"
    caption += " It varies in time, and this is its recent mean." * design.catchability_varies
    return Chart("Catchability", caption, draw, plots.grid_height(len(design.regions)))


def _migration(stock: Stock) -> Chart:
    layout = stock.design.layout
    shown = np.unique(np.linspace(0, len(layout.seasons) - 1, 6).round().astype(int))

    def draw(figure: "Figure") -> None:
        grid = plots.panels(figure, len(shown), sharey=True)
        for season, axes in zip(shown, grid, strict=True):
            for r, area in enumerate(layout.areas):
                colour = plots.line_style(r)["color"]
                plots.band(
                    axes, layout.ages, 100 * stock.unfished_share[:, season, r], colour, area
                )
            axes.set_ylim(0, 102)
            plots.label(axes, "Age (years)", "Share of the age (%)", layout.seasons[season])
            marks.classes(axes.xaxis, layout.ages, _age_labels(stock.design))
        plots.legend(figure, grid, 6)

    caption = f"Where each age is, on average over a season, without fishing. {_BANDS}"
    return Chart("Migration", caption, draw, plots.grid_height(len(shown)) + 0.3)


def _fishing_effects(design: SeasonalDesign, draws: xr.Dataset) -> Iterator[Item]:
    settings, areas = design.settings, design.layout.areas
    unit, span = settings.biomass_unit, f"{design.years[0]}-{design.years[-1]}"
    fished, unfished = unfished_and_yield.fished_and_unfished(design, draws)
    labels = {each.name: each.label for each in design.quantities}
    places = {"Whole stock": np.ones(len(areas))}
    if len(areas) > 1:
        places |= dict(zip(areas, np.eye(len(areas)), strict=True))
    compared = {
        labels[name]: (fished[name], unfished[name], unfished[name] - fished[name])
        for name in ("mean_biomass", "production", "consumption")
        if name in fished
    }
    rows = [
        [label, place, *(_interval(each @ counts) for each in columns)]
        for label, columns in compared.items()
        for place, counts in places.items()
    ]
    headings = [f"{each} ({unit})" for each in ("Fished", "Unfished", "Unfished less fished")]
    caption = (
        f"Yearly means for {span}: medians, with 95% intervals. The unfished stock has the same "
        "year classes, growth and migration."
    )
    cells = pd.DataFrame(rows, columns=["Quantity", "Area", *headings])
    yield Listing("What fishing changed", caption, cells, labels=2)
    if settings.feeding is None:
        return
    eaten = fished["consumption"].sum(axis=1)
    upkeep = np.median(fished["maintenance"].sum(axis=1) / eaten)
    yield (
        f"The stock ate {_interval(eaten / fished['mean_biomass'].sum(axis=1))} times its own "
        f"weight a year. Maintenance is {upkeep:.0%} of that, and is in proportion to "
        "feeding.maintenance. The intervals take the ration equation as exact. Weight lost counts "
        "as negative production, and lowers the ration."
    )
    spared, rng = unfished["consumption"] - fished["consumption"], np.random.default_rng(_SEED)
    for prey in settings.feeding.prey:
        low, high = (f"{100 * share:g}%" for share in prey.diet_share)
        amount = _interval(unfished_and_yield.prey_spared(design, prey, spared, rng))
        where = f" in {' and '.join(prey.areas)}" if prey.areas else ""
        yield (
            f"{prey.name}: fishing spared {amount} {unit} a year{where}, if it makes up "
            f"{low} to {high} of the diet and no other predator takes it."
        )
    yield _ration(design)


def _ration(design: SeasonalDesign) -> Listing:
    assert design.settings.feeding is not None
    layout, logs = design.layout, design.log_kilograms
    grams = 1000 * np.exp(logs[1::2]).reshape(len(layout.seasons), -1, len(layout.ages)).mean(1)
    gain = grams * design.growth * len(layout.seasons) / equations.DAYS_A_YEAR
    share = 100 * sum(equations.ration(design.settings.feeding, grams, gain)) / grams
    cells = {f"{name} (%)": [f"{x:.2f}" for x in share[s]] for s, name in enumerate(layout.seasons)}
    table = pd.DataFrame({"Age (years)": _age_labels(design)} | cells)
    return Listing("Daily ration", "Food a day, as a share of body weight.", table, collapsed=True)


def _yield_per_recruit(stock: Stock, draws: xr.Dataset) -> Iterator[Item]:
    design, layout = stock.design, stock.design.layout
    spacing = 0.5 if len(layout.ages) <= 4 and len(layout.seasons) > 1 else 1
    entries = np.arange(layout.ages[0], layout.ages[-1] + 0.1, spacing)[:_MOST_LINES]
    # The present opening, then each later one that would forgo over a twentieth of the effort.
    effort = design.usual_pattern.sum(axis=1)
    later = np.flatnonzero((np.cumsum(effort) - effort > 0.05) & (effort > 0.01))
    openings = [(effort > 0).argmax(), *later[:: max(-(-len(later) // (_MOST_LINES - 1)), 1)]]
    recent = float(np.median(draws["F_recent"])) or 0.2
    F = recent * np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5])
    tabled = [4, 6, 9]

    def grams(entry_age: float = 0.0, opening_season: int = 0) -> Floats:
        yields = unfished_and_yield.yield_per_recruit(
            stock, F, entry_age=entry_age, opening_season=opening_season
        )
        return 1000 / design.per_kilogram * yields

    groups = {
        "By age at entry": {f"Entry at age {age:g}": grams(entry_age=age) for age in entries},
        "By opening season": {
            f"Opens in {layout.seasons[s]}": grams(opening_season=int(s)) for s in openings
        },
    }

    def draw(figure: "Figure") -> None:
        grid = plots.panels(figure, 2, sharey=True)
        for axes, curves in zip(grid, groups.values(), strict=True):
            plots.band(axes, F, next(iter(curves.values())))
            for i, (name, values) in enumerate(curves.items()):
                axes.plot(F, np.median(values, axis=0), label=name, **plots.line_style(i))
            axes.axvline(recent, color=plots.GREY, linestyle=":")
            axes.legend(axes.lines[1:-1], list(curves), loc="upper left", bbox_to_anchor=(0, -0.2))
        for axes, title in zip(grid, groups, strict=True):
            plots.label(axes, "F with nothing closed (per year)", "Yield per recruit (g)", title)

    caption = (
        "Medians, with 50% and 95% intervals about the present fishery; the dotted line is recent "
        "F. Effort saved by a later entry or opening is not spent elsewhere."
    )
    yield Chart("Yield per recruit", caption, draw, 4.2)
    rows = [
        [name, *(_interval(values[:, i]) for i in tabled)]
        for curves in groups.values()
        for name, values in curves.items()
    ]
    headings = ["Fishery", *(f"At F = {text.number(F[i], 2)} (g)" for i in tabled)]
    caption = "Medians, with 95% intervals, at recent F, twice that and four times that."
    yield Listing("Yields per recruit", caption, pd.DataFrame(rows, columns=headings), True)


def _spawners_and_recruits(design: SeasonalDesign, draws: xr.Dataset) -> Iterator[Item]:
    pairs, rng = (
        unfished_and_yield.spawner_recruit_pairs(design, draws),
        np.random.default_rng(_SEED),
    )
    recruits, spawners = pairs["recruits"], pairs["spawners"]
    if recruits.shape[1] < _FEWEST_CLASSES:
        yield (
            f"Only {recruits.shape[1]} year classes have modelled parents. A spawner-recruit curve "
            f"needs at least {_FEWEST_CLASSES}."
        )
        return
    mass, count = design.settings.biomass_unit, design.settings.numbers_unit
    crowds = {
        "Spawning biomass": spawners,
        "Biomass a year before recruiting": pairs["competitors"],
    }
    fits = {
        name: unfished_and_yield.ricker_draws(recruits, spawners, x, rng)
        for name, x in crowds.items()
    }

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, 2)
        for axes, (name, crowd) in zip((left, right), crowds.items(), strict=True):
            x, fit = np.median(crowd, axis=0), fits[name]
            grid = np.linspace(0.9 * x.min(), 1.1 * x.max(), 40)
            curve = fit["a"][:, None] * np.exp(-fit["b"][:, None] * grid)
            plots.band(axes, grid, curve * grid if axes is left else curve, name="Median curve")
            seen = recruits if axes is left else recruits / spawners
            low, middle, high = np.quantile(seen, [0.025, 0.5, 0.975], axis=0)
            axes.vlines(x, low, high, color=plots.GREY, linewidth=0.7)
            axes.plot(x, middle, "o", color=plots.INK, label="Year classes")
            y = f"Recruits ({count})" if axes is left else f"Recruits ({count} per {mass} spawning)"
            plots.label(axes, f"{name} ({mass})", y)
        plots.legend(figure, [left])

    caption = (
        "Two Ricker curves, R = a S exp(-b X): the young are crowded by their parents (left) or by "
        "the whole stock (right). Each is fitted to every draw, and neither feeds back into the "
        f"fit or the forecast. {_BANDS}"
    )
    yield Chart("Spawner-recruit curves", caption, draw)
    rows = [
        [name, *(_interval(fit[k]) for k in ("a", "b", "sd")), text.percent((fit["b"] > 0).mean())]
        for name, fit in fits.items()
    ]
    headings = ["X", f"a ({count} per {mass})", f"b (per {mass})", "Log sd", "Chance that b > 0"]
    caption = (
        "Medians, with 95% intervals. Where recruitment is unrelated to the stock, b still tends "
        "to be positive, because S divides the left side of log(R / S) = log a - b X."
    )
    yield Listing("Spawner-recruit parameters", caption, pd.DataFrame(rows, columns=headings))
