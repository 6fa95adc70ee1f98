"""The long run at many target Fs at once, for stochastic reference points.

Every target meets the same random numbers. Stocks are by (age, target, draw), in single precision,
which halves the time and is far finer than the Monte Carlo error.
"""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components.variation.forecast import ar1_step
from bayesfish.errors import InputError, spans
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.fishery import by_draw
from bayesfish.families.age.forecast.processes import SurvivalErrors
from bayesfish.families.age.forecast.stock_recruit import stock_recruit
from bayesfish.families.age.population import equations
from bayesfish.families.age.reference_years import ReferenceYears
from bayesfish.families.protocol import LongRunStock
from bayesfish.inputs.reference_points import ReferencePoints

SETTLING_YEARS, COUNTED_YEARS = 150, 50
_FEWEST_FISH = 1e-15  # arithmetic on numbers near underflow is slow
_RECENT_CLASSES, _POOR_RECRUITMENT = 10, 2 / 3
_CURVE_WORDS = {
    "assessment": "the assessment's own curve",
    "break_at_Blim": "a hockey stick that breaks at Blim",
    "fitted_break": "a hockey stick with a fitted break",
}


class AgeLongRun(LongRunStock):
    def __init__(self, design: AgeDesign, draws: xr.Dataset, settings: ReferencePoints) -> None:
        self._design, self._draws, self._settings = design, draws, settings
        self._years = years = ReferenceYears.of(design, settings)
        self._recruitment = stock_recruit(design, draws, settings)
        self._error = design.survival_error if settings.survival_error else None
        self._M = np.stack([_mortality(design, draws, row) for row in years.biology], axis=1)
        self._weight = np.stack([fleet.weight[years.biology] for fleet in design.fleets], axis=1)
        by_fleet = _patterns(design, draws, years.selectivity)
        self._selectivity, self._counted, self.yield_name = by_fleet.sum(axis=2), by_fleet, "catch"
        if design.settings.has_discards and settings.maximise == "landings":
            landed = np.stack([fleet.landed[years.selectivity] for fleet in design.fleets], axis=1)
            self._counted, self.yield_name = by_fleet * landed, "landings"

    def describe(self) -> str:
        chosen, years, found = self._years, self._design.years, self._recruitment
        as_fitted = chosen.curve == "assessment" and not self._settings.recruitment_years
        source = f", set to each draw's recruits of {spans(years[chosen.recruitment])}"
        return (
            f"Each future is counted for {COUNTED_YEARS} years after {SETTLING_YEARS}. Recruitment "
            f"follows {_CURVE_WORDS[chosen.curve]}{source * (not as_fitted)}, with a median log sd "
            f"of {np.median(found.sd):.2f} and autocorrelation of {np.median(found.rho):.2f}. "
            f"Biology is resampled from {spans(years[chosen.biology])}, and selectivity from "
            f"{spans(years[chosen.selectivity])}.{' Survival error goes on.' * bool(self._error)}"
        )

    def cautions(self) -> list[str]:
        years, lag = self._design.years, self._design.ages[0]
        rows = np.arange(lag, len(years))[-_RECENT_CLASSES:]
        share = self._recruitment.share_reached(
            self._draws["spawning_biomass"].to_numpy().T[rows - lag],
            self._draws["recruitment"].to_numpy().T[rows],
        )
        words = (
            f"The recruits of {spans(years[rows])} were only {share:.0%} of those assumed here. If "
            "that lasts, yields are overstated and risks understated: see "
            "reference_points.recruitment_years."
        )
        return [words] * (share < _POOR_RECRUITMENT)

    def run(self, F: Floats, trigger: Floats, has_error: Floats) -> tuple[Floats, Floats]:
        design, draws, settings = self._design, self._draws, self._settings
        count, lag, rng = draws.sizes["sample"], int(design.ages[0]), np.random.default_rng(0)
        survival_errors = SurvivalErrors(self._error, draws) if self._error else None
        numbers = np.repeat(_by_age(draws["final_numbers"].to_numpy()), len(F), axis=1)
        parents = list(draws["spawning_biomass"].to_numpy().T[:-1])
        kept = np.empty((2, COUNTED_YEARS, len(F), count), np.float32)
        scores, everyone = rng.standard_normal((2, count)), np.arange(count)
        advice_sd = has_error[:, None] * settings.Fcv / np.sqrt(1 - settings.Fphi**2)
        taken: np.ndarray = np.repeat(F[:, None], count, axis=1).astype(np.float32)
        for year in range(-SETTLING_YEARS, COUNTED_YEARS):
            biology = rng.integers(len(self._years.biology), size=count)
            fishing = rng.integers(len(self._years.selectivity), size=count)
            shocks, rows = rng.standard_normal((2, count)), self._years.biology[biology]
            scores[0] = ar1_step(scores[0], self._recruitment.rho, shocks[0])
            scores[1] = ar1_step(scores[1], settings.Fphi, shocks[1])
            M, selected = self._M[everyone, biology], self._selectivity[everyone, fishing]
            spawning = design.fecundity[rows] * np.exp(-M * design.M_before_spawning[rows])
            early = design.F_before_spawning[rows] * selected
            if lag:
                numbers[0] = self._recruitment.recruits(parents[-min(lag, len(parents))], scores[0])

            # As in a forecast, the rule sees the spawners that last year's F would leave.
            spawners = _spawners(numbers, spawning, early, taken)
            share = spawners / np.maximum(spawners, trigger[:, None])
            taken = (F[:, None] * share * np.exp(advice_sd * scores[1])).astype(np.float32)
            if early.any():
                spawners = _spawners(numbers, spawning, early, taken)
            parents = [*parents, spawners][-max(lag, 1) :]
            if not lag:
                numbers[0] = self._recruitment.recruits(spawners, scores[0])

            minus_Z = _by_age(-selected) * taken - _by_age(M)
            left = numbers * np.exp(minus_Z)
            if year >= 0:
                worth = (self._counted[everyone, fishing] * self._weight[biology]).sum(axis=1)
                kept[0, year] = taken * ((left - numbers) / minus_Z * _by_age(worth)).sum(axis=0)
                kept[1, year] = spawners
            left[-2] += left[-1]
            if survival_errors:
                left[:-1] *= _by_age(survival_errors.advance(rng))
            np.maximum(left[:-1], _FEWEST_FISH, out=numbers[1:])
        return kept[0].swapaxes(0, 1), kept[1].swapaxes(0, 1)


