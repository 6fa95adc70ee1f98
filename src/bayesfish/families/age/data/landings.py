"""The weight of a fleet's catch at age, and the share of that weight which is landed."""

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import spans
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.fleets import Fleet

# Of a year's weights, summed over ages. Rounding in published tables stays well within it.
_MISMATCH = 0.05


def read_landings(
    fleet: Fleet, weight: Floats, per_kilogram: float, grid: Grid
) -> tuple[Floats, Floats]:
    """Both by (stock year, age). `weight` is the fleet's own, or else the stock's."""
    if fleet.landed_share is None:
        return weight, np.ones_like(weight)
    key = f"fleet.{fleet.name}"
    share = grid.read(fleet.landed_share, f"{key}.landed_share", "fraction")
    if fleet.landings_weight is None or fleet.discard_weight is None:
        return weight, share
    # Tables give a weight of 0 where there were no such fish, so recent means go by the shares.
    landed, discarded = (
        part * per_kilogram * grid.read(given, f"{key}.{name}", "non_negative", "kg", part)
        for part, given, name in (
            (share, fleet.landings_weight, "landings_weight"),
            (1 - share, fleet.discard_weight, "discard_weight"),
        )
    )
    both = landed + discarded
    if fleet.weight is None:
        weight = both
    elif (off := (abs(both - weight).sum(axis=1) > _MISMATCH * weight.sum(axis=1))[:-1]).any():
        grid.tables.faults.warn(
            f"Fleet '{fleet.name}': in {spans(grid.years[off])}, landed_share, landings_weight and "
            f"discard_weight give catch weights over {_MISMATCH:.0%} from its `weight`. Landings "
            "and discards are scaled to add up to the catch."
        )
    return weight, np.divide(landed, both, out=share, where=both > 0)
