"""Preconditioning: a linear change of variables that makes the posterior nearly round."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, optimize

from bayesfish.arrays import Flags, Floats

type LogDensity = Callable[[Floats], tuple[float, Floats]]

# Curvature near zero would send first steps far out, so no direction starts wider than sd 2.
_LEAST_CURVATURE = 0.25
_SHRINKAGE = 0.03
_STEP = 1e-5


@dataclass(frozen=True)
class Metric:
    """point = centre + stretched whitened values.

    A coordinate with a positive scale is stretched by that alone. The others form a dense block
    with a lower triangular `factor`, whose cost grows with the square of their number.
    """

    centre: Floats
    factor: Floats
    scales: Floats = field(default_factory=lambda: np.zeros(0))  # by default all are in the block

    def __post_init__(self) -> None:
        if not self.scales.size:
            object.__setattr__(self, "scales", np.zeros(len(self.centre)))

    @property
    def block(self) -> Flags:
        return self.scales == 0

    @property
    def basis(self) -> Floats:
        """By (coordinate, direction), the moves of one sd within the block."""
        moves = np.zeros((len(self.centre), len(self.factor)))
        moves[self.block] = self.factor
        return moves

    def points(self, whitened: Floats) -> Floats:
        moves = whitened * self.scales
        moves[..., self.block] = whitened[..., self.block] @ self.factor.T
        return self.centre + moves

    def whitened(self, points: Floats) -> Floats:
        found = (points - self.centre) / np.where(self.block, 1, self.scales)
        found[..., self.block] = self.whitened_block(points)
        return found

    def whitened_block(self, points: Floats) -> Floats:
        moves = (points - self.centre)[..., self.block]
        return linalg.solve_triangular(self.factor, moves.T, lower=True).T

    @property
    def log_volume(self) -> float:
        return float(np.log([*np.diag(self.factor), *self.scales[~self.block]]).sum())


def at_mode(density: LogDensity, start: Floats, held: Flags, scores: Flags | None = None) -> Metric:
    """Whiten by the Hessian at the mode, which is found with the `held` coordinates fixed.

    `scores` are nearly standard normal whatever the rest. They stay at 0, outside the dense block.
    """
    if scores is not None and scores.any():
        inner = at_mode(_at_zero_scores(density, scores), start[~scores], held[~scores])
        centre = np.zeros(len(start))
        centre[~scores] = inner.centre
        return Metric(centre, inner.factor, scores.astype(float))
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


def _at_zero_scores(density: LogDensity, scores: Flags) -> LogDensity:
    def within_block(values: Floats) -> tuple[float, Floats]:
        point = np.zeros(len(scores))
        point[~scores] = values
        value, gradient = density(point)
        return value, gradient[~scores]

    return within_block


def unit_moves(density: LogDensity, point: Floats) -> Floats:
    """Directions of about one sd, from the curvature at a point."""
    return _inverse_root(_hessian(density, point))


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


def _hessian(density: LogDensity, point: Floats) -> Floats:
    """Of minus the log density, by central differences of the gradient."""
    rows = np.array(
        [density(point - move)[1] - density(point + move)[1] for move in _STEP * np.eye(len(point))]
    )
    rows = np.nan_to_num(rows, nan=0.0, posinf=0.0, neginf=0.0)
    return (rows + rows.T) / (4 * _STEP)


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
    size = len(previous.factor)
    points = points[:: max(1, len(points) // max(2000 if previous.block.all() else 400, 8 * size))]
    return from_gradients(points, np.array([density(point)[1] for point in points]), previous)


def from_gradients(points: Floats, gradients: Floats, previous: Metric) -> Metric:
    """As `from_draws`, where the gradients are at hand."""
    block, size = previous.block, len(previous.factor)
    spread, slopes = (
        np.atleast_2d(np.cov(each.T)) + _SHRINKAGE * np.eye(size)
        for each in (previous.whitened_block(points), gradients[:, block] @ previous.factor)
    )
    half = _power(slopes, 0.5)
    root = _power(slopes, -0.5) @ _power(half @ spread @ half, 0.25)
    ratios = (points.var(axis=0) + _SHRINKAGE) / (gradients.var(axis=0) + _SHRINKAGE)
    factor = _lower_triangular(previous.factor @ root)
    return Metric(points.mean(axis=0), factor, np.where(block, 0, ratios**0.25))


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T
