"""The equations of growth, for NumPy or PyTensor."""

from typing import Any


def length(xp: Any, age: Any, ends: tuple[int, int], young: Any, old: Any, k: Any) -> Any:
    """The von Bertalanffy curve through given lengths at two ages (Schnute 1981).

    Data fix those lengths far better than they do the asymptote, which trades off against k.
    """
    first, last = ends
    return young + (old - young) * xp.expm1(-k * (age - first)) / xp.expm1(-k * (last - first))


def asymptote(xp: Any, ends: tuple[int, int], young: Any, old: Any, k: Any) -> Any:
    return young - (old - young) / xp.expm1(-k * (ends[1] - ends[0]))


def mean_weight(mean_length: Any, a: Any, b: Any, length_cv: float = 0.0) -> Any:
    """Of fish whose lengths are lognormal. Their spread adds weight, since b is above 1."""
    return a * mean_length**b * (1 + length_cv**2) ** (b * (b - 1) / 2)
