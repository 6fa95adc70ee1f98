"""Selectivity curves in the model's graph."""

from collections.abc import Mapping

import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components.variation.graph import by_rows, declare_deviations
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.inputs.priors import Prior

type Values = Mapping[str, Tensor]


def selectivity(
    curves: Curves, ages: Integers, parameters: Values, priors: Mapping[str, Prior]
) -> Tensor:
    """By (stock year, age). An estimated curve peaks at 1."""
    dims = f"{curves.name}_curve", "age"
    if curves.known is not None:
        pm.Deterministic(curves.name, pt.as_tensor(curves.known[-2:-1]), dims=dims)
        return pt.as_tensor(curves.known)
    by_block = [
        {stem: by_rows(parameters, name) for stem, name in names.items()} for names in curves.names
    ]
    if curves.deviations is not None and curves.deviations.count:
        steps = pt.concatenate(list(by_block[0].values()), axis=1)
        by_block.append({"step": steps + declare_deviations(curves.deviations, parameters, priors)})
    values = pt.concatenate([curves.at_ages(pt, ages, each) for each in by_block])
    return pm.Deterministic(curves.name, values, dims=dims)[curves.curve_of_year]
