"""Charts that several families put in their own sections."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats, Integers
from bayesfish.components.variation.design import Variation
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_APART = 4  # varying parameters that each get a chart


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


def stock_and_recruits(
    spawners: Floats,
    recruits: Floats,
    curve: Callable[[Floats], Floats] | None,
    labels: tuple[str, str],
) -> Chart:
    """By draw and year class. `curve` gives mean recruits by draw, unless they follow a walk."""
    parents = np.median(spawners, axis=0)
    low, middle, high = np.quantile(recruits, [0.025, 0.5, 0.975], axis=0)

    def draw(figure: "Figure") -> None:
        axes, grid = figure.subplots(), np.linspace(0, 1.1 * parents.max(), 60)[1:]
        if curve is not None:
            plots.band(axes, grid, curve(grid), name="Mean recruitment")
        axes.vlines(parents, low, high, color=plots.GREY, linewidth=0.7)
        axes.plot(parents, middle, "o", color=plots.INK, label="Year classes")
        axes.set_xlim(left=0)
        plots.label(axes, *labels)
        plots.legend(figure, [axes])

    caption = "Medians, with 95% intervals for recruits."
    caption += " They follow a random walk, and no curve." * (curve is None)
    return Chart("Stock and recruitment", caption, draw)


def cap_words(share: float, cap: float) -> Item:
    """`share` of the draws needed an F above the cap."""
    if not share:
        return f"No draw needed F above the cap of {cap:g} per year."
    words = (
        f"In {text.percent(share)} of draws, some year's catch needed F above the cap of {cap:g} "
        "per year."
    )
    stronger = " The cap is shaping the result: check the catches, their units and the priors."
    return Alert(words + stronger) if share > 0.01 else words


def variation_sections(variations: Sequence[Variation], draws: xr.Dataset) -> list[Section]:
    together = [each for each in variations if each.of.dim is None]
    together = together if len(together) > _MOST_APART else []
    items: list[Item] = [_variation(x, draws[x.name]) for x in variations if x not in together]
    items += [_variations(some, part, draws) for part, some in plots.in_parts(together, 12, 3)]
    if together:
        cells = pd.DataFrame([(x.of.name, x.note) for x in together], columns=["Name", "Change"])
        items.append(Listing("How they vary", "", cells, collapsed=True))
    return [Section("Parameters that vary in time", items)] if items else []


def _variations(variations: Sequence[Variation], part: str, draws: xr.Dataset) -> Chart:
    def draw(figure: "Figure") -> None:
        for axes, each in zip(plots.panels(figure, len(variations), 3), variations, strict=True):
            plots.band(axes, draws["stock_year"].to_numpy(), draws[each.name].to_numpy())
            plots.label(axes, "Year", each.of.unit, from_zero=False)
            axes.set_title(plots.wrapped(each.of.label, 32), size=8)

    caption, height = (
        "Medians, with 50% and 95% intervals.",
        plots.grid_height(len(variations), 3, 1.8),
    )
    return Chart(f"Parameters by year{part}", caption, draw, height)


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
