"""Warnings of values that may be in the wrong unit. Nothing is changed."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayesfish.errors import Faults
from bayesfish.inputs.priors import Beta, Fixed, LogNormal, Normal, Prior
from bayesfish.text import number

# A thousandfold slip, less a threefold real difference the other way.
_SUSPECT_RATIO = 300
_SHOWN_JUMPS = 3
# In kg. Few assessed fish weigh over 10 kg when youngest, over 1 t, or under 5 g when oldest.
_HEAVY_YOUNG, _HEAVY_OLD, _LIGHT_OLD = 10.0, 1000.0, 0.005
# Yearly catch over stock size.
_PLAUSIBLE_HARVEST = (0.001, 10.0)
_WIDEST_LOG_SD = 3.0


def _typical(values: ArrayLike) -> float:
    """The median of those above zero. NaN, which fails every comparison, if there are none."""
    positive = np.asarray(values, dtype=float)
    positive = positive[positive > 0]
    return float(np.median(positive)) if positive.size else np.nan


def warn_of_jumps(source: str, years: ArrayLike, values: ArrayLike, faults: Faults) -> None:
    """Between one value of a series and the next."""
    above = np.asarray(values) > 0
    when, sizes = np.asarray(years)[above], np.asarray(values)[above]
    steps = np.abs(np.diff(np.log(sizes)))
    jumps = [
        f"from {number(sizes[i])} in {when[i]} to {number(sizes[i + 1])} in {when[i + 1]}"
        for i in np.flatnonzero(steps >= np.log(_SUSPECT_RATIO))
        # A constant token catch often stands for the years before a fishery began.
        if not (i > 0 and np.ptp(sizes[: i + 1]) == 0 and sizes[i] < sizes[i + 1])
    ]
    if jumps:
        faults.warn(
            f"{source}: it goes {', and '.join(jumps[:_SHOWN_JUMPS])}. Is that a thousandfold slip "
            "in the unit or the decimal mark?"
        )


def warn_of_unlike_sizes(series: Mapping[str, ArrayLike], unit: str, faults: Faults) -> None:
    """Between the last of some series in one unit, such as fleets' catches, and the others."""
    *others, (key, size) = ((key, _typical(values)) for key, values in series.items())
    for other, other_size in others:
        if size >= _SUSPECT_RATIO * other_size or other_size >= _SUSPECT_RATIO * size:
            faults.warn(
                f"{key} is typically {number(size)} {unit}, but {other} is {number(other_size)} "
                f"{unit}. Is that a thousandfold slip? Check the `unit` of each."
            )
            return


def warn_of_wide_error(key: str, log_sd: ArrayLike, faults: Faults) -> None:
    if (widest := np.asarray(log_sd, dtype=float).max(initial=0)) > _WIDEST_LOG_SD:
        faults.warn(
            f"{key}: a log sd of {widest:g} allows almost any value. Is it a percentage, or a "
            "standard error in the data's own unit?"
        )


def warn_of_odd_weights(key: str, kilograms: ArrayLike, faults: Faults) -> None:
    """`kilograms` are weights of one fish, by age or by year and age."""
    weights = np.asarray(kilograms, dtype=float)
    weights = weights[weights > 0]
    if not weights.size:
        return
    read = f"{key}: one fish weighs {number(weights.min())} to {number(weights.max())} kg, as read."
    if weights.min() > _HEAVY_YOUNG or weights.max() > _HEAVY_OLD:
        faults.warn(f'{read} If these are grams, give the table unit = "g", or a list in kg.')
    elif weights.max() < _LIGHT_OLD:
        faults.warn(f"{read} Is that a thousandfold slip? Check the `unit`.")


def warn_of_survey_scale(
    key: str,
    values: ArrayLike,
    catchability: Prior | None,
    catch: ArrayLike,
    unit: str,
    faults: Faults,
) -> None:
    """Of a survey that is absolute, in that its catchability is known to within a few times."""
    match catchability:
        case Fixed(value=float(centre)):
            pass
        case LogNormal(median=centre, log_sd=spread) if spread <= 1:
            pass
        case Normal(mean=centre) | Beta(mean=centre):
            pass
        case _:
            return
    if centre <= 0:
        return
    size, taken = _typical(values) / centre, _typical(catch)
    low, high = _PLAUSIBLE_HARVEST
    if taken < low * size or taken > high * size:
        faults.warn(
            f"{key}: with its catchability it puts the stock near {number(size)} {unit}, but a "
            f"typical catch is {number(taken)} {unit}. Is that a thousandfold slip? Check the "
            "`unit` of each."
        )
