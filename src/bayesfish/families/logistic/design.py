"""From settings and tables to the arrays and parameters of the logistic model."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import Faults
from bayesfish.families.logistic import defaults
from bayesfish.families.logistic.censuses import Census, read_counts, read_estimates
from bayesfish.families.logistic.settings import LogisticSettings
from bayesfish.families.series import check_has_error, is_zero
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import Design
from bayesfish.inputs.policies import ConstantCatch, ConstantF, Limit, Multiple
from bayesfish.inputs.tables import Tables


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticDesign(Design):
    settings: LogisticSettings
    catch: Floats
    censuses: tuple[Census, ...]
    has_process_error: bool

    @property
    def ends_with_census(self) -> bool:
        """Whether a census saw the stock that the last catch left."""
        return any((data.years > self.years[-1]).any() for data in self.datasets)


def prepare(settings: LogisticSettings, tables: Tables) -> LogisticDesign:
    unit, years = settings.biomass_unit, tables.year_span([each.catch for each in settings.fleet])
    stock_years = np.append(years, years[-1] + 1)
    catch = np.sum([tables.catch(each.catch, years, unit) for each in settings.fleet], axis=0)
    censuses = (
        *(read_estimates(each, tables, stock_years, unit) for each in settings.index),
        *(read_counts(each, tables, stock_years) for each in settings.count),
    )
    for census in censuses:
        _check_census(census, catch, settings, tables.faults)
    size = 10 * float(catch.max()) if catch.max() > 0 else 1.0
    if catch.max() <= 0 and "K" not in settings.priors:
        problem = "with no catch, nothing suggests the size of the stock. Give K a prior."
        tables.faults.at_key("priors.K", problem)
    if not censuses:
        tables.faults.warn("There is no index or count, so only priors and catches shape the fit.")
    if settings.is_correlated and is_zero(settings.priors, "process_sd"):
        problem = "process_sd is 0, so there is no error to correlate. Remove one."
        tables.faults.at_key("time_varying.recruitment", problem)
    references = defaults.references(unit)
    return LogisticDesign(
        years=years,
        parameters=(
            *defaults.population_parameters(settings, size),
            *(each for census in censuses for each in defaults.census_parameters(census, size)),
        ),
        datasets=tuple(census.data for census in censuses),
        quantities=(*defaults.trajectories(unit), *references, defaults.NEGATIVE_RECRUITMENT),
        coords={"stock_year": stock_years},
        reported_catch={"": catch},
        references=("K", *(each.name for each in references)),
        default_policies=(
            ConstantCatch(name="No fishing", catch=0.0),
            ConstantCatch(name=f"Catch of {years[-1]}", catch=max(float(catch[-1]), 0.0)),
            ConstantF(name="Fmsy", F=Multiple(of="Fmsy")),
        ),
        default_limits=(Limit(name="20% of unfished", level=Multiple(of="K", times=0.2)),),
        notes=defaults.notes(settings),
        settings=settings,
        catch=catch,
        censuses=censuses,
        has_process_error=not is_zero(settings.priors, "process_sd"),
    )


def _check_census(
    census: Census, catch: Floats, settings: LogisticSettings, faults: Faults
) -> None:
    values, name = census.data.values, census.data.label
    if census.effort is None:
        key = f"index.{name}"
        check_has_error(f"{key}.log_sd", census.log_sd, census.noise, settings.priors, faults)
    else:
        key, values = f"count.{name}", values / census.effort
    q = settings.priors.get(census.q)
    unit_warnings.warn_of_survey_scale(key, values, q, catch, settings.biomass_unit, faults)
