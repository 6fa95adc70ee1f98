"""Carrying a food web forward."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.families.equilibrium import F_taking
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.mass_balance import balanced, is_possible
from bayesfish.families.foodweb.data.series import MAX_F
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population import assembly
from bayesfish.families.foodweb.population.arena import Arena
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.population.persistence import survivors
from bayesfish.families.foodweb.population.simulation import (
    Run,
    arenas_of,
    chosen,
    either_of,
    run,
    values_of,
)
from bayesfish.families.foodweb.population.steady_state import greatest_yield
from bayesfish.families.foodweb.settings import FoodWebScenario
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy


def derive(assessment: Assessment[FoodWebDesign], draws: xr.Dataset) -> xr.Dataset:
    """In a foraging arena, each stock's MSY with the others fished as in the last year."""
    design = assessment.design
    if not (design.ecopath and design.stocks):
        return xr.Dataset()
    webs, links = arenas_of(design, draws), design.community.roles()
    places = [design.groups.index(name) for name in design.stocks]
    F, B = np.stack([greatest_yield(webs, links, i, MAX_F) for i in places], axis=-1)
    points = {"Fmsy": F, "Bmsy": B, "MSY": F * B}
    found: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("sample", "stock"), values) for name, values in points.items()
    }
    for name, top, bottom, dim in (
        ("B_Bmsy", "biomass", B, "stock_year"),
        ("F_Fmsy", "F", F, "year"),
    ):
        ratio = draws[f"{top}_by_group"].to_numpy()[:, :, places] / bottom[:, None]
        found[name] = (("sample", dim, "stock"), ratio)
    by_group = {f"{name}_by_group": each for name, each in found.items()}
    return xr.Dataset(by_group, {"stock": list(design.stocks)})


def projector(
    assessment: Assessment[FoodWebDesign],
    draws: xr.Dataset,
    policy: BasePolicy,
    scenario: FoodWebScenario,
) -> Projector:
    design = assessment.design
    return WebProjector(design, draws, design.groups.index(policy.target), scenario)


def admissible(assessment: Assessment[FoodWebDesign], draws: xr.Dataset) -> Flags:
    """The draws that balance, in a foraging arena, or else that pass the persistence test."""
    design = assessment.design
    if design.ecopath:
        return is_possible(design.ecopath, balanced(np, design.ecopath, values_of(design, draws)))
    webs = assembly.web_of(np, design, values_of(design, draws))
    return survivors(design, webs).all(axis=(1, 2))


def moved_on(webs: Web | Arena, after: Run) -> Web | Arena:
    """The webs as a run leaves them."""
    if isinstance(webs, Arena):
        return webs._replace(start=after.memory)
    peak = webs.peak - (after.biomass.shape[1] - 1)
    return webs._replace(start=after.memory, peak=peak, level=webs.level[:, -1:].copy())


class WebProjector(Projector):
    def __init__(
        self, design: FoodWebDesign, draws: xr.Dataset, target: int, scenario: FoodWebScenario
    ) -> None:
        self.design, self.target, self.values = design, target, values_of(design, draws)
        past = either_of(design, draws)
        self.year = int(design.years[-1]) + 1
        if isinstance(past, Arena):
            final = draws["final_biomass_by_group"].to_numpy()[:, None]
            past = past._replace(start=final, boost=np.ones_like(final))
        else:
            past = moved_on(past, run(design, past, len(design.years)))
        self.webs = past._replace(
            F=assembly.future_F(design, past, scenario),
            shock=np.ones_like(past.shock[:, -1:]),
        )

    def open_year(self, rng: np.random.Generator) -> Outcomes:
        design, webs = self.design, self.webs
        if isinstance(webs, Arena):
            sd = assembly.process_sds(np, design, self.values)
            error = rng.standard_normal(webs.start.shape)
            self.webs = assembly.with_errors(np, design, webs, sd, error)
        elif design.settings.population.process_error:
            sd = np.column_stack([self.values[named("process_sd", name)] for name in design.groups])
            webs.shock[:, 0] = assembly.shocks(np, sd, rng.standard_normal(sd.shape))
        if design.covariates and isinstance(webs, Web):
            # One past year for all covariates, which keeps how they vary together.
            like = rng.choice(design.years, len(webs.start))
            for name, known in design.covariates.items():
                x = known[np.full(len(like), self.year) if self.year in known.index else like]
                level = assembly.forced_level(np, self.values, name, x.to_numpy()[:, None])
                webs.level[:, :, design.groups.index(name)] = level
        return self._by_species("biomass", webs.start[:, -1])

    def _by_species(self, quantity: str, values: Floats) -> Outcomes:
        return {(quantity, name): values[:, i].copy() for i, name in enumerate(self.design.groups)}

    def _fished(self, webs: Web | Arena, F: Floats) -> tuple[Floats, Run]:
        every_F = webs.F.copy()
        every_F[:, 0, self.target] = F
        return every_F[:, 0], run(self.design, webs._replace(F=every_F), 1)

    def catch_at(self, F: Floats) -> Floats:
        return F * self._fished(self.webs, F)[1].fishable[:, self.target]

    def _catch(self, F: Floats, among: Integers) -> Floats:
        return F * self._fished(chosen(self.webs, among.astype(int)), F)[1].fishable[:, self.target]

    def fish(self, F: Floats, catch: Floats) -> Outcomes:
        F, asked = np.where(np.isnan(catch), F, 0.0), np.flatnonzero(catch > 0)
        F[asked] = F_taking(self._catch, catch[asked], asked, MAX_F)
        every_F, self._last_year = self._fished(self.webs, F)
        self.webs = moved_on(self.webs, self._last_year)
        self.year += 1
        taken = every_F * self._last_year.fishable
        return self._by_species("F", every_F) | self._by_species("catch", taken)

    def indices(self) -> dict[str, tuple[Floats, Floats]]:
        found, path = {}, self._last_year.path
        for index in self.design.indices:
            median = assembly.index_median(self.design, index.settings, self.values, path)[:, 0]
            known = index.log_sd[-1] if len(index.log_sd) else 0.0
            extra = self.values[named("extra_sd", index.settings.name)]
            found[index.data.name] = median, np.hypot(known, extra)
        return found
