"""Growth: its equations, recovery of simulated truth, the command, and bad input."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats
from support import QUICK, as_flags, assert_gradient, command

import bayesfish
from bayesfish.components import growth as curves
from bayesfish.growth.design import load_growth
from bayesfish.growth.fitting import fit_growth, weight_table
from bayesfish.growth.model import build_growth_model, walk_basis
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values
from bayesfish.inference.predictive import deterministics

CV, SCATTER = 0.08, 0.15


def simulated(folder, years=10, ages=6, drift=1.0, noise=0.01, seed=0):
    """Write one group's lengths and weighed fish. Gives the growth file and the true weights."""
    rng, first = np.random.default_rng(seed), 2000
    cells = pd.MultiIndex.from_product([first + np.arange(years), 1 + np.arange(ages)])
    cells = cells.to_frame(index=False, name=["year", "age"])
    steps = drift * np.array([[0.015], [0.03]]) * rng.standard_normal((2, years + ages))
    Linf, k = (
        np.array([[60], [0.3]])
        * np.exp(steps.cumsum(axis=1))[:, cells.year - cells.age - first + ages]
    )
    length = Linf * (1 - np.exp(-k * (cells.age + 0.5)))
    cells.assign(length=length * rng.lognormal(0, noise, len(cells))).to_csv(
        folder / "lengths.csv", index=False
    )
    condition = rng.lognormal(0, 0.05 * drift, years)

    def median_weight(year, length):
        return 0.006 * condition[year - first] * length**3.1

    fish = pd.DataFrame(
        {"fish": range(40 * years), "year": np.repeat(first + np.arange(years), 40)}
    )
    fish["length"] = rng.uniform(15, 60, len(fish))
    fish["weight"] = median_weight(fish.year, fish.length) * rng.lognormal(0, SCATTER, len(fish))
    fish.assign(weight=fish.weight / 1000).to_csv(folder / "fish.csv", index=False)
    group = {"name": "all", "lengths": {"file": "lengths.csv", "column": "length"}, "length_cv": CV}
    group["fish"] = {"file": "fish.csv", "unit": "kg"}
    path = folder / "growth.toml"
    path.write_text(tomli_w.dumps({"length_unit": "cm", "weight_unit": "g", "group": [group]}))
    # The mean weight of single fish, each with its own length and scatter.
    sizes = stats.lognorm(np.sqrt(np.log1p(CV**2)), scale=(1 + CV**2) ** -0.5)
    bonus = sizes.expect(lambda x: x**3.1) * stats.lognorm(SCATTER).mean()
    return path, cells.assign(truth=median_weight(cells.year, length) * bonus / 1000)


def assert_recovered(table, truth):
    both = truth.merge(table)
    assert len(both) == len(truth)
    assert both["truth"].between(both["lower"], both["upper"]).mean() > 0.85
    assert np.abs(both["weight"] / both["truth"] - 1).mean() < 0.04


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("growth")
    path, truth = simulated(folder)
    return command("growth", path, "--out", folder / "out"), folder / "out", truth


def test_the_curve_is_von_bertalanffys():
    ages = np.arange(0, 30)
    exact = 53 + (25 - 53) * np.exp(0.35 * (1 - ages))
    np.testing.assert_allclose(curves.length(np, ages, (2, 14), exact[2], exact[14], 0.35), exact)
    assert curves.asymptote(np, (2, 14), exact[2], exact[14], 0.35) == pytest.approx(53)


