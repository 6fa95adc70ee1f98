"""What the sampler needs to know of the states of a model with survival error.

None of it changes the posterior.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components.coordinates import Linearisation, Residuals
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population.fishing import Fishing

_YEARS_BETWEEN_ANCHORS = 9
_MOST_ANCHORS = 12  # every state moves with each, so more would make the cost quadratic


def linearisation(
    design: AgeDesign,
    log_numbers: Tensor,
    fished: Sequence[Fishing],
    residuals: Sequence[Residuals],
) -> Linearisation:
    return Linearisation(
        [log_numbers, *(each.log_F for each in fished)],
        [*residuals, *(each.steps for each in fished if each.steps)],
        _anchors(design, fished),
        partial(_deaths_missed, design, fished),
    )


def _anchors(design: AgeDesign, fished: Sequence[Fishing]) -> Tensor:
    """The level of log F every so many years, which catches at age fix poorly."""
    last = len(design.years) - 1
    years = np.unique(
        np.linspace(0, last, min(last // _YEARS_BETWEEN_ANCHORS + 2, _MOST_ANCHORS))
        .round()
        .astype(int)
    )
    logs = pt.concatenate([x.log_F[years].reshape((len(years), -1)) for x in fished], axis=1)
    return logs.mean(axis=1)


def _deaths_missed(design: AgeDesign, fished: Sequence[Fishing], moves: Sequence[Tensor]) -> Tensor:
    """In log numbers, what each class has lost to the part of F that is not linear in log F.

    It is slight, but a survival error that nears zero would not absorb it.
    """
    missed: Tensor = 0.0
    years = len(design.years)  # not every walk goes on after them
    for fleet, each, move in zip(design.fleets, fished, moves, strict=True):
        of_age = np.maximum(fleet.walk.states.of_age, 0) if fleet.walk else None
        share = (1 - (1 + move) * pt.exp(-move))[:years, of_age]
        missed += (each.level[:, None] * each.pattern)[:years] * share
    missed, years = pt.concatenate([missed, np.zeros((1, len(design.ages)))]), years + 1
    lost = [pt.zeros(years)]
    for age in range(len(design.ages) - 2):
        lost.append(pt.concatenate([np.zeros(1), (lost[-1] + missed[:, age])[:-1]]))
    # The plus group is taken to be half newcomers, and to forget after a few years.
    entering = pt.concatenate([np.zeros(6), lost[-1] + missed[:, -2] + missed[:, -1]])
    lost.append(sum(entering[6 - lag : 6 - lag + years] / 2**lag for lag in range(1, 7)))
    return -pt.stack(lost, axis=1)
