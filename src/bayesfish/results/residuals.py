"""Residuals: from the posterior predictive draws, or one step ahead where a fit has those."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesfish.arrays import Floats
from bayesfish.inputs.design import DataSet
from bayesfish.results.fit import DETAILS, Fit, detailed_places

ONE_STEP_AHEAD = "one_step_ahead"  # a group of the fit


def predictive_draws(fit: Fit, data: DataSet) -> Floats:
    return fit.tree["posterior_predictive"][data.name].to_numpy().reshape(-1, *data.values.shape)


def expected_draws(fit: Fit, data: DataSet) -> Floats:
    """In the draws that have replicates."""
    name = f"{data.name}_expected"
    if DETAILS in fit.tree.children and name in fit.tree[DETAILS]:
        values = fit.tree[DETAILS][name].to_numpy()
        return values.reshape(-1, *values.shape[2:])
    return fit.draws[name].to_numpy()[detailed_places(fit)]


def quantile_residuals(fit: Fit, data: DataSet) -> Floats:
    """Each observation's place among its replicates, as a standard normal score.

    Ties, as among counts, are broken at random (Dunn & Smyth 1996), so that zeros show no bias.
    A composition's unused cells are NaN.
    """
    replicates, rng = predictive_draws(fit, data), np.random.default_rng(0)
    observed = data.values
    if data.bins and (per_fish := data.per_fish) is not None:
        # Shares times a sample size are not whole.
        observed = np.floor(observed / per_fish + rng.uniform(size=observed.shape))
        replicates = np.rint(replicates / per_fish)
    below, tied = (replicates < observed).sum(axis=0), (replicates == observed).sum(axis=0)
    place = (below + (tied + 1) * rng.uniform(0.01, 0.99, observed.shape)) / (len(replicates) + 1)
    scores = ndtri(np.clip(place, 0.5 / len(replicates), 1 - 0.5 / len(replicates)))
    return np.where(data.used, scores, np.nan) if data.bins else scores


def is_one_step_ahead(fit: Fit, data: DataSet) -> bool:
    return ONE_STEP_AHEAD in fit.tree.children and data.name in fit.tree[ONE_STEP_AHEAD]


def series_residuals(fit: Fit, data: DataSet) -> Floats:
    if is_one_step_ahead(fit, data):
        return fit.tree[ONE_STEP_AHEAD][data.name].to_numpy()
    return quantile_residuals(fit, data)


def one_step_ahead_table(fit: Fit) -> pd.DataFrame | None:
    """As in one_step_ahead.csv."""
    parts = [
        pd.DataFrame({
            "series": data.source or data.label,
            "year": data.years,
            "age": pd.array(data.keys.get("age", [None] * len(data.years)), dtype="Int64"),
            "observed": data.values / data.scale,
            "residual": series_residuals(fit, data),
        })
        for data in fit.assessment.design.datasets
        if is_one_step_ahead(fit, data)
    ]  # fmt: skip
    return pd.concat(parts, ignore_index=True) if parts else None
