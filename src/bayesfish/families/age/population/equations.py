"""Equations that the model's graph and the NumPy projections share.

`xp` is `numpy` or `pytensor.tensor`. Ages are the last axis, and zones the one before.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesfish.arrays import Tensor
from bayesfish.components import mortality
from bayesfish.families.age.design import AgeDesign

M_PARAMETERS = ("M", "M_oldest", "M_multiplier")


def stock_recruit_values(
    values: Mapping[str, Tensor], varied: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    """What the stock-recruit curve takes, with `varied` in place of those that vary in time.

    B0 moves with R0, so that steepness keeps its meaning.
    """
    if "B0_initial" not in values:  # a curve that ignores the stock needs none
        return {**values, **varied}
    regime = varied["R0"] / values["R0"] if "R0" in varied else 1.0
    return {**values, **varied, "B0": values["B0_initial"] * regime}


def natural_mortality(
    design: AgeDesign, values: Mapping[str, Tensor], years: slice = slice(None)
) -> Tensor:
    """By (year or draw, age). Known mortality is taken from its rows `years`."""
    p = {name: values[name][..., None] for name in M_PARAMETERS if name in values}
    if design.known_mortality is not None:
        return p.get("M_multiplier", 1.0) * design.known_mortality[years]
    at_age = mortality.at_age(design.ages, p, design.settings.population.M_rises_after_age)
    return at_age + np.zeros(design.weight[years].shape)


def alive_at(xp: Any, share: Tensor, M: Tensor, F: Tensor, M_part: Any, F_part: Any) -> Tensor:
    """The fraction of each age still alive after those parts of its M and its F by zone."""
    return (share * xp.exp(-(M * M_part)[..., None, :] - F * F_part)).sum(axis=-2)


def present(xp: Any, share: Tensor, Z: Tensor, timing: float | list[float]) -> Tensor:
    """The fraction of each age alive at a fraction of the year, or its mean between two."""
    start, end = timing if isinstance(timing, list) else (timing, timing)
    alive = xp.exp(-Z * start)
    if end > start:
        alive = alive * mortality.mean_survival(xp, Z * (end - start))
    return (share * alive).sum(axis=-2)


def index_log_sd(known: Tensor, extra: Tensor, adds_to: str) -> Tensor:
    return known + extra if adds_to == "sd" else (known**2 + extra**2) ** 0.5


def summary_F(F_at_age: Tensor, ages: tuple[int, int] | None) -> Tensor:
    """The mean over a slice of ages, or else the greatest."""
    if ages is None:
        return F_at_age.max(axis=-1)
    return F_at_age[..., ages[0] : ages[1]].sum(axis=-1) / float(ages[1] - ages[0])
