"""Simulated managers: what each kind sees of the stock, and the catch that it would like."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import cast

import numpy as np

from bayesfish.advice.levels import Levels
from bayesfish.advice.rules import View, rule_of
from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.inputs.policies import ConstantEffort, CutoffSlope
from bayesfish.inputs.procedures import BaseProcedure, IndexRule, NoisyEstimate
from bayesfish.results.summaries import parts
from bayesfish.text import number

# Each source of error has its own stream, so all procedures meet the same errors.
SURVEYS, ESTIMATES, IMPLEMENTATION, REFITS = 1, 2, 3, 4
# A cutoff this many times the index's highest value is in another unit.
_FAR = 30


class Records:
    """The catches and surveys so far, real and then simulated: by year, one value a replicate."""

    def __init__(self, procedure: BaseProcedure, levels: Levels, seed: int) -> None:
        design, count = levels.assessment.design, levels.draws.sizes["sample"]
        self._procedure, self._rng = procedure, np.random.default_rng([seed, SURVEYS])
        self._every = levels.assessment.settings.mse.survey_every
        self._target = procedure.policy.target or ""
        self._datasets = {data.name: data for data in design.datasets}
        past = dict(parts(levels.draws, "catch"))[self._target].to_numpy()
        self.catch: dict[int, Floats] = dict(zip(design.years.tolist(), past.T, strict=True))
        self._surveys = [
            data
            for data in design.datasets
            if data.role == "index" and data.label in procedure.index_names
        ]
        self.indices: dict[str, dict[int, Floats]] = {
            data.label: {
                int(year): np.full(count, value)
                for year, value in sorted(zip(data.years, data.values, strict=True))
            }
            for data in self._surveys
        }
        if empty := [name for name, seen in self.indices.items() if not seen]:
            raise InputError(
                f"procedure.{procedure.name}: the index '{empty[0]}' has no values to start from. "
                "Use another."
            )
        if unfitted := [data.label for data in self._surveys if not data.emphasis]:
            raise InputError(
                f"procedure.{procedure.name}: the index '{unfitted[0]}' has an emphasis of 0, so "
                "its catchability was not fitted and it cannot be simulated. Use another."
            )
        self.units = {data.label: data.unit for data in self._surveys}

    def add(self, year: int, projector: Projector, outcomes: Outcomes) -> None:
        self.catch[year] = np.array(outcomes["catch", self._target])
        observed = {
            name: median
            * np.exp(log_sd * self._datasets[name].standard_errors(self._rng, len(median)))
            for name, (median, log_sd) in (projector.indices() if self._surveys else {}).items()
        }
        for data in self._surveys:
            if data.name not in observed:
                raise InputError(
                    f"procedure.{self._procedure.name}: this model cannot simulate the index "
                    f"'{data.label}'. Use another, or the method \"noisy_estimate\"."
                )
            since = year - data.years.max()
            if since > 0 and since % self._every == 0:
                self.indices[data.label][year] = observed[data.name]


class Manager(ABC):
    @abstractmethod
    def wanted(self, step: int, stock: Floats, previous: Floats, view: View) -> Floats:
        """The catch before caps and limits on change. `stock` and `view` are the truth."""


class IndexManager(Manager):
    def __init__(self, procedure: IndexRule, levels: Levels, records: Records) -> None:
        self._rule, self._count = rule_of(procedure.policy, levels), procedure.recent_values
        self._seen = records.indices[procedure.index]
        highest = max(values[0] for values in self._seen.values())
        if (cutoff := cast("float", cast("CutoffSlope", procedure.policy).cutoff)) > _FAR * highest:
            unit = records.units[procedure.index]
            raise InputError(
                f"procedure.{procedure.name}.policy.cutoff: {cutoff:g} would close the fishery for "
                f"good, since the index never passed {number(highest)} {unit}. Give it in {unit}."
            )

    def wanted(self, step: int, stock: Floats, previous: Floats, view: View) -> Floats:
        index = np.mean(list(self._seen.values())[-self._count :], axis=0)
        return self._rule(step, index, previous, view).catch


@dataclass(frozen=True)
class _Misjudged:
    """A stock believed to be `error` times its size, at every age and in every place."""

    truth: View
    error: Floats

    def catch_at(self, F: Floats) -> Floats:
        return self.truth.catch_at(F) * self.error

    def effort_mortality(self) -> Floats:
        return self.truth.effort_mortality()

    def surplus(self, biomass: Floats) -> Floats:
        return self.truth.surplus(biomass)


def estimate_errors(procedure: NoisyEstimate, years: int, count: int, seed: int) -> Floats:
    """By year and replicate: the exponential of a stationary AR(1) process."""
    logs = np.random.default_rng([seed, ESTIMATES]).standard_normal((years, count))
    rho = procedure.autocorrelation
    for year in range(1, years):
        logs[year] = rho * logs[year - 1] + np.sqrt(1 - rho**2) * logs[year]
    return procedure.bias * np.exp(procedure.log_sd * logs)


class EstimateManager(Manager):
    def __init__(self, procedure: NoisyEstimate, levels: Levels, seed: int) -> None:
        self._rule = rule_of(procedure.policy, levels)
        years, count = levels.assessment.settings.mse.years + 1, levels.draws.sizes["sample"]
        self._errors = estimate_errors(procedure, years, count, seed)
        if isinstance(procedure.policy, ConstantEffort):  # its catch follows the true stock
            self._errors[:] = 1

    def wanted(self, step: int, stock: Floats, previous: Floats, view: View) -> Floats:
        believed = _Misjudged(view, self._errors[step])
        return self._rule(step, stock * believed.error, previous, believed).as_catch(believed)
