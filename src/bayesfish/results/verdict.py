"""Whether a fit can be used: its sampler converged, and its stock supplies the catch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.errors import spans
from bayesfish.inputs.design import Assessment, DataSet

# A draw fails if it lacks this share of some year's catch. A penalty allows about half as much.
_SHORT = 0.05
# The shares of failing draws at which a fit gets a caution, and is impossible.
_SOME, _MANY = 0.025, 0.25
# Where catch is fitted with error, the least that the fitted catch may be of the reported.
_LEAST_FITTED = 0.5
# How closely a model at another assessment's estimates should repeat its stock.
_REPEATED = 0.01
# By the variable that holds its yearly share, the caution for a catch that is not the given one.
_MISSED_CATCH = {
    "excess_catch": (
        "A fleet takes up to {share} more than its given catch, in {years}, because it catches "
        "recruits in the season of their spawning. Start a season at "
        "`population.spawning_time`, or let them settle in a later season."
    ),
    "untaken_catch": (
        "As in Stock Synthesis, the hybrid F leaves up to {share} of a fleet's catch untaken, in "
        "{years}. A fit has to take it all, and may need a higher `population.max_F`."
    ),
}


def failure(run: Mapping[str, Any]) -> tuple[str, str]:
    """A flag and a sentence for a fit that cannot be used. Both are empty for one that can."""
    if run["converged"]:
        return "", ""
    if not run.get("catch_supplied", True):
        return "IMPOSSIBLE FIT", "The fitted stock cannot supply the catch."
    return "NOT CONVERGED", "The sampler did not converge."


def catch_supply(assessment: Assessment, draws: xr.Dataset) -> tuple[list[str], list[str]]:
    """Problems, which make the fit impossible, and cautions."""
    mend = (
        "Check that the catch, any absolute survey and the priors on the stock's size are all in "
        f"{assessment.settings.biomass_unit}, and that the priors allow a larger or more "
        "productive stock."
    )
    problems = [f"{each} {mend}" for each in _underfitted(assessment, draws)]
    cautions: list[str] = []
    if "unsupplied_catch" in draws:
        lacking = draws["unsupplied_catch"].to_numpy()
        short = lacking > _SHORT
        if (share := float(short.any(axis=1).mean())) >= _SOME:
            by_year = short.mean(axis=0)
            years = spans(assessment.design.years[by_year >= by_year.max() / 2])
            worst = text.percent(float(np.median(lacking.max(axis=1)[short.any(axis=1)])))
            (problems if share >= _MANY else cautions).append(
                f"In {text.percent(share)} of draws the stock cannot supply the catch of {years}, "
                f"and typically lacks {worst} of it in the worst year. Results show only the catch "
                f"that it could supply. {mend}"
            )
    for name, words in _MISSED_CATCH.items():
        if name in draws and (missed := np.median(draws[name].to_numpy(), axis=0)).max() > _SHORT:
            years = spans(assessment.design.years[missed > _SHORT])
            cautions.append(words.format(share=text.percent(float(missed.max())), years=years))
    return problems, cautions


def other_stock_gaps(assessment: Assessment, draws: xr.Dataset) -> pd.Series:
    """By year, the relative difference of the median stock from another assessment's."""
    other = pd.Series(assessment.design.other_stock, dtype=float)
    if not (other > 0).any():
        return other[:0]
    ours = draws[assessment.design.indicator].median("sample").to_series()
    return (ours / other[other > 0] - 1).dropna()


def unrepeated(assessment: Assessment, draws: xr.Dataset) -> list[str]:
    """A caution, if a model that is fixed at another assessment's estimates departs from it."""
    gaps = other_stock_gaps(assessment, draws)
    if not len(off := gaps[gaps.abs() > _REPEATED]):
        return []
    year = off.abs().idxmax()
    return [
        f"Nothing is estimated, yet the {assessment.design.stock.label.lower()} differs from that "
        f"in `population.other_spawning_biomass` by more than {_REPEATED:.0%} in "
        f"{spans(off.index)}, and most in {year}, by {off[year]:+.1%}. If this is an unedited "
        "import from Stock Synthesis, it does not repeat that model: read the notes at the top of "
        "the assessment file, and check that ss_summary.sso and the .par file are from one run."
    ]


def _underfitted(assessment: Assessment, draws: xr.Dataset) -> list[str]:
    """A catch with an estimated error can be missed by any amount, at the price of that error."""
    by_table: dict[str, list[DataSet]] = {}
    for data in assessment.design.datasets:
        if data.role == "catch" and data.emphasis and len(data.values):
            by_table.setdefault(data.table, []).append(data)
    found = []
    for key, series in by_table.items():
        fitted = np.concatenate([np.median(draws[f"{x.name}_expected"], axis=0) for x in series])
        reported = np.concatenate([each.values for each in series])
        with np.errstate(divide="ignore"):
            ratio = float(np.exp(np.average(np.log(fitted / reported), weights=reported)))
        if max(ratio, float(np.median(fitted / reported))) < _LEAST_FITTED:
            found.append(
                f"The stock does not supply the catch in {key}: the fitted catch is "
                f"{text.percent(ratio)} of the reported."
            )
    return found
