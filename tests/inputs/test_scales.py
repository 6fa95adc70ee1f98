"""A prior, limit or policy on the wrong scale gets a warning, and an impossible fit fails."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import (
    QUICK,
    age_stock,
    as_flags,
    command,
    foodweb_stock,
    logistic_stock,
    seasonal_stock,
)

import bayesfish
from bayesfish.inputs.document import bundled
from bayesfish.results.verdict import catch_supply

DATA = pd.DataFrame(
    {"year": range(2001, 2009), "catch": [300, 900, 1400, 1200, 800, 500, 450, 500]}
).assign(index=[10, 9.6, 8.4, 7.5, 6.4, 6.3, 6.0, 6.6])
DOCUMENT = """model = "production"
biomass_unit = "t"
fleet = [{ name = "all", catch = { file = "data.csv", column = "catch" } }]
index = [{ name = "survey", values = { file = "data.csv", column = "index" } }]
"""


@pytest.fixture
def folder(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "assessment.toml").write_text(DOCUMENT)
    return tmp_path


def lognormal(median, log_sd=0.3):
    return {"dist": "lognormal", "median": median, "log_sd": log_sd}


def policy(rule, **keys):
    return {"policy": [{"name": "p", "rule": rule, **keys}]}


def limit(level):
    return {"limit": [{"name": "Blim", "level": level}]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"priors.K": lognormal(10)}, "could not supply the catch"),
        ({"priors.K": lognormal(1200)}, "below the largest catch of 1,400 t"),
        ({"priors.K": {"dist": "uniform", "lower": 1, "upper": 100}}, "could not supply"),
        ({"priors.K": lognormal(1e7)}, "another unit"),
        ({"priors.K": lognormal(1e4, 30)}, "priors.K.log_sd"),
        ({"priors.K": lognormal(10), "model": "logistic"}, "could not supply the catch"),
        ({"priors.r": lognormal(30)}, "write 0.3"),
        ({"priors.initial_depletion": 90}, "write 0.9"),
        ({"priors.process_sd": 10}, "percentage"),
        ({"depletion_prior": [{"year": 2008, "median": 40, "log_sd": 0.2}]}, "write 0.4"),
        ({"soft_bounds.depletion.upper": 130}, "write 1.3"),
        (limit(0.2), '{ of = "K", times = 0.2 }'),
        (limit(20), '{ of = "K", times = 0.2 }'),
        (limit(2e6), "far above"),
        (limit({"of": "K", "times": 20}), "write 0.2"),
        (policy("constant_catch", catch=0.7), "policy.p.catch is 0.700 t, far below"),
        (policy("constant_catch", catch=[700, 700_000]), "far above"),
        (policy("constant_F", F=20), "write 0.2"),
        (policy("constant_F", F={"of": "Fmsy", "times": 80}), "write 0.8"),
        (policy("constant_F", F=0.2, max_change=15), "write 0.15"),
        (policy("constant_F", F=0.2, max_catch=1), "policy.p.max_catch"),
        (policy("hockey_stick", F=0.2, trigger=0.4), "policy.p.trigger"),
        (policy("cutoff_slope", cutoff=2000, slope=33), "write 0.33"),
        ({"forecast.interim_catch": [0.5]}, "forecast.interim_catch"),
    ],
)
def test_a_value_on_the_wrong_scale_gets_one_warning(folder, changes, words):
    (warning,) = bayesfish.load(folder, set=changes).warnings
    assert words in warning


@pytest.mark.parametrize(
    "changes",
    [
        {"priors.K": lognormal(1, 6)},
        {"priors.K": {"dist": "uniform", "lower": 0, "upper": 1e9}},
        {"priors.process_sd": {"dist": "gamma_precision", "shape": 0.001, "rate": 0.001}},
        {"priors.initial_depletion": 0.1, "priors.r": 1.5, "priors.q_survey": 1e-3},
        limit(1000) | policy("constant_catch", catch=[0, 10, 3000]),
        policy("constant_F", F={"of": "Fmsy", "times": 3}, max_change=1),
    ],
)
def test_sound_values_get_none(folder, changes):
    assert bayesfish.load(folder, set=changes).warnings == ()


@pytest.mark.parametrize(
    ("stock", "changes", "key"),
    [
        (age_stock, {"priors.R0": lognormal(50)}, "priors.R0"),
        (age_stock, {"priors.R0": 5e7}, "priors.R0"),
        (age_stock, {"priors.M": 20}, "priors.M"),
        (age_stock, {"priors.sigma_R": 60}, "priors.sigma_R"),
        (age_stock, {"population.natural_mortality": 20}, "natural_mortality"),
        (age_stock, {"scenario": [{"name": "s", "recruitment": [50]}]}, "scenario.s"),
        (age_stock, limit(0.2), '"B0", times = 0.2'),
        (seasonal_stock, {"priors.q_sea": 150}, "priors.q_sea"),
        (seasonal_stock, policy("constant_effort", effort=6000), "policy.p.effort"),
        (foodweb_stock, {"scenario": [{"name": "s", "F": {"prey": 30}}]}, "scenario.s.F"),
    ],
)
def test_every_family_is_held_to_its_data(stock, changes, key):
    if stock is foodweb_stock:
        changes["scenario"][0]["F"] = {stock.template().design.groups[0]: 30}
    added = set(stock.template(changes).warnings) - set(stock.template().warnings)
    assert [key in each for each in added] == [True]


@pytest.mark.parametrize("name", bundled())
def test_no_bundled_assessment_has_a_warning(name):
    outcome = command("check", name)
    assert (outcome.status, outcome.err) == (0, "")


def test_an_impossible_fit_fails_everywhere_and_shows_only_the_catch_supplied(folder):
    changes = {"priors.K.dist": "lognormal", "priors.K.median": 10, "priors.K.log_sd": 0.1}
    outcome = command("run", folder, "--out", folder / "out", *as_flags(QUICK | changes))
    assert outcome.status == 3
    assert "IMPOSSIBLE FIT" in outcome.err
    assert "Converged" not in outcome.out
    run = json.loads((folder / "out/run.json").read_text())
    assert (run["converged"], run["catch_supplied"]) == (False, False)
    assert "cannot supply the catch of 2001-2008" in run["problems"][0]
    assert "priors.K" in run["cautions"][0]
    page = (folder / "out/report.html").read_text()
    assert page.index("cannot supply the catch") < page.index("is estimated at")
    found = pd.read_csv(folder / "out/trajectories.csv").query("quantity == 'catch'")
    assert found["upper"].max() < 30


@pytest.mark.parametrize("family", ["age", "logistic"])
def test_the_unsupplied_share_is_what_the_catch_lacks(family):
    brief = {"chains": 2, "draws": 20, "tune": 20, "max_rounds": 1}
    if family == "age":
        priors = {"R0": 200, "sigma_R": 0.05, "M": 0.2}
        changes = {"fleet": age_stock.document()["fleet"][:1], "composition": [], "index": []}
        assessment = age_stock.template(changes | {"priors": priors, "sampler": brief})
    else:
        priors = {"K": 100, "initial_depletion": 1, "process_sd": 0.05}
        assessment = logistic_stock.small([10.0, 0, 500, 15], priors=priors, sampler=brief)
    with pytest.warns(UserWarning) as caught:
        fit = bayesfish.fit(assessment, progress=False)
    asked = assessment.design.reported_catch[""]
    taken = asked * (1 - fit.draws["unsupplied_catch"].to_numpy())
    np.testing.assert_allclose(fit.draws["catch"], taken, rtol=1e-5, atol=1e-9)
    assert "cannot supply the catch" in str(caught[0].message)
    assert not fit.converged


@pytest.mark.parametrize(("failing", "verdict"), [(1, (0, 0)), (10, (0, 1)), (30, (1, 0))])
def test_a_few_short_draws_are_a_caution(folder, failing, verdict):
    lacking = np.zeros((100, 8))
    lacking[:failing, 2] = 0.4
    draws = xr.Dataset({"unsupplied_catch": (("sample", "year"), lacking)})
    found = catch_supply(bayesfish.load(folder), draws)
    assert tuple(map(len, found)) == verdict
    assert all("catch of 2003, and typically lacks 40%" in x for each in found for x in each)


@pytest.mark.parametrize(("ratio", "problems"), [(0.9, 0), (0.02, 1)])
def test_a_fitted_catch_far_below_the_reported_is_impossible(ratio, problems):
    assessment = seasonal_stock.template()
    fitted = ratio * assessment.design.datasets[0].values[None]
    draws = xr.Dataset({"catch_landings_reported_expected": (("sample", "obs"), fitted)})
    assert len(catch_supply(assessment, draws)[0]) == problems


def test_functions_take_names_and_paths(folder):
    (folder / "assessment.toml").write_text(DOCUMENT + "[sampler]\ndraws = 50\nmax_rounds = 1\n")
    with pytest.warns(UserWarning, match="did not converge"):
        fit = bayesfish.fit(folder, progress=False)
    fit.save(folder / "fit.nc")
    pd.testing.assert_frame_equal(
        bayesfish.forecast(str(folder / "fit.nc")).table, bayesfish.forecast(fit).table
    )
    assert "K" in bayesfish.build_model("shrimp").named_vars
    with pytest.raises(bayesfish.InputError, match="what `fit` or `open_fit` returns"):
        bayesfish.forecast(fit.assessment)
    with pytest.raises(bayesfish.InputError, match="what `load` returns"):
        bayesfish.fit(fit)
