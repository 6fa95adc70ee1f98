"""Parameters that vary in time, after the fit. Arrays are by draw first."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components.variation.design import Variation


def recent_means(
    variations: Sequence[Variation], draws: xr.Dataset, years: int
) -> dict[str, Floats]:
    """What reference points use, by the parameter's name."""
    return {x.of.name: draws[x.name].to_numpy()[:, :-1][:, -years:].mean(1) for x in variations}


def ar1_step(last: Floats, rho: Floats | float, shock: Floats) -> Floats:
    """The next deviation of a series that has the sd of `shock`."""
    return rho * last + np.sqrt(1 - rho**2) * shock


class Paths:
    """Carries the parameters forward, from the year after the last, which the fit has drawn."""

    def __init__(self, variations: Sequence[Variation], draws: xr.Dataset) -> None:
        self._variations, self._step, count = variations, 0, draws.sizes["sample"]
        self._first = draws.sizes["stock_year"] - 1 if variations else 0
        self._values = {
            parameter.name: draws[parameter.name].to_numpy().reshape(count, -1)
            for each in variations
            for parameter in (each.of, *each.parameters)
        }
        self._deviation = {
            each: draws[each.deviation_name].to_numpy()[:, -1].reshape(count, -1)
            for each in variations
            if each.deviations
        }

    def advance(self, rng: np.random.Generator) -> dict[str, Floats]:
        """The next year's values, by the parameter's name."""
        found, year = {}, np.array([self._first + self._step])
        for each in self._variations:
            if self._step:
                self._move(each, rng)
            value = each.value(np, self._values, year, self._deviation.get(each, 0.0))
            found[each.of.name] = value if each.of.dim else value[:, 0]
        self._step += 1
        return found

    def outcomes(self, now: dict[str, Floats]) -> dict[tuple[str, str], Floats]:
        """Those of a year's values that a forecast reports."""
        return {(x.name, ""): now[x.of.name] for x in self._variations if x.of.dim is None}

    def _move(self, each: Variation, rng: np.random.Generator) -> None:
        if (deviations := each.deviations) is None or not deviations.goes_on:
            return
        last = self._deviation[each]
        shock = self._values[deviations.sd] * rng.standard_normal(last.shape)
        if deviations.process == "random_walk":
            self._deviation[each] = last + shock
        else:
            rho = self._values.get(deviations.correlation, 0.0)
            self._deviation[each] = ar1_step(last, rho, shock)
