"""Every data set of an assessment, and those of them that are yearly totals."""

from collections.abc import Mapping
from functools import partial

import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.components.coordinates import Residuals
from bayesfish.components.variation.design import in_year
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.observations.at_age import observe_at_age
from bayesfish.families.age.observations.compositions import observe_samples
from bayesfish.families.age.population import equations
from bayesfish.families.age.population.history import History
from bayesfish.inputs.design import DataSet
from bayesfish.text import slug

type Values = Mapping[str, Tensor]


def observe(
    design: AgeDesign, values: Values, history: History, selected: Values
) -> list[Residuals]:
    """`selected` has each selectivity by (stock year, age), under the name of its curves."""
    first, found = design.years[0], []
    seen = {fleet.settings.name: history.caught[:, f] for f, fleet in enumerate(design.fleets)}
    for fleet in design.fleets:
        caught = seen[fleet.settings.name]
        if fleet.at_age is not None:
            found += observe_at_age(design, fleet.at_age, caught, values)
        if fleet.estimates_F and fleet.reported is not None:
            total = (caught * fleet.reported_as[:-1]).sum(axis=1)[fleet.reported.years - first]
            found.append(_total(fleet.reported, total, fleet.log_sd))
        if fleet.discards is not None:
            total = (caught * (fleet.weight * (1 - fleet.landed))[:-1]).sum(axis=1)
            total = total[fleet.discards.years - first]
            found.append(_total(fleet.discards, total, fleet.discards_log_sd))
    for survey, at_age in zip(design.settings.index_at_age, design.indices_at_age, strict=True):
        found += observe_at_age(design, at_age, history.present(survey.timing), values)
    for index in design.indices:
        settings, total = index.settings, history.spawners
        if index.curves is not None:
            seen[settings.name] = history.present(settings.timing) * selected[index.curves.name]
            total = (seen[settings.name] * index.weight).sum(axis=1)
            if settings.measure == "exploitable_biomass":
                total = total / selected[index.curves.name].sum(axis=1)
        extra = values[f"extra_sd_{slug(settings.name)}"] * index.sd_factor
        log_sd = equations.index_log_sd(index.log_sd, extra, settings.extra_sd_adds_to)
        median = index.expected(pt, total, partial(in_year, values), design.scale.of(settings))
        found.append(_total(index.data, median[index.data.years - first], log_sd))
    return [*found, *observe_samples(design, values, seen)]


def _total(data: DataSet, median: Tensor, log_sd: Tensor) -> Residuals:
    likelihoods.lognormal(data, median, log_sd)
    error, weight = pt.log(data.values / median), data.emphasis**0.5 / log_sd
    return Residuals(error, weight, fixed_slopes=True, observed=data.name * (data.emphasis > 0))
