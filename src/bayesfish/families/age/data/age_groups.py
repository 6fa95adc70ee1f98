"""Ages that share the value of a parameter."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Integers, Tensor
from bayesfish.errors import spans
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.by_age import AgeGroups
from bayesfish.inputs.design import Parameter
from bayesfish.text import slug

# From a parameter's name to its value, which may have years or draws on its first axis.
type Lookup = Callable[[str], Tensor]


@dataclass(frozen=True, eq=False)
class Grouping:
    """Groups that are given by their first ages are the elements of the vector `name`.

    Groups with labels are each a parameter, which is the same wherever that label is used.
    """

    name: str
    dim: str
    first_ages: Integers
    labelled: dict[str, str]  # by the parameter's name
    of_age: Integers  # the group of each modelled age, or -1

    def __bool__(self) -> bool:
        return bool(len(self.first_ages))

    @property
    def names(self) -> list[str]:
        return list(self.labelled) or [self.name] * bool(self)

    @property
    def coords(self) -> dict[str, Integers]:
        return {self.dim: self.first_ages} if self and not self.labelled else {}

    def parameters(self, like: Parameter, owner: str = "") -> list[Parameter]:
        """`like` has all but the name and dimension."""
        if self.labelled:
            labels = self.labelled.items()
            return [replace(like, name=x, label=f"{like.label}: {label}") for x, label in labels]
        label = f"{like.label}, by first age of a group{': ' * bool(owner)}{owner}"
        return [replace(like, name=self.name, label=label, dim=self.dim)] * bool(self)

    def at_ages(self, xp: Any, value_of: Lookup, elsewhere: float = 0.0) -> Tensor:
        """With ages on the last axis."""
        if not self:
            return np.full(len(self.of_age), elsewhere)
        if self.labelled:
            groups = xp.stack(xp.broadcast_arrays(*map(value_of, self.labelled)), axis=-1)
        else:
            groups = value_of(self.name)
        inside = self.of_age >= 0
        return groups[..., np.maximum(self.of_age, 0)] * inside + elsewhere * ~inside

    def is_within(self, other: "Grouping", places: Integers) -> bool:
        """Whether, at these positions among the ages, each of its groups lies in one of another."""
        pairs = set(zip(self.of_age[places], other.of_age[places], strict=True))
        return len(pairs) == len(set(self.of_age[places]))


def read_groups(
    given: AgeGroups,
    key: str,
    grid: Grid,
    *,
    stem: str,
    owner: str = "",
    dim: str = "",
    needed: Sequence[int] | Integers = (),
) -> Grouping:
    """Every age in `needed` gets a group, and then every other takes its nearest younger one's."""
    ages, faults = grid.ages, grid.tables.faults
    name = f"{stem}_{slug(owner)}" if owner else stem
    labelled, of_age = {}, np.full(len(ages), -1)
    if isinstance(given, list):
        if not set(given) <= set(ages) or given != sorted(set(given)):
            faults.at_key(key, f"give ages within {spans(ages)}, in rising order.")
        first_ages = np.unique([*given, *([min([*needed, *given])] if len(needed) else [])])
        of_age = np.searchsorted(first_ages, ages, side="right") - 1
    else:
        # Youngest first, however they are written: neighbouring groups may be correlated.
        given = dict(sorted(given.items(), key=lambda group: min(group[1])))
        listed = [age for members in given.values() for age in members]
        if not set(listed) <= set(ages) or len(set(listed)) < len(listed):
            faults.at_key(key, f"give ages within {spans(ages)}, and each in one group only.")
        if lacking := set(needed) - set(listed):
            faults.at_key(key, f"ages {spans(lacking)} are in no group. Add them.")
        labelled = {f"{stem}_{slug(label)}": label for label in given}
        if len(labelled) < len(given):
            faults.at_key(key, "two groups have names that differ only in their marks. Rename one.")
        first_ages = np.array([min(members) for members in given.values()])
        for group, members in enumerate(given.values()):
            of_age[np.isin(ages, members)] = group
    if len(needed):
        nearest = np.maximum.accumulate(np.where(of_age >= 0, np.arange(len(ages)), 0))
        of_age = np.maximum(of_age[nearest], 0)
    return Grouping(name, dim or f"{name}_from_age", first_ages.astype(int), labelled, of_age)


def warn_of_idle(groups: Grouping, used: Integers, key: str, grid: Grid) -> None:
    """Of groups that hold none of the ages `used`. A peel may empty one, so it is no error."""
    serving = groups.of_age[np.isin(grid.ages, used)]
    idle = [age for i, age in enumerate(groups.first_ages) if i not in serving and age in grid.ages]
    if idle and len(used):
        grid.tables.faults.warn(
            f"{key}: the groups from ages {spans(idle)} have no effect, since this applies only at "
            f"ages {spans(used)}. Remove them."
        )


def each_once(parameters: Sequence[Parameter], shared: Collection[str]) -> list[Parameter]:
    """With only the first of those that several series share by a label."""
    found: list[Parameter] = []
    for each in parameters:
        twin = next((x for x in found if x.name == each.name and not x.dim), None)
        if each.name not in shared or each.dim or twin is None or twin.label != each.label:
            found.append(each)
    return found
