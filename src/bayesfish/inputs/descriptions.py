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


def policy_words(policy: policies.BasePolicy, assessment: Assessment) -> str:
    unit = assessment.settings.biomass_unit
    sentences = [_rule_words(policy, unit) + (f", for {policy.target}" if policy.target else "")]
    if policy.max_change is not None:
        sentences.append(f"The catch changes by at most {100 * policy.max_change:,.4g}% a year")
    for words, catch in (("at least", policy.min_catch), ("at most", policy.max_catch)):
        if catch is not None:
            sentences.append(f"The catch is {words} {level_words(catch, unit)}")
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
        case policies.CutoffSlope():
            return (
                f"A catch of {policy.slope:g} x the stock above {amount(policy.cutoff)}, and of "
                f"{amount(policy.catch_below)} below that"
            )
        case policies.SurplusQuota():
            return "A catch of the surplus production, corrected toward Bmsy"
    return "A rule written in Python"
