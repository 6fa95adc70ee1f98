"""Simulated data from an assessment's own model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesfish.components.states import variable_shapes
from bayesfish.errors import InputError, suggestion
from bayesfish.families.loading import as_assessment, rebuild
from bayesfish.inference import predictive
from bayesfish.inference.groups import admissible, expanded
from bayesfish.inference.model import build_model
from bayesfish.inference.sampling import checked_seed
from bayesfish.inputs.design import Assessment

_TRIES, _RETRIES = 100, 10


@dataclass(frozen=True, eq=False)
class Simulation:
    """An assessment with simulated observations, and the values that made them."""

    assessment: Assessment
    truth: xr.Dataset


def simulate(
    assessment: Assessment | str | Path,
    *,
    seed: int = 1,
    parameters: Mapping[str, Any] | None = None,
) -> Simulation:
    """Replace every observation with a draw from the model.

    Parameters and latent states not given in `parameters` are drawn from their priors. A draw in
    which the model's penalties bind, as when the stock cannot supply the catch, is kept only with
    the probability that they give it, so the truth follows the prior that a fit would use.
    """
    assessment = as_assessment(assessment)
    model, rng = build_model(assessment), np.random.default_rng(checked_seed(seed))
    shapes = {rv.name: shape for rv, shape in variable_shapes(model).items()}
    free = {}
    for name, value in (parameters or {}).items():
        if name not in shapes:
            raise InputError(f"'{name}' is not an estimated parameter. {suggestion(name, shapes)}")
        try:
            free[name] = np.broadcast_to(np.asarray(value, dtype=float), (_TRIES, *shapes[name]))
        except ValueError:
            raise InputError(f"'{name}' needs numbers of shape {shapes[name]}.") from None
    unknown = [rv for rv in model.free_RVs if rv.name not in free]
    free |= predictive.draw(model, unknown, free, _TRIES, rng)
    emphases = {f"{data.name}_emphasis" for data in assessment.design.datasets}
    penalties = [each.sum() for each in model.potentials if each.name not in emphases]
    weight = sum(predictive.values_of(model, [0.0, *penalties], free, _TRIES))
    kept = np.flatnonzero(np.log(rng.uniform(size=_TRIES)) < weight)
    if not kept.size:
        raise InputError(
            f"In none of {_TRIES} draws could the stock supply the catch within the model's "
            "bounds. Give a larger or more productive stock."
        )
    kept = kept[admissible(assessment, model, free, _TRIES)[kept]]
    if not kept.size:
        raise InputError(
            f"None of {_TRIES} draws would {assessment.design.condition}. Give other values."
        )
    # A walk in F may leave no fish of some age. No such draw could have given a user's data.
    at_age = {data.name for data in assessment.design.datasets if data.source}
    for one in kept[:_RETRIES]:
        chosen = {name: values[[one]] for name, values in free.items()}
        observed = predictive.draw(model, model.observed_RVs, chosen, 1, rng)
        undefined = [
            name
            for name, values in observed.items()
            if np.isnan(values).any() or (name in at_age and not values.all())
        ]
        if not undefined:
            break
    else:
        raise InputError(
            f"{', '.join(undefined)} cannot be simulated from these parameters. Give values "
            "within their ranges."
        )
    tables = dict(assessment.tables)
    for data in assessment.design.datasets:
        if data.name in observed:
            rows = data.as_rows(observed[data.name][0])
            tables[data.table] = tables[data.table].updated(rows, list(data.keys))
    truth = expanded(assessment, model, chosen, 1).isel(sample=0)
    return Simulation(rebuild(assessment.document, tables), truth)
