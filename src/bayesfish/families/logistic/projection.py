"""Carrying a logistic stock forward."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.families.logistic import dynamics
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
    return xr.Dataset({"MSY": ("sample", catch), "Bmsy": ("sample", B), "Fmsy": ("sample", F)})


def projector(
    assessment: Assessment[LogisticDesign],
    draws: xr.Dataset,
    _policy: BasePolicy,
    _scenario: Scenario,
) -> Projector:
    return LogisticProjector(assessment.design, draws)


class LogisticProjector(Projector):
    def __init__(self, design: LogisticDesign, draws: xr.Dataset) -> None:
        self._design, self._draws, self._stock = design, draws, Stock.of(design, draws)
        self._sd = draws["process_sd"].to_numpy()
        self.unfished = draws["K"].to_numpy()
        self.next_stock = draws["final_biomass"].to_numpy()

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        return self.open_at(self.next_stock, rng.standard_normal(len(self._sd)))

    def open_at(self, stock: Floats, shock: Floats) -> Outcomes:
        """Start a year from this stock, with this standard normal process error."""
        self._B, self._error = stock, self._sd * shock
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
