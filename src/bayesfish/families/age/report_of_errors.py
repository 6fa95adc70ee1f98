"""The report's figures of survival errors, of walks in F at age, and of correlated errors."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components import correlation
from bayesfish.families.age.data.at_age import AtAge
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def error_sections(design: AgeDesign, draws: xr.Dataset) -> list[Section]:
    items: list[Item] = [_survival(design, draws)] if design.has_survival_error else []
    if any(fleet.walk for fleet in design.fleets):
        items.append(_F_by_year(design, draws))
    if correlated := [x for x in design.at_age if x.series and x.series[0].is_correlated]:
        items.append(_correlations(correlated, draws))
    return [Section("Variation by year and age", items)] if items else []


def survival_errors(design: AgeDesign, draws: xr.Dataset) -> Floats:
    """Posterior means, by the (year, age) that the fish reach."""
    varied = {each.of.name: each.name for each in design.variations}
    names = [name for name in equations.M_PARAMETERS if name in draws]
    means = {x: np.asarray(draws[varied.get(x, x)].mean("sample")) for x in names}
    M, numbers = equations.natural_mortality(design, means), draws["numbers_at_age"].to_numpy()
    left = numbers[:, :-1] * np.exp(-M[:-1] - draws["F_at_age"].to_numpy())
    left[..., -2] += left[..., -1]
    return np.asarray(np.log(numbers[:, 1:, 1:] / left[..., :-1]).mean(axis=0))


def _survival(design: AgeDesign, draws: xr.Dataset) -> Chart:
    errors, ages = survival_errors(design, draws), design.ages[1:]

    def draw(figure: "Figure") -> None:
        axes, most = figure.subplots(), np.abs(errors).max()
        edges = np.append(design.years, design.years[-1] + 1) + 0.5, design.ages + 0.5
        cells = axes.pcolormesh(*edges, errors.T, cmap="RdBu", vmin=-most, vmax=most)
        figure.colorbar(cells, label="Survival error (log ratio)")
        plots.label(axes, "Year", "Age reached (years)", from_zero=False)
        marks.classes(axes.yaxis, ages, marks.age_labels(ages, plus_group=True), 10)

    caption = (
        "Posterior means: blue where more fish reached an age than M and F account for, and red "
        "where fewer did. Long patches of one colour suggest a change in M, migration or "
        "unreported catch. Where the data say little, the mean is near 0."
    )
    return Chart("Survival errors", caption, draw, min(1.4 + 0.2 * len(ages), 4.6))


def _F_by_year(design: AgeDesign, draws: xr.Dataset) -> Chart:
    F, labels = draws["F_at_age"].to_numpy(), marks.age_labels(design.ages, plus_group=True)
    # Neighbouring ages with the same F share a panel.
    firsts = np.flatnonzero([True, *(F[0, :, 1:] != F[0, :, :-1]).any(axis=0)])
    lasts = np.append(firsts[1:], len(labels)) - 1
    shown = [(a, b) for a, b in zip(firsts, lasts, strict=True) if F[0, :, a].any()]

    def draw(figure: "Figure") -> None:
        for axes, (a, b) in zip(plots.panels(figure, len(shown), 3), shown, strict=True):
            plots.band(axes, design.years, F[:, :, a])
            title = f"Age {labels[a]}" if a == b else f"Ages {labels[a]} to {labels[b]}"
            plots.label(axes, "Year", "F (per year)", title)

    caption = "Of all fleets together: median, 50% and 95% intervals."
    return Chart("F at each age through time", caption, draw, plots.grid_height(len(shown), 3, 1.6))


def error_correlations(at_age: AtAge, draws: xr.Dataset) -> Floats:
    """Between the observed ages, at the median of each parameter."""

    def median(name: str) -> Floats:
        return np.asarray(np.median(draws[name], axis=0))

    errors, places = at_age.errors, np.unique(at_age.places)
    if errors.correlation == "free":
        return np.asarray(correlation.from_partial(np, median(errors.partial_name), len(places)))
    steps = -np.log(errors.neighbours.at_ages(np, median, 1.0))
    distance = np.append(0, np.cumsum(steps))[places]
    return np.asarray(np.exp(-np.abs(distance[:, None] - distance)))


def _correlations(correlated: list[AtAge], draws: xr.Dataset) -> Chart:
    def draw(figure: "Figure") -> None:
        panels = plots.panels(figure, len(correlated), 3)
        for axes, at_age in zip(panels, correlated, strict=True):
            labels = [str(age) for age in np.unique(at_age.ages)]
            matrix = error_correlations(at_age, draws)
            cells = axes.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, origin="lower")
            title = plots.wrapped(at_age.errors.label, 26)
            plots.label(axes, "Age (years)", "Age (years)", title, from_zero=False)
            for axis in (axes.xaxis, axes.yaxis):
                marks.classes(axis, range(len(labels)), labels, 8)
        figure.colorbar(cells, ax=list(panels), label="Correlation (ratio)")

    caption = "Between the observation errors of two ages in one year, at the posterior median."
    height = plots.grid_height(len(correlated), 3, 2.4)
    return Chart("Correlation of errors between ages", caption, draw, height)
