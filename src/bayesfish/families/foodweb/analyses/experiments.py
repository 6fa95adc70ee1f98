"""Questions put to the web of every draw: fishing treatments and elasticities."""

from collections.abc import Iterator

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.arena import Arena
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.population.simulation import run

_NUDGE = 0.005


def treatments(design: FoodWebDesign, webs: Web | Arena, target: str) -> dict[str, Floats]:
    """The past replayed with fishing of the target, and of all others, each on or off.

    Gives biomass at the start of each modelled year.
    """
    is_target = np.array(design.groups) == target
    fished = {"none": False, "all": True, "target": is_target, "others": ~is_target}
    return {
        name: run(design, webs._replace(F=webs.F * on), len(design.years) - 1).biomass
        for name, on in fished.items()
    }


def elasticity(design: FoodWebDesign, webs: Web, direction: dict[str, Floats]) -> Floats:
    """The % change in the last year's biomass for a 1% change, by draw and species.

    `direction` gives, for fields of the Web, the part that changes.
    """

    def last(change: float) -> Floats:
        moved = {name: getattr(webs, name) + change * part for name, part in direction.items()}
        return run(design, webs._replace(**moved), len(design.years) - 1).biomass[:, -1]

    return (last(_NUDGE) - last(-_NUDGE)) / last(0.0) / (2 * _NUDGE)


def elasticities(design: FoodWebDesign, webs: Web) -> Iterator[tuple[str, Floats]]:
    """For each rate of the equations that is not zero. Growth moves with mortality held still."""
    first_year = np.eye(webs.start.shape[1])[-1, :, None]
    by_species = {
        "First biomass": {"start": webs.start * first_year},
        "Growth": {"growth": webs.growth},
        "Forced growth": {"level": webs.level, "swing": webs.swing},
        "Frequency of the cycle": {"frequency": webs.frequency},
        "Residual mortality": {"mortality": webs.mortality},
        "Fishing mortality": {"F": webs.F},
        "Capacity from other food": {"capacity": webs.capacity},
    }
    links = design.community.links
    pairs = tuple(links["predator"] + " eating " + links["prey"])
    kinds = [(kind, fields, design.groups) for kind, fields in by_species.items()]
    kinds += [(f.capitalize(), {f: getattr(webs, f)}, pairs) for f in ("efficiency", "consumption")]
    for kind, fields, names in kinds:
        for name, only in zip(names, np.eye(len(names)), strict=True):
            direction = {field: values * only for field, values in fields.items()}
            if any(part.any() for part in direction.values()):
                yield f"{kind}: {name}", elasticity(design, webs, direction)
