"""Preconditioning: a linear change of variables that makes the posterior nearly round."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from bayesfish.arrays import Flags, Floats

type LogDensity = Callable[[Floats], tuple[float, Floats]]

# Curvature near zero would send first steps far out, so no direction starts wider than sd 2.
_LEAST_CURVATURE = 0.25
_SHRINKAGE = 0.03


@dataclass(frozen=True)
class Metric:
    """point = centre + factor @ whitened, with a lower triangular factor."""

    centre: Floats
    factor: Floats

    def points(self, whitened: Floats) -> Floats:
        return self.centre + whitened @ self.factor.T

    def whitened(self, points: Floats) -> Floats:
        return linalg.solve_triangular(self.factor, (points - self.centre).T, lower=True).T

    @property
    def log_volume(self) -> float:
        return float(np.log(np.diag(self.factor)).sum())


def at_mode(density: LogDensity, start: Floats, held: Flags) -> Metric:
    """Whiten by the Hessian at the mode, which is found with the `held` coordinates fixed."""
    point, value = start, density(start)[0]
    free = ~held
    for attempt in range(8 if free.any() else 0):
        hessian = _hessian(density, point)[np.ix_(free, free)]
        if attempt == 0:  # far from the mode only the scales are worth having
            hessian = np.diag(np.diag(hessian))
        basis = np.zeros((len(point), free.sum()))
        basis[free] = _inverse_root(hessian)
        before = value
        point, value = climb(density, point, basis)
        if attempt and value - before < 0.05:
            break
    hessian = _hessian(density, point)
    curvature = np.maximum(np.diag(hessian)[held], 4.0)
    hessian[held] = hessian[:, held] = 0
    hessian[held, held] = curvature
    return Metric(point, _lower_triangular(_inverse_root(hessian)))


def scattered(density: LogDensity, metric: Metric, rng: np.random.Generator, drop: float) -> Floats:
    """A start as far from the centre as a posterior draw, and at most `drop` lower than it."""
    step, peak = rng.standard_normal(len(metric.centre)), density(metric.centre)[0]
    for _ in range(30):
        value, gradient = density(metric.points(step))
        if value > peak - drop and np.isfinite(gradient).all():
            break
        step *= 0.7
    return metric.points(step)


def climb(
    density: LogDensity, origin: Floats, basis: Floats, steps: int = 300
) -> tuple[Floats, float]:
    best: list[Any] = [origin, density(origin)[0]]
    wall = abs(best[1]) * 10 + 1e6

    def objective(step: Floats) -> tuple[float, Floats]:
        point = origin + basis @ step
        value, gradient = density(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return wall, np.zeros_like(step)
        if value > best[1]:
            best[:] = point, value
        return -value, -gradient @ basis

    options = {"maxiter": steps, "maxcor": 20, "gtol": 1e-3}
    optimize.minimize(
        objective, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    return best[0], best[1]


def _hessian(density: LogDensity, point: Floats, step: float = 1e-5) -> Floats:
    """Of minus the log density, by central differences of the gradient."""
    rows = np.array(
        [density(point - move)[1] - density(point + move)[1] for move in step * np.eye(len(point))]
    )
    rows = np.nan_to_num(rows, nan=0.0, posinf=0.0, neginf=0.0)
    return (rows + rows.T) / (4 * step)


def _inverse_root(hessian: Floats) -> Floats:
    values, vectors = np.linalg.eigh(hessian)
    return vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))


def _lower_triangular(root: Floats) -> Floats:
    """A triangular factor of root @ root.T, without squaring its condition number."""
    upper = np.linalg.qr(root.T, mode="r")
    return np.ascontiguousarray(upper.T * np.sign(np.diag(upper)))


def from_draws(density: LogDensity, points: Floats, previous: Metric) -> Metric:
    """The metric under which draws and their gradients have the same covariance.

    This minimises the Fisher divergence to a standard normal. It is exact for a normal posterior
    from few draws, where the covariance of the draws alone would be mostly noise.
    """
    size = points.shape[1]
    points = points[:: max(1, len(points) // max(2000, 8 * size))]
    gradients = np.array([density(point)[1] for point in points]) @ previous.factor
    spread, slopes = (
        np.atleast_2d(np.cov(each.T)) + _SHRINKAGE * np.eye(size)
        for each in (previous.whitened(points), gradients)
    )
    half = _power(slopes, 0.5)
    root = _power(slopes, -0.5) @ _power(half @ spread @ half, 0.25)
    return Metric(points.mean(axis=0), _lower_triangular(previous.factor @ root))


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T
