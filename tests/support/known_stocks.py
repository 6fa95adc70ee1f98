"""Fits whose every draw is known, so that advice can be checked against exact answers."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import bayesfish
from bayesfish.inference.groups import by_chain
from support import age_stock

R, K = 0.4, 1000.0
YEARS = np.arange(2001, 2021)
NEXT = 2021
RUN = {"converged": True, "seed": 1, "sampled": [], "problems": [], "sampler_steps": []}


def fit_of(simulation, count=1, **values):
    """`count` copies of the truth, but for `values`, which are by draw."""
    draws = simulation.truth.expand_dims(sample=count).copy(deep=True)
    for name, given in values.items():
        draws[name] = draws[name].copy(
            data=np.broadcast_to(np.transpose(given), draws[name].T.shape).T.copy()
        )
    tree = xr.DataTree.from_dict({"posterior": by_chain(draws, 1)})
    return bayesfish.Fit(simulation.assessment, tree, RUN)


@cache
def simulated_schaefer():
    catch = np.interp(YEARS, [2001, 2010, 2020], [40, 150, 60])
    data = pd.DataFrame({"year": YEARS, "catch": catch, "cpue": 1.0})
    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [{"name": "all", "catch": {"file": "data", "column": "catch"}}],
        "index": [{"name": "cpue", "values": {"file": "data", "column": "cpue"}}],
        "priors": {"r": R, "K": K, "process_sd": 0.0, "q_cpue": 0.01, "extra_sd_cpue": 0.1},
        "limit": [{"name": "low", "level": 300}],
    }
    return bayesfish.simulate(bayesfish.load(document, tables={"data": data}))


def schaefer(biomass, process_sd=0.0, **values):
    """A draw for each starting biomass. Last year's catch was 60."""
    depletion = np.asarray(biomass, dtype=float) / K
    return fit_of(
        simulated_schaefer(),
        len(depletion),
        closing_depletion=depletion,
        process_sd=process_sd,
        **values,
    )


@cache
def aged(recruitment="beverton_holt"):
    return age_stock.simulated({"population.recruitment": recruitment})


def policy(rule, name="tried", **keys):
    return {"name": name, "rule": rule, **keys}


def series(table, quantity, group="", column="mean"):
    rows = table[(table["quantity"] == quantity) & (table["group"] == group)]
    return rows[column].to_numpy()
