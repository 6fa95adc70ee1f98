"""Charts that several families put in their own sections."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components.variation.design import Variation
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def residuals_at_age(
    title: str, reading: str, series: Sequence[DataSet], scores: Sequence[Floats]
) -> Chart:
    """Bubbles by year and age, for series of one age each. `reading` says what patterns mean."""
    years, ages = (np.concatenate([x.keys[key] for x in series]) for key in ("year", "age"))
    # An age that is a plus group in only some years has two series.
    names: dict[int, list[str]] = {}
    for data in series:
        age = data.keys["age"].iloc[0]
        names.setdefault(age, []).append(f"{age}{'+' * (data.plus_from is not None)}")

    def draw(figure: "Figure") -> None:
        axes, area = figure.subplots(), min(30.0, 1500 / (np.ptp(years) + 1))
        marks.residual_bubbles(axes, years, ages, np.concatenate(scores), area)
        axes.set(xlim=(years.min() - 1, years.max() + 1), ylim=(ages.min() - 0.7, ages.max() + 0.7))
        plots.label(axes, "Year", "Age (years)", from_zero=False)
        marks.classes(axes.yaxis, list(names), [" or ".join(each) for each in names.values()], 10)
        plots.legend(figure, [axes])

    height = min(1.1 + 0.22 * (np.ptp(ages) + 1), 5.0)
    return Chart(title, f"Area is in proportion to size. {reading}", draw, height)


def process_error_chart(years: Integers, errors: Floats, *, correlated: bool = False) -> Chart:
    """`errors` are logarithms, by draw and year."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.axhline(0, color=plots.GREY, linewidth=0.7)
        plots.band(axes, years, errors)
        plots.label(axes, "Year", "Process error (log ratio)", from_zero=False)

    kind = "autocorrelated" if correlated else "independent"
    caption = (
        "How far each year's stock lay above or below what the dynamics gave: median, 50% and 95% "
        f"intervals. Forecasts take these errors to be {kind} and centred on zero; a long run "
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
