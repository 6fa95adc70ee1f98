"""Biology, numbers and F by age, for the families that have ages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats, Integers
from bayesfish.inputs.design import Design, Quantity
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Listing, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CHARACTERS = 105  # that fit across a printed table


@dataclass(frozen=True)
class Schedule:
    """Something known by (year, age), or estimated by (draw, age). One row serves every year."""

    name: str
    unit: str
    values: Floats
    estimated: bool = False
    # More lines by age, such as each fleet's weights.
    beside: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values, axis=0).any())

    @property
    def latest(self) -> Floats:
        return np.median(self.values, axis=0) if self.estimated else self.values[-1]


def biology(
    years: Integers, ages: Integers, labels: Sequence[str], schedules: Sequence[Schedule], note: str
) -> list[Item]:
    by_year = any(each.varies and not each.estimated for each in schedules)

    def draw(figure: "Figure") -> None:
        grid = plots.panels(figure, len(schedules), 3)
        for axes, each in zip(grid, schedules, strict=True):
            _schedule(axes, years, ages, each)
            plots.label(axes, "Age (years)", each.unit, each.name)
            marks.classes(axes.xaxis, ages, labels, 6)
        plots.legend(figure, grid)

    caption = note
    if any(each.estimated and each.varies for each in schedules):
        caption += " What is estimated has its median, with 50% and 95% intervals."
    columns = {"Age (years)": list(labels)}
    for each in schedules:
        lines = {each.name: each.latest} | dict(each.beside)
        columns |= {f"{k} ({each.unit})": list(map(text.number, x)) for k, x in lines.items()}
    when = f"In {years[-1]}. " * by_year + "Estimates are medians."
    entries = 3 * by_year + sum(len(each.beside) for each in schedules)
    return [
        Chart("Biology at age", caption, draw, 2.3 + 0.22 * -(-entries // 3)),
        Listing("Biology by age", when, pd.DataFrame(columns), collapsed=True),
    ]


def _schedule(axes: "Axes", years: Integers, ages: Integers, each: Schedule) -> None:
    values = each.values
    if each.estimated and each.varies:
        plots.band(axes, ages, values)
    elif each.varies:
        look: dict[str, Any] = {"color": plots.GREY, "alpha": 0.25, "linewidth": 0}
        axes.fill_between(ages, values.min(0), values.max(0), label="Range over the years", **look)
        axes.plot(ages, values[0], "--", color=plots.INK, linewidth=0.9, label=str(years[0]))
        axes.plot(ages, values[-1], color=plots.BLUE, label=str(years[-1]))
    else:
        axes.plot(ages, values[-1], "o-", color=plots.BLUE, markersize=2.5)
    for i, (name, line) in enumerate(each.beside.items(), 1):
        axes.plot(ages, line, linewidth=0.9, label=name, **plots.line_style(i))
    axes.update_datalim([(ages[0], 0)])
    axes.autoscale_view()


def recruitment_deviations(draws: xr.Dataset, first_age: int) -> Chart:
    """Without a stock-recruit curve, the mean of every year class is R0."""
    years, sd = draws["stock_year"].to_numpy(), draws["sigma_R"]
    if "recruitment_residual" in draws:
        deviations = draws["recruitment_residual"].to_numpy()
    else:
        deviations = np.asarray(np.log(draws["recruitment"] / draws["R0"]) + sd**2 / 2)
    low, middle, high = np.quantile(deviations, [0.025, 0.5, 0.975], axis=0)

    def draw(figure: "Figure") -> None:
        axes, spread = figure.subplots(), 1.96 * float(np.median(sd))
        axes.axhline(0, color=plots.GREY, linewidth=0.7)
        for level in (-spread, spread):
            axes.axhline(level, color=plots.GREY, linestyle=":", linewidth=1)
        axes.vlines(years, low, high, color=plots.BLUE, linewidth=1)
        axes.plot(years, middle, "o", color=plots.BLUE)
        x = f"Year of recruiting, at age {first_age}"
        plots.label(axes, x, "Deviation (log ratio)", from_zero=False)

    caption = (
        "How far each year class lay above or below its expected median: medians, with 95% "
        "intervals. The dotted lines hold 95% of classes at the median sigma_R, so an interval as "
        "wide as they are is a class that the data have not seen."
    )
    return Chart("Recruitment deviations", caption, draw, 2.4)


def sections(design: Design, draws: xr.Dataset, labels: Sequence[str]) -> list[Section]:
    """None for a stored fit that has no draws by age."""
    if any(f"{each.name}_at_age" not in draws for each in design.by_age):
        return []
    medians = {}
    for each in design.by_age:
        values = draws[f"{each.name}_at_age"]
        years = values[values.dims[1]].to_numpy()
        medians[each] = pd.DataFrame(np.median(values, axis=0), years, draws["age"].to_numpy())
    items: list[Item] = [
        (_shaded if each.flow else _bubbled)(each, table, labels) for each, table in medians.items()
    ]
    items += [x for each, table in medians.items() for x in _tables(each, table, labels)]
    return [Section("Numbers and F at age", items)]


def _height(table: pd.DataFrame) -> float:
    return min(1.4 + 0.14 * table.shape[1], 4.6)


def _bubbled(quantity: Quantity, table: pd.DataFrame, labels: Sequence[str]) -> Chart:
    years, ages = np.meshgrid(table.index, table.columns, indexing="ij")
    numbers, height = table.to_numpy(dtype=float), _height(table) + 0.3
    most = float(f"{numbers.max():.1g}")
    # In points: the largest bubble may reach into its neighbours.
    area = min(1.5 * 480 / len(table), 1.5 * 72 * (height - 0.9) / len(labels), 24) ** 2

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        look = {"markerfacecolor": plots.BLUE + "55", "markeredgecolor": plots.BLUE}
        marks.bubbles(axes, years, ages, area * numbers / numbers.max(), **look)
        for shown in (most / 10, most / 2):
            name = f"{marks.short(shown)} {quantity.unit}"
            marks.key(axes, name, area * shown / numbers.max(), **look)
        mean_age = (numbers * ages).sum(axis=1) / numbers.sum(axis=1)
        axes.plot(table.index, mean_age, color=plots.VERMILION, linewidth=1, label="Mean age")
        axes.set_ylim(ages.min() - 0.9, ages.max() + 0.7)
        plots.label(axes, "Year", "Age (years)", from_zero=False)
        marks.classes(axes.yaxis, table.columns, labels)
        plots.legend(figure, [axes])

    caption = (
        "Medians at the start of the year, with area in proportion to number. A strong year class "
        "is a rising diagonal."
    )
    return Chart(quantity.label, caption, draw, height)


def _shaded(quantity: Quantity, table: pd.DataFrame, labels: Sequence[str]) -> Chart:
    def draw(figure: "Figure") -> None:
        axes, years, ages = figure.subplots(), table.index, table.columns
        edges = years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5
        cells = axes.imshow(
            table.T, "YlOrBr", aspect="auto", interpolation="none", origin="lower",
            extent=edges, vmin=0, vmax=table.max(axis=None) or 1,
        )  # fmt: skip
        figure.colorbar(cells, label=f"{quantity.name} ({quantity.unit})", pad=0.02)
        plots.label(axes, "Year", "Age (years)", from_zero=False)
        marks.classes(axes.yaxis, ages, labels)

    return Chart(quantity.label, "Medians, for all fishing together.", draw, _height(table))


def _tables(quantity: Quantity, table: pd.DataFrame, labels: Sequence[str]) -> Iterator[Listing]:
    caption = "Medians. The output folder's at_age.csv has the intervals too."
    # A column reads best with one number of decimals, so F is not rounded to significant digits.
    small = quantity.flow and table.max(axis=None) >= 0.05
    cells = table.map("{:.3f}".format if small else text.number)
    cells.columns = [f"Age {each}" for each in labels]
    across = _CHARACTERS // (max(cells.map(len).max(axis=None), 5) + 2)
    for part, columns in plots.in_parts(list(cells), across):
        shown = cells[columns].set_axis(cells.index.astype(str)).reset_index(names="Year")
        yield Listing(f"{quantity.label} ({quantity.unit}){part}", caption, shown, collapsed=True)
