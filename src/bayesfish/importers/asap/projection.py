"""ASAP's projection, as far as a policy can express it. It has no bearing on the fit."""

from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from bayesfish.families.age.settings import AgeScenario
from bayesfish.importers.asap.population import has_curve
from bayesfish.importers.asap.translation import Translation
from bayesfish.importers.drafting import draft
from bayesfish.inputs.policies import ConstantCatch, ConstantF, Multiple, Policy
from bayesfish.inputs.settings import ForecastSettings

_CATCH, _SPR, _FMSY, _LAST_F, _GIVEN_F = range(1, 6)


@dataclass
class Advice:
    spr_percent: list[int] = field(default_factory=list)
    forecast: ForecastSettings | None = None
    policies: list[Policy] = field(default_factory=list)
    scenarios: list[AgeScenario] = field(default_factory=list)


def advice_of(model: Translation) -> Advice:
    """The last years' rule is the policy, and the years before it are interim ones."""
    asap, advice = model.asap, Advice()
    if not all(fleet.is_directed for fleet in asap.fleets):
        model.note(
            "CHECK: ASAP holds the F of fleets that are not directed in its reference points and "
            "projection, and leaves their catch out. Here every fleet's F moves in proportion."
        )
    if not (asap.projects and len(asap.projection)):
        model.note("The file asks for no projection, so the default forecast and policies apply.")
        return advice
    _, recruits, rules, targets, _ = asap.projection.T
    is_catch = rules == _CATCH
    is_valid = np.isin(rules, (_FMSY, _LAST_F)) | np.isin(rules, (_CATCH, _GIVEN_F)) & (
        targets >= 0
    )
    is_valid |= (rules == _SPR) & (targets >= 0.02) & (targets <= 0.99)
    if not is_valid.all() or (np.diff(is_catch * 1) > 0).any():
        model.note(
            "CHECK: the projection is not imported, so the default forecast and policies apply. It "
            "has an unknown rule, a target out of range, or a catch after a year of set F."
        )
        return advice
    catches = targets[is_catch].tolist()
    policy: Policy = draft(ConstantCatch, name="ASAP's catches", catch=catches)
    advice.forecast = draft(ForecastSettings, years=len(rules))
    if rates := [
        _F(model, advice, *row) for row in zip(rules[~is_catch], targets[~is_catch], strict=True)
    ]:
        F, years = rates[-1], len(list(takewhile(lambda each: each == rates[-1], rates[::-1])))
        name = f"Constant {F.of}" if isinstance(F, Multiple) else f"Constant F = {F:g}"
        policy = draft(ConstantF, name=name, F=F)
        advice.forecast = draft(
            ForecastSettings, years=years, interim_catch=catches, interim_F=rates[:-years]
        )
    advice.policies = [policy, draft(ConstantCatch, name="No fishing", catch=0.0)]
    if given := list(takewhile(lambda each: each >= 0, recruits.tolist())):
        advice.scenarios = [draft(AgeScenario, name="ASAP's recruits", recruitment=given)]
    if len(given) < (recruits >= 0).sum():
        model.note("CHECK: projected recruits that follow a year from the curve are not imported.")
    model.note("Forecast recruits vary about the curve, where ASAP's projection stays on it.")
    return advice


def _F(model: Translation, advice: Advice, rule: float, target: float) -> Multiple | float:
    if rule == _GIVEN_F:
        model.note(
            "CHECK: the projection's F is ASAP's multiplier, at the most fished age. The policy "
            "takes it for the mean over F_ages, which is more fishing if any is less selected."
        )
        return float(target)
    if rule == _SPR:
        advice.spr_percent.append(percent := round(100 * target))
        if abs(percent - 100 * target) > 1e-6:
            model.note(f"The projection's SPR target is rounded to {percent}%.")
        return draft(Multiple, of=f"F{percent}")
    if rule == _FMSY and not has_curve(model):
        model.note("CHECK: with a steepness of 1, ASAP's Fmsy is Fmax. That may not exist.")
        return draft(Multiple, of="Fmax")
    return draft(Multiple, of="Fmsy" if rule == _FMSY else "F_recent")
