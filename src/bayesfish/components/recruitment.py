"""Stock-recruit curves, for NumPy or PyTensor as `xp`. `CURVES` lists those that a file may name.

A curve gives mean recruitment from spawning biomass S. Its values `p` are `R0`, the biomass `B0`
that R0 recruits sustain with no fishing, and the curve's own parameters.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Tensor
from bayesfish.inputs.design import SHARE, Parameter
from bayesfish.inputs.priors import Beta, LogNormal, LogUniform

type Values = Mapping[str, Tensor]

_HALVINGS = 60


@dataclass(frozen=True)
class Curve:
    """`parameters` is given the names in `[priors]`, and the unit of biomass.

    `steady` solves R = curve(R x spawners per recruit) for R. Without it, R is found by bisection.
    `coefficients` are a to e of the curve as (a + b S) exp(-c S^e) / (1 + d S), if it has that
    form, which compiled code can then follow.
    """

    recruits: Callable[[Any, Tensor, Values], Tensor]
    parameters: Callable[[Collection[str], str], list[Parameter]]
    steady: Callable[[Floats, Values], Floats] | None = None
    follows_stock: bool = True
    walks: bool = False  # each year's median is the year before's recruitment
    coefficients: Callable[[Any, Values], tuple[Tensor, ...]] | None = None

    def steady_recruits(self, per_recruit: Floats, p: Values) -> Floats:
        """The recruitment that replaces itself, or 0 where none can."""
        if self.steady is not None:
            return np.maximum(self.steady(per_recruit, p), 0)
        least = 1e-9 * p["R0"] + 0 * per_recruit
        low, high = least, 1e15 * least
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            grows = self.recruits(np, middle * per_recruit, p) > middle
            low, high = np.where(grows, middle, low), np.where(grows, high, middle)
        return np.where(low > least, low, 0 * per_recruit)

    def as_median(self) -> "Curve":
        """Mean recruitment, where this curve gives the median. `p` then needs `sigma_R`."""

        def recruits(xp: Any, S: Tensor, p: Values) -> Tensor:
            return self.recruits(xp, S, p) * xp.exp(p["sigma_R"] ** 2 / 2)

        def steady(per_recruit: Floats, p: Values) -> Floats:
            lift = np.exp(p["sigma_R"] ** 2 / 2)
            return np.asarray(lift * self.steady_recruits(lift * per_recruit, p))

        return replace(self, recruits=recruits, steady=steady)


def mean(xp: Any, S: Tensor, p: Values) -> Tensor:
    return p["R0"] + 0 * S


def beverton_holt(xp: Any, S: Tensor, p: Values) -> Tensor:
    d, h = S / p["B0"], p["steepness"]
    return p["R0"] * 4 * h * d / (1 - h + (5 * h - 1) * d + 1e-300)


def _beverton_holt_steady(per_recruit: Floats, p: Values) -> Floats:
    h = p["steepness"]
    return (4 * h * p["R0"] - (1 - h) * p["B0"] / per_recruit) / (5 * h - 1)


def _beverton_holt_coefficients(xp: Any, p: Values) -> tuple[Tensor, ...]:
    h = p["steepness"]
    half = (1 - h + 1e-12) * p["B0"]
    return 0.0, 4 * h * p["R0"] / half, 0.0, (5 * h - 1) / half, 1.0


def _beverton_holt_priors(named: Collection[str], unit: str) -> list[Parameter]:
    reason = "Most marine fish keep over half their recruitment at a fifth of unfished size."
    prior = Beta(mean=0.75, sd=0.13, lower=0.2, upper=1.0, reason=reason)
    return [Parameter("steepness", "Steepness", "", prior, (0.2, 1.0), closed=True)]


def ricker(xp: Any, S: Tensor, p: Values) -> Tensor:
    d = S / p["B0"]
    return p["R0"] * d * xp.exp(1.25 * xp.log(5 * p["steepness"]) * (1 - d))


def _ricker_steady(per_recruit: Floats, p: Values) -> Floats:
    d = 1 + np.log(per_recruit * p["R0"] / p["B0"]) / (1.25 * np.log(5 * p["steepness"]))
    return d * p["B0"] / per_recruit


def _ricker_coefficients(xp: Any, p: Values) -> tuple[Tensor, ...]:
    rate = 1.25 * xp.log(5 * p["steepness"])
    return 0.0, p["R0"] * xp.exp(rate) / p["B0"], rate / p["B0"], 0.0, 1.0


def _ricker_priors(named: Collection[str], unit: str) -> list[Parameter]:
    reason = "Recruitment at a fifth of unfished size may be below or above the unfished level."
    prior = LogNormal(median=0.8, log_sd=0.5, reason=reason)
    return [Parameter("steepness", "Steepness", "", prior, (0.2, np.inf))]


def survival(xp: Any, S: Tensor, p: Values) -> Tensor:
    """Taylor et al. (2013). S counts offspring, of which fewer die where they are few."""
    d = S / p["B0"]
    return p["R0"] * d * xp.exp(_spared(xp, p) * (1 - (d + 1e-300) ** p["survival_shape"]))


def _spared(xp: Any, p: Values) -> Tensor:
    """The offspring's mortality in an unfished stock, times the share of it due to crowding."""
    mortality = xp.log(p["B0"] / p["R0"])
    return mortality * (mortality > 0) * p["survival_gain"] + 1e-9


