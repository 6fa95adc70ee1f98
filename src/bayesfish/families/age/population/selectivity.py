"""Selectivity curves in the model's graph."""

from collections.abc import Mapping, Sequence

import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components.variation.graph import by_rows, declare_deviations
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.design import AgeDesign
from bayesfish.inputs.priors import Prior

type Values = Mapping[str, Tensor]


def selectivities(design: AgeDesign, values: Values, priors: Mapping[str, Prior]) -> Values:
    """By the name of their curves, but for those that follow from a random walk in F at age."""
    walking = [fleet.curves for fleet in design.fleets if fleet.walk]
    own = [each for each in design.curves if each not in walking]
    return {each.name: _selectivity(each, design.ages, values, priors) for each in own}


def with_walks(selected: Values, design: AgeDesign, patterns: Sequence[Tensor]) -> Values:
    """`patterns` are each fleet's F by (stock year, age), on any scale."""
    found = dict(selected)
    for fleet, F in zip(design.fleets, patterns, strict=True):
        if fleet.walk:
            name, curve = fleet.curves.name, F / F.max(axis=1, keepdims=True)
            found[name] = pm.Deterministic(name, curve, dims=(f"{name}_curve", "age"))
    return found


def _selectivity(
    curves: Curves, ages: Integers, parameters: Values, priors: Mapping[str, Prior]
) -> Tensor:
    """By (stock year, age)."""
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
    last = len(curves.forms) - 1
    values = pt.concatenate(
        [curves.at_ages(pt, ages, each, min(i, last)) for i, each in enumerate(by_block)]
    )
    return pm.Deterministic(curves.name, values, dims=dims)[curves.curve_of_year]
