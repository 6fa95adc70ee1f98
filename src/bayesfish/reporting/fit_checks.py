"""Figures and tables of the checks that need no refit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayesfish import text
from bayesfish.checks import fit_parts
from bayesfish.checks.diagnosis import Diagnosis
from bayesfish.checks.loo import Loo
from bayesfish.checks.predictive import prior_replicates
from bayesfish.checks.residuals import class_residuals, sample_residuals
from bayesfish.checks.sensitivity import SENSITIVE, Sensitivity
from bayesfish.inputs.design import DataSet
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing
from bayesfish.results.fit import Fit

_SHOWN_SENSITIVITY = 0.02


def items(diagnosis: Diagnosis) -> Iterator[Item]:
    fit, fitted = diagnosis.fit, fit_parts.fitted_data(diagnosis.fit.assessment)
    if "predictive" in diagnosis.checks:
        yield from _prior_predictive(fit, fitted)
    if "residuals" in diagnosis.checks and (
        samples := [x for x in fitted if x.bins and not x.edges]
    ):
        yield _composition_residuals(fit, samples)
    if diagnosis.loo:
        yield from _loo(fit, diagnosis.loo)
    if diagnosis.sensitivity is not None and len(diagnosis.sensitivity.priors.columns):
        yield _sensitivity(diagnosis.sensitivity)


def _times(data: DataSet) -> np.ndarray:
    return data.years if data.time is None else data.time


def _label_in_time(axes: Axes, data: DataSet, y: str) -> None:
    if np.ptp(times := _times(data)) == 0:  # else the axis would span centuries
        axes.set_xlim(times[0] - 1.5, times[0] + 1.5)
    plots.label(axes, data.time_label, y, fit_parts.data_label(data), from_zero=False)


def _prior_predictive(fit: Fit, fitted: list[DataSet]) -> Iterator[Chart]:
    shown = [(data, draws) for data in fitted if len(draws := prior_replicates(fit, data))]

    def draw(figure: Figure) -> None:
        for axes, (data, draws) in zip(plots.panels(figure, len(shown)), shown, strict=True):
            observed, unit, shift = fit_parts.one_number_each(data, data.values), data.unit, 0
            if data.edges:
                unit = f"Mean {data.bin_key} ({data.edge_unit})"
            elif data.bins:
                ages = data.bin_key == "age" and not isinstance(data.bins[0], str)
                unit, shift = ("Mean age (years)", data.bins[0]) if ages else ("Mean class", 1)
            low, high = np.quantile(draws, [0.025, 0.975], axis=0) + shift
            axes.vlines(_times(data), low, high, color=plots.SKY, alpha=0.6, linewidth=2.5)
            axes.plot(_times(data), observed + shift, "o", color=plots.INK, markersize=2.5)
            if observed.min() > 0 and high.max() > 30 * np.median(observed):
                axes.set_yscale("log")
                top = min(high.max(), observed.max() * 1e4) * 2
                axes.set_ylim(max(low.min(), observed.min() * 1e-4) / 2, top)
            _label_in_time(axes, data, unit)

    if shown:
        caption = "Observations (points), and where the priors alone expect 95% of them (bars)."
        caption += " A bar may run off its axis."
        yield Chart("What the priors expect", caption, draw, plots.grid_height(len(shown), row=1.9))


def _composition_residuals(fit: Fit, samples: list[DataSet]) -> Chart:
    def draw(figure: Figure) -> None:
        rows = figure.subplots(len(samples), 2, squeeze=False)
        for (left, right), data in zip(rows, samples, strict=True):
            x, x_label = _times(data), data.time_label
            if len(set(x)) < len(x):
                x, x_label = np.arange(1, len(x) + 1), "Sample (number)"
            cells = class_residuals(fit, data).T
            places = np.meshgrid(x, np.arange(len(data.bins)))
            side = min(150 / (np.ptp(x) / np.diff(np.sort(x)).min(initial=1) + 1), 85 / len(cells))
            look = {"marker": "s", "cmap": "RdBu", "vmin": -3, "vmax": 3, "linewidths": 0}
            tiles = left.scatter(*places, side**2, cells, **look)
            ages = data.bin_key == "age" and not isinstance(data.bins[0], str)
            y_label = "Age (years)" if ages else data.bin_key.capitalize()
            plots.label(left, x_label, y_label, data.label, from_zero=False)
            every = -(-len(data.bins) // 5)
            left.set_yticks(range(0, len(data.bins), every), map(str, data.bins[::every]))
            left.set_ylim(-0.8, len(data.bins) - 0.2)
            means = sample_residuals(fit, data)
            right.axhline(0, color=plots.GREY, linewidth=0.7)
            right.vlines(x, 0, means, color=plots.GREY, linewidth=0.7)
            right.plot(x, means, "o", color=plots.INK, markersize=3)
            right.set_ylim(-3.8, 3.8)
            plots.label(right, x_label, f"Mean {data.bin_key} residual (sd)", from_zero=False)
        figure.colorbar(tiles, ax=rows[-1, 0], location="bottom", label="Residual (sd)")

    caption = (
        "Left: each class given the classes before it, blue where there were more fish than "
        "expected. These residuals are independent if the model is right, so streaks show misfit. "
        "Right: the residual of each sample's mean, which the runs test reads. The last class "
        "follows from the others, so it has no residual."
    )
    return Chart("Composition residuals", caption, draw, 1.9 * len(samples) + 0.7)


def _loo(fit: Fit, results: list[Loo]) -> Iterator[Item]:
    if fit_parts.latent_states(fit):
        yield (
            "This model has latent states, which each observation helps to fix. Leave-one-out "
            "(LOO) cross-validation is unreliable where one observation fixes a state alone, as a "
            "high Pareto k shows. Even where it is reliable it measures filling a gap between "
            "known years, not forecasting; the hindcast measures that."
        )
    rows = [
        {
            "Data": fit_parts.data_label(each.data),
            "Observations": str(len(each.elpd)),
            "Expected log predictive density": f"{each.elpd.sum():,.1f}",
            "Effective parameters": f"{each.effective_parameters.sum():.1f}",
            "Largest Pareto k": text.number(each.pareto_k.max(), 2),
            "Unreliable observations": str(each.unreliable),
        }
        for each in results
    ]
    caption = "A whole composition sample counts as one observation."
    yield Listing("Leave-one-out cross-validation", caption, pd.DataFrame(rows))

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(results), 2, squeeze=False)
        for (left, right), each in zip(grid, results, strict=True):
            left.plot(_times(each.data), np.minimum(each.pareto_k, 3), "o", markersize=3)
            left.axhline(each.good_k, color=plots.VERMILION, linestyle=":")
            _label_in_time(left, each.data, "Pareto k")
            count, even = len(each.pit), np.linspace(0, 1, 101)
            low, high = (stats.binom.ppf(q, count, even) / count for q in (0.025, 0.975))
            right.fill_between(even, low, high, color=plots.GREY, alpha=0.25, linewidth=0)
            right.ecdf(each.pit)
            plots.label(right, "LOO-PIT (probability)", "Share below")

    caption = (
        "Left: above the dotted line, LOO is unreliable. Right: where each observation falls in "
        "its prediction from the others (LOO-PIT). The line should mostly keep to the grey band."
    )
    yield Chart("Each observation left out", caption, draw, 1.55 * len(results) + 0.2)


def _sensitivity(found: Sensitivity) -> Listing:
    largest = found.priors.max(axis=1).sort_values(ascending=False)
    priors = found.priors.loc[largest.index[largest >= _SHOWN_SENSITIVITY]]
    table = pd.concat({"Prior": priors, "Data": found.data}, names=["Kind", "Name"])
    cells = table.map(lambda value: f"{value:.2f}" + " *" * (value >= SENSITIVE))
    caption = (
        "How far each quantity's distribution moves when one prior or data source is given a "
        f"little more or less weight. A star marks {SENSITIVE} or more. Priors below "
        f"{_SHOWN_SENSITIVITY} throughout are left out. Fixed values and the bounds of a flat "
        "prior cannot show here: test those as alternatives."
    )
    return Listing("What decides the answer", caption, cells.reset_index(), labels=2)
