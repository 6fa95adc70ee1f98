"""The years, shares of F and known catches of forecasts and reference points."""

from bayesfish.families.age.lengths.settings import gears as keys
from bayesfish.families.age.lengths.settings.population import Averages, Population
from bayesfish.importers.drafting import UNSET, draft, joined, some_of
from bayesfish.importers.ss3.advice import Advice, moves_curve, target_F
from bayesfish.importers.ss3.files.data import BYCATCH, Fleet
from bayesfish.importers.ss3.files.forecast import RELATIVE_F, SELECTIVITY, Forecast
from bayesfish.importers.ss3.lengths.gears import by_season
from bayesfish.importers.ss3.lengths.model import Model
from bayesfish.importers.ss3.lengths.variation import carried_forward
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.settings import ForecastSettings

_MORTALITY, _RECRUIT_SHARES = 1, 4  # what the forecast averages over years
_DEAD, _KEPT = 2, 3  # the basis of a fixed catch
_GIVEN, _MEAN = 2, 3  # how a bycatch fleet's future F is set


def follow(model: Translation, given: Forecast, advice: Advice) -> None:
    """The policies start after the years in which every fleet that fishes has a fixed catch."""
    data = model.data
    first, last = given.averages.get(RELATIVE_F, (data.years[-1], data.years[-1]))
    scaled = [x for x in data.fleets if (x.catch or x.initial_catch) and not _is_constant(x)]
    places = {(x.number, season + 1) for x in scaled for season in range(data.seasons)}
    fishing = {(x.number, s) for x in scaled for year, s in x.catch if first <= year <= last}
    if given.relative_F:
        fishing = {place for place in places if given.relative_F.get(place, 0) > 0}
    known = {(x.number, *when) for x in scaled for when in _fixed_catches(given, x, data.seasons)}
    for year in range(data.years.stop, data.years.stop + given.years):
        if not all((fleet, year, season) in known for fleet, season in fishing or places):
            break
        advice.known_years += 1
    named = {x.fleet for x in given.catches if x.amount} | {
        f for (f, _), F in given.relative_F.items() if F
    }
    if new := [
        x.name for x in data.fleets if x.number in named and not (x.catch or x.initial_catch)
    ]:
        model.note(f"CHECK: these never fished, so the forecast leaves them out: {', '.join(new)}.")
    if advice.forecast is not None:
        advice.forecast = draft(ForecastSettings, years=max(given.years - advice.known_years, 1))


def _is_constant(fleet: Fleet) -> bool:
    return fleet.kind == BYCATCH and bool(fleet.bycatch) and fleet.bycatch[1] in (_GIVEN, _MEAN)


def _fixed_catches(given: Forecast, fleet: Fleet, seasons: int) -> dict[tuple[int, int], float]:
    """By year and season, if they are all dead catch or all kept catch."""
    rows = [row for row in given.catches if row.fleet == fleet.number]
    if {row.basis for row in rows} not in ({_DEAD}, {_KEPT}):
        return {}
    return {(row.year, min(max(row.season, 1), seasons)): row.amount for row in rows}


def years(model: Model, advice: Advice) -> Population:
    found = some_of(
        Population,
        spr_percent=advice.spr_percent or UNSET,
        biomass_percent=advice.biomass_percent,
        overfishing_F=advice.overfishing_F,
    )
    if not isinstance(given := model.folder.forecast, Forecast):
        return found
    last = model.data.years[-1]

    def span(factor: int, *sections: str) -> list[int]:
        varies = sections and any(x.varies for x in carried_forward(model, *sections))
        return list(given.averages.get(factor, [last + bool(varies)] * 2))

    biology, selectivity = span(_MORTALITY, "MGparm"), span(SELECTIVITY, "selparm")
    F, recruitment = span(RELATIVE_F), span(_RECRUIT_SHARES, "MGparm", "SRparm")
    future = draft(Averages, biology=biology, selectivity=selectivity, F=F, recruitment=recruitment)
    biology, selectivity, own_F, recruitment, _ = map(list, given.benchmark_years)
    F = F if given.benchmarks_use_forecast_F else own_F
    reference = draft(
        Averages, biology=biology, selectivity=selectivity, F=F, recruitment=recruitment
    )
    if given.relative_F and not given.benchmarks_use_forecast_F:
        model.note("CHECK: reference points have the forecast's given shares of F, unlike SS3's.")
    if given.basis > 0 and any(x.varies for x in carried_forward(model)):
        model.note(
            f"As in SS3, a parameter whose blocks or deviations end in {last} then goes back to "
            f"its base value. The forecast keeps the values and the sizes at age of {last + 1}, "
            "where SS3's go on changing."
        )
    means = some_of(
        Population, forecast_years=future, reference_years=reference, target_F=target_F(model)
    )
    if moves_curve(model):
        model.note(
            "As in SS3, reference points apply R0 and steepness to the biology of their own years. "
            "The forecast keeps the fitted curve, so it need not settle at them."
        )
        means = joined(means, some_of(Population, reference_steepness="reference_years"))
    return joined(found, means)


def future(model: Model, fleet: Fleet) -> keys.Fleet:
    if not isinstance(given := model.folder.forecast, Forecast):
        return some_of(keys.Fleet)
    found = _bycatch(model, fleet) if fleet.kind == BYCATCH else some_of(keys.Fleet)
    if given.relative_F and found.future_F == "scaled":
        shares = [
            given.relative_F.get((fleet.number, x + 1), 0.0) for x in range(model.data.seasons)
        ]
        found = joined(found, some_of(keys.Fleet, relative_F=shares if shares[1:] else shares[0]))
    rows = [row for row in given.catches if row.fleet == fleet.number]
    if not rows:
        return found
    if not (amounts := _fixed_catches(given, fleet, model.data.seasons)):
        model.note(
            f"CHECK: the fixed forecast catches of {fleet.name} are not imported, as they are not "
            "all dead catch or all kept catch."
        )
        return found
    catch = some_of(
        keys.Fleet,
        future_catch=by_season(model, "future_catch.csv", f"fleet_{fleet.number}", amounts),
        future_catch_is="landings" if rows[0].basis == _KEPT else UNSET,
    )
    return joined(found, catch)


def _bycatch(model: Model, fleet: Fleet) -> keys.Fleet:
    counted, basis, first, last, _ = fleet.bycatch or [1, 1, 0, 0, 0]
    F: float | list[float] | None = first if basis == _GIVEN else None
    if basis == _MEAN and model.at_estimates:
        years = [year for year in model.data.years if first <= year <= last] or model.data.years[
            -1:
        ]
        lines = model.control.fishing.F
        means = [
            sum(lines[key].value for y in years if (key := (fleet.number, y, x + 1)) in lines)
            / len(years)
            for x in range(model.data.seasons)
        ]
        F = means if means[1:] else means[0]
    elif basis == _MEAN:
        model.note(
            f"CHECK: the future F of {fleet.name} is its mean over the years of the other fleets' "
            f"F, where SS3 takes {first:g}-{last:g}."
        )
    return some_of(
        keys.Fleet,
        future_F="constant" if _is_constant(fleet) else UNSET,
        relative_F=F,
        counts_in_yield=UNSET if counted == 1 else False,
    )
