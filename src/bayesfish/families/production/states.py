"""Yearly log depletion as a random variable, and the coordinates in which it is sampled.

Sampling the states themselves fails when process error is small, because they then lie on a thin
curved sheet. Sampling their errors fails when the data are strong, because an early error moves
every later state and can crash the stock. Here each state is drawn from where the dynamics take the
one before, pulled toward what the data of that and later years say:

    x[t] = keep[t] * step(x[t - 1]) + pull[t] + spread[t] * z[t]

`keep`, `pull` and `spread` come from a backward information filter on linearised dynamics, so z is
nearly standard normal whatever the parameters. It is a change of variables with a known Jacobian:
a poor linearisation slows the sampler, but leaves the posterior as it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.compile.builders import OpFromGraph

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.families.production.dynamics import floored

# From (xp, P, conditions) to P a year on, before the floor. `conditions` are all else that the year
# depends on, each a value or an array like P.
type Step = Callable[[Any, Tensor, Sequence[Tensor]], Tensor]

_NUDGE = 0.001  # of log depletion, to find the slope of the dynamics
_SMOOTHING_YEARS = 1.5
_FIRST_YEAR_WEIGHT = 0.3


@dataclass(frozen=True, eq=False)
class Signal:
    """Data that roughly measure log depletion, as `logs` - `offset`, in the years at `places`."""

    places: Integers
    logs: Floats
    offset: Tensor
    precision: Tensor


def _expected(xp: Any, step: Step, state: Tensor, conditions: Sequence[Tensor]) -> Tensor:
    return xp.log(floored(xp, step(xp, xp.exp(state), conditions)))


def _columns(table: Tensor, count: int) -> list[Tensor]:
    return [table[..., j] for j in range(count)]


def _recur(update: Callable[..., Tensor], start: Tensor, rows: Tensor, width: int) -> Tensor:
    """`start`, then update(last, *row) for each row, stacked.

    The update is wrapped as one operation, so a long series is quick to build and to record.
    """
    last, row = start.type(), pt.tensor(dtype="float64", shape=(width,))
    once = OpFromGraph([last, row], [update(last, *_columns(row, width))], on_unused_input="ignore")
    results = [start]
    for t in range(rows.type.shape[0]):
        results.append(once(results[-1], rows[t]))
    return pt.stack(results)


def _table(columns: Sequence[Tensor], length: int) -> Tensor:
    stacked = pt.stack([pt.as_tensor(each + np.zeros(length)) for each in columns], axis=-1)
    return pt.specify_shape(stacked, (length, len(columns)))


def _path(
    step: Step, first: Tensor, table: Tensor, keep: Tensor, push: Tensor, shape: tuple[int, int]
) -> Tensor:
    def update(last: Tensor, kept: Tensor, pushed: Tensor, *conditions: Tensor) -> Tensor:
        return kept * _expected(pt, step, last, conditions) + pushed

    length, width = shape
    rows = _table([keep[1:], push[1:], *_columns(table[:-1], width)], length - 1)
    return _recur(update, keep[0] * first + push[0], rows, width + 2)


def exact_path(step: Step, first: Tensor, conditions: Sequence[Tensor], length: int) -> Tensor:
    """Log depletion with no process error."""
    table, shape = _table(conditions, length), (length, len(conditions))
    return _path(step, first, table, np.ones(length), np.zeros(length), shape)


def _rough_path(first: Tensor, signals: Sequence[Signal], length: int) -> Tensor:
    """The signals smoothed over time, and tied to the first year's prior where they are far off."""

    def weights(places: Integers) -> Floats:
        return (1 + ((np.arange(length)[:, None] - places) / _SMOOTHING_YEARS) ** 2) ** -2.0

    total = _FIRST_YEAR_WEIGHT * weights(np.zeros(1, dtype=int))[:, 0]
    level, parts = np.zeros(length), [(total.copy(), first)]
    for signal in signals:
        weight = weights(signal.places)
        total, level = total + weight.sum(axis=1), level + weight @ signal.logs
        parts.append((-weight.sum(axis=1), signal.offset))
    return sum((share / total * value for share, value in parts), level / total)