@pytest.mark.parametrize("size", [3, 8, 41])
def test_the_walk_has_independent_unit_steps_and_no_mean(size):
    basis = walk_basis(size)
    steps = np.diff(basis, axis=0)
    np.testing.assert_allclose(steps @ steps.T, np.eye(size - 1), atol=1e-12)
    np.testing.assert_allclose(basis.sum(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize("by_year", [True, False])
def test_the_sums_give_the_likelihood_of_the_single_fish(tmp_path, by_year):
    path, _ = simulated(tmp_path, years=4)
    fish = pd.read_csv(tmp_path / "fish.csv")
    fish.drop(columns=[] if by_year else "year").to_csv(tmp_path / "fish.csv", index=False)
    growth = load_growth(path)
    model = build_growth_model(growth)
    density = Density(model, start_values(growth))
    point = density.start + 0.05 * np.random.default_rng(0).standard_normal(density.start.size)
    assert_gradient(density, point, step=1e-6)
    free = dict(
        zip([rv.name for rv in model.free_RVs], density.natural()(point[None]), strict=True)
    )
    found = free | deterministics(model, free, 1)
    a, b = (found[f"year_{name}_all"][0, fish.year - 2000] for name in "ab")
    sd = found["weight_sd_all"][0]
    plain = stats.norm.logpdf(
        np.log(1000 * fish.weight), np.log(a * fish.length**b) - sd**2 / 2, sd
    )
    constant = len(fish) * np.log(2 * np.pi) / 2
    assert density.log_terms(point[None])["weighed_all"][0] == pytest.approx(plain.sum() + constant)


def test_the_command_recovers_simulated_weights(run):
    outcome, out, truth = run
    assert outcome.status == 0, outcome.err
    assert json.loads((out / "run.json").read_text())["converged"]
    assert_recovered(pd.read_csv(out / "weight_at_age.csv"), truth)
    summary = pd.read_csv(out / "summary.csv", index_col="quantity")
    for name, value in {"b_all": 3.1, "weight_sd_all": SCATTER, "extra_sd_all": 0.01}.items():
        assert abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"]
    assert summary.loc["class_Linf_all[2000]", "median"] == pytest.approx(60, rel=0.1)
    assert "Weight at length: all" in (out / "report.html").read_text(encoding="utf-8")


def test_an_age_assessment_reads_the_weights_as_they_are(run):
    path = run[1] / "weight_at_age.csv"
    catch = pd.DataFrame({"year": range(2000, 2009), "catch": 10.0})
    weight = {"file": str(path), "column": "weight"}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {"ages": [1, 6], "weight": weight, "maturity": 1.0},
        "fleet": [{"name": "trawl", "catch": {"file": "catch", "column": "catch"}}],
    }
    assessment = bayesfish.load(document, tables={"catch": catch})
    assert not assessment.warnings
    written = pd.read_csv(path).pivot(index="year", columns="age", values="weight")
    np.testing.assert_allclose(assessment.design.weight, written)  # a kg each is a t a thousand


def test_groups_are_mixed_by_share_and_given_relations_are_used(tmp_path):
    path, _ = simulated(tmp_path, years=3)
    lengths = {"file": "lengths.csv", "column": "length"}
    groups = [
        {"name": "m", "lengths": lengths, "a": 0.01, "b": 3},
        {"name": "f", "lengths": lengths, "a": 0.5, "b": 2, "share": 3, "length_cv": 0.2},
    ]
    fixed = {
        "L_young": 20,
        "L_old": 50,
        "k": 0.3,
        "sigma_L_young": 0,
        "sigma_L_old": 0,
        "sigma_k": 0,
    }
    priors = {f"{name}_{sex}": value for name, value in fixed.items() for sex in "mf"}
    changes = {"group": groups, "priors": priors, "years": [2001, 2004], "ages": [1, 8]}
    table = weight_table(fit_growth(load_growth(path, changes | QUICK))).set_index(["year", "age"])
    assert len(table) == 4 * 8
    for age, length in ((1, 20), (8, 50)):
        grams = (0.01 * length**3 + 3 * 0.5 * length**2 * 1.04) / 4
        assert table.loc[(2004, age), "weight"] == pytest.approx(grams / 1000)


def test_a_fit_that_has_not_converged_is_marked_and_exits_with_3(tmp_path):
    path, _ = simulated(tmp_path, years=3)
    outcome = command("growth", path, "--out", tmp_path / "out", *as_flags(QUICK))
    assert outcome.status == 3 and "NOT CONVERGED" in outcome.err
    assert (tmp_path / "out" / "NOT_CONVERGED.txt").exists()
    assert "NOT CONVERGED" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


GIVEN = {"name": "all", "lengths": {"file": "lengths.csv", "column": "length"}, "a": 0.01, "b": 3}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"group.all.a": 0.01}, "either both a and b"),
        ({"weight_unit": "cm"}, "weight_unit: 'cm' is not a known unit"),
        ({"group.all.lengths.unit": "mm"}, "lengths are not converted"),
        ({"group.all.lengths.where": {"age": 2}}, "three ages or more"),
        ({"group.all.lengths.file": "absent.csv"}, "absent.csv"),
        ({"group.all.fish.where": {"fish": 1}}, "at least 10 fish"),
        ({"group.all.length_se": {"file": "few.csv", "column": "se"}}, "no standard error"),
        ({"group": [GIVEN | {"b": {"file": "few.csv", "column": "b"}}]}, "no value for 2001-2002"),
        ({"priors.k": 0.2}, "no such parameter"),
        ({"priors.extra_sd_all": 0}, "no error at all"),
        ({"years": [200, 2002]}, "mistyped year"),
        ({"model": "age"}, "not a growth file"),
    ],
)
def test_bad_input_is_named(tmp_path, changes, words):
    path, _ = simulated(tmp_path, years=3)
    (tmp_path / "few.csv").write_text("year,age,se,b\n2000,1,0.1,3\n")
    with pytest.raises(bayesfish.InputError, match=words):
        load_growth(path, changes)


def test_a_relation_in_other_units_is_warned_of(tmp_path):
    path, _ = simulated(tmp_path, years=3)
    assert not load_growth(path, {"group": [GIVEN]}).warnings
    assert (
        "Check the units" in load_growth(path, {"group": [GIVEN], "weight_unit": "kg"}).warnings[0]
    )


def test_inputs_and_an_assessments_results_are_not_replaced(tmp_path):
    path, _ = simulated(tmp_path, years=3)
    (tmp_path / "lengths.csv").rename(tmp_path / "summary.csv")
    flags = ("--out", tmp_path, "--set", "group.all.lengths.file=summary.csv")
    outcome = command("growth", path, *flags)
    assert outcome.status == 2 and "is an input" in outcome.err
    (tmp_path / "fit.nc").touch()
    assert "results of an assessment" in command("growth", path, *flags).err


@pytest.mark.validate
@pytest.mark.parametrize(("drift", "noise"), [(0.0, 0.03), (1.5, 0.003)])
def test_long_series_converge_with_no_drift_and_with_precise_lengths(tmp_path, drift, noise):
    path, truth = simulated(tmp_path, years=30, ages=12, drift=drift, noise=noise)
    fit = fit_growth(load_growth(path))
    assert fit.converged
    assert_recovered(weight_table(fit), truth)
