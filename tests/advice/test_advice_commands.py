"""`forecast`, `report` and `mse` on a stored fit, as a user runs them."""

import shutil

import pandas as pd
import pytest
from support import QUICK, command
from support.known_stocks import schaefer

import bayesfish

ADVICE = """
[long_run]
replicates = 100

[[policy]]
name = "=<b>Half</b> $F$"
rule = "constant_F"
F = 0.1
search = { vary = "F", between = [0, 0.39], risk = [0.05, 0.2] }

[[policy]]
name = "Too late"
rule = "constant_catch"
catch = 50
search = { vary = "catch", between = [600, 900], risk = 0.01, period = "next_year" }
"""
REFIT = """
[mse]
years = 2
replicates = 2

[[procedure]]
name = "Refit"
method = "refit"
model = "production"
indices = ["cpue"]
every = 2
set = { sampler = { chains = 2, draws = 30, tune = 50, max_rounds = 1 } }
policy = { rule = "constant_F", F = "Fmsy" }
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    known = schaefer([500]).assessment
    data = known.tables["fleet.all.catch"].frame.rename(columns={"value": "catch"})
    data["cpue"] = known.design.datasets[0].values
    changes = QUICK | {"priors.process_sd": 0.1}
    assessment = bayesfish.load(known.document, tables={"data": data}, set=changes)
    with pytest.warns(UserWarning, match="did not converge"):
        fit = bayesfish.fit(assessment, progress=False)
    path = tmp_path_factory.mktemp("stored") / "fit.nc"
    bayesfish.Fit(fit.assessment, fit.tree, {**fit.run, "converged": True}).save(path)
    return path


@pytest.fixture
def folder(stored, tmp_path):
    shutil.copy(stored, tmp_path)
    (tmp_path / "advice.toml").write_text(ADVICE)
    (tmp_path / "refit.toml").write_text(REFIT)
    return tmp_path


def test_long_run_and_search_reach_the_files_and_go_when_no_longer_asked_for(folder):
    outcome = command("report", folder, "--advice", folder / "advice.toml")
    assert outcome.status == 0, outcome.err
    assert "the most that can be caught in the long run" in outcome.out
    assert "No catch from 600 to 900 t" in outcome.out
    html = (folder / "report.html").read_text()
    assert "Yield-risk frontier: =&lt;b&gt;Half" in html
    assert "Long run: risk" in html
    search = pd.read_csv(folder / "search.csv").query("basis == 'posterior'")
    assert search["bound_by"].tolist()[::2] == ["yield", "unreachable"]
    assert (search["risk"] <= search["risk_allowed"]).sum() == 2
    assert set(search["value"].dropna()) <= set(pd.read_csv(folder / "frontier.csv")["value"])
    assert pd.read_csv(folder / "long_run.csv")["policy"][0].startswith("'=")
    (folder / "report.html").unlink()
    assert command("forecast", folder).status == 0
    assert {path.name for path in folder.glob("*.csv")} == {"catch_options.csv", "forecast.csv"}


def test_mse_tests_each_policy_by_default_and_follows_the_seed(folder):
    def run(seed):
        outcome = command("mse", folder, "--advice", folder / "advice.toml", "--seed", seed)
        assert outcome.status == 0, outcome.err
        return (folder / "mse.csv").read_text()

    assert run(1) == run(1) != run(2)
    assert pd.read_csv(folder / "mse_trajectories.csv")["procedure"].nunique() == 2
    html = (folder / "mse.html").read_text()
    assert "Trade-offs" in html
    assert "<b>Half" not in html


def test_mse_marks_unconverged_refits_and_keeps_finished_replicates(folder):
    arguments = "mse", folder, "--advice", folder / "refit.toml", "--workers", 1
    outcome = command(*arguments)
    assert outcome.status == 3
    assert "Of 2 refits in 'Refit', 2 did not converge" in outcome.err
    assert "2 did not converge" in (folder / "mse.html").read_text()
    first = (folder / "mse.csv").read_text()
    assert "Running" in outcome.err
    assert "Running" not in command(*arguments).err
    assert (folder / "mse.csv").read_text() == first


def test_mse_repeats_a_warning_of_the_input(folder):
    outcome = command("mse", folder, "--set", "limit.low.level=0.2", "--set", "mse.years=2")
    assert "limit.low.level is 0.200 t" in outcome.err


def test_mse_refuses_a_key_that_needs_a_new_fit(folder):
    outcome = command("mse", folder, "--set", "priors.r=0.3")
    assert (outcome.status, (folder / "mse.csv").exists()) == (2, False)
    assert "needs a new fit" in outcome.err
