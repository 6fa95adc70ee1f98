"""Checks and choices that every family makes of its observed series."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayesfish.errors import Faults, InputError
from bayesfish.inputs import units
from bayesfish.inputs.priors import Fixed, Prior
from bayesfish.inputs.tables import TableRef


def is_zero(priors: Mapping[str, Prior], name: str) -> bool:
    """Whether `[priors]` fixes this parameter at zero."""
    prior = priors.get(name)
    return isinstance(prior, Fixed) and prior.value == 0


def unit_if_alike(ref: TableRef, unit: str) -> str | None:
    """`unit`, if the table declares one that converts to it, so that q = 1 is the whole stock."""
    if ref.unit is None:
        return None
    try:
        units.factor(ref.unit, unit)
    except InputError:
        return None
    return unit


def absolute_unit(ref: TableRef, unit: str, faults: Faults) -> str | None:
    """For a survey that is taken to be in `unit` unless it declares another kind of unit."""
    if ref.unit is None or unit_if_alike(ref, unit):
        return unit
    faults.warn(
        f"{ref.key}: '{ref.unit}' cannot be converted to {unit}, so the values are used as they "
        "stand and catchability carries the unit."
    )
    return None


def check_has_error(
    key: str, known: ArrayLike, extra: str, priors: Mapping[str, Prior], faults: Faults
) -> None:
    """`known` is the error given at `key`, and `extra` the parameter that adds to it."""
    if is_zero(priors, extra) and not np.all(known):
        problem = f"with {extra} fixed at 0, it must be above 0, or the data have no error at all."
        faults.at_key(key, problem)
