"""One year of the stock. Fitting, forecasts and reference points all step with it.

With spawners B, fishing mortality F and process error e (equations 3, 8, 9 and 25 of MacCall 1980):

    potential  U  = exp(e) growth(B)                 next year's stock if nothing were caught
    recruits   R  = U - B exp(-D)                    D = M - G; R may be negative
    next year  B' = B exp(-F - D) + R exp(-p F)      p = availability x period of the prespawners
    catch      Y  = B baranov(F, D) + a R baranov(p F, D period)

where a is a prespawner's relative weight, carried back to the start of that period.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.native.jit import compiled
from bayesfish.families.logistic.settings import Population

# Negative recruits and heavy fishing together could leave less than nothing. So at least this
# share is kept of what would remain if all fish were fished as adults.
LEAST_KEPT = 0.1


class Rates(NamedTuple):
    K: float
    power: float  # m - 1 of the Richards curve: 1 for the logistic
    inertia: float  # exp(-r x power)
    loss: float  # D
    young_weight: float  # a
    young_exposure: float  # p
    young_loss: float  # D x period
    max_F: float


def rates_of(xp: Any, population: Population, values: Mapping[str, Any]) -> Any:
    """The fields of `Rates` along a last axis, for NumPy or PyTensor."""
    period, loss = population.prespawner_period, values["M_minus_G"]
    power = values.get("m", 2.0) - 1
    rates = Rates(
        K=values["K"],
        power=power,
        inertia=xp.exp(-values["r"] * power),
        loss=loss,
        young_weight=values.get("prespawner_weight", 0.0) * xp.exp(loss * period),
        young_exposure=values.get("prespawner_availability", 0.0) * period,
        young_loss=loss * period,
        max_F=population.max_F,
    )
    return xp.stack([each + xp.zeros_like(loss) for each in rates], axis=-1)


def impact_of(values: Mapping[str, Any]) -> Any:
    """Spawning biomass lost for each unit caught. A census sees females, and doubles them."""
    return 2 * values["females_per_male"] / (1 + values["females_per_male"])


@compiled
def unpacked(row: Floats) -> Rates:
    return Rates(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@compiled
def growth(rates: Rates, B: float) -> float:
    """The Richards curve, one year on from B."""
    crowding = rates.inertia + (1 - rates.inertia) * (B / rates.K) ** rates.power
    return B * crowding ** (-1 / rates.power)


@compiled
def baranov(F: float, loss: float) -> tuple[float, float, float]:
    """The share caught, and its derivatives by F and by the loss rate."""
    Z = F + loss
    if Z < 1e-6:
        mean, slope = 1 - Z / 2, -0.5
    else:
        mean = -math.expm1(-Z) / Z
        slope = (1 - Z * mean - mean) / Z
    return F * mean, mean + F * slope, F * slope


@compiled
def caught(rates: Rates, B: float, potential: float, F: float) -> tuple[float, float]:
    """The catch, and its derivative by F."""
    young = rates.young_weight * (potential - B * math.exp(-rates.loss))
    adult_share, adult_slope, _ = baranov(F, rates.loss)
    young_share, young_slope, _ = baranov(rates.young_exposure * F, rates.young_loss)
    slope = B * adult_slope + young * young_slope * rates.young_exposure
    return B * adult_share + young * young_share, slope


@compiled
def solve_F(rates: Rates, B: float, potential: float, catch: float) -> float:
    """The F that takes the catch, or the cap. Newton's method, kept within a bracket."""
    if catch <= 0:
        return 0.0
    if not caught(rates, B, potential, rates.max_F)[0] > catch:
        return rates.max_F
    F, low, high = 0.0, 0.0, rates.max_F
    for _ in range(100):
        taken, slope = caught(rates, B, potential, F)
        low, high = (F, high) if taken < catch else (low, F)
        step = (catch - taken) / slope
        if abs(step) <= 1e-8 * F:
            return F + step
        F = F + step if low < F + step < high else (low + high) / 2
    return F


@compiled
def following(rates: Rates, B: float, potential: float, F: float) -> float:
    """Next year's spawning biomass."""
    survivors = B * math.exp(-rates.loss)
    recruits = (potential - survivors) * math.exp(-rates.young_exposure * F)
    return max(survivors * math.exp(-F) + recruits, LEAST_KEPT * potential * math.exp(-F))


@compiled
def advance(rates: Floats, B: Floats, error: Floats, F: Floats, catch: Floats) -> Floats:
    """Rows of next year's stock, F and catch. A stock is fished at F where its catch is NaN."""
    result = np.empty((3, len(B)))
    for i in range(len(B)):
        own = unpacked(rates[i])
        potential = math.exp(error[i]) * growth(own, B[i])
        fishing = F[i] if math.isnan(catch[i]) else solve_F(own, B[i], potential, catch[i])
        result[0, i] = following(own, B[i], potential, fishing)
        result[1, i] = fishing
        result[2, i] = caught(own, B[i], potential, fishing)[0]
    return result


def recruits_added(xp: Any, loss: Any, B: Any, F: Any, next_B: Any) -> Any:
    """The part of next year's stock that is new."""
    return next_B - B * xp.exp(-F - loss)
