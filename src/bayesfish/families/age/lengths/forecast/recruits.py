"""Recruitment after the fit, as the year classes and a scenario have it. Arrays are by draw."""

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components.variation.forecast import ar1_step
from bayesfish.families.age.forecast.recruits import outright
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.age.settings import AgeScenario


class FutureRecruits:
    """Spawning may come after fishing has begun, so a year's recruits are a curve, not a number."""

    def __init__(
        self, design: LengthDesign, draws: xr.Dataset, scenario: AgeScenario, p: dict[str, Floats]
    ) -> None:
        self._design, self._draws, self._kind, self._p = design, draws, scenario.recruitment, p
        self._curve, self._sigma = design.grid.population.curve, draws["sigma_R"].to_numpy()
        name = "recruitment_autocorrelation"
        self._rho = draws[name].to_numpy() if name in draws else 0.0
        self._residuals = draws["recruitment_residual"].to_numpy()
        self._deviation: Floats | None = None  # of last year's class, if the next follows it
        self._step, self._scenario = 0, scenario
        classes = design.year_classes
        first, last = scenario.years or (design.years[0], design.years[-1])
        self._resampled = np.flatnonzero(
            (design.years >= first)
            & (design.years <= last)
            & classes.estimated[classes.earlier : -1]
        )

    def _bias(self, share: Floats) -> Floats:
        return share * self._sigma**2 / 2

    def _expected(self, spawners: Floats) -> Floats:
        return self._curve.recruits(np, spawners, self._p) * self._p["regime"]

    def advance(self, rng: np.random.Generator) -> Floats:
        """By (draw, coefficient), the next year's curve, in the form that `Curve` describes."""
        assert self._curve.coefficients is not None
        count = len(self._sigma)
        given, lift = self._given_or_lift(rng.standard_normal(count), rng.random(count))
        a, b, c, d, e = self._curve.coefficients(np, self._p)
        lift = lift * self._p["regime"]
        return np.stack(
            np.broadcast_arrays(given + a * lift, b * lift, c * (lift > 0), d * (lift > 0), e), 1
        )

    def _given_or_lift(self, shock: Floats, pick: Floats) -> tuple[Floats | float, Floats | float]:
        """Recruits that do not follow the stock, or else what multiplies the curve."""
        design, draws, kind, step = self._design, self._draws, self._kind, self._step
        classes = design.later_classes
        y = min(step, len(classes.years) - 1)
        bias, drawn = self._bias(classes.bias_correction[y]), draws["recruitment"].values[:, -1]
        if (given := outright(self._scenario, draws, step)) is not None:
            return given, 0.0
        if not np.isnan(classes.known_recruits[y]):
            return classes.known_recruits[y], 0.0
        if not classes.estimated[y]:
            return 0.0, np.exp(classes.known_deviation[y] - bias)
        if not np.isnan(log_sd := classes.prior_log_sd[y]):
            return np.exp(classes.prior_log_median[y] + log_sd * shock) if step else drawn, 0.0
        if not step and any(
            x.emphasis and (x.years > design.years[-1]).any() for x in design.datasets
        ):
            return 0.0, drawn / self._expected(draws["spawning_biomass"].to_numpy()[:, -1])
        if kind == "mean":
            return 0.0, 1.0
        if kind == "resample":
            past = self._resampled[(pick * len(self._resampled)).astype(int)]
            shares = design.year_classes.bias_correction[design.year_classes.earlier + past]
            return 0.0, np.exp(self._residuals[np.arange(len(past)), past] - self._bias(shares))
        deviation = self._sigma * classes.sd_multiplier[y] * shock
        if not step:
            deviation = self._residuals[:, -1]
        elif self._deviation is not None:
            deviation = ar1_step(self._deviation, self._rho, deviation)
        return 0.0, np.exp(deviation - bias)

    def record(self, spawners: Floats, recruits: Floats) -> None:
        """End the year. As in the fit, a deviation follows only that of an estimated class."""
        classes = self._design.later_classes
        y, self._deviation = min(self._step, len(classes.years) - 1), None
        if classes.estimated[y] and outright(self._scenario, self._draws, self._step) is None:
            ratio = (recruits + 1e-300) / (self._expected(spawners) + 1e-300)
            self._deviation = np.log(ratio) + self._bias(classes.bias_correction[y])
        self._step += 1
