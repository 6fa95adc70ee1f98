"""Catch options: one catch for each policy, and what follows from taking exactly that.

A rule asks something different of every draw, as if each knew its own stock. Managers must set
one number, so the risk of advice is that of a constant catch.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayesfish import text
from bayesfish.advice.futures import first_policy_year
from bayesfish.advice.levels import Levels
from bayesfish.advice.projection import project
from bayesfish.advice.risks import forecast_quantities
from bayesfish.advice.rules import rule_of
from bayesfish.advice.yearly import yearly_table
from bayesfish.errors import InputError
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs.descriptions import level_words, policy_words
from bayesfish.inputs.design import Design
from bayesfish.inputs.policies import Aim, BasePolicy, ConstantCatch, ConstantF, Multiple
from bayesfish.inputs.settings import Scenario
from bayesfish.results.summaries import parts

type Years = Iterator[tuple[int, Outcomes]]
type Runner = Callable[[BasePolicy, Scenario], Years]

_AIMED_LIMITS = 3  # for each group that is fished
_DOUBLINGS = 20


@dataclass(frozen=True)
class Option:
    """`catch` gives its catch in a scenario, or None if there is no such catch."""

    name: str
    basis: str
    catch: Callable[[Scenario], float | None]
    target: str | None
    policy: BasePolicy | None = None  # None for an option that is not one of the policies


@dataclass(frozen=True, eq=False)
class CatchOptions:
    """`table` has the rows of catch_options.csv.

    `held` has those of a forecast in which each rule's first catch is kept as a quota, in the
    first scenario. `notes` say which options could not be given.
    """

    table: pd.DataFrame
    held: pd.DataFrame
    options: tuple[Option, ...]
    notes: tuple[str, ...]


def runner(levels: Levels, seed: int) -> Runner:
    return lambda policy, scenario: project(
        levels.assessment, levels.draws, policy, rule_of(policy, levels), scenario, seed
    )


def advised_catch(policy: BasePolicy, years: Years, first_year: int) -> float:
    """The policy's percentile, by default the median, of what it asks for in its first year."""
    outcomes = next(outcomes for year, outcomes in years if year == first_year)
    return float(np.percentile(outcomes["catch_asked", policy.target or ""], policy.percentile))


def msy_rates(design: Design) -> list[str]:
    """Fmsy, and then its proxies: by spawning per recruit, and last F0.1."""
    by_spr = [name for name in design.references if name[0] == "F" and name[1:].isdigit()]
    return ["Fmsy", *sorted(by_spr, key=lambda name: name == "F01")]


def last_catches(levels: Levels) -> dict[str, float]:
    """By group: as reported, where that is the whole catch in weight, or else as fitted."""
    design, found = levels.assessment.design, {}
    for group, fitted in parts(levels.draws, "catch"):
        reported = design.reported_catch.get(group, [0.0])[-1]
        is_whole = reported and not design.implied_catch and group not in design.partly_reported
        found[group] = float(reported if is_whole else np.median(fitted[:, -1]))
    return found


def catch_options(
    policies: Sequence[BasePolicy], levels: Levels, run: Runner, last_catch: dict[str, float]
) -> CatchOptions:
    assessment, maker = levels.assessment, _Maker(levels, run, last_catch)
    options = [maker.of_policy(policy) for policy in policies]
    for target in dict.fromkeys(policy.target for policy in policies):
        options += maker.standard(target, policies)
    options += map(maker.aiming, assessment.settings.forecast.aim)
    options = _with_own_names(options)
    first, last = maker.first, maker.first + assessment.settings.forecast.years - 1
    quantities, tables, held = forecast_quantities(assessment), [], []
    for option, (i, scenario) in itertools.product(options, enumerate(assessment.scenarios)):
        if (catch := option.catch(scenario)) is None:
            where = f" in the scenario \u201c{scenario.name}\u201d" * (
                len(assessment.scenarios) > 1
            )
            maker.notes.append(
                f"\u201c{option.name}\u201d is left out{where}: no catch that the stock can "
                "supply meets it."
            )
            continue
        is_held = i == 0 and option.policy is not None and not is_quota(option.policy)
        years = maker.taking(catch, option.target, scenario, option.policy)
        table = yearly_table(
            "policy", [(option.name, scenario.name, years)], last if is_held else first, levels
        )
        is_flow = table["quantity"].map(lambda name: quantities[name].flow)
        shown = (table["year"] == first) | ((table["year"] == first + 1) & ~is_flow)
        tables.append(table[shown & ~table["quantity"].str.startswith("P_ever_")])
        held.append(table if is_held else table[:0])
    joined = (pd.concat(each, ignore_index=True) for each in (tables, held))
    return CatchOptions(*joined, tuple(options), tuple(maker.notes))  # type: ignore[call-arg]


