"""The kinds of effect on a parameter: blocks, trends, deviations and covariates.

Arrays by year have a last row for the year after the fit. `scale` is the size of a unit change in
the parameter on its link scale: 1 for a log or logit, so that 0.1 is about a tenth.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.components.variation.settings import Block, Covariate, Process
from bayesfish.errors import Faults, spans
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import Beta, LogNormal, Normal
from bayesfish.inputs.tables import Tables


def block_of_year(
    blocks: Sequence[Block], stock_years: Integers, owner: str, key: str, faults: Faults
) -> Integers:
    """Blocks are numbered from 1, and 0 is for years outside them all."""
    found = np.zeros(len(stock_years), dtype=np.int64)
    for number, block in enumerate(blocks, 1):
        inside = (stock_years >= block.years[0]) & (stock_years <= block.years[1])
        if found[inside].any():
            faults.at_key(f"{key}.blocks.{block.name}", "it overlaps another block. Shorten one.")
        if not inside[:-1].any():
            faults.warn(f"Block '{block.name}' of '{owner}' is outside the modelled years.")
        found[inside] = number
    return found


def block_prior(scale: float) -> Normal:
    reason = "A change of regime, gear or survey seldom alters a rate more than threefold."
    return Normal(mean=0.0, sd=0.5 * scale, reason=reason)


def trend_parameters(of: Parameter, years: Integers) -> list[Parameter]:
    span, reason = float(len(years)), "The change may come at any time, and take years or decades."
    middle = Normal(mean=float(years.mean()), sd=span / 4, reason=reason)
    pace = LogNormal(median=span / 6, log_sd=0.7, reason=reason)
    return [
        replace(of, name=f"{of.name}_trend_end", label=f"{of.label}, in the last year"),
        Parameter(
            f"{of.name}_trend_year", f"Year of fastest change in {of.name}", "", middle, REAL
        ),
        Parameter(f"{of.name}_trend_sd", f"Sd of the change in {of.name}", "years", pace),
    ]


def trend(xp: Any, name: str, p: Mapping[str, Tensor], modelled: Integers, at: Integers) -> Tensor:
    """The change since the first year, along a normal distribution function."""
    erf = np.vectorize(math.erf) if xp is np else xp.erf

    def risen(year: Any) -> Tensor:
        return erf((year - p[f"{name}_trend_year"]) / (p[f"{name}_trend_sd"] * np.sqrt(2)))

    first, last = np.float64(modelled[0]), np.float64(modelled[-1])
    share = (risen(np.minimum(first + at, last)[:, None]) - risen(first)) / (
        risen(last) - risen(first)
    )
    return (p[f"{name}_trend_end"] - p[name]) * share


@dataclass(frozen=True, eq=False)
class Deviations:
    """`of_year` numbers each year's deviation from 1, with 0 for none.

    `signal` is a typical yearly sd over the error with which one year's data measure the
    parameter. It sets how the sampler sees the deviations, and has no effect on the posterior.
    """

    stem: str
    process: Process
    of_year: Integers
    dim: str | None
    signal: float
    goes_on: bool  # after the last modelled year

    @classmethod
    def over(
        cls, stem: str, process: Process, span: Sequence[int] | None, years: Integers,
        *, dim: str | None, signal: float, may_go_on: bool = True, stays: bool | None = None,
    ) -> "Deviations":  # fmt: skip
        """A random walk starts from the first year's value, and by default stays where it ends."""
        is_walk = process == "random_walk"
        first, last = span or (years[int(is_walk)], years[-1])
        goes_on = may_go_on and bool(first <= years[-1] <= last)
        active = np.append((years >= first) & (years <= last), goes_on)
        return cls(
            stem,
            process,
            np.cumsum(active) * (active | (is_walk if stays is None else stays)),
            dim,
            signal,
            goes_on,
        )

    @property
    def count(self) -> int:
        return int(self.of_year.max())

    @property
    def sd(self) -> str:
        return f"{self.stem}_variation_sd"

    @property
    def correlation(self) -> str:
        return f"{self.stem}_autocorrelation"

    def parameters(self, of: str, scale: float) -> list[Parameter]:
        if self.process == "random_walk":
            reason = "Fish, gear and grounds change slowly: by about a sixth in ten years."
            prior = LogNormal(median=0.05 * scale, log_sd=0.6, reason=reason)
        else:
            reason = "Conditions move most rates by a tenth to a half from their usual level."
            prior = LogNormal(median=0.2 * scale, log_sd=0.6, reason=reason)
        label = f"Sd of yearly {'steps' if self.process == 'random_walk' else 'deviations'} in {of}"
        sd = Parameter(self.sd, label, "", prior, closed=True, dim=self.dim, is_spread=True)
        return [sd, *[autocorrelation(self.correlation, of)] * (self.process == "ar1")]


def autocorrelation(name: str, of: str) -> Parameter:
    reason = "Good and bad years in the sea tend to come in runs, and seldom alternate."
    prior = Beta(mean=0.4, sd=0.3, lower=-1.0, upper=1.0, reason=reason)
    return Parameter(name, f"Autocorrelation of {of}", "", prior, (-1.0, 1.0))


@dataclass(frozen=True, eq=False)
class CovariateSeries:
    """`known` has the value that acts in each year, from the first modelled one."""

    name: str
    known: Floats
    mean: float  # over the modelled years, as is `sd`; 0 and 1 if it is not standardised
    sd: float

    def scores(self, later: Sequence[float]) -> Floats:
        """In sds from the mean, with `later` values after the known ones."""
        return (np.append(self.known, later) - self.mean) / self.sd


def read_covariate(covariate: Covariate, years: Integers, tables: Tables) -> CovariateSeries:
    ref, lag = covariate.values, covariate.lag
    last = max([years[-1] - lag, *tables.rows(ref, "any")["year"]])
    needed = np.arange(years[0] - lag, last + 1)
    mend = f"A covariate needs every year of {spans(needed)}. Add them."
    values = tables.by_year(ref, needed, "any", mend=mend)
    if not covariate.standardise:
        return CovariateSeries(covariate.name, values, 0.0, 1.0)
    fitted = values[: len(years)]
    if not np.ptp(fitted) and len(tables.rows(ref, "any")):
        tables.faults.at_key(ref.key, "it must vary between the modelled years.")
    return CovariateSeries(covariate.name, values, fitted.mean(), fitted.std() or 1.0)


def slope_prior(scale: float) -> Normal:
    reason = "One sd of an environmental series seldom changes a rate by more than a half."
    return Normal(mean=0.0, sd=0.3 * scale, reason=reason)
