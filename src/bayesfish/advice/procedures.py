"""Simulated managers: what each kind sees of the stock, and the catch that it would like."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.rules import Harvest, OpenYear, rule_of
from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.protocol import Outcomes, Projector
from bayesfish.inputs.policies import ConstantEffort
from bayesfish.inputs.procedures import BaseProcedure, IndexRule, NoisyEstimate
from bayesfish.results.summaries import parts, year_dim
from bayesfish.text import number

# Each source of error has its own stream, so all procedures meet the same errors.
SURVEYS, ESTIMATES, IMPLEMENTATION, REFITS = 1, 2, 3, 4
# A cutoff this many times the index's highest value is in another unit.
_FAR = 30


class SimulatedData:
    """The catches and surveys so far, real and then simulated: by year, one value a replicate."""

    def __init__(self, procedure: BaseProcedure, levels: ReferenceLevels, seed: int) -> None:
        design, count = levels.assessment.design, levels.draws.sizes["sample"]
        self._procedure, self._rng = procedure, np.random.default_rng([seed, SURVEYS])
        self._every = levels.assessment.settings.mse.survey_every
        self._target = procedure.policy.target or ""
        self._datasets = {data.name: data for data in design.datasets}
        past = dict(parts(levels.draws, "catch"))[self._target].to_numpy()
        self.catch: dict[int, Floats] = dict(zip(design.years.tolist(), past.T, strict=True))
        self.lag, self._indicator = levels.assessment.settings.mse.data_lag, design.indicator
        stock = dict(parts(levels.draws, design.indicator))[self._target]
        years = stock[year_dim(stock)].to_numpy().tolist()
        self.stock: dict[int, Floats] = dict(zip(years, stock.to_numpy().T, strict=True))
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
        if self.lag >= len(design.years) - 1:
            raise InputError("mse.data_lag: this leaves under two years of data. Shorten it.")
        self.units = {data.label: data.unit for data in self._surveys}

    def known(self, series: dict[int, Floats]) -> list[Floats]:
        """The values that managers have as they decide the next year's catch."""
        latest = max(self.catch) - self.lag if self.lag else np.inf
        return [values for year, values in series.items() if year <= latest]

    def add(self, year: int, projector: Projector, outcomes: Outcomes) -> None:
        self.catch[year] = np.array(outcomes["catch", self._target])
        self.stock[year] = np.array(outcomes[self._indicator, self._target])
        if not self._surveys:
            return
        expected, count = projector.indices(), len(self.catch[year])
        errors = projector.index_errors(
            {name: self._datasets[name].standard_errors(self._rng, count) for name in expected}
        )
        for data in self._surveys:
            if data.name not in expected:
                raise InputError(
                    f"procedure.{self._procedure.name}: this model cannot simulate the index "
                    f"'{data.label}'. Use another, or the method \"noisy_estimate\"."
                )
            since = year - data.years.max()
            if since > 0 and since % self._every == 0:
                median, log_sd = expected[data.name]
                self.indices[data.label][year] = median * np.exp(log_sd * errors[data.name])


class Manager(ABC):
    @abstractmethod
    def wanted(self, step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        """The catch before caps and limits on change. `stock` and `view` are the truth."""


class IndexManager(Manager):
    def __init__(
        self, procedure: IndexRule, levels: ReferenceLevels, records: SimulatedData
    ) -> None:
        self._rule, self._count = rule_of(procedure.policy, levels), procedure.recent_values
        self._records, self._seen = records, records.indices[procedure.index]
        if not records.known(self._seen):
            raise InputError(
                f"mse.data_lag: it leaves procedure.{procedure.name} no index value to start from. "
                "Shorten it."
            )
        highest = max(values[0] for values in self._seen.values())
        if (cutoff := procedure.cutoff) > _FAR * highest:
            unit = records.units[procedure.index]
            raise InputError(
                f"procedure.{procedure.name}.policy.cutoff: {cutoff:g} would close the fishery for "
                f"good, since the index never passed {number(highest)} {unit}. Give it in {unit}."
            )

    def wanted(self, step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        index = np.mean(self._records.known(self._seen)[-self._count :], axis=0)
        return self._rule(step, index, previous, view)


@dataclass(frozen=True)
class _PerceivedStock:
    """A stock believed to be `error` times its size, at every age and in every place."""

    truth: OpenYear
    error: Floats

    def catch_at(self, F: Floats) -> Floats:
        return self.truth.catch_at(F) * self.error

    def effort_mortality(self) -> Floats:
        return self.truth.effort_mortality()

    def surplus(self, biomass: Floats) -> Floats:
        return self.truth.surplus(biomass)

    def stock_after(self, F: Floats) -> Floats:
        return self.truth.stock_after(F) * self.error


def estimate_errors(procedure: NoisyEstimate, years: int, count: int, seed: int) -> Floats:
    """By year and replicate: the exponential of a stationary AR(1) process."""
    logs = np.random.default_rng([seed, ESTIMATES]).standard_normal((years, count))
    rho = procedure.autocorrelation
    for year in range(1, years):
        logs[year] = rho * logs[year - 1] + np.sqrt(1 - rho**2) * logs[year]
    return procedure.bias * np.exp(procedure.log_sd * logs)


class EstimateManager(Manager):
    def __init__(
        self, procedure: NoisyEstimate, levels: ReferenceLevels, records: SimulatedData, seed: int
    ) -> None:
        self._rule, self._records, self._lag = (
            rule_of(procedure.policy, levels),
            records,
            records.lag,
        )
        years, count = levels.assessment.settings.mse.years + 1, levels.draws.sizes["sample"]
        self._errors = estimate_errors(procedure, years, count, seed)
        if isinstance(procedure.policy, ConstantEffort):  # its catch follows the true stock
            self._errors[:], self._lag = 1, 0

    def wanted(self, step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        error = self._errors[step]
        if self._lag:
            then = self._records.stock[max(self._records.catch) + 1 - self._lag]
            error = error * np.divide(then, stock, out=np.ones(len(stock)), where=stock > 0)
        believed = _PerceivedStock(view, error)
        harvest = self._rule(step, stock * error, previous, believed)
        return replace(Harvest.of(harvest.as_catch(believed)), closed=harvest.closed)
