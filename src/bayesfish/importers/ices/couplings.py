"""SAM's tables of keys as groups of ages. Equal keys share a parameter, also between fleets."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from bayesfish.arrays import Integers
from bayesfish.errors import spans
from bayesfish.families.age.settings.by_age import AgeGroups
from bayesfish.importers.ices.configuration import Configuration
from bayesfish.importers.ices.fleets import CATCH, NO_AGE, Observed
from bayesfish.text import slug

type Keys = dict[int, int]  # by age; negative where there is no parameter

# Keys that are made up here start from multiples of this, so that no two fleets share one.
_APART = 10**6


@dataclass(frozen=True)
class Couplings:
    configuration: Configuration
    ages: Integers
    fleets: list[Observed]

    def by_age(self, key: str, row: list[int], *, of_pairs: bool = False) -> Keys:
        """A row has a column for each configured age. A series with no ages uses the first."""
        (first,) = self.configuration.ages("minAge", 1) or [int(self.ages[0])]
        (last,) = self.configuration.ages("maxAge", 1) or [int(self.ages[-1])]
        count = last - first + 1 - of_pairs
        # SAM passes over columns beyond $maxAge.
        if len(row) < count or (len(row) > count and not self.configuration.words("maxAge")):
            raise self.configuration.fault(
                key, f"a row has {len(row)} values. Give {count}, for ages {first}-{last}."
            )
        return {NO_AGE: row[0]} | dict(enumerate(row, first))

    def keys(self, key: str, fleet: Observed, ages: Iterable[int] | None = None) -> Keys:
        """At `ages`, or else those at which the fleet uses this table."""
        ages = self._ages_used(key, fleet) if ages is None else ages
        if (row := self.configuration.row_of(key, fleet.number)) is None:
            return {age: _default(key, fleet, age) for age in ages}
        keys = self.by_age(key, row, of_pairs=key == "keyCorObs")
        return {age: max(keys[age], -1) for age in ages}

    def _ages_used(self, key: str, fleet: Observed) -> list[int]:
        if fleet.measure == CATCH or (key in ("keyLogFpar", "keyQpow") and not fleet.number):
            return []
        if key == "keyCorObs":
            is_ar = self.configuration.word_of("obsCorStruct", fleet.number) == "AR"
            return list(range(fleet.ages[0], fleet.ages[-1])) * is_ar
        return fleet.ages

    def required(self, key: str, fleet: Observed, ages: Iterable[int] | None = None) -> Keys:
        keys = self.keys(key, fleet, ages)
        if lacking := [age for age, each in keys.items() if each < 0]:
            where = "in the first column" if lacking == [NO_AGE] else f"at ages {spans(lacking)}"
            raise self.configuration.fault(
                key, f"'{fleet.name}' needs a key {where} of row {fleet.number + 1}. Give one."
            )
        return keys

    def shared(self, key: str, fleet: Observed, *, at_age: bool | None = None) -> set[int]:
        """Its keys that other fleets use too: all others, or those with or without ages."""
        others = [x for x in self.fleets if x is not fleet and at_age in (None, x.measure is None)]
        theirs = {each for other in others for each in self.keys(key, other).values()}
        return {*self.keys(key, fleet).values()} & theirs - {-1}

    def groups(self, key: str, fleet: Observed) -> AgeGroups:
        return as_groups(self.keys(key, fleet), labelled=bool(self.shared(key, fleet, at_age=True)))


def _default(key: str, fleet: Observed, age: int) -> int:
    """SAM's: one sd a fleet, and an F or q for each age but the last."""
    own = _APART * (fleet.number + 1)
    if key == "keyLogFsta":
        return sum(each <= age for each in fleet.ages[:-1] or fleet.ages) - 1
    if key == "keyLogFpar":
        return own + min(age, fleet.declared[-2:][0])
    return own if key in ("keyVarF", "keyVarObs") else -1


def by_label(keys: Keys) -> dict[str, list[int]]:
    used = sorted({*keys.values()} - {-1})
    return {f"key_{each}": [age for age in keys if keys[age] == each] for each in used}


def as_groups(keys: Keys, *, labelled: bool = False) -> AgeGroups:
    """By their first ages, if those can say it."""
    runs = [(key, next(ages)) for key, ages in groupby(keys, keys.__getitem__)]
    runs = runs[1:] if runs and runs[0][0] < 0 else runs
    groups = by_label(keys)
    return groups if labelled or len(runs) != len(groups) else [age for _, age in runs]


def parameter_names(stem: str, owner: str, groups: AgeGroups) -> list[str]:
    labels = groups if isinstance(groups, dict) else [owner] * bool(groups)
    return [f"{stem}_{slug(label)}" for label in labels]
