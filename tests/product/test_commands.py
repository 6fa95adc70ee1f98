"""The commands, their files and their exit status, as the README promises them."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import command, small_stock

from bayesfish.cli import outputs

FILES = {"fit.nc", "summary.csv", "trajectories.csv", "forecast.csv", "run.json", "report.html"}
SPREAD = "quantity,group,year,unit,mean,lower,median,upper"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    toml = small_stock.write(folder)
    return toml, folder / "out", command("run", toml, "--out", folder / "out", "--seed", 7)


@pytest.fixture
def out(first_run, tmp_path):
    return Path(shutil.copytree(first_run[1], tmp_path / "out"))


def contents(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


def test_run_writes_the_files_of_the_contract(out):
    assert set(contents(out)) >= FILES
    headers = {path.name: path.read_text().splitlines()[0] for path in out.glob("*.csv")}
    assert (
        headers["summary.csv"] == "quantity,unit,mean,sd,lower,median,upper,ess_bulk,ess_tail,r_hat"
    )
    assert headers["trajectories.csv"] == SPREAD
    assert headers["forecast.csv"] == f"policy,scenario,{SPREAD}"
    run = json.loads((out / "run.json").read_text())
    assert {"divergences", "max_r_hat", "min_ess_bulk", "min_ess_tail", "versions"} <= set(run)
    assert set(run["seconds"]) == set(run["cpu_seconds"]) == {"compile", "sample", "total"}
    assert run["seed"] == 7


def test_a_run_that_did_not_converge_says_so_everywhere(first_run, out):
    outcome = first_run[2]
    assert outcome.status == 3
    assert "NOT CONVERGED" in outcome.err
    assert "sampler.draws" in outcome.err
    assert json.loads((out / "run.json").read_text())["converged"] is False
    assert "<title>NOT CONVERGED" in (out / "report.html").read_text()
    assert (out / outputs.MARKER).exists()


def test_the_same_seed_gives_the_same_numbers_and_a_new_fit_clears_old_advice(first_run, out):
    before = contents(out)
    command("fit", first_run[0], "--out", out, "--seed", 7)
    after = contents(out)
    assert [after[name] for name in ("summary.csv", "trajectories.csv")] == [
        before[name] for name in ("summary.csv", "trajectories.csv")
    ]
    assert not {"forecast.csv", "report.html"} & set(after)


def test_the_fit_file_alone_gives_the_same_forecast(out, tmp_path):
    shutil.copy(out / "fit.nc", tmp_path / "alone.nc")
    command("forecast", tmp_path / "alone.nc", "--out", tmp_path / "again")
    assert (tmp_path / "again/forecast.csv").read_bytes() == (out / "forecast.csv").read_bytes()


def test_a_new_policy_needs_no_new_fit_and_reaches_the_report(out):
    fitted = (out / "fit.nc").read_bytes()
    (out / "report.html").unlink()
    command("forecast", out, "--set", 'policy=[{name="Quota", rule="constant_catch", catch=5000}]')
    table = pd.read_csv(out / "forecast.csv").query("quantity == 'catch' and group.isna()")
    assert table["median"].tolist() == pytest.approx([5000] * 3)
    command("report", out)
    assert "Quota" in (out / "report.html").read_text()
    assert (out / "fit.nc").read_bytes() == fitted


def test_a_change_that_needs_a_new_fit_is_refused(out):
    outcome = command("forecast", out, "--set", "priors.M=0.3")
    assert (outcome.status, "needs a new fit" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("failure", "status", "words"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "Free some space"),
    ],
)
def test_a_failure_while_writing_leaves_earlier_results_whole(
    first_run, out, monkeypatch, failure, status, words
):
    def fail(*_):
        raise failure

    before = contents(out)
    monkeypatch.setattr(outputs, "write_json", fail)
    outcome = command("fit", first_run[0], "--out", out, "--seed", 8)
    assert (outcome.status, words in outcome.err) == (status, True)
    assert contents(out) == before


def test_an_output_folder_that_is_a_file_is_refused_before_fitting(first_run):
    outcome = command("run", first_run[0], "--out", first_run[0] / "results")
    assert (outcome.status, "is a file" in outcome.err) == (2, True)


def test_help_and_check_never_import_pymc():
    script = (
        "import sys\n"
        "from bayesfish.cli.main import main\n"
        "from bayesfish.inputs.document import bundled\n"
        "for arguments in [['--help'], *(['check', name] for name in bundled())]:\n"
        "    try:\n"
        "        main(arguments)\n"
        "    except SystemExit as stop:\n"
        "        assert not stop.code, arguments\n"
        "assert not {'pymc', 'pytensor', 'numba', 'matplotlib', 'scipy.stats'} & set(sys.modules)\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
