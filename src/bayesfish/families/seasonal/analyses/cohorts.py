"""Classical backward cohort analysis (Murphy 1965; Tomlinson 1970), for comparison with a fit."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from bayesfish.arrays import Floats
from bayesfish.components.mortality import mean_survival
from bayesfish.errors import InputError


def cohort_analysis(catch: ArrayLike, M: ArrayLike, terminal_F: float) -> tuple[Floats, Floats]:
    """Numbers at the start of each period of one year class's life, and F in each.

    Args:
        catch: Numbers caught in consecutive periods, with 0 where fishing was closed.
        M: Natural mortality a period: one value, or one for each period.
        terminal_F: Fishing mortality in the last period, which must have a catch.
    """
    caught, natural = np.asarray(catch, dtype=float), np.asarray(M, dtype=float)
    if caught.ndim != 1 or not caught.size or natural.shape not in ((), caught.shape):
        raise InputError("Give one catch for each period, and one M or one for each period.")
    if not all(np.all(np.isfinite(each) & (each >= 0)) for each in (caught, natural)):
        raise InputError("Catches and M must be 0 or more. Write 0 for a closed period.")
    if not (caught[-1] > 0 and 0 < terminal_F < math.inf):
        raise InputError("The last period needs a catch and an F above 0. End at the last catch.")
    natural = np.broadcast_to(natural, caught.shape)
    numbers, F = np.zeros(len(caught)), np.zeros(len(caught))
    F[-1], Z = terminal_F, terminal_F + natural[-1]
    numbers[-1] = caught[-1] / (terminal_F * mean_survival(np, Z))
    for t in reversed(range(len(caught) - 1)):
        if (ratio := caught[t] / numbers[t + 1]) > 0:
            # With no natural deaths F would be log(1 + ratio); with them it is less.
            highest = 1.001 * math.log1p(ratio)
            F[t] = brentq(_excess, 0, highest, (natural[t], ratio), xtol=1e-13 * highest)
        numbers[t] = numbers[t + 1] * math.exp(F[t] + natural[t])
    return numbers, F


def _excess(F: float, M: float, ratio: float) -> float:
    """Catch per survivor by the Baranov equation, less that observed."""
    return (F * math.expm1(F + M) / (F + M) if F else 0.0) - ratio
