"""Survival error and the walk in F at age, carried on after the fit. Arrays are by draw first.

The fit has drawn both for the year after the last catch, where a survey may inform them.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components import correlation
from bayesfish.components.variation.forecast import ar1_step
from bayesfish.families.age.data.fishing import WalkAtAge
from bayesfish.families.age.data.survival import BY_AGE, BY_YEAR, SurvivalError


def _column(draws: xr.Dataset, name: str) -> Floats:
    """A correlation, which is 0 if the model has none."""
    return draws[name].to_numpy()[:, None] if name in draws else np.zeros((1, 1))


def _correlated(given_younger: Callable, shocks: Floats, rho: Floats) -> Floats:
    """Standard scores, each drawn given those before it."""
    scores = shocks.copy()
    for i in range(1, scores.shape[1]):
        mean, sd = given_younger(np, scores[:, : i + 1], rho, i + 1)
        scores[:, i] = mean[:, i] + sd[:, i] * shocks[:, i]
    return scores


class SurvivalErrors:
    def __init__(self, error: SurvivalError, draws: xr.Dataset) -> None:
        self._sd = error.sd.at_ages(np, lambda name: draws[name].to_numpy())[:, 1:]
        self._bias = self._sd**2 / 2 * error.bias_correction
        self._by_age = _column(draws, BY_AGE) if BY_AGE in error.correlations else None
        self._by_year, self._last = _column(draws, BY_YEAR), draws["final_survival_error"].values

    def advance(self, rng: np.random.Generator) -> Floats:
        """What multiplies the survivors at every age but the first, from the second year on."""
        scores = rng.standard_normal(self._last.shape)
        if self._by_age is not None:
            scores = _correlated(correlation.ar1, scores, self._by_age)
        self._last = ar1_step(self._last, self._by_year, self._sd * scores)
        return np.exp(self._last - self._bias)


class PatternWalk:
    """One fleet's F at age, as it drifts from the `recent` pattern.

    A walk would in time put all fishing on one age. So after `years` steps the drift is an AR(1)
    with the same shocks, which keeps the variance that it has reached.
    """

    def __init__(self, walk: WalkAtAge, draws: xr.Dataset, recent: Floats, years: int) -> None:
        self._walk, self._recent, self._years, self._step = walk, recent, years, 0
        self._sd = walk.sd.at_ages(np, lambda name: draws[name].to_numpy())[:, walk.places]
        self._rho = _column(draws, walk.correlation_name)
        log_F = draws[walk.name].to_numpy()
        self._drift = log_F[:, -1] - log_F[:, -2]

    def advance(self, rng: np.random.Generator) -> Floats:
        """The next year's. It keeps its sum over ages, and so the fleet its part in the fishery."""
        if not self._years:
            return self._recent
        if self._step:
            shocks = rng.standard_normal(self._drift.shape)
            scores = _correlated(self._walk.given_younger, shocks, self._rho)
            kept = 1.0 if self._step < self._years else np.sqrt(1 - 1 / self._years)
            self._drift = kept * self._drift + self._sd * scores
        self._step += 1
        pattern = self._recent * np.exp(self._drift)[:, np.maximum(self._walk.states.of_age, 0)]
        return pattern * (self._recent.sum(axis=1) / pattern.sum(axis=1))[:, None]
