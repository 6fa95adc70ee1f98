"""The report of a growth fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.growth.data import GroupData
from bayesfish.growth.design import CURVE
from bayesfish.growth.fitting import design_of, lengths
from bayesfish.inputs import units
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing, Section
from bayesfish.reporting.page import page
from bayesfish.reporting.parameters import priors_and_posteriors, sampler_diagnostics
from bayesfish.results.fit import Fit

_MOST_LINES = len(plots.COLOURS) - 1
_MOST_FISH_DRAWN = 1500


def report_html(fit: Fit, table: pd.DataFrame) -> str:
    settings = fit.assessment.settings
    return page(
        settings.title,
        settings.description,
        sections(fit, table),
        flag="NOT CONVERGED" * (not fit.converged),
    )


def sections(fit: Fit, table: pd.DataFrame) -> list[Section]:
    """`table` has the weights at age."""
    design = design_of(fit)
    alerts = [Alert(f"Input warning: {each}") for each in fit.assessment.warnings]
    if not fit.converged:
        lead = "The sampler did not converge. Do not use these weights."
        alerts = [Alert(lead), *map(Alert, fit.run["problems"]), *alerts]
    fits = [chart for each in design.groups_read for chart in _group_charts(fit, each)]
    return [
        Section("Weight at age", [*alerts, *_weights(fit, table)]),
        Section("Growth by year class", [_drift(fit)]),
        Section("How well the model fits the data", fits),
        priors_and_posteriors(fit),
        sampler_diagnostics(fit),
    ]


def _some(values: np.ndarray) -> np.ndarray:
    """Evenly spaced, and few enough to have a colour each."""
    places = np.linspace(0, len(values) - 1, min(len(values), _MOST_LINES))
    return values[places.round().astype(int)]


def _weights(fit: Fit, table: pd.DataFrame) -> Iterator[Item]:
    design = design_of(fit)
    unit = design.settings.weight_unit
    shown = table.set_index(["age", "year"])[["weight", "lower", "upper"]] * units.factor(
        "kg", unit
    )

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for age, colour in zip(_some(design.ages), plots.COLOURS, strict=False):
            rows = shown.loc[age]
            axes.fill_between(
                rows.index, rows["lower"], rows["upper"], color=colour, alpha=0.2, lw=0
            )
            axes.plot(rows["weight"], "o-", color=colour, markersize=2, label=f"Age {age}")
        plots.label(axes, "Year", f"Mean weight ({unit})")
        plots.legend(figure, [axes], _MOST_LINES)

    yield Chart("Weight at age over time", "Posterior means with 95% intervals.", draw)
    cells = shown["weight"].unstack("age").map(text.number).add_prefix("Age ")
    cells = cells.rename_axis(index="Year", columns=None).reset_index().astype(str)
    caption = (
        "Posterior means. weight_at_age.csv has them in kg, with their intervals. An assessment "
        "takes them as exact, and the last age is that age alone, not a plus group."
    )
    yield Listing(f"Mean weight ({unit})", caption, cells, collapsed=len(cells) > 20)


def _drift(fit: Fit) -> Chart:
    design = design_of(fit)
    quantities = {each.name: each for each in design.quantities}

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(CURVE), 3)
        for axes, stem in zip(grid, CURVE, strict=True):
            for i, group in enumerate(design.groups_read):
                quantity = quantities[group.named(f"class_{stem}")]
                values, name = fit.draws[quantity.name].to_numpy(), group.settings.name
                plots.band(axes, design.classes, values, plots.line_style(i)["color"], name)
            title = quantity.label.partition(":")[0]
            plots.label(axes, "Year class", quantity.unit, title, from_zero=False)
        plots.legend(figure, grid)

    caption = "Medians, with 50% and 95% intervals. A class with no data follows its neighbours."
    return Chart("The curve of each year class", caption, draw, 2.8)


def _group_charts(fit: Fit, group: GroupData) -> Iterator[Chart]:
    settings, observed = design_of(fit).settings, group.lengths.values

    def draw_lengths(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        ages = np.linspace(group.ages.min(), group.ages.max(), 30)
        for each, colour in zip(_some(np.unique(group.classes)), plots.COLOURS, strict=False):
            curve = np.median(lengths(fit, group, np.full(len(ages), each), ages), axis=0)
            left.plot(ages, curve, color=colour, linewidth=1, label=f"Class of {each}")
            own = group.classes == each
            left.plot(group.ages[own], observed[own], "o", color=colour)
        plots.label(left, "Age (years)", f"Mean length ({settings.length_unit})", from_zero=False)
        fitted = np.median(fit.draws[f"{group.lengths.name}_expected"], axis=0)
        right.axhline(0, color=plots.GREY, linewidth=0.7)
        right.plot(group.lengths.years, 100 * (observed / fitted - 1), "o", color=plots.INK, ms=2)
        plots.label(right, "Year", "Observed less fitted (%)", from_zero=False)
        plots.legend(figure, [left])

    def draw_fish(figure: Figure) -> None:
        assert group.fish is not None
        axes, fish = figure.subplots(), group.fish
        grid = np.linspace(fish["length"].min(), fish["length"].max(), 40)
        fish = fish.iloc[:: -(-len(fish) // _MOST_FISH_DRAWN)]
        axes.plot(fish["length"], fish["weight"], ".", color=plots.GREY, alpha=0.4, ms=2)
        a, b = (fit.draws[group.named(stem)].to_numpy()[:, None] for stem in "ab")
        plots.band(axes, grid, a * grid**b)
        plots.label(axes, f"Length ({settings.length_unit})", f"Weight ({settings.weight_unit})")

    caption = (
        f"Left: up to {_MOST_LINES} year classes, observed (points) and fitted (lines). Right: all "
        "residuals. A year in which they share one sign is an effect that the curves cannot follow."
    )
    yield Chart(f"Length at age: {group.settings.name}", caption, draw_lengths, 3.3)
    if group.fish is not None:
        caption = "Weighed fish, and the mean weight at each length in a typical year."
        yield Chart(f"Weight at length: {group.settings.name}", caption, draw_fish, 2.6)
