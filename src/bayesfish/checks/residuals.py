"""Patterns in residuals: runs, classes that are always missed, and indices that disagree."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesfish.arrays import Floats
from bayesfish.checks import one_step_ahead
from bayesfish.checks.fit_parts import (
    data_label,
    fitted_data,
    judged_together,
    observed_and_replicates,
    whole_counts,
)
from bayesfish.checks.verdicts import Verdict, grade_by_p, p_words
from bayesfish.inputs.design import DataSet
from bayesfish.results.fit import Fit
from bayesfish.results.residuals import is_one_step_ahead, predictive_draws, series_residuals

_FEWEST_STEPS = 5  # with fewer, not even one unbroken run is rarer than 5%
_FEWEST_SHARED_YEARS = 5
_SLIGHT = 0.5  # sds


def verdicts(fit: Fit) -> Iterator[Verdict]:
    fitted = fitted_data(fit.assessment)
    for whole, series in judged_together(fit, fitted).items():
        yield _runs_verdict(fit, whole, series)
        if is_one_step_ahead(fit, whole):
            yield from one_step_ahead.verdicts(fit, whole, series)
    yield from (_class_verdict(fit, data) for data in fitted if data.bins)
    yield from _agreement(fit, [x for x in fitted if x.role == "index" and x.values.min() >= 0])


def sample_residuals(fit: Fit, data: DataSet) -> Floats:
    """One normal score an observation. A composition's is that of its mean class."""
    if not data.bins:
        return series_residuals(fit, data)
    observed, replicates = observed_and_replicates(fit, data)
    below = (replicates < observed).sum(axis=0) + (replicates == observed).sum(axis=0) / 2
    return np.asarray(special.ndtri((below + 0.5) / (len(replicates) + 1)))


def conditional_residuals(counts: Floats, replicates: Floats) -> Floats:
    """Each class given those before it, by (sample, class), as normal scores.

    Unlike Pearson residuals these are independent under the model (Trijoulet et al. 2023). A
    sample's predictive distribution is taken as the Dirichlet-multinomial with its replicates'
    mean and total variance, so each class is beta-binomial. One that others determine is NaN.
    """
    size = counts.sum(axis=1, keepdims=True)
    shares = (replicates.mean(axis=0) + 0.5 / len(replicates) * (counts > 0)) / size
    multinomial = (size * shares * (1 - shares)).sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        inflation = replicates.var(axis=0).sum(axis=1, keepdims=True) / multinomial
        concentration = np.clip((size - inflation) / np.maximum(inflation - 1, 1e-9), 0.01, 1e6)
        later = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1] - shares
        left = size - np.cumsum(counts, axis=1) + counts
        given = stats.betabinom(left, concentration * shares, concentration * later)
        tie = np.random.default_rng(0).uniform(0.01, 0.99, counts.shape)
        place = given.cdf(counts) - tie * given.pmf(counts)
    scores = special.ndtri(np.clip(place, 1e-6, 1 - 1e-6))
    return np.where((left > 0) & (shares > 0) & (later > 0), scores, np.nan)


def log_ratio_residuals(data: DataSet, replicates: Floats) -> Floats:
    """Each class's log ratio to the last, which a logistic-normal makes independent, as scores."""
    samples, last = np.arange(len(data.values)), data.last_used
    with np.errstate(all="ignore"):
        seen, drawn = (np.log(x / x[..., samples, last, None]) for x in (data.values, replicates))
        return np.asarray((seen - drawn.mean(axis=0)) / drawn.std(axis=0))


def class_residuals(fit: Fit, data: DataSet) -> Floats:
    if (per_fish := data.per_fish) is None:
        return log_ratio_residuals(data, predictive_draws(fit, data))
    counts, replicates = (
        np.rint(each / per_fish) for each in (whole_counts(data), predictive_draws(fit, data))
    )
    return conditional_residuals(counts, replicates)


def runs_test(series: list[Floats]) -> tuple[int, int, float]:
    """Changes of sign, steps, and the chance of so few changes if each step were a coin toss."""
    changes = sum(int(np.count_nonzero(np.diff(each > 0))) for each in series)
    steps = sum(len(each) - 1 for each in series)
    return changes, steps, float(stats.binom.cdf(changes, steps, 0.5))


def _in_sequence(fit: Fit, data: DataSet) -> list[Floats]:
    order = np.argsort(data.years if data.time is None else data.time, kind="stable")
    residuals = sample_residuals(fit, data)[order]
    panels = np.array(data.panels or [""] * len(order))[order]
    return [residuals[panels == each] for each in np.unique(panels)]


