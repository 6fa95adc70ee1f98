"""Each fleet's F in the model's graph: solved from its catch, or a random walk."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.components.coordinates import Residuals
from bayesfish.components.states import sequential_normal
from bayesfish.families.age.data.fishing import FIRST_F_AT_AGE, FIRST_F_STEP, WalkAtAge, first_F
from bayesfish.families.age.data.fleets import FleetData
from bayesfish.families.age.design import AgeDesign
from bayesfish.text import slug

type Values = Mapping[str, Tensor]


@dataclass(frozen=True)
class Fishing:
    """F at age is `level` x `pattern`, by stock year. The level is 0 where it is to be solved."""

    level: Tensor
    pattern: Tensor
    log_F: Tensor = None  # the random walk, if there is one
    steps: Residuals | None = None


def true_catch(fleet: FleetData, design: AgeDesign) -> Tensor:
    """By year, what F is solved from, or NaN."""
    catch, reported = pt.as_tensor(fleet.catch), fleet.reported
    if fleet.estimates_F:
        return pt.as_tensor(np.full(len(design.years), np.nan))
    if reported is None:
        return catch
    logs, name = np.log(reported.values), slug(fleet.settings.name)
    pm.modelcontext(None).add_coord(f"catch_{name}_year", reported.years)
    log_catch = sequential_normal(
        f"log_catch_{name}",
        lambda _: logs.mean(),
        max(2 * logs.std(), 1.0),
        start=logs,
        dim=f"catch_{name}_year",
    )
    likelihoods.lognormal(reported, pt.exp(log_catch), fleet.log_sd)
    return catch[reported.years - design.years[0]].set(pt.exp(log_catch))


def fishing(fleet: FleetData, design: AgeDesign, values: Values, selected: Values) -> Fishing:
    """`selected` has each selectivity by (stock year, age), under the name of its curves."""
    # A year whose catch is known to be 0 has no F, and the walk goes on unseen. A fleet that was
    # idle in the last year stays so in the next, or its long unseen walk would reach the surveys.
    fished = (np.append(fleet.catch, fleet.catch[-1]) != 0) * 1.0
    if fleet.walk is not None:
        log_F, steps = _walk_at_age(fleet.walk, values, len(fished))
        of_age = fleet.walk.states.of_age
        pattern = pt.exp(log_F)[:, np.maximum(of_age, 0)] * (of_age >= 0)
        return Fishing(pt.as_tensor(fished), pattern, log_F, steps)
    pattern = selected[fleet.curves.name]
    if fleet.settings.surviving_share is not None:
        pattern = pattern * fleet.killed
    if not fleet.estimates_F:
        return Fishing(pt.zeros(len(fished)), pattern)
    median, first_sd = first_F(fleet.settings)
    name, first = slug(fleet.settings.name), np.log([median])
    # With survival error the year after the last catch has an F of its own, if a survey sees it.
    surveyed = any((data.years > design.years[-1]).any() for data in design.datasets)
    goes_on = design.has_survival_error and surveyed
    count, dim = len(design.years) + goes_on, "stock_year" if goes_on else "year"
    sd = pt.switch(np.arange(count) == 0, np.float64(first_sd), values[f"sigma_F_{name}"])

    def last(log_F: Tensor) -> Tensor:
        return pt.concatenate([first, log_F[:-1]])

    log_F = sequential_normal(f"log_F_{name}", last, sd, start=first, dim=dim)
    level = fished * pt.exp(log_F)[np.minimum(np.arange(len(fished)), count - 1)]
    if fleet.settings.F_walk_of == "mean":
        level = level * float(len(design.ages)) / pattern.sum(axis=1)
    return Fishing(level, pattern, log_F, Residuals(log_F - last(log_F), 1 / sd))


def _walk_at_age(walk: WalkAtAge, values: Values, years: int) -> tuple[Tensor, Residuals]:
    """Log F by (stock year, state). Its yearly steps are multivariate normal."""
    count, median, first_sd = len(walk.places), FIRST_F_AT_AGE, values["sigma_initial_F"]
    sd = walk.sd.at_ages(pt, values.__getitem__)[walk.places]
    rho = values.get(walk.correlation_name, np.float64(0))
    given_younger, first = walk.given_younger, np.full((1, count), np.log(median))

    def mean_of(log_F: Tensor) -> Tensor:
        shift, _ = given_younger(pt, (log_F[1:] - log_F[:-1]) * (1 / sd), rho, count)
        start = pt.concatenate([first[:, :1], log_F[:1, :-1]], axis=1)
        return pt.concatenate([start, log_F[:-1] + sd * shift])

    later = sd * given_younger(pt, np.zeros(count), rho, count)[1]
    first_sds = first_sd * np.where(np.arange(count) == 0, 1.0, FIRST_F_STEP)
    spread = pt.switch(np.arange(years)[:, None] == 0, first_sds, later)
    log_F = sequential_normal(walk.name, mean_of, spread, start=first, dim=("stock_year", walk.dim))
    return log_F, Residuals(log_F - mean_of(log_F), 1 / spread)
