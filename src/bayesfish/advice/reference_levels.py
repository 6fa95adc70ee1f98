"""Levels that rules and limits name, as one value a draw."""

from functools import cache
from typing import Any, Self

import numpy as np
import xarray as xr

from bayesfish.advice.scenarios import evenly_spaced_draws
from bayesfish.advice.stochastic_points import StochasticPoints, stochastic_points
from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.protocol import family_of, target_in
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import ConstantF, Limit, Multiple, UnfishedPercentile
from bayesfish.inputs.reference_points import FMSY, RATES
from bayesfish.results.summaries import parts

_SETTLING_YEARS = 50
_UNFISHED_YEARS = 100
_UNFISHED_REPLICATES = 4000
_UNFISHED_SEED = 0  # the level is a property of the fit, so it does not follow a forecast's seed


class ReferenceLevels:
    def __init__(
        self, assessment: Assessment, draws: xr.Dataset, stochastic: StochasticPoints | None = None
    ) -> None:
        """`stochastic` points are found if need be. They join the draws, to go with any subset."""
        settings = assessment.settings.reference_points
        if settings and not stochastic and FMSY not in draws:
            stochastic = stochastic_points(assessment, draws, settings)
        if stochastic:
            count, values = draws.sizes["sample"], stochastic.values.items()
            draws = draws.assign({name: ("sample", np.full(count, x)) for name, x in values})
        self.assessment, self.draws, self.stochastic = assessment, draws, stochastic
        self._unfished = cache(lambda group: unfished_stock(assessment, draws, group))
        self._percentile = cache(lambda group, at: float(np.percentile(self._unfished(group), at)))

    def of(self, draws: xr.Dataset) -> Self:
        """For other draws. Unfished percentiles and stochastic points stay the whole fit's."""
        other = type(self)(self.assessment, draws, self.stochastic)
        other._percentile = self._percentile
        return other

    def __call__(self, level: Any, group: str | None = None) -> Floats:
        if isinstance(level, Multiple):
            return level.times * self.reference(level.of, group)
        if isinstance(level, UnfishedPercentile):
            level = self._percentile(group or "", level.unfished_percentile)
        return np.full(self.draws.sizes["sample"], float(level))

    def limits(self) -> list[tuple[Limit, Floats]]:
        return [(limit, self(limit.level, limit.group)) for limit in self.assessment.limits]

    def reference(self, name: str, group: str | None = None) -> Floats:
        found = dict(parts(self.draws, target_in(self.draws, name))).get(group or "")
        if found is None or found.ndim > 1:
            raise InputError(
                f"This fit has no {name}{f' for {group}' if group else ''}. Use a number."
            )
        values = found.to_numpy()
        if name in RATES and np.isnan(values).all():
            why = " ".join(self.stochastic.notes) if self.stochastic else ""
            raise InputError(f"{name} does not exist, so no policy can rest on it. {why}".strip())
        if lacking := np.count_nonzero(~np.isfinite(values)):
            raise InputError(
                f"{name} does not exist in {lacking} of {len(values)} draws, so no policy or limit "
                "can rest on it. Use another reference point, or a number."
            )
        return values


def unfished_stock(assessment: Assessment, draws: xr.Dataset, group: str = "") -> Floats:
    """By year and replicate, a long run with no fishing under the first scenario."""
    count, long_run = _UNFISHED_REPLICATES, assessment.settings.long_run
    settling = max(_SETTLING_YEARS, long_run.settling_years if long_run else 0)
    policy = ConstantF(name="unfished", F=0.0, target=group or None)
    projector = family_of(assessment).projector(
        assessment, evenly_spaced_draws(draws, count), policy, assessment.scenarios[0]
    )
    rng, stocks = np.random.default_rng(_UNFISHED_SEED), []
    for _ in range(settling + _UNFISHED_YEARS):
        outcomes = projector.open_year(rng)
        outcomes |= projector.fish(np.zeros(count), np.full(count, np.nan))
        stocks.append(np.array(outcomes[assessment.design.indicator, group]))
    return np.array(stocks[settling:])
