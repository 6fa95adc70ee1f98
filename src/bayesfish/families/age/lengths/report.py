"""The length form's own sections of the report."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.families import by_age, charts
from bayesfish.families.age.lengths import results
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Listing, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS_A_CHART = 12
_BANDS = "Medians, with 50% and 95% intervals"


class Panel(NamedTuple):
    title: str
    unit: str
    curves: xr.DataArray  # by (sample, years, kind of fish, age or length)


def sections(design: LengthDesign, draws: xr.Dataset) -> list[Section]:
    recruits: list[Item] = [
        _stock_and_recruits(design, draws),
        by_age.recruitment_deviations(draws, 0),
    ]
    return [
        Section("Biology", list(_biology(design, draws))),
        Section("Selectivity and retention", list(_gears(design, draws))),
        Section("Recruitment", recruits),
        *([Section("Areas", [_areas(design, draws)])] if "biomass_by_group" in draws else []),
        *charts.variation_sections(design.variations, draws),
        *by_age.sections(design, draws, marks.age_labels(design.grid.ages, plus_group=True)),
    ]


def _lines(axes: "Axes", curves: xr.DataArray, x_label: str, panel: Panel) -> None:
    """Colour tells periods apart if there are several, and else the kinds of fish."""
    periods, kinds, x = (curves[dim].to_numpy().tolist() for dim in curves.dims[1:])
    values = curves.to_numpy()
    if np.allclose(values, values[:, :, :1], equal_nan=True):
        values, kinds = values[:, :, :1], [""]
    if np.allclose(values, values[:, -1:], equal_nan=True):
        values, periods = values[:, -1:], [""]
    for i, k in np.ndindex(values.shape[1:3]):
        colour = plots.line_style(len(periods) - 1 - i if len(periods) > 1 else k)["color"]
        if i == len(periods) - 1:
            plots.band(axes, x, values[:, i, k], colour)
        else:
            axes.plot(x, np.median(values[:, i, k], axis=0), color=colour, linewidth=0.9)
        if len(periods) == 1:
            axes.lines[-1].set_label(kinds[k])
        else:
            name = "" if k else text.shortened(periods[i], 21)
            axes.lines[-1].set(label=name, linestyle=plots.DASHES[k % len(plots.DASHES)])
    for k, kind in enumerate(kinds[1:] if len(periods) > 1 else (), 1):
        dashes = plots.DASHES[k % len(plots.DASHES)]
        axes.plot([], [], color=plots.GREY, linestyle=dashes, linewidth=0.9, label=kind)
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    plots.label(axes, x_label, panel.unit, plots.wrapped(panel.title, 26))
    if len(periods) * len(kinds) > 1:
        axes.legend(fontsize=6.5, handlelength=1.6, labelspacing=0.2).set_in_layout(False)


def _grid(design: LengthDesign, title: str, caption: str, panels: Sequence[Panel]) -> list[Chart]:
    along = {"age": "Age (years)", "length": f"Length ({design.grid.growth.length_unit})"}
    found = []
    for part, shown in plots.in_parts(panels, _PANELS_A_CHART, 3):

        def draw(figure: "Figure", shown: list[Panel] = shown) -> None:
            for axes, panel in zip(plots.panels(figure, len(shown), 3), shown, strict=True):
                _lines(axes, panel.curves, along[str(panel.curves.dims[-1])], panel)

        found.append(Chart(title + part, caption, draw, plots.grid_height(len(shown), 3, 2.0)))
    return found


def _biology(design: LengthDesign, draws: xr.Dataset) -> Iterator[Item]:
    population, unit = design.grid.population, design.grid.growth.length_unit
    output, per_fish = "kg a fish", design.per_kilogram
    if population.spawning_unit:
        output, per_fish = f"{population.spawning_unit} / {design.settings.numbers_unit}", 1.0
    elif population.eggs != "weight":
        output, per_fish = "eggs a fish", 1.0
    panels = []
    for name, title, shown_unit, scale in (
        ("weight_at_length", "Weight at length", "kg", 1.0),
        ("weight_at_age", "Weight at age", "kg", 1.0),
        ("M_at_age", "Natural mortality", "per year", 1.0),
        ("maturity_at_age", "Maturity", "share", 1.0),
        ("fecundity_at_age", "Spawning output", output, per_fish),
    ):
        if name in draws:
            curves = draws[name] / scale
            if name.startswith(("maturity", "fecundity")):  # only females have them
                curves = curves.sel(kind=~curves["kind"].str.startswith("male"))
            panels.append(Panel(title, shown_unit, curves))
    yield _growth(design, draws)
    caption = f"{_BANDS}. Weights are those at the start of the year."
    caption += " Maturity and spawning output are those of females." * (population.sexes == 2)
    if any(each.curves.shape[1] > 1 for each in panels):
        caption += " What varies in time is shown in its first and last period."
    yield from _grid(design, "Weight, mortality and reproduction", caption, panels)

    columns = {"Age (years)": marks.age_labels(design.grid.ages, plus_group=True)}
    lengths = [("Length", "length_at_age"), ("Sd of length", "length_sd_at_age")]
    for title, of, curves in (*(Panel(x, unit, draws[name]) for x, name in lengths), *panels):
        for kind in curves["kind"].to_numpy() if "age" in curves.dims else ():
            medians = np.median(curves.sel(kind=kind)[:, -1], axis=0)
            words = f", {kind}" * (kind != "all")
            columns[f"{title.removesuffix(' at age')}{words} ({of})"] = [*map(text.number, medians)]
    caption = f"Medians, in {design.years[-1]}."
    yield Listing("Biology by age", caption, pd.DataFrame(columns), collapsed=True)


def _growth(design: LengthDesign, draws: xr.Dataset) -> Chart:
    mean, sd, ages = draws["length_at_age"], draws["length_sd_at_age"], design.grid.ages
    periods, kinds = (mean[dim].to_numpy() for dim in mean.dims[1:3])

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for k, kind in enumerate(kinds):
            colour, name = plots.line_style(k)["color"], str(kind).capitalize()
            plots.band(axes, ages, mean[:, -1, k].to_numpy(), colour, name * (len(kinds) > 1))
            for side in (-1.96, 1.96):
                edge = np.median(mean[:, -1, k].to_numpy() + side * sd[:, -1, k].to_numpy(), axis=0)
                axes.plot(ages, edge, ":", color=colour, linewidth=1)
            if len(periods) > 1:
                first = np.median(mean[:, 0, k], axis=0)
                axes.plot(ages, first, "--", color=colour, linewidth=0.9)
        plots.label(axes, "Age (years)", f"Length ({design.grid.growth.length_unit})")
        plots.legend(figure, [axes], 4)

    caption = (
        "Mean length at the start of the year: medians, with 50% and 95% intervals. The dotted "
        "lines hold 95% of the fish. The last age is a plus group."
    )
    if len(periods) > 1:
        caption += f" These are of {periods[-1]}, and the dashed mean is of {periods[0]}."
    return Chart("Growth", caption, draw, 3.0)


def _gears(design: LengthDesign, draws: xr.Dataset) -> list[Chart]:
    panels = [
        Panel(gear.name, words, draws[name])
        for gear in design.gears
        for stem, words in results.GEAR_CURVES.items()
        if (name := f"{stem}_{text.slug(gear.name)}") in draws
    ]
    caption = (
        f"{_BANDS} for the latest period. Selectivity at age is all that a gear takes of an age at "
        "mid-year, so it includes selectivity at length. Of a curve that changes often, seven "
        "periods are shown."
    )
    return _grid(design, "Selectivity", caption, panels)


def _stock_and_recruits(design: LengthDesign, draws: xr.Dataset) -> Chart:
    settings, (words, unit) = design.settings, results.spawners(design.settings)
    curve = settings.population.curve
    names = ("R0", *(x.name for x in curve.parameters(settings.priors, settings.biomass_unit)))
    values = {name: draws[name].to_numpy()[:, None] for name in names}
    values["B0"] = draws["B0_initial"].to_numpy()[:, None]
    return charts.stock_and_recruits(
        draws["spawning_biomass"].to_numpy()[:, :-1],
        draws["recruitment"].to_numpy()[:, :-1],
        lambda spawners: curve.recruits(np, spawners, values),
        (f"{words} ({unit})", f"Recruits ({settings.numbers_unit})"),
    )


def _areas(design: LengthDesign, draws: xr.Dataset) -> Chart:
    biomass = draws["biomass_by_group"]

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, 2)
        for i, area in enumerate(biomass["area"].to_numpy()):
            colour, own = plots.line_style(i)["color"], biomass.sel(area=area)
            years, share = own["stock_year"].to_numpy(), 100 * own / draws["biomass"]
            plots.band(left, years, own.to_numpy(), colour, str(area).capitalize())
            plots.band(right, years, share.to_numpy(), colour)
        plots.label(left, "Year", design.settings.biomass_unit, "Biomass")
        plots.label(right, "Year", "%", "Share of the biomass")
        plots.legend(figure, [left], 4)

    return Chart("Biomass by area", f"{_BANDS}, at the start of the year.", draw, 2.8)
