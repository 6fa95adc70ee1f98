"""Figures of the checks that refit."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayesfish.checks import leave_source_out, profile, retrospective
from bayesfish.checks.diagnosis import Diagnosis
from bayesfish.checks.fit_parts import management_quantities
from bayesfish.checks.refits import Refit, series
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item
from bayesfish.results.fit import Fit


def items(diagnosis: Diagnosis) -> Iterator[Item]:
    fit, refits = diagnosis.fit, diagnosis.refits
    unused = [each.name for group in refits.values() for each in group if each.problem]
    if unused:
        yield Alert(
            f"No verdict uses these refits, which failed or did not converge: {'; '.join(unused)}."
        )
    if "retrospective" in diagnosis.checks:
        caption = "Each peel ends in a dot. Dots that keep to one side of the black line show bias."
        yield from _paths(fit, refits.get(retrospective.CHECK, []), "Retrospective peels", caption)
    if scored := {data: rows for data, rows in diagnosis.hindcasts.items() if len(rows)}:
        yield _hindcast(scored)
    caption = "A line that leaves the band shows a source on which the answer rests."
    yield from _paths(
        fit, refits.get(leave_source_out.CHECK, []), "Leaving out one source", caption
    )
    if len(found := profile.table(refits.get(profile.CHECK, []))) > 1:
        yield _profile(fit, found)


def _paths(fit: Fit, refits: list[Refit], title: str, caption: str) -> Iterator[Chart]:
    design, whole = fit.assessment.design, fit.trajectories()
    refits = [each for each in refits if each.result]
    shown = [
        result
        for result in management_quantities(fit)
        if result.year is not None and (result.name == design.indicator or not design.groups)
    ]

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(shown))
        for axes, result in zip(grid, shown, strict=True):
            rows = series(whole, result.name, result.group)
            band = rows.index, rows["lower"], rows["upper"]
            axes.fill_between(*band, color=plots.GREY, alpha=0.2, linewidth=0)
            axes.plot(rows["median"], color="black", linewidth=2.2, label="All data")
            for i, refit in enumerate(refits):
                path = series(refit.result["trajectories"], result.name, result.group)["median"]
                end = refit.result.get("last_year")
                look = plots.line_style(i + i // 6)  # black is taken
                look |= {"marker": "o", "markevery": [-1]} if end else {}
                name = refit.name + " (not converged)" * bool(refit.problem)
                axes.plot(path.loc[:end], label=name, linewidth=1.1, **look)
            plots.label(axes, "Year", result.unit, result.label.removesuffix(f" in {result.year}"))
        plots.legend(figure, grid)

    if refits and shown:
        height = plots.grid_height(len(shown), row=2.5) + 0.3 * (len(refits) // 3 + 1)
        yield Chart(
            title, f"Medians, and the 95% interval with all the data. {caption}", draw, height
        )


def _hindcast(scored: dict[DataSet, pd.DataFrame]) -> Chart:
    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(scored))
        for axes, (data, rows) in zip(grid, scored.items(), strict=True):
            recent = slice(-len(rows) - 8, None)
            look: dict[str, Any] = {"color": plots.INK, "linewidth": 0.7, "label": "Observed"}
            axes.plot(data.years[recent], data.values[recent], "o-", **look)
            axes.vlines(rows.index, rows["lower"], rows["upper"], color=plots.BLUE, alpha=0.5)
            axes.plot(rows["median"], "D", color=plots.BLUE, label="Predicted, with 95% interval")
            plots.label(axes, "Year", data.unit, data.label)
        plots.legend(figure, grid)

    caption = "Each prediction is from the last peel that had not seen it, given the catch taken."
    return Chart("Hindcast", caption, draw, plots.grid_height(len(scored), row=2.4) + 0.2)


def _profile(fit: Fit, found: pd.DataFrame) -> Chart:
    design = fit.assessment.design
    indicator = design.stock

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for i, (name, values) in enumerate(found.sort_index().items()):
            axes.plot(values.max() - values, marker="o", label=name, **plots.line_style(i))
        x_label = f"{indicator.label}, geometric mean over the years ({indicator.unit})"
        plots.label(axes, x_label, "Loss of fit (log density)")
        plots.legend(figure, [axes])

    caption = (
        "The model is refitted with the size of the stock held at each value. Each line is lowest "
        "at the size that its source favours. Differences under 2 are slight."
    )
    return Chart("Profile of stock scale", caption, draw, 3.3 + 0.2 * (len(found.columns) // 3))
