"""The fish that a gear samples."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.families.age.lengths.data.ageing import AgeingData
from bayesfish.families.age.lengths.data.gears import GearData
from bayesfish.families.age.lengths.data.times import Times
from bayesfish.families.age.lengths.data.yearly import Yearly, combine
from bayesfish.families.age.lengths.population.history import History
from bayesfish.families.age.lengths.population.selectivity import Measure, Part


def present(history: History, gear: GearData, times: Times) -> Tensor:
    """By (time, group, age), the numbers in the gear's area."""
    grid, at = history.grid, (times.year, times.season, gear.area)
    is_whole = np.isnan(times.timing)[:, None, None].astype(float)
    timed = history.numbers[at] * pt.exp(
        -history.Z[at] * np.nan_to_num(times.timing)[:, None, None]
    )
    lasts = grid.F_spans[times.season]
    numbers = timed * (1 - is_whole) + history.exposed[at] * (is_whole * lasts[:, None, None])
    return numbers * grid.has_settled(times.step).astype(float)


def in_kinds(kinds: Integers, of_kind: Callable[[Integers], Tensor]) -> Tensor:
    """A result for each row, worked out for all rows of one kind at once."""
    order = np.argsort(kinds, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    return pt.concatenate([of_kind(rows) for rows in parts])[np.argsort(order)]


def taken(history: History, gear: GearData, times: Times, part: Part, measure: Measure) -> Tensor:
    """By (time, group, age), what the gear selects, in this measure."""

    def of_step(rows: Integers) -> Tensor:
        step = int(times.step[rows[0]])
        return history.fishing.gears.at_age(gear, part, measure, step).at(times.year[rows])

    return present(history, gear, times) * in_kinds(times.step, of_step)


def pooled(times: Times, by_time: Tensor) -> Tensor:
    """By observation, the weighted mean over its times."""
    if times.weight is None:
        return by_time
    weights = times.weight.reshape(-1, *[1] * (by_time.ndim - 1))
    firsts = np.unique(times.observation, return_index=True)[1]
    return pt.zeros_like(by_time[firsts])[times.observation].inc(by_time * weights)


def by_sex(history: History, by_group: Tensor, sexes: Floats) -> Tensor:
    """From (row, group, class) to (row, joint sex, class). `sexes` are by (row, joint sex, sex)."""
    return (by_group[:, None] * sexes[:, :, history.grid.sex, None]).sum(axis=2)


def misreading(history: History, ageing: AgeingData | None, bins: Floats) -> Yearly:
    """By (period, true age, bin), the share of an age that is read into each bin."""
    ages, values = history.grid.ages.astype(float), history.values
    if ageing is None:
        place = np.maximum(np.searchsorted(bins, ages, side="right") - 1, 0)
        return values.constant(np.eye(len(bins))[place])

    def curve(stem: str) -> Yearly:
        first = ageing.settings.from_age or 0
        since, span = np.maximum(ages - first, 0), ages[-1] - first
        applies = (ages >= first).astype(float)
        if stem == "sd":
            applies = np.minimum((ages + 0.5) / (first + 0.5), 1.0)

        def by_age(young: Tensor, old: Tensor, bend: Tensor) -> Tensor:
            rate = -bend[:, None] - 1e-9
            along = pt.expm1(rate * since) / pt.expm1(rate * span)
            return (young[:, None] + (old - young)[:, None] * along) * applies

        names = (ageing.name_of(f"{stem}_{each}") for each in ("young", "old", "bend"))
        return combine(by_age, *(values[name] for name in names))

    def shares(bias: Tensor, sd: Tensor) -> Tensor:
        scores = ((ages + 0.5 + bias)[..., None] - bins[1:]) / (sd[..., None] + 1e-9)
        below = 0.5 * pt.erfc(scores * np.sqrt(0.5))
        ends = pt.zeros_like(below[..., :1]), pt.ones_like(below[..., :1])
        return pt.diff(pt.concatenate([ends[0], below, ends[1]], axis=-1), axis=-1)

    return combine(shares, *(ageing.known or (curve("bias"), curve("sd"))))


def as_read(by_age: Tensor, years: Integers, shares: Yearly) -> Tensor:
    """From (row, sex, true age) to (row, sex, bin)."""
    return in_kinds(
        shares.period[years],
        lambda rows: pt.matmul(by_age[rows], shares.values[int(shares.period[years[rows[0]]])]),
    )
