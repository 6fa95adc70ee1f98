"""The catch that leaves the stock at a chosen level a year later."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from bayesfish.advice.projection import Years
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.inputs.policies import Aim

_DOUBLINGS = 60


def catch_meeting(
    aim: Aim | None, target: str | None, levels: ReferenceLevels, years: Callable[[float], Years]
) -> float | None:
    """None if no catch that most draws can supply meets it.

    `years` are those from the first of a catch on. With no aim, the level is the median stock of
    that year.
    """
    group = target or ""
    key = levels.assessment.design.indicator, group
    level = None if aim is None else levels(aim.level, target)

    @cache
    def margin(catch: float) -> tuple[float, bool]:
        """How far the stock is above the level at that risk, and whether the catch is supplied."""
        run = years(catch)
        now = {name: np.array(values) for name, values in next(run)[1].items()}
        gap = next(run)[1][key] - (np.median(now[key]) if level is None else level)
        supplied = np.median(now["catch", group]) >= 0.999 * catch
        return float(np.quantile(gap, aim.risk if aim else 0.5)), bool(supplied)

    if not (room := margin(0.0)[0]) >= 0:
        return None
    low, high = 0.0, max(room, 1e-300)
    for _ in range(_DOUBLINGS):
        if margin(high)[0] <= 0:
            found = brentq(lambda catch: margin(catch)[0], low, high, xtol=1e-4 * high)
            return float(found) if margin(found)[1] else None
        if not margin(high)[1] or np.isnan(margin(high)[0]):
            break
        low, high = high, 2 * high
    return None
