"""Prior and posterior predictive checks: could the model have made these data?"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.checks.fit_parts import data_label, fitted_data, one_number_each, whole_counts
from bayesfish.checks.verdicts import Verdict, grade_by_p, p_words
from bayesfish.inputs.design import DataSet
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import expected_draws, predictive_draws

_FEWEST_PRIOR_DRAWS = 100


def verdicts(fit: Fit) -> Iterator[Verdict]:
    yield from (_prior_verdict(fit, data) for data in fitted_data(fit.assessment))
    yield from (_posterior_verdict(fit, data) for data in fitted_data(fit.assessment))


def prior_replicates(fit: Fit, data: DataSet) -> Floats:
    """One number an observation, from the prior draws in which the stock gives any."""
    draws = fit.tree["prior_predictive"][data.name].to_numpy().reshape(-1, *data.values.shape)
    with np.errstate(all="ignore"):
        draws = one_number_each(data, draws)
    return draws[np.isfinite(draws).all(axis=1)]


def _two_sided(replicated: Floats, observed: Floats | float) -> float:
    rarer = min(np.sum(replicated >= observed), np.sum(replicated <= observed))
    return min(1.0, 2 * (int(rarer) + 1) / (len(replicated) + 1))


def _prior_verdict(fit: Fit, data: DataSet) -> Verdict:
    about = "Prior predictive", data_label(data)
    step = "Check the units of these data, and the priors that set their expected level."
    replicates = prior_replicates(fit, data)
    if len(replicates) < _FEWEST_PRIOR_DRAWS:
        finding = "Too few prior draws give finite data."
        return Verdict(*about, "not judged", finding, "Use less vague priors.")
    levels = np.median(replicates, axis=1)
    level = np.median(one_number_each(data, data.values))
    p = _two_sided(levels, level)
    place = "within" if p >= 0.05 else "above" if level > np.median(levels) else "below"
    what = f"mean {data.bin_key}" if data.bins else "level"
    finding = f"The typical {what} is {place} what the priors expect ({p_words(p)})."
    return Verdict(*about, grade_by_p(p), finding, step, "p", p)


def _posterior_verdict(fit: Fit, data: DataSet) -> Verdict:
    """Compares the scatter of the data about each draw's fit with that of its own replicate."""
    observed = whole_counts(data) if data.bins else data.values
    series = observed, predictive_draws(fit, data), expected_draws(fit, data)
    # On a scale where errors are about symmetric, so that no one large value decides.
    lowest = min(each.min() for each in series)
    scale: Any = np.sqrt if data.bins or lowest == 0 else np.log if lowest > 0 else np.asarray
    observed, replicates, expected = map(scale, series)
    weight = 1.0 if data.bins else 1 / np.maximum((replicates - expected).var(axis=0), 1e-300)
    real, replicated = (
        (weight * (each - expected) ** 2).reshape(len(expected), -1).sum(axis=1)
        for each in (observed, replicates)
    )
    p, ratio = (
        _two_sided(replicated, real),
        float(np.median(np.sqrt(real / replicated.clip(1e-300)))),
    )
    finding = f"The data scatter {ratio:.2f} times as widely as the model expects ({p_words(p)})."
    step = (
        "Allow these data more error, or look in their residuals for what the model lacks."
        if ratio > 1
        else "Their stated error may be too large, which gives them too little weight."
    )
    grade = grade_by_p(p)
    # Too little scatter errs toward wide intervals, so it is never a failure.
    grade = "caution" if grade == "fail" and ratio < 1 else grade
    return Verdict("Posterior predictive", data_label(data), grade, finding, step, "p", p)
