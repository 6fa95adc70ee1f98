"""F by the hybrid method of Stock Synthesis (Methot and Wetzel 2013), for a model at fixed values.

Its few steps miss a catch slightly. Where F is high, that can grow to several percent of the stock.
"""

from collections.abc import Mapping

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy.special import expit

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.mortality import mean_survival
from bayesfish.compute.lowering import constant_values
from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.population.kernel import HISTORY

_KNEE, _SHARPNESS, _TINY = 0.95, 30.0, 1e-4


def with_hybrid_F(
    grid: Grid, sizes: Mapping[str, int], inputs: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    """The kernel's inputs, which must be constant, with an F in the place of each catch."""
    tensors = [pt.as_tensor(each, dtype="float64") for each in inputs.values()]
    known = dict(zip(inputs, constant_values(tensors), strict=True))
    given = known | {"catch": np.full_like(known["catch"], np.nan)}
    trial, F = pt.tensor(shape=known["catch"].shape), known["given_F"]
    numbers = HISTORY(sizes, **given | {"given_F": trial})["numbers"]
    numbers_at = pytensor.function([trial], numbers, mode=Mode("py", None))
    for _ in range(len(F)):  # each pass settles at least one more season
        before, F = F, _tuned(grid, known, numbers_at(F))
        if np.allclose(F, before, rtol=1e-11, atol=0):
            break
    return given | {"given_F": F}


def _tuned(grid: Grid, known: Mapping[str, Floats], numbers: Floats) -> Floats:
    """By (time, fleet), the F of the whole season, given these numbers at its start."""
    years, seasons = np.divmod(np.arange(len(numbers)), grid.seasons)
    at, areas = (known["period"].astype(int)[years], seasons), known["area"].astype(int)
    (spawning, timing), span = grid.spawning, grid.durations[seasons, None]
    if timing:  # recruits that are spawned within a season arrive after its F is found
        is_new = (grid.waiting == 0) & (grid.settling_season[0] == spawning)
        new = (is_new[:, None] & (grid.ages == grid.settling_age[:, None])).ravel()
        numbers = numbers * ~((seasons == spawning)[:, None, None] & new)
    M, dead = known["M"][at][:, None], known["selectivity"][at]
    counted, shares_area = numbers[:, areas] * dead * known["weight"][at], areas[:, None] == areas
    catch = np.nan_to_num(known["catch"])
    is_solved = catch > 0

    def capped(x: Floats, knee: float, most: float) -> Floats:
        return np.asarray(most + (x - most) * expit(_SHARPNESS * (knee - x)))

    def catch_at_unit_F(fishing: Floats) -> Floats:
        return np.asarray(span * (counted * mean_survival(np, M + fishing)).sum(axis=-1))

    share = catch / ((counted * np.exp(-M / 2)).sum(axis=-1) + 0.1 * catch + ~is_solved)
    F = np.where(is_solved, -np.log1p(-capped(share, _KNEE, _KNEE)), known["given_F"])
    most = grid.population.max_F
    for _ in range((grid.population.hybrid_steps or 1) - 1):
        fishing = shares_area @ (F[..., None] * dead)
        taken = F / span * catch_at_unit_F(fishing) * is_solved
        scale = (catch @ shares_area) / (taken @ shares_area + _TINY)
        rate = catch / (catch_at_unit_F(scale[..., None] * fishing) + _TINY)
        F = np.where(is_solved, span * capped(rate, _KNEE * most, most), F)
    return F
