"""Harvest rules: from the state of the stock to the F or catch that is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.advice.levels import Levels
from bayesfish.arrays import Floats
from bayesfish.families.protocol import Projector
from bayesfish.inputs import policies


@dataclass(frozen=True)
class Harvest:
    """A draw is asked for `catch`, or fished at `F` where its catch is NaN."""

    F: Floats
    catch: Floats

    @classmethod
    def at(cls, F: Floats) -> "Harvest":
        return cls(F, np.full(F.shape, np.nan))

    @classmethod
    def of(cls, catch: Floats) -> "Harvest":
        return cls(np.zeros(catch.shape), catch)


# Called with the years since the policy began, the stock, and the projector in its open year.
type Rule = Callable[[int, Floats, Projector], Harvest]


def rule_of(policy: Any, levels: Levels) -> Rule:
    def level(value: Any) -> Floats:
        return levels(value, policy.target)

    match policy:
        case policies.ConstantCatch(catch=catch):
            catches = [level(each) for each in (catch if isinstance(catch, list) else [catch])]
            return lambda step, _, __: Harvest.of(catches[min(step, len(catches) - 1)])
        case policies.ConstantF():
            F = level(policy.F)
            return lambda *_: Harvest.at(F)
        case policies.ConstantEffort():
            return lambda _, __, projector: Harvest.at(projector.effort_mortality())
        case policies.VariableEffort():
            slope = level(policy.F) / level(policy.reference)
            return lambda _, stock, __: Harvest.at(slope * stock)
        case policies.HockeyStick():
            return _hockey_stick(
                policy, level(policy.F), level(policy.cutoff), level(policy.trigger)
            )
        case policies.CutoffSlope(catch_below=below):
            cutoff = level(policy.cutoff)
            return lambda _, stock, __: Harvest.of(
                np.where(stock > cutoff, policy.slope * (stock - cutoff), below)
            )
        case policies.SurplusQuota():
            return _surplus_quota(levels.reference("Bmsy", policy.target))
    raise TypeError(policy)


def _hockey_stick(policy: policies.HockeyStick, F: Floats, cutoff: Floats, trigger: Floats) -> Rule:
    def rule(_step: int, stock: Floats, projector: Projector) -> Harvest:
        on_ramp = (stock > cutoff) & (stock < trigger)
        share = (stock > cutoff).astype(float)
        np.divide(stock - cutoff, trigger - cutoff, out=share, where=on_ramp)
        if policy.reduces == "F":
            return Harvest.at(F * share)
        # The line runs up to the catch that F would take from this stock if it were at the trigger.
        scaled = np.divide(trigger, stock, out=np.ones(len(stock)), where=on_ramp)
        return Harvest(F * share, np.where(on_ramp, projector.catch_at(F) * scaled * share, np.nan))

    return rule


def _surplus_quota(target: Floats) -> Rule:
    """Above Bmsy, take half the excess this year; below, rebuild in one year."""

    def rule(_step: int, stock: Floats, projector: Projector) -> Harvest:
        excess = stock - target
        above = excess / 2 + projector.surplus(stock - excess / 2)
        below = excess + projector.surplus(stock)
        return Harvest.of(np.maximum(np.where(excess > 0, above, below), 0))

    return rule


def constrained(
    harvest: Harvest, policy: policies.BasePolicy, previous: Floats, projector: Projector
) -> Harvest:
    """Apply the limit on change from the `previous` catch, then the floor and the cap."""
    limits = (policy.max_change, policy.min_catch, policy.max_catch, policy.allocation)
    if all(limit is None for limit in limits):
        return harvest
    by_F = np.isnan(harvest.catch)
    wanted = (
        np.where(by_F, projector.catch_at(harvest.F), harvest.catch)
        if by_F.any()
        else harvest.catch
    )
    catch = wanted
    if policy.max_change is not None:
        limited = np.clip(
            catch, previous * (1 - policy.max_change), previous * (1 + policy.max_change)
        )
        catch = np.where(previous > 0, limited, catch)  # else a closed fishery could never reopen
    catch = np.clip(catch, policy.min_catch or 0, policy.max_catch)
    unchanged = by_F & (catch == wanted) & (policy.allocation is None)
    return Harvest(harvest.F, np.where(unchanged, np.nan, catch))
