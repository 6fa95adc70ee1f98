"""Agreement with long JAGS runs of JABBA, and of Meyer and Millar's model, on real stocks."""

import numpy as np
import pandas as pd
import pytest
from support import outside
from support.production_stocks import VAGUE, column, imported, lognormal

import bayesfish
from bayesfish.importers.jabba import convert


def meyer_millar(_):
    def precision(shape, rate):
        return {"dist": "gamma_precision", "shape": shape, "rate": rate}

    file = str(outside("albacore") / "data.csv")
    priors = {
        "K": lognormal(float(np.exp(5.042905)), 3.7603664**-0.5) | {"lower": 10, "upper": 1000},
        "r": lognormal(float(np.exp(-1.38)), 3.845**-0.5) | {"lower": 0.01, "upper": 1.2},
        "initial_depletion": 1,
        # Their gamma(0.001, 0.001) on 1/q is log-uniform, to 1% where the posterior lies.
        "q_cpue": {"dist": "log_uniform", "lower": 0.01, "upper": 2},
        "process_sd": precision(3.785518, 0.010223),
        "extra_sd_cpue": precision(1.708603, 0.008613854),
    }
    fleet, index = {"catch": column("catch", file)}, {"values": column("index", file)}
    series = {"fleet": [{"name": "all", **fleet}], "index": [{"name": "cpue", **index}]}
    return bayesfish.load({"model": "production", "biomass_unit": "kt", "priors": priors, **series})


def by_default(name):
    return lambda folder: imported(folder, pd.read_csv(outside(name) / "data.csv"))


def tuna(name, folder, changes, with_se=True):
    source = outside(name)
    se = source / "se.csv" if with_se else None
    made = convert(source / "catch.csv", source / "cpue.csv", se, "t")
    made.write(folder)
    each = {
        key.format(index["name"]): value
        for index in made.document["index"]
        for key, value in changes.items()
    }
    shape = {"population.shape": "pella_tomlinson"}
    return bayesfish.load(folder / "assessment.toml", set=shape | each)


def bigeye(folder):
    changes = {"priors.m": 1.001, "index.{}.added_log_sd": 0.01, "priors.extra_sd_{}": 0}
    return tuna("bigeye", folder, changes)


def bigeye_vague(folder):
    changes = {"priors.m": 1.001, "priors.process_sd": VAGUE, "index.{}.added_log_sd": 0.1}
    return tuna(
        "bigeye", folder, changes | {"priors.initial_depletion": lognormal(1, 0.198)}, False
    )


def swordfish(folder):
    # JABBA divided each index by its mean. Under a uniform prior that changes q alone.
    changes = {
        "priors.m": 1.188,
        "priors.K": lognormal(250000, 0.8326),
        "priors.r": lognormal(0.42, 0.37),
        "priors.initial_depletion": lognormal(1, 0.2462),
        "population.early_process_error": {"before": 1989, "log_sd": 0.01},
        "fleet.total.catch_log_sd": 0,
        "index.{}.added_log_sd": 0.2,
        "soft_bounds.depletion.upper": 1.1,
    }
    return tuna("swordfish", folder, changes)


RUNS = {
    ("albacore", "meyer_millar"): meyer_millar,
    ("albacore", "schaefer_long"): by_default("albacore"),
    ("namibian_hake", "schaefer_long"): by_default("namibian_hake"),
    ("bigeye", "readme_long"): bigeye,
    ("swordfish", "example_long"): swordfish,
}
TOLERANCES = {"MSY": 0.03, "K": 0.07, "B_Bmsy": 0.07, "F_Fmsy": 0.07, "r": 0.07}
# Known to differ: ours reaches further toward a large, slow hake stock with much process error.
LONGER_TAILS = {("namibian_hake", "K"), ("namibian_hake", "r")}


def final(fit, name):
    values = fit.draws[name].to_numpy()
    return values if values.ndim == 1 else values[:, -1]


@pytest.mark.parametrize(
    ("name", "run"),
    [pytest.param(*key, marks=[pytest.mark.validate] if i else []) for i, key in enumerate(RUNS)],
)
def test_posterior_agrees_with_jags(name, run, tmp_path):
    expected = (
        pd.read_csv(outside(name) / "expected.csv").query("run == @run").set_index("quantity")
    )
    fit = bayesfish.fit(RUNS[name, run](tmp_path))
    assert fit.converged
    assert fit.assessment.design.years[-1] == expected.loc["B_Bmsy", "year"]
    for quantity, tolerance in TOLERANCES.items():
        lower, median, upper = np.quantile(final(fit, quantity), [0.025, 0.5, 0.975])
        theirs = expected.loc[quantity]
        assert median == pytest.approx(theirs["estimate"], rel=tolerance), quantity
        if (name, quantity) not in LONGER_TAILS:
            interval = theirs["lower"], theirs["upper"]
            assert (lower, upper) == pytest.approx(interval, rel=0.1), quantity


@pytest.mark.validate
def test_bigeye_converges_under_a_vague_process_error(tmp_path):
    assert bayesfish.fit(bigeye_vague(tmp_path)).converged