def _runs_verdict(fit: Fit, data: DataSet, series: list[DataSet]) -> Verdict:
    about = "Runs test", data_label(data)
    runs = [run for each in series for run in _in_sequence(fit, each)]
    changes, steps, p = runs_test(runs)
    if steps < _FEWEST_STEPS:
        return Verdict(*about, "not judged", "There are too few observations in sequence.")
    if data.role == "catch" and p < 0.05 and np.abs(np.concatenate(runs)).max() < _SLIGHT:
        finding = "Each year's F follows its catch, so the residuals are too small to show misfit."
        return Verdict(*about, "not judged", finding)
    what = f"Residuals of mean {data.bin_key}" if data.bins else "Residuals"
    if is_one_step_ahead(fit, data):
        what = "One-step-ahead residuals"
    elif fit.assessment.design.states_by_age:
        what = f"Ordinary {what.lower()}, which understate misfit in this model,"
    finding = f"{what} change sign in {changes} of {steps} steps; half is expected ({p_words(p)})."
    step = (
        "Selectivity may have changed: give it time blocks, or these samples less weight."
        if data.bins
        else "The model misses a trend. For an index, catchability may have changed: split it."
    )
    return Verdict(*about, grade_by_p(p), finding, step, "p", p)


def _class_verdict(fit: Fit, data: DataSet) -> Verdict:
    about, residuals = ("Composition residuals", data_label(data)), class_residuals(fit, data)
    counts = np.isfinite(residuals).sum(axis=0)
    if not counts.any():
        return Verdict(*about, "not judged", "Each sample has only one class.")
    scores = np.nansum(residuals, axis=0) / np.sqrt(np.maximum(counts, 1))
    worst = int(np.abs(scores).argmax())
    p = min(1.0, float(2 * special.ndtr(-abs(scores[worst])) * np.count_nonzero(counts)))
    finding = (
        f"No {data.bin_key} is missed in one direction throughout"
        if p >= 0.05
        else f"The samples hold {'more' if scores[worst] > 0 else 'fewer'} fish at {data.bin_key} "
        f"{data.bins[worst]} than the model expects"
    )
    step = "Try a more flexible selectivity curve, or join this class to its neighbours."
    return Verdict(*about, grade_by_p(p), f"{finding} ({p_words(p)}).", step, "p", p)


def _agreement(fit: Fit, indices: list[DataSet]) -> Iterator[Verdict]:
    """Whichever of two indices the fit follows, the gap between their residuals has no trend."""
    errors, together = {}, judged_together(fit, indices)
    for data, series in together.items():
        expected = np.concatenate([np.median(fit.draws[f"{x.name}_expected"], 0) for x in series])
        with np.errstate(all="ignore"):
            logs = pd.Series(np.log(data.values / expected), data.years)
        errors[data.label] = logs[np.isfinite(logs)].groupby(level=0).mean()
    trends = {
        pair: stats.linregress(gap.index, gap)
        for pair in itertools.combinations(errors, 2)
        if len(gap := (errors[pair[0]] - errors[pair[1]]).dropna()) >= _FEWEST_SHARED_YEARS
    }
    check, chances = "Agreement of indices", {}
    for pair, trend in trends.items():
        # An index that is a multiple of another leaves only rounding error.
        chances[pair] = min(1.0, trend.pvalue * len(trends)) if abs(trend.slope) > 1e-6 else 1.0
        if (p := chances[pair]) < 0.05:
            faster, slower = pair if trend.slope > 0 else pair[::-1]
            finding = (
                f"They conflict: {faster} gains {np.expm1(abs(trend.slope)):.1%} a year on "
                f"{slower}, which the model cannot explain ({p_words(p)})."
            )
            step = "Do not average them. Fit each as an [[alternative]], and use bayesfish compare."
            yield Verdict(check, " and ".join(pair), grade_by_p(p), finding, step, "p", p)
    if chances and (p := min(chances.values())) >= 0.05:
        finding = f"No two indices drift apart in the years that they share ({p_words(p)})."
        yield Verdict(check, "All pairs", "pass", finding, "", "p", p)
    elif len(together) > 1 and not chances:
        finding = f"No two indices share {_FEWEST_SHARED_YEARS} years."
        yield Verdict(check, "All pairs", "not judged", finding)
