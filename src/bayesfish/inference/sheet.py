"""Flattening the thin, curved sheet on which the posterior of a depleted stock lies.

Given the catches, a little less production in early years leaves no fish in later ones. So the data
pin one year's stock, r, far more closely than they do any of the parameters that it depends on, and
no metric suits the whole of the sheet that results. Here each point is moved a short way along a
fixed direction, until r equals a linear function of where the point began. That makes the sheet
flat and evenly thick. The sampler applies the Jacobian, so the posterior stays as it is.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.instructions.interpreter import differentiate, forward
from bayesfish.compute.native.jit import compiled
from bayesfish.compute.tapes.tape import Tape
from bayesfish.inference.warp import Warp, unwarp

# The sd that r would have if the parameters were independent, over the sd that it has.
_THIN = 12.0
_PROBES = 100  # draws
# In units of r. A miss is mended to second order, which leaves an error of about its cube.
_MISS, _STEP, _LONGEST_MOVE = 0.01, 1e-5, 2.0
_MOST_TRIES = 30


class Room(NamedTuple):
    """A `Sheet` for compiled code, with room to work in."""

    runs: Integers
    code: Any
    kernels: Integers
    output: Integers
    workspace: Floats
    adjoint: Floats
    controls: Floats
    line: Floats  # the normal and its offset
    direction: Floats
    slopes: Floats  # r's gradient at the point, and the rate at which the direction changes that


@compiled
def _stock_at(room: Room, flat: Floats, move: float, slopes: Floats, with_slopes: bool) -> float:
    for i in range(len(flat)):
        room.workspace[i], slopes[i], _ = unwarp(
            room.controls[i], flat[i] + move * room.direction[i]
        )
    if with_slopes:
        differentiate(
            room.runs, room.code, room.kernels, room.workspace, room.adjoint, room.output[0]
        )
        for i in range(len(flat)):
            slopes[i] *= room.adjoint[i]
    else:
        forward(room.runs, room.code, room.kernels, room.workspace)
    return float(room.workspace[room.output[0]])


@compiled
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def bend(room: Room, point: Floats) -> float:
    """In place, from flat values. Gives the log Jacobian, or NaN if the sheet cannot be reached."""
    wanted, slopes, change = _dot(point, room.line) + room.line[-1], room.slopes[0], room.slopes[1]
    move, slope, low, high = 0.0, 1.0, -math.inf, math.inf
    miss = wanted - _stock_at(room, point, move, slopes, False)
    for _ in range(_MOST_TRIES):
        low, high = (move, high) if miss > 0 else (low, move)
        tried = move + min(max(miss / slope, -_LONGEST_MOVE), _LONGEST_MOVE)
        if not low <= tried <= high:
            tried = (low + high) / 2
        is_last = abs(miss) < math.sqrt(_MISS)  # most likely, so the gradient is taken at once
        left = wanted - _stock_at(room, point, tried, slopes, is_last)
        secant = (miss - left) / (tried - move)
        slope = secant if 0 < secant < math.inf else slope
        move, miss = tried, left
        if is_last and abs(miss) < _MISS:
            break
    else:
        return math.nan
    _stock_at(room, point, move + _STEP, change, True)
    for i in range(len(point)):
        change[i] = (change[i] - slopes[i]) / _STEP
    slope = _dot(slopes, room.direction)
    rest = miss / (slope + _dot(change, room.direction) * miss / slope / 2)
    for i in range(len(point)):
        slopes[i] += rest * change[i]
        point[i] += (move + rest) * room.direction[i]
    return -math.log(_dot(slopes, room.direction))


@compiled
def bend_reverse(room: Room, gradient: Floats) -> None:
    """In place, to the gradient by the flat values, with that of the log Jacobian."""
    slopes, change, size = room.slopes[0], room.slopes[1], len(room.direction)
    slope = _dot(slopes, room.direction)
    along = (_dot(room.direction, gradient) - _dot(room.direction, change) / slope) / slope
    for i in range(size):
        gradient[i] += along * (room.line[i] - slopes[i]) - change[i] / slope


@dataclass(frozen=True)
class Sheet:
    """It acts on warped values. The normal and the direction have a product of 1."""

    stock: Tape  # gives r
    warp: Warp
    normal: Floats
    offset: float
    direction: Floats

    def room(self) -> Room:
        tape, workspace = self.stock, self.stock.workspace.copy()
        return Room(
            tape.runs, tape.code, tape.kernels, tape.outputs[:1].copy(), workspace,
            np.empty_like(workspace), self.warp.controls, np.append(self.normal, self.offset),
            self.direction, np.empty((2, len(self.normal))),
        )  # fmt: skip

    def bent(self, flat: Floats) -> tuple[Floats, Floats]:
        """The warped values, and the log Jacobians."""
        room, rows = self.room(), flat.reshape(-1, flat.shape[-1]).copy()
        volumes = np.array([bend(room, row) for row in rows])
        return rows.reshape(flat.shape), volumes.reshape(flat.shape[:-1])

    def flat(self, warped: Floats) -> Floats:
        stock = self.stock.evaluate(self.warp.points(warped))[:, 0]
        return np.asarray(
            warped + np.outer(stock - self.offset - warped @ self.normal, self.direction)
        )

    def gradients(self, flat: Floats, gradients: Floats) -> Floats:
        """By the flat values, from those by the warped ones. NaN where it cannot be reached."""
        room, found = self.room(), gradients.copy()
        for point, gradient in zip(flat, found, strict=True):
            gradient += 0 * bend(room, point.copy())
            bend_reverse(room, gradient)
        return found


def fitted_sheet(stocks: Tape, warp: Warp, warped: Floats) -> Sheet | None:
    """For the output of `stocks` that the draws pin most closely, if any is pinned closely."""
    probes = warped[:: max(1, len(warped) // _PROBES)]
    points, spread = warp.points(probes), warped.var(axis=0)
    scales, values = warp.slopes(probes), stocks.evaluate(points)

    def of_year(year: int) -> Tape:
        return replace(stocks, outputs=stocks.outputs[[year]])

    loose = [
        np.sqrt(spread @ (of_year(year).value_and_gradient(points[0])[1] * scales[0]) ** 2)
        for year in range(values.shape[1])
    ]
    thinness = np.nan_to_num(loose / (values.std(axis=0) + 1e-6))
    if thinness.max() < _THIN:
        return None
    stock = of_year(year := int(thinness.argmax()))
    slopes = np.array([stock.value_and_gradient(point)[1] for point in points]) * scales
    normal = slopes.mean(axis=0)
    direction = spread * normal / (spread @ normal**2)
    if not (slopes @ direction > 0).all():  # then two points could be moved to one
        return None
    return Sheet(stock, warp, normal, float((values[:, year] - probes @ normal).mean()), direction)
