"""Warnings of values that may be in the wrong unit. Nothing is changed."""

import itertools
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesfish.errors import Faults
from bayesfish.inputs import units
from bayesfish.inputs.priors import Beta, Fixed, LogNormal, Normal, Prior
from bayesfish.text import number

# A thousandfold slip, less a threefold real difference the other way.
_SUSPECT_RATIO = 300
_SHOWN_JUMPS = 3
# In kg. Few assessed fish weigh over 10 kg when youngest, over 1 t, or under 5 g when oldest.
_HEAVY_YOUNG, _HEAVY_OLD, _LIGHT_OLD = 10.0, 1000.0, 0.005
# Yearly catch over stock size.
_PLAUSIBLE_HARVEST = (0.001, 10.0)
_WIDEST_LOG_SD = _WIDEST_CV = 3.0
_LARGEST_RATIO = 5.0
_FASTEST_RATE = 5.0  # per year, which under 1% of fish survive
_FAR = 100  # times a size that the catch suggests to within about tenfold
_VAST_CATCH = 3e6  # t a year. Only a few stocks in history have given more.
_MOST_FLEETS_SUMMED = 12
_STANDARD_ERROR = re.compile(r"(?<![a-z])(s\W?[ed]|st(an)?d(ard)?[\W_]*(err|dev)[a-z]*)(?![a-z])")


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


def warn_of_double_counting(catches: Mapping[str, ArrayLike], faults: Faults) -> None:
    """Of a fleet whose catch is, year by year, the sum of some others'."""
    series = {key: np.asarray(each) for key, each in catches.items() if np.any(each)}
    for key, total in series.items():
        others = [name for name in series if name != key]
        sizes = range(2, len(others) + 1) if len(others) <= _MOST_FLEETS_SUMMED else [len(others)]
        for parts in itertools.chain(*(itertools.combinations(others, size) for size in sizes)):
            summed = np.sum([series[name] for name in parts], axis=0)
            if np.ptp(total) and np.abs(summed - total).max() <= 0.002 * total.max():
                faults.warn(
                    f"{key} equals the sum of {' and '.join(parts)}, and fleets are added up. If "
                    "it is their total, remove it, or that catch is counted twice."
                )
                break


def warn_of_unused_ages(source: str, rows: pd.DataFrame, last: int, faults: Faults) -> None:
    """Of values by age that go on changing past the model's plus group."""
    if not (rows["age"].to_numpy() > last).any():
        return
    by_age = rows[rows["age"] >= last].groupby("age")["value"].mean()
    if last in by_age and not np.allclose(by_age, by_age[last], rtol=0.02, atol=0):
        faults.warn(
            f"{source}: values past age {last}, the model's last, are not used, though they differ "
            f"from it ({number(by_age[last])} at {last}, {number(by_age.iloc[-1])} at "
            f"{by_age.index[-1]}). Model more ages, or end the table at {last}+ with the mean of "
            "that plus group."
        )


def warn_of_vast_catch(key: str, catch: ArrayLike, unit: str, faults: Faults) -> None:
    """For the weight of a catch in numbers whose unit was never declared."""
    size = _typical(catch)
    if units.kind_of(unit) == "mass" and size * units.factor(unit, "t") > _VAST_CATCH:
        faults.warn(
            f"{key}: with no unit declared, these numbers are taken as millions, which makes a "
            f"typical catch {number(size)} {unit}. Declare the table's `unit`, or `numbers_unit`."
        )


def warn_of_percentage(key: str, ratio: float, faults: Faults) -> None:
    if ratio >= _LARGEST_RATIO:
        faults.warn(
            f"{key}: this is a share or a multiple, so {ratio:g} means {ratio:,.0%}. If it is a "
            f"percentage, write {ratio / 100:g}."
        )


def warn_of_fast_rate(key: str, rate: float, faults: Faults) -> None:
    if rate > _FASTEST_RATE:
        faults.warn(
            f"{key}: a rate of {rate:g} a year is beyond nearly any stock. If it is a percentage, "
            f"write {rate / 100:g}."
        )


def warn_of_far_size(key: str, size: float, usual: float, unit: str, faults: Faults) -> None:
    if size > 0 and not 1 / _FAR < size / usual < _FAR:
        faults.warn(
            f"{key} is about {number(size)} {unit}, where the data suggest the order of "
            f"{number(usual, 1)} {unit}. Is it in another unit?"
        )


def warn_of_standard_error(
    key: str, log_sd: np.ndarray, values: np.ndarray, heading: str, faults: Faults
) -> None:
    """Of a log sd that makes more sense as a standard error in the unit of the values."""
    size, cv = _typical(log_sd), _typical(log_sd / np.where(values > 0, values, np.nan))
    if not 0.01 < cv < 1.5 or log_sd.max() > _WIDEST_LOG_SD or 0.7 < cv / size < 1.4:
        return
    scatter = (
        np.sqrt(np.mean(np.diff(np.log(values[values > 0])) ** 2) / 2) if len(values) > 3 else 0
    )
    # A standard error rises and falls with the index. A log sd does not.
    varies = len(values) > 7 and np.ptp(log_sd) > 0 and np.ptp(values) > 0
    follows = np.corrcoef(log_sd, values)[0, 1] if varies else 0
    suspect = size > max(1.0, 2 * scatter) or size < 0.01 < scatter or follows > 0.95
    if _STANDARD_ERROR.search(heading.lower()) and not re.search("log|ln", heading.lower()):
        suspect = suspect or follows > 0.8 or size > max(0.5, 3 * scatter) or size < 0.03
    if suspect:
        faults.warn(
            f"{key}: {number(size)} is odd as the log sd of this index, but as a standard error in "
            f"its own unit it would be a CV of {cv:.2f}. If it is one, use the key `se`."
        )


def warn_of_odd_cv(key: str, cv: np.ndarray, heading: str, faults: Faults) -> None:
    size = _typical(cv)
    if size > _WIDEST_CV or size < 0.003 or (key.endswith(".cv") and "%" in heading):
        doubt = "a share, and not a percentage" if key.endswith(".cv") else "in the index's unit"
        faults.warn(f"{key}: this makes a typical CV {size:.2g}. Is it {doubt}?")


def warn_of_wide_error(key: str, log_sd: ArrayLike, faults: Faults) -> None:
    if (widest := np.asarray(log_sd, dtype=float).max(initial=0)) > _WIDEST_LOG_SD:
        faults.warn(
            f"{key}: a log sd of {widest:g} allows almost any value. Is it a percentage, or a "
            "standard error in the data's own unit? An index takes that as `se`."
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
