"""Searches over fishing mortality for reference points and catches, for all draws at once."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import elementwise

from bayesfish.arrays import Floats, Integers

# Called with one F for each of some draws, and those draws' positions.
type Curve = Callable[[Floats, Integers], Floats]
# The same, giving the lifetime yield and spawning of one recruit.
type Lifetime = Callable[[Floats, Integers], tuple[Floats, Floats]]

HIGHEST_F = 10.0  # of any reference point
_SLOPE_STEP = 1e-6
_GRID_POINTS = 16
_SECANT_STEPS = 7
_CLOSE = 1e-10  # of the catch


def _scan(curve: Curve, count: int, highest: float) -> tuple[Floats, Floats]:
    grid = np.concatenate([[0], np.geomspace(highest / 1000, highest, _GRID_POINTS)])
    return grid, np.array([curve(np.full(count, F), np.arange(count)) for F in grid])


def peak(curve: Curve, count: int, highest: float) -> Floats:
    """The F at which each draw's curve is greatest, or NaN if that is at 0 or at `highest`."""
    grid, values = _scan(curve, count, highest)
    best = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
    inside = np.flatnonzero((best > 0) & (best < len(grid) - 1))
    result = np.full(count, np.nan)
    if inside.size:
        bracket = tuple(grid[best[inside] + step] for step in (-1, 0, 1))
        found = elementwise.find_minimum(
            lambda F, at: -curve(F, at), bracket, args=(inside,), tolerances={"xrtol": 1e-7}
        )
        result[inside] = np.where(found.success, found.x, np.nan)
    return result


def first_fall(curve: Curve, count: int, highest: float) -> Floats:
    """The least F at which each draw's curve falls through zero, or NaN if it never does."""
    grid, values = _scan(curve, count, highest)
    after = (values <= 0).argmax(axis=0)
    inside = np.flatnonzero(after > 0)
    result = np.full(count, np.nan)
    if inside.size:
        bracket = (grid[after[inside] - 1], grid[after[inside]])
        found = elementwise.find_root(curve, bracket, args=(inside,), tolerances={"xrtol": 1e-9})
        result[inside] = np.where(found.success, found.x, np.nan)
    return result


class PerRecruit:
    """Reference Fs by draw. NaN marks a draw that has none below `HIGHEST_F`."""

    def __init__(self, lifetime: Lifetime, count: int) -> None:
        self._lifetime, self._count, self._everyone = lifetime, count, np.arange(count)
        self._scanned = cache(lambda F: lifetime(np.full(count, F), self._everyone))

    def __call__(self, F: Floats, at: Integers) -> tuple[Floats, Floats]:
        """Every search starts with the same scan."""
        is_scan = len(at) == self._count and (F[0] == F).all()
        return self._scanned(F[0]) if is_scan else self._lifetime(F, at)

    def falls(self, curve: Curve) -> Floats:
        return first_fall(curve, self._count, HIGHEST_F)

    def peaks(self, curve: Curve) -> Floats:
        return peak(curve, self._count, HIGHEST_F)

    def Fmax(self) -> Floats:
        return self.peaks(lambda F, at: self(F, at)[0])

    def F01(self) -> Floats:
        def slope(F: Floats, at: Integers) -> Floats:
            return self(F + _SLOPE_STEP, at)[0] - self(F, at)[0]

        first = slope(np.zeros(self._count), self._everyone)
        return self.falls(lambda F, at: slope(F, at) / first[at] - 0.1)

    def F_at_spr(self, percent: float, unfished: Floats) -> Floats:
        return self.falls(lambda F, at: self(F, at)[1] / unfished[at] - percent / 100)


def F_taking(catch_at: Curve, catch: Floats, draws: Integers, cap: float) -> Floats:
    """The F that takes each of these draws' catches, or the cap where that falls short.

    F over its catch is nearly a line in F, so secants of that need few trials. The draws that they
    do not settle are bracketed.
    """
    F, left = np.zeros(len(catch)), np.flatnonzero(catch > 0)
    F[left] = cap / 10
    before, slope = None, 0.0
    for _ in range(_SECANT_STEPS):
        if not left.size:
            return F
        tried, wanted = F[left], catch[left]
        taken = catch_at(tried, draws[left])
        settled = (np.abs(taken - wanted) <= _CLOSE * wanted) | ((tried == cap) & (taken < wanted))
        with np.errstate(all="ignore"):
            cost = tried / taken
            if before is not None:
                slope = (cost - before[1]) / (tried - before[0])
            following = wanted * (cost - slope * tried) / (1 - wanted * slope)
        following = np.where(following > 0, np.minimum(following, cap), cap)
        left, before = left[~settled], (tried[~settled], cost[~settled])
        F[left] = following[~settled]
    if left.size:
        found = elementwise.find_root(
            lambda F, at, wanted: catch_at(F, at) / wanted - 1,
            (0.0, cap),
            args=(draws[left], catch[left]),
            tolerances={"fatol": _CLOSE},
        )
        F[left] = np.where(found.success, found.x, cap)
    return F
