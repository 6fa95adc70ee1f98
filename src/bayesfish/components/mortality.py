"""Natural mortality and survival, for NumPy or PyTensor as `xp`. Ages are the last axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesfish.arrays import Integers, Tensor
from bayesfish.inputs.design import Parameter
from bayesfish.inputs.priors import LogNormal

TYPICAL_M = 0.2


def at_age(ages: Integers, p: Mapping[str, Tensor], rises_after: int | None) -> Tensor:
    """`M` at every age, or rising in a line after one age to `M_oldest` at the last."""
    if rises_after is None:
        return p["M"] + np.zeros(len(ages))
    rise = np.maximum(ages - rises_after, 0) / (ages[-1] - rises_after)
    return p["M"] + (p["M_oldest"] - p["M"]) * rise


def lorenzen(xp: Any, length: Tensor, Linf: Tensor, K: Tensor) -> Tensor:
    """In proportion to a year's mortality, where the rate is inverse to length (Lorenzen 2000)."""
    return xp.log1p(Linf * xp.expm1(K) / length)


def parameters(rises: bool) -> list[Parameter]:
    reason = "Typical of fish that live 15 to 40 years. Set it for your species."
    usual = LogNormal(median=TYPICAL_M, log_sd=0.3, reason=reason)
    old = LogNormal(median=0.4, log_sd=0.6, reason="Old age may raise mortality severalfold.")
    oldest = Parameter("M_oldest", "Natural mortality of the plus group", "per year", old)
    return [Parameter("M", "Natural mortality", "per year", usual), *[oldest] * rises]


def survivorship(xp: Any, survival: Tensor, plus_group: bool = True) -> Tensor:
    """Numbers at age per recruit, if every year had this survival."""
    reached = xp.cumprod(survival[..., :-1], axis=-1)
    oldest = reached[..., -1:] / (1 - survival[..., -1:]) if plus_group else reached[..., -1:]
    return xp.concatenate([xp.ones_like(oldest), reached[..., :-1], oldest], axis=-1)


def mean_survival(xp: Any, Z: Tensor) -> Tensor:
    """The mean share alive over a time whose total mortality is Z. Times F, it is the catch."""
    return -xp.expm1(-Z) / Z
