"""How surveys and age samples see the stock."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.history import History
from bayesfish.families.age.selectivity import selectivity
from bayesfish.observations import likelihoods
from bayesfish.text import slug

# Misreadings by more than this many years are counted as misreadings by this many.
_FARTHEST_MISREADING = 4


def observe(design: AgeDesign, values: Mapping[str, Tensor], history: History) -> None:
    first = design.years[0]
    seen = {fleet.settings.name: history.caught[:, f] for f, fleet in enumerate(design.fleets)}
    for index in design.indices:
        name = index.settings.name
        selected = selectivity(index.curves, design.ages, values)
        seen[name] = history.present(index.settings.timing) * selected
        total = (seen[name] * index.weight).sum(axis=1)[index.data.years - first]
        log_sd = pt.sqrt(index.log_sd**2 + values[f"extra_sd_{slug(name)}"] ** 2)
        likelihoods.lognormal(index.data, values[f"q_{slug(name)}"] * total, log_sd)
    misreading = _misreading(design.ages, values) if "ageing_sd_oldest" in values else None
    for samples in design.samples:
        if len(samples.data.values):
            numbers = seen[samples.settings.of][samples.data.years - first]
            if samples.settings.ageing_error == "estimated":
                numbers = numbers @ misreading
            binned = (numbers[:, None, :] @ samples.pooling)[:, 0]
            likelihoods.composition(samples.data, binned, values.get(samples.theta))


def _misreading(ages: Integers, values: Mapping[str, Tensor]) -> Tensor:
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
