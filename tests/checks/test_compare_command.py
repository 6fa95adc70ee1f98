from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import QUICK, as_flags, calibration_cases, checked_stocks, command

import bayesfish
from bayesfish.advice.forecasting import with_advice
from bayesfish.checks.comparison import compare
from bayesfish.checks.model_grid import read_grid
from bayesfish.checks.retrospective import peeled
from bayesfish.errors import InputError
from bayesfish.inference.fitting import fit_assessment
from bayesfish.reporting.ensemble import comparison_html

ADVICE = {
    "policy": [{"name": "Steady", "rule": "constant_catch", "catch": 60}],
    "limit": [{"name": "Bmsy", "level": {"of": "Bmsy"}}],
    "forecast.years": 2,
}


def row(table, quantity, year):
    return table[(table["quantity"] == quantity) & (table["year"] == year)].iloc[0]


@pytest.fixture(scope="module")
def certain():
    """Two stocks with nothing uncertain, whose pool is known exactly."""
    table = checked_stocks.production_table()[["year", "catch"]]
    known = (
        QUICK | ADVICE | {"priors.initial_depletion": 1, "priors.process_sd": 0, "priors.r": 0.4}
    )
    return {
        name: fit_assessment(checked_stocks.production(known | {"priors.K": K}, table))
        for name, K in (("small", 940), ("large", 5000))
    }


def test_the_pool_is_a_mixture_of_draws_not_an_average_of_summaries(certain):
    pooled = compare(certain, {"small": 1, "large": 3}, seed=1).forecast.table
    small, large = (row(bayesfish.forecast(f).table, "biomass", 1982) for f in certain.values())
    found = row(pooled, "biomass", 1982)
    assert found["mean"] == pytest.approx(0.25 * small["mean"] + 0.75 * large["mean"])
    assert [found["lower"], found["median"]] == pytest.approx([small["mean"], large["mean"]])
    assert small["mean"] < 300 < 2500 < large["mean"]
    assert row(pooled, "P_below_Bmsy", 1982)["mean"] == 0.25


def test_fits_that_end_in_different_years_are_shown_but_not_pooled(certain):
    table = checked_stocks.production_table()[["year", "catch"]][:-1]
    shorter = fit_assessment(
        checked_stocks.production(dict(certain["large"].assessment.document), table)
    )
    found = compare(certain | {"shorter": shorter}, {"small": 1, "large": 1, "shorter": 1}, seed=1)
    assert found.forecast is None
    assert "last year of 'shorter' is 1978" in comparison_html(found).replace("&#39;", "'")


def test_a_failed_fit_is_reported_and_left_out(certain):
    weights = {"small": 1, "large": 1, "lost": 2}
    found = compare(certain, weights, seed=1, failures={"lost": "MemoryError"})
    assert found.table().set_index("fit").loc["lost", ["status", "weight"]].tolist() == [
        "failed",
        0,
    ]
    assert "'lost' failed" in found.problems[0]
    assert "NOT CONVERGED" in comparison_html(found)


def test_families_that_measure_the_stock_differently_are_pooled_by_status():
    fits = {}
    for name in ("age", "production"):
        made = bayesfish.simulate(calibration_cases.CASES[name]()).assessment
        made = peeled(made, 2010)
        fit = fit_assessment(made)
        fits[name] = replace(fit, assessment=with_advice(fit, ADVICE))
    found = compare(fits, {"age": 1, "production": 1}, seed=1)
    table = found.forecast.table
    assert not {"biomass", "spawning_biomass", "F"} & set(table["quantity"])
    own = [row(bayesfish.forecast(f).table, "B_Bmsy", 2011)["mean"] for f in fits.values()]
    assert row(table, "B_Bmsy", 2011)["mean"] == pytest.approx(np.mean(own), rel=0.1)
    assert "different data" in comparison_html(found)
    with pytest.raises(InputError, match="different data"):
        compare(fits, None, seed=1)


def grid(folder, *alternatives):
    checked_stocks.write(folder, ADVICE)
    entries = "".join(f"[[alternative]]\n{each}\n" for each in alternatives)
    (folder / "grid.toml").write_text(f'base = "assessment.toml"\n{entries}')
    return folder / "grid.toml"


def test_stacking_favours_the_model_that_predicts_and_marks_unconverged_fits(tmp_path):
    wrong = 'name = "wrong"\nset = { "priors.extra_sd_i1" = 2, "priors.extra_sd_i2" = 2 }'
    flags = ["--out", tmp_path / "out", "--workers", 1, "--weights", "stacking", *as_flags(QUICK)]
    outcome = command("compare", grid(tmp_path, wrong), *flags)
    assert outcome.status == 3, outcome.err
    assert "'Base case' did not converge, and is 100% of the pool" in outcome.err
    table = pd.read_csv(tmp_path / "out/comparison.csv").set_index("fit")
    assert table["weight"].tolist() == pytest.approx([1, 0], abs=0.005)
    # Each of 40 observations loses about log(2 / 0.11) - 1/2.
    assert table["elpd_diff"]["wrong"] == pytest.approx(-40 * 2.4, rel=0.2)
    assert {"forecast.csv", "NOT_CONVERGED.txt"} <= {p.name for p in (tmp_path / "out").iterdir()}


def test_stored_fits_are_compared_without_refitting(certain, tmp_path):
    for name, fit in certain.items():
        fit.save(tmp_path / name / "fit.nc")
    flags = ["--out", tmp_path / "out", "--weights", "1,4", "--set", "policy.Steady.catch=10"]
    outcome = command("compare", tmp_path / "small", tmp_path / "large/fit.nc", *flags)
    assert outcome.status == 0, outcome.err
    assert pd.read_csv(tmp_path / "out/comparison.csv")["weight"].tolist() == [0.2, 0.8]
    assert row(pd.read_csv(tmp_path / "out/forecast.csv"), "catch_asked", 1980)["mean"] == 10
    assert not (tmp_path / "out/jobs").exists()


def test_the_base_case_takes_the_weight_that_is_left(tmp_path):
    entries = [f'name = "{r}"\nweight = 0.2\nset = {{ "priors.r" = {r} }}' for r in (0.3, 0.5)]
    found = read_grid(grid(tmp_path, *entries), {"priors.r": 0.4})
    assert found.weights == pytest.approx({"Base case": 0.6, "0.3": 0.2, "0.5": 0.2})
    assert [each.priors["r"].value for each in found.assessments.values()] == [0.4, 0.3, 0.5]


@pytest.mark.parametrize(
    ("entries", "flags", "words"),
    [
        ([], [], "nothing to compare"),
        (['name = "a"\nset = {}\nweight = 2'], [], "add up to 2"),
        (['name = "a"\nset = {}\nweight = 0.5', 'name = "b"\nset = {}'], [], "or none"),
        (['name = "a"\nset = { "priors.rr" = 1 }'], [], "alternative 'a'"),
        (['name = "a"\nset = {}'], ["--weights", "1,nan"], "2 numbers"),
        (
            ['name = "a"\nset = { "index.i2.emphasis" = 0 }'],
            ["--weights", "stacking"],
            "differ in i2",
        ),
    ],
)
def test_bad_grids_are_refused_before_any_fit(tmp_path, entries, flags, words):
    outcome = command("compare", grid(tmp_path, *entries), "--out", tmp_path / "out", *flags)
    assert outcome.status == 2
    assert words in outcome.err
    assert not (tmp_path / "out").exists()
