"""Catch options: one catch for each policy, and what follows from taking exactly that.

A rule asks something different of every draw, as if each knew its own stock. Managers must set
one number, so the risk of advice is that of a constant catch.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from bayesfish import text
from bayesfish.advice.biomass_targets import catch_meeting
from bayesfish.advice.forecast_rows import yearly_table
from bayesfish.advice.projection import Years, project
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.risks import forecast_quantities
from bayesfish.advice.rules import rule_of
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.errors import InputError
from bayesfish.inputs.descriptions import level_words, policy_words
from bayesfish.inputs.design import Design
from bayesfish.inputs.policies import Aim, BasePolicy, ConstantCatch, ConstantF, Multiple
from bayesfish.inputs.reference_points import FMSY
from bayesfish.inputs.settings import Scenario
from bayesfish.results.summaries import parts

type Runner = Callable[[BasePolicy, Scenario], Years]

_AIMED_LIMITS = 3  # for each group that is fished


@dataclass(frozen=True)
class Option:
    name: str
    basis: str
    target: str | None
    policy: BasePolicy | None = None  # None for an option that is not one of the policies


# An option, and what gives its catch in a scenario, or None if there is no such catch.
type Offer = tuple[Option, Callable[[Scenario], float | None]]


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


def projection_runner(levels: ReferenceLevels, seed: int) -> Runner:
    return lambda policy, scenario: project(
        levels.assessment, levels.draws, policy, rule_of(policy, levels), scenario, seed
    )


def advised_catch(policy: BasePolicy, years: Years, first_year: int) -> float:
    """The policy's percentile, by default the median, of what it asks for in its first year."""
    outcomes = next(outcomes for year, outcomes in years if year == first_year)
    return float(np.percentile(outcomes["catch_asked", policy.target or ""], policy.percentile))


def msy_rates(design: Design) -> list[str]:
    """Fmsy, and then its proxies: by spawning per recruit, and last F0.1."""
    by_spr = [name for name in design.references if name[0] == "F" and name[1:2].isdigit()]
    stochastic = [FMSY] * (FMSY in design.references)
    return [*stochastic, "Fmsy", *sorted(by_spr, key=lambda name: name == "F01")]


def is_fitted_catch(design: Design, group: str) -> bool:
    """Whether the data lack the whole of the last catch in weight."""
    return bool(design.implied_catch) or group in design.partly_reported


def last_catches(levels: ReferenceLevels) -> dict[str, float]:
    """By group: as reported, where that is the whole catch in weight, or else as fitted."""
    design, found = levels.assessment.design, {}
    for group, fitted in parts(levels.draws, "catch"):
        reported = design.reported_catch.get(group, [0.0])[-1]
        is_whole = reported and not is_fitted_catch(design, group)
        found[group] = float(reported if is_whole else np.median(fitted[:, -1]))
    return found


def catch_options(
    policies: Sequence[BasePolicy],
    levels: ReferenceLevels,
    run: Runner,
    last_catch: dict[str, float],
) -> CatchOptions:
    assessment, maker = levels.assessment, _OptionBuilder(levels, run, last_catch)
    offers = [maker.of_policy(policy) for policy in policies]
    for target in dict.fromkeys(policy.target for policy in policies):
        offers += maker.standard(target, policies)
    offers = _with_own_names([*offers, *map(maker.aiming, assessment.settings.forecast.aim)])
    first, last = maker.first, maker.first + assessment.settings.forecast.years - 1
    quantities, tables, held = forecast_quantities(assessment), [], []
    scenarios = assessment.scenarios
    for (option, catch_in), (i, scenario) in itertools.product(offers, enumerate(scenarios)):
        if (catch := catch_in(scenario)) is None:
            where = f" in the scenario \u201c{scenario.name}\u201d" * (len(scenarios) > 1)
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
    whole, kept = (pd.concat(each, ignore_index=True) for each in (tables, held))
    return CatchOptions(whole, kept, tuple(option for option, _ in offers), tuple(maker.notes))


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


def _with_own_names(offers: list[Offer]) -> list[Offer]:
    found: dict[str, Offer] = {}
    for option, catch_in in offers:
        name = option.name
        while name in found:
            name += " (added)"
        found[name] = replace(option, name=name), catch_in
    return list(found.values())


class _OptionBuilder:
    def __init__(self, levels: ReferenceLevels, run: Runner, last_catch: dict[str, float]) -> None:
        self.assessment, self.levels, self.run = levels.assessment, levels, run
        self.first, self.last_catch = first_policy_year(levels.assessment), last_catch
        self.notes: list[str] = []
        self.previous = cache(self._previous)

    def _previous(self, target: str | None) -> float:
        """The catch of the year before the advice."""
        if not self.assessment.interim_years:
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

    def of_policy(self, policy: BasePolicy) -> Offer:
        asking = _after_catch(policy, self.previous(policy.target))

        def catch(scenario: Scenario) -> float | None:
            found = advised_catch(policy, self.run(asking, scenario), self.first)
            return found if np.isfinite(found) else None

        basis = policy_words(policy, self.assessment)
        return Option(policy.name, basis, policy.target, policy), catch

    def standard(self, target: str | None, policies: Sequence[BasePolicy]) -> Iterator[Offer]:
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
                option, catch_in = self.of_policy(policy)
                basis, unit = option.basis, self.assessment.settings.biomass_unit
                if isinstance(policy, ConstantCatch):
                    basis = f"A catch of {text.number(dict(policy)['catch'])} {unit}."
                yield Option(option.name, basis, target), catch_in
        basis = (
            f"The catch that leaves the median stock of {self.first + 1} at that of {self.first}."
        )
        steady = Option(f"Stock as in {self.first}{of}", basis, target)
        yield steady, partial(self._aimed, None, target)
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
                title = label or name + " (Fmsy proxy)" * (name not in (FMSY, "Fmsy"))
                yield ConstantF(
                    name=title + f": {target}" * bool(target), F=Multiple(of=name), target=target
                )
                return
        note = f"There is no option at {names[0]}, because this fit has neither it nor a proxy."
        self.notes += [note] * (note not in self.notes)

    def aiming(self, aim: Aim) -> Offer:
        level = level_words(aim.level, self.assessment.design.stock.unit)
        basis = (
            f"The catch that gives a {text.percent(aim.risk)} chance of a stock below {level} in "
            f"{self.first + 1}."
        )
        return Option(aim.name, basis, aim.group), partial(self._aimed, aim, aim.group)

    def _aimed(self, aim: Aim | None, target: str | None, scenario: Scenario) -> float | None:
        def years(catch: float) -> Years:
            run = self._quota(catch, target, scenario)
            return itertools.dropwhile(lambda each: each[0] < self.first, run)

        return catch_meeting(aim, target, self.levels, years)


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