def is_quota(policy: BasePolicy) -> bool:
    """Whether it asks one and the same catch of every draw in every year."""
    keys = (policy.buffer, policy.closed_below, policy.max_change)
    return isinstance(getattr(policy, "catch", None), float) and keys == (None, None, None)


def _after_catch(policy: BasePolicy, previous: float) -> BasePolicy:
    """For one year, with its change limited from the catch that managers know, not each draw's."""
    if policy.max_change is None or not previous:
        return policy
    ends = previous * (1 + policy.max_change * np.array([-1, 1]))
    floor, cap = np.clip(ends, policy.min_catch or 0, policy.max_catch).tolist()
    return policy.model_copy(update={"max_change": None, "min_catch": floor, "max_catch": cap})


def _with_own_names(options: list[Option]) -> list[Option]:
    found: dict[str, Option] = {}
    for option in options:
        name = option.name
        while name in found:
            name += " (added)"
        found[name] = Option(name, option.basis, option.catch, option.target, option.policy)
    return list(found.values())


class _Maker:
    def __init__(self, levels: Levels, run: Runner, last_catch: dict[str, float]) -> None:
        self.assessment, self.levels, self.run = levels.assessment, levels, run
        self.first, self.last_catch = first_policy_year(levels.assessment), last_catch
        self.notes: list[str] = []
        self.previous = cache(self._previous)

    def _previous(self, target: str | None) -> float:
        """The catch of the year before the advice."""
        if not self.assessment.settings.forecast.interim_years:
            return self.last_catch[target or ""]
        idle = ConstantCatch(name="idle", catch=0.0, target=target)
        return advised_catch(idle, self.run(idle, self.assessment.scenarios[0]), self.first - 1)

    def _quota(
        self, catch: float, target: str | None, scenario: Scenario, like: BasePolicy | None = None
    ) -> Years:
        allocation = like.allocation if like else None
        policy = ConstantCatch.model_construct(
            name="", catch=catch, target=target, allocation=allocation
        )
        return self.run(policy, scenario)

    def taking(
        self, catch: float, target: str | None, scenario: Scenario, like: BasePolicy | None
    ) -> Years:
        """With the changes in catch and stock that the first year of this catch brings."""
        group, indicator = target or "", self.assessment.design.indicator
        for year, outcomes in self._quota(catch, target, scenario, like):
            if year == self.first:
                before = outcomes[indicator, group]
                change = catch / previous - 1 if (previous := self.previous(target)) else np.nan
                outcomes["change_in_catch", group] = np.full(len(before), change)
                # From the median, so that it agrees with the medians that a reader compares.
                middle = np.median(before)
            elif year == self.first + 1:
                with np.errstate(divide="ignore", invalid="ignore"):
                    outcomes["change_in_stock", group] = outcomes[indicator, group] / middle - 1
            yield year, outcomes

    def of_policy(self, policy: BasePolicy) -> Option:
        asking = _after_catch(policy, self.previous(policy.target))

        def catch(scenario: Scenario) -> float | None:
            found = advised_catch(policy, self.run(asking, scenario), self.first)
            return found if np.isfinite(found) else None

        return Option(
            policy.name, policy_words(policy, self.assessment), catch, policy.target, policy
        )

    def standard(self, target: str | None, policies: Sequence[BasePolicy]) -> Iterator[Option]:
        """Those that every committee asks for, unless a policy is the same already."""
        of = f": {target}" if target else ""
        previous = self.previous(target)
        wanted: list[BasePolicy] = [
            ConstantCatch(name=f"No catch{of}", catch=0.0, target=target),
            *self._at_F(["F_recent"], "Recent F", target),
            ConstantCatch.model_construct(
                name=f"Catch of {self.first - 1}{of}", catch=previous, target=target
            ),
            *self._at_F(msy_rates(self.assessment.design), "", target),
        ]
        for policy in wanted:
            if not any(_are_alike(policy, given) for given in policies):
                option = self.of_policy(policy)
                basis, unit = option.basis, self.assessment.settings.biomass_unit
                if isinstance(policy, ConstantCatch):
                    basis = f"A catch of {text.number(dict(policy)['catch'])} {unit}."
                yield Option(option.name, basis, option.catch, target)
        basis = (
            f"The catch that leaves the median stock of {self.first + 1} at that of {self.first}."
        )
        yield Option(
            f"Stock as in {self.first}{of}", basis, lambda x: self._aimed(None, target, x), target
        )
        limits = [each for each in self.assessment.limits if each.group == target]
        for limit in limits[:_AIMED_LIMITS]:
            yield self.aiming(
                Aim.model_construct(name=f"Stock at {limit.name}", level=limit.level, group=target)
            )

    def _at_F(self, names: list[str], label: str, target: str | None) -> Iterator[ConstantF]:
        """At the first of these rates that every draw has."""
        for name in names:
            with suppress(InputError):
                self.levels(Multiple(of=name), target)
                title = label or name + " (Fmsy proxy)" * (name != "Fmsy")
                yield ConstantF(
                    name=title + f": {target}" * bool(target), F=Multiple(of=name), target=target
                )
                return
        note = f"There is no option at {names[0]}, because this fit has neither it nor a proxy."
        self.notes += [note] * (note not in self.notes)

    def aiming(self, aim: Aim) -> Option:
        level = level_words(aim.level, self.assessment.design.stock.unit)
        basis = (
            f"The catch that gives a {text.percent(aim.risk)} chance of a stock below {level} in "
            f"{self.first + 1}."
        )
        return Option(aim.name, basis, lambda x: self._aimed(aim, aim.group, x), aim.group)

    def _aimed(self, aim: Aim | None, target: str | None, scenario: Scenario) -> float | None:
        """With no aim, the level is the median stock of the first year."""
        key, group = (self.assessment.design.indicator, target or ""), target or ""
        level = None if aim is None else self.levels(aim.level, target)

        @cache
        def margin(catch: float) -> tuple[float, bool]:
            """How far the stock is above the level at that risk, and whether most draws can pay."""
            years = itertools.dropwhile(
                lambda x: x[0] < self.first, self._quota(catch, target, scenario)
            )
            now = {name: np.array(values) for name, values in next(years)[1].items()}
            gap = next(years)[1][key] - (np.median(now[key]) if level is None else level)
            taken = np.median(now["catch", group]) >= 0.999 * catch
            return float(np.quantile(gap, aim.risk if aim else 0.5)), bool(taken)

        if not (room := margin(0.0)[0]) >= 0:
            return None
        low, high = (
            0.0,
            max(room, 1e-300)
            if self.assessment.design.stock.unit != "ratio"
            else self.previous(target) or 1.0,
        )
        for _ in range(_DOUBLINGS):
            if margin(high)[0] <= 0:
                found = brentq(lambda catch: margin(catch)[0], low, high, xtol=1e-4 * high)
                return float(found) if margin(found)[1] else None
            if not margin(high)[1] or np.isnan(margin(high)[0]):
                break
            low, high = high, 2 * high
        return None


def _are_alike(standard: BasePolicy, given: BasePolicy) -> bool:
    """Any two ways of not fishing are, and so are quotas that differ only by rounding."""
    ours, theirs = (
        {k: x for k, x in each if k not in ("name", "search")} for each in (standard, given)
    )
    amounts = [each.get("catch", each.get("F", each.get("effort"))) for each in (ours, theirs)]
    if all(getattr(x, "times", x) == 0 for x in amounts) and not (
        given.min_catch or given.max_change
    ):
        return standard.target == given.target
    if (
        is_quota(standard)
        and is_quota(given)
        and math.isclose(ours["catch"], theirs["catch"], rel_tol=0.002)
    ):
        theirs["catch"] = ours["catch"]
    return ours == theirs
