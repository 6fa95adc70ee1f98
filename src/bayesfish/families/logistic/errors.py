"""The process errors, and the coordinates in which they are sampled.

The errors are independent normals. Sampled as biomasses, they form a funnel when the process sd
nears zero; scaled by that sd, when the census error does. So each is sampled as a standard score
of its distribution given last year's stock and this year's censuses, which suits both limits.
This is only a change of variables: the model is the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesfish.arrays import Floats, Tensor
from bayesfish.families.logistic.dynamics import Rates
from bayesfish.families.logistic.kernel import HISTORY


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
class _Guided(Transform):
    """A year's aim depends only on earlier errors, so the Jacobian is triangular."""

    years: int
    name = "guided"
    ndim_supp = 1

    def _guide(self, inputs: Any) -> tuple[Tensor, Tensor]:
        """Each error's pull toward its aim, and its sd about that."""
        sd, precision = inputs[-6], inputs[-1]
        shrinkage = 1 / (1 + sd**2 * precision)
        return 1 - shrinkage, sd * pt.sqrt(shrinkage)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        (pull, spread), (rates, initial, catch, target) = self._guide(inputs), inputs[-5:-1]
        return history(self.years, rates, initial, catch, spread * value, pull, target)["error"]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        (pull, spread), (rates, initial, catch, target) = self._guide(inputs), inputs[-5:-1]
        aim = history(self.years, rates, initial, catch, value, 0.0, target)["aim"]
        return (value - pull * aim) / spread

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.log(self._guide(inputs)[1]).sum()


def process_errors(
    years: int,
    sd: Tensor,
    rates: Tensor,
    initial: Tensor,
    catch: Tensor,
    target: Tensor,
    precision: Tensor,
) -> Tensor:
    """Normal(0, sd) in each stock year. The censuses point to `target`, with that log precision."""
    guided = _Guided(years)

    def logp(value: Tensor, sd: Tensor, *_guide: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(0.0, sd), value).sum(axis=-1)

    def random(sd: Floats, *_guide: Floats, rng: Any, size: Any) -> Floats:
        batch = np.shape(sd) if size is None else tuple(size)
        return np.expand_dims(sd, -1) * rng.standard_normal((*batch, years + 1))

    return pm.CustomDist(
        "process_error",
        *(sd, rates, initial, catch, target, precision),
        logp=logp,
        random=random,
        support_point=lambda rv, size, *inputs: guided.backward(np.zeros(years + 1), *inputs),
        default_transform=guided,
        signature="(),(p),(),(y),(t),(t)->(t)",
        class_name="ProcessError",
        dims="stock_year",
    )
