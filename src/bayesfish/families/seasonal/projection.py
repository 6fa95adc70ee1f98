"""Carrying a seasonal stock forward."""

import weakref

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components import recruitment
from bayesfish.components.variation.forecast import Paths
from bayesfish.families.equilibrium import F_taking
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.families.seasonal.analyses.reference_points import reference_points
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.population import equations
from bayesfish.families.seasonal.population.stock import Stock
from bayesfish.families.seasonal.settings import SeasonalScenario
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy, ConstantEffort


def derive(assessment: Assessment[SeasonalDesign], draws: xr.Dataset) -> xr.Dataset:
    points = reference_points(assessment.design, draws)
    return xr.Dataset({name: ("sample", values) for name, values in points.items()})


def projector(
    assessment: Assessment[SeasonalDesign],
    draws: xr.Dataset,
    policy: BasePolicy,
    scenario: SeasonalScenario,
) -> Projector:
    return SeasonalProjector(assessment.design, draws, policy, scenario)


def _policy_effort(design: SeasonalDesign, policy: BasePolicy) -> Floats:
    """By (season, area); none for a policy that does not set effort."""
    effort = policy.effort if isinstance(policy, ConstantEffort) else 0.0
    if not isinstance(effort, dict):
        return effort * design.usual_pattern
    return design.season_shares * [effort.get(area, 0.0) for area in design.layout.areas]


_STOCKS: dict[tuple[int, SeasonalDesign], Stock] = {}


def _stock_of(design: SeasonalDesign, draws: xr.Dataset) -> Stock:
    """Kept for as long as the draws are: a forecast starts dozens of projections from them."""
    if (key := (id(draws), design)) not in _STOCKS:
        _STOCKS[key] = Stock.of(design, draws)
        weakref.finalize(draws, _STOCKS.pop, key)
    return _STOCKS[key]


class SeasonalProjector(Projector):
    """F and catch are reached by scaling one spread of effort over seasons and areas."""

    def __init__(
        self,
        design: SeasonalDesign,
        draws: xr.Dataset,
        policy: BasePolicy,
        scenario: SeasonalScenario,
    ) -> None:
        self.design, self.scenario, self._draws = design, scenario, draws
        self.numbers = np.array(draws["final_numbers"])
        self._step = 0
        self._policy_effort = _policy_effort(design, policy)
        self._paths = Paths([each.under(scenario) for each in design.variations], draws)
        self._use(_stock_of(design, draws))

    def _use(self, stock: Stock) -> None:
        self.stock, effort = stock, self._policy_effort
        self._policy_F = stock.F(effort)
        self._usual = stock.effort_for_unit_F(self.design.usual_pattern)
        self._chosen = stock.effort_for_unit_F(effort) if effort.any() else self._usual

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        self.numbers[:, 0] = self._recruits(rng)
        noise = rng.standard_normal(len(self.numbers))
        self._efficiency = np.exp(self._draws["sigma_q"].to_numpy() * noise)
        self._now = self._paths.advance(rng)
        if self.design.catchability_varies:
            self._use(self.stock.in_year(self._draws, self._now))
        return {
            **self._paths.outcomes(self._now),
            ("biomass", ""): self.numbers @ self.design.start_weight,
            ("recruitment", ""): self.numbers[:, 0].copy(),
        }

    def _recruits(self, rng: np.random.Generator) -> Floats:
        kind, draws, count = self.scenario.recruitment, self._draws, len(self.numbers)
        if kind == "mean":
            return draws["R0"].to_numpy()
        if kind == "resample":
            past = draws["recruitment"].to_numpy()[:, :-1]
            return past[np.arange(count), rng.integers(past.shape[1], size=count)]
        if self._step == 0:
            return self.numbers[:, 0]  # the fit has already drawn this class
        sd = draws["sigma_R"].to_numpy()
        return draws["R0"].to_numpy() * recruitment.multiplier(sd * rng.standard_normal(count), sd)

    def _effort(self, F: Floats, at: Integers) -> Floats:
        """Interim catches are taken in the usual way, whatever policy follows them."""
        interim = self._step < self.design.settings.forecast.interim_years
        return F[:, None, None] * (self._usual if interim else self._chosen)[at]

    def _catch(self, F: Floats, at: Integers) -> Floats:
        effort = self._effort(F, at)
        caught = self.stock.caught(effort, self.stock.live(effort, at).biomass, at)
        return (self.numbers[at] * caught).sum(axis=1)

    def catch_at(self, F: Floats) -> Floats:
        return self._catch(F, self.stock.everyone)

    def effort_mortality(self) -> Floats:
        return self._policy_F * self._efficiency

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        design, stock, layout = self.design, self.stock, self.design.layout
        F, asked = np.array(F, dtype=float), np.flatnonzero(~np.isnan(catch))
        F[asked] = F_taking(self._catch, catch[asked], asked, design.settings.population.max_F)
        effort, start = self._effort(F, stock.everyone), self.numbers
        each = stock.live(effort)
        outcomes = {
            ("F", ""): F,
            ("spawning_biomass", ""): equations.spawning_biomass(design, start, each),
        }
        for name, by_area in equations.flows(design, start, stock.fishing(effort), each).items():
            outcomes[name, ""] = by_area.sum(axis=1)
            if layout.route:
                shown = layout.fished if name == "catch" else range(len(layout.areas))
                outcomes |= {(name, layout.areas[area]): by_area[:, area] for area in shown}
        self._season_biomass = equations.season_biomass(start, each)
        plus_group = design.settings.population.plus_group
        self.numbers = equations.next_numbers(np, start * each.survival, 0 * F, plus_group)
        self._step += 1
        return outcomes

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        found = {}
        for survey in self.design.surveys:
            q, extra = (self._draws[n].to_numpy() for n in (survey.catchability, survey.error))
            known = survey.log_sd[-1] if len(survey.log_sd) else 0.0
            median = self._now.get(survey.catchability, q) * self._season_biomass[:, survey.season]
            found[survey.data.name] = median, np.hypot(known, extra)
        return found
