"""Recruitment after the fit, as a scenario has it. Arrays are by draw first."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components import recruitment
from bayesfish.components.variation.forecast import ar1_step
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.reference_points import recruitment_values
from bayesfish.families.age.settings import AgeScenario
from bayesfish.families.age.settings.population import YearClasses

type Values = Mapping[str, Floats]


def outright(scenario: AgeScenario, draws: xr.Dataset, step: int) -> Floats | None:
    """By draw, the recruits of a forecast year, if the scenario gives them whatever the stock."""
    if (kind := scenario.recruitment) == "past_mean":
        past = draws["recruitment"].isel(stock_year=slice(-1))
        chosen = past.sel(stock_year=slice(*scenario.years)) if scenario.years else past
        return chosen.mean("stock_year").to_numpy()
    if isinstance(kind, list) and step < len(kind):
        return np.full(len(draws["recruitment"]), kind[step])
    return None


class FutureRecruits:
    _residual: Floats  # the last deviation, where those are autocorrelated
    _log: Floats  # the last log recruitment, where that walks

    def __init__(
        self, design: AgeDesign, draws: xr.Dataset, scenario: AgeScenario, values: Values
    ) -> None:
        self._scenario, self._draws, self._step = scenario, draws, 0
        self._curve, self._fitted = design.settings.population.curve, draws["recruitment"].values
        self._drawn = draws["final_numbers"].to_numpy()[:, 0]
        self._keeps_drawn = scenario.recruitment not in ("resample", "mean") or _are_seen(design)
        # The fit drew the next recruits without the scenario's covariates.
        self._as_drawn = None
        if scenario.covariate and not (self._curve.walks or _are_seen(design)):
            fitted = {x.of.name: draws[x.name].to_numpy()[:, -1] for x in design.variations}
            self._as_drawn = recruitment_values(design, draws, fitted)
        self._population, self._first_year = design.settings.population, design.years[-1] + 1
        if scenario.recruitment == "resample":
            self._history = self._multipliers(design, values)

    def _multipliers(self, design: AgeDesign, values: Values) -> Floats:
        """Of the past years that the scenario draws from."""
        draws = self._draws
        first, last = self._scenario.years or (design.years[0], design.years[-1])
        years = design.years[(first <= design.years) & (design.years <= last)]
        past = {"stock_year": years[~design.settings.population.held(years)]}
        if "recruitment_residual" in draws:
            residuals = draws["recruitment_residual"].sel(past).to_numpy()
            return recruitment.multiplier(residuals, values["sigma_R"][:, None])
        return draws["recruitment"].sel(past).to_numpy() / values["R0"][:, None]

    def advance(self, rng: np.random.Generator, parents: Floats, values: Values) -> Floats:
        """The next year's, given that year's `values` of the curve."""
        kind, count, step = self._scenario.recruitment, len(parents), self._step
        if kind == "resample":
            picks = rng.integers(self._history.shape[1], size=count)
            multiplier = self._history[np.arange(count), picks]
        else:
            sd, shock = values["sigma_R"] * (kind != "mean"), rng.standard_normal(count)
            if self._curve.walks and kind != "mean":
                multiplier = np.exp(self._walked(sd, shock)) / values["R0"]
            else:
                multiplier = recruitment.multiplier(self._deviation(sd * shock), sd)
        self._step += 1
        if (given := outright(self._scenario, self._draws, step)) is not None:
            return given
        own = self._population.year_class(self._first_year + step)
        if step == 0 and self._keeps_drawn and self._as_drawn and not (own and own.prior):
            now, then = (self._curve.recruits(np, parents, x) for x in (values, self._as_drawn))
            return self._drawn * now / then
        if step == 0 and (self._keeps_drawn or own):
            return self._drawn
        if own:
            return self._of_own_class(own, rng, parents, values)
        return self._curve.recruits(np, parents, values) * multiplier

    def _held(self, own: YearClasses, parents: Floats, values: Values) -> Floats:
        if own.held == "median":
            mean = self._curve.recruits(np, parents, values)
            return mean * recruitment.multiplier(np.zeros(1), values["sigma_R"])
        return recruitment.CURVES[self._population.recruitment].recruits(np, parents, values)

    def _of_own_class(
        self, own: YearClasses, rng: np.random.Generator, parents: Floats, values: Values
    ) -> Floats:
        """One of `year_classes`. A walk or an autocorrelated deviation goes on from it."""
        if (prior := own.prior) is None:
            self._residual = np.zeros(len(parents))
            return self._held(own, parents, values) + self._residual
        self._log = rng.normal(np.log(prior.median), prior.log_sd, len(parents))
        mean = self._curve.recruits(np, parents, values)
        self._residual = self._log - recruitment.log_median(np, mean, values["sigma_R"])
        return np.exp(self._log)

    def foreseen(self, parents: Floats, values: Values) -> Floats:
        """What the next `advance` is expected to give. A random walk stays where it is."""
        kind, mean = self._scenario.recruitment, self._curve.recruits(np, parents, values)
        if (given := outright(self._scenario, self._draws, self._step)) is not None:
            return given
        if own := self._population.year_class(self._first_year + self._step):
            if own.prior is None:
                return self._held(own, parents, values)
            return np.full(len(parents), own.prior.median * np.exp(own.prior.log_sd**2 / 2))
        if kind == "resample":
            return mean * self._history.mean(axis=1)
        if kind != "mean" and self._curve.walks:
            return np.exp(self._log)
        if kind != "mean" and "recruitment_autocorrelation" in self._draws:
            rho = self._draws["recruitment_autocorrelation"].to_numpy()
            return mean * recruitment.multiplier(rho * self._residual, rho * values["sigma_R"])
        return mean

    def _deviation(self, shock: Floats) -> Floats:
        """Of this year's recruitment. If autocorrelated, it goes on from the fit's last."""
        if "recruitment_autocorrelation" not in self._draws or self._scenario.recruitment == "mean":
            return shock
        if self._step:
            rho = self._draws["recruitment_autocorrelation"].to_numpy()
            self._residual = ar1_step(self._residual, rho, shock)
        else:
            self._residual = self._draws["recruitment_residual"].to_numpy()[:, -1]
        return self._residual

    def _walked(self, sd: Floats, shock: Floats) -> Floats:
        """This year's log recruitment.

        A walk has no long run. So after `walk_years` it is the AR(1) that has the mean and variance
        of the draw's own history, and the walk's sd of yearly changes.
        """
        if not self._step:
            past = np.log(self._fitted[:, :-1])
            self._mean, self._spread = past.mean(axis=1), past.std(axis=1)
            self._log = np.log(self._drawn)
        elif self._step < self._scenario.walk_years:
            self._log = self._log + sd * shock
        else:
            rho = np.maximum(1 - sd**2 / np.maximum(2 * self._spread**2, 1e-300), 0)
            self._log = self._mean + ar1_step(self._log - self._mean, rho, self._spread * shock)
        return self._log


def _are_seen(design: AgeDesign) -> bool:
    """Whether data inform the recruits of the year after the last catch."""
    late = [data for data in design.datasets if (data.years > design.years[-1]).any()]
    if not (design.has_survival_error or design.settings.population.curve.walks):
        return bool(late)
    blind = [
        data
        for survey in design.indices_at_age
        for place, data in zip(survey.places, survey.series, strict=True)
        if place
    ]
    for index in design.indices:
        if (curves := index.curves) is None:
            counts = design.fecundity[-1, 0] > 0
        elif curves.known is None:
            counts = curves.free_ages[0] <= design.ages[0]
        else:
            counts = curves.known[-1, 0] > 0
        if not counts or (curves is not None and index.weight[-1, 0] == 0):
            blind.append(index.data)
    return any(data.emphasis and data not in blind for data in late)
