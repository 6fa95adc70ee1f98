"""Draws as the cells of a table: a median and its 95% interval."""

import numpy as np

from bayesfish import text
from bayesfish.arrays import Floats


def interval(draws: Floats, digits: int = 2) -> str:
    low, median, high = (text.number(x, digits) for x in np.quantile(draws, [0.025, 0.5, 0.975]))
    return median if low == high else f"{median} ({low} to {high})"


def decimals(draws: Floats, places: int) -> str:
    found = np.round(np.quantile(draws, [0.025, 0.5, 0.975]), places) + 0.0
    low, median, high = (f"{x:,.{places}f}" for x in found)
    return median if low == high else f"{median} ({low} to {high})"
