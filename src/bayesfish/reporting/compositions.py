"""Fits to compositions: each sample, its residuals, and all years together."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesfish import text
from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import expected_draws, predictive_draws, quantile_residuals

_ACROSS, _SAMPLES_A_CHART, _SETS_A_CHART = 6, 30, 9
# Of a tile's place in the grid: its width, and the height of the tallest share.
_WIDE, _TALL = 0.9, 0.62


def composition_charts(fit: Fit, datasets: Sequence[DataSet]) -> Iterator[Chart]:
    for part, shown in plots.in_parts(datasets, _SETS_A_CHART, 3):
        yield _all_years(fit, shown, part)
    for data in datasets:
        residuals, samples = quantile_residuals(fit, data), range(len(data.values))
        for i, (part, some) in enumerate(plots.in_parts(samples, _SAMPLES_A_CHART, _ACROSS)):
            title = f"Composition: {data.label}{part if i else ''}"
            yield _by_sample(fit, data, np.array(some), residuals, title)


def sample_sizes(fit: Fit, data: DataSet) -> tuple[Floats, Floats | None]:
    """As given, and as the Dirichlet-multinomial counts them at the median theta."""
    given = data.values.sum(axis=1).round()
    if data.theta not in fit.draws:
        return given, None
    theta = float(np.median(fit.draws[data.theta]))
    return given, (1 + theta * given) / (1 + theta)


def size_words(given: float, effective: float | None) -> str:
    words = f"n {given:,.0f}"
    return words if effective is None else f"{words}, eff. {effective:,.{int(effective < 10)}f}"


def _bin_title(data: DataSet) -> str:
    return "Age (years)" if data.bin_key == "age" else data.bin_key.capitalize()


def _labels(data: DataSet) -> list[str]:
    return [text.shortened(str(each), 14) for each in data.bin_labels or data.bins]


def pooled_classes(data: DataSet, sample: int) -> dict[int, str]:
    """By position, the name of each class that holds more in this sample than its label says."""
    found, labels = {}, _labels(data)
    if data.counted_in is not None:
        home = data.counted_in[sample]
        for at in np.flatnonzero(np.bincount(home) > 1):
            members = np.flatnonzero(home == at)
            is_plus = len(members) == len(labels) - at and labels[-1].endswith("+")
            named = spans(np.array(data.bins)[members]) + "+" * int(members[-1] == len(labels) - 1)
            found[int(at)] = f"{data.bins[at]}+" if is_plus else named
    elif data.plus_from is not None and data.plus_from[sample] == data.bins[-1]:
        found[len(labels) - 1] = f"{data.bins[-1]}+"
    return {at: name for at, name in found.items() if name != labels[at]}


def _all_years(fit: Fit, datasets: Sequence[DataSet], part: str) -> Chart:
    columns = 2 if len(datasets) in (2, 4) else 3

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(datasets), columns)
        for axes, data in zip(grid, datasets, strict=True):
            x, percent = np.arange(len(data.bins), dtype=float), 100 / data.values.sum()
            replicates = percent * predictive_draws(fit, data).sum(axis=1)
            expected = expected_draws(fit, data).mean(axis=0).sum(axis=0)
            bars = _bars(x, 0, percent * data.values.sum(axis=0), 0.85)
            axes.add_collection(PolyCollection(bars, facecolors=plots.SKY, linewidths=0))
            low, high = np.quantile(replicates, [0.025, 0.975], axis=0)
            axes.vlines(x, low, high, color=plots.INK, linewidth=0.7)
            axes.plot(x, percent * expected, "o-", color=plots.INK, linewidth=0.9, markersize=2)
            given, effective = sample_sizes(fit, data)
            words = size_words(given.sum(), None if effective is None else effective.sum())
            axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
            axes.text(1, 1, words, transform=axes.transAxes, ha="right", va="top", size=8)
            plots.label(
                axes, _bin_title(data), "Share (%)", plots.wrapped(data.label, 78 // columns)
            )
            marks.classes(axes.xaxis, x, _labels(data), 8)
            if data.bin_key != "age":
                axes.tick_params(axis="x", rotation=30, labelsize=8, labelrotation_mode="xtick")

    caption = (
        "Each set's samples added up, by their sample sizes: observed shares (bars), fitted shares "
        "(line) and where the model expects 95% of such sums (whiskers). Ages that a sample pools "
        "count at the youngest of them. n is the sample size given, and eff. the effective size."
    )
    height = plots.grid_height(
        len(datasets), columns, 1.8 if all(x.bin_key == "age" for x in datasets) else 2.1
    )
    return Chart(f"Compositions over all years{part}", caption, draw, height)


def _bars(x: Floats, floor: float, heights: Floats, width: float) -> list[Floats]:
    corners = np.array([[-0.5, 0], [-0.5, 1], [0.5, 1], [0.5, 0]])
    return [corners * (width, h) + (at, floor) for at, h in zip(x, heights, strict=True) if h > 0]


def _by_sample(fit: Fit, data: DataSet, shown: Integers, residuals: Floats, title: str) -> Chart:
    named = data.bin_key != "age"
    rows = math.ceil(len(shown) / _ACROSS)
    heights = [0.95 * rows, min(0.7 + 0.09 * len(data.bins), 2.2)]

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, 1, height_ratios=heights)
        _tiles(top, fit, data, shown)
        _residuals(bottom, data, shown, residuals[shown])
        plots.legend(figure, [bottom])

    caption = (
        "Above: observed shares (bars) and fitted shares (line), all on one scale. n is the sample "
        "size given"
    )
    caption += (
        ", and eff. the effective size at the median theta." * (data.theta in fit.draws) or "."
    )
    if any(pooled_classes(data, i) for i in shown):
        caption += " An orange bar pools the ages written over it."
    caption += " Below: residuals, with area in proportion to size."
    if data.emphasis != 1:
        caption += f" These data have an emphasis of {data.emphasis:g}, which the sizes leave out."
    return Chart(title, caption, draw, sum(heights) + 1.3 + 0.5 * named)


def _tiles(axes: Axes, fit: Fit, data: DataSet, shown: Integers) -> None:
    """One Axes holds the grid, with ticks on its edges: an Axes for each would take seconds."""
    totals = data.values.sum(axis=1, keepdims=True) / 100
    expected = expected_draws(fit, data).mean(axis=0) / totals
    observed, (given, effective) = data.values / totals, sample_sizes(fit, data)
    tallest = max(observed[shown].max(), expected[shown].max())
    levels = np.array(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(0, tallest))
    levels, scale = levels[levels <= tallest], _TALL / tallest
    across = math.ceil(len(shown) / math.ceil(len(shown) / _ACROSS))
    width = _WIDE / len(data.bins)
    offsets = width * (np.arange(len(data.bins)) + 0.5)
    ticked = marks.spaced(len(data.bins), 8 if data.bin_key != "age" else 24 // across)
    bars: dict[str, list[Floats]] = {plots.SKY: [], plots.ORANGE: []}
    lines, frames, guides = [], [], []
    for place, i in enumerate(shown):
        left, floor = place % across, -(place // across)
        x, right, pooled = left + offsets, left + _WIDE, pooled_classes(data, i)
        heights, is_pooled = scale * observed[i], np.isin(np.arange(len(x)), list(pooled))
        for colour, chosen in ((plots.SKY, ~is_pooled), (plots.ORANGE, is_pooled)):
            bars[colour] += _bars(x[chosen], floor, heights[chosen], 0.85 * width)
        lines.append(np.column_stack([x, floor + scale * expected[i]])[data.used[i]])
        frames.append([(left, floor + _TALL), (left, floor), (right, floor)])
        frames += [[(x[at], floor), (x[at], floor - 0.035)] for at in ticked]
        guides += [[(left, y), (right, y)] for y in floor + scale * levels[1:]]
        for at, name in pooled.items():
            under = slice(max(at - len(name) // 4, 0), at + len(name) // 2 + 1)
            top = floor + scale * max(*observed[i, under], *expected[i, under]) + 0.02
            axes.text(x[at], top, name, size=6.5, ha="center" if at else "left", in_layout=False)
        name = f"{data.years[i]} {data.panels[i]}" if data.panels else str(data.years[i])
        sizes = size_words(given[i], None if effective is None else effective[i])
        write = partial(axes.text, size=7, in_layout=False, ha="right")
        write(right, floor + 0.845, text.shortened(name, 110 // across), weight="bold")
        write(right, floor + 0.735, sizes)
    axes.add_collection(marks.strokes(guides, "#e4e4e4", 0.5, zorder=0))
    for colour, shapes in bars.items():
        axes.add_collection(PolyCollection(shapes, facecolors=colour, linewidths=0))
    axes.add_collection(marks.strokes(frames, plots.GREY, 0.6))
    axes.add_collection(LineCollection(lines, colors=plots.INK, linewidths=0.9))
    axes.set(xlim=(-0.01, across - 0.08), ylim=(floor - 0.04, 0.95), frame_on=False)
    axes.set(xlabel=_bin_title(data), ylabel="Share (%)")
    labels, floors = _labels(data), range(0, floor - 1, -1)
    places = [left + offsets[at] for left in range(across) for at in ticked]
    turn = 0 if data.bin_key == "age" else 90
    axes.set_xticks(places, [labels[at] for at in ticked] * across, rotation=turn)
    places = [y + scale * level for y in floors for level in levels]
    axes.set_yticks(places, [f"{level:g}" for level in levels] * len(floors))
    axes.tick_params(length=0, labelsize=7)


def _residuals(axes: Axes, data: DataSet, shown: Integers, residuals: Floats) -> None:
    in_order = data.time is None and bool(data.panels)
    when = (data.years if data.time is None else data.time)[shown]
    when = np.arange(1, len(shown) + 1) if in_order else when
    x, y = np.meshgrid(when, np.arange(len(data.bins)), indexing="ij")
    marks.residual_bubbles(axes, x, y, residuals, min(30.0, 900 / len(shown), 300 / len(data.bins)))
    axes.set(xlim=(when.min() - 1, when.max() + 1), ylim=(-0.8, len(data.bins) - 0.2))
    along = "Sample (in the order above)" if in_order else data.time_label
    plots.label(axes, along, _bin_title(data), from_zero=False)
    axes.locator_params(axis="x", integer=True)
    marks.classes(axes.yaxis, range(len(data.bins)), _labels(data))
