"""Carrying the length form's stock forward."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.families import equilibrium
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.lengths.forecast.fishery import Fishery
from bayesfish.families.age.lengths.forecast.recruits import FutureRecruits
from bayesfish.families.age.lengths.forecast.surveys import expected_index, simulated_indices
from bayesfish.families.age.lengths.forecast.year import Fished, fished, stepper
from bayesfish.families.age.settings import AgeScenario
from bayesfish.families.protocol import Outcomes, Projector, target_in
from bayesfish.inputs.policies import BasePolicy

_MOST_ROUNDS = 500
_CLOSE = 1e-8  # of a fleet's F


class LengthProjector(Projector):
    _curve: Floats  # of the open year's recruits
    _last_year: Fished

    def __init__(
        self, design: LengthDesign, draws: xr.Dataset, policy: BasePolicy, scenario: AgeScenario
    ) -> None:
        self.design, self._draws, self._step = design, draws, 0
        self.fishery = fishery = Fishery.of(design, draws, "future")
        counted = draws["future_counted"].to_numpy() if len(design.future.catch) else None
        self._stepper, self._everyone = stepper(fishery, counted), np.arange(len(fishery.M))
        numbers = np.array(draws["final_numbers"], float, order="C")
        self.numbers = numbers.reshape(*numbers.shape[:2], -1)
        self._recruits = FutureRecruits(design, draws, scenario, fishery.curve)
        self._none_known = np.full(fishery.mean_F.shape[1:], np.nan)
        # The rule's view of spawning output assumes last year's F until this year's is set.
        self._F = draws["final_F"].to_numpy().reshape(fishery.mean_F.shape)
        self._shares = None
        if policy.allocation is not None:
            shares = [policy.allocation.get(each.settings.name, 0) for each in design.fleets]
            self._shares = np.array(shares, float)

    @property
    def _known(self) -> Floats:
        """By (season, fleet), this year's `future_catch`."""
        catch = self.design.future.catch
        return catch[self._step] if self._step < len(catch) else self._none_known

    def _year(self, F: Floats, known: Floats, at: Integers, *, whole: bool = False) -> Fished:
        return fished(self._stepper, self.numbers, self._curve, F, known, at, whole)

    def _catch(self, F: Floats, known: Floats, at: Integers) -> Floats:
        """At the stock's F."""
        year = self._year(self.fishery.F_by_fleet(F, at), known, at)
        return year.catch @ self.design.future.counted

    def _state(self, year: Fished) -> Outcomes:
        weight = self.fishery.weight.reshape(len(year.numbers), -1)
        biomass = np.einsum("drc,dc,c->d", year.numbers[:, 0], weight, self._stepper.settled[0])
        return {
            ("spawning_biomass", ""): year.spawners,
            ("biomass", ""): biomass,
            ("recruitment", ""): year.recruits,
        }

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        self._curve = self._recruits.advance(rng)
        outcomes = self._state(self._year(self._F, self._known, self._everyone, whole=True))
        if name := self.design.grid.population.overfishing_F:
            F = self._draws[target_in(self._draws, name)].to_numpy()
            outcomes["OFL", ""] = self._catch(F, self._none_known, self._everyone)
        return outcomes

    def catch_at(self, F: Floats) -> Floats:
        return self._catch(F, self._known, self._everyone)

    def _F_taking(self, catch: Floats, at: Integers) -> Floats:
        """The stock's F, which takes what the known catches and the constant Fs leave of it."""
        highest, least = self.fishery.highest_F, np.zeros(len(self._everyone))
        if self.fishery.constant.any() or not np.isnan(self._known).all():
            least[at] = self._catch(least[at], self._known, at)

        def added(share: Floats, at: Integers) -> Floats:
            return self._catch(share * highest[at], self._known, at) - least[at]

        return highest[at] * equilibrium.F_taking(added, catch - least[at], at, 1.0)

    def _allocated(self, F: Floats, catch: Floats, shares: Floats) -> Floats:
        """From these Fs, those at which each fleet takes its share of what there is to allocate.

        A fleet keeps its pattern over the seasons. One whose whole catch is known has no share.
        """
        fishery, future = self.fishery, self.design.future
        is_free = np.isnan(self._known) & future.allocated
        is_idle = ~fishery.pattern.any(axis=1, keepdims=True)
        pattern = np.where(is_idle, self.design.grid.durations[:, None], fishery.pattern) * is_free
        pattern /= (pattern / fishery.cap[:, None]).max(axis=1, keepdims=True) + 1e-300
        shares, has_say = shares * pattern.any(axis=1), pattern.any(axis=1)
        shares = shares / (shares.sum(axis=1, keepdims=True) + 1e-300)
        F, level, left = F * ~is_free, 0.1 * (shares > 0), self._everyone
        for _ in range(_MOST_ROUNDS):
            tried = level[left]
            taken = self._year(F[left] + tried[:, None] * pattern[left], self._known, left).catch
            rest = catch[left] - (taken * ~has_say[left]) @ future.counted
            wanted = np.maximum(rest, 0)[:, None] * shares[left]
            level[left] = np.minimum(np.maximum(tried, 1e-300) * wanted / (taken + 1e-300), 1.0)
            left = left[(np.abs(level[left] - tried) > _CLOSE * tried + 1e-15).any(axis=1)]
            if not len(left):
                break
        return F + level[:, None] * pattern

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        design, F, by_catch = self.design, np.array(F, float), np.flatnonzero(~np.isnan(catch))
        if len(by_catch):
            F[by_catch] = self._F_taking(catch[by_catch], by_catch)
        by_fleet = self.fishery.F_by_fleet(F)
        if self._shares is not None:
            asked = np.where(np.isnan(catch), self.catch_at(F), catch)
            by_fleet = self._allocated(by_fleet, asked, self._shares)
        year = self._year(by_fleet, self._known, self._everyone, whole=True)
        if self._shares is not None or not np.isnan(self._known).all():
            F = self.fishery.stock_F(year.F)
        outcomes = self._state(year) | {("F", ""): F}
        flows = {"catch": year.catch}
        if design.has_discards:
            flows |= {"landings": year.landings, "discards": year.catch - year.landings}
        for name, values in flows.items():
            outcomes[name, ""] = values @ design.future.counted
            for f, fleet in enumerate(design.fleets if len(design.fleets) > 1 else ()):
                outcomes[name, fleet.settings.name] = values[:, f]
        outcomes["exploitation", ""] = outcomes["catch", ""] / (outcomes["biomass", ""] + 1e-300)
        self._recruits.record(year.spawners, year.recruits)
        self._last_year, self._F, self.numbers = year, year.F, year.following
        self._step += 1
        return outcomes

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            each.data.name: expected_index(each, self.fishery, self._draws, self._last_year)
            for each in simulated_indices(self.design)
        }
