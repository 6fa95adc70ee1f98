"""Coordinates: changes of variables in which latent values are nearly standard normal.

They change how fast the posterior is sampled, and never the posterior. Their *scores* are nearly
independent of each other and of the parameters, so the sampler leaves them out of its dense metric,
and a step costs in proportion to their number. A family gives them in one of two ways:

- it writes the change itself, as a `Coordinates` for `latent_variable`;
- it names its states and the residuals that they must keep small, with `linearise`, and the sampler
  works the change out (`inference/linearised.py`).
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pymc as pm
from pymc.logprob.transforms import Transform

from bayesfish.arrays import Floats, Tensor


class Coordinates(Transform):
    """`inputs` are those given to `latent_variable`, as PyMC passes them back."""

    name = "guided"
    ndim_supp = 1
    input_count: int

    @abstractmethod
    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor: ...

    @abstractmethod
    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor: ...

    @abstractmethod
    def log_volume(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        """The log determinant of the values' derivatives by the scores."""

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.values(value, *inputs[-self.input_count :])

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.scores(value, *inputs[-self.input_count :])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.log_volume(value, *inputs[-self.input_count :])


def latent_variable(
    name: str,
    coordinates: Coordinates,
    inputs: Sequence[Tensor],
    *,
    logp: Callable[..., Tensor],
    random: Callable[..., Floats],
    signature: str,
    dim: str,
) -> Tensor:
    """A random vector, sampled in these coordinates from a start where its scores are 0."""
    zeros = np.zeros(len(pm.modelcontext(None).coords[dim]))
    return pm.CustomDist(
        name,
        *inputs,
        logp=logp,
        random=random,
        support_point=lambda rv, size, *given: coordinates.values(zeros, *given),
        default_transform=coordinates,
        signature=signature,
        class_name=name.title().replace("_", ""),
        dims=dim,
    )


@dataclass(frozen=True, eq=False)
class Residuals:
    """Errors that the model takes to be about normal and independent, with sd 1 / `weight`.

    Those that rest on many states are dear to differentiate at every step, and bend little:
    give them `fixed_slopes`, which are those at the mode. For a likelihood that is not normal,
    `slopes_of` and `error` may be chosen apart, to give its information and its score.
    """

    error: Tensor
    weight: Tensor
    fixed_slopes: bool = False
    slopes_of: Tensor | None = None
    # Where these are a series' log values less their means, its name: it is then predicted ahead.
    observed: str = ""


@dataclass(frozen=True, eq=False)
class Linearisation:
    """`states` are untransformed random variables whose first axis is the year.

    `anchors` are sums of states that the data fix poorly and along which the residuals bend, such
    as the level of F. They are sampled beside the parameters, and the linearisation follows them.

    `correction` is added to the first of the states. It is given how far each of the others lies
    from where it was linearised, and may use their values: so it can supply a second-order term.
    """

    states: Sequence[Tensor]
    residuals: Sequence[Residuals]
    anchors: Tensor
    correction: Callable[[Sequence[Tensor]], Tensor] | None = None


_LINEARISATIONS: WeakKeyDictionary[pm.Model, Linearisation] = WeakKeyDictionary()


def linearise(plan: Linearisation) -> None:
    """Sample these states of the model in context as scores. PyMC's own samplers ignore this."""
    _LINEARISATIONS[pm.modelcontext(None)] = plan


def linearisation_of(model: pm.Model) -> Linearisation | None:
    return _LINEARISATIONS.get(model)
