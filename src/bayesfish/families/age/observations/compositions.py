"""Age samples, and the misreading of ages."""

from collections.abc import Iterator, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components import likelihoods
from bayesfish.components.coordinates import Residuals
from bayesfish.families.age.design import AgeDesign
from bayesfish.inputs.design import DataSet

type Values = Mapping[str, Tensor]

# Misreadings by more than this many years are counted as misreadings by this many.
_FARTHEST_MISREADING = 4


def observe_samples(design: AgeDesign, values: Values, seen: Values) -> Iterator[Residuals]:
    """`seen` has the numbers by (year, age) that each fleet or index samples."""
    misreading = _misreading(design.ages, values) if "ageing_sd_oldest" in values else None
    for samples in design.samples:
        if len(samples.data.values):
            numbers = seen[samples.settings.of][samples.data.years - design.years[0]]
            if (part := samples.settings.part) != "all":
                fleet = next(x for x in design.fleets if x.settings.name == samples.settings.of)
                numbers = numbers * fleet.part(part)[samples.data.years - design.years[0]]
            if samples.settings.ageing_error == "estimated":
                numbers = numbers @ misreading
            binned = (numbers[:, None, :] @ samples.pooling)[:, 0]
            if samples.settings.likelihood == "logistic_normal":
                sd = values[samples.log_ratio_sd] * samples.sd_factor
                likelihoods.logistic_normal(samples.data, binned, sd, samples.settings.floor)
                yield _log_ratio_residuals(samples.data, sd)
            else:
                theta = values.get(samples.theta)
                likelihoods.composition(samples.data, binned, theta, samples.settings.floor)
                yield _residuals(samples.data, theta)


def _log_ratio_residuals(data: DataSet, sd: Tensor) -> Residuals:
    sample, used = np.nonzero(data.used & (np.arange(len(data.bins)) < data.last_used[:, None]))
    expected, last = pm.modelcontext(None)[f"{data.name}_expected"], data.last_used[sample]
    seen = np.log(data.values[sample, used] / data.values[sample, last])
    error = pt.log(expected[sample, used] / expected[sample, last]) - seen
    return Residuals(error, data.emphasis**0.5 / sd[sample], fixed_slopes=True)


def _residuals(data: DataSet, theta: Tensor | None) -> Residuals:
    """With the score of a multinomial of the effective size, and its information at the data.

    Information at the expected shares would fall with selectivity while the states are held, and
    so draw the search for the mode toward a plus group that nothing sees.
    """
    sample, used = np.nonzero(data.used)
    sizes = data.values.sum(axis=1).round()[sample]
    shares = pm.modelcontext(None)[f"{data.name}_expected"][sample, used] / sizes
    effective = sizes if theta is None else (1 + theta * sizes) / (1 + theta)
    seen = data.values[sample, used] / sizes
    root, weight = np.sqrt(seen + 0.5 / sizes), pt.sqrt(data.emphasis * effective)
    return Residuals(
        (shares - seen) / root, weight, fixed_slopes=True, slopes_of=root * pt.log(shares)
    )


def _misreading(ages: Integers, values: Values) -> Tensor:
    """P(age read | true age): normal, with an sd that is linear in the true age."""
    young, old = values["ageing_sd_youngest"], values["ageing_sd_oldest"]
    sd = young + (old - young) * np.linspace(0, 1, len(ages))
    for name, end in (("youngest", young), ("oldest", old)):
        pm.Deterministic(f"misread_{name}", pt.erfc(0.5 / np.sqrt(2) / end))
    # The chance of reading beyond each boundary between two ages, away from the true age.
    gap = ages[None, :-1] + 0.5 - ages[:, None]
    near = np.abs(gap) < _FARTHEST_MISREADING
    beyond = 0.5 * pt.erfc(np.abs(gap) / np.sqrt(2) / sd[:, None]) * near
    below = pt.switch(gap < 0, beyond, 1 - beyond)
    edge = np.zeros((len(ages), 1))
    return pt.concatenate([below, edge + 1], axis=1) - pt.concatenate([edge, below], axis=1)
