"""A smooth rescaling of each coordinate, under which the posterior is nearer to normal.

No linear metric suits a parameter with a wall on one side and a plateau on the other, or a ridge
that a bound has bent. So each coordinate becomes an increasing function of itself, chosen with all
the others to minimise the Fisher divergence of some draws from a normal. The sampler applies the
exact Jacobian, so a poor choice slows it and leaves the posterior as it is.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesfish.arrays import Floats
from bayesfish.compute.native.jit import compiled, inlined

# In sds of the draws: where each function is worked out, and where its log slope may bend.
_GRID = np.linspace(-8.0, 8.0, 161)
_BENDS, _BEND_WIDTH = np.array([-2.0, -1.0, 0.0, 1.0, 2.0]), 0.4
_BASIS = np.vstack([_GRID, _BEND_WIDTH * np.logaddexp(0, (_GRID - _BENDS[:, None]) / _BEND_WIDTH)])
_BASIS -= _BASIS[:, [len(_GRID) // 2]]
_STIFFNESS = 0.02  # the cost, in Fisher divergence, of a bend of 1
_MOST_STEEPENING = 1.5  # of the log slope, beyond the last draw
_ITERATIONS = 60
_REACH, _SPACING = 8.0, 0.25  # of the spline's control points, in the warped coordinate
_CONTROL = np.arange(-_REACH - _SPACING, _REACH + 1.5 * _SPACING, _SPACING)


@inlined
def unwarp(controls: Floats, warped: float) -> tuple[float, float, float]:
    """A cubic B-spline, and its first two derivatives. It goes on straight past either end."""
    inside = min(max(warped, -_REACH), _REACH - 1e-9) if math.isfinite(warped) else 0.0
    place = (inside + _REACH) / _SPACING
    k = int(place)
    t, a, b, c, d = place - k, controls[k], controls[k + 1], controls[k + 2], controls[k + 3]
    first, second, third = (c - a) / 2, a - 2 * b + c, d - a + 3 * (b - c)
    slope = (first + t * (second + t * third / 2)) / _SPACING
    value = b + second / 6 + t * (first + t * (second / 2 + t * third / 6))
    bend = (second + t * third) / _SPACING**2 if inside == warped else 0.0
    return value + slope * (warped - inside), slope, bend


@compiled
def _unwarp_all(controls: Floats, warped: Floats, found: Floats) -> None:
    for row in range(len(warped)):
        for i in range(len(controls)):
            found[0, row, i], found[1, row, i], found[2, row, i] = unwarp(
                controls[i], warped[row, i]
            )


@dataclass(frozen=True)
class Warp:
    """`controls` are by (coordinate, control point), and rise."""

    controls: Floats

    def _unwarped(self, warped: Floats) -> Floats:
        rows = np.ascontiguousarray(warped.reshape(-1, len(self.controls)))
        found = np.empty((3, *rows.shape))
        _unwarp_all(self.controls, rows, found)
        return found.reshape(3, *warped.shape)

    def points(self, warped: Floats) -> Floats:
        return np.asarray(self._unwarped(warped)[0])

    def slopes(self, warped: Floats) -> Floats:
        return np.asarray(self._unwarped(warped)[1])

    def warped(self, points: Floats) -> Floats:
        found = np.stack(
            [np.interp(points[..., i], row, _CONTROL) for i, row in enumerate(self.controls)], -1
        )
        for _ in range(4):
            value, slope, _ = self._unwarped(found)
            found = found + (points - value) / slope
        return found

    def gradients(self, warped: Floats, gradients: Floats) -> Floats:
        """Of the log density of the warped values, from those of the points."""
        _, slope, bend = self._unwarped(warped)
        return np.asarray(gradients * slope + bend / slope)


def fitted_warp(points: Floats, gradients: Floats) -> Warp:
    """From draws, which need not have converged, and the log density's gradients at them."""
    mean, sd = points.mean(axis=0), points.std(axis=0) + 1e-12
    fit = _Divergence((points - mean) / sd, gradients * sd)
    found = optimize.minimize(
        fit, np.zeros(len(_BASIS) * len(mean)), jac=True, method="L-BFGS-B",
        options={"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "maxcor": 30, "ftol": 1e-4},
    )  # fmt: skip
    log_slopes = fit.log_slopes(found.x)
    controls = np.empty((len(mean), len(_CONTROL)))
    for i, (row, seen) in enumerate(zip(log_slopes, fit.scores.T, strict=True)):
        # Beyond the draws a wall may steepen, but no tail may be squeezed into a new wall.
        edge = np.interp(np.clip(_GRID, seen.min(), seen.max()), _GRID, row)
        slopes = np.exp(np.clip(row, edge, edge + _MOST_STEEPENING))
        warped = _integral(slopes)
        drawn = np.interp(seen, _GRID, warped)
        wanted = drawn.mean() + _CONTROL * (drawn.std() + 1e-12)
        beyond = np.minimum(wanted - warped[0], 0) / slopes[0]
        beyond += np.maximum(wanted - warped[-1], 0) / slopes[-1]
        controls[i] = mean[i] + sd[i] * (np.interp(wanted, warped, _GRID) + beyond)
    return Warp(controls)


def _integral(slopes: Floats) -> Floats:
    return np.asarray((np.cumsum(slopes, axis=-1) - slopes / 2) * (_GRID[1] - _GRID[0]))


class _Divergence:
    """Of the warped draws from the nearest normal, and its gradient by the weights of `_BASIS`.

    With centred draws Y and gradients G, that is the nuclear norm of Y G' plus its trace.
    """

    def __init__(self, scores: Floats, gradients: Floats) -> None:
        self.scores, self._gradients, step = scores, gradients, _GRID[1] - _GRID[0]
        place = np.clip((scores - _GRID[0]) / step, 0, len(_GRID) - 1 - 1e-9)
        self._share = place % 1
        self._cell = place.astype(int) + len(_GRID) * np.arange(scores.shape[1])
        self._slope_basis = np.gradient(_BASIS, step, axis=1)
        # Coordinates on a thin ridge are far more sensitive than the rest.
        self._scale = 1 / np.sqrt(1 + np.minimum(gradients.var(axis=0), 1e6))[:, None] ** 0.5

    def log_slopes(self, flat: Floats) -> Floats:
        return np.asarray(np.clip(self._weights(flat) @ _BASIS, -15, 15))

    def _weights(self, flat: Floats) -> Floats:
        return np.asarray(flat.reshape(-1, len(_BASIS)) * self._scale)

    def _at_draws(self, on_grid: Floats) -> Floats:
        low, high = on_grid.ravel()[self._cell], on_grid.ravel()[self._cell + 1]
        return np.asarray(low + self._share * (high - low))

    def _onto_grid(self, bar: Floats) -> Floats:
        size, cells, high = self.scores.shape[1] * len(_GRID), self._cell.ravel(), bar * self._share
        total = np.bincount(cells, (bar - high).ravel(), size) + np.bincount(
            cells + 1, high.ravel(), size
        )
        return total.reshape(-1, len(_GRID))

    def __call__(self, flat: Floats) -> tuple[float, Floats]:
        weights, logs, count = self._weights(flat), self.log_slopes(flat), len(self.scores)
        slopes = np.exp(logs)
        flatness = np.exp(-self._at_draws(logs))
        pulls = (self._gradients - self._at_draws(weights @ self._slope_basis)) * flatness
        Y, G = (x - x.mean(axis=0) for x in (self._at_draws(_integral(slopes)), pulls))
        (Y_basis, Y_part), (G_basis, G_part) = np.linalg.qr(Y), np.linalg.qr(G)
        left, values, right = np.linalg.svd(Y_part @ G_part.T)
        turn = left @ right
        Y_bar, G_bar = (
            (Y_basis @ (turn @ G_part) + G) / count,
            (G_basis @ (turn.T @ Y_part) + Y) / count,
        )
        integral_bar = self._onto_grid(Y_bar)
        slopes_bar = _integral(integral_bar[:, ::-1])[:, ::-1]
        logs_bar = slopes_bar * slopes - self._onto_grid(G_bar * pulls)
        weights_bar = logs_bar @ _BASIS.T - self._onto_grid(G_bar * flatness) @ self._slope_basis.T
        cost = _STIFFNESS * np.append(0.2, np.ones(len(_BENDS)))
        value = (values.sum() + (Y * G).sum()) / count + (cost * weights**2).sum()
        return float(value), ((weights_bar + 2 * cost * weights) * self._scale).ravel()
