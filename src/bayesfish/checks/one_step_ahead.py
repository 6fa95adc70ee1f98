"""Whether one-step-ahead residuals are what a right model makes them: independent and normal."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from bayesfish.checks.fit_parts import data_label
from bayesfish.checks.verdicts import Verdict, grade_by_p, p_words
from bayesfish.inputs.design import DataSet
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import series_residuals

_FEWEST = 10


def verdicts(fit: Fit, whole: DataSet, series: Sequence[DataSet]) -> Iterator[Verdict]:
    scores = np.concatenate([series_residuals(fit, data) for data in series])
    if len(scores) < _FEWEST:
        return
    label = data_label(whole)
    table = pd.Series(scores, [whole.years, whole.keys.get("age", 0 * whole.years)]).unstack()
    yield bias(label, table)
    if table.shape[1] > 1:
        yield from correlation_over_ages(label, table)
    if whole.degrees_of_freedom is None:
        p = float(stats.shapiro(scores).pvalue)
        finding = (
            f"One-step-ahead residuals {'look' if p >= 0.05 else 'are not'} normal ({p_words(p)}). "
            f"Their sd is {scores.std():.2f}, and the largest, in "
            f"{whole.years[np.abs(scores).argmax()]}, is {np.abs(scores).max():.1f}."
        )
        step = "Look for outliers, and for ages that need an sd of their own in error_groups."
        yield Verdict("Shape of residuals", label, grade_by_p(p), finding, step, "p", p)


def bias(label: str, table: pd.DataFrame) -> Verdict:
    """`table` is by year and age. The p-value allows for the number of ages."""
    scores = table.sum() / np.sqrt(table.count())
    worst = scores.abs().idxmax()
    p = min(1.0, float(2 * stats.norm.sf(scores.abs().max()) * len(scores)))
    finding = "One-step-ahead residuals are centred on 0"
    if p < 0.05:
        side, where = "above" if scores[worst] > 0 else "below", f" at age {worst}"
        finding = f"The data{where * (len(scores) > 1)} are mostly {side} their predictions"
    step = "Look at M, at the groups of ages that share q or F, and at changes in the survey."
    return Verdict(
        "Bias of residuals", label, grade_by_p(p), f"{finding} ({p_words(p)}).", step, "p", p
    )


def correlation_over_ages(label: str, table: pd.DataFrame) -> Iterator[Verdict]:
    scores = table.to_numpy()
    younger, older = scores[:, :-1].ravel(), scores[:, 1:].ravel()
    both = np.isfinite(younger + older)
    if both.sum() >= _FEWEST:
        rho, p = map(float, stats.pearsonr(younger[both], older[both]))
        finding = (
            f"One-step-ahead residuals of neighbouring ages have a correlation of {rho:+.2f} "
            f"({p_words(p)})."
        )
        step = "Ages err together within a year. Try an error_correlation, or another form of it."
        yield Verdict("Residuals over ages", label, grade_by_p(p), finding, step, "p", p)
