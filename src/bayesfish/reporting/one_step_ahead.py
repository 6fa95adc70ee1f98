"""One-step-ahead residuals of numbers at age, by year and age."""

from collections.abc import Iterator

from bayesfish.families.charts import residuals_at_age
from bayesfish.inputs.design import by_source
from bayesfish.plotting.content import Item
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import is_one_step_ahead, series_residuals

_READING = (
    "A column of one colour is a year effect that the model lacks, and a row is an age that it "
    "misses throughout."
)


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
            scores = [series_residuals(fit, data) for data in series]
            yield residuals_at_age(f"One-step-ahead residuals: {source}", _READING, series, scores)
