"""Checks that priors, policies and limits suit the model they are given to."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bayesfish.errors import Faults, suggestion
from bayesfish.inputs import policies
from bayesfish.inputs.design import Design, Parameter
from bayesfish.inputs.priors import Beta, Fixed, LogNormal, Normal, Prior
from bayesfish.inputs.section import walk
from bayesfish.inputs.settings import Settings


def resolve_priors(settings: Settings, design: Design, faults: Faults) -> dict[str, Prior]:
    """Every parameter's prior, cut to the values that the parameter can take."""
    names = [each.name for each in (*design.parameters, *design.datasets)]
    for name, count in Counter(names).items():
        if count > 1:
            faults.add(f"Two parts of the model would both be called '{name}'. Rename one of them.")
    parameters = {parameter.name: parameter for parameter in design.parameters}
    for name in settings.priors:
        if name not in parameters:
            problem = f"this model has no such parameter. {suggestion(name, parameters)}"
            faults.at_key(f"priors.{name}", problem)
    return {
        name: _within(parameter, settings.priors.get(name, parameter.default), design, faults)
        for name, parameter in parameters.items()
    }


def _within(parameter: Parameter, prior: Prior, design: Design, faults: Faults) -> Prior:
    key, (low, high) = f"priors.{parameter.name}", parameter.support
    allowed = f"above {low:g}" if np.isinf(high) else f"between {low:g} and {high:g}"
    if isinstance(prior, Fixed):
        values = np.asarray(prior.value)
        size = len(design.coords[parameter.dim]) if parameter.dim else None
        if values.ndim and len(values) != size:
            faults.at_key(key, f"give one number{f', or a list of {size}' if size else ''}.")
        at_end = ((values == low) | (values == high)) & parameter.closed
        if not np.all(((values > low) & (values < high)) | at_end):
            faults.at_key(key, f"the value must be {allowed}.")
        return prior
    lower, upper = prior.bounds()
    if lower >= low and upper <= high:
        return prior
    centre = getattr(prior, "median" if isinstance(prior, LogNormal) else "mean", None)
    if isinstance(prior, Beta) or prior.dist in ("uniform", "log_uniform"):
        faults.at_key(key, f"the parameter lies {allowed}. Set lower and upper within that.")
    elif max(lower, low) >= min(upper, high) or (
        isinstance(prior, LogNormal | Normal) and not low <= centre <= high  # type: ignore[operator]
    ):
        faults.at_key(key, f"the parameter lies {allowed}, and most of this prior does not.")
    cuts = {"lower": low} if lower < low else {}
    return prior.model_copy(update=cuts | ({"upper": high} if upper > high else {}))


def check_advice(
    chosen: Sequence[Any], limits: Sequence[policies.Limit], design: Design, faults: Faults
) -> None:
    def among(key: str, names: Iterable[str | None], valid: Sequence[str], what: str) -> None:
        for name in names:
            if name is not None and name not in valid:
                faults.at_key(key, f"this model has no {what} '{name}'. {suggestion(name, valid)}")

    for key, value in walk({"policy": list(chosen), "limit": list(limits)}):
        if isinstance(value, policies.Multiple):
            among(key, [value.of], design.references, "reference point")
        elif isinstance(value, policies.Limit):
            among(f"{key}.group", [value.group], design.groups, "group")
        elif isinstance(value, policies.BasePolicy):
            among(f"{key}.target", [value.target], design.groups, "group")
            if design.groups and value.target is None:
                faults.at_key(f"{key}.target", "name the group that this policy fishes.")
            shares = value.allocation or ()
            among(f"{key}.allocation", shares, design.allocation_fleets, "fleet to allocate to")
        if isinstance(value, policies.SurplusQuota) and not design.has_surplus_curve:
            faults.at_key(key, "this rule needs a production curve. Choose another rule.")
        if isinstance(value, policies.HockeyStick):
            _check_ramp(key, value, faults)
        if isinstance(value, policies.ConstantEffort):
            if design.effort_fleets is None:
                faults.at_key(key, "this model is not driven by effort. Choose another rule.")
            elif isinstance(value.effort, dict):
                among(f"{key}.effort", value.effort, design.effort_fleets, "fleet")
                for fleet in set(design.effort_fleets) - set(value.effort):
                    faults.at_key(f"{key}.effort", f"give the effort of '{fleet}' too, if only 0.")


def _check_ramp(key: str, rule: policies.HockeyStick, faults: Faults) -> None:
    cutoff, trigger = rule.cutoff, rule.trigger
    if isinstance(cutoff, policies.Multiple) and isinstance(trigger, policies.Multiple):
        reversed_ = cutoff.of == trigger.of and cutoff.times > trigger.times
    else:
        reversed_ = isinstance(cutoff, float) and isinstance(trigger, float) and cutoff > trigger
    if reversed_:
        faults.at_key(f"{key}.cutoff", "the cutoff must not be above the trigger. Swap them.")
