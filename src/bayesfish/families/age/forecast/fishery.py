"""The fishery after the last year, for every draw: its pattern, and one year of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import EllipsisType

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components.mortality import mean_survival
from bayesfish.components.variation.forecast import recent_means
from bayesfish.compute.native.jit import allocation_free
from bayesfish.compute.native.simd import short_loops
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.families.age.population.dynamics import (
    Work,
    Year,
    age_one_year,
    catch_by_fleet,
    fish,
    new_work,
)


def by_draw(draws: xr.Dataset, names: Iterable[str]) -> dict[str, Floats]:
    return {name: draws[name].to_numpy() for name in names if name in draws}


def varied_selectivity(
    design: AgeDesign, curves: Curves, draws: xr.Dataset, now: Mapping[str, Floats]
) -> Floats | None:
    """By (draw, age), if any of its parameters is among those that have a value `now`."""
    names = curves.names[0].values()
    if now.keys().isdisjoint(names):
        return None
    values = {**by_draw(draws, names), **now}
    p = {stem: values[x].reshape(len(values[x]), -1) for stem, x in curves.names[0].items()}
    return curves.at_ages(np, design.ages, p)


@dataclass(frozen=True)
class Fished:
    """One year's outcome, by draw first."""

    F: Floats  # control
    catch: Floats  # group
    survival: Floats  # age
    following: Floats  # age


@dataclass(frozen=True)
class Future:
    """Arrays are by draw first. The groups are the design's `catch_groups`."""

    design: AgeDesign
    M: Floats  # age
    selectivity: Floats  # group, age: F at age when the stock's F is 1
    share: Floats  # zone, age
    zone: Integers  # group; the same in every draw
    recent_F: Floats

    @classmethod
    def of(
        cls,
        design: AgeDesign,
        draws: xr.Dataset,
        now: Mapping[str, Floats] | None = None,
        pattern: Floats | None = None,
    ) -> "Future":
        """`now` has one year's values of what varies in time, and `pattern` its F by (fleet, age).

        Without them, recent means are used.
        """
        pattern = draws["recent_F_at_age"].to_numpy() if pattern is None else pattern
        M = draws["future_M"].to_numpy()
        varied = now or recent_means(
            design.variations, draws, design.settings.population.recent_years
        )
        if varied.keys() & equations.M_PARAMETERS:
            values = {**by_draw(draws, equations.M_PARAMETERS), **varied}
            M = equations.natural_mortality(design, values, slice(-1, None))
        if now:
            pattern = pattern.copy()
            for f, fleet in enumerate(design.fleets):
                if (selected := varied_selectivity(design, fleet.curves, draws, now)) is not None:
                    selected = selected * fleet.killed[-1]
                    selected /= selected.max(axis=1, keepdims=True)
                    pattern[:, f] = pattern[:, f].max(axis=1, keepdims=True) * selected
        share = np.ones_like(pattern[:, :1])
        zone = np.zeros(len(design.catch_groups), dtype=np.int64)
        if design.zones is not None:
            away = draws["future_share_away"].to_numpy()
            by_zone = np.stack([1 - away, away], axis=1)
            if design.confined:
                share, zone = by_zone, np.array([fleet.zone for fleet in design.fleets])
            else:
                pattern = pattern.sum(axis=1, keepdims=True) * by_zone
        F = equations.summary_F((pattern * share[:, zone]).sum(axis=1), design.F_ages)
        arrays = M, pattern / F[:, None, None], share
        M, selectivity, share = (np.array(each, float, order="C") for each in arrays)
        return cls(design, M, selectivity, share, zone, F)

    @cached_property
    def separate(self) -> "Future":
        """With each group's selectivity peaking at 1, for groups that each have their own F."""
        peaks = np.maximum(self.selectivity.max(axis=2, keepdims=True), 1e-300)
        return replace(self, selectivity=self.selectivity / peaks)

    def fished(
        self, numbers: Floats, F: Floats, catch: Floats, at: Integers | None = None
    ) -> Fished:
        """Fish the draws `at`. F and catch have one column, or else one for each group."""
        groups, (zones, ages) = len(self.zone), self.share.shape[1:]
        result = Fished(
            np.array(F, float, order="C"),
            np.empty((len(F), groups)),
            np.empty(numbers.shape),
            np.zeros(numbers.shape),
        )
        _fish_draws(
            np.arange(len(F)) if at is None else at.astype(np.int64),
            np.ascontiguousarray(numbers, float),
            self.M,
            self.selectivity,
            np.ascontiguousarray(self.design.catch_weights, float),
            self.share,
            self.zone.astype(float),
            np.array(catch, float, order="C"),
            self.design.settings.population.max_F,
            result.F,
            result.catch,
            result.survival,
            result.following,
            new_work(F.shape[1], groups, zones, ages),
        )
        return result

    def F_by_zone(self, F: Floats, at: Integers | EllipsisType = ...) -> Floats:
        by_group, zones = F[:, :, None] * self.selectivity[at], range(self.share.shape[1])
        return np.stack([by_group[:, self.zone == z].sum(axis=1) for z in zones], axis=1)

    def landings_and_discards(self, numbers: Floats, F: Floats) -> tuple[Floats, Floats]:
        Z = self.M[:, None] + self.F_by_zone(F)
        exposed = (numbers[:, None] * self.share * mean_survival(np, Z))[:, self.zone]
        caught = exposed * F[:, :, None] * self.selectivity * self.design.catch_weights
        landed = np.array([fleet.landed[-1] for fleet in self.design.fleets])
        return np.tensordot(caught, landed), np.tensordot(caught, 1 - landed)

    def spawning(self, F: Floats, at: Integers | EllipsisType = ...) -> Floats:
        """Spawning biomass for each fish alive at the start of the year, by age."""
        design = self.design
        before = design.M_before_spawning[-1], design.F_before_spawning[-1]
        if not (before[0].any() or before[1].any()):
            return design.fecundity[-1:]
        alive = equations.alive_at(np, self.share[at], self.M[at], self.F_by_zone(F, at), *before)
        return alive * design.fecundity[-1]


@allocation_free
def _fish_draws(
    draws: Integers,
    numbers: Floats,
    M: Floats,
    selectivity: Floats,
    weight: Floats,
    share: Floats,
    zone: Floats,
    catch: Floats,
    cap: float,
    F: Floats,
    taken: Floats,
    survival: Floats,
    following: Floats,
    work: Work,
) -> None:
    short_loops()
    for i in range(len(draws)):
        draw = draws[i]
        year = Year(numbers[i], M[draw], selectivity[draw], weight, share[draw], zone)
        for k in range(len(work.F)):
            work.F[k] = F[i, k]
        fish(year, catch[i], cap, work)
        age_one_year(year, work, survival[i], following[i])
        for k in range(len(work.F)):
            F[i, k] = work.F[k]
        for g in range(len(weight)):
            taken[i, g] = catch_by_fleet(year, work, g)
