"""Policies and limits in words, with their units."""

from typing import Any

from bayesfish.inputs import policies
from bayesfish.inputs.design import Assessment


def level_words(level: Any, unit: str) -> str:
    if isinstance(level, policies.Multiple):
        return level.of if level.times == 1 else f"{level.times:g} x {level.of}"
    if isinstance(level, policies.UnfishedPercentile):
        return f"percentile {level.unfished_percentile:g} of the unfished stock"
    if isinstance(level, list):
        return f"{', '.join(f'{each:,.6g}' for each in level)} {unit} in turn"
    return f"{level:,.6g} {unit}"


def limit_words(limit: policies.Limit, assessment: Assessment) -> str:
    stock = assessment.design.stock
    of = f" of {limit.group}" if limit.group else ""
    return f"{stock.label}{of} at {level_words(limit.level, stock.unit)}."


def recruitment_words(kind: str, years: list[int] | None = None) -> str:
    if kind == "resample":
        span = f" of {years[0]}-{years[1]}" if years else ""
        return f"Recruitment is resampled from each draw's own past year classes{span}."
    if kind == "mean":
        return "Recruitment is at its mean, with no variation, so risks are understated."
    return "Recruitment is drawn afresh each year from its fitted lognormal distribution."


def interim_words(assessment: Assessment) -> list[str]:
    """One sentence for each year before the policies begin."""
    forecast, unit = assessment.settings.forecast, assessment.settings.biomass_unit
    fishing = ["the catches that the fleets are given"] * assessment.design.known_years
    fishing += [f"a catch of {level_words(each, unit)}" for each in forecast.interim_catch]
    fishing += [f"F = {level_words(each, 'per year')}" for each in forecast.interim_F]
    first = int(assessment.design.years[-1]) + 1
    return [f"{year} has {words}." for year, words in enumerate(fishing, first)]


def policy_words(policy: policies.BasePolicy, assessment: Assessment) -> str:
    unit = assessment.settings.biomass_unit
    sentences = [_rule_words(policy, unit) + (f", for {policy.target}" if policy.target else "")]
    if policy.buffer is not None:
        listed = policy.buffer if isinstance(policy.buffer, list) else [policy.buffer]
        in_turn = " in turn" * (len(listed) > 1)
        sentences.append(
            f"That catch is multiplied by {', '.join(f'{x:g}' for x in listed)}{in_turn}"
        )
    if policy.max_change is not None:
        sentences.append(f"The catch changes by at most {100 * policy.max_change:,.4g}% a year")
    for words, catch in (("at least", policy.min_catch), ("at most", policy.max_catch)):
        if catch is not None:
            sentences.append(f"The catch is {words} {level_words(catch, unit)}")
    if policy.closed_below is not None:
        sentences.append(
            f"Nothing is caught below a stock of {level_words(policy.closed_below, unit)}"
        )
    if policy.percentile != 50:
        sentences.append(
            f"The advice is percentile {policy.percentile:g} of the catch, not its median"
        )
    if policy.allocation:
        shares = (f"{share:.0%} to {name}" for name, share in policy.allocation.items())
        sentences.append(f"It is shared {', '.join(shares)}")
    return ". ".join(sentences) + "."


def _rule_words(policy: policies.BasePolicy, unit: str) -> str:
    def amount(level: Any) -> str:
        return level_words(level, unit)

    def rate(level: Any) -> str:
        return f"F = {level_words(level, 'per year')}"

    match policy:
        case policies.ConstantCatch():
            return f"A yearly catch of {amount(policy.catch)}"
        case policies.ConstantF():
            return rate(policy.F)
        case policies.ConstantEffort(effort=effort):
            parts = effort.items() if isinstance(effort, dict) else [("", effort)]
            listed = ", ".join(f"{value:,.6g}{f' in {name}' * bool(name)}" for name, value in parts)
            return f"A yearly effort of {listed}, in the unit of the effort data"
        case policies.VariableEffort():
            at = amount(policy.reference)
            return f"{rate(policy.F)} at a stock of {at}, and in proportion to the stock"
        case policies.HockeyStick():
            return (
                f"{rate(policy.F)} above a stock of {amount(policy.trigger)}. Below it, "
                f"{'F' if policy.reduces == 'F' else 'the catch'} falls in a line to nothing at "
                f"{amount(policy.cutoff)}"
            )
        case policies.IcesRule():
            return (
                f"{rate(policy.F)} from a stock of {amount(policy.trigger)} up. Below it, F falls "
                "in proportion, and further if that is needed to leave next year's stock at "
                f"{amount(policy.limit)}"
            )
        case policies.CutoffSlope():
            return (
                f"A catch of {policy.slope:g} x the stock above {amount(policy.cutoff)}, and of "
                f"{amount(policy.catch_below)} below that"
            )
        case policies.SurplusQuota():
            return "A catch of the surplus production, corrected toward Bmsy"
    return "A rule written in Python"
