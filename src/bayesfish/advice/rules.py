"""Harvest rules: from the state of the stock to the F or catch that is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.arrays import Flags, Floats
from bayesfish.errors import InputError
from bayesfish.inputs import policies

_HALVINGS = 14


@dataclass(frozen=True)
class Harvest:
    """A draw is asked for `catch`, or fished at `F` where its catch is NaN, unless `closed`."""

    F: Floats
    catch: Floats
    closed: Flags | None = None

    @classmethod
    def at(cls, F: Floats) -> "Harvest":
        return cls(F, np.full(F.shape, np.nan))

    @classmethod
    def of(cls, catch: Floats) -> "Harvest":
        return cls(np.zeros(catch.shape), catch)

    def as_catch(self, view: "OpenYear") -> Floats:
        by_F = np.isnan(self.catch)
        return np.where(by_F, view.catch_at(self.F), self.catch) if by_F.any() else self.catch


class OpenYear(Protocol):
    """What a rule may ask of a `Projector` in its open year."""

    def catch_at(self, F: Floats) -> Floats: ...
    def effort_mortality(self) -> Floats: ...
    def surplus(self, biomass: Floats) -> Floats: ...
    def stock_after(self, F: Floats) -> Floats: ...


# Called with the years since the policy began, the stock, last year's catch, and a view.
type Rule = Callable[[int, Floats, Floats, OpenYear], Harvest]


@dataclass(frozen=True)
class StockState:
    """What a Python policy is given at the start of a year. Arrays have one value a draw."""

    year: int
    stock: Floats
    previous_catch: Floats
    # The catch that an F would take this year, and a reference point by name.
    catch_at: Callable[[Floats | float], Floats]
    reference: Callable[[str], Floats]


def rule_of(policy: policies.BasePolicy, levels: ReferenceLevels) -> Rule:
    """With the policy's buffers and closure. `constrained` applies the rest of its keys."""
    bare, buffers = _bare_rule(policy, levels), np.atleast_1d(policy.buffer or 0.0)
    closure = None if policy.closed_below is None else levels(policy.closed_below, policy.target)

    def rule(step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        harvest = bare(step, stock, previous, view)
        if policy.buffer is not None:
            catch = buffers[min(step, len(buffers) - 1)] * harvest.as_catch(view)
            harvest = replace(Harvest.of(catch), closed=harvest.closed)
        if closure is None:
            return harvest
        already = False if harvest.closed is None else harvest.closed
        return replace(harvest, closed=(stock < closure) | already)

    return rule


def _bare_rule(policy: Any, levels: ReferenceLevels) -> Rule:
    def level(value: Any) -> Floats:
        return levels(value, policy.target)

    match policy:
        case policies.ConstantCatch(catch=catch):
            catches = [level(each) for each in (catch if isinstance(catch, list) else [catch])]
            return lambda step, *_: Harvest.of(catches[min(step, len(catches) - 1)])
        case policies.ConstantF():
            F = level(policy.F)
            return lambda *_: Harvest.at(F)
        case policies.ConstantEffort():
            return lambda _step, _stock, _previous, view: Harvest.at(view.effort_mortality())
        case policies.VariableEffort():
            slope = level(policy.F) / level(policy.reference)
            return lambda _step, stock, *_: Harvest.at(slope * stock)
        case policies.HockeyStick():
            return _hockey_stick(
                policy.reduces, level(policy.F), level(policy.cutoff), level(policy.trigger)
            )
        case policies.IcesRule():
            return _ices(level(policy.F), level(policy.trigger), level(policy.limit))
        case policies.CutoffSlope(catch_below=below):
            cutoff = level(policy.cutoff)
            return lambda _step, stock, *_: Harvest.of(
                np.where(stock > cutoff, policy.slope * (stock - cutoff), below)
            )
        case policies.SurplusQuota():
            return _surplus_quota(levels.reference("Bmsy", policy.target))
        case policies.FunctionPolicy():
            return _function(policy, levels)
    raise TypeError(policy)


def _function(policy: policies.FunctionPolicy, levels: ReferenceLevels) -> Rule:
    first_year = first_policy_year(levels.assessment)

    def rule(step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        year = first_year + step

        def by_draw(given: Any, what: str) -> Floats:
            try:
                values = np.full(stock.shape, given, dtype=float)
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if not np.all(np.isfinite(values) & (values >= 0)):
                raise InputError(
                    f"Policy '{policy.name}' gave an unusable {what} for {year}. Give one finite "
                    f"number, 0 or more, or one for each of the {len(stock):,} draws."
                )
            return values

        # Copies, so that a function which works in place cannot alter the stock or the fit.
        state = StockState(
            year,
            stock.copy(),
            previous.copy(),
            catch_at=lambda F: view.catch_at(by_draw(F, "F")),
            reference=lambda name: levels.reference(name, policy.target).copy(),
        )
        return Harvest.of(by_draw(policy.rule(state), "catch"))

    return rule


def _hockey_stick(reduces: str, F: Floats, cutoff: Floats, trigger: Floats) -> Rule:
    def rule(_step: int, stock: Floats, _previous: Floats, view: OpenYear) -> Harvest:
        on_ramp = (stock > cutoff) & (stock < trigger)
        share = (stock > cutoff).astype(float)
        np.divide(stock - cutoff, trigger - cutoff, out=share, where=on_ramp)
        if reduces == "F":
            return Harvest.at(F * share)
        # The line runs up to the catch that F would take from this stock if it were at the trigger.
        scaled = np.divide(trigger, stock, out=np.ones(len(stock)), where=on_ramp)
        return Harvest(F * share, np.where(on_ramp, view.catch_at(F) * scaled * share, np.nan))

    return rule


def _ices(F: Floats, trigger: Floats, limit: Floats) -> Rule:
    sloped = _hockey_stick("F", F, np.zeros(len(F)), trigger)

    def rule(step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        wanted = sloped(step, stock, previous, view).F
        short = (stock < trigger) & (view.stock_after(wanted) < limit)
        if not short.any():
            return Harvest.at(wanted)
        safe = np.zeros(len(stock))
        closed = short & (view.stock_after(safe) < limit)
        for halving in range(1, _HALVINGS + 1):
            more = safe + wanted / 2**halving
            safe = np.where(view.stock_after(more) >= limit, more, safe)
        return replace(Harvest.at(np.where(short, safe, wanted)), closed=closed)

    return rule


def _surplus_quota(target: Floats) -> Rule:
    """Above Bmsy, take half the excess this year; below, rebuild in one year."""

    def rule(_step: int, stock: Floats, _previous: Floats, view: OpenYear) -> Harvest:
        excess = stock - target
        above = excess / 2 + view.surplus(stock - excess / 2)
        below = excess + view.surplus(stock)
        return Harvest.of(np.maximum(np.where(excess > 0, above, below), 0))

    return rule


def constrained(
    harvest: Harvest, policy: policies.BasePolicy, previous: Floats, view: OpenYear
) -> Harvest:
    """Apply the limit on change from the `previous` catch, the floor and cap, and any closure."""
    if harvest.closed is not None:
        if_open = constrained(replace(harvest, closed=None), policy, previous, view)
        return Harvest(*(np.where(harvest.closed, 0.0, x) for x in (if_open.F, if_open.catch)))
    limits = (policy.max_change, policy.min_catch, policy.max_catch, policy.allocation)
    if all(limit is None for limit in limits):
        return harvest
    catch = wanted = harvest.as_catch(view)
    if policy.max_change is not None:
        limited = np.clip(
            catch, previous * (1 - policy.max_change), previous * (1 + policy.max_change)
        )
        catch = np.where(previous > 0, limited, catch)  # else a closed fishery could never reopen
    catch = np.clip(catch, policy.min_catch or 0, policy.max_catch)
    unchanged = np.isnan(harvest.catch) & (catch == wanted) & (policy.allocation is None)
    return Harvest(harvest.F, np.where(unchanged, np.nan, catch))
