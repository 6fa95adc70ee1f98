"""Correlated standard normal scores, each given those before it, for NumPy or PyTensor as `xp`.

Each function returns the scores' conditional means and sds. Their product of normal densities is
the multivariate one, with no matrix to invert, and drawing them in turn gives a joint draw.
"""

from typing import Any

import numpy as np

from bayesfish.arrays import Tensor


def _before(xp: Any, values: Tensor, axis: int) -> Tensor:
    """Each element's predecessor along an axis, and 0 for the first."""
    values = xp.swapaxes(values, axis, -1)
    shifted = xp.concatenate([xp.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)
    return xp.swapaxes(shifted, axis, -1)


def ar1(xp: Any, scores: Tensor, rho: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Along the last axis, of `count` scores: those i and j have the correlation rho^|i - j|."""
    return rho * _before(xp, scores, -1), xp.sqrt(1 - rho**2 * (np.arange(count) > 0))


def equal(xp: Any, scores: Tensor, rho: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Along the last axis, of `count` scores: every pair has the correlation rho."""
    earlier = np.arange(count, dtype=float)
    slope = rho / (1 + np.maximum(earlier - 1, 0) * rho)
    return slope * _before(xp, xp.cumsum(scores, axis=-1), -1), xp.sqrt(1 - earlier * rho * slope)


def ar1_by_ar1(
    xp: Any, scores: Tensor, by_year: Tensor, by_age: Tensor, shape: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """By (year, age): the correlation is by_year^(years apart) x by_age^(ages apart)."""
    from_last_year = by_year * _before(xp, scores, -2)
    from_younger, sd = ar1(xp, scores - from_last_year, by_age, shape[1])
    later = np.arange(shape[0])[:, None] > 0
    return from_last_year + from_younger, sd * xp.sqrt(1 - by_year**2 * later)


def from_partial(xp: Any, partial: Tensor, count: int) -> Tensor:
    """A correlation matrix from any values in (-1, 1), for the pairs (1, 0), (2, 0), (2, 1)...

    The value for (i, j) is their correlation given the scores before j.
    """
    rows = []
    for i in range(count):
        own = xp.concatenate([partial[i * (i - 1) // 2 : i * (i + 1) // 2], np.ones(1)])
        left = xp.concatenate([np.ones(1), xp.cumprod(xp.sqrt(1 - own[:-1] ** 2))])
        rows.append(xp.concatenate([own * left, np.zeros(count - 1 - i)]))
    factor = xp.stack(rows)
    return xp.dot(factor, factor.T)
