"""Reference points, and the stock carried forward."""

import numpy as np
import xarray as xr
from scipy.optimize import elementwise

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import InputError
from bayesfish.families.equilibrium import peak
from bayesfish.families.production.data.seasons import Seasons
from bayesfish.families.production.defaults import HIGHEST_F
from bayesfish.families.production.design import ProductionDesign
from bayesfish.families.production.dynamics import SHAPES, Growth, between, floored
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy, ConstantEffort
from bayesfish.inputs.settings import Scenario
from bayesfish.text import slug


def growth_of(design: ProductionDesign, draws: xr.Dataset) -> Growth:
    m = SHAPES.get(design.settings.population.shape) or draws["m"].to_numpy()
    return Growth(np, draws["r"].to_numpy(), m, design.settings.caps_growth)


def msy_point(growth: Growth) -> tuple[Floats, Floats]:
    """Bmsy / K and Fmsy. Where the cap cuts off the curve's peak, the most is at its corner."""
    P = growth.Pmsy + np.zeros(len(growth.r))
    cut = growth.is_capped & (growth.r > 1) & (P * (1 + growth.Fmsy) > 1)
    if cut.any():
        P[cut] = elementwise.find_root(
            lambda P, r, m: Growth(np, r, m).grown(P) - 1,
            (np.finfo(float).tiny, P[cut]),
            args=(growth.r[cut], np.broadcast_to(growth.m, P.shape)[cut]),
        ).x
    return P, np.where(cut, 1 / P - 1, growth.Fmsy)


def _catchabilities(seasons: Seasons, draws: xr.Dataset) -> Floats:
    return np.stack([draws[f"q_{slug(fleet.name)}"].to_numpy() for fleet in seasons.fleets], -1)


def derive(assessment: Assessment[ProductionDesign], draws: xr.Dataset) -> xr.Dataset:
    design = assessment.design
    Pmsy, Fmsy = msy_point(growth_of(design, draws))
    Bmsy = Pmsy * draws["K"].to_numpy()
    found = {"MSY": Fmsy * Bmsy, "Bmsy": Bmsy, "Fmsy": Fmsy}
    results = xr.Dataset({name: ("sample", values) for name, values in found.items()})
    if isinstance(design.fishery, Seasons):
        effort = Fmsy[:, None] / _catchabilities(design.fishery, draws)
        if effort.shape[1] == 1:
            results["Emsy"] = ("sample", effort[:, 0])
        else:
            results["Emsy_by_group"] = (("sample", "fleet"), effort)
    return results


def projector(
    assessment: Assessment[ProductionDesign],
    draws: xr.Dataset,
    policy: BasePolicy,
    scenario: Scenario,
) -> Projector:
    design = assessment.design
    kind = _ByEffort if isinstance(design.fishery, Seasons) else _ByCatch
    return kind(design, draws, policy)


class _Stock(Projector):
    def __init__(self, design: ProductionDesign, draws: xr.Dataset, policy: BasePolicy) -> None:
        self.design, self.draws, self.policy = design, draws, policy
        self.growth, self.K = growth_of(design, draws), draws["K"].to_numpy()
        self.sd = draws["process_sd"].to_numpy()
        self.P, self.F = draws["depletion"].to_numpy()[:, -1], draws["F"].to_numpy()[:, -1]
        self.closing = draws["closing_depletion"].to_numpy()[:, -1]
        self._is_fitted = design.ends_with_index  # the first year's stock, process error and all

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        error = np.exp(self.sd * rng.standard_normal(len(self.K)))
        self.P, self._is_fitted = self.P if self._is_fitted else self.closing * error, False
        return {("biomass", ""): self.K * self.P, ("depletion", ""): self.P}

    def surplus(self, biomass: Floats) -> Floats:
        return self.K * self.growth.surplus(biomass / self.K)

    def _stock_at(self, timing: float) -> Floats:
        raise NotImplementedError

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            index.data.name: (
                self.draws[index.q].to_numpy() * self.K * self._stock_at(index.settings.timing),
                np.hypot(index.log_sd[-1], self.draws[index.extra_sd].to_numpy()),
            )
            for index in self.design.indices
            if len(index.data.values)
        }


class _ByCatch(_Stock):
    def catch_at(self, F: Floats) -> Floats:
        return self.K * np.minimum(F * self.P, self.growth.supply(self.P))

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        asked = np.where(np.isnan(catch), F * self.P * self.K, catch)
        taken = np.minimum(asked, self.K * self.growth.supply(self.P))
        self.closing = floored(np, self.growth.after_catch(self.P, taken / self.K))
        return {("F", ""): taken / (self.K * self.P), ("catch", ""): taken}

    def _stock_at(self, timing: float) -> Floats:
        return between(self.P, self.closing, timing)


class _ByEffort(_Stock):
    def catch_at(self, F: Floats) -> Floats:
        return self._catch_of(F, np.arange(len(F)))

    def _catch_of(self, F: Floats, at: Integers) -> Floats:
        r, m = self.growth.r, self.growth.m
        growth = Growth(np, r[at], m if isinstance(m, float) else m[at])
        return self.K[at] * F * growth.exposure(self.P[at], F, 1.0)

    def _mortality_for(self, catch: Floats, at: Integers) -> Floats:
        """The least F that takes each catch, or else the F that takes the most."""
        F = np.full(len(at), HIGHEST_F)
        # Catch rises with F and then falls, as the stock is removed before it can grow.
        short = np.flatnonzero(self._catch_of(F, at) < catch)
        if short.size:
            best = peak(lambda F, i: self._catch_of(F, at[short[i]]), len(short), HIGHEST_F)
            F[short] = np.nan_to_num(best, nan=HIGHEST_F)
        within = self._catch_of(F, at) > catch
        if within.any():
            F[within] = elementwise.find_root(
                lambda F, i, wanted: self._catch_of(F, i) - wanted,
                (np.zeros(within.sum()), F[within]),
                args=(at[within], catch[within]),
                tolerances={"xrtol": 1e-10},
            ).x
        return F

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        self.F, asked = F.astype(float), np.flatnonzero(~np.isnan(catch))
        if asked.size:
            self.F[asked] = self._mortality_for(catch[asked], asked)
        taken = np.fmin(self.catch_at(self.F), catch)
        self.closing = floored(np, self._stock_at(1.0))
        return {("F", ""): self.F, ("catch", ""): taken}

    def _stock_at(self, timing: float) -> Floats:
        return self.growth.after_effort(self.P, self.F, timing)

    def effort_mortality(self) -> Floats:
        """A total is shared among fleets as in the last year with any effort."""
        seasons = self.design.fishery
        assert isinstance(seasons, Seasons) and isinstance(self.policy, ConstantEffort)
        given = self.policy.effort
        if isinstance(given, dict):
            effort = np.array([given[fleet.name] for fleet in seasons.fleets])
        else:
            past = [each for each in seasons.yearly_effort.T if each.any()]
            if len({fleet.effort_unit for fleet in seasons.fleets}) > 1:
                raise InputError(
                    f"policy.{self.policy.name}.effort: the fleets' efforts have different units, "
                    "so they have no total. Give each fleet's."
                )
            shares = past[-1] if past else np.ones(len(seasons.fleets))
            effort = given * shares / shares.sum()
        return _catchabilities(seasons, self.draws) @ effort
