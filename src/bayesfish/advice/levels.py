"""Levels that rules and limits name, as one value a draw."""

from typing import Any

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.protocol import family_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import ConstantF, Multiple, UnfishedPercentile
from bayesfish.results.summaries import parts

_SETTLING_YEARS = 50
_UNFISHED_YEARS = 100
_UNFISHED_SEED = 0  # the level is a property of the fit, so it does not follow a forecast's seed


class Levels:
    def __init__(self, assessment: Assessment, draws: xr.Dataset) -> None:
        self._assessment, self._draws = assessment, draws
        self._unfished: dict[str, Floats] = {}

    def __call__(self, level: Any, group: str | None = None) -> Floats:
        if isinstance(level, Multiple):
            return level.times * self.reference(level.of, group)
        if isinstance(level, UnfishedPercentile):
            level = np.percentile(self._unfished_stock(group or ""), level.unfished_percentile)
        return np.full(self._draws.sizes["sample"], float(level))

    def reference(self, name: str, group: str | None = None) -> Floats:
        found = dict(parts(self._draws, name))
        if (group or "") not in found:
            raise InputError(
                f"This fit has no {name}{f' for {group}' if group else ''}. Use a number."
            )
        values = found[group or ""].to_numpy()
        if lacking := np.count_nonzero(~np.isfinite(values)):
            raise InputError(
                f"{name} does not exist in {lacking} of {len(values)} draws, so no policy or limit "
                "can rest on it. Use another reference point, or a number."
            )
        return values

    def _unfished_stock(self, group: str) -> Floats:
        """Every draw and year of a long run with no fishing, under the first scenario."""
        if group not in self._unfished:
            assessment, count = self._assessment, self._draws.sizes["sample"]
            policy = ConstantF(name="unfished", F=0.0, target=group or None)
            projector = family_of(assessment).projector(
                assessment, self._draws, policy, assessment.scenarios[0]
            )
            rng, stocks = np.random.default_rng(_UNFISHED_SEED), []
            for _ in range(_SETTLING_YEARS + _UNFISHED_YEARS):
                outcomes = projector.open_year(rng)
                outcomes |= projector.fish(np.zeros(count), np.full(count, np.nan))
                stocks.append(outcomes[assessment.design.indicator, group])
            self._unfished[group] = np.array(stocks[_SETTLING_YEARS:])
        return self._unfished[group]
