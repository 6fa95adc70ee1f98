"""Cohort analysis of a whole catch-at-age table, and mortality by regression (Francis 1982).

Arrays are by (year, age). The two oldest ages are taken to be fished alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from bayesfish.arrays import Floats
from bayesfish.families.seasonal.analyses.cohorts import cohort_analysis

LEAST_F, MOST_F = 0.005, 3.0  # searched, in the last year
_STARTS = (0.03, 0.1, 0.3, 1.0)  # mean F: the criterion may have more than one valley


def whole_table(catch: Floats, M: Floats, last_F: Floats) -> tuple[Floats, Floats]:
    """Numbers and F, given F in the last year at every age but the oldest."""
    numbers, F = np.zeros(catch.shape), np.zeros(catch.shape)
    last, oldest = catch.shape[0] - 1, catch.shape[1] - 1
    ends = [(last, a) for a in range(oldest + 1)] + [(y, oldest) for y in reversed(range(last))]
    for year, age in ends:
        back = np.arange(min(year, age), -1, -1)
        cells = year - back, age - back
        terminal = last_F[age] if age < oldest else F[year, oldest - 1]
        numbers[cells], F[cells] = cohort_analysis(catch[cells], M[cells[1]], terminal)
    return numbers, F


def catchability(F: Floats, effort: Floats) -> tuple[Floats, Floats]:
    """Its mean and CV at each age. A year counts by the precision of its F (Pope 1972)."""
    later = np.zeros(F.shape)
    for year in reversed(range(len(F) - 1)):
        later[year, :-1] = F[year, :-1] + later[year + 1, 1:]
    weights, q = (F * np.exp(later) / -np.expm1(-F)) ** 2, F / effort[:, None]
    mean = np.average(q, axis=0, weights=weights)
    return mean, np.sqrt(np.average((q - mean) ** 2, axis=0, weights=weights)) / mean


def steadiest_last_F(catch: Floats, M: Floats, effort: Floats, weight: Floats) -> Floats:
    """The last year's F that minimises the CV of catchability, averaged by the weight caught."""
    landed, bounds = (catch * weight).sum(axis=0), [np.log([LEAST_F, MOST_F])] * (len(M) - 1)

    def variation(log_F: Floats, power: int = 1) -> float:
        F = whole_table(catch, M, np.exp(log_F))[1]
        return float(np.average(catchability(F, effort)[1] ** power, weights=landed))

    def start(mean_F: float) -> Floats:
        F = whole_table(catch, M, np.full(len(bounds), mean_F))[1]
        return np.log(np.clip(catchability(F, effort)[0][:-1] * effort[-1], LEAST_F, MOST_F))

    best = min(map(start, _STARTS), key=variation)
    # A CV has a corner at zero, where a search stalls. Its square has none, and leads the way.
    for power in (2, 1):
        best = optimize.minimize(variation, best, (power,), "L-BFGS-B", bounds=bounds).x
    return np.exp(best)


@dataclass(frozen=True, eq=False)
class Regression:
    """Z = intercept + slope x, by least squares. Each estimate is (lower 95%, best, upper)."""

    x: Floats
    Z: Floats
    intercept: Floats
    slope: Floats

    @classmethod
    def of(cls, x: Floats, Z: Floats) -> "Regression | None":
        if len(x) < 3 or not np.ptp(x):
            return None
        line, t = stats.linregress(x, Z), stats.t.ppf([0.025, 0.5, 0.975], len(x) - 2)
        return cls(x, Z, line.intercept + t * line.intercept_stderr, line.slope + t * line.stderr)


def Z_on_age(catch: Floats) -> Regression | None:
    """From the mean age composition, as if it were one year class. x counts from the first age."""
    shares = (catch / catch.sum(axis=1, keepdims=True)).mean(axis=0)
    return Regression.of(np.arange(len(shares) - 1.0), -np.diff(np.log(shares)))


def Z_on_effort(catch: Floats, effort: Floats) -> Regression | None:
    """From the fall in the same classes' catch rate between two years, on their mean effort."""
    rates = catch / effort[:, None]
    Z = np.log(rates[:-1, :-1].sum(axis=1) / rates[1:, 1:].sum(axis=1))
    return Regression.of((effort[:-1] + effort[1:]) / 2, Z)
