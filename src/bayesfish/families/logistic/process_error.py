"""The process errors, and the coordinates in which they are sampled.

The errors are normal, and may be autocorrelated. Sampled as biomasses, they form a funnel when the
process sd nears zero; scaled by that sd, when the census error does. So each is sampled as a
standard score of its distribution given last year's stock and error, and the censuses of this and
later years, which suits both limits. This is only a change of variables: the model is the same.
"""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.coordinates import Coordinates, latent_variable
from bayesfish.components.information_filter import Signal, columns_of, foresight, rough_path
from bayesfish.components.variation.forecast import ar1_step
from bayesfish.families.logistic.dynamics import Rates, growth
from bayesfish.families.logistic.kernel import HISTORY

_ANCHOR = 0.3  # a precision, which keeps the target near the data where they say little


def history(
    years: int,
    rates: Tensor,
    initial: Tensor,
    catch: Tensor,
    offset: Tensor,
    pull: Tensor = 0.0,
    target: Tensor = 0.0,
    carry: Tensor = 0.0,
) -> dict[str, Tensor]:
    sizes = {"rate": len(Rates._fields), "year": years, "stock_year": years + 1}
    steering = {"offset": offset, "pull": pull, "target": target, "carry": carry}
    return HISTORY(sizes, rates=rates, initial=initial, catch=catch, **steering)


@dataclass(frozen=True)
class _Guided(Coordinates):
    """A year's aim depends only on earlier errors, so the Jacobian is triangular."""

    years: int
    input_count = 7

    def _steering(self, inputs: Sequence[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """Each error's pull toward its aim, its sd about that, and what it keeps of the last."""
        sd, rho, *_, precision = inputs
        sd = sd * pt.sqrt(1 - rho**2 * (np.arange(self.years + 1) > 0))
        shrinkage = 1 / (1 + sd**2 * precision)
        return 1 - shrinkage, sd * pt.sqrt(shrinkage), rho * shrinkage[1:]

    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        (pull, spread, carry), (rates, initial, catch, target) = self._steering(inputs), inputs[2:6]
        path = history(self.years, rates, initial, catch, spread * scores, pull, target, carry)
        return path["error"]

    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor:
        (pull, spread, carry), (rates, initial, catch, target) = self._steering(inputs), inputs[2:6]
        aim = history(self.years, rates, initial, catch, values, 0.0, target)["aim"]
        return (values - pull * aim - pt.concatenate([np.zeros(1), carry * values[:-1]])) / spread

    def log_volume(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self._steering(inputs)[1]).sum()


def _guide(
    years: int, sd: Tensor, rates: Tensor, initial: Tensor, catch: Tensor, signals: Sequence[Signal]
) -> tuple[Tensor, Tensor]:
    """By stock year, the biomass that censuses point to, and the precision that gives its error."""
    if not signals:
        return pt.zeros(years + 1), pt.zeros(years + 1)
    named = Rates(*columns_of(rates, len(Rates._fields)))
    # As if the catch were taken at mid-year, so that no F need be solved.
    felt, none = catch * pt.exp(-named.loss / 2), np.zeros(1)
    rough = rough_path(pt.log(initial), signals, years + 1)
    # An error acts before the catch, so it moves the stock that is left by more than its size.
    gain = 1 + pt.concatenate([none, felt]) * pt.exp(-rough)

    def step(B: Tensor) -> Tensor:
        # Not compiled, the same function builds a graph.
        return inspect.unwrap(growth)(named, B) - pt.concatenate([felt, none])

    precision, information = foresight(step, rough, (sd * gain) ** 2, signals)
    target = pt.exp((information + _ANCHOR * rough) / (precision + _ANCHOR))
    return target, precision * gain**2


def process_errors(
    years: int, sd: Tensor, rho: Tensor, rates: Tensor, initial: Tensor, catch: Tensor,
    signals: Sequence[Signal],
) -> Tensor:  # fmt: skip
    """Normal(0, sd) in each stock year, and AR(1) with correlation `rho`."""
    target, precision = _guide(years, sd, rates, initial, catch, signals)

    def logp(value: Tensor, sd: Tensor, rho: Tensor, *_guide: Tensor) -> Tensor:
        later = pm.Normal.dist(rho * value[..., :-1], sd * pt.sqrt(1 - rho**2))
        first = pm.logp(pm.Normal.dist(0.0, sd), value[..., 0])
        return first + pm.logp(later, value[..., 1:]).sum(axis=-1)

    def random(sd: Floats, rho: Floats, *_guide: Floats, rng: Any, size: Any) -> Floats:
        batch = np.shape(sd) if size is None else tuple(size)
        errors = np.expand_dims(sd, -1) * rng.standard_normal((*batch, years + 1))
        for year in range(1, years + 1):
            errors[..., year] = ar1_step(errors[..., year - 1], rho, errors[..., year])
        return errors

    return latent_variable(
        "process_error",
        _Guided(years),
        (sd, pt.as_tensor(rho), rates, initial, catch, target, precision),
        logp=logp,
        random=random,
        signature="(),(),(p),(),(y),(t),(t)->(t)",
        dim="stock_year",
    )
