"""One-step-ahead residuals of numbers at age, by year and age."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from bayesfish.inputs.design import DataSet, by_source
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import is_one_step_ahead, series_residuals


def one_step_ahead_items(fit: Fit) -> Iterator[Item]:
    datasets = fit.assessment.design.datasets
    if not (ahead := [data for data in datasets if is_one_step_ahead(fit, data)]):
        return
    yield (
        "The stock in this model can bend toward each observation, so the gaps between data and "
        "fitted values are small even where the model is wrong. The residuals of series are "
        "therefore one step ahead: each observation is set against its prediction from the earlier "
        "ones. If the model is right they are independent, with an sd of 1."
        + " Age compositions have ordinary residuals, which understate misfit."
        * any(data.bins for data in datasets)
    )
    for source, series in by_source(ahead).items():
        if series[0].source:
            yield _by_year_and_age(fit, source, series)


def _by_year_and_age(fit: Fit, source: str, series: Sequence[DataSet]) -> Chart:
    years, ages = (np.concatenate([x.keys[key] for x in series]) for key in ("year", "age"))
    scores = np.concatenate([series_residuals(fit, data) for data in series])
    plus = {int(data.plus_from[0]) for data in series if data.plus_from is not None}
    labels = {age: f"{age}{'+' * (age in plus)}" for age in np.unique(ages)}

    def draw(figure: Figure) -> None:
        axes, area = figure.subplots(), min(30.0, 1500 / (np.ptp(years) + 1))
        marks.residual_bubbles(axes, years, ages, scores, area)
        axes.set(xlim=(years.min() - 1, years.max() + 1), ylim=(ages.min() - 0.7, ages.max() + 0.7))
        plots.label(axes, "Year", "Age (years)", from_zero=False)
        marks.classes(axes.yaxis, list(labels), list(labels.values()), 10)
        plots.legend(figure, [axes])

    caption = (
        "Area is in proportion to size. A column of one colour is a year effect that the model "
        "lacks, and a row is an age that it misses throughout."
    )
    height = min(1.1 + 0.22 * (np.ptp(ages) + 1), 5.0)
    return Chart(f"One-step-ahead residuals: {source}", caption, draw, height)
