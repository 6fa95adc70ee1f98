"""Checks that priors, policies and limits suit the model they are given to."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from bayesfish.errors import Faults, suggestion
from bayesfish.inputs import policies
from bayesfish.inputs.design import Design, Parameter
from bayesfish.inputs.priors import Beta, Fixed, LogNormal, Normal, Prior
from bayesfish.inputs.procedures import Refit
from bayesfish.inputs.reference_points import LEVELS, RATES
from bayesfish.inputs.section import walk
from bayesfish.inputs.settings import Settings


def resolve_priors(settings: Settings, design: Design, faults: Faults) -> dict[str, Prior]:
    """Every parameter's prior, cut to the values that the parameter can take."""
    names = [each.name for each in design.parameters] + [each.name for each in design.datasets]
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
    allowed = f"below {high:g}" if np.isinf(low) else allowed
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
    lies_outside = (isinstance(prior, LogNormal) and not low <= prior.median <= high) or (
        isinstance(prior, Normal) and not low <= prior.mean <= high
    )
    if isinstance(prior, Beta) or prior.dist in ("uniform", "log_uniform"):
        faults.at_key(key, f"the parameter lies {allowed}. Set lower and upper within that.")
    elif max(lower, low) >= min(upper, high) or lies_outside:
        faults.at_key(key, f"the parameter lies {allowed}, and most of this prior does not.")
    cuts = {"lower": low} if lower < low else {}
    return prior.model_copy(update=cuts | ({"upper": high} if upper > high else {}))


def check_advice(
    chosen: Sequence[Any], limits: Sequence[policies.Limit], design: Design, faults: Faults
) -> None:
    _check_policies({"policy": list(chosen), "limit": list(limits)}, design, faults)
    shown = Counter(each for policy in chosen for each in {policy.name, policy.label})
    for policy in chosen:
        if policy.label and shown[policy.label] > 1:
            problem = "another policy has this name or label. Choose another."
            faults.at_key(f"policy.{policy.name}.label", problem)
        if policy.search is not None:
            _check_search(policy, limits or design.default_limits, faults)


def check_simulations(settings: Settings, design: Design, faults: Faults) -> None:
    """The scenarios that simulations name, and the management procedures."""
    scenarios = [each.name for each in settings.scenario or [design.default_scenario]]
    asked: dict[str, Any] = {"long_run": settings.long_run, "mse": settings.mse}
    asked |= {f"policy.{policy.name}.search": policy.search for policy in settings.policy}
    for key, section in asked.items():
        if section is not None and section.scenario not in (None, *scenarios):
            problem = f"no scenario has this name. {suggestion(section.scenario, scenarios)}"
            faults.at_key(f"{key}.scenario", problem)
    if settings.reference_points and not design.has_ices_advice:
        faults.at_key(
            "reference_points", "these need the age model, without [growth]. Remove the table."
        )
    if settings.mse.survey_every > 1 and not any(p.index_names for p in settings.procedure):
        problem = "no procedure reads a survey. To decide less often, give a procedure `every`."
        faults.at_key("mse.survey_every", problem)
    chosen = settings.policy or (design.default_policies if settings.forecast.aim else ())
    check_interim(settings, [*chosen, *(p.policy for p in settings.procedure)], faults)
    _check_policies({"forecast": settings.forecast}, design, faults)
    indices = [data.label for data in design.datasets if data.role == "index"]
    for procedure in settings.procedure:
        key, policy = f"procedure.{procedure.name}", procedure.policy
        if policy.label:
            faults.at_key(f"{key}.policy.label", "a procedure is shown by its name. Remove this.")
        for name in procedure.index_names:
            if name not in indices:
                faults.at_key(key, f"this model has no index '{name}'. {suggestion(name, indices)}")
        if isinstance(procedure, Refit):
            # The rule itself is checked against the refitted model.
            policy = policies.ConstantCatch(
                name=policy.name, catch=0.0, target=policy.target, allocation=policy.allocation
            )
        _check_policies({f"{key}.policy": policy}, design, faults)


def check_interim(settings: Settings, chosen: Iterable[Any], faults: Faults) -> None:
    fished = {policy.target for policy in chosen} | {aim.group for aim in settings.forecast.aim}
    targets = sorted(filter(None, fished))
    if settings.forecast.interim_years and len(targets) > 1:
        faults.at_key(
            f"forecast.interim_{'catch' if settings.forecast.interim_catch else 'F'}",
            f"this is for one group, but the policies and aims fish {' and '.join(targets)}. "
            "Remove it, or forecast each target apart.",
        )


