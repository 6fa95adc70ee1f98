"""Yearly log depletion as a random variable, and the coordinates in which it is sampled.

Sampling the states themselves fails when process error is small, because they then lie on a thin
curved sheet. Sampling their errors fails when the data are strong, because an early error moves
every later state and can crash the stock. Here each state is drawn from the one before, pulled
toward what the data of that and later years say, in one of two ways:

    x[t] = slope[t] * x[t - 1] + pull[t] + spread[t] * z[t]           by `laplace`
    x[t] = keep[t] * step(x[t - 1]) + pull[t] + spread[t] * z[t]      by `foresight`

The first cannot crash, as the second can under a known catch and much process error. The second
follows the dynamics however small that error is. In both, z is nearly standard normal whatever the
parameters. They are changes of variables with known Jacobians: a poor guide slows the sampler, but
leaves the posterior as it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.coordinates import Coordinates, latent_variable
from bayesfish.components.information_filter import (
    Signal,
    as_table,
    columns_of,
    foresight,
    recur,
    rough_path,
)
from bayesfish.families.production.dynamics import floored
from bayesfish.families.production.population.recursions import accumulated

# From (xp, P, conditions) to P a year on, before the floor. `conditions` are all else that the year
# depends on, each a value or an array like P.
type Step = Callable[[Any, Tensor, Sequence[Tensor]], Tensor]


def _expected(xp: Any, step: Step, state: Tensor, conditions: Sequence[Tensor]) -> Tensor:
    return xp.log(floored(xp, step(xp, xp.exp(state), conditions)))


def _path(
    step: Step, first: Tensor, table: Tensor, keep: Tensor, push: Tensor, shape: tuple[int, int]
) -> Tensor:
    def update(last: Tensor, kept: Tensor, pushed: Tensor, *conditions: Tensor) -> Tensor:
        return kept * _expected(pt, step, last, conditions) + pushed

    length, width = shape
    rows = as_table([keep[1:], push[1:], *columns_of(table[:-1], width)], length - 1)
    return recur(update, keep[0] * first + push[0], rows, width + 2)


def exact_path(step: Step, first: Tensor, conditions: Sequence[Tensor], length: int) -> Tensor:
    """Log depletion with no process error."""
    table, shape = as_table(conditions, length), (length, len(conditions))
    return _path(step, first, table, np.ones(length), np.zeros(length), shape)


@dataclass(frozen=True, eq=False)
class Guide:
    """By year. `keep` multiplies the last state if the guide `is_linear`, or else its step."""

    keep: Tensor
    pull: Tensor
    spread: Tensor
    is_linear: bool


def guide_by_steps(
    step: Step, first: Tensor, conditions: Sequence[Tensor], sd: Tensor, signals: Sequence[Signal]
) -> Guide:
    length = sd.type.shape[0]
    if not signals:
        return Guide(pt.ones(length), pt.zeros(length), sd, is_linear=False)
    variance, rough = sd * sd, rough_path(first, signals, length)
    precision, information = foresight(lambda P: step(pt, P, conditions), rough, variance, signals)
    keep = 1 / (1 + precision * variance)
    return Guide(keep, keep * variance * information, sd * pt.sqrt(keep), is_linear=False)


class _Guided(Coordinates):
    """From z to the states."""

    input_count = 6

    def __init__(self, step: Step, shape: tuple[int, int], *, is_linear: bool) -> None:
        self.step, self.shape, self.is_linear = step, shape, is_linear

    def means(self, states: Tensor, first: Tensor, table: Tensor) -> Tensor:
        conditions = columns_of(table[..., :-1, :], self.shape[1])
        later = _expected(pt, self.step, states[..., :-1], conditions)
        return pt.concatenate([first[..., None], later], axis=-1)

    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor:
        first, table, _, keep, pull, spread = inputs
        if self.is_linear:
            last = pt.concatenate([pt.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)
        else:
            last = self.means(values, first, table)
        return (values - keep * last - pull) / spread

    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        first, table, _, keep, pull, spread = inputs
        if self.is_linear:
            return accumulated(keep, pull + spread * scores, self.shape[0])
        return _path(self.step, first, table, keep, pull + spread * scores, self.shape)

    def log_volume(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(inputs[-1]).sum(axis=-1)


def random_path(
    name: str,
    step: Step,
    first: Tensor,
    conditions: Sequence[Tensor],
    sd: Tensor,
    guide: Guide,
    dim: str,
) -> Tensor:
    """Log depletion by year: normal about `first`, and then about each step from the last."""
    length, width = len(pm.modelcontext(None).coords[dim]), len(conditions)
    coordinates = _Guided(step, (length, width), is_linear=guide.is_linear)

    def logp(value: Tensor, first: Tensor, table: Tensor, sd: Tensor, *_: Tensor) -> Tensor:
        error = (value - coordinates.means(value, first, table)) / sd
        return -(error * error / 2 + pt.log(sd) + np.log(2 * np.pi) / 2).sum(axis=-1)

    def random(first: Floats, table: Floats, sd: Floats, *_: Floats, rng: Any, size: Any) -> Floats:
        batch = np.broadcast_shapes(first.shape, table.shape[:-2], sd.shape[:-1], size or ())
        states = sd * rng.standard_normal((*batch, length))
        states[..., 0] += first
        for t in range(length - 1):
            conditions = columns_of(table[..., t, :], width)
            states[..., t + 1] += _expected(np, step, states[..., t], conditions)
        return states

    steering = (pt.specify_shape(each, length) for each in (guide.keep, guide.pull, guide.spread))
    return latent_variable(
        name,
        coordinates,
        (first, as_table(conditions, length), sd, *steering),
        logp=logp,
        random=random,
        signature="(),(t,c),(t),(t),(t),(t)->(t)",
        dim=dim,
    )
