"""The distribution of each year's log recruitment, in the model's graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import recruitment
from bayesfish.families.age.data.year_classes import passes_to_settle
from bayesfish.families.age.defaults import MEAN_DEVIATION_SD
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.inputs.priors import LogNormal

# A walk in F has no cap, so a draw from its prior may kill every fish. This keeps logs finite.
FEWEST = 1e-300


@dataclass(frozen=True)
class Recruits:
    """Log recruitment itself is sampled. `logs` and `spawners` are by stock year."""

    design: AgeDesign
    values: Mapping[str, Tensor]
    steady_recruits: Tensor
    steady_spawners: Tensor  # the parents of classes that were spawned before the first year
    first_spawning: Tensor  # of one recruit, in the first year

    @property
    def _is_free(self) -> bool:
        return self.design.settings.population.initial_ages == "free"

    @property
    def _first_is_free(self) -> bool:
        return self._is_free and self.design.settings.population.initial_recruits == "free"

    @property
    def _later(self) -> np.ndarray:
        return np.arange(len(self.design.years) + 1) > 0

    @property
    def held(self) -> np.ndarray:
        return self.design.settings.population.held(self.design.stock_years)

    def _or_stated(self, usual: Tensor, part: Callable[[LogNormal], float]) -> Tensor:
        """A year class with a prior of its own takes `part` of that."""
        classes = map(self.design.settings.population.year_class, self.design.stock_years)
        stated = np.array([part(x.prior) if x and x.prior else np.nan for x in classes])
        if np.isnan(stated).all():
            return usual
        return pt.switch(np.isnan(stated), usual, np.nan_to_num(stated))

    @property
    def sd(self) -> Tensor:
        sd, rho = self.values["sigma_R"], self.values.get("recruitment_autocorrelation")
        if rho is not None:
            sd = sd * pt.sqrt(1 - rho**2 * self._later)
        if self.design.settings.population.sigma_R_multiplier is not None:
            sd = sd * self.design.sigma_R_multiplier
        if self._first_is_free:
            sd = pt.switch(self._later, sd, self.values["sigma_initial"])
        return self._or_stated(sd, lambda prior: prior.log_sd)

    def _log_median(self, logs: Tensor, spawners: Tensor) -> Tensor:
        design, values = self.design, self.values
        curve, parents = design.settings.population.curve, np.ones(len(self._later))
        if curve.follows_stock:
            before = spawners[0] if self._is_free else self.steady_spawners
            if self._is_free and not self._first_is_free:  # a class is not its own parent
                before = before - pt.exp(logs[0]) * self.first_spawning
            parents = pt.concatenate([before + np.zeros(design.ages[0]), spawners])[: len(parents)]
        varied = {each.of.name: values[each.name] for each in design.variations}
        mean = curve.recruits(pt, parents, equations.stock_recruit_values(values, varied))
        mean = mean + FEWEST if design.has_survival_error else mean
        sd = values["sigma_R"]
        if self.held.any() and design.settings.population.recruitment_bias_correction:
            at_mean = design.settings.population.held(design.stock_years, at_mean=True)
            sd = sd * ~at_mean  # with no spread, its median is its mean
        return recruitment.log_median(pt, mean, sd)

    def with_held(self, logs: Tensor, spawners_of: Callable[[Tensor], Tensor]) -> Tensor:
        """A held class follows its parents, which may be held too: each pass settles more."""
        population, passes = self.design.settings.population, 1
        if population.curve.follows_stock:
            passes = passes_to_settle(self.held, population.ages[0])
        for _ in range(passes):
            logs = pt.switch(self.held, self._log_median(logs, spawners_of(logs)), logs)
        return logs

    def mean(self, logs: Tensor, spawners: Tensor) -> Tensor:
        """Given the years before."""
        return self._or_stated(self._usual_mean(logs, spawners), lambda prior: np.log(prior.median))

    def _usual_mean(self, logs: Tensor, spawners: Tensor) -> Tensor:
        first = pt.log(self.steady_recruits)[None]
        if self.design.settings.population.curve.walks:
            return pt.concatenate([first, logs[:-1]])
        means = self._log_median(logs, spawners)
        if (rho := self.values.get("recruitment_autocorrelation")) is not None:
            means += rho * pt.concatenate([np.zeros(1), (logs - means)[:-1]])
        return pt.concatenate([first, means[1:]]) if self._first_is_free else means

    def centre(self, logs: Tensor, spawners: Tensor) -> None:
        """Hold the mean deviation of the modelled years near zero."""
        population, first = self.design.settings.population, int(self._first_is_free)
        usual = [y for y, year in enumerate(self.design.years) if not population.year_class(year)]
        if usual := [y for y in usual if y >= first]:
            deviations = (logs - self._log_median(logs, spawners))[np.array(usual)]
            pm.Potential("recruitment_sum", -0.5 * (deviations.mean() / MEAN_DEVIATION_SD) ** 2)

    def keep_residuals(self, logs: Tensor, spawners: Tensor) -> None:
        """Where they are not just the departures from a constant mean, R0."""
        population = self.design.settings.population
        follows = population.curve.follows_stock or not population.recruitment_bias_correction
        varies = {"R0_by_year", "recruitment_autocorrelation"} & self.values.keys()
        if follows or varies or self.held.any():
            residuals = logs - self._log_median(logs, spawners)
            pm.Deterministic("recruitment_residual", residuals, dims="stock_year")
