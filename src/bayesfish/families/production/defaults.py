"""Parameters with their default priors, reported quantities, and stated assumptions."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.families.production.data.seasons import Seasons
from bayesfish.families.production.data.series import Catches, IndexData
from bayesfish.families.production.dynamics import FLOOR, SHAPES, STIFFNESS, TAPER, Growth, floored
from bayesfish.families.production.settings import DepletionPrior, Index, ProductionSettings
from bayesfish.families.series import is_zero
from bayesfish.inputs.design import Parameter, Quantity
from bayesfish.inputs.priors import Fixed, LogNormal, LogUniform
from bayesfish.text import slug

# Forecasts of a stock driven by effort look no higher than this for the F that takes a catch.
HIGHEST_F = 10.0

_R = LogNormal(
    median=0.3, log_sd=0.7, reason="Most fished stocks can grow by between 0.08 and 1.2 a year."
)
_M = LogNormal(median=1.2, log_sd=0.5, reason="Bmsy is about 40% of K in most fish stocks.")
_INITIAL = LogNormal(
    median=0.9, log_sd=0.25, reason="The catch series is taken to begin near the unfished state."
)
_PROCESS = LogNormal(
    median=0.07, log_sd=0.5, reason="Biomass departs from its mean growth by 3% to 19% a year."
)
_EXTRA = LogNormal(
    median=0.15, log_sd=0.7, reason="Catchability varies by year, beyond any known error."
)
# A prior with a centre would pull on K once for every index. This one has no scale.
_Q = LogUniform(lower=1e-12, upper=1e12, reason="An index is on an unknown scale.")


def parameters(
    settings: ProductionSettings,
    fishery: Catches | Seasons,
    indices: Sequence[IndexData],
    years: Integers,
) -> Iterator[Parameter]:
    catch = rough_catch(fishery, years)
    reason = "The largest catch is seldom over three quarters of K, or under a fiftieth."
    capacity = LogNormal(median=8 * float(catch.max()) or 1.0, log_sd=0.9, reason=reason)
    K, biomass = _surviving_stock(settings, catch, capacity)
    unit = settings.biomass_unit
    is_guided = isinstance(fishery, Catches) and any(each.is_fitted for each in indices)
    yield Parameter("r", "Intrinsic growth rate", "per year", _R)
    yield Parameter("K", "Carrying capacity", unit, capacity, start=K, is_guided=is_guided)
    if settings.population.shape not in SHAPES:
        yield Parameter("m", "Shape of the production curve", "", _M)
    yield Parameter("initial_depletion", f"Expected B/K in {years[0]}", "ratio", _INITIAL)
    yield _spread("process_sd", "Log sd of process error", _PROCESS, _PROCESS.median)
    for index in indices:
        name, values = index.settings.name, index.data.values
        if index.settings.same_q_as is None:
            ratios = (values / biomass[index.data.years - years[0]])[values > 0]
            start = float(np.exp(np.log(ratios).mean())) if len(ratios) else 1 / K
            yield Parameter(index.q, f"Catchability: {name}", "", _Q, start=start)
        if index.settings.same_extra_sd_as is None:
            yield _spread(index.extra_sd, f"Extra log sd: {name}", _EXTRA, _scatter(index))
    if isinstance(fishery, Seasons):
        standards = [each.name for each in settings.fleet if each.standard is None]
        reason = "The greatest yearly effort gives an F between 0.04 and 2 a year."
        for fleet, effort in zip(fishery.fleets, fishery.yearly_effort, strict=True):
            q = LogNormal(median=0.3 / (float(effort.max()) or 1.0), log_sd=1.0, reason=reason)
            name, per = slug(fleet.name), f"per {fleet.effort_unit}"
            if fleet.name in standards:
                yield Parameter(f"q_{name}", f"Catchability: {fleet.name}", per, q)
            label = f"Extra log sd of catch: {fleet.name}"
            yield _spread(f"extra_sd_{name}", label, _EXTRA, _EXTRA.median)


def _spread(name: str, label: str, prior: LogNormal, start: float) -> Parameter:
    return Parameter(name, label, "", prior, closed=True, start=start, is_spread=True)


def _scatter(index: IndexData) -> float:
    """Where to start its extra sd. One far too small would bend the mode to fit noise."""
    steps = np.diff(np.log(index.data.values[index.data.values > 0]))
    if not len(steps):
        return _EXTRA.median
    variance = np.mean(steps**2) / 2 - np.mean(index.log_sd**2)
    return float(np.sqrt(np.clip(variance, 0.1**2, 0.8**2)))


def rough_catch(fishery: Catches | Seasons, years: Integers) -> Floats:
    if isinstance(fishery, Catches):
        return np.maximum(fishery.total, 0)
    catch = np.zeros(len(years))
    for fleet in fishery.fleets:
        np.add.at(catch, fleet.data.years - years[0], fleet.data.values)
    return catch


def _surviving_stock(
    settings: ProductionSettings, catch: Floats, capacity: LogNormal
) -> tuple[float, Floats]:
    """Where to start: a K near its prior at which the stock bears the catch, and that stock."""

    def centre(name: str, default: LogNormal) -> float:
        prior = settings.priors.get(name, default)
        for key in ("value", "median", "mean"):
            if isinstance(value := getattr(prior, key, None), float) and value > 0:
                return value
        if isinstance(prior, Fixed):
            return default.median
        return float(np.clip(default.median, *prior.bounds())) or default.median

    m = SHAPES.get(settings.population.shape) or centre("m", _M)
    growth = Growth(np, centre("r", _R), m, settings.caps_growth)
    K = centre("K", capacity) * 1.15 ** np.arange(40)
    path = [np.full(len(K), centre("initial_depletion", _INITIAL))]
    with np.errstate(all="ignore"):
        for each in catch:
            path.append(floored(np, growth.after_catch(path[-1], each / K)))
    stocks = np.nan_to_num(path, nan=1.0, posinf=1.0)
    chosen = np.argmax(stocks.min(axis=0) > 0.3 * min(stocks[0, 0], 1))
    return float(K[chosen]), K[chosen] * stocks[:, chosen]


def quantities(settings: ProductionSettings, fishery: Catches | Seasons) -> Iterator[Quantity]:
    unit = settings.biomass_unit
    fishing = "Fishing mortality" if isinstance(fishery, Seasons) else "Harvest rate"
    yield Quantity("biomass", "Biomass", unit)
    yield Quantity("depletion", "Biomass / K", "ratio")
    yield Quantity("F", fishing, "per year", flow=True)
    yield Quantity("catch", "Catch", unit, flow=True)
    yield Quantity("B_Bmsy", "Biomass / Bmsy", "ratio")
    yield Quantity("F_Fmsy", "F / Fmsy", "ratio", flow=True)
    yield Quantity("K", "Carrying capacity", unit)
    yield Quantity("MSY", "Maximum sustainable yield", unit)
    yield Quantity("Bmsy", "Biomass at MSY", unit)
    yield Quantity("Fmsy", f"{fishing} at MSY", "per year")
    yield Quantity("F_recent", f"{fishing}, mean of the last three years", "per year")
    if isinstance(fishery, Seasons):
        known = {fleet.effort_unit for fleet in fishery.fleets}
        effort = known.pop() if len(known) == 1 else "the fleet's unit"
        alone = ", fishing alone" * (len(fishery.fleets) > 1)
        yield Quantity("Emsy", f"Yearly effort at MSY{alone}", effort)


def notes(
    settings: ProductionSettings, by_effort: bool, beliefs: Sequence[DepletionPrior]
) -> Iterator[str]:
    population = settings.population
    if by_effort:
        yield (
            f"Years begin in month {population.first_month}. F is the instantaneous rate, averaged "
            "over the year, and the catch of past years is the model's own. Forecasts spread "
            f"fishing evenly over the year, and seek a catch with F up to {HIGHEST_F:g}."
        )
    else:
        yield (
            "F is the year's catch over the biomass at its start. A year's catch cannot leave less "
            f"than {FLOOR:.1%} of K: forecasts take only that much, and in the fit the log density "
            f"falls by {STIFFNESS:g} x the square of the share of a catch that is not supplied."
        )
        yield (
            "A year's growth never takes the stock past K, and a larger stock never leaves a "
            "smaller one."
            if settings.caps_growth
            else "A year's growth can take the stock past K: it then oscillates if r is above 1."
        )
    if not is_zero(settings.priors, "process_sd"):
        yield (
            "Process error multiplies each year's opening biomass, the first included, and has a "
            "median of 1 in fit and forecast. MSY, Bmsy and Fmsy are those without it."
        )
    if early := population.early_process_error:
        yield f"Before {early.before}, the log sd of process error is {early.log_sd:g}."
    for fleet in settings.fleet:
        if fleet.catch_log_sd != 0 and not by_effort:
            yield f"The true catch of {fleet.name} has a lognormal prior about the reported."
    for each in beliefs:
        yield (
            f"B/K in {each.year} is also weighted by a normal prior on its logarithm, with median "
            f"{each.median:g} and log sd {each.log_sd:g}. {each.reason}"
        ).strip()
    if settings.soft_bounds:
        listed = "; ".join(
            f"{name} "
            + " and ".join(
                f"{side} {end:g}"
                for side, end in (("below", bound.lower), ("above", bound.upper))
                if end is not None
            )
            for name, bound in settings.soft_bounds.items()
        )
        yield f"The log density falls by {STIFFNESS:g} x the squared log excess for: {listed}."
    if settings.soft_bounds or not by_effort:
        yield f"A penalty L above {TAPER:g} is tapered to {TAPER:g} (1 + log(L / {TAPER:g}))."


def late_index_notes(late: Sequence[Index], year: int, by_effort: bool) -> Iterator[str]:
    """About the indices that have a value in `year`, the one after the last catch."""
    if late:
        yield f"An index of {year} informs the stock at its start, from which forecasts begin."
    if within := [index.name for index in late if index.timing]:
        fishing = "effort and seasons" if by_effort else "harvest rate"
        yield (
            f"The catch of {year} is not known. To fit that year's value of {', '.join(within)}, "
            f"the stock is fished until the survey with the {fishing} of {year - 1}."
        )
