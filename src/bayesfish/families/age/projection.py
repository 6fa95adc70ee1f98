"""Carrying an age-structured stock forward."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components.variation.forecast import Paths
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.fishery import Future, varied_selectivity
from bayesfish.families.age.forecast.processes import PatternWalk, SurvivalErrors
from bayesfish.families.age.forecast.recruits import FutureRecruits
from bayesfish.families.age.forecast.reference_points import recruitment_values, reference_points
from bayesfish.families.age.forecast.survey_errors import correlated_over_ages
from bayesfish.families.age.population import equations
from bayesfish.families.age.settings import AgeScenario
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.text import slug


def derive(assessment: Assessment[AgeDesign], draws: xr.Dataset) -> xr.Dataset:
    points = reference_points(assessment.design, draws)
    return xr.Dataset({name: ("sample", values) for name, values in points.items()})


def projector(
    assessment: Assessment[AgeDesign], draws: xr.Dataset, policy: BasePolicy, scenario: AgeScenario
) -> Projector:
    return AgeProjector(assessment.design, draws, policy, scenario)


class AgeProjector(Projector):
    def __init__(
        self, design: AgeDesign, draws: xr.Dataset, policy: BasePolicy, scenario: AgeScenario
    ) -> None:
        self.design = design
        self.future = Future.of(design, draws)
        self.numbers = np.array(draws["final_numbers"], order="C")
        self._values = recruitment_values(design, draws)
        self._spawners = list(draws["spawning_biomass"].to_numpy().T[:-1])
        self._step, self._draws = 0, draws
        # The rule's view of spawning biomass assumes last year's F until this year's is set.
        self._F = draws["F"].to_numpy()[:, -1:]
        self._allocation = None
        if policy.allocation is not None and len(design.catch_groups) > 1:
            self._allocation = np.array([policy.allocation.get(g, 0) for g in design.catch_groups])
        self._paths = Paths([each.under(scenario) for each in design.variations], draws)
        self._now: dict[str, Floats] = {}
        self._recruits = FutureRecruits(design, draws, scenario, self._values)
        error = design.survival_error
        self._survival = SurvivalErrors(error, draws) if error else None
        self._pattern = draws["recent_F_at_age"].to_numpy()
        self._walks = {
            f: PatternWalk(fleet.walk, draws, self._pattern[:, f], scenario.walk_years)
            for f, fleet in enumerate(design.fleets)
            if fleet.walk
        }

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        design = self.design
        if design.variations:
            self._now = self._paths.advance(rng)
            self._values = recruitment_values(design, self._draws, self._now)
        if self._walks:
            self._pattern = self._pattern.copy()
            for f, walk in self._walks.items():
                self._pattern[:, f] = walk.advance(rng)
        if design.variations or self._walks:
            self.future = Future.of(design, self._draws, self._now, self._pattern)
        if self._survival and self._step:
            self.numbers[:, 1:] *= self._survival.advance(rng)
        if lag := int(design.ages[0]):
            parents = self._spawners[-min(lag, len(self._spawners))]
        else:
            parents = self._spawning(self.future, self._F)
        self.numbers[:, 0] = self._recruits.advance(rng, parents, self._values)
        return {
            **self._paths.outcomes(self._now),
            ("spawning_biomass", ""): self._spawning(self.future, self._F),
            ("biomass", ""): self.numbers @ design.weight[-1],
            ("recruitment", ""): self.numbers[:, 0].copy(),
        }

    def _spawning(self, future: Future, F: Floats) -> Floats:
        per_fish = future.spawning(F)
        return (
            self.numbers @ per_fish[0] if len(per_fish) == 1 else (self.numbers * per_fish).sum(1)
        )

    def catch_at(self, F: Floats) -> Floats:
        no_catch = np.full((len(F), 1), np.nan)
        return self.future.fished(self.numbers, F[:, None], no_catch).catch.sum(axis=1)

    def stock_after(self, F: Floats) -> Floats:
        """With no error, and the scenario's expected recruits. Any F before spawning is F again."""
        future, rate, lag = self.future, F[:, None], max(int(self.design.ages[0]), 1)
        numbers = future.fished(self.numbers, rate, np.full(rate.shape, np.nan)).following
        parents = [*self._spawners, self._spawning(future, rate)][-lag:][0]
        numbers[:, 0] = self._recruits.foreseen(parents, self._values)
        return (numbers * future.spawning(rate)).sum(axis=1)

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        design, future = self.design, self.future
        if self._allocation is None:
            year = future.fished(self.numbers, F[:, None], catch[:, None])
            self._F = year.F
        else:
            future = future.separate
            asked = np.where(np.isnan(catch), self.catch_at(F), catch)[:, None] * self._allocation
            year = future.fished(self.numbers, np.zeros(asked.shape), asked)
            reach = future.selectivity * future.share[:, future.zone]
            at_age = (year.F[:, :, None] * reach).sum(axis=1)
            self._F = equations.summary_F(at_age, design.F_ages)[:, None]
        spawners = self._spawning(future, year.F)
        self._spawners = [*self._spawners, spawners][-max(int(design.ages[0]), 1) :]
        outcomes = {
            ("spawning_biomass", ""): spawners,
            ("F", ""): self._F[:, 0],
            ("catch", ""): year.catch.sum(axis=1),
        }
        if len(design.catch_groups) > 1:
            outcomes |= {("catch", g): year.catch[:, i] for i, g in enumerate(design.catch_groups)}
        if design.settings.has_discards:
            parts = future.landings_and_discards(self.numbers, year.F)
            outcomes["landings", ""], outcomes["discards", ""] = parts
        self._last_year = self.numbers, future, year.F, spawners
        self.numbers, self._step = year.following, self._step + 1
        return outcomes

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        numbers, future, F, spawners = self._last_year
        design, draws = self.design, self._draws
        Z, found = future.M[:, None] + future.F_by_zone(F), {}

        def present(timing: float | list[float]) -> Floats:
            return numbers * equations.present(np, future.share, Z, timing)

        def value_of(name: str) -> Floats:
            return self._now.get(name, draws[name].to_numpy())

        for index in design.indices:
            name, curves, total = slug(index.settings.name), index.curves, spawners
            if curves is not None:
                selected = self._selectivity(curves)
                total = (present(index.settings.timing) * selected) @ index.weight[-1]
                if index.settings.measure == "exploitable_biomass":
                    total = total / selected.sum(axis=1)
            known, factor = (index.log_sd[-1], index.sd_factor[-1]) if len(index.log_sd) else (0, 1)
            extra = value_of(f"extra_sd_{name}") * factor
            log_sd = equations.index_log_sd(known, extra, index.settings.extra_sd_adds_to)
            found[index.data.name] = (
                index.expected(np, total, value_of, design.scale.of(index.settings)),
                log_sd,
            )
        for survey, at_age in zip(design.settings.index_at_age, design.indices_at_age, strict=True):
            typical = design.scale.at_age(len(design.ages))
            for i, logs in enumerate(
                at_age.log_medians(np, present(survey.timing), value_of, typical)
            ):
                log_sd = at_age.errors.log_sd(np, i, logs, value_of, at=-1)
                found[at_age.series[i].name] = np.exp(logs), log_sd
        return found

    def _selectivity(self, curves: Curves) -> Floats:
        for f in self._walks:
            if self.design.fleets[f].curves is curves:
                return self._pattern[:, f] / self._pattern[:, f].max(axis=1, keepdims=True)
        varied = varied_selectivity(self.design, curves, self._draws, self._now)
        if varied is None:
            return self._draws[curves.name].to_numpy()[:, curves.curve_of_year[-1]]
        return varied

    def index_errors(self, shocks: dict[str, Floats]) -> dict[str, Floats]:
        found = dict(shocks)
        for survey in self.design.indices_at_age:
            found |= correlated_over_ages(survey, shocks, lambda name: self._draws[name].to_numpy())
        return found
