"""Ticks and bubbles that are quick to draw and small to store."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, NullLocator

from bayesfish.arrays import Floats
from bayesfish.plotting import plots

_CHARACTERS = 26  # that fit along a narrow axis
_SIZES_A_POINT = 4  # bubbles of one size share one outline in an SVG file


def age_labels(ages: Sequence[int] | np.ndarray, *, plus_group: bool) -> list[str]:
    return [f"{age}{'+' * bool(plus_group and age == ages[-1])}" for age in ages]


def spaced(count: int, most: int) -> range:
    """At most `most` even positions among `count`. The last is one: it may be a plus group."""
    return range(count - 1, -1, -math.ceil(count / most))[::-1]


def classes(axis: Axis, places: Any, labels: Sequence[str], most: int = 8) -> None:
    """Tick an axis of ages or areas. Call it after `plots.label`."""
    shown = spaced(len(labels), most)
    axis.set_ticks([places[i] for i in shown], [labels[i] for i in shown])


def round_values(low: float, high: float, *, logged: bool) -> list[float]:
    """Two to four round numbers between the ends of a narrow axis."""
    if logged and high > 6 * low:
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        every = max((last - first + 1) // 4, 1)
        for leads, step in (((1, 2, 5), 1), ((1, 3), 1), ((1,), every), ((1,), every + 1)):
            powers = range(first - first % step, last + 1, step)
            found = [x for p in powers for lead in leads if low <= (x := lead * 10.0**p) <= high]
            if len(found) <= 4:
                return found
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(low, high)
    inside = [float(x) for x in ticks if low <= x <= high]
    return inside if len(inside) <= 4 else inside[::2]


def short(value: float) -> str:
    """A round number in few characters."""
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:,.6g}"
    lead, power = f"{value:.4e}".split("e")
    return f"{float(lead):g}e{int(power)}"


def narrow(axes: Axes, side: str, low: float, high: float, *, logged: bool) -> None:
    """Set the scale, ends and ticks of the "x" or "y" `side` of a small panel."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    axes.set(**{f"{side}lim": (low, high)})
    if logged:
        axes.set(**{f"{side}scale": "log"})
        axis.set_minor_locator(NullLocator())
    scale, kept, reached = math.log if logged else float, [], -math.inf
    for value in round_values(low, high, logged=logged):
        at = _CHARACTERS * (scale(value) - scale(low)) / (scale(high) - scale(low))
        half = (len(short(value)) + 1) / 2
        if at - half >= reached:  # else its label would run into the last
            kept.append(value)
            reached = at + half
    axis.set_ticks(kept, [short(each) for each in kept])


def bubbles(axes: Axes, x: Any, y: Any, area: Floats, **look: Any) -> None:
    """Circles, with `area` the square of the diameter in points."""
    sizes = np.round(np.sqrt(area) * _SIZES_A_POINT) / _SIZES_A_POINT
    for size in np.unique(sizes[sizes > 0]):
        at = sizes == size
        axes.plot(x[at], y[at], "o", markersize=size, markeredgewidth=0.7, **look)


def residual_bubbles(axes: Axes, x: Any, y: Any, residuals: Floats, area: float) -> None:
    """`area` is that of one sd. The key's entries are left for `plots.legend`."""
    for sign, fill, edge, name in (
        (1, plots.BLUE, plots.BLUE, "More"),
        (-1, "none", plots.VERMILION, "Fewer"),
    ):
        at, look = sign * residuals > 0, {"markerfacecolor": fill, "markeredgecolor": edge}
        bubbles(axes, x[at], y[at], area * np.abs(residuals[at]), **look)
        key(axes, f"{name} than expected (2 sd)", 2 * area, **look)


def key(axes: Axes, name: str, area: float, **look: Any) -> None:
    axes.plot([], [], "o", markersize=math.sqrt(area), markeredgewidth=0.7, label=name, **look)


def strokes(lines: Sequence[Any], colour: str, width: float, **look: Any) -> LineCollection:
    """Many short lines as one path, broken by NaN."""
    joined = [point for line in lines for point in (*line, (np.nan, np.nan))]
    return LineCollection([joined] if joined else [], colors=colour, linewidths=width, **look)
