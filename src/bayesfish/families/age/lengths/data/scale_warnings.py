"""Warnings of a life history that does not suit the length bins, or is in the wrong unit."""

import numpy as np

from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.text import number

# Kg over the cube of length in metres: 10 for most fish, 1 for an eel, and some hundreds for a
# crab, whose length is that of its shell.
_PLAUSIBLE_CONDITION = (0.2, 3000.0)
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0}


def warn_of_life_history(grid: Grid, register: Register) -> None:
    unit, warn = grid.growth.length_unit, register.faults.warn
    name = "Linf" if register.mentions("Linf") else "length_old"
    old, a, b = (register.typical(each, np.nan) for each in (name, "weight_a", "weight_b"))
    if old > 1.5 * grid.edges[-1] or old < grid.edges[-1] / 5:
        warn(
            f"priors.{name} is about {number(old)} {unit}, but growth.bins end at "
            f"{grid.edges[-1]:g} {unit}. Check that both are in that unit."
        )
    mature = register.typical("maturity_at50", np.nan)
    if grid.population.maturity == "length" and mature > 1.5 * old:
        warn(f"priors.maturity_at50 is far above priors.{name}, so few fish mature. Check its unit.")
    weight = a * old ** min(b, 9)
    condition, (low, high) = weight / (old * _METRES.get(unit, np.nan)) ** 3, _PLAUSIBLE_CONDITION
    if condition < low or condition > high:
        warn(
            f"priors.weight_a and weight_b make a fish of {number(old)} {unit} weigh "
            f"{number(weight)} kg. They must give kg from {unit}: if they give grams, divide "
            "weight_a by 1,000."
        )
