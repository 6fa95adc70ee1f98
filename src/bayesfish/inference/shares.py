"""The share of the posterior that each peak holds, and draws from all of them in those shares."""

from collections.abc import Sequence

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import expit, logsumexp, softmax

from bayesfish.arrays import Floats
from bayesfish.inference import metric as metrics
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.nuts import Chains


def log_mass(
    density: Density, points: Floats, metric: Metric, rng: np.random.Generator
) -> tuple[float, float]:
    """The log of a density's integral from its draws by chain, and the error of that.

    This is bridge sampling (Meng and Wong 1996), with a normal that is fitted to half of the
    chains and held against the other half, in turn.
    """
    halves = points[::2], points[1::2]
    (first, first_error), (second, second_error) = (
        _bridge(density, judged, metrics.from_draws(density, np.concatenate(fitted), metric), rng)
        for fitted, judged in (halves, halves[::-1])
    )
    # The formula's error is too small where the normal fits badly, and then the halves differ.
    return (first + second) / 2, max(np.hypot(first_error, second_error), abs(first - second)) / 2


def _bridge(
    density: Density, points: Floats, normal: Metric, rng: np.random.Generator
) -> tuple[float, float]:
    def log_ratio(whitened: Floats) -> Floats:
        ours = np.nan_to_num(density.tape.evaluate(normal.points(whitened))[:, 0], nan=-np.inf)
        constant = normal.log_volume + whitened.shape[1] * np.log(2 * np.pi) / 2
        return ours + (whitened**2).sum(axis=1) / 2 + constant

    whitened = normal.whitened(np.concatenate(points))
    drawn, proposed = log_ratio(whitened), log_ratio(rng.standard_normal(whitened.shape))
    estimate = float(np.median(drawn))
    for _ in range(200):
        top, bottom = (-np.logaddexp(0, x) for x in (estimate - proposed, drawn - estimate))
        estimate += (step := float(logsumexp(top) - logsumexp(bottom)))
        if not abs(step) > 1e-6:
            break
    above, below = expit(proposed - estimate), expit(estimate - drawn)
    effective = np.nan_to_num(array_stats.ess(below.reshape(len(points), -1), method="mean"), nan=1)
    variance = above.var() / above.mean() ** 2 / len(above)
    variance += below.var() / below.mean() ** 2 / effective
    if not np.isfinite(estimate + variance):
        return float(np.median(drawn)), np.inf
    return estimate, float(np.sqrt(variance))


def shares_of(masses: Sequence[tuple[float, float]]) -> tuple[Floats, Floats]:
    """From log masses and their errors. An error is half of the range that 1 sd in each gives."""
    logs, errors = np.array(masses).T
    # Rather than by a derivative, so that a slight peak of very doubtful mass is not passed over.
    moves = np.diag(np.minimum(2 * errors, 700))
    ranges = softmax(logs + moves, axis=1) - softmax(logs - moves, axis=1)
    return softmax(logs), np.sqrt((ranges**2).sum(axis=0)) / 4


def mixed(runs: Sequence[Chains], shares: Floats, rng: np.random.Generator) -> Chains:
    """Chains that pass among the runs in these shares. The statistic `peak` says where each is."""
    lengths = np.array([run.points.shape[1] for run in runs])
    length = int(min(lengths.max(), (lengths / shares).min()))
    chains = len(runs[0].points)
    # Evenly spaced marks, dealt out to the chains, so that even a slight peak has its share.
    marks = ((np.arange(chains * length) + 0.5) / (chains * length)).reshape(length, chains).T
    peak = rng.permuted(np.searchsorted(shares.cumsum()[:-1], marks), axis=1)
    points = np.empty((chains, length, runs[0].points.shape[2]))
    stats = {name: np.empty((chains, length), x.dtype) for name, x in runs[0].stats.items()}
    for chain, (k, run) in ((c, each) for c in range(chains) for each in enumerate(runs)):
        places = np.flatnonzero(peak[chain] == k)
        taken = np.arange(len(places)) * lengths[k] // max(len(places), 1)
        points[chain, places] = run.points[chain, taken]
        for name, values in stats.items():
            values[chain, places] = run.stats[name][chain, taken]
    return Chains(points, stats | {"peak": peak})