def _guide(
    step: Step, first: Tensor, conditions: Sequence[Tensor], sd: Tensor, signals: Sequence[Signal]
) -> tuple[Tensor, Tensor]:
    """`keep` and `pull`. The `spread` is sd x the root of `keep`."""
    length = sd.type.shape[0]
    if not signals:
        return pt.ones(length), pt.zeros(length)
    precision = information = pt.zeros(length)
    for each in signals:
        precision = precision[each.places].inc(each.precision)
        information = information[each.places].inc(each.precision * (each.logs - each.offset))

    # Next year's log depletion is about intercept + slope x this year's. The line is fitted to
    # depletion itself, where catch acts linearly and there is no floor to meet.
    rough = _rough_path(first, signals, length)
    level, nudged = (
        step(pt, pt.exp(each), conditions)[:-1] / pt.exp(rough)[1:]
        for each in (rough, rough + np.float64(_NUDGE))
    )
    slope, miss = (nudged - level) / np.expm1(_NUDGE), level - 1
    intercept = rough[1:] + miss / pt.sqrt(1 + miss * miss) - slope * rough[:-1]

    def earlier(
        later: Tensor, own: Tensor, told: Tensor, a: Tensor, c: Tensor, v: Tensor
    ) -> Tensor:
        passed = a / (1 + later[0] * v)
        return pt.stack([own + passed * a * later[0], told + passed * (later[1] - later[0] * c)])

    variance = sd * sd
    rows = _table([precision[:-1], information[:-1], slope, intercept, variance[1:]], length - 1)
    last = pt.stack([precision[-1], information[-1]])
    filtered = _recur(earlier, last, pt.specify_shape(rows[::-1], rows.type.shape), 5)[::-1]
    keep = 1 / (1 + filtered[:, 0] * variance)
    return keep, keep * variance * filtered[:, 1]


class _Guided(Transform):
    """From z to the states. The variable's inputs end with first, table, sd, keep and pull."""

    name = "guided"
    ndim_supp = 1

    def __init__(self, step: Step, shape: tuple[int, int]) -> None:
        self.step, self.shape = step, shape

    def means(self, states: Tensor, first: Tensor, table: Tensor) -> Tensor:
        conditions = _columns(table[..., :-1, :], self.shape[1])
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
) -> Tensor:
    """Log depletion by year: normal about `first`, and then about each step from the last."""
    length, width = len(pm.modelcontext(None).coords["year"]), len(conditions)
    sd, transform = pt.specify_shape(sd + np.zeros(length), length), _Guided(step, (length, width))

    def logp(value: Tensor, first: Tensor, table: Tensor, sd: Tensor, *_: Tensor) -> Tensor:
        error = (value - transform.means(value, first, table)) / sd
        return -(error * error / 2 + pt.log(sd) + np.log(2 * np.pi) / 2).sum(axis=-1)

    def random(first: Floats, table: Floats, sd: Floats, *_: Floats, rng: Any, size: Any) -> Floats:
        batch = np.broadcast_shapes(first.shape, table.shape[:-2], sd.shape[:-1], size or ())
        states = sd * rng.standard_normal((*batch, length))
        states[..., 0] += first
        for t in range(length - 1):
            conditions = _columns(table[..., t, :], width)
            states[..., t + 1] += _expected(np, step, states[..., t], conditions)
        return states

    return pm.CustomDist(
        name,
        first,
        _table(conditions, length),
        sd,
        *_guide(step, first, conditions, sd, signals),
        logp=logp,
        random=random,
        support_point=lambda rv, size, *inputs: transform.backward(np.zeros(length), *inputs),
        default_transform=transform,
        signature="(),(t,c),(t),(t),(t)->(t)",
        class_name="LogDepletion",
        dims="year",
    )
