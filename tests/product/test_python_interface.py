"""`diagnose`, `compare` and `mse` in Python give what their commands write."""

import dataclasses
import lzma

import pytest
from support import QUICK, ROOT, checked_stocks, command

import bayesfish
from bayesfish.files import csv_text

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge")
SHORT = {"mse.years": 3, "mse.replicates": 20}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two copies of a stored fit that did not converge."""
    folder = tmp_path_factory.mktemp("fits")
    stored = ROOT / "tests/compatibility/format-1/shrimp/fit.nc.xz"
    for name in "ab":
        (folder / name).mkdir()
        (folder / name / "fit.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    return folder


def assert_as_written(tables, out):
    for name, table in tables.items():
        assert len(table)
        assert csv_text(table) == (out / f"{name}.csv").read_text()


def test_diagnose_gives_the_commands_tables_and_shares_its_jobs(folder, tmp_path):
    options = {"peels": 1, "seed": 4, "workers": 1, "jobs": tmp_path / "jobs"}
    with pytest.warns(UserWarning, match="did not converge") as caught:
        found = bayesfish.diagnose(
            folder / "a", only=["loo", "retrospective"], set={"sampler.draws": 30}, **options
        )
    assert any("No verdict uses the refit" in str(each.message) for each in caught)
    assert {each.filename for each in caught if "converge" in str(each.message)} == {__file__}
    flags = ["--only", "loo,retrospective", "--peels", 1, "--seed", 4, "--set", "sampler.draws=30"]
    outcome = command("diagnose", folder / "a", "--out", tmp_path, *flags)
    assert (outcome.status, found.converged, "Running" in outcome.err) == (3, False, False)
    assert_as_written({"diagnostics": found.table, "refits": found.refits}, tmp_path)
    assert "Can this fit be trusted?" in found.report(tmp_path / "new/page.html").read_text()
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.table = None


def test_diagnose_fits_an_assessment_first_and_leaves_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stock = checked_stocks.production(QUICK, checked_stocks.production_table(8))
    found = bayesfish.diagnose(stock, only="residuals", seed=7, progress=False)
    assert found.fit.run["seed"] == 7
    assert "Runs test" in set(found.table["check"])
    assert (list(tmp_path.iterdir()), capsys.readouterr().err) == ([], "")


def test_compare_gives_the_commands_tables(folder, tmp_path):
    fits = {"a": bayesfish.open_fit(folder / "a"), "b": folder / "b/fit.nc"}
    with pytest.warns(UserWarning, match="'b' did not converge, and is 75% of the pool"):
        found = bayesfish.compare(fits, weights={"b": 3, "a": 1}, set={"forecast.years": 2}, seed=2)
    flags = ["--weights", "1,3", "--set", "forecast.years=2", "--seed", 2]
    outcome = command("compare", folder / "a", folder / "b", "--out", tmp_path, *flags)
    assert (outcome.status, found.converged) == (3, False)
    tables = {"comparison": found.table, "summary": found.summary, "forecast": found.forecast.table}
    assert_as_written(tables | {"trajectories": found.trajectories}, tmp_path)
    assert "NOT CONVERGED" in found.report(tmp_path / "page.html").read_text()


def test_fits_with_one_title_are_numbered(folder):
    fits = [bayesfish.open_fit(folder / name) for name in "ab"]
    table = bayesfish.compare(fits, weights=[1, 4], set={"forecast.years": 1}).table
    assert dict(zip(table["fit"], table["weight"], strict=True)) == {"Fit 1": 0.2, "Fit 2": 0.8}


def test_mse_gives_the_commands_tables(folder, tmp_path):
    with pytest.warns(UserWarning, match="did not converge"):
        found = bayesfish.mse(folder / "a", set=SHORT, seed=3)
    flags = ["--set", "mse.years=3", "--set", "mse.replicates=20", "--seed", 3]
    outcome = command("mse", folder / "a", "--out", tmp_path, *flags)
    assert (outcome.status, found.converged) == (3, False)
    assert_as_written({"mse": found.table, "mse_trajectories": found.trajectories}, tmp_path)
    assert "Trade-offs" in found.report(tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("function", "source", "options", "words"),
    [
        ("diagnose", 3, {}, "not a int"),
        ("diagnose", "nothing.nc", {}, "no such file"),
        ("diagnose", "a", {"only": "retro"}, "`only`: there is no check 'retro'"),
        ("diagnose", "a", {"skip": 3}, "no check '3'"),
        ("diagnose", "a", {"peels": 1.5}, "whole number"),
        ("diagnose", "a", {"seed": -1}, "whole number"),
        ("diagnose", "a", {"set": {"priors.r": 1}}, "fit it anew"),
        ("diagnose", "a", {"set": ["sampler.draws=9"]}, "values by key"),
        ("diagnose", "a", {"jobs": True}, "Give the folder"),
        ("compare", [], {}, "nothing to compare"),
        ("compare", "a", {}, "is one fit"),
        ("compare", ["a", "a"], {}, "given twice"),
        ("compare", ["a", None], {}, "not a NoneType"),
        ("compare", ["a", "b"], {"weights": [1]}, "2 numbers"),
        ("compare", ["a", "b"], {"weights": 0.5}, "2 numbers"),
        ("compare", ["a", "b"], {"weights": {"a": 1, "b": 1, "c": 1}}, "for: a, b"),
        ("mse", None, {}, "A fit is needed"),
        ("mse", "a", {"workers": 0}, "1 or more"),
        ("mse", "a", {"set": {"priors.r": 1}}, "needs a new fit"),
    ],
)
def test_bad_arguments_are_refused(folder, monkeypatch, function, source, options, words):
    monkeypatch.chdir(folder)
    with pytest.raises(bayesfish.InputError, match=words):
        getattr(bayesfish, function)(source, **options)


def test_changes_to_a_loaded_assessment_are_refused_not_ignored():
    with pytest.raises(bayesfish.InputError, match="Give these changes to `load`"):
        bayesfish.diagnose(bayesfish.load("shrimp"), set={"priors.r": 1})
