"""Parameter lines of the control file, and the priors that give the same posterior density."""

import math
from dataclasses import dataclass, field

from bayesfish.errors import InputError
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.reader import Findings, Reader
from bayesfish.inputs.priors import (
    Beta,
    Fixed,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
)

_SYMMETRIC_BETA, _BETA, _LOGNORMAL, _MEAN_LOGNORMAL, _GAMMA, _NORMAL = range(1, 7)
_LARGEST_LOG = 300.0


@dataclass(eq=False)
class ParameterLine:
    """`blocks` and `deviations` (their sd and autocorrelation) are the lines that it leads to."""

    place: str
    low: float
    high: float
    value: float
    prior_mean: float
    prior_sd: float
    prior_type: int
    estimated: bool
    environment: int = 0
    deviation_link: int = 0
    deviation_years: tuple[int, int] = (0, 0)
    has_deviations: bool = False
    block_pattern: int = 0
    block_function: int = 0
    blocks: list["ParameterLine"] = field(default_factory=list)
    deviations: list["ParameterLine"] = field(default_factory=list)

    @property
    def varies(self) -> bool:
        return bool(self.environment or self.has_deviations or self.block_pattern)

    @property
    def is_constant(self) -> bool:
        return not (self.estimated or self.varies)


def read_line(file: Reader, last_phase: int, what: str, *, long: bool = True) -> ParameterLine:
    low, high, value, mean, sd = file.numbers(5, what)
    kind = max(file.whole(f"the prior type of {what}", range(-99, 7)), 0)
    estimated = 0 < file.whole(f"the phase of {what}") <= last_phase
    line = ParameterLine(file.place, low, high, value, mean, sd, kind, estimated)
    if long:
        environment, link, first, last = (
            file.whole(f"the time variation of {what}") for _ in "1234"
        )
        line.environment, line.deviation_link, line.deviation_years = (
            environment,
            link,
            (first, last),
        )
        line.has_deviations = (
            0 < file.number(f"the deviation phase of {what}") <= last_phase and link > 0
        )
        line.block_pattern = file.whole(f"the block pattern of {what}")
        line.block_function = file.whole(f"the block function of {what}")
    return line


def prior_of(
    line: ParameterLine, findings: Findings, within: tuple[float, float] = (-math.inf, math.inf)
) -> Prior:
    """For the parameter itself, which can only lie `within` that range."""
    if not line.estimated:
        return fixed(line.value)
    low, high = max(line.low, within[0]), min(line.high, within[1])
    _check(line, low, high)
    if (low, high) != (line.low, line.high):
        findings.note(f"The bounds in {line.place} are narrowed to {low:g} and {high:g}.")
    kind, mean, sd = line.prior_type, line.prior_mean, line.prior_sd
    lower, upper, reason = rounded(low), rounded(high), _reason(line)
    if not kind:
        return draft(Uniform, lower=lower, upper=upper, reason=reason)
    if kind in (_LOGNORMAL, _MEAN_LOGNORMAL):
        findings.note(
            "SS3's lognormal prior has no factor 1/x. The same density is written here as a true "
            "lognormal, whose median is higher by a factor of exp(log sd^2)."
        )
        # SS3's lognormal lacks the factor 1/x, which moves its median up by exp(sd^2).
        shift = sd**2 if kind == _LOGNORMAL else sd**2 / 2
        median, log_sd = rounded(_exp(mean + shift)), rounded(sd)
        return draft(
            LogNormal, median=median, log_sd=log_sd, lower=lower, upper=upper, reason=reason
        )
    if kind == _GAMMA:
        shape, rate = rounded((mean / sd) ** 2), rounded(mean / sd**2)
        return draft(Gamma, shape=shape, rate=rate, lower=lower, upper=upper, reason=reason)
    mean, sd = map(rounded, (mean, sd) if kind == _NORMAL else _beta_moments(line))
    if kind != _NORMAL:
        if (low, high) == (line.low, line.high):
            return draft(Beta, mean=mean, sd=sd, lower=lower, upper=upper, reason=reason)
        findings.note(f"The beta prior in {line.place} becomes a normal of the same mean and sd.")
    return draft(Normal, mean=mean, sd=sd, lower=lower, upper=upper, reason=reason)


def prior_of_exp(
    line: ParameterLine,
    findings: Findings,
    times: float = 1.0,
    plus: float = 0.0,
    *,
    least: float = 0.0,
    reason: str = "",
) -> Prior:
    """For exp(times x the parameter + plus), which is at `least` that if it is estimated."""
    if not line.estimated:
        return fixed(rounded(_exp(times * line.value + plus)))
    _check(line, line.low, line.high)
    lower, upper = (rounded(_exp(times * bound + plus)) for bound in (line.low, line.high))
    lower, reason = max(lower, least), reason or _reason(line)
    kind, mean, sd = line.prior_type, line.prior_mean, line.prior_sd
    if not kind:
        return draft(LogUniform, lower=lower, upper=upper, reason=reason)
    if kind in (_SYMMETRIC_BETA, _BETA):
        mean, sd = _beta_moments(line)
    elif kind in (_LOGNORMAL, _MEAN_LOGNORMAL):
        mean = _exp(mean + (1.5 if kind == _LOGNORMAL else 1.0) * sd**2)
        sd = mean * math.sqrt(_exp(sd**2) - 1)
    if kind != _NORMAL:
        findings.note(f"The prior in {line.place} becomes a normal of the same mean and sd.")
    median, log_sd = rounded(_exp(times * mean + plus)), rounded(times * sd)
    return draft(LogNormal, median=median, log_sd=log_sd, lower=lower, upper=upper, reason=reason)


def fixed(value: float | list[float]) -> Fixed:
    return draft(Fixed, value=value)


def rounded(value: float) -> float:
    return float(f"{value:.9g}")


def _exp(power: float) -> float:
    return math.exp(min(max(power, -_LARGEST_LOG), _LARGEST_LOG))


def _beta_moments(line: ParameterLine) -> tuple[float, float]:
    if line.prior_type == _BETA:
        return line.prior_mean, line.prior_sd
    # Both shapes of the symmetric beta are 1 + its "sd".
    return (line.low + line.high) / 2, (line.high - line.low) / 2 / math.sqrt(2 * line.prior_sd + 3)


def _check(line: ParameterLine, low: float, high: float) -> None:
    if low >= high:
        raise InputError(f"{line.place}: no possible value lies between the bounds. Widen them.")
    if line.prior_type and not 0 < line.prior_sd < 1e100:
        raise InputError(f"{line.place}: the prior's sd must be above 0. Correct it.")
    if line.prior_type == _GAMMA and not 0 < line.prior_mean < 1e100:
        raise InputError(f"{line.place}: a gamma prior's mean must be above 0. Correct it.")


def _reason(line: ParameterLine) -> str:
    source = line.place.partition(", line")[0]
    return f"As in {source}{'' if line.prior_type else ', which gives bounds only'}."
