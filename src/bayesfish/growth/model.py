"""The growth model in PyMC."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.components import growth as curves
from bayesfish.components import likelihoods
from bayesfish.components.priors import declare_parameters
from bayesfish.growth.data import GroupData
from bayesfish.growth.design import CURVE, GrowthDesign
from bayesfish.growth.least_squares import walk_precisions
from bayesfish.inputs.design import Assessment


def build_growth_model(assessment: Assessment[GrowthDesign]) -> pm.Model:
    design = assessment.design
    with pm.Model(coords={"year": design.years, **design.coords}, model=None) as model:
        values = declare_parameters(assessment)
        for group in design.groups_read:
            _lengths(design, group, values)
            if group.fish is not None:
                _weights(design, group, values)
    return model


def _normal(name: str, sd: Tensor, precision: Floats) -> Tensor:
    """Normal(0, sd) values, of which the data say about this much.

    Each is sampled in units of its likely posterior sd, so that there is no funnel whether the
    prior or the data decide it. `precision` changes the speed of sampling, never the result.
    """
    widening = pt.sqrt(1 + sd**2 * precision)
    return pm.Normal(name, 0.0, widening, shape=len(precision)) * sd / widening


def walk_basis(size: int) -> Floats:
    """Times standard normals, a random walk with steps of sd 1, less its own mean."""
    waves = np.pi * np.arange(1, size) / size
    return (
        np.sqrt(2 / size) * np.cos(np.outer(np.arange(size) + 0.5, waves)) / (2 * np.sin(waves / 2))
    )


def _lengths(design: GrowthDesign, group: GroupData, values: Mapping[str, Tensor]) -> None:
    basis, place = walk_basis(len(design.classes)), group.classes - design.classes[0]
    by_class = []
    for stem, precision in zip(
        CURVE, walk_precisions(group, design.ends, basis[place]), strict=True
    ):
        waves = _normal(
            group.named(f"walk_{stem}"), values[group.named(f"sigma_{stem}")], precision
        )
        value = values[group.named(stem)] * pt.exp(pt.dot(basis, waves))
        by_class.append(pm.Deterministic(group.named(f"class_{stem}"), value, dims="year_class"))
    asymptote = curves.asymptote(pt, design.ends, *by_class)
    pm.Deterministic(group.named("class_Linf"), asymptote, dims="year_class")
    expected = curves.length(pt, group.ages, design.ends, *(each[place] for each in by_class))
    log_sd = pt.sqrt(group.log_se**2 + values[group.named("extra_sd")] ** 2)
    likelihoods.lognormal(group.lengths, expected, log_sd)


def _weights(design: GrowthDesign, group: GroupData, values: Mapping[str, Tensor]) -> None:
    """A regression of log weight on log length, with a line for each year."""
    assert group.fish is not None
    fish, years = group.fish, design.years
    x, y = np.log(fish["length"] / group.typical_length), np.log(fish["weight"])
    centre = float(y.mean())
    y = y - centre
    # These sums are all that the likelihood needs, so its cost does not grow with the fish.
    terms = pd.DataFrame({"n": 1.0, "x": x, "y": y, "xx": x * x, "xy": x * y, "yy": y * y})
    if group.has_yearly_fish:
        sums = terms.groupby(fish["year"]).sum()
        sums = sums.reindex(np.union1d(years, sums.index), fill_value=0.0)
        place = sums.index.get_indexer(years)
    else:
        sums, place = terms.sum().to_frame().T, np.zeros(len(years), dtype=int)
    n, sx, sy, sxx, sxy, syy = sums.to_numpy().T
    weight, b, sd = (values[group.named(stem)] for stem in ("weight", "b", "weight_sd"))
    level, slope = pt.log(weight) - centre + 0 * n, b + 0 * n
    if group.has_yearly_fish:
        rough = max(float(np.var(y - np.polyval(np.polyfit(x, y, 1), x))), 1e-6)
        level += _normal(
            group.named("yearly_weight"), values[group.named("sigma_weight")], n / rough
        )
        slope += _normal(group.named("yearly_b"), values[group.named("sigma_b")], sxx / rough)
    squares = syy + level * (n * level + 2 * slope * sx - 2 * sy) + slope * (slope * sxx - 2 * sxy)
    pm.Potential(group.named("weighed"), -squares.sum() / (2 * sd**2) - n.sum() * pt.log(sd))

    def coefficient(log_median: Tensor, exponent: Tensor) -> Tensor:
        return pt.exp(log_median + sd**2 / 2 - exponent * np.log(group.typical_length))

    pm.Deterministic(group.named("a"), coefficient(pt.log(weight), b))
    pm.Deterministic(group.named("year_a"), coefficient(level + centre, slope)[place], dims="year")
    pm.Deterministic(group.named("year_b"), slope[place], dims="year")
