"""Forms of selectivity, for NumPy or PyTensor as `xp`. `FORMS` lists those that a file may name.

A form gives log selectivity, up to a constant, with ages on the last axis; or, if it is not
`rescaled`, selectivity itself. Its values `p` may have years or draws on the axis before.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.arrays import Integers, Tensor
from bayesfish.components.growth import softplus
from bayesfish.inputs.design import REAL, SHARE, Parameter
from bayesfish.inputs.priors import LogNormal, Normal, Uniform

type Values = Mapping[str, Tensor]

_GRADUAL = "Fish of one age differ in size and range, so selection changes over years."


@dataclass(frozen=True)
class Form:
    """`parameters` is given the ages, and those of its own names that `[priors]` has.

    A family puts the fleet's name before each name. A vector runs over the ages after the first.
    """

    function: Callable[[Any, Integers, Values], Tensor]
    parameters: Callable[[Integers, Collection[str]], list[Parameter]]
    rescaled: bool = True  # to a peak of 1

    def curve(self, xp: Any, ages: Integers, p: Values) -> Tensor:
        found = self.function(xp, ages, p)
        return xp.exp(found - found.max(axis=1, keepdims=True)) if self.rescaled else found


def flat(xp: Any, ages: Integers, p: Values) -> Tensor:
    return xp.zeros((1, len(ages)))


def logistic(xp: Any, ages: Integers, p: Values) -> Tensor:
    slope = p["slope"] if "slope" in p else np.log(19) / p["a50_to_a95"]
    return log_sigmoid(xp, slope * (ages - p["a50"]))


def _logistic_priors(ages: Integers, named: Collection[str]) -> list[Parameter]:
    a50, slope = _limb("", "rise", ages, 0.25, "Fish usually enter the gear while young.")
    return [a50, _years_taken("a50_to_a95", "95%") if "a50_to_a95" in named else slope]


def descending(xp: Any, ages: Integers, p: Values) -> Tensor:
    slope = p["fall_slope"] if "fall_slope" in p else np.log(19) / p["fall_a50_to_a05"]
    return log_sigmoid(xp, slope * (p["fall_a50"] - ages))


def _descending_priors(ages: Integers, named: Collection[str]) -> list[Parameter]:
    a50, slope = _limb("fall_", "fall", ages, 0.75, "Only older fish leave the grounds or escape.")
    return [a50, _years_taken("fall_a50_to_a05", "5%") if "fall_a50_to_a05" in named else slope]


def double_logistic(xp: Any, ages: Integers, p: Values) -> Tensor:
    fall = {**p, "fall_a50": p["a50"] + p["width"]} if "width" in p else p
    return logistic(xp, ages, p) + descending(xp, ages, fall)


def _double_logistic_priors(ages: Integers, named: Collection[str]) -> list[Parameter]:
    reason = "The fall follows the rise, by about half a lifespan."
    lasting = LogNormal(median=float(np.ptp(ages)) / 2, log_sd=0.5, reason=reason)
    width = Parameter("width", "Years from rise to fall in selectivity", "years", lasting)
    a50, slope = _descending_priors(ages, named)
    return [*_logistic_priors(ages, named), a50 if "fall_a50" in named else width, slope]


def by_age(xp: Any, ages: Integers, p: Values) -> Tensor:
    return sum(p[f"age_{age}"] * (ages == age) for age in ages)


def _by_age_priors(ages: Integers, named: Collection[str]) -> list[Parameter]:
    prior = Uniform(lower=0.0, upper=1.0, reason="Any share of an age may be open to the gear.")
    return [
        Parameter(f"age_{age}", f"Selectivity at age {age}", "", prior, SHARE, closed=True)
        for age in ages
    ]


def free(xp: Any, ages: Integers, p: Values) -> Tensor:
    if "step" not in p:
        return sum(p[f"step_{age}"] * (ages >= age) for age in ages[1:])
    steps = xp.concatenate([xp.zeros_like(p["step"][..., :1]), p["step"]], axis=-1)
    return xp.cumsum(steps, axis=-1)


def _free_priors(ages: Integers, named: Collection[str]) -> list[Parameter]:
    """One vector, unless `[priors]` names any of the steps by its age."""
    prior = Normal(mean=0.0, sd=1.0, reason="Neighbouring ages are rarely 7 times apart.")
    words = "Change in log selectivity"
    if any(f"step_{age}" in named for age in ages[1:]):
        return [
            Parameter(f"step_{age}", f"{words} into age {age}", "", prior, REAL, start=0.0)
            for age in ages[1:]
        ]
    label = f"{words} from the age before"
    return [Parameter("step", label, "", prior, REAL, dim="age", start=0.0)]


FORMS = {
    "logistic": Form(logistic, _logistic_priors),
    "double_logistic": Form(double_logistic, _double_logistic_priors),
    "descending": Form(descending, _descending_priors),
    "flat": Form(flat, lambda *_: []),
    "free": Form(free, _free_priors),
    "by_age": Form(by_age, _by_age_priors, rescaled=False),
    "known": Form(flat, lambda *_: []),  # the family puts the given values in its place
}


def log_sigmoid(xp: Any, x: Tensor) -> Tensor:
    return -softplus(xp, -x)


def _years_taken(name: str, level: str) -> Parameter:
    """In place of a slope."""
    years = LogNormal(median=3.0, log_sd=0.6, reason=_GRADUAL)
    return Parameter(name, f"Years from 50% to {level} selectivity", "years", years, start=3.0)


def _limb(stem: str, words: str, ages: Integers, position: float, reason: str) -> list[Parameter]:
    """The midpoint, expected at `position` along the ages, and the slope."""
    span, words = float(np.ptp(ages)), f"the {words} in selectivity"
    age = float(ages[0] + position * span)
    midpoint = Normal(mean=age, sd=span / 4, reason=reason)
    slope = LogNormal(median=1.0, log_sd=0.6, reason=_GRADUAL)
    return [
        Parameter(f"{stem}a50", f"Age at half of {words}", "years", midpoint, REAL, start=age),
        Parameter(f"{stem}slope", f"Logit slope of {words}", "per year", slope),
    ]
