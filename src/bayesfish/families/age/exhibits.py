"""The age model's own sections of the report."""

from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr

from bayesfish import text
from bayesfish.exhibits import plots
from bayesfish.exhibits.content import Alert, Chart, Item, Section
from bayesfish.families.age import equations
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.references import recruitment_values
from bayesfish.inputs.design import Assessment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sections(assessment: Assessment, draws: xr.Dataset) -> list[Section]:
    design = cast("AgeDesign", assessment.design)
    items: list[Item] = [_selectivity(design, draws), _stock_and_recruits(design, draws)]
    if design.zones is not None:
        items.append(_migration(design, draws))
    cap = design.settings.population.max_F
    share = float((draws["highest_F"] > cap).mean())
    words = (
        f"In {text.percent(share)} of draws, some year's catch needed F above the cap of {cap:g} "
        "per year."
    )
    stronger = " The cap is shaping the result: check the catches, their units and the priors."
    items.append(Alert(words + stronger) if share > 0.01 else words)
    return [Section("Selectivity and recruitment", items)]


def _selectivity(design: AgeDesign, draws: xr.Dataset) -> Chart:
    curves = [
        (name, draws[each.name].to_numpy()[:, i])
        for each in [f.curves for f in design.fleets] + [i.curves for i in design.indices]
        for i, name in enumerate(each.labels)
    ]

    def draw(figure: "Figure") -> None:
        for axes, (name, values) in zip(plots.panels(figure, len(curves), 3), curves, strict=True):
            plots.band(axes, design.ages, values)
            plots.label(axes, "Age (years)", "Selectivity (relative)", plots.wrapped(name, 26))

    caption = "How open each age is to each fleet and survey: median, 50% and 95% intervals."
    return Chart("Selectivity", caption, draw, plots.grid_height(len(curves), 3, 1.9))


def _stock_and_recruits(design: AgeDesign, draws: xr.Dataset) -> Chart:
    settings, lag = design.settings, min(int(design.ages[0]), len(design.years) - 1)
    spawners = np.median(draws["spawning_biomass"], axis=0)[: len(design.years) - lag]
    recruits = np.quantile(draws["recruitment"], [0.025, 0.5, 0.975], axis=0)[:, lag:-1]

    def draw(figure: "Figure") -> None:
        axes, grid = figure.subplots(), np.linspace(0, 1.1 * spawners.max(), 60)[1:]
        values = {name: each[:, None] for name, each in recruitment_values(draws).items()}
        expected = equations.mean_recruits(np, settings.population.recruitment, values, grid)
        plots.band(axes, grid, expected, name="Mean recruitment")
        axes.vlines(spawners, recruits[0], recruits[2], color=plots.GREY, linewidth=0.7)
        axes.plot(spawners, recruits[1], "o", color=plots.INK, label="Year classes")
        axes.set_xlim(left=0)
        x = f"Spawning biomass of the parents ({settings.biomass_unit})"
        plots.label(axes, x, f"Recruits ({settings.numbers_unit})")
        plots.legend(figure, [axes])

    return Chart("Stock and recruitment", "Medians, with 95% intervals for recruits.", draw)


def _migration(design: AgeDesign, draws: xr.Dataset) -> Chart:
    assert design.zones is not None
    away = design.zones.settings.away

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        plots.band(axes, design.ages, 100 * draws["future_share_away"].to_numpy())
        plots.label(axes, "Age (years)", f"Share in {away} (%)")

    caption = "In an average year. The forecast's split of the catch carries this uncertainty."
    return Chart(f"Migration to {away}", caption, draw, 2.4)
