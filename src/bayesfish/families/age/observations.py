"""How surveys and age samples see the stock."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components import likelihoods
from bayesfish.components.variation.design import in_year
from bayesfish.families.age.data.at_age import AtAge
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.families.age.population.history import History
from bayesfish.text import slug

type Values = Mapping[str, Tensor]

# Misreadings by more than this many years are counted as misreadings by this many.
_FARTHEST_MISREADING = 4


def observe(design: AgeDesign, values: Values, history: History, selected: Values) -> None:
    """`selected` has each selectivity by (stock year, age), under the name of its curves."""
    first = design.years[0]
    seen = {fleet.settings.name: history.caught[:, f] for f, fleet in enumerate(design.fleets)}
    for fleet in design.fleets:
        if fleet.at_age is not None:
            _numbers_at_age(design, fleet.at_age, seen[fleet.settings.name], values)
    for survey, at_age in zip(design.settings.index_at_age, design.indices_at_age, strict=True):
        _numbers_at_age(design, at_age, history.present(survey.timing), values)
    for index in design.indices:
        name, total = index.settings.name, history.spawners
        if index.curves is not None:
            seen[name] = history.present(index.settings.timing) * selected[index.curves.name]
            total = (seen[name] * index.weight).sum(axis=1)
            if index.settings.measure == "exploitable_biomass":
                total = total / selected[index.curves.name].sum(axis=1)
        extra = values[f"extra_sd_{slug(name)}"]
        log_sd = equations.index_log_sd(index.log_sd, extra, index.settings.extra_sd_adds_to)
        median = (in_year(values, f"q_{slug(name)}") * total)[index.data.years - first]
        likelihoods.lognormal(index.data, median, log_sd)
    misreading = _misreading(design.ages, values) if "ageing_sd_oldest" in values else None
    for samples in design.samples:
        if len(samples.data.values):
            numbers = seen[samples.settings.of][samples.data.years - first]
            if samples.settings.ageing_error == "estimated":
                numbers = numbers @ misreading
            binned = (numbers[:, None, :] @ samples.pooling)[:, 0]
            theta = values.get(samples.theta)
            likelihoods.composition(samples.data, binned, theta, samples.settings.floor)


def _numbers_at_age(design: AgeDesign, at_age: AtAge, numbers: Tensor, values: Values) -> None:
    if len(at_age.q_ages):
        numbers = numbers * in_year(values, at_age.q_name)[..., at_age.q_group(design.ages)]
    for i, (counted, data) in enumerate(
        zip(at_age.counted(design.ages).T, at_age.series, strict=True)
    ):
        median = numbers[data.years - design.years[0]][:, np.flatnonzero(counted)].sum(axis=1)
        likelihoods.lognormal(data, median, values[at_age.sd_name][at_age.error_group[i]])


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
