"""Selectivity curves in the model's graph."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.families.age.curves import Curves


def selectivity(curves: Curves, ages: Integers, parameters: Mapping[str, Tensor]) -> Tensor:
    """By (stock year, age). An estimated curve peaks at 1."""
    if curves.known is not None:
        pm.Deterministic(curves.name, pt.as_tensor(curves.known[-2:-1]), dims=_dims(curves))
        return pt.as_tensor(curves.known)
    logs = pt.stack([_log_curve(curves, prefix, ages, parameters) for prefix in curves.prefixes])
    selected = ages >= curves.free_ages[0]
    peak = logs[:, np.flatnonzero(selected)].max(axis=1, keepdims=True)
    values = pm.Deterministic(curves.name, pt.exp(logs - peak) * selected, dims=_dims(curves))
    return values[curves.curve_of_year]


def _dims(curves: Curves) -> tuple[str, str]:
    return f"{curves.name}_curve", "age"


def _log_curve(curves: Curves, prefix: str, ages: Integers, values: Mapping[str, Tensor]) -> Tensor:
    total = pt.as_tensor(np.zeros(len(ages)))
    if curves.form in ("logistic", "double_logistic"):
        total -= pt.softplus(values[f"{prefix}_slope"] * (values[f"{prefix}_a50"] - ages))
    if curves.form == "double_logistic":
        midpoint = values[f"{prefix}_a50"] + values[f"{prefix}_width"]
        total -= pt.softplus(values[f"{prefix}_fall_slope"] * (ages - midpoint))
    if curves.form == "descending":
        total -= pt.softplus(values[f"{prefix}_fall_slope"] * (ages - values[f"{prefix}_fall_a50"]))
    if curves.form == "free":
        first, last = curves.free_ages
        levels = pt.concatenate([np.zeros(1), pt.cumsum(values[f"{prefix}_step"])])
        total += levels[np.clip(ages, first, last) - first]
    return total
