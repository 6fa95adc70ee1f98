"""For each draw, recruitment that falls at low stock, with the error about its curve."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.components.recruitment import CURVES, Curve
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.reference_points import recruitment_values
from bayesfish.families.age.reference_years import ReferenceYears
from bayesfish.inputs.reference_points import ReferencePoints

_BREAKS_TRIED = 100


@dataclass(frozen=True)
class StockRecruit:
    """Log recruitment is the curve's, plus `shift`, plus an AR(1) with this overall `sd`."""

    curve: Curve
    values: dict[str, Floats]
    shift: Floats
    sd: Floats
    rho: Floats

    def recruits(self, parents: Floats, scores: Floats) -> Floats:
        return self.curve.recruits(np, parents, self.values) * np.exp(self.shift + self.sd * scores)

    def share_reached(self, parents: Floats, recruits: Floats) -> float:
        """The typical ratio of these recruits, by (year, draw), to the curve's median."""
        logs = np.log(recruits / self.recruits(parents, np.zeros(1)))
        return float(np.exp(np.median(logs.mean(axis=0))))


def stock_recruit(design: AgeDesign, draws: xr.Dataset, settings: ReferencePoints) -> StockRecruit:
    chosen = ReferenceYears.of(design, settings)
    parents = draws["spawning_biomass"].to_numpy().T[chosen.recruitment - design.ages[0]]
    logs = np.log(draws["recruitment"].to_numpy().T[chosen.recruitment])

    def about(curve: Curve, values: dict[str, Floats]) -> Floats:
        return logs - np.log(curve.recruits(np, parents, values))

    if chosen.curve == "assessment":
        curve, values = design.settings.population.curve, recruitment_values(design, draws)
        if settings.recruitment_years is None:
            sd = values["sigma_R"]
            rho = np.asarray(draws.get("recruitment_autocorrelation", 0 * sd))
            return StockRecruit(curve, values, -(sd**2) / 2, sd, rho)
    else:
        curve, ones = CURVES["hockey_stick"], np.ones(logs.shape[1])
        values = {"R0": ones, "breakpoint": settings.Blim * ones}
        if chosen.curve == "fitted_break":
            breaks = np.geomspace(parents.min(axis=0), parents.max(axis=0), _BREAKS_TRIED)
            misfits = [about(curve, values | {"breakpoint": each}).var(axis=0) for each in breaks]
            values["breakpoint"] = breaks[np.argmin(misfits, axis=0), np.arange(len(ones))]
    residuals = about(curve, values)
    errors = residuals - residuals.mean(axis=0)
    squares = np.maximum((errors**2).sum(axis=0), 1e-300)
    rho = (errors[1:] * errors[:-1]).sum(axis=0) / squares
    sd = np.sqrt(squares / (len(errors) - 1 - (chosen.curve == "fitted_break")))
    return StockRecruit(curve, values, residuals.mean(axis=0), sd, rho)
