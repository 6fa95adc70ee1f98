"""One look for every figure."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesfish.arrays import Floats
from bayesfish.plotting.content import Chart

WIDTH = 7.5  # inches
# Okabe and Ito's palette, which readers with any colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, GREY = "#222222", "#888888"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)
DASHES = ("-", "--", ":", "-.")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's $ stays a dollar sign
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesfish",
}


def style() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


def figure_of(chart: Chart) -> Figure:
    with style():
        figure = Figure(figsize=(chart.width or WIDTH, chart.height), layout="constrained")
        chart.draw(figure)
    return figure


def svg_of(chart: Chart) -> str:
    """As `savefig` would write it, without the trial drawing that it makes first."""
    buffer = io.StringIO()
    with style(), warnings.catch_warnings():
        # The browser sets the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        canvas = FigureCanvasSVG(figure_of(chart))
        canvas.print_svg(buffer, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def line_style(position: int) -> dict[str, Any]:
    """Colour, then dashes once the colours run out."""
    dashes = DASHES[position // len(COLOURS) % len(DASHES)]
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": dashes}


def grid_height(count: int, columns: int = 2, row: float = 2.2) -> float:
    return math.ceil(count / columns) * row + 0.3


def in_parts[T](items: Sequence[T], most: int, across: int = 1) -> list[tuple[str, list[T]]]:
    """Items shared evenly, in whole rows, among the fewest charts; each with its title's ending."""
    count = math.ceil(len(items) / most)
    size = across * math.ceil(len(items) / max(count, 1) / across)
    return [
        (f", part {i + 1}" if count > 1 else "", list(items[i * size : (i + 1) * size]))
        for i in range(count)
    ]


def panels(figure: Figure, count: int, columns: int = 2, **shared: Any) -> list[Axes]:
    """`count` axes in rows, with none left empty."""
    columns = min(columns, count)
    axes = figure.subplots(math.ceil(count / columns), columns, squeeze=False, **shared).ravel()
    for spare in axes[count:]:
        spare.remove()
    return list(axes[:count])


def wrapped(text: str, width: int = 40) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=3, placeholder="\N{HORIZONTAL ELLIPSIS}"))


def _tick(value: float, _position: Any) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e10 else f"{value:.4g}"


def label(axes: Axes, x: str, y: str, title: str = "", *, from_zero: bool = True) -> None:
    """Name both axes, with their units. Call it last. Years and ages get whole ticks."""
    axes.set_xlabel(x)
    axes.set_ylabel(wrapped(y, 30))
    axes.set_title(wrapped(title, 42))
    if from_zero:
        axes.set_ylim(0, axes.get_ylim()[1] * (1.03 if axes.get_autoscaley_on() else 1) or 1)
    whole = x.startswith(("Year", "Age"))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    if not whole:
        axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))


def band(axes: Axes, x: Any, draws: Floats, color: str = BLUE, name: str | None = None) -> None:
    """The median of draws by (sample, x), with its 50% and 95% intervals."""
    with np.errstate(invalid="ignore"):
        low, quarter, median, third, high = np.quantile(
            draws, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0
        )
    axes.fill_between(x, low, high, color=color, alpha=0.16, linewidth=0)
    axes.fill_between(x, quarter, third, color=color, alpha=0.25, linewidth=0)
    axes.plot(x, median, color=color, label=name)


def level_lines(
    axes: Axes, levels: Sequence[tuple[str, float, str]], *, over: bool = False
) -> None:
    """Reference levels, each a name, a value and a colour.

    Names take turns left and right, and stand under their lines unless they are to go `over`.
    """
    finite = sorted((each for each in levels if math.isfinite(each[1])), key=lambda each: each[1])
    for i, (name, value, colour) in enumerate(finite):
        axes.axhline(value, color=colour, linestyle="--", linewidth=0.9)
        x, side = ((0.01, "left"), (0.99, "right"))[i % 2]
        axes.annotate(
            textwrap.shorten(name, 32, placeholder="\N{HORIZONTAL ELLIPSIS}"),
            (x, value),
            (0, 2 if over else -3),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            color=colour,
            ha=side,
            va="bottom" if over else "top",
            size=7.5,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.5, "pad": 0.6},
        ).set_in_layout(False)


def legend(figure: Figure, axes: Sequence[Axes], columns: int = 3) -> None:
    """One legend under the figure, for every labelled line, point set and bar."""
    artists: list[Any] = [
        artist
        for each in axes
        for artist in (*each.lines, *each.collections, *each.containers, *each.patches)
    ]
    # Matplotlib would drop every label that starts with an underscore, a user's included.
    unnamed = ("_child", "_nolegend", "_container")
    entries = {
        name: artist
        for artist in artists
        if (name := artist.get_label()) and not name.startswith(unnamed)
    }
    names = [" " * name.startswith("_") + wrapped(name, 110 // columns) for name in entries]
    if entries:
        figure.legend(entries.values(), names, loc="outside lower center", ncols=columns)
