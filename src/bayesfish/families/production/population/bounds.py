"""Soft bounds: penalties that begin at a bound and grow with the square of the log excess."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform, Transform

from bayesfish.arrays import Tensor
from bayesfish.families.production.dynamics import STIFFNESS, TAPER
from bayesfish.families.production.settings import SoftBound

# The slope past the bound, and the width of the bend. Process error already blunts the wall that
# the bound on depletion sets before initial_depletion.
_OWN_WALL, _INHERITED_WALL = (0.03, 0.5), (0.2, 0.15)


class _Eased(Transform):
    """A logarithm that is stretched about a bound, along a hyperbola.

    A vague sd is spread over several log units, while the wall at its bound is 0.03 wide. A step
    that suits the one diverges at the other, unless the wall is widened.
    """

    name = "log"  # the model's value variable is already named for this
    ndim_supp = 0

    def __init__(self, bound: float, slope: float, width: float) -> None:
        self.log_bound, self.slope, self.width = np.log(bound), np.float64(slope), np.float64(width)

    def _log(self, value: Tensor) -> tuple[Tensor, Tensor]:
        """The logarithm of the parameter, and its slope."""
        past = value - self.log_bound
        root = pt.sqrt(past * past + self.width**2)
        excess = ((1 + self.slope) * past - (1 - self.slope) * root) / 2
        return self.log_bound + excess, (1 + self.slope - (1 - self.slope) * past / root) / 2

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        excess = pt.log(value) - self.log_bound
        root = pt.sqrt(excess * excess + self.slope * self.width**2)
        return self.log_bound + ((1 + self.slope) * excess + (1 - self.slope) * root) / (
            2 * self.slope
        )

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(self._log(value)[0])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        logarithm, slope = self._log(value)
        return logarithm + pt.log(slope)


def penalise(name: str, excess: Tensor) -> None:
    """Lower the log density by the squares of the positive part of `excess`.

    Past the tapering point the loss grows only as a logarithm. A stock that crashes would
    otherwise cost thousands, and each step over that edge would count as a divergence.
    """
    excess = pt.maximum(excess, 0)
    loss = STIFFNESS * (excess * excess).sum()
    pm.Potential(name, -pt.minimum(loss, TAPER) - TAPER * pt.log(pt.maximum(loss, TAPER) / TAPER))


def _bound(name: str, logs: Tensor, bound: SoftBound) -> None:
    sides = ((-1, bound.lower), (1, bound.upper))
    excesses = [side * (logs - np.log(end)) for side, end in sides if end is not None]
    penalise(f"{name}_soft_bound", pt.stack(excesses))


def _ease(name: str, bound: SoftBound, wall: tuple[float, float]) -> None:
    model = pm.modelcontext(None)
    if bound.upper and isinstance(model.rvs_to_transforms.get(model[name]), LogTransform):
        model.rvs_to_transforms[model[name]] = _Eased(bound.upper, *wall)


def add_soft_bounds(bounds: dict[str, SoftBound], log_depletion: Tensor) -> None:
    model = pm.modelcontext(None)
    for name, bound in bounds.items():
        if name != "depletion" and model[name] in model.free_RVs:
            _bound(name, pt.log(model[name]), bound)
            _ease(name, bound, _OWN_WALL)
    if "depletion" in bounds:
        _bound("depletion", log_depletion, bounds["depletion"])
        _ease("initial_depletion", bounds["depletion"], _INHERITED_WALL)
