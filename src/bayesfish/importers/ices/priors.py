"""SAM has no priors. These take the place of the model's defaults where those are firmer."""

from bayesfish.importers.drafting import draft
from bayesfish.inputs.priors import Beta, LogNormal, Normal, Prior


def _wide(median: float, reason: str) -> Prior:
    return draft(LogNormal, median=float(f"{median:.3g}"), log_sd=1.0, reason=reason)


def observation_sd(weight: float) -> Prior:
    """`weight` is a typical one of the observations."""
    reason = "Sampling errs by 4% to 200%" + ", at the typical weight" * (weight != 1)
    return _wide(0.3 * weight**0.5, f"{reason}.")


SIGMA_R = _wide(0.5, "From steady year classes to spasmodic ones.")
CATCH_SCALE = _wide(1.0, "The true catch may be a seventh of the reported one, or seven times it.")
POWER = draft(Normal, mean=1.0, sd=1.0, reason="An index may change less than the stock, or more.")
VARIANCE_POWER = draft(
    Normal, mean=1.7, sd=1.0, reason="Counting error gives 1, and a constant CV gives 2."
)
REGIME = draft(Normal, mean=0.0, sd=1.5, reason="A regime may alter recruitment twentyfold.")
CURVES: dict[str, dict[str, Prior]] = {
    "ricker": {"steepness": _wide(0.8, "From almost no compensation to a strong dome.")},
    "beverton_holt": {
        "steepness": draft(
            Beta, mean=0.7, sd=0.19, lower=0.2, upper=1.0, reason="Any, but seldom near 0.2."
        )
    },
    "hockey_stick": {
        "breakpoint_share": draft(Beta, mean=0.3, sd=0.2, reason="Any, but seldom near B0.")
    },
}
