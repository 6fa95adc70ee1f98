"""Stochastic reference points: their table, and the curves that they are read from."""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesfish import text
from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.stochastic_points import CONSTANT, EXACT, RULE, StochasticPoints
from bayesfish.inputs.reference_points import FMSY, LEVELS, RATES
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Listing, Section

TITLE = "Stochastic reference points"
_WAYS = {
    CONSTANT: ("Constant F, with advice error", plots.BLUE, "-"),
    RULE: ("Advice rule, with advice error", plots.GREEN, "--"),
    EXACT: ("Constant F, no error", plots.GREY, ":"),
}


def points_table(points: StochasticPoints, unit: str) -> pd.DataFrame:
    def cell(value: float, digits: int = 3) -> str:
        return text.number(value, digits=digits) if math.isfinite(value) else "\N{EN DASH}"

    return pd.DataFrame(
        {
            "Point": row["name"],
            "F": cell(row["value"]),
            "Monte Carlo error": cell(row["mc_error"], 1),
            f"Median {points.yield_name} ({unit})": cell(row["yield"]),
            f"Median stock ({unit})": cell(row["stock"]),
            "Chance below Blim": text.percent(x) if math.isfinite(x := row["risk"]) else cell(x),
        }
        for row in points.table.to_dict("records")
        if row["name"] in RATES
    )


def points_caption(points: StochasticPoints, unit: str) -> str:
    levels = " and ".join(f"{name} is {points.values[name]:,.6g} {unit}" for name in LEVELS)
    ways = (
        "The rows of Fmsy are for a constant F with advice error, Fp05 is under the advice rule, "
        "and Flim has neither."
    )
    return " ".join([f"{levels}.", ways, *points.notes])


def _chart(points: StochasticPoints, unit: str, stock: str) -> Chart:
    values = points.values
    panels: tuple[tuple[str, str, str, list[str]], ...] = (
        ("yield", points.yield_name.capitalize(), unit, [FMSY]),
        ("stock", stock, unit, []),
        ("risk", "Chance below Blim", "probability", ["Fp05", "Flim"]),
    )

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, 3, 3)
        for axes, (name, title, y, marked) in zip(grid, panels, strict=True):
            for way, (label, colour, style) in _WAYS.items():
                rows = points.curves[points.curves["way"] == way]
                axes.plot(rows["F"], rows[name], style, color=colour, label=label)
                if way == CONSTANT and name != "risk":
                    band = rows[f"{name}_lower"], rows[f"{name}_upper"]
                    axes.fill_between(rows["F"], *band, color=colour, alpha=0.16, linewidth=0)
            for i, point in enumerate(x for x in marked if math.isfinite(values[x])):
                axes.axvline(values[point], color=plots.INK, linewidth=0.8)
                axes.annotate(
                    point.partition("_")[0], (values[point], 0.97 - 0.08 * i), (-2, 0),
                    ("data", "axes fraction"), "offset points", ha="right", va="top", size=7.5,
                )  # fmt: skip
            if name == "yield" and math.isfinite(values["Fmsy_lower"] + values["Fmsy_upper"]):
                for end in ("Fmsy_lower", "Fmsy_upper"):
                    axes.axvline(values[end], color=plots.INK, linewidth=0.5, linestyle="--")
            elif name == "stock":
                axes.set_ylim(top=min(axes.get_ylim()[1], 6 * values["Btrigger"]))
                for x in LEVELS:
                    plots.level_lines(axes, [(x, values[x], plots.VERMILION)], over=x != "Blim")
            elif name == "risk":
                axes.hlines([0.05, 0.5], 0, rows["F"].max(), plots.VERMILION, "--", linewidth=0.6)
            axes.set_xlim(0, rows["F"].max())
            plots.label(axes, "Target F (per year)", y, title)
        grid[2].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        plots.legend(figure, grid)

    caption = (
        "Lines are long-run medians, and bands hold 90% of years at a constant F. Dashed upright "
        "lines mark the range of Fmsy."
    )
    return Chart("Yield, stock and risk against F", caption, draw, 3.0)


def points_sections(forecast: Forecast) -> Iterator[Section]:
    if (points := forecast.stochastic_points) is not None:
        unit = forecast.assessment.settings.biomass_unit
        cells = points_table(points, unit)
        cells.insert(1, "Meaning", cells["Point"].map(RATES))
        table = Listing("Long-run reference points", points_caption(points, unit), cells)
        chart = _chart(points, unit, forecast.assessment.design.stock.label)
        yield Section(TITLE, [table, points.basis, chart])
