"""Fits to samples of sizes, and of ages by sex or conditional on length.

There may be thousands, so they are added up, and their residuals are drawn as images.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.arrays import Flags, Floats
from bayesfish.checks.residuals import sample_residuals
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart
from bayesfish.reporting.compositions import sample_sizes, size_words
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import expected_draws, predictive_draws, quantile_residuals

_SETS_A_CHART, _ACROSS, _LATEST = 9, 8, 24
_SEX_COLOURS = (plots.SKY, plots.ORANGE)


@dataclass(frozen=True, eq=False)
class _Half:
    """The fish of one sex, or all of them: some `rows` and `columns` of a data set."""

    name: str
    rows: Flags
    columns: slice

    def of(self, values: Floats) -> Floats:
        return values[..., self.rows, self.columns]


def _halves(data: DataSet) -> list[_Half]:
    count, every = len(data.edges), np.ones(len(data.values), dtype=bool)
    if data.sexes:
        return [
            _Half(x, every, slice(i * count, (i + 1) * count)) for i, x in enumerate(data.sexes)
        ]
    sex = np.array(data.keys.get("sex", [""] * len(every)))
    return [_Half(name, sex == name, slice(None)) for name in sorted(set(sex), key=str.lower)]


def _is_conditional(data: DataSet) -> bool:
    return data.bin_key == "age" and "length" in data.keys


def _axis(data: DataSet) -> str:
    return f"{data.bin_key.capitalize()} ({data.edge_unit})"


def _borders(data: DataSet) -> Floats:
    """Of the bins of one sex. An age stands in the middle of its own."""
    edges = np.array(data.edges)
    return np.append(edges, 2 * edges[-1] - edges[-2]) - 0.5 * (data.bin_key == "age")


def size_composition_charts(fit: Fit, datasets: Sequence[DataSet]) -> Iterator[Chart]:
    plain = [data for data in datasets if not _is_conditional(data)]
    for part, shown in plots.in_parts(plain, _SETS_A_CHART, 3):
        yield _all_years(fit, shown, part)
    for data in datasets:
        yield _conditional(fit, data) if _is_conditional(data) else _by_year(fit, data)


def _all_years(fit: Fit, datasets: Sequence[DataSet], part: str) -> Chart:
    columns = 2 if len(datasets) in (2, 4) else 3

    def draw(figure: Figure) -> None:
        for axes, data in zip(plots.panels(figure, len(datasets), columns), datasets, strict=True):
            borders, halves = _borders(data), _halves(data)
            x, expected = (borders[:-1] + borders[1:]) / 2, expected_draws(fit, data).mean(axis=0)
            for half, sign, colour in zip(halves, (1, -1), _SEX_COLOURS, strict=False):
                percent = sign * 100 / data.values.sum()
                replicates = percent * half.of(predictive_draws(fit, data)).sum(axis=1)
                observed = percent * half.of(data.values).sum(axis=0)
                axes.stairs(observed, borders, fill=True, color=colour, label=half.name)
                low, high = np.quantile(replicates, [0.025, 0.975], axis=0)
                whiskers = np.stack([x, low, x, high], axis=1).reshape(-1, 2, 2)
                axes.add_collection(marks.strokes(list(whiskers), plots.INK, 0.6))
                axes.plot(x, percent * half.of(expected).sum(axis=0), color=plots.INK, linewidth=1)
            given, effective = sample_sizes(fit, data)
            words = size_words(given.sum(), None if effective is None else effective.sum())
            axes.margins(y=0.12)
            axes.text(1, 1, words, transform=axes.transAxes, ha="right", va="top", size=7.5)
            title = plots.wrapped(data.label, 78 // columns)
            plots.label(axes, _axis(data), "Share (%)", title, from_zero=len(halves) == 1)
            axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")

    caption = (
        "Each set's samples added up, by their sample sizes: observed shares (shaded), fitted "
        "shares (line) and where the model expects 95% of such sums (whiskers). A pooled tail "
        "counts in its innermost bin. n is the sample size given, and eff. the effective size."
    )
    caption += " Females are above the axis, and males below." * any(
        len(_halves(data)) > 1 for data in datasets
    )
    height = plots.grid_height(len(datasets), columns, 2.0)
    return Chart(f"Compositions over all years{part}", caption, draw, height)


def _means(
    axes: Axes, fit: Fit, data: DataSet, by: Floats, half: _Half, colour: str = plots.BLUE
) -> None:
    """The mean class of the samples that share each value of `by`."""
    x, place = np.unique(by[half.rows], return_inverse=True)
    middles, pooling = data.middles[half.columns], np.eye(len(x))[place]

    def mean(values: Floats) -> Floats:
        own = half.of(values)
        return np.asarray((own @ middles) @ pooling / (own.sum(axis=-1) @ pooling))

    low, high = np.quantile(mean(predictive_draws(fit, data)), [0.025, 0.975], axis=0)
    axes.vlines(x, low, high, color=colour, alpha=0.25, linewidth=min(4, 110 / len(x)))
    axes.plot(x, mean(expected_draws(fit, data).mean(axis=0)), color=colour, linewidth=1.1)
    axes.plot(x, mean(data.values), "o", color=colour, markersize=2.5, label=half.name)
    if len(x) == 1:  # Matplotlib would span two centuries about a lone year
        axes.set_xlim(x[0] - 2, x[0] + 2)


def _means_by_year(axes: Axes, fit: Fit, data: DataSet) -> None:
    whole = _Half("", np.ones(len(data.values), dtype=bool), slice(None))
    _means(axes, fit, data, np.asarray(data.years if data.time is None else data.time), whole)
    plots.label(axes, "Year", f"Mean {_axis(data).lower()}", from_zero=False)


def _residuals(
    grid: Sequence[Axes], cells: Sequence[pd.Series], names: Sequence[str], y_label: str
) -> None:
    """Each series is by year and size. Several scores in one cell are combined into one."""
    years, sizes = (
        np.unique(np.hstack([x.index.get_level_values(i) for x in cells])) for i in (0, 1)
    )
    years = np.arange(years[0], years[-1] + 1)
    for axes, scores, name in zip(grid, cells, names, strict=True):
        groups = scores.dropna().groupby(level=[1, 0])
        table = (groups.sum() / np.sqrt(groups.size())).unstack().reindex(sizes, columns=years)
        image = axes.imshow(
            table.to_numpy(float), "RdBu", aspect="auto", interpolation="none", origin="lower",
            extent=(years[0] - 0.5, years[-1] + 0.5, -0.5, len(sizes) - 0.5), vmin=-3, vmax=3,
        )  # fmt: skip
        axes.set_facecolor("#dddddd")
        plots.label(axes, "Year", y_label * (axes is grid[0]), from_zero=False)
        axes.set_title(name, size=8.5)
        axes.xaxis.set_ticks(years[marks.spaced(len(years), 5 - len(grid))])
        marks.classes(axes.yaxis, range(len(sizes)), [f"{each:g}" for each in sizes], 6)
    axes.figure.colorbar(image, ax=axes, label="Residual (sd)")


def _weight_words(data: DataSet) -> str:
    return f" These data have an emphasis of {data.emphasis:g}." * (data.emphasis != 1)


def _by_year(fit: Fit, data: DataSet) -> Chart:
    halves, count = _halves(data), len(data.values)
    shown = np.arange(max(count - _LATEST, 0), count)
    heights = [0.72 * math.ceil(len(shown) / _ACROSS) + 0.1, 1.5]

    def draw(figure: Figure) -> None:
        rows = figure.add_gridspec(2, 1, height_ratios=heights)
        top, bottom = rows[0], rows[1]
        _tiles(figure.add_subplot(top), fit, data, shown)
        left, *right = bottom.subgridspec(1, 1 + len(halves)).subplots(squeeze=False).ravel()
        _means_by_year(left, fit, data)
        scores, cells = quantile_residuals(fit, data), []
        for half in halves:
            index = pd.MultiIndex.from_product([data.years[half.rows], data.edges])
            cells.append(pd.Series(half.of(scores).ravel(), index))
        _residuals(right, cells, [half.name for half in halves], _axis(data))

    which = f"the latest {len(shown)} of {count} samples" if count > len(shown) else "each sample"
    caption = (
        f"Above, {which} and its size: observed shares (shaded) and fitted shares (line), from "
        f"{data.edges[0]:g} to {data.edges[-1]:g} {data.edge_unit}"
        f"{', with males below the axis' * bool(data.sexes)}. Below left: observed means (points), "
        "fitted means (line) and where the model expects 95% of them. Below right: residuals of "
        "all samples, blue where there were more fish than expected."
    )
    title = f"{data.bin_key.capitalize()}s: {data.label}"
    return Chart(title, caption + _weight_words(data), draw, sum(heights) + 0.7)


def _tiles(axes: Axes, fit: Fit, data: DataSet, shown: np.ndarray) -> None:
    """One Axes holds them all: an Axes for each would take seconds."""
    borders, sizes = _borders(data), data.values.sum(axis=1)
    borders, shape = (
        0.9 * (borders - borders[0]) / np.ptp(borders),
        (len(sizes), -1, len(data.edges)),
    )
    observed, expected = (
        each.reshape(shape) for each in (data.values, expected_draws(fit, data).mean(axis=0))
    )
    across = min(len(shown), _ACROSS)
    shapes: list[list[Floats]] = [[], []]
    lines = []
    for place, i in enumerate(shown):
        left, floor = place % across, -(place // across)
        x, halves = left + borders, observed.shape[1]
        scale = 0.68 / halves / max(observed[i].max(), expected[i].max())
        for half, sign in enumerate((1, -1)[:halves]):
            base = floor + 0.34 * (halves - 1)
            steps = base + sign * scale * np.pad(np.repeat(observed[i, half], 2), 1)
            shapes[half].append(np.column_stack([np.repeat(x, 2), steps]))
            fitted = np.column_stack(
                [(x[1:] + x[:-1]) / 2, base + sign * scale * expected[i, half]]
            )
            lines.append(fitted[data.used[i].reshape(halves, -1)[half]])
        name = f"{data.years[i]} {data.panels[i]}" if data.panels else str(data.years[i])
        words = f"{text.shortened(name, 110 // across)}, n {sizes[i]:.0f}"
        axes.text(left, floor + 0.74, words, size=6, in_layout=False)
    for colour, polygons in zip(_SEX_COLOURS, shapes, strict=True):
        axes.add_collection(PolyCollection(polygons, facecolors=colour, linewidths=0))
    axes.add_collection(LineCollection(lines, colors=plots.INK, linewidths=0.7))
    axes.set(xlim=(0, max(across, 3)), ylim=(floor - 0.03, 0.92))
    axes.set_axis_off()


def _conditional(fit: Fit, data: DataSet) -> Chart:
    halves, lengths = _halves(data), data.keys["length"].to_numpy(float)

    def draw(figure: Figure) -> None:
        rows = figure.add_gridspec(2, 1)
        top, bottom = rows[0], rows[1]
        left, right = top.subgridspec(1, 2).subplots(squeeze=False).ravel()
        with np.errstate(invalid="ignore"):  # a length may have no fish of one sex
            for half, colour in zip(halves, (plots.BLUE, plots.ORANGE), strict=False):
                _means(left, fit, data, lengths, half, colour)
        plots.label(left, "Length (lower edge of the bin)", "Mean age (years)")
        if len(halves) > 1:
            left.legend(fontsize=7.5).set_in_layout(False)
        _means_by_year(right, fit, data)
        index = pd.MultiIndex.from_arrays([data.years, lengths])
        scores, apart = (
            pd.Series(sample_residuals(fit, data), index),
            halves[: 1 if data.sexes else 2],
        )
        grid = list(bottom.subgridspec(1, len(apart)).subplots(squeeze=False).ravel())
        names = [half.name * (not data.sexes) for half in apart]
        _residuals(grid, [scores[half.rows] for half in apart], names, "Length")

    caption = (
        f"{len(lengths):,} samples of the ages of fish of one length. Above, their mean age by "
        "length and by year: observed (points), fitted (line) and where the model expects 95% of "
        "such means. Below: residuals of each mean, blue where the fish were older than expected."
    )
    return Chart(f"Age at length: {data.label}", caption + _weight_words(data), draw, 4.2)
