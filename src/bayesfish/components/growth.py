"""The equations of growth, for NumPy or PyTensor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Tensor


def length(xp: Any, age: Any, ends: tuple[int, int], young: Any, old: Any, k: Any) -> Any:
    """The von Bertalanffy curve through given lengths at two ages (Schnute 1981).

    Data fix those lengths far better than they do the asymptote, which trades off against k.
    """
    first, last = ends
    return young + (old - young) * xp.expm1(-k * (age - first)) / xp.expm1(-k * (last - first))


def asymptote(xp: Any, ends: tuple[float, float], young: Any, old: Any, k: Any) -> Any:
    return young - (old - young) / xp.expm1(-k * (ends[1] - ends[0]))


def mean_weight(mean_length: Any, a: Any, b: Any, length_cv: float = 0.0) -> Any:
    """Of fish whose lengths are lognormal. Their spread adds weight, since b is above 1."""
    return a * mean_length**b * (1 + length_cv**2) ** (b * (b - 1) / 2)


type Values = Mapping[str, Tensor]


@dataclass(frozen=True)
class Form:
    """A growth curve, with values `Linf`, `K`, `shape` and `young`, the length at its first age.

    `after` gives the length of a fish some `time` after it had `length`, which was `since` years
    past the first age.
    """

    after: Callable[[Any, Tensor, Floats, Floats, Values], Tensor]
    has_shape: bool = True

    def at(self, xp: Any, since: Floats, p: Values) -> Tensor:
        return self.after(xp, p["young"], 0 * since, since, p)


def von_bertalanffy(xp: Any, length: Tensor, since: Floats, time: Floats, p: Values) -> Tensor:
    return length - (p["Linf"] - length) * xp.expm1(-p["K"] * time)


def richards(xp: Any, length: Tensor, since: Floats, time: Floats, p: Values) -> Tensor:
    """Length to the power `shape` follows von Bertalanffy's curve (Schnute 1981)."""
    powered = {"Linf": p["Linf"] ** p["shape"], "K": p["K"]}
    return von_bertalanffy(xp, length ** p["shape"], since, time, powered) ** (1 / p["shape"])


def cessation(xp: Any, length: Tensor, since: Floats, time: Floats, p: Values) -> Tensor:
    """Growth at the rate `K` dies away about the age t50 (Maunder et al. 2018)."""
    k = p["shape"]
    reach = k * (p["Linf"] - p["young"]) / p["K"]
    t50 = (reach + xp.log(-xp.expm1(-reach))) / k

    def lost(age: Floats) -> Tensor:
        return softplus(xp, k * (age - t50)) / k

    return length + p["K"] * (time - lost(since + time) + lost(since))


GROWTH = {
    "von_bertalanffy": Form(von_bertalanffy, has_shape=False),
    "richards": Form(richards),
    "cessation": Form(cessation),
}


def softplus(xp: Any, x: Tensor) -> Tensor:
    return np.logaddexp(0, x) if xp is np else xp.softplus(x)
