"""ArviZ's leave-one-out functions work on fit.nc, and agree with ours."""

import lzma
from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from support import ROOT
from support.family_stocks import STOCKS

import bayesfish
from bayesfish.checks.loo import leave_one_out
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.mark.parametrize("family", STOCKS)
def test_arviz_takes_the_series_of_a_stored_fit(family, tmp_path):
    stock = STOCKS[family]()
    sampler = {"chains": 2, "draws": 50, "tune": 50, "max_rounds": 1}
    fit = fit_assessment(rebuild({**stock.document, "sampler": sampler}, stock.tables))
    fit.save(tmp_path / "fit.nc")
    tree = az.from_netcdf(tmp_path / "fit.nc")
    ours = {each.data.name: each for each in leave_one_out(fit)}
    series = [name for name, each in tree["observed_data"].items() if each.ndim == 1]
    assert series
    pit = az.loo_pit(tree) if series == list(ours) else az.loo_pit(tree, var_names=series)
    for name in series:
        np.testing.assert_allclose(pit[name], ours[name].pit, atol=0.006)  # ours is clipped
    for name, each in ours.items():
        np.testing.assert_allclose(az.loo(tree, var_name=name, pointwise=True).elpd_i, each.elpd)


def test_loo_allows_for_correlated_draws_as_arviz_does(tmp_path):
    stored = ROOT / "tests/compatibility/format-1/shrimp/fit.nc.xz"
    (tmp_path / "fit.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    fit, name = bayesfish.open_fit(tmp_path), "catch_trawl"
    # Long, sticky chains: with few effective draws, the tail is a fifth of them in any case.
    noise = np.random.default_rng(1).standard_normal((4, 1000, 16))
    errors = lfilter([0.6], [1, -0.8], noise, axis=1)
    dims = ("chain", "draw", "obs")
    tree = xr.DataTree.from_dict({
        "log_likelihood": xr.Dataset({name: (dims, -0.5 * (1 + 0.5 * errors) ** 2)}),
        "posterior_predictive": xr.Dataset({name: (dims, np.exp(noise))}),
    })  # fmt: skip
    (ours,) = leave_one_out(replace(fit, tree=tree))
    efficiency = az.ess(np.exp(tree["log_likelihood"][name]), method="mean").to_numpy() / 4000
    assert efficiency.max() < 0.25
    for i in range(0, 16, 5):
        theirs = az.loo(tree, pointwise=True, reff=efficiency[i])
        assert ours.pareto_k[i] == pytest.approx(float(theirs.pareto_k[i]), rel=1e-9)
        assert ours.elpd[i] == pytest.approx(float(theirs.elpd_i[i]), rel=1e-9)
    naive = az.loo(tree, pointwise=True, reff=1.0).pareto_k
    assert np.abs(ours.pareto_k - naive).max() > 0.05
