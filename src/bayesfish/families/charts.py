"""Charts that several families put in their own sections."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components.variation.design import Variation
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def process_error_chart(years: Integers, errors: Floats) -> Chart:
    """`errors` are logarithms, by draw and year."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.axhline(0, color=plots.GREY, linewidth=0.7)
        plots.band(axes, years, errors)
        plots.label(axes, "Year", "Process error (log ratio)", from_zero=False)

    caption = (
        "How far each year's stock lay above or below what the dynamics gave: median, 50% and 95% "
        "intervals. Forecasts take these errors to be independent and centred on zero; a long run "
        "on one side suggests that productivity has changed."
    )
    return Chart("Process error", caption, draw, 2.4)


def variation_sections(variations: Sequence[Variation], draws: xr.Dataset) -> list[Section]:
    items: list[Item] = [_variation(each, draws[each.name]) for each in variations]
    return [Section("Parameters that vary in time", items)] if items else []


def _variation(of: Variation, values: xr.DataArray) -> Chart:
    lines = {"": values.to_numpy()}
    if (dim := of.of.dim) is not None:
        words = "Age {}" if values[dim].dtype.kind == "i" else "{}"
        lines = {words.format(x): values.sel({dim: x}).to_numpy() for x in values[dim].to_numpy()}
    unit = f" ({of.of.unit})" if of.of.unit not in ("", "ratio") else ""

    def draw(figure: "Figure") -> None:
        grid = plots.panels(figure, len(lines), 3)
        for axes, (title, line) in zip(grid, lines.items(), strict=True):
            plots.band(axes, values["stock_year"].to_numpy(), line)
            plots.label(axes, "Year", of.of.name + unit, title, from_zero=of.of.support[0] >= 0)

    caption = f"Medians, with 50% and 95% intervals. {of.note}"
    return Chart(f"By year: {of.of.label}", caption, draw, plots.grid_height(len(lines), 3, 2.0))
