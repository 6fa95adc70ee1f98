"""The forecast's years and fixed catches, as far as the plain age model can follow them."""

from bayesfish.families.age.settings.population import ReferenceMeans
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.advice import Advice, moves_curve
from bayesfish.importers.ss3.files.forecast import RECENT, RELATIVE_F, SELECTIVITY, Forecast
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.settings import ForecastSettings


def reference_years(model: Translation) -> ReferenceMeans | None:
    if not isinstance(given := model.folder.forecast, Forecast):
        return None
    biology, selectivity, F, *_ = given.benchmark_years
    F = given.averages.get(RELATIVE_F, F) if given.benchmarks_use_forecast_F else F
    fishing = [fleet for fleet in model.data.fleets if fleet.catch]
    is_fished = any(selectivity[0] <= y <= selectivity[1] for x in fishing for y, _ in x.catch)
    if not (follows := is_fished and (len(fishing) == 1 or selectivity == F)):
        model.note(
            "Reference points use the forecast's fishing pattern, not SS3's benchmark years."
        )
    if moves_curve(model):
        model.note(
            "CHECK: reference points keep the fitted stock-recruit curve. SS3's apply R0 and "
            "steepness to the biology of their own years, which matters if that has changed."
        )
    return draft(
        ReferenceMeans, biology=list(biology), selectivity=list(selectivity) if follows else None
    )


def follow(model: Translation, given: Forecast, advice: Advice) -> None:
    if advice.forecast is None:
        return
    advice.recent_years = _recent_years(model, given)
    if given.relative_F:
        model.note(f"CHECK: not imported from {given.name}: relative F by fleet.")
    if catches := _fixed_catches(model, given):
        advice.forecast = draft(ForecastSettings, years=given.years, interim_catch=catches)
        advice.known_years = len(catches)


def _recent_years(model: Translation, given: Forecast) -> int | None:
    """How many of the last years give the forecast its fishing pattern, and its recent F."""
    last_year, note = model.data.years[-1], model.note
    counts = {
        key: (end - start + 1) * (end == last_year) for key, (start, end) in given.averages.items()
    }
    order = (RELATIVE_F, SELECTIVITY) if given.basis == RECENT else (SELECTIVITY, RELATIVE_F)
    recent = counts.get(order[0]) or counts.get(order[1])
    where = f"the last {recent} years" if recent else "recent years"
    if not recent or counts.get(SELECTIVITY) != recent:
        note(f"The forecast has the mean selectivity of {where}, unlike SS3's.")
    if not recent or counts.get(RELATIVE_F) != recent:
        if given.basis == RECENT:
            note(f"CHECK: F_recent is the mean F of {where}, unlike SS3's.")
        elif sum(bool(fleet.catch) for fleet in model.data.fleets) > 1:
            note(f"The forecast shares F among fleets as in {where}, which may not be SS3's.")
    return recent or None


def _fixed_catches(model: Translation, given: Forecast) -> list[float]:
    if not (rows := given.catches):
        return []
    years, first = sorted({row.year for row in rows}), model.data.years.stop
    fishing = [fleet for fleet in model.data.fleets if fleet.catch]
    in_tonnes = all(row.basis in (2, 3) for row in rows)
    in_tonnes &= not any(fleet.catch_in_numbers for fleet in fishing)
    listed = {(row.year, row.fleet) for row in rows}
    complete = all((year, fleet.number) in listed for year in years for fleet in fishing)
    if not (in_tonnes and complete and years == list(range(first, first + len(years)))):
        model.note(f"CHECK: not imported from {given.name}: fixed forecast catches.")
        return []
    model.note("Fixed forecast catches are shared among fleets as their recent F is.")
    return [sum(row.amount for row in rows if row.year == year) for year in years]
