"""A normal approximation to log K and the log stock, given the other parameters.

It sets the coordinates in which both are sampled where catch drives the model. It does not enter
the posterior: a poor approximation only slows the sampler.

K is a poor coordinate. Every depleted history is squeezed against the least K that can supply the
catches, which moves with r, so the posterior has a curved wall there. Catchability is a good one:
it sets the biomass of the surveyed years, and the K that leads to that biomass is well defined,
whether the stock is depleted or hardly fished. So K is sampled as a standard score given q, r and
the rest, and the stock as standard scores given those and K.

The mode is approached by Gauss-Newton steps, each a Kalman smoother whose state is (log B, log K).
Their number is fixed, so that the result is a smooth function of the parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components.information_filter import Signal, rough_path, totals
from bayesfish.families.production.dynamics import Growth
from bayesfish.families.production.population.recursions import accumulated, filtered

_LONGEST_STEP = 2.0  # in logs
_MUCH_PROCESS_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class Stock:
    """What is given. Arrays are by stock year."""

    length: int
    growth: Growth
    first: Tensor  # the expected log depletion of the first year
    catch: Tensor
    variance: Tensor  # of process error
    indices: Sequence[Signal]  # of log biomass
    beliefs: Sequence[Signal]  # of log depletion


@dataclass(frozen=True)
class NormalPrior:
    """Of log K. An sd of 0 holds K at its mean."""

    mean: Tensor
    sd: float


def _after(head: Tensor, rest: Tensor) -> Tensor:
    return pt.concatenate([pt.as_tensor(head + np.zeros(1)), rest])


class Linearised:
    """The model about one path `log_B` and one `log_K`. With b and k the departures from those,

        b[t] = slope[t] b[t - 1] + by_K[t] k + miss[t] + process error

    and the data of year t and later have the log likelihood

        told[t] b[t] - precision[t] b[t]^2 / 2 - cross[t] b[t] k + terms in k alone.
    """

    def __init__(self, stock: Stock, log_B: Tensor, log_K: Tensor) -> None:
        self.stock, self.log_B, self.log_K = stock, log_B, log_K
        length, variance, B = stock.length, stock.variance, pt.exp(log_B)
        # Next year's stock plus the catch is set against the grown stock. Both are positive on any
        # path, as the grown stock less the catch is not.
        log_grown, elasticity = stock.growth.smoothly_grown(B[:-1] / pt.exp(log_K))
        needed = B[1:] + stock.catch[:-1]
        gain = needed / B[1:]
        slope = _after(0.0, elasticity * gain)
        self._by_K = _after(1.0, gain - slope[1:])
        self._miss = _after(
            stock.first + log_K - log_B[0], gain * (log_K + log_grown - pt.log(needed))
        )

        def next_years(values: Tensor) -> Tensor:
            """Last year first, as the filter runs."""
            return _after(0.0, values[:0:-1])

        seen, seen_at = totals(stock.indices, length)
        self._firmness, believed_at = totals(stock.beliefs, length)
        self._belief = believed_at - self._firmness * (log_B - log_K)
        own = (seen + self._firmness)[::-1]
        self._precision = filtered(next_years(slope * slope), own, next_years(variance), length)[
            ::-1
        ]
        self._keep = 1 / (1 + self._precision * variance)
        self._kept_slope = self._keep * slope

        def passed_back(own: Tensor, shift: Tensor) -> Tensor:
            terms = own[::-1] + next_years(self._kept_slope * self._precision * shift)
            return accumulated(next_years(self._kept_slope), terms, length)[::-1]

        self._cross = passed_back(-self._firmness, self._by_K)
        self._told = passed_back(seen_at - seen * log_B + self._belief, -self._miss)

    def capacity(self, prior: NormalPrior) -> tuple[Tensor, Tensor]:
        """The mean and sd of log K, with the stock integrated out."""
        cross, by_K = self._cross, self._by_K
        tied, loosened = self._precision * by_K + cross, cross * self.stock.variance
        precision = self._firmness + self._keep * (by_K * tied + cross * (by_K - loosened))
        told = self._keep * (self._told * (by_K - loosened) - self._miss * tied) - self._belief
        total = precision.sum() + prior.sd**-2
        step = (told.sum() + (prior.mean - self.log_K) / prior.sd**2) / total
        return self.log_K + step, 1 / pt.sqrt(total)

    def _pull(self, log_K: Tensor) -> Tensor:
        k = log_K - self.log_K
        data = self.stock.variance * (self._told - self._cross * k)
        return self._keep * (self._by_K * k + self._miss + data)

    def departure(self, log_K: Tensor) -> Tensor:
        """The mean of b."""
        return accumulated(self._kept_slope, self._pull(log_K), self.stock.length)

    def steps(self, log_K: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The slope, intercept and sd of each year's log depletion on the one before."""
        path = self.log_B - log_K
        intercept = path + self._pull(log_K) - self._kept_slope * _after(0.0, path[:-1])
        return self._kept_slope, intercept, pt.sqrt(self._keep * self.stock.variance)


def _guess_log_K(stock: Stock) -> Tensor:
    """The mean surveyed biomass, plus about the most catch that growth had yet to replace."""
    logs = sum(each.logs.sum() - len(each.logs) * each.offset for each in stock.indices)
    surveyed = pt.exp(logs / sum(len(each.logs) for each in stock.indices))
    owed = accumulated(1 / (1 + stock.growth.Fmsy), stock.catch, stock.length)
    squares = owed * owed
    return pt.log(surveyed + pt.sqrt(pt.sqrt((squares * squares).mean() + np.float64(1e-300))))


def _damped(step: Tensor) -> Tensor:
    return step / pt.sqrt(1 + step * step / _LONGEST_STEP**2)


def near_mode(stock: Stock, prior: NormalPrior, steps: int) -> Linearised:
    """The model linearised on the way from a guess. Its own means are the last of the steps."""
    log_K = _guess_log_K(stock) if prior.sd else prior.mean
    found = Linearised(stock, rough_path(stock.first + log_K, stock.indices, stock.length), log_K)
    # Much process error hides the bend in the dynamics, and lets the mode leap between histories.
    # The guess is then the steadier line to take.
    share = 1 / (1 + stock.variance / _MUCH_PROCESS_ERROR**2)
    for _ in range(steps - 1):
        if prior.sd:
            log_K = log_K + share[-1] * _damped(found.capacity(prior)[0] - log_K)
        found = Linearised(stock, found.log_B + share * _damped(found.departure(log_K)), log_K)
    return found
