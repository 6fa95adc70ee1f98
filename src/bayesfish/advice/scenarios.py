"""Which draws, scenario and years a simulation runs on."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesfish.errors import InputError, suggestion
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.section import Named


def first_policy_year(assessment: Assessment) -> int:
    return int(assessment.design.years[-1]) + 1 + assessment.interim_years


def named[T: Named](entries: Sequence[T], name: str | None) -> T:
    """The entry of this name, or with None the first."""
    for entry in entries:
        if name in (None, entry.name):
            return entry
    raise InputError(f"'{name}' is not defined. {suggestion(name, [e.name for e in entries])}")


def evenly_spaced_draws(draws: xr.Dataset, count: int) -> xr.Dataset:
    """`count` draws, evenly thinned or repeated. They stay in order, as `mc_error` needs."""
    size = draws.sizes["sample"]
    return draws if count == size else draws.isel(sample=np.arange(count) * size // count)


def point_estimate(draws: xr.Dataset) -> xr.Dataset:
    """As many draws, but each with the posterior median of every variable."""
    return evenly_spaced_draws(
        draws.median("sample", skipna=False, keepdims=True), draws.sizes["sample"]
    )