def _check_search(policy: Any, limits: Sequence[policies.Limit], faults: Faults) -> None:
    key, search = f"policy.{policy.name}.search", policy.search
    names = [limit.name for limit in limits]
    if not names:
        faults.at_key(key, "risk is measured against a limit. Add a [[limit]].")
    elif search.limit not in (None, *names):
        faults.at_key(f"{key}.limit", f"no limit has this name. {suggestion(search.limit, names)}")
    numeric = [name for name, value in policy if isinstance(value, float | policies.Multiple)]
    numeric.remove("percentile")  # it chooses the advice, and changes no projection
    if search.vary not in numeric:
        problem = f"this policy has no single number '{search.vary}'."
        faults.at_key(f"{key}.vary", f"{problem} {suggestion(search.vary, numeric)}")
        return
    for end in search.between:
        varied = policy.varied(search.vary, end)
        try:
            type(policy).model_validate(dict(varied))
        except ValidationError as error:
            why = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input", "it")
            faults.at_key(f"{key}.between", f"{search.vary} cannot be {end:g}: {why}.")
        if isinstance(varied, policies.HockeyStick) and _is_reversed(varied):
            faults.at_key(
                f"{key}.between", f"at {end:g} the cutoff is above the trigger. Narrow it."
            )


def _check_policies(parts: dict[str, Any], design: Design, faults: Faults) -> None:
    def among(key: str, names: Iterable[str | None], valid: Sequence[str], what: str) -> None:
        for name in names:
            if name is not None and name not in valid:
                faults.at_key(key, f"this model has no {what} '{name}'. {suggestion(name, valid)}")

    for key, value in walk(parts):
        if isinstance(value, policies.Multiple):
            if design.has_ices_advice and value.of in {*LEVELS, *RATES} - {*design.references}:
                faults.at_key(
                    key, f"{value.of} needs a [reference_points] table. Or give a number."
                )
            else:
                among(key, [value.of], design.references, "reference point")
            _check_kind(key, value.of, design, faults)
        elif isinstance(value, policies.Aim) and design.groups and value.group is None:
            faults.at_key(f"{key}.group", "name the group that it is for.")
        elif isinstance(value, policies.Limit | policies.Aim):
            among(f"{key}.group", [value.group], design.groups, "group")
        elif isinstance(value, policies.BasePolicy):
            among(f"{key}.target", [value.target], design.groups, "group")
            if design.groups and value.target is None:
                faults.at_key(f"{key}.target", "name the group that this policy fishes.")
            shares = value.allocation or ()
            among(f"{key}.allocation", shares, design.allocation_fleets, "fleet to allocate to")
        if isinstance(value, policies.SurplusQuota) and not design.has_surplus_curve:
            faults.at_key(key, "this rule needs a production curve. Choose another rule.")
        if isinstance(value, policies.IcesRule) and not design.has_ices_advice:
            faults.at_key(
                key,
                'this rule needs the age model, without [growth]. Use "hockey_stick" and '
                "closed_below.",
            )
        if isinstance(value, policies.HockeyStick) and _is_reversed(value):
            faults.at_key(f"{key}.cutoff", "the cutoff must not be above the trigger. Swap them.")
        if isinstance(value, policies.ConstantEffort):
            if design.effort_fleets is None:
                faults.at_key(key, "this model is not driven by effort. Choose another rule.")
            elif isinstance(value.effort, dict):
                among(f"{key}.effort", value.effort, design.effort_fleets, "fleet")
                for fleet in set(design.effort_fleets) - set(value.effort):
                    faults.at_key(f"{key}.effort", f"give the effort of '{fleet}' too, if only 0.")


def _check_kind(key: str, reference: str, design: Design, faults: Faults) -> None:
    """Fmsy typed for Bmsy would make a limit that no stock ever falls below."""
    units = {each.name: each.unit for each in design.quantities}
    is_rate = key.endswith(".F") or key.startswith("forecast.interim_F")
    alike = [name for name in design.references if (units.get(name) == units["F"]) == is_rate]
    if reference in design.references and reference not in alike:
        needed = "a fishing rate" if is_rate else "an amount of fish"
        faults.at_key(key, f"this is {needed}, and {reference} is not. {suggestion('', alike)}")


def _is_reversed(rule: policies.HockeyStick) -> bool:
    cutoff, trigger = rule.cutoff, rule.trigger
    if isinstance(cutoff, policies.Multiple) and isinstance(trigger, policies.Multiple):
        return cutoff.of == trigger.of and cutoff.times > trigger.times
    return isinstance(cutoff, float) and isinstance(trigger, float) and cutoff > trigger
