"""Ecopath's mass balance (Christensen and Pauly 1992), for tensors and arrays of draws alike.

    B PB EE = catch + sum over predators of B QB x share of the diet

A group gives its biomass, and its EE follows; or it gives its EE, and its biomass follows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from bayesfish.arrays import Tensor
from bayesfish.families.foodweb.data.community import Community, named

OUTSIDE = "other"  # detritus, and food from outside the web
FAST_PB = 2.0  # per year: a group above it turns over between one survey and the next


@dataclass(frozen=True, eq=False)
class Ecopath(Community):
    """The living groups. `species` has the group table's columns, and the diet's `outside` share.

    `links` have a `share`. `solved` are the groups with no biomass given, predators first.
    """

    solved: tuple[str, ...]
    detritus: tuple[str, ...]

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return list(zip(self.links["predator"], self.links["prey"], strict=True))

    @property
    def link_names(self) -> list[str]:
        return [f"{predator} eating {prey}" for predator, prey in self.pairs]

    @property
    def caught(self) -> list[str]:
        return list(self.species["species"][self.species["catch"] > 0])

    def foods(self, predator: str) -> dict[str, float]:
        """Its prey's shares in the table, and last that of other food if it has any."""
        own = self.links[self.links["predator"] == predator]
        outside = float(self.species["outside"].iloc[self.place(predator)])
        shares = dict(zip(own["prey"], own["share"], strict=True))
        return shares | ({OUTSIDE: outside} if outside else {})


class Balance(NamedTuple):
    """Groups or links are on the last axis. Rates are per year."""

    biomass: Any
    PB: Any
    QB: Any  # 0 for a producer
    F: Any
    other_mortality: Any  # PB (1 - EE)
    outside: Any  # the share of other food; 1 for a producer
    share: Any  # link: of the predator's diet
    predation: Any  # link: the prey's mortality


def balanced(
    xp: Any,
    web: Ecopath,
    values: Mapping[str, Tensor],
    PB_above: Callable[[str, Tensor], Tensor] | None = None,
) -> Balance:
    """`PB_above` may supply a group's PB, given the least that would balance it."""
    zero = 0 * values[named("vulnerability", web.names[0])]
    catch = dict(zip(web.names, web.species["catch"], strict=True))
    QB = {name: values.get(named("QB", name), zero) for name in web.names}
    share: dict[tuple[str, str], Tensor] = {}
    for name in web.names:
        weights = {x: values.get(named("diet_weight", name, x), zero + 1) for x in web.foods(name)}
        total = sum(weights.values())
        share |= {(name, food): weight / total for food, weight in weights.items()}

    given = [name for name in web.names if name not in web.solved]
    B, PB, other = {name: values[named("balance_biomass", name)] for name in given}, {}, {}
    for name in (*web.solved, *given):
        predators = [each for each, prey in web.pairs if prey == name != each]
        taken = sum((B[x] * QB[x] * share[x, name] for x in predators), zero + catch[name])
        cannibalism = QB[name] * share.get((name, name), 0.0)
        EE = values.get(named("EE", name))
        least = cannibalism + taken / B[name] if EE is None else cannibalism / EE
        PB[name] = PB_above(name, least) if PB_above else values[named("PB", name)]
        if EE is None:
            other[name] = PB[name] - least
        else:
            B[name], other[name] = taken / (EE * (PB[name] - least)), PB[name] * (1 - EE)

    def by_group(found: Mapping[str, Tensor]) -> Tensor:
        return xp.stack([found[name] for name in web.names], axis=-1)

    return Balance(
        biomass=by_group(B),
        PB=by_group(PB),
        QB=by_group(QB),
        F=by_group({name: catch[name] / B[name] for name in web.names}),
        other_mortality=by_group(other),
        outside=by_group({name: share.get((name, OUTSIDE), zero) for name in web.names}),
        share=xp.stack([share[pair] for pair in web.pairs], axis=-1),
        predation=xp.stack([B[j] * QB[j] * share[j, i] / B[i] for j, i in web.pairs], axis=-1),
    )


def is_possible(web: Ecopath, balance: Balance) -> Any:
    """By draw: no group loses more than it produces, or produces more than it assimilates."""
    assimilated = balance.QB * (1 - web.species["unassimilated"].to_numpy())
    fed = (balance.QB == 0) | (assimilated > balance.PB)
    supplied = (balance.biomass > 0) & (balance.other_mortality >= -1e-9 * balance.PB)
    return (fed & supplied).all(axis=-1)
