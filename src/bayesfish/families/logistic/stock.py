"""A stock for each draw: its year, and its equilibrium under steady fishing."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr

from bayesfish.arrays import Floats, Integers
from bayesfish.families import equilibrium
from bayesfish.families.logistic import dynamics
from bayesfish.families.logistic.design import LogisticDesign


@dataclass(frozen=True, eq=False)
class Stock:
    rates: Floats  # draw, field of `Rates`
    impact: Floats

    @classmethod
    def of(cls, design: LogisticDesign, draws: xr.Dataset) -> "Stock":
        names = [each.name for each in design.parameters if each.name in draws]
        values = {name: draws[name].to_numpy() for name in names}
        rates = dynamics.rates_of(np, design.settings.population, values)
        return cls(rates, dynamics.impact_of(values))

    @property
    def named(self) -> dynamics.Rates:
        return dynamics.Rates(*self.rates.T)

    def only(self, draws: Integers) -> "Stock":
        return Stock(self.rates[draws], self.impact[draws])

    def year(
        self, B: Floats, error: Floats | float, F: Floats | float, catch: Floats | float = np.nan
    ) -> tuple[Floats, Floats, Floats]:
        """Next year's stock, F and the catch taken. F applies where the catch is NaN."""
        zeros = np.zeros(len(self.rates))
        arrays = (B + zeros, error + zeros, F + zeros, catch * self.impact)
        following, fishing, lost = dynamics.advance(self.rates, *arrays)
        return following, fishing, lost / self.impact

    def steady(self, F: Floats | float) -> tuple[Floats, Floats]:
        """The biomass and yield that F settles at, with no process error."""
        rates = self.named
        # The factor by which the growth curve must raise the stock to make good its losses.
        gain = np.exp(-rates.loss) - np.expm1(-F - rates.loss) * np.exp(rates.young_exposure * F)
        fullness = (gain**-rates.power - rates.inertia) / (1 - rates.inertia)
        B = rates.K * np.maximum(fullness, 0) ** (1 / rates.power)
        return B, self.year(B, 0.0, F)[2]

    def chance_of_negative_recruits(self, B: Floats, mean: Floats | float, sd: Floats) -> Floats:
        """With a process error of this mean and sd, that the stock grows to less than survives."""
        least = np.log(B / self.year(B, 0.0, 0.0)[0]) - self.named.loss
        return np.asarray(ndtr((least - mean) / np.maximum(sd, 1e-300)))

    def best_F(self) -> Floats:
        """The F of greatest steady yield, up to the cap."""
        cap = dynamics.Rates(*self.rates[0]).max_F
        # Searched as a share of r, so that the grid suits the slowest stock too.
        r = -np.log(self.named.inertia) / self.named.power
        scale = np.minimum(100 * r, 4 * cap)
        share = equilibrium.peak(
            lambda x, at: self.only(at).steady(x * scale[at])[1], len(self.rates), 1.0
        )
        return np.fmin(share * scale, cap)
