"""The whole history of the stock, and its reverse pass.

Each year's process error is offset + pull x aim + carry x the last one, where the aim is about the
error that would bring the stock to that year's `target`. With no pull or carry the offsets are the
errors. See `process_error`.
"""

import math
from typing import Annotated, NamedTuple

from bayesfish.arrays import Floats
from bayesfish.compute.kernel import Input, Kernel, Output
from bayesfish.compute.native.jit import compiled
from bayesfish.families.logistic.dynamics import (
    LEAST_KEPT,
    Rates,
    baranov,
    caught,
    following,
    growth,
    solve_F,
    unpacked,
)

K, POWER, INERTIA, LOSS, YOUNG_WEIGHT, YOUNG_EXPOSURE, YOUNG_LOSS = range(7)
# A first guess at the share of a catch that is missing from next year's stock.
_FELT = 0.7


class Arrays(NamedTuple):
    rates: Annotated[Floats, Input("rate")]
    initial: Annotated[Floats, Input()]  # the first year's stock before its process error
    catch: Annotated[Floats, Input("year")]
    offset: Annotated[Floats, Input("stock_year")]
    pull: Annotated[Floats, Input("stock_year")]
    carry: Annotated[Floats, Input("year")]
    target: Annotated[Floats, Input("stock_year")]  # 0 where there is none
    biomass: Annotated[Floats, Output("stock_year")]
    error: Annotated[Floats, Output("stock_year")]
    aim: Annotated[Floats, Output("stock_year")]
    F: Annotated[Floats, Output("year")]
    taken: Annotated[Floats, Output("year")]


@compiled
def _needed(rates: Rates, B: float, catch: float, target: float) -> tuple[float, float, float]:
    """The potential that would leave about `target`; and the guess, and its F, that found it."""
    guess = target + _FELT * catch
    F = solve_F(rates, B, guess, catch)
    return target + guess - following(rates, B, guess, F), guess, F


def forward(arrays: Arrays) -> None:
    rates, initial, catch = unpacked(arrays.rates), arrays.initial[0], arrays.catch
    offset, pull, target = arrays.offset, arrays.pull, arrays.target
    B, error, aim, F, taken = arrays.biomass, arrays.error, arrays.aim, arrays.F, arrays.taken
    aim[0] = math.log(target[0] / initial) if target[0] > 0 else 0.0
    error[0] = offset[0] + pull[0] * aim[0]
    B[0] = initial * math.exp(error[0])
    for y in range(len(catch)):
        grown = growth(rates, B[y])
        aim[y + 1] = 0.0
        if target[y + 1] > 0:
            aim[y + 1] = math.log(_needed(rates, B[y], catch[y], target[y + 1])[0] / grown)
        error[y + 1] = offset[y + 1] + pull[y + 1] * aim[y + 1] + arrays.carry[y] * error[y]
        potential = grown * math.exp(error[y + 1])
        F[y] = solve_F(rates, B[y], potential, catch[y])
        taken[y] = caught(rates, B[y], potential, F[y])[0]
        B[y + 1] = following(rates, B[y], potential, F[y])


