"""fit.nc holds a fit whole, and a bad one is refused."""

import json

import arviz as az
import h5py
import pandas as pd
import pytest
import xarray as xr
from support import command, small_stock

import bayesfish
from bayesfish.inference.fitting import fit_assessment


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    other = [{"name": "high M", "set": {"priors.M": 0.4}, "in_report": True}]
    fit = fit_assessment(bayesfish.load(small_stock.write(folder, {"alternative": other})))
    fit.save(folder / "fit.nc")
    return fit, folder / "fit.nc"


def test_a_fit_comes_back_whole(saved):
    fit, opened = saved[0], bayesfish.open_fit(saved[1])
    xr.testing.assert_identical(opened.tree, fit.tree)
    xr.testing.assert_identical(opened.alternatives["high M"].tree, fit.alternatives["high M"].tree)
    assert opened.run == fit.run
    assert opened.assessment.priors == fit.assessment.priors
    for key, table in fit.assessment.tables.items():
        pd.testing.assert_frame_equal(opened.assessment.tables[key].frame, table.frame)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_reads_the_file(saved):
    tree = az.from_netcdf(saved[1])
    groups = {"prior", "prior_predictive", "posterior_predictive", "log_prior", "sample_stats"}
    assert groups <= set(tree.children)
    assert az.loo(tree, var_name="index_survey").n_data_points == 25


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_refused(saved, tmp_path, share):
    content = saved[1].read_bytes()
    (tmp_path / "fit.nc").write_bytes(content[: int(share * len(content))])
    with pytest.raises(bayesfish.InputError, match="not a whole bayesfish fit"):
        bayesfish.open_fit(tmp_path)


def test_damaged_numbers_are_refused(saved, tmp_path):
    content = saved[1].read_bytes()
    draw = saved[0].posterior["R0"].to_numpy()[1, 50].tobytes()
    assert draw in content
    (tmp_path / "fit.nc").write_bytes(content.replace(draw, bytes(8)))
    with pytest.raises(bayesfish.InputError, match="not a whole bayesfish fit"):
        bayesfish.open_fit(tmp_path)


def test_a_verdict_that_is_not_true_or_false_is_refused(saved, tmp_path):
    run = json.dumps({**saved[0].run, "converged": "false"})
    with pytest.raises(bayesfish.InputError, match="not a whole bayesfish fit"):
        bayesfish.open_fit(with_attribute(saved, tmp_path, "run", run))


def test_ctrl_c_before_a_command_begins_gives_no_traceback(monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr("bayesfish.cli.main.make_app", interrupted)
    outcome = command("--help")
    assert (outcome.status, "Interrupted" in outcome.err) == (130, True)


def with_attribute(saved, tmp_path, name, value):
    (tmp_path / "fit.nc").write_bytes(saved[1].read_bytes())
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file.attrs[name] = value
    return tmp_path


def test_the_priors_shown_are_those_that_the_fit_used(saved, tmp_path):
    used = {"M": {"dist": "lognormal", "median": 0.31, "log_sd": 0.2}}
    opened = bayesfish.open_fit(with_attribute(saved, tmp_path, "priors", json.dumps(used)))
    assert opened.assessment.priors["M"].median == 0.31


def test_a_newer_format_is_refused(saved, tmp_path):
    with pytest.raises(bayesfish.InputError, match="Upgrade bayesfish"):
        bayesfish.open_fit(with_attribute(saved, tmp_path, "bayesfish_format", 99))


def test_a_stored_model_name_cannot_import_another_module(saved, tmp_path):
    settings = json.dumps({**saved[0].assessment.document, "model": "age.model"})
    with pytest.raises(bayesfish.InputError, match="unknown model"):
        bayesfish.open_fit(with_attribute(saved, tmp_path, "settings", settings))


def test_a_file_that_points_at_other_files_is_refused(saved, tmp_path):
    folder = with_attribute(saved, tmp_path, "bayesfish_format", 1)
    with h5py.File(folder / "fit.nc", "r+") as file:
        del file["prior"]
        file["prior"] = h5py.ExternalLink(str(saved[1]), "prior")
    with pytest.raises(bayesfish.InputError, match="other files"):
        bayesfish.open_fit(folder)
