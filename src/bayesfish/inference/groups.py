"""Draws as labelled ArviZ groups."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesfish.arrays import Flags, Floats
from bayesfish.families.protocol import family_of
from bayesfish.inference.predictive import Draws, deterministics
from bayesfish.inputs.design import Assessment
from bayesfish.results.ratios import with_ratios


def labelled(model: pm.Model, values: Mapping[str, Floats], first: tuple[str, ...]) -> xr.Dataset:
    """Arrays with the model's dimensions, after the leading ones in `first`."""
    variables: dict[str, Any] = {}
    for name, array in values.items():
        known = (*model.named_vars_to_dims.get(name, ()), *[None] * array.ndim)
        dims = [known[i] or f"{name}_dim_{i}" for i in range(array.ndim - len(first))]
        variables[name] = ((*first, *dims), array)
    used = {dim for dims, _ in variables.values() for dim in dims}
    coords = {dim: list(at) for dim, at in model.coords.items() if dim in used and at is not None}
    return xr.Dataset(variables, coords)


def expanded(
    assessment: Assessment, model: pm.Model, free: Draws, count: int, but: Collection[str] = ()
) -> xr.Dataset:
    """Free variables by "sample", with all that follows from them `but` some Deterministics."""
    draws = labelled(model, free | deterministics(model, free, count, but), ("sample",))
    with np.errstate(all="ignore"):
        draws = draws.merge(
            family_of(assessment).derive(assessment, draws), join="exact", compat="no_conflicts"
        )
    return with_ratios(assessment.design, _narrowed(assessment, draws))


def details(assessment: Assessment, model: pm.Model, free: Draws, count: int) -> xr.Dataset:
    """By "sample", only the design's `details`."""
    others = set(model.named_vars) - set(assessment.design.details)
    found = labelled(model, deterministics(model, free, count, others), ("sample",))
    return _narrowed(assessment, found)


def _narrowed(assessment: Assessment, draws: xr.Dataset) -> xr.Dataset:
    names = [x for each in assessment.design.by_age if (x := f"{each.name}_at_age") in draws]
    with np.errstate(all="ignore"):
        return draws.assign({name: draws[name].astype(np.float32) for name in names})


def admissible(assessment: Assessment, model: pm.Model, free: Draws, count: int) -> Flags:
    """Which draws of the free variables meet the design's condition."""
    if assessment.design.condition is None:
        return np.ones(count, dtype=bool)
    draws = labelled(model, free | deterministics(model, free, count), ("sample",))
    with np.errstate(all="ignore"):
        return family_of(assessment).admissible(assessment, draws)


def by_chain(draws: xr.Dataset, chains: int) -> xr.Dataset:
    """From "sample" to "chain" and "draw"."""
    variables = {
        name: (
            ("chain", "draw", *each.dims[1:]),
            each.to_numpy().reshape(chains, -1, *each.shape[1:]),
        )
        for name, each in draws.transpose("sample", ..., missing_dims="ignore").items()
    }
    count = draws.sizes.get("sample", 0) // chains
    return xr.Dataset(variables, {**draws.coords, "chain": range(chains), "draw": range(count)})
