"""The process errors, and the coordinates in which they are sampled.

The errors are independent normals. Sampled as biomasses, they form a funnel when the process sd
nears zero; scaled by that sd, when the census error does. So each is sampled as a standard score
of its distribution given last year's stock and the censuses of this and later years, which suits
both limits. This is only a change of variables: the model is the same.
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
) -> dict[str, Tensor]:
    sizes = {"rate": len(Rates._fields), "year": years, "stock_year": years + 1}
    return HISTORY(
        sizes, rates=rates, initial=initial, catch=catch, offset=offset, pull=pull, target=target
    )


@dataclass(frozen=True)
class _Guided(Coordinates):
    """A year's aim depends only on earlier errors, so the Jacobian is triangular."""

    years: int
    input_count = 6

    def _steering(self, inputs: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Each error's pull toward its aim, and its sd about that."""
        sd, *_, precision = inputs
        shrinkage = 1 / (1 + sd**2 * precision)
        return 1 - shrinkage, sd * pt.sqrt(shrinkage)

    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        (pull, spread), (_, rates, initial, catch, target, _) = self._steering(inputs), inputs
        return history(self.years, rates, initial, catch, spread * scores, pull, target)["error"]

    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor:
        (pull, spread), (_, rates, initial, catch, target, _) = self._steering(inputs), inputs
        aim = history(self.years, rates, initial, catch, values, 0.0, target)["aim"]
        return (values - pull * aim) / spread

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
    years: int, sd: Tensor, rates: Tensor, initial: Tensor, catch: Tensor, signals: Sequence[Signal]
) -> Tensor:
    """Normal(0, sd) in each stock year."""
    target, precision = _guide(years, sd, rates, initial, catch, signals)

    def logp(value: Tensor, sd: Tensor, *_guide: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(0.0, sd), value).sum(axis=-1)

    def random(sd: Floats, *_guide: Floats, rng: Any, size: Any) -> Floats:
        batch = np.shape(sd) if size is None else tuple(size)
        return np.expand_dims(sd, -1) * rng.standard_normal((*batch, years + 1))

    return latent_variable(
        "process_error",
        _Guided(years),
        (sd, rates, initial, catch, target, precision),
        logp=logp,
        random=random,
        signature="(),(p),(),(y),(t),(t)->(t)",
        dim="stock_year",
    )
