"""Carrying an age-structured stock forward."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components import recruitment
from bayesfish.components.variation.forecast import Paths, ar1_step
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.fishery import Future, varied_selectivity
from bayesfish.families.age.forecast.reference_points import recruitment_values, reference_points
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
        self.design, self.scenario = design, scenario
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
        self._paths = Paths(design.variations, draws)
        self._now: dict[str, Floats] = {}
        first, last = scenario.years or (design.years[0], design.years[-1])
        past = {"stock_year": slice(first, min(last, design.years[-1]))}
        if "recruitment_residual" in draws:
            residuals = draws["recruitment_residual"].sel(past).to_numpy()
            self._history = recruitment.multiplier(residuals, self._values["sigma_R"][:, None])
        else:
            self._history = draws["recruitment"].sel(past).to_numpy() / self._values["R0"][:, None]

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        if self.design.variations:
            self._now = self._paths.advance(rng)
            self.future = Future.of(self.design, self._draws, self._now)
            self._values = recruitment_values(self.design, self._draws, self._now)
        self.numbers[:, 0] = self._recruits(rng)
        return {
            **self._paths.outcomes(self._now),
            ("spawning_biomass", ""): self._spawning(self.future, self._F),
            ("biomass", ""): self.numbers @ self.design.weight[-1],
            ("recruitment", ""): self.numbers[:, 0].copy(),
        }

    def _spawning(self, future: Future, F: Floats) -> Floats:
        per_fish = future.spawning(F)
        return (
            self.numbers @ per_fish[0] if len(per_fish) == 1 else (self.numbers * per_fish).sum(1)
        )

    def _recruits(self, rng: np.random.Generator) -> Floats:
        design, kind, count = self.design, self.scenario.recruitment, len(self.numbers)
        if kind == "resample":
            picks = rng.integers(self._history.shape[1], size=count)
            multiplier = self._history[np.arange(count), picks]
        else:
            sd = self._values["sigma_R"] * (kind != "mean")
            multiplier = recruitment.multiplier(
                self._deviation(sd * rng.standard_normal(count)), sd
            )
        if isinstance(kind, list) and self._step < len(kind):
            return np.full(count, kind[self._step])
        observed = ((data.years > design.years[-1]).any() for data in design.datasets)
        if self._step == 0 and (kind not in ("resample", "mean") or any(observed)):
            return self.numbers[:, 0]  # the fit has already drawn this class
        lag = int(design.ages[0])
        if lag:
            parents = self._spawners[-min(lag, len(self._spawners))]
        else:
            parents = self._spawning(self.future, self._F)
        return design.settings.population.curve.recruits(np, parents, self._values) * multiplier

    def _deviation(self, shock: Floats) -> Floats:
        """Of this year's recruitment. If autocorrelated, it goes on from the fit's last."""
        if "recruitment_autocorrelation" not in self._draws or self.scenario.recruitment == "mean":
            return shock
        if self._step:
            rho = self._draws["recruitment_autocorrelation"].to_numpy()
            self._residual: Floats = ar1_step(self._residual, rho, shock)
        else:
            self._residual = self._draws["recruitment_residual"].to_numpy()[:, -1]
        return self._residual

    def catch_at(self, F: Floats) -> Floats:
        no_catch = np.full((len(F), 1), np.nan)
        return self.future.fished(self.numbers, F[:, None], no_catch).catch.sum(axis=1)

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
                selected = varied_selectivity(design, curves, draws, self._now)
                if selected is None:
                    selected = draws[curves.name].to_numpy()[:, curves.curve_of_year[-1]]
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
