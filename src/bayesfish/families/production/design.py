"""The settings and tables of a production assessment as arrays."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, InputError, spans, suggestion
from bayesfish.families.production import defaults
from bayesfish.families.production.data.gears import Gear, read_gears
from bayesfish.families.production.data.seasons import Seasons, read_seasons
from bayesfish.families.production.data.series import Catches, IndexData, read_catches, read_indices
from bayesfish.families.production.settings import DepletionPrior, ProductionSettings
from bayesfish.families.series import check_has_error, is_zero
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import Design
from bayesfish.inputs.policies import ConstantCatch, ConstantF, Limit, Multiple
from bayesfish.inputs.priors import Fixed
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductionDesign(Design):
    settings: ProductionSettings
    fishery: Catches | Seasons
    gears: tuple[Gear, ...]
    indices: tuple[IndexData, ...]
    depletion_priors: tuple[DepletionPrior, ...]
    # The years of the catch, and the next if an index saw the stock that the last catch left.
    stock_years: Integers

    @property
    def ends_with_index(self) -> bool:
        return len(self.stock_years) > len(self.years)

    @property
    def stock_dim(self) -> str:
        return "stock_year" if self.ends_with_index else "year"

    @property
    def has_process_error(self) -> bool:
        return not is_zero(self.settings.priors, "process_sd")


def prepare(settings: ProductionSettings, tables: Tables) -> ProductionDesign:
    efforts = [fleet.effort for fleet in settings.fleet if fleet.effort is not None]
    if 0 < len(efforts) < len(settings.fleet):
        raise InputError("fleet: give effort for every fleet or for none.")
    years = tables.year_span(efforts or [fleet.catch for fleet in settings.fleet])
    fishery = (read_seasons if efforts else read_catches)(settings, tables, years)
    longer = np.append(years, years[-1] + 1)
    indices = read_indices(settings, tables, longer)
    late = [each.settings for each in indices if longer[-1] in each.data.years]
    stock_years = longer if late else years
    beliefs = tuple(each for each in settings.depletion_prior if each.year in stock_years)
    names = tuple(fleet.name for fleet in settings.fleet)
    by_season = fishery.fleets if isinstance(fishery, Seasons) else ()
    gears = read_gears(settings, tables, years)
    design = ProductionDesign(
        years=years,
        parameters=(
            *defaults.parameters(settings, fishery, indices, years),
            *(p for each in gears for p in each.parameters()),
        ),
        datasets=(
            *(each.data for each in indices),
            *(each.data for each in by_season),
            *(each.pairs for each in gears if each.pairs),
        ),
        quantities=tuple(defaults.quantities(settings, fishery)),
        reported_catch={"": defaults.rough_catch(fishery, years)},
        partly_reported=("",) * any(each.lacks_catch(len(years) - 1) for each in by_season),
        coords={"fleet": names} | ({"stock_year": stock_years} if late else {}),
        references=("K", "MSY", "Bmsy", "Fmsy", "F_recent"),
        effort_fleets=names if efforts else None,
        has_surplus_curve=True,
        default_policies=(
            ConstantCatch(name="No fishing", catch=0.0),
            ConstantF(name="Fmsy", F=Multiple(of="Fmsy")),
            *_catch_options(fishery),
        ),
        default_limits=(
            Limit(name="Bmsy", level=Multiple(of="Bmsy")),
            Limit(name="half Bmsy", level=Multiple(of="Bmsy", times=0.5)),
        ),
        notes=(
            *defaults.notes(settings, bool(efforts), beliefs),
            *defaults.late_index_notes(late, longer[-1], bool(efforts)),
        ),
        settings=settings,
        fishery=fishery,
        gears=gears,
        indices=indices,
        depletion_priors=beliefs,
        stock_years=stock_years,
    )
    _check_population(design, tables.faults)
    _check_errors(design, tables.faults)
    _check_survey_scales(design, tables.faults)
    _check_soft_bounds(design, tables.faults)
    return design


def _catch_options(fishery: Catches | Seasons) -> list[ConstantCatch]:
    """Rows for the Kobe matrix, about the mean catch of the last three years."""
    if isinstance(fishery, Seasons) or not (recent := fishery.total[-3:].mean()) > 0:
        return []
    return [
        ConstantCatch(name=f"{share}% of recent catch", catch=float(recent * share / 100))
        for share in (75, 100, 125)
    ]


def _check_population(design: ProductionDesign, faults: Faults) -> None:
    settings, years = design.settings, design.stock_years
    population = settings.population
    if population.first_month != 1 and isinstance(design.fishery, Catches):
        faults.at_key("population.first_month", "this places seasons of effort. Remove it.")
    if population.overshoot is not None and settings.by_effort:
        faults.at_key("population.overshoot", "growth under effort never passes K. Remove it.")
    if population.early_process_error is not None:
        key = "population.early_process_error"
        if not design.has_process_error:
            faults.at_key(key, "process_sd is 0, so there is no process error. Remove one.")
        elif population.early_process_error.before <= years[0]:
            faults.at_key(f"{key}.before", f"give a year after {years[0]}, the first.")
    for name, end in settings.soft_bounds.get("depletion", ()):
        unit_warnings.warn_of_percentage(f"soft_bounds.depletion.{name}", end or 0, faults)
    for index in settings.index:
        unit_warnings.warn_of_wide_error(
            f"index.{index.name}.added_log_sd", index.added_log_sd, faults
        )
    for i, belief in enumerate(settings.depletion_prior, 1):
        unit_warnings.warn_of_percentage(f"depletion_prior.{i}.median", belief.median, faults)
        unit_warnings.warn_of_wide_error(f"depletion_prior.{i}.log_sd", belief.log_sd, faults)
        if belief.year < years[0]:
            faults.at_key(f"depletion_prior.{i}.year", f"give a year within {spans(years)}.")
        elif belief.year > years[-1]:  # as in a retrospective peel
            faults.warn(
                f"The depletion prior for {belief.year} is not used: the data end in {years[-1]}."
            )
    observed = sum(len(data.values) for data in design.datasets if data.emphasis)
    if not observed:
        faults.warn("No index or effort is fitted: the priors and the catches decide everything.")


def _check_errors(design: ProductionDesign, faults: Faults) -> None:
    settings = design.settings
    series: list[tuple[str, str, Floats]] = [
        (f"index.{each.settings.name}.log_sd", each.extra_sd, each.log_sd)
        for each in design.indices
    ]
    if isinstance(design.fishery, Seasons):
        series += [
            (f"fleet.{each.name}.catch_log_sd", f"extra_sd_{slug(each.name)}", each.log_sd)
            for each in design.fishery.fleets
        ]
    for key, extra, known in series:
        check_has_error(key, known, extra, settings.priors, faults)


def _check_survey_scales(design: ProductionDesign, faults: Faults) -> None:
    unit, catch = design.settings.biomass_unit, defaults.rough_catch(design.fishery, design.years)
    for index in design.indices:
        key, q = f"index.{index.settings.name}", design.settings.priors.get(index.q)
        unit_warnings.warn_of_survey_scale(key, index.data.values, q, catch, unit, faults)


def _check_soft_bounds(design: ProductionDesign, faults: Faults) -> None:
    names = ["depletion", *(each.name for each in design.parameters)]
    for name, bound in design.settings.soft_bounds.items():
        key, prior = f"soft_bounds.{name}", design.settings.priors.get(name)
        lower, upper = bound.lower or 0, bound.upper or np.inf
        if name not in names:
            faults.at_key(key, f"this model has no such parameter. {suggestion(name, names)}")
        elif bound.lower is None and bound.upper is None:
            faults.at_key(key, "give lower, upper or both.")
        elif lower >= upper:
            faults.at_key(key, "lower must be below upper. Swap them.")
        elif isinstance(prior, Fixed) and not lower <= np.min(prior.value) <= upper:
            faults.at_key(key, f"{name} is fixed outside these bounds. Remove them.")
        elif name == "K" and upper < design.reported_catch[""].max():
            unit = design.settings.biomass_unit
            faults.warn(
                f"{key}.upper is below the largest catch. Is it in another unit than {unit}?"
            )
