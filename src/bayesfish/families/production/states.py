"""Yearly log depletion as a random variable, and the coordinates in which it is sampled.

Sampling the states themselves fails when process error is small, because they then lie on a thin
curved sheet. Sampling their errors fails when the data are strong, because an early error moves
every later state and can crash the stock. Here each state is drawn from where the dynamics take the
one before, pulled toward what the data of that and later years say:

    x[t] = keep[t] * step(x[t - 1]) + pull[t] + spread[t] * z[t]

`keep`, `pull` and `spread` come from `guidance.foresight`, so z is nearly standard normal whatever
the parameters. It is a change of variables with a known Jacobian: a poor guide slows the
sampler, but leaves the posterior as it is.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesfish.arrays import Floats, Tensor
from bayesfish.families.guidance import Signal, as_table, columns_of, foresight, recur, rough_path
from bayesfish.families.production.dynamics import floored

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


def _guide(
    step: Step, first: Tensor, conditions: Sequence[Tensor], sd: Tensor, signals: Sequence[Signal]
) -> tuple[Tensor, Tensor]:
    """`keep` and `pull`. The `spread` is sd x the root of `keep`."""
    length = sd.type.shape[0]
    if not signals:
        return pt.ones(length), pt.zeros(length)
    variance, rough = sd * sd, rough_path(first, signals, length)
    precision, information = foresight(lambda P: step(pt, P, conditions), rough, variance, signals)
    keep = 1 / (1 + precision * variance)
    return keep, keep * variance * information


class _Guided(Transform):
    """From z to the states. The variable's inputs end with first, table, sd, keep and pull."""

    name = "guided"
    ndim_supp = 1

    def __init__(self, step: Step, shape: tuple[int, int]) -> None:
        self.step, self.shape = step, shape

    def means(self, states: Tensor, first: Tensor, table: Tensor) -> Tensor:
        conditions = columns_of(table[..., :-1, :], self.shape[1])
        later = _expected(pt, self.step, states[..., :-1], conditions)
        return pt.concatenate([first[..., None], later], axis=-1)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        first, table, sd, keep, pull = inputs[-5:]
        return (value - keep * self.means(value, first, table) - pull) / (sd * pt.sqrt(keep))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        first, table, sd, keep, pull = inputs[-5:]
        return _path(self.step, first, table, keep, pull + sd * pt.sqrt(keep) * value, self.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        sd, keep, _ = inputs[-3:]
        return (pt.log(sd) + pt.log(keep) / 2).sum(axis=-1)


def random_path(
    name: str,
    step: Step,
    first: Tensor,
    conditions: Sequence[Tensor],
    sd: Tensor,
    signals: Sequence[Signal],
    dim: str,
) -> Tensor:
    """Log depletion by year: normal about `first`, and then about each step from the last."""
    length, width = len(pm.modelcontext(None).coords[dim]), len(conditions)
    sd, transform = pt.specify_shape(sd + np.zeros(length), length), _Guided(step, (length, width))

    def logp(value: Tensor, first: Tensor, table: Tensor, sd: Tensor, *_: Tensor) -> Tensor:
        error = (value - transform.means(value, first, table)) / sd
        return -(error * error / 2 + pt.log(sd) + np.log(2 * np.pi) / 2).sum(axis=-1)

    def random(first: Floats, table: Floats, sd: Floats, *_: Floats, rng: Any, size: Any) -> Floats:
        batch = np.broadcast_shapes(first.shape, table.shape[:-2], sd.shape[:-1], size or ())
        states = sd * rng.standard_normal((*batch, length))
        states[..., 0] += first
        for t in range(length - 1):
            conditions = columns_of(table[..., t, :], width)
            states[..., t + 1] += _expected(np, step, states[..., t], conditions)
        return states

    return pm.CustomDist(
        name,
        first,
        as_table(conditions, length),
        sd,
        *_guide(step, first, conditions, sd, signals),
        logp=logp,
        random=random,
        support_point=lambda rv, size, *inputs: transform.backward(np.zeros(length), *inputs),
        default_transform=transform,
        signature="(),(t,c),(t),(t),(t)->(t)",
        class_name="LogDepletion",
        dims=dim,
    )
