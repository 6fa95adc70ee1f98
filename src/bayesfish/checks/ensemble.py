"""One forecast from several fits. Each draw is carried forward by the model that it came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesfish.advice.catch_options import last_catches
from bayesfish.advice.forecasting import Forecast, forecast_of
from bayesfish.advice.projection import project
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import rule_of
from bayesfish.advice.scenarios import evenly_spaced_draws
from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, InputError
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs import policies
from bayesfish.inputs.cross_checks import check_advice
from bayesfish.inputs.design import Assessment, Quantity
from bayesfish.inputs.settings import Scenario
from bayesfish.results.fit import Fit

_STATUS = "B_Bmsy"
_LEVELS = ("F", "cutoff", "trigger", "reference", "limit")
# What means the same in every model.
_COMMON = ("catch", "catch_asked", _STATUS, "F_Fmsy")


def draw_counts(weights: Sequence[float], total: int) -> Integers:
    """Whole numbers in proportion to the weights, that add up to `total`."""
    edges = np.round(np.cumsum(weights) / np.sum(weights) * total).astype(int)
    return np.diff(edges, prepend=0)


class _PooledLevels(ReferenceLevels):
    """A level that names a reference point is each draw's own."""

    def __init__(self, assessment: Assessment, members: Sequence[ReferenceLevels]) -> None:
        super().__init__(assessment, xr.Dataset())
        self._members = members

    def __call__(self, level: Any, group: str | None = None) -> Floats:
        return np.concatenate([member(level, group) for member in self._members])


def pooled_forecast(
    fits: Mapping[str, Fit], weights: Mapping[str, float], seed: int
) -> tuple[Forecast, list[str]]:
    """Under the first fit's policies and limits, with notes on what could not be pooled.

    An InputError says why the fits cannot be pooled at all.
    """
    first = next(iter(fits.values())).assessment
    total = max(fit.draws.sizes["sample"] for fit in fits.values())
    counts = dict(zip(fits, draw_counts([weights[name] for name in fits], total), strict=True))
    pooled = {name: fit for name, fit in fits.items() if counts[name]}
    shown, notes = _shared_settings(first, {name: fit.assessment for name, fit in pooled.items()})
    members = []
    for name, fit in pooled.items():
        settings = fit.assessment.settings.model_copy(update={"forecast": first.settings.forecast})
        levels = ReferenceLevels(replace(fit.assessment, settings=settings), fit.draws)
        members.append(levels.of(evenly_spaced_draws(fit.draws, counts[name])))
    # Their own streams, so that the pool has as many futures as draws.
    seeds = np.random.SeedSequence(seed).generate_state(len(members)).tolist()
    names = {"catch_asked", *(each.name for each in shown.design.quantities)}

    def years(policy: policies.BasePolicy, scenario: Scenario) -> Iterator[tuple[int, Outcomes]]:
        runs = [
            project(
                m.assessment,
                m.draws,
                policy,
                rule_of(policy, m),
                m.assessment.scenarios[shown.scenarios.index(scenario)],
                own,
            )
            for m, own in zip(members, seeds, strict=True)
        ]
        for steps in zip(*runs, strict=True):
            found = [outcomes for _, outcomes in steps]
            keys = [
                key for key in found[0] if key[0] in names and all(key in each for each in found)
            ]
            yield steps[0][0], {key: np.concatenate([each[key] for each in found]) for key in keys}

    levels, converged = _PooledLevels(shown, members), all(x.converged for x in pooled.values())
    last_catch = last_catches(members[0])
    return forecast_of(shown.policies, levels, years, last_catch, seed, converged), notes


def _shared_settings(
    first: Assessment, pooled: Mapping[str, Assessment]
) -> tuple[Assessment, list[str]]:
    """`first`, cut down to the quantities, policies, limits and scenarios that suit them all."""
    for name, each in pooled.items():
        for what, own, wanted in (
            ("biomass_unit", each.settings.biomass_unit, first.settings.biomass_unit),
            ("last year", each.design.years[-1], first.design.years[-1]),
            ("list of species", each.design.groups, first.design.groups),
        ):
            if own != wanted:
                raise InputError(f"The {what} of '{name}' is {own}, and of the first fit {wanted}.")
    others, notes = list(pooled.values()), []
    quantities = [q for q in first.design.quantities if all(_has(each, q) for each in others)]
    one_measure = all(each.design.stock == first.design.stock for each in others)
    if not one_measure:
        if not any(each.name == _STATUS for each in quantities):
            raise InputError("The fits measure the stock differently, and not all define Bmsy.")
        notes.append("The fits measure the stock differently, so it is pooled as B/Bmsy.")
    chosen = [
        p for p in first.policies if _suits(others, [p], []) and (one_measure or _is_relative(p))
    ]
    limits = [x for x in first.limits if _suits(others, [], [x]) and one_measure]
    if not one_measure:
        limits = [
            limit.model_copy(update={"level": limit.level.times})
            for limit in first.limits
            if isinstance(limit.level, policies.Multiple) and limit.level.of == "Bmsy"
        ]
    if not chosen:
        raise InputError("No policy of the first fit suits them all. Give one of constant catch.")
    kept = {(type(each), each.name) for each in (*chosen, *limits)}
    if lost := [e.name for e in (*first.policies, *first.limits) if (type(e), e.name) not in kept]:
        notes.append(f"These policies and limits do not suit every fit: {', '.join(lost)}.")
    if any(_advice(each) != _advice(first) for each in others):
        notes.append(
            "The fits differ in their policies, limits or [forecast]. The first's are used."
        )
    scenarios = list(first.scenarios)
    if any([s.name for s in each.scenarios] != [s.name for s in scenarios] for each in others):
        scenarios = [scenarios[0].model_copy(update={"name": "base"})]
        notes.append("The fits list different scenarios, so each runs under its own first one.")
    aims = first.settings.forecast.aim
    ahead = first.settings.forecast.model_copy(update={"aim": aims if one_measure else []})
    settings = first.settings.model_copy(
        update={"policy": chosen, "limit": limits, "scenario": scenarios, "forecast": ahead}
        | {"reference_points": None}  # each fit has its own, and the pool has none
    )
    design = replace(
        first.design,
        quantities=tuple(quantities),
        indicator=first.design.indicator if one_measure else _STATUS,
        default_limits=(),
    )
    return replace(first, settings=settings, design=design), notes


def _advice(assessment: Assessment) -> tuple[Any, ...]:
    return assessment.policies, assessment.limits, assessment.settings.forecast


def _has(assessment: Assessment, wanted: Quantity) -> bool:
    return any(
        each == wanted or (each.name == wanted.name and each.name in _COMMON)
        for each in assessment.design.quantities
    )


def _suits(assessments: Sequence[Assessment], chosen: list[Any], limits: list[Any]) -> bool:
    faults = Faults()
    for each in assessments:
        check_advice(chosen, limits, each.design, faults)
    return not faults.errors


def _is_relative(policy: policies.BasePolicy) -> bool:
    """Whether it gives no F or stock as a number, which each model would read its own way."""
    if isinstance(policy.closed_below, float):
        return False
    if isinstance(policy, policies.ConstantCatch):
        return True
    levels = [getattr(policy, key, None) for key in _LEVELS]
    return not isinstance(policy, policies.CutoffSlope) and all(
        not level or isinstance(level, policies.Multiple) for level in levels
    )
