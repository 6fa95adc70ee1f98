"""Numbers at age in the model's graph: from recruits alone, or with error in survival too."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import correlation, mortality, recruitment
from bayesfish.components.coordinates import Residuals
from bayesfish.components.states import sequential_normal
from bayesfish.components.variation.design import in_year
from bayesfish.families.age.data.survival import BY_AGE, BY_YEAR, SurvivalError
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.population import equations
from bayesfish.families.age.population.history import History, Rates
from bayesfish.families.age.population.recruits import FEWEST, Recruits

type Values = Mapping[str, Tensor]


def steady_state(design: AgeDesign, values: Values, rates: Rates) -> tuple[Tensor, Recruits]:
    """Numbers at age before the first year, and the recruitment that follows.

    The first fleet fishes at F_initial. Free first-year numbers are instead centred on the stock
    that the first year's estimated F would hold, or on those given.
    """
    in_zone = np.arange(2) == design.fleets[0].zone if design.confined else np.ones(1)
    F = values.get("F_initial", 0.0) * rates.selectivity[0, 0] * in_zone[:, None]
    if design.settings.population.initial_ages == "free":
        F = F + (rates.given_F[0][:, None] * rates.selectivity[0]).sum(axis=0)

    def alive(M_part: Tensor, F_part: Tensor) -> Tensor:
        return equations.alive_at(pt, rates.share[0], rates.M[0], F, M_part, F_part)

    if (level := values.get("R_initial")) is None:
        level = pt.atleast_1d(in_year(values, "R0"))[0]
    steady = level * mortality.survivorship(pt, alive(1.0, 1.0))
    spawning = alive(design.M_before_spawning[0], design.F_before_spawning[0])
    per_fish = spawning * design.fecundity[0]
    recruits = Recruits(
        design, values, level, (steady * spawning) @ design.fecundity[0], per_fish[0]
    )
    if (given := design.settings.population.initial_numbers) is not None:
        return pt.as_tensor(np.array(given)), replace(
            recruits, steady_recruits=np.float64(given[0])
        )
    return steady, recruits


def _first_year(design: AgeDesign, values: Values, steady: Tensor) -> tuple[Tensor, Tensor] | None:
    """The mean and sd of log numbers at the older ages, unless they are just the steady ones."""
    match design.settings.population.initial_ages:
        case "estimated":
            return recruitment.log_median(pt, steady[1:], values["sigma_R"]), values["sigma_R"]
        case "free":
            return pt.log(steady[1:] + FEWEST), values["sigma_initial"]
    return None


def from_recruits(
    design: AgeDesign, values: Values, rates: Rates, steady: Tensor, recruits: Recruits
) -> History:
    initial = steady
    if (first := _first_year(design, values, steady)) is not None:
        older = pm.Normal("log_initial_numbers", *first, dims="older_age")
        initial = pt.concatenate([steady[:1], pt.exp(older)])

    def history(logs: Tensor) -> History:
        return History.of(design, rates, initial, pt.exp(logs))

    def mean_of(logs: Tensor) -> Tensor:
        return recruits.mean(logs, history(logs).spawners)

    start = pt.log(values.get("R0", recruits.steady_recruits))
    if recruits.held.any():
        logs = _with_held_classes(recruits, history, start)
    else:
        logs = sequential_normal(
            "log_recruitment", mean_of, recruits.sd, start=start, dim="stock_year"
        )
    found = history(logs)
    recruits.keep_residuals(logs, found.spawners)
    if design.settings.population.recruitment_sums_to_zero:
        recruits.centre(logs, found.spawners)
    return found


def _with_held_classes(
    recruits: Recruits, history: Callable[[Tensor], History], start: Tensor
) -> Tensor:
    """Log recruitment, of which only the years that are not held are sampled."""
    free, years = np.flatnonzero(~recruits.held), recruits.design.stock_years

    def whole(logs: Tensor) -> Tensor:
        place = np.where(recruits.held, 0, np.cumsum(~recruits.held))
        filled = pt.concatenate([start[None], logs])[place]
        return recruits.with_held(filled, lambda logs: history(logs).spawners)

    def mean_of(logs: Tensor) -> Tensor:
        logs = whole(logs)
        return recruits.mean(logs, history(logs).spawners)[free]

    logs: Tensor = np.zeros(0)
    if len(free):
        pm.modelcontext(None).add_coord("estimated_year", years[free])
        sd = (recruits.sd + np.zeros(len(years)))[free]
        logs = sequential_normal(
            "log_estimated_recruitment", mean_of, sd, start=start, dim="estimated_year"
        )
    return pm.Deterministic("log_recruitment", whole(logs), dims="stock_year")


def with_survival_error(
    design: AgeDesign, values: Values, rates: Rates, steady: Tensor, recruits: Recruits,
    error: SurvivalError,
) -> tuple[History, Tensor, list[Residuals]]:  # fmt: skip
    """With the log numbers, by (stock year, age), and their residuals."""
    shape = len(design.years), len(design.ages) - 1
    sd = error.sd.at_ages(pt, values.__getitem__)[1:]
    by_year, by_age = (values.get(name, np.float64(0)) for name in (BY_YEAR, BY_AGE))
    first, first_sd = _first_year(design, values, steady) or (pt.log(steady[1:]), sd)
    bias = sd**2 / 2 if error.bias_correction else 0.0
    Z = rates.M + (rates.given_F[:, :, None] * rates.selectivity).sum(axis=1)

    def log_survivors(logs: Tensor) -> Tensor:
        left = (logs - Z)[:-1]
        plus = left[:, -1:] + pt.softplus(left[:, -2:-1] - left[:, -1:])
        return pt.concatenate([left[:, :-2], plus], axis=1) - bias

    def mean_of(logs: Tensor) -> Tensor:
        older = log_survivors(logs)
        scores = (logs[1:, 1:] - older) * (1 / sd)
        if error.correlations:
            older += sd * correlation.ar1_by_ar1(pt, scores, by_year, by_age, shape)[0]
        spawners = History.given(design, rates, pt.exp(logs)).spawners
        youngest = recruits.mean(logs[:, 0], spawners)[:, None]
        return pt.concatenate([youngest, pt.concatenate([first[None], older])], axis=1)

    later = sd * correlation.ar1_by_ar1(pt, np.zeros(shape), by_year, by_age, shape)[1]
    older_sd = pt.concatenate([first_sd + np.zeros((1, shape[1])), later])
    spread = pt.concatenate([(recruits.sd + np.zeros(shape[0] + 1))[:, None], older_sd], axis=1)
    logs = sequential_normal(
        "log_numbers", mean_of, spread, start=pt.log(steady + FEWEST), dim=("stock_year", "age")
    )
    history = History.given(design, rates, pt.exp(logs))
    recruits.keep_residuals(logs[:, 0], history.spawners)
    pm.Deterministic(
        "final_survival_error", logs[-1, 1:] - log_survivors(logs)[-1], dims="older_age"
    )

    errors, follows = logs - mean_of(logs), design.settings.population.curve.follows_stock
    parts = {np.s_[0]: True, np.s_[1:, 0]: follows, np.s_[1:, 1:]: False}
    return history, logs, [Residuals(errors[x], 1 / spread[x], fixed) for x, fixed in parts.items()]
