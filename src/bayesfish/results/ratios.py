"""Results that follow from others in the same way in every model."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayesfish.inputs.design import Design

RECENT_YEARS = 3  # for a model with no `recent_years` of its own


def ratios(design: Design) -> Iterator[tuple[str, str, str]]:
    """The name, numerator and denominator of each. A model need not have them all."""
    yield "B_Bmsy", design.indicator, "Bmsy"
    yield "F_Fmsy", "F", "Fmsy"
    yield "depletion", design.indicator, "B0" if "B0" in design.references else "K"


def with_ratios(design: Design, draws: xr.Dataset) -> xr.Dataset:
    """With those that the draws lack, as a fit stored by an earlier release may."""
    with np.errstate(all="ignore"):
        found = {
            name: draws[top] / draws[bottom]
            for name, top, bottom in ratios(design)
            if top in draws and bottom in draws and name not in draws
        }
    if "F" in draws and "F_recent" not in draws:
        found["F_recent"] = (
            draws["F"].isel(year=slice(-RECENT_YEARS, None)).mean("year", skipna=False)
        )
    return draws.assign(found)
