"""Telling peaks of a posterior apart, and dividing it among them.

Each peak is sampled from the posterior times a smooth weight that is 1 near it and 0 near the
others. The weights add up to 1 everywhere, so the parts add up to the posterior exactly, wherever
the borders lie. A false peak therefore costs time, and changes no result.

Only the metric's dense block tells peaks apart: standard scores are alike at all of them.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from scipy import linalg

from bayesfish.arrays import Flags, Floats, Tensor
from bayesfish.inference.metric import Metric

# Two clouds of draws are apart if their medians differ by this times the sum of their sds.
_APART = 2.0
# The log odds of a border's weights rise by this for each sd. Steeper would shorten NUTS's steps.
_STEEPNESS = 3.0
_STRETCHES = 4  # into which a chain is cut, since it may change peaks on the way


@dataclass(frozen=True, eq=False)
class Cloud:
    """Draws from about one peak, and a normal approximation to them."""

    points: Floats
    metric: Metric

    def holds(self, points: Floats) -> bool:
        """Whether a chain's draws are at this peak.

        Their first half gives the direction to look in. In many dimensions, any few draws lie
        apart in their own direction.
        """
        earlier, later = np.array_split(self.metric.whitened_block(points), 2)
        direction = earlier.mean(axis=0)
        return not _apart(self.metric.whitened_block(self.points) @ direction, later @ direction)


def _apart(first: Floats, second: Floats) -> bool:
    return abs(float(np.median(first) - np.median(second))) > _APART * (_sd(first) + _sd(second))


def _sd(values: Floats) -> float:
    """Of a normal with the same central 80%, so that strays do not count."""
    return float(np.ptp(np.quantile(values, [0.1, 0.9]))) / 2.563 + 1e-300


def split(points: Floats, metric: Metric) -> Flags | None:
    """For draws by chain that lie at two peaks, which are at the second."""
    chains, draws, size = points.shape
    whitened = metric.whitened_block(points.reshape(-1, size)).reshape(chains, draws, -1)
    stretches = np.array_split(whitened, _STRETCHES if draws >= 200 else 1, axis=1)
    means = np.concatenate([each.mean(axis=1) for each in stretches])
    direction = np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[2][0]
    places, along = np.sort(means @ direction), whitened @ direction
    cut = (places[0] + places[-1]) / 2
    for _ in range(10):
        second = along > cut
        if min(second.sum(), (~second).sum()) < max(chains * draws / 40, 20):
            return None
        cut = (np.median(along[second]) + np.median(along[~second])) / 2
    return second if _apart(along[second], along[~second]) else None


def _border(first: Cloud, second: Cloud) -> tuple[Floats, float]:
    """The slope and intercept of the log odds that a point is the first's, and not the second's."""
    both = sum(each.metric.factor @ each.metric.factor.T for each in (first, second))
    scale = np.sqrt(np.diag(both))
    block, direction = first.metric.block, np.zeros(len(first.metric.centre))
    gap = (first.metric.centre - second.metric.centre)[block] / scale
    direction[block] = linalg.lstsq(both / np.outer(scale, scale), gap)[0] / scale
    ours, theirs = (each.points @ direction for each in (first, second))
    own_sd, other_sd = _sd(ours), _sd(theirs)
    middle = (np.median(ours) * other_sd + np.median(theirs) * own_sd) / (own_sd + other_sd)
    slope = _STEEPNESS / np.sqrt(own_sd * other_sd)
    return slope * direction, float(-slope * middle)


def are_distinct(first: Cloud, second: Cloud) -> bool:
    slope, _ = _border(first, second)
    return _apart(first.points @ slope, second.points @ slope)


def log_weights(clouds: Sequence[Cloud]) -> list[Callable[[Tensor], Tensor]]:
    """For each peak, the log of its weight at a point."""
    pairs = list(itertools.combinations(range(len(clouds)), 2))
    borders = [_border(clouds[i], clouds[j]) for i, j in pairs]

    def of(own: int) -> Callable[[Tensor], Tensor]:
        def log_weight(point: Tensor) -> Tensor:
            scores: list[Tensor] = [0.0] * len(clouds)
            for (i, j), (slope, intercept) in zip(pairs, borders, strict=True):
                odds = (point * slope).sum() + np.float64(intercept)
                scores[i], scores[j] = scores[i] - pt.softplus(-odds), scores[j] - pt.softplus(odds)
            total = scores[0]
            for score in scores[1:]:
                total = total + pt.softplus(score - total)
            return scores[own] - total

        return log_weight

    return [of(own) for own in range(len(clouds))]
