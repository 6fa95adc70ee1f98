"""Fits and residuals for every data set."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesfish.inputs.design import DataSet
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Section
from bayesfish.reporting.arviz_charts import predictive_checks
from bayesfish.reporting.compositions import composition_charts
from bayesfish.reporting.index_conflict import conflict_items
from bayesfish.reporting.one_step_ahead import one_step_ahead_items
from bayesfish.reporting.size_compositions import size_composition_charts
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import is_one_step_ahead, predictive_draws, series_residuals

_PANELS_A_CHART = 6


def data_fits(fit: Fit) -> Section:
    fitted = [data for data in fit.assessment.design.datasets if len(data.values)]
    items: list[Item] = [*one_step_ahead_items(fit)]
    items += _series(fit, [data for data in fitted if not data.bins])
    items += conflict_items(fit)
    items += composition_charts(fit, [data for data in fitted if data.bins and not data.edges])
    items += size_composition_charts(fit, [data for data in fitted if data.edges])
    items += predictive_checks(fit, [data for data in fitted if not is_one_step_ahead(fit, data)])
    return Section("How well the model fits the data", items or ["No observations were fitted."])


def _series(fit: Fit, series: list[DataSet]) -> Iterator[Chart]:
    rows = []
    for data in series:
        panels = np.array(data.panels or [""] * len(data.values))
        if data.time_label == "Age" and len(set(panels)) > _PANELS_A_CHART // 2:  # years together
            panels = np.array(data.keys.get("sex", [""] * len(data.values)))
        for name in dict.fromkeys(panels):
            rows.append((data, f"{data.label}: {name}" if name else data.label, panels == name))
    found = {
        data.name: (predictive_draws(fit, data), series_residuals(fit, data)) for data in series
    }
    caption = (
        "Left: observations (points), the fitted median (line), and where the model expects 95% "
        "of observations (bars). Right: residuals, which should mostly lie within 2 and show no "
        "trend."
    )
    for part, shown in plots.in_parts(rows, _PANELS_A_CHART):

        def draw(figure: Figure, shown: list = shown) -> None:
            grid = figure.subplots(len(shown), 2, squeeze=False, width_ratios=[3, 2])
            for (left, right), (data, title, chosen) in zip(grid, shown, strict=True):
                x = (data.years if data.time is None else data.time)[chosen]
                replicates, residuals = found[data.name]
                low, high = np.quantile(replicates[:, chosen], [0.025, 0.975], axis=0)
                expected = np.median(
                    fit.draws[f"{data.name}_expected"].to_numpy()[:, chosen], axis=0
                )
                left.vlines(
                    x, low, high, color=plots.BLUE, alpha=0.25, linewidth=min(5, 150 / len(x))
                )
                line = pd.Series(expected).groupby(x).mean()
                left.plot(line.index, line, color=plots.BLUE, marker="_")
                left.plot(x, data.values[chosen], "o", color=plots.INK, markersize=3)
                plots.label(
                    left,
                    data.time_label,
                    data.unit,
                    title + (" (not fitted)" * (data.emphasis == 0)),
                    from_zero=min(low.min(), data.values[chosen].min()) >= 0,
                )
                if np.ptp(x) == 0:  # Matplotlib would span two centuries about a lone year
                    for axes in (left, right):
                        axes.set_xlim(x[0] - 2, x[0] + 2)
                right.axhline(0, color=plots.GREY, linewidth=0.7)
                right.vlines(x, 0, residuals[chosen], color=plots.GREY, linewidth=0.7)
                right.plot(x, residuals[chosen].clip(-3.7, 3.7), "o", color=plots.INK, markersize=3)
                right.set_ylim(-3.8, 3.8)
                kind = "One step ahead" if is_one_step_ahead(fit, data) else "Residual"
                plots.label(right, data.time_label, f"{kind} (sd)", from_zero=False)

        yield Chart(f"Fits to series{part}", caption, draw, 1.65 * len(shown) + 0.2)
