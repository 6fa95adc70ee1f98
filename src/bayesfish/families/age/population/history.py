"""The stock through the modelled years, as tensors."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.families.age.population.kernel import HISTORY


@dataclass(frozen=True)
class Rates:
    M: Tensor  # stock year, age
    selectivity: Tensor  # stock year, fleet, age
    share: Tensor  # stock year, zone, age
    catch: Tensor  # year, fleet; NaN where F is given
    given_F: Tensor  # stock year, fleet


@dataclass(frozen=True)
class History:
    rates: Rates
    zone: Integers  # of each fleet
    numbers: Tensor  # stock year, age
    F: Tensor  # year, fleet
    caught: Tensor  # year, fleet, age
    F_by_zone: Tensor  # stock year, zone, age; without survival error the last repeats
    spawners: Tensor  # stock year

    @classmethod
    def of(cls, design: AgeDesign, rates: Rates, initial: Tensor, recruits: Tensor) -> "History":
        years, fleets, zones = len(design.years), design.fleets, 1 + design.confined
        zone = np.array([fleet.zone * design.confined for fleet in fleets])
        sizes = {"year": years, "stock_year": years + 1, "fleet": len(fleets), "zone": zones}
        stock = HISTORY(
            sizes | {"age": len(design.ages)},
            initial=initial,
            recruits=recruits,
            M=rates.M[:-1],
            selectivity=rates.selectivity[:-1],
            weight=np.stack([fleet.counted_as for fleet in fleets], axis=1)[:-1],
            share=rates.share[:-1],
            catch=rates.catch,
            given_F=rates.given_F[:-1],
            zone=zone.astype(float),
            cap=design.settings.population.max_F,
        )
        by_fleet = stock["F"][:, :, None] * rates.selectivity[:-1]
        by_zone = pt.stack([by_fleet[:, np.flatnonzero(zone == z)].sum(1) for z in range(zones)], 1)
        by_zone = by_zone[np.minimum(np.arange(years + 1), years - 1)]
        spawners = _spawners(design, rates, stock["numbers"], by_zone)
        return cls(rates, zone, stock["numbers"], stock["F"], stock["caught"], by_zone, spawners)

    @classmethod
    def given(cls, design: AgeDesign, rates: Rates, numbers: Tensor) -> "History":
        """Where all numbers and every F are known, in one zone, so no year waits on another."""
        by_fleet = rates.given_F[:, :, None] * rates.selectivity
        by_zone = by_fleet.sum(axis=1, keepdims=True)
        Z = rates.M[:, None] + by_zone
        caught = by_fleet * (numbers[:, None] * (1 - pt.exp(-Z)) / Z)
        spawners, zone = (
            _spawners(design, rates, numbers, by_zone),
            np.zeros(len(design.fleets), int),
        )
        return cls(rates, zone, numbers, rates.given_F[:-1], caught[:-1], by_zone, spawners)

    def present(self, timing: float | list[float]) -> Tensor:
        """Numbers by (stock year, age) at a fraction of the year, or their mean between two."""
        Z = self.rates.M[:, None] + self.F_by_zone
        return self.numbers * equations.present(pt, self.rates.share, Z, timing)


def _spawners(design: AgeDesign, rates: Rates, numbers: Tensor, F_by_zone: Tensor) -> Tensor:
    before = design.M_before_spawning, design.F_before_spawning[:, None]
    alive = equations.alive_at(pt, rates.share, rates.M, F_by_zone, *before)
    return (numbers * alive * design.fecundity).sum(axis=1)
