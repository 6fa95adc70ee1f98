"""Fitting growth, and the weights at age that follow."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish.arrays import Floats, Integers
from bayesfish.components import growth as curves
from bayesfish.growth.data import GroupData
from bayesfish.growth.design import CURVE, GrowthDesign
from bayesfish.growth.model import build_growth_model
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.groups import by_chain, labelled
from bayesfish.inference.model import start_values
from bayesfish.inference.runs import Progress
from bayesfish.inference.sampling import sample, silent
from bayesfish.inputs import units
from bayesfish.inputs.design import Assessment
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import describe

_PRIOR_DRAWS = 500


def fit_growth(
    growth: Assessment[GrowthDesign], seed: int | None = None, progress: Progress = silent
) -> Fit:
    settings = growth.settings.sampler
    seed = settings.seed if seed is None else seed
    sampling_seed, prior_seed = np.random.SeedSequence(seed).spawn(2)
    model = build_growth_model(growth)
    spreads = [each.name for each in growth.design.parameters if each.is_spread]
    drawn = sample(Density(model, start_values(growth)), settings, sampling_seed, spreads, progress)

    def completed(free: predictive.Draws, chains: int, count: int) -> xr.Dataset:
        values = free | predictive.deterministics(model, free, count)
        return by_chain(labelled(model, values, ("sample",)), chains)

    chains, draws = drawn.points.shape[:2]
    free = {name: x.reshape(chains * draws, *x.shape[2:]) for name, x in drawn.values.items()}
    rng = np.random.default_rng(prior_seed)
    groups = {
        "posterior": completed(free, chains, chains * draws),
        "prior": completed(
            predictive.draw(model, model.free_RVs, {}, _PRIOR_DRAWS, rng), 1, _PRIOR_DRAWS
        ),
        "sample_stats": xr.Dataset({k: (("chain", "draw"), x) for k, x in drawn.stats.items()}),
    }
    run = {"seed": seed, "sampled": list(free)}
    return Fit(growth, xr.DataTree.from_dict(groups), drawn.record() | run)


def design_of(fit: Fit) -> GrowthDesign:
    design = fit.assessment.design
    assert isinstance(design, GrowthDesign)
    return design


def lengths(fit: Fit, group: GroupData, year_class: Integers, age: Floats | Integers) -> Floats:
    """Mean length by draw, for pairs of year class and age."""
    design = design_of(fit)
    place = year_class - design.classes[0]
    by_class = (fit.draws[group.named(f"class_{stem}")].to_numpy()[:, place] for stem in CURVE)
    return curves.length(np, age, design.ends, *by_class)


def weights(fit: Fit, year: int) -> Floats:
    """Mean weight by draw and age in one year, over all groups, in `weight_unit`."""
    design, total = design_of(fit), np.zeros(1)
    at = year - design.years[0]
    for group in design.groups_read:
        if group.given is None:
            a, b = (fit.draws[group.named(x)].to_numpy()[:, [at]] for x in ("year_a", "year_b"))
        else:
            a, b = (each[at] for each in group.given)
        length = lengths(fit, group, year - design.ages, design.ages)
        total = total + group.settings.share * curves.mean_weight(
            length, a, b, group.settings.length_cv
        )
    return total / sum(each.settings.share for each in design.groups_read)


def weight_table(fit: Fit) -> pd.DataFrame:
    """In kg, which is what an assessment takes a weight table to be in."""
    design, parts = design_of(fit), []
    for year in design.years:
        found = describe(weights(fit, year) * units.factor(design.settings.weight_unit, "kg"))
        keys = {"year": year, "age": design.ages, "unit": "kg", "weight": found["mean"]}
        parts.append(pd.DataFrame(keys | {"lower": found["lower"], "upper": found["upper"]}))
    return pd.concat(parts, ignore_index=True)
