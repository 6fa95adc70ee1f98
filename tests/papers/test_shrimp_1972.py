"""The Schaefer model of Abramson and Tomlinson (1972): Table 1, the estimates and the quota."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from support import QUICK, ROOT

import bayesfish
from bayesfish.families.production.dynamics import Growth

TABLE_1 = pd.read_csv(ROOT / "tests/papers/published/shrimp_1972/table01_schaefer_fit.csv")
OPEN = TABLE_1["effort"] > 0
# The printed estimates, in million lb and thousand hours.
Q, OPTIMUM_EFFORT, HIGHEST_CPUE, INITIAL = 0.085, 6.049, 0.814, 0.884
R, K = 2 * Q * OPTIMUM_EFFORT, HIGHEST_CPUE / Q


def run_intervals(r, K, initial, q=Q):
    """Biomass at the end of each interval, and its catch."""
    growth, P, rows = Growth(np, r, 2.0), initial, []
    for effort, time in zip(TABLE_1["effort"], TABLE_1["months"] / 12, strict=True):
        F = q * effort / time
        catch, P = F * growth.exposure(P, F, time), growth.after_effort(P, F, time)
        rows.append((K * P, K * catch))
    return np.transpose(rows)


def best_fit(q=Q):
    def misses(logs):
        return run_intervals(*np.exp(logs), q)[1] - TABLE_1["catch"]

    return least_squares(misses, np.log([0.6, 1 / q, 0.7]))


@pytest.fixture(scope="module")
def at_the_estimates():
    """The bundled assessment with the study's values, and its years from May to April."""
    fixed = {"r": R, "K": K, "initial_depletion": INITIAL, "q_trawl": Q, "extra_sd_trawl": 0.2}
    changes = {f"priors.{name}": value for name, value in fixed.items()}
    changes |= {"population.first_month": 5, "alternative": [], **QUICK}
    return bayesfish.fit(bayesfish.load("shrimp", set=changes))


def test_dynamics_return_table_1():
    biomass, catch = run_intervals(R, K, INITIAL)
    np.testing.assert_allclose(biomass, TABLE_1["end_biomass"], atol=0.01)
    np.testing.assert_allclose(catch, TABLE_1["predicted_catch"], atol=0.01)


def test_the_assessment_returns_table_1(at_the_estimates):
    draw = at_the_estimates.draws.isel(sample=0)
    printed = TABLE_1["predicted_catch"][OPEN]
    np.testing.assert_allclose(draw["catch_trawl_expected"], printed, atol=0.01)
    rows = TABLE_1.assign(opening=TABLE_1["end_biomass"].shift()).query("month == 5 & year > 1954")
    np.testing.assert_allclose(draw["biomass"].sel(year=list(rows.year)), rows.opening, atol=0.01)
    found = [float(draw[name]) for name in ("MSY", "Bmsy", "Emsy")]
    assert found == pytest.approx([2.46, 4.79, 6.05], abs=0.005)


def test_quota_for_1970(at_the_estimates):
    table = bayesfish.forecast(at_the_estimates).table
    found = table.query("policy == 'Quota rule of the study' & year == 1970").set_index("quantity")
    assert found.loc["biomass", "median"] == pytest.approx(7.09, abs=0.01)
    assert found.loc["catch", "median"] == pytest.approx(3.4, abs=0.1)


def test_least_squares_returns_the_estimates():
    r, capacity, initial = np.exp(best_fit().x)
    assert [r * capacity / 4, r / 2 / Q, capacity] == pytest.approx([2.46, 6.05, 9.58], rel=0.01)
    assert initial == pytest.approx(INITIAL, abs=0.02)


def test_share_of_variance_explained():
    catch = TABLE_1["catch"]
    unexplained = np.square(run_intervals(R, K, INITIAL)[1] - catch).sum()
    shares = [1 - unexplained / (len(each) * each.var(ddof=0)) for each in (catch, catch[OPEN])]
    assert shares == pytest.approx([0.91, 0.75], abs=0.01)


def test_effort_of_1961_to_1967_against_the_optimum(at_the_estimates):
    (fleet,) = at_the_estimates.assessment.design.fishery.fleets
    chosen = (fleet.data.years >= 1961) & (fleet.data.years <= 1967)
    rise = float(at_the_estimates.draws["Emsy"][0]) / fleet.seasons["value"][chosen].mean() - 1
    assert rise == pytest.approx(0.68, abs=0.01)
    assert fleet.data.values[chosen].mean() == pytest.approx(1.918, abs=0.002)


def test_catch_and_effort_do_not_tell_the_size_of_the_stock():
    large, small = best_fit(Q / 4), best_fit(Q * 4)
    assert np.exp(large.x[1] - small.x[1]) > 8
    assert abs(OPEN.sum() / 2 * np.log(large.cost / small.cost)) < 3  # of log likelihood


def test_the_posterior_converges_and_holds_the_published_msy():
    fit = bayesfish.fit(bayesfish.load("shrimp", set={"alternative": []}))
    assert fit.converged
    for name, published in {"MSY": 2.46, "K": 9.58, "Emsy": 6.05}.items():
        lower, upper = np.quantile(fit.draws[name], [0.025, 0.975])
        assert lower < published < upper


@pytest.mark.validate
def test_the_alternatives_show_what_the_priors_decide():
    fit = bayesfish.fit(bayesfish.load("shrimp"))
    assert all(each.converged for each in fit.alternatives.values())

    def ratio(alternative, name, share):
        values = (each.draws[name] for each in (fit.alternatives[alternative], fit))
        return np.divide(*(np.quantile(each, share) for each in values))

    assert ratio("Surveys saw half the stock", "K", 0.5) > 1.6
    assert ratio("Vague growth rate", "MSY", 0.975) > 2
