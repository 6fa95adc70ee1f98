"""Priors that give the same posterior density as the control file's parameter lines."""

import math
from dataclasses import replace

from bayesfish.errors import InputError
from bayesfish.importers.drafting import draft, joined
from bayesfish.importers.ss3.files.control import Catchability
from bayesfish.importers.ss3.files.parameters import (
    BETA,
    GAMMA,
    LOGNORMAL,
    MEAN_LOGNORMAL,
    NORMAL,
    SYMMETRIC_BETA,
    ParameterLine,
)
from bayesfish.importers.ss3.translation import Findings
from bayesfish.inputs.priors import (
    Beta,
    Distribution,
    Fixed,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
)

_LARGEST_LOG = 300.0
_FLOATING_LOG_Q = 30.0
NEARLY_EXACT = 0.05  # the log sd of a catch that is taken as it is


def prior_of(
    line: ParameterLine,
    findings: Findings,
    within: tuple[float, float] = (-math.inf, math.inf),
    *,
    starts: bool = False,
) -> Prior:
    """For the parameter itself, which can only lie `within` that range.

    If it `starts`, the search for the mode begins at the line's value.
    """
    if not line.estimated:
        return fixed(line.value)
    prior = _distribution(line, findings, within)
    low, high = prior.bounds()
    if starts and (high - low) / 1000 < min(line.value - low, high - line.value):
        return joined(prior, draft(Distribution, dist=prior.dist, start=rounded(line.value)))
    return prior


def _distribution(
    line: ParameterLine, findings: Findings, within: tuple[float, float]
) -> Uniform | LogNormal | Gamma | Beta | Normal:
    low, high = max(line.low, within[0]), min(line.high, within[1])
    _check(line, low, high)
    if (low, high) != (line.low, line.high):
        findings.note(f"The bounds in {line.place} are narrowed to {low:g} and {high:g}.")
    kind, mean, sd = line.prior_type, line.prior_mean, line.prior_sd
    lower, upper, reason = rounded(low), rounded(high), _reason(line)
    if not kind:
        return draft(Uniform, lower=lower, upper=upper, reason=reason)
    if kind in (LOGNORMAL, MEAN_LOGNORMAL):
        findings.note(
            "SS3's lognormal prior has no factor 1/x. The same density is written here as a true "
            "lognormal, whose median is higher by a factor of exp(log sd^2)."
        )
        # SS3's lognormal lacks the factor 1/x, which moves its median up by exp(sd^2).
        shift = sd**2 if kind == LOGNORMAL else sd**2 / 2
        median, log_sd = rounded(_exp(mean + shift)), rounded(sd)
        return draft(
            LogNormal, median=median, log_sd=log_sd, lower=lower, upper=upper, reason=reason
        )
    if kind == GAMMA:
        shape, rate = rounded((mean / sd) ** 2), rounded(mean / sd**2)
        return draft(Gamma, shape=shape, rate=rate, lower=lower, upper=upper, reason=reason)
    mean, sd = map(rounded, (mean, sd) if kind == NORMAL else _beta_moments(line))
    if kind != NORMAL:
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
    if kind in (SYMMETRIC_BETA, BETA):
        mean, sd = _beta_moments(line)
    elif kind in (LOGNORMAL, MEAN_LOGNORMAL):
        mean = _exp(mean + (1.5 if kind == LOGNORMAL else 1.0) * sd**2)
        sd = mean * math.sqrt(_exp(sd**2) - 1)
    if kind != NORMAL:
        findings.note(f"The prior in {line.place} becomes a normal of the same mean and sd.")
    median, log_sd = rounded(_exp(times * mean + plus)), rounded(times * sd)
    return draft(LogNormal, median=median, log_sd=log_sd, lower=lower, upper=upper, reason=reason)


def catchability_prior(given: Catchability, findings: Findings, plus: float = 0.0) -> Prior:
    """For q, times exp(`plus`). One that floats in SS3 is estimated."""
    if not given.floats:
        return prior_of_exp(given.q, findings, plus=plus)
    findings.note(
        "A floating catchability, which SS3 sets to its best value at each step, is estimated. "
        "With no prior in SS3, its prior is flat on the log scale."
    )
    line = replace(given.q, estimated=True, low=-_FLOATING_LOG_Q, high=_FLOATING_LOG_Q)
    reason = "" if line.prior_type else "It floats in SS3, so any scale is as likely as another."
    return prior_of_exp(line, findings, plus=plus, reason=reason)


def fixed(value: float | list[float]) -> Fixed:
    return draft(Fixed, value=value)


def rounded(value: float) -> float:
    return float(f"{value:.9g}")


def _exp(power: float) -> float:
    return math.exp(min(max(power, -_LARGEST_LOG), _LARGEST_LOG))


def _beta_moments(line: ParameterLine) -> tuple[float, float]:
    if line.prior_type == BETA:
        return line.prior_mean, line.prior_sd
    # Both shapes of the symmetric beta are 1 + its "sd".
    return (line.low + line.high) / 2, (line.high - line.low) / 2 / math.sqrt(2 * line.prior_sd + 3)


def _check(line: ParameterLine, low: float, high: float) -> None:
    if low >= high:
        raise InputError(f"{line.place}: no possible value lies between the bounds. Widen them.")
    if line.prior_type and not 0 < line.prior_sd < 1e100:
        raise InputError(f"{line.place}: the prior's sd must be above 0. Correct it.")
    if line.prior_type == GAMMA and not 0 < line.prior_mean < 1e100:
        raise InputError(f"{line.place}: a gamma prior's mean must be above 0. Correct it.")


def _reason(line: ParameterLine) -> str:
    source = line.place.partition(", line")[0]
    return line.reason or f"As in {source}{'' if line.prior_type else ', which gives bounds only'}."
