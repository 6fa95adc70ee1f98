"""Carrying a logistic stock forward."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components.variation.forecast import ar1_step
from bayesfish.families.logistic import dynamics
from bayesfish.families.logistic.defaults import AUTOCORRELATION, NEGATIVE_RECRUITMENT
from bayesfish.families.logistic.design import LogisticDesign
from bayesfish.families.logistic.stock import Stock
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario


def derive(assessment: Assessment[LogisticDesign], draws: xr.Dataset) -> xr.Dataset:
    stock = Stock.of(assessment.design, draws)
    F = stock.best_F()
    B, catch = stock.steady(F)
    mean, sd = np.zeros(len(F)), draws["process_sd"].to_numpy()
    if assessment.design.settings.is_correlated:
        rho = draws[AUTOCORRELATION].to_numpy()
        mean, sd = rho * draws["process_error"].to_numpy()[:, -1], sd * np.sqrt(1 - rho**2)
    chance = stock.chance_of_negative_recruits(draws["final_biomass"].to_numpy(), mean, sd)
    found = {"MSY": catch, "Bmsy": B, "Fmsy": F, NEGATIVE_RECRUITMENT.name: chance}
    return xr.Dataset({name: ("sample", values) for name, values in found.items()})


def projector(
    assessment: Assessment[LogisticDesign],
    draws: xr.Dataset,
    _policy: BasePolicy,
    _scenario: Scenario,
) -> Projector:
    kind = CorrelatedProjector if assessment.design.settings.is_correlated else MarkovProjector
    return kind(assessment.design, draws)


class LogisticProjector(Projector):
    def __init__(self, design: LogisticDesign, draws: xr.Dataset) -> None:
        self._design, self._draws, self._stock = design, draws, Stock.of(design, draws)
        self._sd = draws["process_sd"].to_numpy()
        self.unfished = draws["K"].to_numpy()
        self.next_stock = draws["final_biomass"].to_numpy()

    def _open(self, stock: Floats, error: Floats) -> Outcomes:
        self._B, self._error = stock, error
        return {("biomass", ""): stock, ("spawning_biomass", ""): stock}

    def catch_at(self, F: Floats) -> Floats:
        return self._stock.year(self._B, self._error, F)[2]

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        self.next_stock, F, taken = self._stock.year(self._B, self._error, F, catch)
        recruits = dynamics.recruits_added(np, self._stock.named.loss, self._B, F, self.next_stock)
        return {("recruitment", ""): recruits, ("F", ""): F, ("catch", ""): taken}

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            census.data.name: (
                self._draws[census.q].to_numpy() * self._B,
                np.hypot(census.log_sd[-1:].sum(), self._draws[census.noise].to_numpy()),
            )
            for census in self._design.censuses
            if census.effort is None
        }


class MarkovProjector(LogisticProjector):
    """With independent errors, next year's stock depends only on this year's."""

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        return self.open_at(self.next_stock, rng.standard_normal(len(self._sd)))

    def open_at(self, stock: Floats, shock: Floats) -> Outcomes:
        """Start a year from this stock, with this standard normal process error."""
        return self._open(stock, self._sd * shock)


class CorrelatedProjector(LogisticProjector):
    def __init__(self, design: LogisticDesign, draws: xr.Dataset) -> None:
        super().__init__(design, draws)
        self._error = draws["process_error"].to_numpy()[:, -1]
        self._rho = draws[AUTOCORRELATION].to_numpy()

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        shock = self._sd * rng.standard_normal(len(self._sd))
        return self._open(self.next_stock, ar1_step(self._error, self._rho, shock))
