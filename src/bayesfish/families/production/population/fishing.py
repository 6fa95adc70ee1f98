"""The two ways in which fishing drives the model: known catch, and effort by season."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.components.information_filter import Signal
from bayesfish.families.production.data.seasons import FleetSeasons, Seasons
from bayesfish.families.production.data.series import Catches
from bayesfish.families.production.design import ProductionDesign
from bayesfish.families.production.dynamics import SHAPES, Growth, between, floored
from bayesfish.families.production.population.bounds import penalise
from bayesfish.text import slug


class _Fishing:
    """`conditions` are r and m, then what the subclass needs to step a year.

    They and P are by stock year. One after the last catch repeats that year's conditions.
    """

    def __init__(self, design: ProductionDesign, parameters: Mapping[str, Tensor]) -> None:
        self.design, self.parameters = design, parameters
        self._known_m = SHAPES.get(design.settings.population.shape)
        self.conditions: list[Tensor] = [parameters["r"], self._known_m or parameters["m"]]
        self.growth = self._growth(pt, self.conditions)
        self._count = len(design.years)
        self._rows = np.minimum(np.arange(len(design.stock_years)), self._count - 1)

    @property
    def K(self) -> Tensor:
        return self.parameters["K"]

    def _growth(self, xp: Any, conditions: Sequence[Tensor]) -> Growth:
        m = self._known_m or conditions[1]
        return Growth(xp, conditions[0], m, self.design.settings.caps_growth)

    def _record_catch(self, by_fleet: Sequence[Tensor]) -> Tensor:
        if len(by_fleet) > 1:
            pm.Deterministic("catch_by_group", pt.stack(by_fleet), dims=("fleet", "year"))
        return pm.Deterministic("catch", pt.as_tensor(sum(by_fleet)), dims="year")

    def signals(self) -> list[Signal]:
        return []


class ByCatch(_Fishing):
    """After r and m, the condition is the catch as a share of K, once `with_K` has given that."""

    def __init__(
        self, design: ProductionDesign, parameters: Mapping[str, Tensor], catches: Catches
    ) -> None:
        super().__init__(design, parameters)
        self._fished = np.flatnonzero(catches.total > 0)
        self._asked: list[Any] = []
        for name, reported, log_sd in zip(
            design.coords["fleet"], catches.reported, catches.log_sd, strict=True
        ):
            catch, uncertain = pt.as_tensor(reported), np.flatnonzero(log_sd)
            if uncertain.size:
                dim = f"catch_year_{slug(name)}"
                pm.modelcontext(None).add_coord(dim, design.years[uncertain])
                error = pm.Normal(f"catch_error_{slug(name)}", sigma=log_sd[uncertain], dims=dim)
                catch = catch[uncertain].set(reported[uncertain] * pt.exp(error))
            self._asked.append(catch)
        self.catch = pt.as_tensor(sum(self._asked))[self._rows]

    def with_K(self, K: Tensor) -> None:
        """The coordinates of K depend on the true catch, so it is declared after that."""
        self.parameters = {**self.parameters, "K": K}
        self._removed = self.catch / K
        self.conditions.append(self._removed)

    def step(self, xp: Any, P: Tensor, conditions: Sequence[Tensor]) -> Tensor:
        return self._growth(xp, conditions).after_catch(P, conditions[2])

    def stock_at(self, P: Tensor, timing: float) -> Tensor:
        # After the last catch, its harvest rate goes on.
        removed = self._removed
        if self.design.ends_with_index:
            removed = removed[-1].set(removed[-1] * P[-1] / P[-2])
        return between(P, floored(pt, self.growth.after_catch(P, removed)), timing)

    def finish(self, P: Tensor) -> None:
        P, short = P[: self._count], pt.zeros(self._count)
        if self._fished.size:
            supplied = self.growth.supply(P)[self._fished] / self._removed[self._fished]
            short = short[self._fished].set(pt.maximum(1 - supplied, 0))
            penalise("catch_shortfall", short)
        pm.Deterministic("unsupplied_catch", short, dims="year")
        catch = self._record_catch([each * (1 - short) for each in self._asked])
        pm.Deterministic("F", catch / (self.K * P), dims="year")


class ByEffort(_Fishing):
    """After r and m, the conditions are each stretch's F and length in turn."""

    def __init__(
        self, design: ProductionDesign, parameters: Mapping[str, Tensor], seasons: Seasons
    ) -> None:
        super().__init__(design, parameters)
        self._seasons = seasons
        self._q = [parameters[f"q_{slug(fleet.name)}"] for fleet in seasons.fleets]
        self._F = (pt.stack(self._q)[:, None, None] * seasons.rates).sum(axis=0)
        for j, durations in enumerate(seasons.durations[self._rows].T):
            self.conditions += [self._F[self._rows, j], durations]

    def step(self, xp: Any, P: Tensor, conditions: Sequence[Tensor]) -> Tensor:
        growth = self._growth(xp, conditions)
        for F, time in zip(conditions[2::2], conditions[3::2], strict=True):
            P = growth.after_effort(P, F, time)
        return P

    def stock_at(self, P: Tensor, timing: float) -> Tensor:
        durations = self._seasons.durations[self._rows]
        elapsed = np.clip(timing - (durations.cumsum(axis=1) - durations), 0, durations)
        conditions = list(self.conditions)
        conditions[3::2] = elapsed.T
        return self.step(pt, P, conditions) if timing else P

    def _variance(self, fleet: FleetSeasons) -> Tensor:
        extra = self.parameters[f"extra_sd_{slug(fleet.name)}"]
        return fleet.log_sd**2 + extra * extra

    def signals(self) -> list[Signal]:
        found = []
        for fleet, q in zip(self._seasons.fleets, self._q, strict=True):
            opens, closes, effort = fleet.seasons.to_numpy()[fleet.fitted].T
            places, logs = ((opens + closes) // 24).astype(int), np.log(fleet.data.values / effort)
            if len(places):
                found.append(Signal(places, logs, pt.log(q * self.K), 1 / self._variance(fleet)))
        return found

    def finish(self, P: Tensor) -> None:
        seasons, exposures = self._seasons, []
        for F, time in zip(self.conditions[2::2], self.conditions[3::2], strict=True):
            exposures.append(self.growth.exposure(P, F, time)[: self._count])
            P = self.growth.after_effort(P, F, time)
        exposed, by_fleet = self.K * pt.stack(exposures, axis=-1), []
        for fleet, q, rates, season in zip(
            seasons.fleets, self._q, seasons.rates, seasons.season_of, strict=True
        ):
            caught, fishing = q * rates * exposed, np.nonzero(season >= 0)
            by_fleet.append(caught.sum(axis=-1))
            if len(fleet.fitted):
                by_season = pt.zeros(len(fleet.seasons))[season[fishing]].inc(caught[fishing])
                log_sd = pt.sqrt(self._variance(fleet))
                likelihoods.lognormal(fleet.data, by_season[fleet.fitted], log_sd)
        self._record_catch(by_fleet)
        pm.Deterministic("F", (self._F * seasons.durations).sum(axis=-1), dims="year")
