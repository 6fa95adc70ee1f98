"""Default priors, reported quantities and standing assumptions of the logistic model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesfish.components.variation.effects import autocorrelation
from bayesfish.families.logistic.censuses import Census
from bayesfish.families.logistic.settings import LogisticSettings
from bayesfish.inputs.design import SHARE, Parameter, Quantity
from bayesfish.inputs.priors import Beta, Fixed, HalfNormal, LogNormal

# At max_F the catch is met only in part, and the log shortfall is penalised with this sd.
SHORTFALL_SD = 0.1
AUTOCORRELATION = "recruitment_autocorrelation"
NEGATIVE_RECRUITMENT = Quantity(
    "P_negative_recruitment", "Chance of negative recruitment in the next year", "probability"
)


def population_parameters(settings: LogisticSettings, size: float) -> Iterator[Parameter]:
    """`size` is the order of magnitude of the stock. It only centres a wide prior."""
    population, rate = settings.population, "per year"
    reason = "An unfished stock of 10 times the largest catch, within a factor of 20."
    K = LogNormal(median=size, log_sd=1.5, reason=reason)
    yield Parameter("K", "Unfished spawning biomass", settings.biomass_unit, K, start=2 * size)
    reason = "A small stock of short-lived pelagic fish doubles in half a year to seven years."
    yield Parameter("r", "Intrinsic growth rate", rate, _lognormal(0.4, 0.7, reason))
    if population.shape == "richards":
        reason = "Growth peaks between two fifths and two thirds of K; at m = 2, at half."
        m = _lognormal(2.0, 0.4, reason)
        yield Parameter("m", "Richards shape", "", m, (1.0, np.inf))
    start = _lognormal(0.7, 0.7, "Such stocks swing widely, fished or not.")
    yield Parameter("initial_depletion", "Expected first-year biomass / K", "ratio", start)
    spread = HalfNormal(sd=0.5, reason="One year class can halve or double a short-lived stock.")
    yield Parameter(
        "process_sd", "Log sd of process error", "", spread, closed=True, is_spread=True
    )
    if settings.is_correlated:
        yield replace(autocorrelation(AUTOCORRELATION, "process error"), is_spread=True)
    reason = "Typical of fish that live 4 to 8 years. A census cannot show it: set it yourself."
    loss = _lognormal(0.6, 0.4, reason)
    yield Parameter("M_minus_G", "Natural mortality less growth in weight", rate, loss)
    if population.prespawner_period:
        weight = Beta(mean=0.6, sd=0.15, reason="Fish about to mature are lighter than adults.")
        label = "Weight of a prespawner / that of an adult"
        yield Parameter("prespawner_weight", label, "ratio", weight, SHARE, closed=True)
        share = Beta(mean=0.5, sd=0.25, reason="They are only partly open to the fishery.")
        label = "F on prespawners / F on adults"
        yield Parameter("prespawner_availability", label, "ratio", share, SHARE, closed=True)
    even = Fixed(value=1.0, reason="The sexes are taken to be caught equally.")
    yield Parameter("females_per_male", "Females per male in the catch", "ratio", even)


def census_parameters(census: Census, size: float) -> Iterator[Parameter]:
    data, name = census.data, census.data.label
    if census.effort is not None:
        level = (data.values.sum() + 0.5) / census.effort.sum() if len(data.values) else size
    else:
        usable = data.values[data.values > 0]
        level = float(np.exp(np.log(usable).mean())) if len(usable) else size
    reason = "A census is on an unknown scale: this allows a factor of 400 either way."
    q = _lognormal(level / size, 3.0, reason)
    yield Parameter(census.q, f"Census per unit of spawning biomass: {name}", "", q)
    if census.effort is None:
        extra = HalfNormal(sd=0.5, reason="Spawning and larval survival vary from year to year.")
        label = f"Extra log sd: {name}"
        yield Parameter(census.noise, label, "", extra, closed=True, is_spread=True)
    else:
        reason = "Larvae are patchy: from about 0.1 for single tows to 40 for a year's total."
        label = f"Negative binomial k: {name}"
        yield Parameter(census.noise, label, "", _lognormal(2.0, 1.5, reason), is_spread=True)


def _lognormal(median: float, log_sd: float, reason: str) -> LogNormal:
    return LogNormal(median=median, log_sd=log_sd, reason=reason)


def trajectories(unit: str) -> tuple[Quantity, ...]:
    return (
        # The model has no other fish, so these are one series.
        Quantity("biomass", "Spawning biomass", unit),
        Quantity("spawning_biomass", "Spawning biomass", unit),
        Quantity("depletion", "Spawning biomass / K", "ratio"),
        Quantity("recruitment", "Recruits joining at the year's end", unit, flow=True),
        Quantity("F", "Fishing mortality of adults", "per year", flow=True),
        Quantity("catch", "Catch", unit, flow=True),
        Quantity("B_Bmsy", "Spawning biomass / Bmsy", "ratio"),
        Quantity("F_Fmsy", "F / Fmsy", "ratio", flow=True),
    )


def references(unit: str) -> tuple[Quantity, ...]:
    return (
        Quantity("MSY", "Maximum sustainable yield", unit),
        Quantity("Bmsy", "Spawning biomass at MSY", unit),
        Quantity("Fmsy", "F at MSY", "per year"),
        Quantity("F_recent", "Mean F of the last three years", "per year"),
    )


def notes(settings: LogisticSettings) -> tuple[str, ...]:
    return (
        f"Where a catch would need F above {settings.population.max_F:g}, it is met only in part, "
        "and Fmsy is sought no higher. In the fit, the log shortfall has a normal penalty with sd "
        f"{SHORTFALL_SD:g}.",
        "Process error multiplies the whole of next year's stock and has median 1, in the fit and "
        "in forecasts. The first year has one too. MSY, Bmsy and Fmsy are those of a stock with no "
        "such error.",
        "Recruitment is what the stock gains beyond its survivors, so a bad year can make it "
        "negative. At least a tenth is kept of the stock that would remain if all its fish were "
        "fished as adults.",
        *[
            "process_sd is the overall sd of the autocorrelated process errors. In forecasts "
            "the last one fades, and new ones are drawn. The stock alone is then no Markov chain, "
            "so its stationary distribution is not given: [long_run] simulates it."
        ]
        * settings.is_correlated,
    )