@compiled
def _back_through_fishing(
    rates: Rates,
    B: float,
    potential: float,
    F: float,
    bars: tuple[float, float, float],
    rates_bar: Floats,
) -> tuple[float, float, float]:
    """From the adjoints of next year's stock, F and the catch taken, to those of B, the potential
    and the catch asked."""
    next_bar, F_bar, taken_bar = bars
    survival, escape = math.exp(-rates.loss), math.exp(-F)
    exposure = rates.young_exposure
    recruits, young_escape = potential - B * survival, math.exp(-exposure * F)
    potential_bar = survivors_bar = recruits_bar = catch_bar = 0.0
    if B * survival * escape + recruits * young_escape >= LEAST_KEPT * potential * escape:
        survivors_bar, recruits_bar = next_bar * escape, next_bar * young_escape
        F_bar -= survivors_bar * B * survival + recruits_bar * recruits * exposure
        rates_bar[YOUNG_EXPOSURE] -= recruits_bar * recruits * F
    else:
        potential_bar = next_bar * LEAST_KEPT * escape
        F_bar -= potential_bar * potential
    if rates.max_F > F:  # F moves so that the catch taken stays the catch asked
        catch_bar = taken_bar + F_bar / caught(rates, B, potential, F)[1]
        taken_bar -= catch_bar
    adult_share, _, adult_by_loss = baranov(F, rates.loss)
    young_share, young_by_F, young_by_loss = baranov(exposure * F, rates.young_loss)
    recruits_bar += taken_bar * rates.young_weight * young_share
    survivors_bar -= recruits_bar
    share_bar = taken_bar * rates.young_weight * recruits
    rates_bar[LOSS] += taken_bar * B * adult_by_loss - survivors_bar * B * survival
    rates_bar[YOUNG_WEIGHT] += taken_bar * recruits * young_share
    rates_bar[YOUNG_EXPOSURE] += share_bar * young_by_F * F
    rates_bar[YOUNG_LOSS] += share_bar * young_by_loss
    B_bar = taken_bar * adult_share + survivors_bar * survival
    return B_bar, potential_bar + recruits_bar, catch_bar


@compiled
def _back_through_growth(rates: Rates, B: float, log_bar: float, rates_bar: Floats) -> float:
    """From the adjoint of the log of `growth` to that of B."""
    power, fullness = rates.power, (B / rates.K) ** rates.power
    crowding = rates.inertia + (1 - rates.inertia) * fullness
    share = (1 - rates.inertia) * fullness / crowding
    rates_bar[K] += log_bar * share / rates.K
    rates_bar[INERTIA] -= log_bar * (1 - fullness) / (power * crowding)
    by_power = math.log(crowding) / power - share * math.log(B / rates.K)
    rates_bar[POWER] += log_bar * by_power / power
    return log_bar * (1 - share) / B


def reverse(arrays: Arrays, bar: Arrays) -> None:
    rates, catch, pull, target = unpacked(arrays.rates), arrays.catch, arrays.pull, arrays.target
    B, error, aim, F = arrays.biomass, arrays.error, arrays.aim, arrays.F
    for y in range(len(catch) - 1, -1, -1):
        potential = growth(rates, B[y]) * math.exp(error[y + 1])
        bars = (bar.biomass[y + 1], bar.F[y], bar.taken[y])
        by_B, by_potential, by_catch = _back_through_fishing(
            rates, B[y], potential, F[y], bars, bar.rates
        )
        bar.biomass[y] += by_B
        bar.catch[y] += by_catch
        log_growth_bar = by_potential * potential
        bar.error[y + 1] += log_growth_bar
        bar.error[y] += bar.error[y + 1] * arrays.carry[y]
        bar.carry[y] += bar.error[y + 1] * error[y]
        if target[y + 1] > 0:
            aimed_bar = bar.aim[y + 1] + pull[y + 1] * bar.error[y + 1]
            needed, guess, guess_F = _needed(rates, B[y], catch[y], target[y + 1])
            needed_bar = aimed_bar / needed
            by_B, by_guess, by_catch = _back_through_fishing(
                rates, B[y], guess, guess_F, (-needed_bar, 0.0, 0.0), bar.rates
            )
            bar.biomass[y] += by_B
            bar.catch[y] += by_catch + _FELT * (needed_bar + by_guess)
            bar.target[y + 1] += 2 * needed_bar + by_guess
            log_growth_bar -= aimed_bar
        bar.biomass[y] += _back_through_growth(rates, B[y], log_growth_bar, bar.rates)
    log_initial_bar = bar.biomass[0] * B[0]
    bar.error[0] += log_initial_bar
    if target[0] > 0:
        aimed_bar = bar.aim[0] + pull[0] * bar.error[0]
        bar.target[0] += aimed_bar / target[0]
        log_initial_bar -= aimed_bar
    bar.initial[0] += log_initial_bar / arrays.initial[0]
    for y in range(len(B)):
        bar.offset[y] += bar.error[y]
        bar.pull[y] += bar.error[y] * aim[y]


HISTORY = Kernel(Arrays, forward, reverse)
