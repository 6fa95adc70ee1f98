"""The one projection loop."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import Harvest, Rule, constrained
from bayesfish.families.protocol import Outcomes, Projector, family_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.inputs.settings import Scenario
from bayesfish.results.ratios import ratios
from bayesfish.results.summaries import parts

type Years = Iterator[tuple[int, Outcomes]]


def project(
    assessment: Assessment,
    draws: xr.Dataset,
    policy: BasePolicy,
    rule: Rule,
    scenario: Scenario,
    seed: int,
    watch: Callable[[int, Projector, Outcomes], None] | None = None,
) -> Years:
    """Each year after the assessment's last, without end, and what happens in it to every draw.

    The interim years come first, then the rule. The random numbers depend on the seed alone,
    so policies are compared in the same futures. `watch` is called as each year's fishing ends.
    """
    design, count = assessment.design, draws.sizes["sample"]
    projector = family_of(assessment).projector(assessment, draws, policy, scenario)
    rng, group = np.random.default_rng(seed), policy.target or ""
    settings = assessment.settings.forecast
    interim = [Harvest.at(np.zeros(count))] * design.known_years
    interim += [Harvest.of(np.full(count, catch)) for catch in settings.interim_catch]
    interim += [
        Harvest.at(ReferenceLevels(assessment, draws)(F, group)) for F in settings.interim_F
    ]
    previous = dict(parts(draws, "catch"))[group].to_numpy()[:, -1]
    divisors = [
        (ratio, top, part, reference.to_numpy())
        for ratio, top, name in ratios(design)
        for part, reference in parts(draws, name)
    ]
    year, step = int(design.years[-1]) + 1, -len(interim)
    while True:
        outcomes = projector.open_year(rng)
        if step < 0:
            harvest = interim[step]
        else:
            harvest = rule(step, outcomes[design.indicator, group], previous, projector)
            harvest = constrained(harvest, policy, previous, projector)
        outcomes |= projector.fish(harvest.F, harvest.catch)
        previous = outcomes["catch", group]
        outcomes["catch_asked", group] = np.where(np.isnan(harvest.catch), previous, harvest.catch)
        with np.errstate(divide="ignore", invalid="ignore"):
            for ratio, top, part, reference in divisors:
                outcomes[ratio, part] = outcomes[top, part] / reference
        if watch is not None:
            watch(year, projector, outcomes)
        yield year, outcomes
        year, step = year + 1, step + 1
