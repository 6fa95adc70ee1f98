"""Values that may change between years, held once for each period in which they do not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Integers, Tensor


@dataclass(frozen=True, eq=False)
class Yearly:
    """`values` are by period first, and `period` gives that of each stock year."""

    values: Tensor
    period: Integers

    @classmethod
    def constant(cls, value: Tensor, years: int) -> "Yearly":
        return cls(value[None], np.zeros(years, dtype=np.int64))

    @classmethod
    def of(cls, by_year: Tensor, period: Integers) -> "Yearly":
        _, firsts, period = np.unique(period, return_index=True, return_inverse=True)
        return cls(by_year[firsts], period)

    @property
    def varies(self) -> bool:
        return bool(self.period.any())

    @property
    def first(self) -> Tensor:
        return self.values[int(self.period[0])]

    def at(self, years: Integers) -> Tensor:
        """By these positions among the stock years."""
        return self.values[self.period[years]]

    def mean(self, years: Integers) -> Tensor:
        periods, counts = np.unique(self.period[years], return_counts=True)
        shares = (counts / len(years)).reshape(-1, *[1] * (self.values.ndim - 1))
        return (self.values[periods] * shares).sum(axis=0)

    def map(self, function: Callable[[Tensor], Tensor]) -> "Yearly":
        return Yearly(function(self.values), self.period)


def periods(*parts: Yearly) -> tuple[Integers, Integers]:
    """The first year of each period in which none of them changes, and each year's period."""
    marks = np.column_stack([each.period for each in parts])
    _, firsts, period = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    return firsts, period


def combine(function: Callable[..., Tensor], *parts: Yearly) -> Yearly:
    """A function of them, period by period. One that never changes keeps an axis of length 1."""
    firsts, period = periods(*parts)
    return Yearly(function(*(x.at(firsts) if x.varies else x.values for x in parts)), period)