def _by_age(values: Floats) -> Floats:
    """From (draw, age) to the layout of the stock."""
    return np.ascontiguousarray(values.T[:, None], np.float32)


def _spawners(numbers: Floats, spawning: Floats, early: Floats, F: Floats) -> Floats:
    """`early` is the selectivity of the fishing that comes before spawning."""
    alive = numbers * np.exp(_by_age(-early) * F) if early.any() else numbers
    return np.einsum("atd,ad->td", alive, _by_age(spawning)[:, 0])


def _mortality(design: AgeDesign, draws: xr.Dataset, row: int) -> Floats:
    """By (draw, age), in one modelled year."""
    varied = {each.of.name: draws[each.name].to_numpy()[:, row] for each in design.variations}
    values = by_draw(draws, equations.M_PARAMETERS) | varied
    M = equations.natural_mortality(design, values, slice(row, row + 1))
    return np.broadcast_to(M, draws["final_numbers"].shape)


def _patterns(design: AgeDesign, draws: xr.Dataset, rows: Integers) -> Floats:
    """F by (draw, year, fleet, age) in those modelled years, when the stock's F is 1."""
    rates = draws["F_by_group"].values if len(design.fleets) > 1 else draws["F"].values[..., None]
    found = []
    for f, fleet in enumerate(design.fleets):
        if (curves := fleet.curves).known is None:
            selected = draws[curves.name].to_numpy()[:, curves.curve_of_year[rows]]
        else:
            selected = curves.known[rows]
        selected = selected * fleet.killed[rows]
        if not (level := equations.summary_F(selected, design.F_ages)).all():
            raise InputError(
                f"reference_points: fleet '{fleet.settings.name}' takes none of the ages in "
                "population.F_ages, so its part in the fishery is unknown. Widen them, and refit."
            )
        found.append(selected * (rates[:, rows, f] / level)[..., None])
    by_fleet = np.stack(found, axis=2)
    return by_fleet / equations.summary_F(by_fleet.sum(axis=2), design.F_ages)[..., None, None]
