"""Which year classes are estimated, and the parameters of recruitment."""

from dataclasses import dataclass, replace

import numpy as np

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.components import recruitment
from bayesfish.components.variation.effects import autocorrelation
from bayesfish.errors import spans
from bayesfish.families.age.defaults import StockScale
from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import Fixed, Normal
from bayesfish.inputs.section import MAX_YEARS
from bayesfish.inputs.tables import Allowed, YearSeries


@dataclass(frozen=True, eq=False)
class YearClasses:
    """By year of spawning, from the class of the first year's plus group.

    They run to the year after the last. NaN marks a value that is not given.
    """

    years: Integers
    estimated: Flags
    known_deviation: Floats  # 0 unless given
    known_recruits: Floats
    bias_correction: Floats
    sd_multiplier: Floats
    prior_log_median: Floats
    prior_log_sd: Floats
    earlier: int  # how many were spawned before the first year

    def within(self, part: slice) -> "YearClasses":
        arrays = {name: x[part] for name, x in vars(self).items() if name != "earlier"}
        return replace(self, **arrays)


def read_year_classes(reading: Reading) -> tuple[YearClasses, YearClasses]:
    """Those of the fit, and those from its last on, as far as a forecast can go."""
    grid, population = reading.grid, reading.grid.population
    earlier = len(grid.ages) - 1
    years = np.arange(grid.years[0] - earlier, grid.stock_years[-1] + 1 + MAX_YEARS)

    def listed(ref: YearSeries | None, allowed: Allowed) -> Floats:
        if ref is None:
            return np.full(len(years), np.nan)
        rows = reading.tables.rows(ref, allowed)
        return rows.set_index("year")["value"].reindex(years).to_numpy(dtype=float)

    deviation = listed(population.known_deviations, "any")
    recruits = listed(population.known_recruits, "positive")
    estimated = (years >= grid.years[0]) | (population.initial_ages == "estimated")
    estimated[0] = False  # the plus group is a sum of many classes
    at_median = np.zeros(len(years), dtype=bool)
    median, log_sd = np.full((2, len(years)), np.nan)
    for each in population.year_classes:
        inside = (years >= each.years[0]) & (years <= each.years[1])
        estimated[inside], at_median[inside] = not each.held, each.held == "median"
        if each.prior is not None:
            median[inside], log_sd[inside] = each.prior.median, each.prior.log_sd
    known = ~np.isnan(deviation) | ~np.isnan(recruits)
    if (both := (known & ~np.isnan(median)) | ~np.isnan(deviation + recruits)).any():
        reading.faults.add(
            f"The year classes of {spans(years[both])} are given in two ways. Keep one of "
            "known_deviations, known_recruits and a prior in year_classes."
        )
    estimated &= ~known
    span = population.deviations_sum_to_zero
    if span and not estimated[(years >= span[0]) & (years <= span[1])].any():
        reading.faults.warn("population.deviations_sum_to_zero: none of those years is estimated.")
    bias = listed(population.bias_correction, "any")
    found = YearClasses(
        years,
        estimated,
        np.nan_to_num(deviation),
        recruits,
        np.where(np.isnan(bias), estimated | at_median, bias),
        np.nan_to_num(listed(population.sigma_R_multiplier, "positive"), nan=1.0),
        np.log(median),
        log_sd,
        earlier,
    )
    return found.within(slice(-MAX_YEARS)), found.within(slice(-MAX_YEARS - 1, None))


def add_recruitment(register: Register, scale: StockScale) -> None:
    settings = register.settings
    label, unit = "Mean unfished recruitment", settings.numbers_unit
    register.add(Parameter("R0", label, unit, scale.R0_prior(), start=2 * scale.recruits))
    register.add(recruitment.sigma_R(), varies=False)
    for parameter in settings.population.curve.parameters(settings.priors, settings.biomass_unit):
        register.add(parameter)
    if register.mentions("recruitment_autocorrelation"):
        rho = autocorrelation("recruitment_autocorrelation", "recruitment deviations")
        register.add(rho, varies=False)
    if register.mentions("regime"):
        usual = Fixed(value=0.0, reason="Outside its changes, recruitment follows the curve.")
        register.add(Parameter("regime", "Log of recruitment over the curve's", "", usual, REAL))
    if register.mentions("initial_regime"):
        label = "Log of recruitment before the first year, over the usual"
        shift = Parameter("initial_regime", label, "", Normal(mean=0.0, sd=0.5), REAL)
        register.add(shift, varies=False)
