"""Fits and residuals for every data set."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from bayesfish.arrays import Floats
from bayesfish.exhibits import plots
from bayesfish.exhibits.content import Chart, Item, Section
from bayesfish.inputs.design import DataSet
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import predictive_draws, quantile_residuals

_PANELS_A_CHART = 6
_YEARS_ACROSS = 6


def data_fits(fit: Fit) -> Section:
    fitted = [data for data in fit.assessment.design.datasets if len(data.values)]
    items: list[Item] = list(_series(fit, [data for data in fitted if not data.bins]))
    items += [_composition(fit, data) for data in fitted if data.bins]
    return Section("How well the model fits the data", items or ["No observations were fitted."])


def _series(fit: Fit, series: list[DataSet]) -> Iterator[Chart]:
    rows = []
    for data in series:
        panels = np.array(data.panels or [""] * len(data.values))
        for name in dict.fromkeys(panels):
            rows.append((data, f"{data.label}: {name}" if name else data.label, panels == name))
    found = {
        data.name: (predictive_draws(fit, data), quantile_residuals(fit, data)) for data in series
    }
    caption = (
        "Left: observations (points), the fitted median (line), and where the model expects 95% "
        "of observations (bars). Right: residuals, which should mostly lie within 2 and show no "
        "trend."
    )
    for part, shown in plots.in_parts(rows, _PANELS_A_CHART):

        def draw(figure: Figure, shown: list = shown) -> None:
            grid = figure.subplots(len(shown), 2, squeeze=False, width_ratios=[3, 2])
            for (left, right), (data, title, chosen) in zip(grid, shown, strict=True):
                x = (data.years if data.time is None else data.time)[chosen]
                replicates, residuals = found[data.name]
                low, high = np.quantile(replicates[:, chosen], [0.025, 0.975], axis=0)
                expected = np.median(
                    fit.draws[f"{data.name}_expected"].to_numpy()[:, chosen], axis=0
                )
                left.vlines(
                    x, low, high, color=plots.BLUE, alpha=0.25, linewidth=min(5, 150 / len(x))
                )
                left.plot(x, expected, color=plots.BLUE, marker="_")
                left.plot(x, data.values[chosen], "o", color=plots.INK, markersize=3)
                plots.label(
                    left,
                    data.time_label,
                    data.unit,
                    title + (" (not fitted)" * (data.emphasis == 0)),
                    from_zero=min(low.min(), data.values[chosen].min()) >= 0,
                )
                if np.ptp(x) == 0:  # Matplotlib would span two centuries about a lone year
                    for axes in (left, right):
                        axes.set_xlim(x[0] - 2, x[0] + 2)
                right.axhline(0, color=plots.GREY, linewidth=0.7)
                right.vlines(x, 0, residuals[chosen], color=plots.GREY, linewidth=0.7)
                right.plot(x, residuals[chosen], "o", color=plots.INK, markersize=3)
                right.set_ylim(-3.8, 3.8)
                plots.label(right, data.time_label, "Residual (sd)", from_zero=False)

        yield Chart(f"Fits to series{part}", caption, draw, 1.65 * len(shown) + 0.2)


def _composition(fit: Fit, data: DataSet) -> Chart:
    totals = data.values.sum(axis=1, keepdims=True)
    expected = fit.draws[f"{data.name}_expected"].to_numpy().mean(axis=0) / totals
    rows = -(-len(data.values) // _YEARS_ACROSS)
    heights = [min(0.62 * rows + 0.3, 6.3), 2.5]
    numeric = not isinstance(data.bins[0], str)
    bin_label = "Age (years)" if data.bin_key == "age" and numeric else data.bin_key.capitalize()

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, 1, height_ratios=heights)
        _tiles(top, data, data.values / totals, expected)
        _bubbles(bottom, data, quantile_residuals(fit, data))
        x_label = (
            data.time_label
            if data.time is not None or not data.panels
            else "Sample (in the order above)"
        )
        plots.label(bottom, x_label, bin_label, from_zero=False)
        every = -(-len(data.bins) // 8)
        bottom.set_yticks(
            range(0, len(data.bins), every), [str(each) for each in data.bins[::every]]
        )
        plots.legend(figure, [bottom])

    caption = (
        f"Above: observed shares (bars) and fitted shares (line) by {data.bin_key}, from "
        f"{data.bins[0]} to {data.bins[-1]}; each tile's height is 100%. Below: residuals, with "
        "area in proportion to size. Lumped classes stand at the first of them."
    )
    return Chart(f"Composition: {data.label}", caption, draw, sum(heights) + 0.4)


def _tiles(axes: Axes, data: DataSet, observed: Floats, expected: Floats) -> None:
    """All samples share one axes: an axes for each would take seconds to draw."""
    bars, lines, width = [], [], 0.88 / len(data.bins)
    across = max(_YEARS_ACROSS, -(-len(observed) // 12))
    for i, year in enumerate(data.years):
        left, floor = i % across, -1.3 * (i // across)
        x = left + width * np.arange(len(data.bins))
        used = data.used[i]
        for at, share in zip(x[used], observed[i, used], strict=True):
            right = at + 0.85 * width
            bars.append([(at, floor), (at, floor + share), (right, floor + share), (right, floor)])
        lines.append(np.column_stack([x + 0.42 * width, floor + expected[i]])[used])
        name = f"{year} {data.panels[i]}" if data.panels else str(year)
        axes.text(
            left + 0.88,
            floor + 1.15,
            name,
            ha="right",
            va="top",
            size=7.5 if across == _YEARS_ACROSS else 6,
        )
        axes.plot([left, left + 0.88], [floor, floor], color=plots.GREY, linewidth=0.5)
    axes.add_collection(PolyCollection(bars, facecolors=plots.SKY, linewidths=0))
    axes.add_collection(LineCollection(lines, colors=plots.INK, linewidths=0.9))
    axes.set(xlim=(0, across), ylim=(floor - 0.05, 1.2))
    axes.set_axis_off()


def _bubbles(axes: Axes, data: DataSet, residuals: Floats) -> None:
    when = (
        data.time
        if data.time is not None
        else np.arange(1, len(data.values) + 1)
        if data.panels
        else data.years
    )
    x, y = np.meshgrid(when, np.arange(len(data.bins)), indexing="ij")
    area = min(30.0, 900 / len(data.values), 400 / len(data.bins))
    for sign, colour, name in (
        (1, plots.BLUE, "More than expected"),
        (-1, "none", "Fewer than expected"),
    ):
        chosen = sign * residuals > 0
        edge = plots.BLUE if sign > 0 else plots.VERMILION
        look = {"facecolors": colour, "edgecolors": edge, "linewidths": 0.7}
        axes.scatter(x[chosen], y[chosen], area * np.abs(residuals[chosen]), **look)  # type: ignore[arg-type]
        axes.scatter([], [], 2 * area, label=f"{name} (2 sd)", **look)  # type: ignore[arg-type]
    axes.set_ylim(-0.8, len(data.bins) - 0.2)
