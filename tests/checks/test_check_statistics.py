"""The statistics behind the verdicts, on cases with known answers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import known_stocks

from bayesfish.checks import fit_parts, hindcast, residuals, retrospective, sensitivity
from bayesfish.checks.ensemble import draw_counts
from bayesfish.checks.refits import Refit
from bayesfish.inputs.priors import LogNormal


def test_the_runs_test_counts_changes_of_sign_within_each_panel():
    assert residuals.runs_test([np.array([1, 2, 1, -1, -2, -1.0])]) == (1, 5, pytest.approx(6 / 32))
    assert residuals.runs_test([np.ones(3), -np.ones(3)]) == (0, 4, pytest.approx(1 / 16))


@pytest.mark.parametrize("concentration", [15, 1e7])
def test_conditional_residuals_are_independent_and_standard_normal(concentration):
    rng, shares = np.random.default_rng(0), np.array([0.1, 0.5, 0, 0.3, 0.08, 0.02])
    draws = rng.multinomial(60, rng.dirichlet(concentration * shares, (301, 600))).astype(float)
    found = residuals.conditional_residuals(draws[0], draws[1:])
    assert np.isnan(found[:, [2, 5]]).all()
    assert stats.kstest(found[np.isfinite(found)], "norm").pvalue > 0.01
    assert np.corrcoef(draws[0, :, 1], draws[0, :, 3])[0, 1] < -0.5
    assert abs(pd.DataFrame(found).corr().loc[1, 3]) < 0.12


def test_rounding_a_composition_keeps_its_size_and_its_zeros():
    values = 50 * np.random.default_rng(1).dirichlet([2, 0, 1, 1], 200)
    counts = fit_parts.whole_counts(SimpleNamespace(values=values, per_fish=1.0))
    assert (counts.sum(axis=1) == 50).all()
    assert not counts[:, 1].any()
    assert np.abs(counts - values).max() < 1


@pytest.mark.parametrize("data_sd", [0.3, 1.0])
def test_prior_shift_is_the_prior_predictive_score_in_a_normal_model(data_sd):
    prior_sd, observed = 0.5, 2.0
    variance = 1 / (prior_sd**-2 + data_sd**-2)
    logs = np.random.default_rng(2).normal(
        variance * observed / data_sd**2, variance**0.5, (4, 50000, 1)
    )
    (shift,) = sensitivity.prior_shift(LogNormal(median=1.0, log_sd=prior_sd), np.exp(logs))
    assert shift == pytest.approx(observed / np.hypot(prior_sd, data_sd), rel=0.04)


def test_power_scaling_agrees_with_arviz_and_ignores_a_constant_term():
    import arviz as az

    x = np.random.default_rng(3).standard_normal((2, 2000))
    term = -0.5 * (x - 1) ** 2
    tree = az.from_dict({"posterior": {"x": x}, "log_prior": {"x": term}})
    (found,) = sensitivity.power_scaled(term.ravel(), [x.ravel()])
    assert found == pytest.approx(float(az.psense(tree)["x"]), rel=0.02)
    assert sensitivity.power_scaled(np.zeros(x.size), [x.ravel()]) == [0]


def path(**medians):
    years = [int(key[1:]) for key in medians]
    return pd.DataFrame({"quantity": "B", "group": "", "year": years, "median": medians.values()})


def test_mohns_rho_compares_each_peels_last_year_with_the_same_year():
    whole = path(y2000=100, y2001=200, y2002=400, y2003=800)
    peels = [
        Refit("", "", {"last_year": 2002, "trajectories": path(y2002=600, y2003=1)}, None),
        Refit("", "", {"last_year": 2001, "trajectories": path(y2001=180, y2002=1)}, None),
    ]
    assert retrospective.relative_errors(whole, peels, "B", "") == pytest.approx([0.5, -0.1])


def test_the_hindcast_uses_the_latest_peel_that_had_not_seen_a_value():
    data = SimpleNamespace(
        name="s", years=np.array([2000, 2003, 2004]), values=np.array([1, 4, 2.0])
    )

    def peel(last, median):
        ahead = {
            "index": "s",
            "year": range(last + 1, 2005),
            "lower": 0,
            "median": median,
            "upper": 9,
        }
        return Refit("", "", {"last_year": last, "predictions": pd.DataFrame(ahead)}, None)

    rows = hindcast.scored(data, [peel(2003, 4.0), peel(2002, 8.0), peel(2001, 99.0)])
    assert rows[["observed", "naive", "median"]].T.to_dict("list") == {
        2003: [4, 1, 8],
        2004: [2, 4, 4],
    }
    assert hindcast.mase(rows) == pytest.approx(2 / 3)


def test_draws_are_shared_out_by_weight():
    assert draw_counts([1, 0, 3], 1000).tolist() == [250, 0, 750]
    assert draw_counts([1, 1, 1], 100).sum() == 100


@pytest.mark.parametrize(("count", "grade"), [(2, "not judged"), (3, "fail")])
def test_a_retrospective_takes_three_peels(count, grade):
    fit = known_stocks.fit_of(known_stocks.simulated_schaefer(), 2, biomass=[400, 500])
    doubled = fit.trajectories().assign(median=lambda rows: 2 * rows["median"])
    peels = [
        Refit("", "", {"last_year": 2019 - i, "trajectories": doubled}, None) for i in range(count)
    ]
    (verdict,) = retrospective.verdicts(fit, peels)
    assert (verdict.grade, verdict.value) == (grade, pytest.approx(1))


def test_priors_that_the_data_barely_narrow_are_named_though_no_small_change_matters():
    depletion = np.exp(np.log(0.9) + 0.25 * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    for draws, named in ((depletion, True), (0.9 * (depletion / 0.9) ** 0.3, False)):
        fit = known_stocks.schaefer(np.full(400, 500), initial_depletion=draws)
        fit.tree["log_prior"] = xr.Dataset({"initial_depletion": 0 * fit.posterior["K"]})
        fit = replace(fit, run=fit.run | {"sampled": ["initial_depletion"]})
        found = sensitivity.Sensitivity(pd.DataFrame({"MSY": [0.01]}, ["initial_depletion"]), None)
        findings = " ".join(each.finding for each in sensitivity.verdicts(fit, found))
        assert "A small change in the weight" in findings
        assert ("barely narrow the priors of initial_depletion" in findings) == named
