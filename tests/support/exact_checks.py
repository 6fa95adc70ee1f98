"""What a model says of a simulated truth, to hold against a plain calculation."""

import numpy as np
import pymc as pm

import bayesfish
from bayesfish.inference.predictive import values_of
from support.known_stocks import fit_of, series


def observed(simulation, name):
    return next(each for each in simulation.assessment.design.datasets if each.name == name).values


def log_density(simulation, name):
    """Of one latent or observed variable, given the truth of all the others."""
    model, truth = bayesfish.build_model(simulation.assessment), simulation.truth
    free = {rv.name: truth[rv.name].to_numpy()[None] for rv in model.free_RVs}
    value = free[name][0] if name in free else observed(simulation, name)
    return np.sum(values_of(model, [pm.logp(model[name], value, warn_rvs=False)], free, 1)[0])


def forecast_of(simulation, rule, length, count=2, **scenario):
    """A function from a quantity to its forecast by year, in `count` copies of the truth."""
    changes = {"policy": [rule], "forecast.years": length}
    if scenario:
        changes["scenario"] = [{"name": "tried", **scenario}]
    table = bayesfish.forecast(fit_of(simulation, count), set=changes).table
    return lambda quantity, group="", column="mean": series(table, quantity, group, column)
