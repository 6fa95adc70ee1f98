"""Draws as the tables that users get."""

import warnings
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish.arrays import Floats
from bayesfish.inputs.design import Assessment, Quantity
from bayesfish.results.convergence import diagnostics

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}
TRAJECTORY_COLUMNS = ["quantity", "group", "year", "unit", "mean", *QUANTILES]
_YEAR_DIMS = ("year", "stock_year")


def by_sample(group: xr.Dataset) -> xr.Dataset:
    count = group.sizes["chain"] * group.sizes["draw"]
    variables = {
        name: (("sample", *each.dims[2:]), each.to_numpy().reshape(count, *each.shape[2:]))
        for name, each in group.items()
    }
    return xr.Dataset(variables, group.drop_vars(["chain", "draw"]).coords)


def describe(draws: Floats) -> dict[str, Any]:
    """Mean and quantiles over the first axis.

    A quantity that is undefined in any draw is left undefined: the rest would be a biased sample.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        ordered = np.sort(np.moveaxis(draws, 0, -1).copy(), axis=-1)
        places = np.array(list(QUANTILES.values())) * (len(draws) - 1)
        low, high = (
            ordered[..., np.floor(places).astype(int)],
            ordered[..., np.ceil(places).astype(int)],
        )
        found = np.where(low == high, low, low + (high - low) * (places % 1))
        found = np.where(np.isnan(ordered[..., -1:]), np.nan, found)
        mean = np.where(ordered[..., 0] == ordered[..., -1], ordered[..., 0], ordered.mean(axis=-1))
    return {"mean": mean, **dict(zip(QUANTILES, np.moveaxis(found, -1, 0), strict=True))}


def year_dim(values: xr.DataArray) -> str | None:
    return next((dim for dim in _YEAR_DIMS if dim in values.dims), None)


def parts(draws: xr.Dataset, name: str) -> Iterator[tuple[str, xr.DataArray]]:
    """A quantity for the whole stock (group ""), then for each group, where the draws have them."""
    if name in draws:
        yield "", draws[name]
    if f"{name}_by_group" in draws:
        values = draws[f"{name}_by_group"]
        (dim,) = (d for d in values.dims if d not in ("sample", "chain", "draw", *_YEAR_DIMS))
        for group in values[dim].to_numpy():
            yield str(group), values.sel({dim: group}, drop=True)


def rows(quantity: Quantity, group: str, years: Any, draws: Floats) -> pd.DataFrame:
    """Trajectory rows from draws by (sample, year)."""
    keys = {"quantity": quantity.name, "group": group, "year": years, "unit": quantity.unit}
    return pd.DataFrame(keys | describe(draws))


def trajectories(assessment: Assessment, draws: xr.Dataset) -> pd.DataFrame:
    tables = [
        rows(quantity, group, values[dim].to_numpy(), values.to_numpy())
        for quantity in assessment.design.quantities
        for group, values in parts(draws, quantity.name)
        if (dim := year_dim(values))
    ]
    return pd.concat(tables, ignore_index=True)[TRAJECTORY_COLUMNS]


def at_age(assessment: Assessment, draws: xr.Dataset) -> pd.DataFrame | None:
    """The rows of at_age.csv, if the family has ages and the fit has kept them."""
    tables = []
    for quantity in assessment.design.by_age:
        if (values := draws.get(f"{quantity.name}_at_age")) is not None:
            years, ages = np.meshgrid(values[values.dims[1]], values["age"], indexing="ij")
            keys = {"quantity": quantity.name, "year": years.ravel(), "age": ages.ravel()}
            described = describe(values.to_numpy().reshape(len(values), -1).astype(float))
            tables.append(pd.DataFrame(keys | {"unit": quantity.unit} | described))
    return pd.concat(tables, ignore_index=True) if tables else None


def scalars(
    assessment: Assessment, draws: xr.Dataset, sampled: Collection[str] = ()
) -> Iterator[tuple[str, str, str, xr.DataArray]]:
    """Name, label, unit and draws of each reference point and parameter.

    Of `sampled` variables that the design does not know, such as a user's own, scalars count too.
    """
    design, seen = assessment.design, set()
    named = [(each.name, each.label, each.unit) for each in design.quantities]
    named += [(each.name, each.label, each.unit) for each in design.parameters]
    leading = {"sample", "chain", "draw"}
    named += [(name, name, "") for name in sampled if set(draws[name].dims) <= leading]
    for name, label, unit in named:
        for group, values in parts(draws, name) if name not in seen else ():
            if year_dim(values) is None:
                dims = [dim for dim in values.dims if dim not in leading]
                for index in np.ndindex(*(values.sizes[dim] for dim in dims)):
                    part = values.isel(dict(zip(dims, index, strict=True)))
                    place = ", ".join(filter(None, [group, *(str(part[d].item()) for d in dims)]))
                    suffixes = (f"[{place}]", f" ({place})") if place else ("", "")
                    yield name + suffixes[0], label + suffixes[1], unit, part
        seen.add(name)


def summary(
    assessment: Assessment, posterior: xr.Dataset, sampled: Collection[str]
) -> pd.DataFrame:
    names, _, units, columns = zip(*scalars(assessment, posterior, sampled), strict=True)
    draws = np.stack([column.to_numpy() for column in columns], axis=-1)
    flat = draws.reshape(-1, len(names))
    described = describe(flat)
    with np.errstate(all="ignore"):
        moments = {"mean": described.pop("mean")}
        moments["sd"] = np.sqrt(np.square(flat - moments["mean"]).sum(axis=0) / (len(flat) - 1))
    return pd.DataFrame(
        {"quantity": names, "unit": units} | moments | described | diagnostics(draws)
    )
