"""A Lowestoft folder and SAM's configuration as a state-space age model."""

from pathlib import Path

import numpy as np

from bayesfish.arrays import Integers
from bayesfish.errors import Faults, spans
from bayesfish.families.age.settings import AgeScenario, AgeSettings
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ices import stock
from bayesfish.importers.ices.catch import compare_totals, read_catch
from bayesfish.importers.ices.configuration import Configuration
from bayesfish.importers.ices.couplings import Couplings
from bayesfish.importers.ices.fleets import CATCH, Observed, read_catch_fleet, read_surveys
from bayesfish.importers.ices.folder import Folder
from bayesfish.importers.ices.observations import Observations
from bayesfish.importers.ices.processes import Processes
from bayesfish.importers.ices.weights import usual_weights, with_weights
from bayesfish.importers.imported import Imported
from bayesfish.importers.text_files import by_year_and_age, title_of
from bayesfish.inputs.priors import Prior
from bayesfish.inputs.settings import ForecastSettings

_RESAMPLED_YEARS = 10
_STANDING = (
    "Numbers are taken to be in thousands and weights in kg, so biomass is in tonnes.",
    "SAM has no priors, so those here are wide. The forecast resamples recent recruitment.",
    "What an R script alone sets, such as fixed parameters or covariances, is not in these files.",
    "No reference points are imported: add Blim and Btrigger in [reference_points].",
)


def convert(
    source: Path,
    config: Path | None = None,
    weights: Path | None = None,
    *,
    skip_unsupported: bool = False,
) -> Imported:
    faults, notes = Faults(), list[str]()
    folder = Folder(source, faults)
    caught = read_catch(folder, notes)
    biology, series = stock.read_biology(folder, notes), folder.series()
    config = folder.configuration(config)
    faults.raise_if_any()
    assert caught is not None
    configuration = Configuration(config, 1 + sum(each.is_tuning for each in series))

    ages = stock.model_ages(caught.numbers, biology, series, configuration, notes)
    compare_totals(folder, caught, notes)
    caught = caught.within(ages)
    fleets = [read_catch_fleet(caught.numbers, notes)]
    fleets += read_surveys(series, fleets[0], ages, configuration, notes)
    if weights := weights or usual_weights(source):
        folder.also_read(weights, "weights of observations")
        fleets = with_weights(weights, fleets, 1 + len(series), notes)
    else:
        notes.append("No observation has a weight. If your R script sets any, use --weights.")
    (catch, *surveys), years = fleets, _years(fleets)
    if empty := {*caught.numbers.index} - {*years}:
        notes.append(f"Years with no catch numbers are left out: {spans(empty)}.")
    biology = stock.schedules(folder, biology, years, ages, notes)
    biology |= caught.schedules(biology["weight"], notes)
    faults.raise_if_any()

    arrays = {key: table.to_numpy() for key, table in biology.items()}
    tables = {"biology.csv": by_year_and_age(np.append(years, years[-1] + 1), ages, **arrays)}
    couplings, priors = Couplings(configuration, ages, fleets), dict[str, Prior]()
    processes = Processes(couplings, catch, years, biology, priors, notes)
    observations = Observations(couplings, catch, tables, priors, notes)
    population, fishing = processes.population(), processes.fishing()
    recent = [max(years[0], years[-1] - _RESAMPLED_YEARS + 1), years[-1]]
    scenario = draft(AgeScenario, name="Recent recruitment", recruitment="resample", years=recent)
    settings = draft(
        AgeSettings,
        title=title_of(source, "ICES stock"),
        model="age",
        biomass_unit="t",
        numbers_unit="thousands",
        population=population,
        fleet=[observations.of_catch(fishing)],
        index_at_age=[observations.index_at_age(x) for x in surveys if x.measure is None],
        index=[observations.index(x, fishing) for x in surveys if x.measure not in (None, CATCH)],
        time_varying=processes.variation(population) or UNSET,
        priors=priors,
        forecast=draft(ForecastSettings, years=3),
        scenario=[scenario],
    )
    notes.append(
        f"Catch options are for {years[-1] + 1}. To make that the intermediate year and advise for "
        f'{years[-1] + 2}, set forecast.interim_catch, or forecast.interim_F = ["F_recent"].'
    )
    if not skip_unsupported:
        configuration.raise_if_refused()
    return Imported(settings, tables, [*folder.notes(), *configuration.notes(), *_STANDING, *notes])


def _years(fleets: list[Observed]) -> Integers:
    """The model's years. It has one more, of numbers and F, for a survey after the last catch."""
    first = min(each.rows["year"].min() for each in fleets)
    last = max(x.rows["year"].max() - (x.number > 0 and x.measure != CATCH) for x in fleets)
    return np.arange(first, last + 1)
