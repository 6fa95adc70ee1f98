"""From settings and tables to the arrays and parameters of the logistic model."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import spans
from bayesfish.families.logistic import defaults
from bayesfish.families.logistic.censuses import Census, read_counts, read_estimates
from bayesfish.families.logistic.settings import LogisticSettings
from bayesfish.inputs.design import Design
from bayesfish.inputs.policies import ConstantCatch, ConstantF, Limit, Multiple
from bayesfish.inputs.priors import Fixed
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
    _check_errors(settings, censuses, tables)
    size = 10 * float(catch.max()) if catch.max() > 0 else 1.0
    if catch.max() <= 0 and "K" not in settings.priors:
        problem = "with no catch, nothing suggests the size of the stock. Give K a prior."
        tables.faults.at_key("priors.K", problem)
    if not censuses:
        tables.faults.warn("There is no index or count, so only priors and catches shape the fit.")
    references = defaults.references(unit)
    return LogisticDesign(
        years=years,
        parameters=(
            *defaults.population_parameters(settings, size),
            *(each for census in censuses for each in defaults.census_parameters(census, size)),
        ),
        datasets=tuple(census.data for census in censuses),
        quantities=(*defaults.trajectories(unit), *references),
        coords={"stock_year": stock_years},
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
        has_process_error=not _is_zero(settings, "process_sd"),
    )


def _is_zero(settings: LogisticSettings, name: str) -> bool:
    prior = settings.priors.get(name)
    return isinstance(prior, Fixed) and prior.value == 0


def _check_errors(settings: LogisticSettings, censuses: tuple[Census, ...], tables: Tables) -> None:
    for census in censuses:
        exact = census.data.years[census.log_sd == 0]
        if census.effort is None and len(exact) and _is_zero(settings, census.noise):
            tables.faults.at_key(
                f"priors.{census.noise}",
                f"at 0 the census has no error at all in {spans(exact)}. Give the index a log_sd, "
                "or this a value above 0.",
            )
