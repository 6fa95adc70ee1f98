"""Numbers at age as lognormal series. With correlated errors, each is given the younger ones."""

from collections.abc import Mapping
from functools import partial
from typing import Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components import correlation, likelihoods
from bayesfish.components.coordinates import Residuals
from bayesfish.components.variation.design import in_year
from bayesfish.families.age.data.at_age import AtAge
from bayesfish.families.age.design import AgeDesign

type Values = Mapping[str, Tensor]


def observe_at_age(
    design: AgeDesign, at_age: AtAge, numbers: Tensor, values: Values
) -> list[Residuals]:
    """`numbers` are those caught or present, by (year, age)."""
    for name, (_, cells) in at_age.scaled.items():
        numbers = numbers * (1 + cells * (1 / values[name] - 1))
    rows, years = [data.years - design.years[0] for data in at_age.series], len(design.years) + 1
    typical, value_of = design.scale.at_age(len(design.ages)), partial(in_year, values)
    kinds = {"none": _Independent, "ar1": _Autoregressive, "free": _Unstructured}
    errors: _Errors = kinds[at_age.errors.correlation](at_age, values, rows, years)
    found = []
    for i, log_median in enumerate(at_age.log_medians(pt, numbers, value_of, typical, rows)):
        data, sd = at_age.series[i], at_age.errors.log_sd(pt, i, log_median, value_of)
        mean, spread = errors.given_younger(i)
        likelihoods.lognormal(data, pt.exp(log_median), sd * spread, shift=sd * mean)
        error = pt.log(pm.modelcontext(None)[data.name]) - log_median
        errors.add(i, error * (1 / sd))
        if data.emphasis:
            weight = data.emphasis**0.5 / (sd * spread)
            found.append(Residuals(error - sd * mean, weight, observed=data.name))
    return found


class _Errors(Protocol):
    """Of log errors over their sds. Series are taken in order."""

    def given_younger(self, series: int) -> tuple[Tensor, Tensor]:
        """The mean and sd of each of its observations."""

    def add(self, series: int, scores: Tensor) -> None: ...


class _Independent:
    def __init__(self, *_: object) -> None:
        pass

    def given_younger(self, series: int) -> tuple[Tensor, Tensor]:
        return 0.0, 1.0

    def add(self, series: int, scores: Tensor) -> None:
        pass


class _Autoregressive:
    """Two ages have the product of the correlations between, so only the last one seen matters."""

    def __init__(self, at_age: AtAge, values: Values, rows: list[Integers], years: int) -> None:
        self.places, self.rows = at_age.places, rows
        steps = pt.log(at_age.errors.neighbours.at_ages(pt, values.__getitem__, 1.0))
        self.distance = pt.concatenate([np.zeros(1), pt.cumsum(steps)])
        self.last_place, self.last_score = np.full(years, -1), pt.zeros(years)

    def given_younger(self, series: int) -> tuple[Tensor, Tensor]:
        last = self.last_place[self.rows[series]]
        rho = pt.exp(self.distance[self.places[series]] - self.distance[np.maximum(last, 0)])
        rho = rho * (last >= 0)
        return rho * self.last_score[self.rows[series]], pt.sqrt(1 - rho * rho)

    def add(self, series: int, scores: Tensor) -> None:
        self.last_place[self.rows[series]] = self.places[series]
        self.last_score = self.last_score[self.rows[series]].set(scores)


class _Unstructured:
    """Each observation updates its year's means and covariances of the older ages."""

    def __init__(self, at_age: AtAge, values: Values, rows: list[Integers], years: int) -> None:
        ages, self.column = np.unique(at_age.ages, return_inverse=True)
        partials = values.get(at_age.errors.partial_name, np.zeros(0))
        matrix = correlation.from_partial(pt, partials, max(len(ages), 1))
        self.rows, self.mean = rows, pt.zeros((years, len(ages)))
        self.covariance = matrix + np.zeros((years, 1, 1))

    def given_younger(self, series: int) -> tuple[Tensor, Tensor]:
        rows, column = self.rows[series], self.column[series]
        return self.mean[rows, column], pt.sqrt(self.covariance[rows, column, column])

    def add(self, series: int, scores: Tensor) -> None:
        rows, column = self.rows[series], self.column[series]
        own = self.covariance[rows, column]
        gain = own / own[:, column, None]
        self.mean = self.mean[rows].inc(gain * (scores - self.mean[rows, column])[:, None])
        self.covariance = self.covariance[rows].inc(-gain[:, :, None] * own[:, None, :])
