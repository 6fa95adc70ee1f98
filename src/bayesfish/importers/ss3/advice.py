"""forecast.ss as policies and limits. It has no bearing on the fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from bayesfish.errors import InputError, spans
from bayesfish.families.age.settings import AgeScenario
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.benchmarks import Benchmarks
from bayesfish.importers.ss3.files.forecast import (
    GIVEN_F,
    RECRUITS,
    RELATIVE_F,
    SELECTIVITY,
    Forecast,
)
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.policies import ConstantCatch, ConstantF, HockeyStick, Limit, Multiple, Policy
from bayesfish.inputs.settings import ForecastSettings

_RAMP_IN_CATCH, _BUFFER_ON_CATCH = (1, 3), (3, 4)
_VIRGIN, _BMSY = 1, 3  # the control rule's anchors


@dataclass
class Advice:
    """Keys of `[population]`, and then `[forecast]`, the policies and the limits."""

    spr_percent: list[float] = field(default_factory=list)
    biomass_percent: list[float] = field(default_factory=list)
    recent_years: int | None = None
    known_years: int = 0  # the first of the forecast, whose catches are all fixed
    overfishing_F: str | None = None
    forecast: ForecastSettings | None = None
    policies: list[Policy] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    scenarios: list[AgeScenario] = field(default_factory=list)


def advice_of(
    model: Translation, follow: Callable[[Translation, Forecast, Advice], None] | None = None
) -> Advice:
    """`follow` adds what is particular to one form of the model."""
    try:
        if isinstance(given := model.folder.forecast, InputError):
            raise given
        advice = _advice(model, given)
    except InputError as error:
        model.note(f"CHECK: no forecast settings are imported, so the defaults apply. {error}")
        return Advice()
    if follow:
        follow(model, given, advice)
    # A policy counts its buffers from its own first year.
    if advice.policies and isinstance(buffers := advice.policies[0].buffer, list):
        del buffers[: min(advice.known_years, len(buffers) - 1)]
    return advice


def target_F(model: Translation) -> Literal["rate", "multiplier"]:
    """SS3 carries a reference F to the forecast as a multiplier. It matters if the years differ."""
    differs = isinstance(given := model.folder.forecast, Forecast) and _changes_pattern(
        model, given
    )
    return "multiplier" if differs else UNSET


def moves_curve(model: Translation) -> bool:
    """Whether SS3's benchmarks apply R0 and steepness to a biology other than the first year's."""
    folder, first = model.folder, model.data.years[0]
    if not isinstance(given := folder.forecast, Forecast) or folder.starter.keeps_curve:
        return False
    varies = any(line.varies for line in model.control.sections["MGparm"])
    varies |= folder.weights is not None and folder.weights.fecundity_changes
    return varies and model.control.recruitment.curve != 4 and given.benchmark_years[0][1] > first


def _changes_pattern(model: Translation, given: Forecast) -> bool:
    curves = [*model.control.by_length.values(), *model.control.by_age.values()]
    varies = any(line.varies for x in curves for line in (*x.lines, *x.retention, *x.offsets))
    last, (_, selectivity, F, *_) = model.data.years[-1], given.benchmark_years
    differs = varies and tuple(selectivity) != tuple(given.averages.get(SELECTIVITY, (last, last)))
    if not given.benchmarks_use_forecast_F and sum(bool(x.catch) for x in model.data.fleets) > 1:
        differs |= tuple(F) != tuple(given.averages.get(RELATIVE_F, (last, last)))
    return differs and given.basis > 0


def _advice(model: Translation, given: Forecast) -> Advice:
    note, benchmarks = model.note, Benchmarks(model, given)
    advice = Advice(
        benchmarks.spr_percent(), benchmarks.biomass_percent(), limits=benchmarks.limits()
    )
    if given.basis <= 0:
        asked = "one year at the last F" if given.basis == 0 else "no forecast"
        note(f"{given.name} asks for {asked}. The default forecast and policies apply.")
        return advice
    if given.basis != GIVEN_F:
        advice.overfishing_F = benchmarks.F(given.basis)
    elif given.given_F < 0:
        raise InputError(f"{given.name}: the F multiplier is negative.")
    elif model.folder.starter.F_ages or sum(bool(x.catch) for x in model.data.fleets) > 1:
        note(
            f"CHECK: SS3's forecast F of {given.given_F:g} is the sum of the fleets' peak Fs. The "
            "policy takes it for F as reported here, which can be lower for the same catch."
        )
    _note_omissions(model, given)
    advice.scenarios = _scenarios(model, given)
    policy = _policy(model, given, benchmarks, advice.overfishing_F or given.given_F)
    advice.forecast = draft(ForecastSettings, years=given.years)
    advice.policies = [policy, draft(ConstantCatch, name="No fishing", catch=0.0)]
    return advice


def _note_omissions(model: Translation, given: Forecast) -> None:
    omitted = {
        "the control rule's protection level": given.has_protection,
        "implementation error": given.implementation_sd > 0,
        "the rebuilding analysis": given.rebuilds,
        "catch caps": given.has_caps,
        "allocation groups": given.has_allocations,
    }
    if names := [name for name, is_asked in omitted.items() if is_asked]:
        model.note(f"CHECK: not imported from {given.name}: {', '.join(names)}.")
    if given.rule and given.loops == 1:
        model.note(
            "CHECK: with one forecast loop SS3 stops before its control rule. Here it applies."
        )


def _scenarios(model: Translation, given: Forecast) -> list[AgeScenario]:
    times, is_other = given.recruitment_times, given.recruitment in (2, 3, 4)
    is_other |= given.recruitment == 1 and times != 1
    late = [year for year in model.control.recruitment.late.years if year in model.data.years]
    if is_other and late and not model.at_estimates:
        model.note(
            f"CHECK: the recruits of {spans(late)} follow the stock-recruit curve. SS3 gives them "
            "the forecast's basis, as they come after its main deviations."
        )
    # The older option for a mean ignores the multiplier, which once counted its years.
    if RECRUITS in given.averages and (
        given.recruitment == 3 or (given.recruitment, times) == (4, 1)
    ):
        years = list(given.averages[RECRUITS])
        model.note(
            f"As in SS3, future recruits are the mean of {years[0]}-{years[1]}. They do not vary "
            "here, so remove the `[[scenario]]` to judge risks."
        )
        return [draft(AgeScenario, name="base", recruitment="past_mean", years=years)]
    is_held = given.recruitment == 1 or (
        given.recruitment == 2 and model.control.recruitment.log_R0.is_constant
    )
    if is_other and not (model.at_estimates and is_held):
        model.note(
            "CHECK: forecast recruitment follows the stock-recruit curve. SS3's other basis "
            f"({given.recruitment}, with a multiplier of {times:g}) is not used."
        )
    return []


def _buffers(model: Translation, given: Forecast) -> list[float]:
    """By year of the forecast, until they stop changing."""
    found, first = [1.0], model.data.years.stop
    for year in range(first, max(given.buffers, default=first) + 1):
        found.append(max(given.buffers.get(year, found[-1]), 0) if given.rule else 1.0)
    return found[1:] if len(set(found[1:])) > 1 else found[-1:]


def _policy(model: Translation, given: Forecast, benchmarks: Benchmarks, F: str | float) -> Policy:
    buffers, trigger, cutoff = _buffers(model, given), given.trigger, given.cutoff
    on_F = len(buffers) == 1 and given.rule not in _BUFFER_ON_CATCH
    if not on_F and given.rule not in _BUFFER_ON_CATCH:
        model.note(
            "The yearly buffers apply to catch, where SS3 applies them to F. The catch is lower by "
            "about (1 - buffer) x F / 2 of itself."
        )
    times = buffers[0] if on_F else 1.0
    buffer = None if on_F or buffers == [1] else buffers if len(buffers) > 1 else buffers[0]
    label = F if isinstance(F, str) else f"F = {F:g}"
    target: Multiple | float = (
        draft(Multiple, of=F, times=UNSET if times == 1 else times)
        if isinstance(F, str)
        else F * times
    )
    if given.rule and 0 <= trigger <= cutoff:
        model.note(
            f"CHECK: the control rule's inflection ({trigger:g}) is not above its cutoff "
            f"({cutoff:g}), so the policy has no ramp."
        )
    if not given.rule or 0 <= trigger <= cutoff:
        return draft(ConstantF, name=f"Constant {label}", F=target, buffer=buffer)

    def level(share: float) -> Multiple:
        if given.anchor == _BMSY:
            return benchmarks.Bmsy(share)
        return draft(Multiple, of="B0", times=share)

    if given.anchor == _VIRGIN:
        model.note("The control rule's levels are shares of B0, where SS3's are of `B0_initial`.")
    if given.rule in _RAMP_IN_CATCH:
        model.note(
            "Below the control rule's inflection, catch falls in a line with the stock. SS3 makes "
            "the same cut in F, which leaves more catch, by up to about F / 2 of itself."
        )
    top = "Bmsy" if trigger < 0 else f"{100 * trigger:g}"
    return draft(
        HockeyStick,
        name=f"{label} with the {top}-{100 * cutoff:g} rule",
        F=target,
        trigger=benchmarks.Bmsy() if trigger < 0 else level(trigger),
        cutoff=level(cutoff),
        reduces="catch" if given.rule in _RAMP_IN_CATCH else "F",
        buffer=buffer,
    )
