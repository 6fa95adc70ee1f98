"""What the data of each year and all later ones say of that year's log stock.

A fished stock that strays is soon lost, so a sampler must steer its path in good time. The
state-space families do so by a change of variables, which this guides. It is rough, and changes
only the speed of sampling.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

from bayesfish.arrays import Floats, Integers, Tensor

_NUDGE = 0.001  # of the log stock, to find the slope of the dynamics
_SMOOTHING_YEARS = 1.5
_FIRST_YEAR_WEIGHT = 0.3


@dataclass(frozen=True, eq=False)
class Signal:
    """Data that roughly measure the log stock, as `logs` - `offset`, in the years at `places`."""

    places: Integers
    logs: Floats
    offset: Tensor
    precision: Tensor


def columns_of(table: Tensor, count: int) -> list[Tensor]:
    return [table[..., j] for j in range(count)]


def recur(update: Callable[..., Tensor], start: Tensor, rows: Tensor, width: int) -> Tensor:
    """`start`, then update(last, *row) for each row, stacked.

    The update is wrapped as one operation, so a long series is quick to build and to record.
    """
    last, row = start.type(), pt.tensor(dtype="float64", shape=(width,))
    once = OpFromGraph(
        [last, row], [update(last, *columns_of(row, width))], on_unused_input="ignore"
    )
    results = [start]
    for t in range(rows.type.shape[0]):
        results.append(once(results[-1], rows[t]))
    return pt.stack(results)


def as_table(columns: Sequence[Tensor], length: int) -> Tensor:
    stacked = pt.stack([pt.as_tensor(each + np.zeros(length)) for each in columns], axis=-1)
    return pt.specify_shape(stacked, (length, len(columns)))


def rough_path(first: Tensor, signals: Sequence[Signal], length: int) -> Tensor:
    """The signals smoothed over time, and tied to the first year's prior where they are far off."""

    def weights(places: Integers) -> Floats:
        return (1 + ((np.arange(length)[:, None] - places) / _SMOOTHING_YEARS) ** 2) ** -2.0

    total = _FIRST_YEAR_WEIGHT * weights(np.zeros(1, dtype=int))[:, 0]
    level, parts = np.zeros(length), [(total.copy(), first)]
    for signal in signals:
        weight = weights(signal.places)
        total, level = total + weight.sum(axis=1), level + weight @ signal.logs
        parts.append((-weight.sum(axis=1), signal.offset))
    path = sum((share / total * value for share, value in parts), level / total)
    return pt.specify_shape(path, length)


def totals(signals: Sequence[Signal], length: int) -> tuple[Tensor, Tensor]:
    """By year, the precision of that year's own signals, and that precision times their mean."""
    precision = information = pt.zeros(length)
    for each in signals:
        precision = precision[each.places].inc(each.precision)
        information = information[each.places].inc(each.precision * (each.logs - each.offset))
    return precision, information


def foresight(
    step: Callable[[Tensor], Tensor], rough: Tensor, variance: Tensor, signals: Sequence[Signal]
) -> tuple[Tensor, Tensor]:
    """By year, the precision of the log stock, and that precision times its mean.

    This is a backward information filter. `step` takes each year's stock to the next's, and is
    linearised about the log stocks `rough`. `variance` is that of each year's log stock about it.
    """
    length = rough.type.shape[0]
    precision, information = totals(signals, length)

    # Next year's log stock is about intercept + slope x this year's. The line is fitted to the
    # stock itself, where catch acts linearly and there is no floor to meet.
    level, nudged = (
        step(pt.exp(each))[:-1] / pt.exp(rough)[1:] for each in (rough, rough + np.float64(_NUDGE))
    )
    slope, miss = (nudged - level) / np.expm1(_NUDGE), level - 1
    intercept = rough[1:] + miss / pt.sqrt(1 + miss * miss) - slope * rough[:-1]

    def earlier(
        later: Tensor, own: Tensor, told: Tensor, a: Tensor, c: Tensor, v: Tensor
    ) -> Tensor:
        passed = a / (1 + later[0] * v)
        return pt.stack([own + passed * a * later[0], told + passed * (later[1] - later[0] * c)])

    rows = as_table([precision[:-1], information[:-1], slope, intercept, variance[1:]], length - 1)
    last = pt.stack([precision[-1], information[-1]])
    filtered = recur(earlier, last, pt.specify_shape(rows[::-1], rows.type.shape), 5)[::-1]
    return filtered[:, 0], filtered[:, 1]
