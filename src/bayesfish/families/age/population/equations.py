"""Equations that the model's graph and the NumPy projections share.

`xp` is `numpy` or `pytensor.tensor`. Ages are the last axis, and zones the one before.
"""

from collections.abc import Mapping
from typing import Any

from bayesfish.arrays import Tensor


def mean_recruits(xp: Any, curve: str, values: Mapping[str, Tensor], spawners: Tensor) -> Tensor:
    """Expected recruitment. `B0_initial` is the spawning biomass that R0 recruits sustain."""
    if curve == "mean":
        return values["R0"] + 0 * spawners
    depletion, h = spawners / values["B0_initial"], values["steepness"]
    if curve == "beverton_holt":
        return values["R0"] * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion + 1e-300)
    return values["R0"] * depletion * xp.exp(1.25 * xp.log(5 * h) * (1 - depletion))


def steady_recruits(
    xp: Any, curve: str, values: Mapping[str, Tensor], per_recruit: Tensor
) -> Tensor:
    """The recruitment that replaces itself, when each recruit adds `per_recruit` spawners."""
    if curve == "mean":
        return values["R0"] + 0 * per_recruit
    ratio, h = per_recruit * values["R0"] / values["B0_initial"], values["steepness"]
    if curve == "beverton_holt":
        depletion = (4 * h * ratio - (1 - h)) / (5 * h - 1)
    else:
        depletion = 1 + xp.log(ratio) / (1.25 * xp.log(5 * h))
    return values["R0"] * xp.maximum(depletion, 0) / ratio


def survivorship(xp: Any, survival: Tensor) -> Tensor:
    """Steady numbers at age per recruit, with a plus group."""
    reached = xp.exp(xp.cumsum(xp.log(survival[..., :-1]), axis=-1))
    plus = reached[..., -1:] / (1 - survival[..., -1:])
    return xp.concatenate([xp.ones_like(plus), reached[..., :-1], plus], axis=-1)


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
