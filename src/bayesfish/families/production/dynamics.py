"""The production equations, for the model's graph and for NumPy alike.

P is biomass as a share of K, and time is in years. `xp` is `numpy` or `pytensor.tensor`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesfish.arrays import Tensor

# No year ends with less than this share of K, so that its logarithm exists.
FLOOR = 0.001
# A penalty is this times the square of the excess, as JABBA's soft bounds are.
STIFFNESS = 500.0
# A total penalty beyond this, which all but rules a draw out, grows only as its logarithm.
TAPER = np.float64(20)
SHAPES = {"schaefer": 2.0, "fox": 1.0}

_NEAR_ZERO = 1e-10
_NO_CREST = 10.0  # a log depletion that no stock reaches
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class Growth:
    """Surplus production r P (1 - P^(m-1)) / (m - 1), which is -r P log P at m = 1.

    Added once a year, it can overshoot K and fall back in cycles, or take a large stock below zero.
    If `is_capped`, it never takes a stock past K, and a larger stock never leaves a smaller one.
    """

    xp: Any
    r: Tensor
    m: Tensor
    is_capped: bool = False

    @property
    def _is_schaefer(self) -> bool:
        return isinstance(self.m, float) and self.m == 2

    @cached_property
    def _n(self) -> Tensor:
        return self._off_zero(self.m - 1)

    def _off_zero(self, value: Tensor) -> Tensor:
        """Each ratio below has a limit at zero, which expm1 and log1p reach from this near."""
        return self.xp.where(np.abs(value) < np.float64(_NEAR_ZERO), np.float64(_NEAR_ZERO), value)

    def _compounded(self, rate: Tensor, time: Tensor) -> Tensor:
        """The integral of exp(rate t) from 0 to `time`."""
        rate = self._off_zero(rate)
        return self.xp.expm1(rate * time) / rate

    @property
    def Fmsy(self) -> Tensor:
        """Of the curve itself, as `Pmsy` is. A cap moves both where it cuts the curve's peak."""
        return self.r / self.m

    @property
    def Pmsy(self) -> Tensor:
        return self.xp.exp(-self.xp.log1p(self._n) / self._n)

    def _curve(self, P: Tensor) -> Tensor:
        if self._is_schaefer:
            return self.r * P * (1 - P)
        return -self.r * P * self.xp.expm1(self._n * self.xp.log(P)) / self._n

    @cached_property
    def _crest(self) -> Tensor:
        """The stock at which P + curve is highest. It is below K if r > 1, whatever the shape."""
        xp, n = self.xp, self._n
        if self._is_schaefer:
            return (1 + self.r) / (2 * self.r)
        log = (xp.log1p(xp.maximum(n / self.r, np.float64(-1 + 1e-15))) - xp.log1p(n)) / n
        return xp.exp(xp.minimum(log, np.float64(_NO_CREST)))

    @cached_property
    def _cap(self) -> Tensor:
        P = self.xp.maximum(self._crest, 1)
        return P + self._curve(P)

    def grown(self, P: Tensor) -> Tensor:
        """A year on, with no catch."""
        if not self.is_capped:
            return P + self._curve(P)
        P = self.xp.minimum(P, self._crest)
        return self.xp.minimum(P + self._curve(P), self._cap)

    def smoothly_grown(self, P: Tensor) -> tuple[Tensor, Tensor]:
        """The log of the capped `grown` with its corner rounded, and its slope on log P."""
        xp, cap = self.xp, self._cap
        P = xp.minimum(P, self._crest)
        curve = self._curve(P)
        rounding = ((self._crest + self._curve(self._crest) - cap) / 2 + np.float64(0.01)) ** 2
        uncapped = P + curve
        over = uncapped - cap
        root = xp.sqrt(over * over + rounding)
        # The lesser of the two along a hyperbola through zero, in a form that loses no digits.
        grown = uncapped * (1 + (cap - over) / (xp.sqrt(cap * cap + rounding) + root)) / 2
        slope = ((1 - self.r) * P + self.m * curve) * (1 - over / root) / 2
        return xp.log(grown), slope / grown

    def surplus(self, P: Tensor) -> Tensor:
        return self.grown(P) - P if self.is_capped else self._curve(P)

    def after_catch(self, P: Tensor, catch: Tensor) -> Tensor:
        """A year on, before the floor and any process error. `catch` is a share of K."""
        return self.grown(P) - catch

    def supply(self, P: Tensor) -> Tensor:
        """The most that a year's catch can be: it leaves the stock at the floor."""
        return self.xp.maximum(self.grown(P) - FLOOR, 0)

    def after_effort(self, P: Tensor, F: Tensor, time: Tensor) -> Tensor:
        """The exact solution of dP/dt = surplus - F P."""
        xp, n = self.xp, self._n
        if self._is_schaefer:
            a = self.r - F
            return P * xp.exp(a * time) / (1 + self.r * P * self._compounded(a, time))
        # y = (P^-n - 1) / n obeys the linear dy/dt = F - (r - n F) y.
        rate = n * F - self.r
        y = xp.expm1(-n * xp.log(P)) / n * xp.exp(rate * time) + F * self._compounded(rate, time)
        return xp.exp(-xp.log1p(xp.maximum(n * y, np.float64(-1 + 1e-15))) / n)

    def exposure(self, P: Tensor, F: Tensor, time: Tensor) -> Tensor:
        """The integral of P over `time`, which times F is the catch.

        Only Schaefer's has a closed form. The rest are by quadrature along the exact path.
        """
        if self._is_schaefer:
            return self.xp.log1p(self.r * P * self._compounded(self.r - F, time)) / self.r
        return time * sum(
            weight / 2 * self.after_effort(P, F, time * (node + 1) / 2)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )


def floored(xp: Any, P: Tensor) -> Tensor:
    return xp.maximum(P, np.float64(FLOOR))


def between(start: Tensor, end: Tensor, timing: float) -> Tensor:
    """The stock within a year of known catch, which is taken at an even rate."""
    return start + timing * (end - start) if timing else start