def _survival_steady(per_recruit: Floats, p: Values) -> Floats:
    crowding = 1 + np.log(per_recruit * p["R0"] / p["B0"]) / _spared(np, p)
    d = (crowding > 0) * (crowding * (crowding > 0) + 1e-300) ** (1 / p["survival_shape"])
    return d * p["B0"] / per_recruit


def _survival_coefficients(xp: Any, p: Values) -> tuple[Tensor, ...]:
    rate, power = _spared(xp, p), p["survival_shape"]
    return 0.0, p["R0"] * xp.exp(rate) / p["B0"], rate / p["B0"] ** power, 0.0, power


def _survival_priors(named: Collection[str], unit: str) -> list[Parameter]:
    gain = Beta(mean=0.5, sd=0.22, reason="Crowding may cause little or most of the mortality.")
    shape = LogNormal(median=1.0, log_sd=0.5, reason="A shape of 1 gives Ricker's curve.")
    return [
        Parameter(
            "survival_gain",
            "Share of offspring mortality due to crowding",
            "",
            gain,
            SHARE,
            closed=True,
        ),
        Parameter("survival_shape", "Power of crowding among offspring", "", shape),
    ]


def hockey_stick(xp: Any, S: Tensor, p: Values) -> Tensor:
    return p["R0"] * xp.minimum(S / _breakpoint(p), 1.0)


def _breakpoint(p: Values) -> Tensor:
    return p["breakpoint"] if "breakpoint" in p else p["breakpoint_share"] * p["B0"]


def _hockey_stick_steady(per_recruit: Floats, p: Values) -> Floats:
    return p["R0"] * (p["R0"] * per_recruit >= _breakpoint(p))


def _hockey_stick_priors(named: Collection[str], unit: str) -> list[Parameter]:
    """As a share of B0, the breakpoint always lets an unfished stock replace itself."""
    label = "Spawning biomass below which recruitment falls"
    if "breakpoint" in named:
        unused = LogUniform(lower=1e-9, upper=1e15)  # `[priors]` gives the real one
        return [Parameter("breakpoint", label, f"{unit} of spawners", unused)]
    reason = "Recruitment mostly begins to fail between a twentieth and a half of unfished size."
    prior = Beta(mean=0.2, sd=0.12, reason=reason)
    return [Parameter("breakpoint_share", f"{label}, over B0", "", prior, SHARE)]


CURVES = {
    "mean": Curve(
        mean,
        lambda *_: [],
        lambda S, p: mean(np, S, p),
        follows_stock=False,
        coefficients=lambda xp, p: (p["R0"], 0.0, 0.0, 0.0, 1.0),
    ),
    "random_walk": Curve(
        mean, lambda *_: [], lambda S, p: mean(np, S, p), follows_stock=False, walks=True
    ),
    "beverton_holt": Curve(
        beverton_holt,
        _beverton_holt_priors,
        _beverton_holt_steady,
        coefficients=_beverton_holt_coefficients,
    ),
    "ricker": Curve(ricker, _ricker_priors, _ricker_steady, coefficients=_ricker_coefficients),
    "survival": Curve(
        survival, _survival_priors, _survival_steady, coefficients=_survival_coefficients
    ),
    "hockey_stick": Curve(hockey_stick, _hockey_stick_priors, _hockey_stick_steady),
}


def log_median(xp: Any, mean_recruits: Tensor, sigma_R: Tensor) -> Tensor:
    """Of lognormal recruitment with this mean."""
    return xp.log(mean_recruits) - sigma_R**2 / 2


def multiplier(deviation: Floats, sigma_R: Floats) -> Floats:
    """Recruitment over its mean, for a deviation from its log median."""
    return np.exp(deviation - sigma_R**2 / 2)


def sigma_R(reason: str = "Marine fish stocks mostly lie between 0.3 and 1.8.") -> Parameter:
    prior = LogNormal(median=0.7, log_sd=0.5, reason=reason)
    return Parameter("sigma_R", "Log sd of recruitment", "", prior, is_spread=True)
