"""Equations that the model's graph and the NumPy projections share.

`xp` is `numpy` or `pytensor.tensor`. Ages are the last axis, and zones the one before.
"""

from collections.abc import Mapping
from typing import Any

from bayesfish.arrays import Tensor


def stock_recruit_values(values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """What the stock-recruit curve takes."""
    return {**values, "B0": values["B0_initial"]}


def alive_at(xp: Any, share: Tensor, M: Tensor, F: Tensor, M_part: Any, F_part: Any) -> Tensor:
    """The fraction of each age still alive after those parts of its M and its F by zone."""
    return (share * xp.exp(-(M * M_part)[..., None, :] - F * F_part)).sum(axis=-2)


def present(xp: Any, share: Tensor, Z: Tensor, timing: float | list[float]) -> Tensor:
    """The fraction of each age alive at a fraction of the year, or its mean between two."""
    start, end = timing if isinstance(timing, list) else (timing, timing)
    alive = xp.exp(-Z * start)
    if end > start:
        alive = alive * -xp.expm1(-Z * (end - start)) / (Z * (end - start))
    return (share * alive).sum(axis=-2)


def index_log_sd(known: Tensor, extra: Tensor, adds_to: str) -> Tensor:
    return known + extra if adds_to == "sd" else (known**2 + extra**2) ** 0.5


def summary_F(F_at_age: Tensor, ages: tuple[int, int] | None) -> Tensor:
    """The mean over a slice of ages, or else the greatest."""
    if ages is None:
        return F_at_age.max(axis=-1)
    return F_at_age[..., ages[0] : ages[1]].sum(axis=-1) / float(ages[1] - ages[0])
