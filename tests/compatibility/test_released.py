"""What was released keeps working. Add to surface.txt and the format folders; never change them."""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.public_surface import surface

import bayesfish
from bayesfish.inference.predictive import deterministics
from bayesfish.inputs.settings import FORMAT_VERSION

HERE = Path(__file__).parent
SAMPLES = sorted(path.parent for path in HERE.glob("format-*/*/fit.nc.xz"))
samples = pytest.mark.parametrize("sample", SAMPLES, ids=lambda p: f"{p.parent.name}/{p.name}")


def test_the_public_surface_is_the_pinned_one():
    pinned, found = set((HERE / "surface.txt").read_text().splitlines()), surface()
    assert pinned - found == set(), "these were released, and must stay"
    assert found - pinned == set(), "add these to surface.txt, if they are to be kept for ever"


def test_every_format_has_samples():
    formats = {f"format-{number}" for number in range(1, FORMAT_VERSION + 1)}
    assert {sample.parent.name for sample in SAMPLES} == formats


def opened(sample, tmp_path):
    (tmp_path / "fit.nc").write_bytes(lzma.decompress((sample / "fit.nc.xz").read_bytes()))
    return bayesfish.open_fit(tmp_path)


def assert_holds(found, stored_path, keys):
    """Every stored row and column is still there, with its value."""
    stored = pd.read_csv(stored_path, dtype={"group": "str"}).fillna({"group": ""}).set_index(keys)
    numbers = stored.select_dtypes("number").columns
    found = found.set_index(keys).loc[stored.index, numbers]
    np.testing.assert_allclose(found, stored[numbers], rtol=1e-5, atol=1e-9)


@samples
def test_a_stored_fit_gives_its_stored_results_and_a_report(sample, tmp_path):
    fit = opened(sample, tmp_path)
    forecast = bayesfish.forecast(fit)
    assert_holds(fit.summary(), sample / "summary.csv", ["quantity"])
    keys = ["policy", "scenario", "quantity", "group", "year"]
    assert_holds(forecast.table, sample / "forecast.csv", keys)
    page = bayesfish.report(fit, tmp_path / "report.html", forecast=forecast).read_text()
    assert fit.assessment.settings.title in page


@samples
def test_a_stored_assessment_is_still_the_same_model(sample, tmp_path):
    fit, assessment = opened(sample, tmp_path), bayesfish.load(sample)
    assert assessment.priors == fit.assessment.priors
    free = {name: fit.draws[name].to_numpy() for name in fit.run["sampled"]}
    found = deterministics(bayesfish.build_model(assessment), free, fit.draws.sizes["sample"])
    for name in (f"{data}_expected" for data in fit.tree["observed_data"].data_vars):
        np.testing.assert_allclose(found[name], fit.draws[name], rtol=1e-6)
