"""Rounding the derived draws of a large fit, so that fit.nc compresses.

It is done once, in memory, so a fit gives the same results before it is saved and after.
"""

from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.inputs.design import Design
from bayesfish.results.fit import DETAILS

_LARGE = 24e6  # bytes
# Bits of the mantissa, for errors of 2e-9 (less than a CSV file shows), 5e-7 and 2.4e-4.
_FINE, _MIDDLING, _COARSE = 28, 20, 11


def compact(
    design: Design, groups: Mapping[str, xr.Dataset], sampled: Collection[str]
) -> dict[str, xr.Dataset]:
    """Parameters, sampled values, the sampler's record and anything scalar stay exact."""
    if sum(group.nbytes for group in groups.values()) < _LARGE:
        return dict(groups)
    parameters = {each.name for each in design.parameters}
    many = [data.name for data in design.datasets if data.bins or design.states_by_age]
    coarse = {*design.details, *(f"{each.name}_at_age" for each in design.by_age)}
    coarse |= {f"{name}_expected" for name in many}
    if design.states_by_age or design.details:
        coarse |= set(many)  # their log likelihoods

    fine = _MIDDLING if DETAILS in groups else _FINE

    def kept(at: str, name: str, draws: xr.DataArray) -> xr.DataArray:
        is_exact = name in parameters or (name in sampled and at == "posterior")
        if is_exact or draws.ndim < 3 or draws.dims[1] != "draw" or draws.dtype.kind != "f":
            return draws
        bits = fine if at == "posterior" else _MIDDLING if at.startswith("log_") else _COARSE
        if name in coarse or (design.states_by_age and "age" in draws.dims and draws.ndim > 3):
            bits = _COARSE
        return draws.copy(deep=False, data=rounded(draws.to_numpy(), bits))

    return {
        at: group.assign({name: kept(at, str(name), each) for name, each in group.items()})
        for at, group in groups.items()
    }


def rounded(draws: Floats, bits: int) -> Floats:
    """By chain and draw. Whole numbers, and values that no draw changes, stay as they are."""
    dropped = np.finfo(draws.dtype).nmant - bits
    if dropped <= 0 or not draws.size:
        return draws
    found = draws.view(f"u{draws.itemsize}") + (1 << dropped - 1)
    found >>= dropped
    found <<= dropped
    found = found.view(draws.dtype)
    stays = ~np.isfinite(draws) | (draws == draws[:1, :1]).all(axis=(0, 1))
    stays |= (draws == np.rint(draws)) & (np.abs(draws) < 2**31)
    np.copyto(found, draws, where=stays)
    return found
