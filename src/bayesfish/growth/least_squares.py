"""A quick least-squares look at the lengths. It guides the sampler, and changes no result."""

import numpy as np
from scipy.optimize import least_squares

from bayesfish.arrays import Floats
from bayesfish.components import growth as curves
from bayesfish.growth.data import GroupData

_STEP_SD = np.array([0.02, 0.01, 0.05])  # usual drifts of L_young, L_old and k
_LEAST_VARIANCE = 1e-6


def walk_precisions(group: GroupData, ends: tuple[int, int], basis: Floats) -> Floats:
    """By parameter of the curve and wave of its walk, about how precisely the data fix that wave.

    `basis` has a row for each length.
    """
    logs = np.log(group.lengths.values)
    guess = np.array([logs.min(), logs.max(), np.log(0.25)])

    def misfit(point: Floats) -> Floats:
        fitted = np.log(curves.length(np, group.ages, ends, *np.exp(point)))
        return np.concatenate([fitted - logs, 0.01 * (point - guess)])

    pooled = least_squares(misfit, guess)
    residuals, slopes = pooled.fun[: len(logs)], pooled.jac[: len(logs)]
    effects = np.hstack([slope[:, None] * basis for slope in slopes.T])
    prior = np.repeat(_STEP_SD**-2, basis.shape[1])
    variance = np.var(residuals) + _LEAST_VARIANCE
    for _ in range(10):  # a ridge regression, and the error variance that it leaves
        weighted = effects.T / np.maximum(variance, group.log_se**2)
        covariance = np.linalg.inv(weighted @ effects + np.diag(prior))
        left = residuals - effects @ (covariance @ (weighted @ residuals))
        used = len(prior) - np.diag(covariance) @ prior
        variance = left @ left / max(len(logs) - 3 - used, 1) + _LEAST_VARIANCE
    return np.maximum(1 / np.diag(covariance) - prior, 0).reshape(3, -1)
