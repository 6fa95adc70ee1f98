"""Priors as data. Each key says what it is, so a CV cannot pass for a log sd."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayesfish.inputs.section import Positive, Section


class Fixed(Section):
    """A parameter that is not estimated. A list gives one value for each of its elements."""

    dist: Literal["fixed"] = "fixed"
    value: float | list[float]
    reason: str = ""

    def describe(self) -> str:
        values = self.value if isinstance(self.value, list) else [self.value]
        return "fixed at " + ", ".join(f"{value:g}" for value in values)


class Distribution(Section):
    """`lower` and `upper` truncate it, or give its range if it has one.

    The search for the posterior's peak begins at `start`.
    """

    dist: str
    lower: float | None = None
    upper: float | None = None
    start: float | None = None
    reason: str = ""

    @model_validator(mode="after")
    def _has_range(self) -> Self:
        low, high = self.bounds()
        if not low < high:
            raise ValueError("no value lies between lower and upper; lower must be the smaller")
        if self.start is not None and not low < self.start < high:
            raise ValueError("start must lie between the ends of the prior, and at neither")
        return self

    def support(self) -> tuple[float, float]:
        """Its range before truncation."""
        return 0.0, math.inf

    def bounds(self) -> tuple[float, float]:
        low, high = self.support()
        return (
            low if self.lower is None else max(low, self.lower),
            high if self.upper is None else min(high, self.upper),
        )

    def describe(self) -> str:
        values = self.model_dump(exclude={"dist", "start", "reason"}, exclude_none=True)
        keys = sorted(values, key=lambda key: key in ("lower", "upper"))
        return f"{self.dist}({', '.join(f'{key} = {values[key]:.6g}' for key in keys)})"


class LogNormal(Distribution):
    dist: Literal["lognormal"] = "lognormal"
    median: Positive
    log_sd: Positive


class Normal(Distribution):
    dist: Literal["normal"] = "normal"
    mean: float
    sd: Positive

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf


class HalfNormal(Distribution):
    """The positive half of a normal with mean zero and this sd."""

    dist: Literal["half_normal"] = "half_normal"
    sd: Positive


class Gamma(Distribution):
    dist: Literal["gamma"] = "gamma"
    shape: Positive
    rate: Positive


class GammaPrecision(Distribution):
    """For a standard deviation s: 1/s^2 is gamma, as in BUGS models. Bounds apply to s."""

    dist: Literal["gamma_precision"] = "gamma_precision"
    shape: Positive
    rate: Positive


class _Ranged(Distribution):
    lower: float
    upper: float

    def support(self) -> tuple[float, float]:
        return self.lower, self.upper


class Uniform(_Ranged):
    dist: Literal["uniform"] = "uniform"


class LogUniform(_Ranged):
    dist: Literal["log_uniform"] = "log_uniform"
    lower: Positive


class Beta(_Ranged):
    """A beta stretched over `lower` to `upper`, with the mean and sd it has there."""

    dist: Literal["beta"] = "beta"
    mean: float
    sd: Positive
    lower: float = 0.0
    upper: float = 1.0

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self.sd**2 >= (self.mean - self.lower) * (self.upper - self.mean):
            raise ValueError("mean must lie in the range, with sd^2 < (mean - lower)(upper - mean)")
        return self

    def shapes(self) -> tuple[float, float]:
        share = (self.mean - self.lower) / (self.upper - self.lower)
        size = (self.mean - self.lower) * (self.upper - self.mean) / self.sd**2 - 1
        return share * size, (1 - share) * size


def _bare_value_fixes(value: Any) -> Any:
    bare = isinstance(value, int | float | list)
    return {"dist": "fixed", "value": value} if bare else value


Prior = Annotated[
    Fixed | LogNormal | Normal | HalfNormal | Gamma | GammaPrecision | Uniform | LogUniform | Beta,
    Field(discriminator="dist"),
    BeforeValidator(_bare_value_fixes),
]
