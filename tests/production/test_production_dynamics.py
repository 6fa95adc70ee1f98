"""The production equations and forecasts against exact answers and numerical integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from support import QUICK
from support.production_stocks import by_catch, by_effort, plain_surplus, seasons

import bayesfish
from bayesfish.families.production.dynamics import FLOOR, Growth
from bayesfish.families.protocol import family_of

SHAPES = {"schaefer": 2.0, "fox": 1.0, "pella_tomlinson": 3.5}
KNOWN = {"r": 0.5, "K": 1200.0, "initial_depletion": 0.9, "process_sd": 0}
CATCH = {"q_i1": 0.01, "extra_sd_i1": 0.2}
EFFORT = {"q_net": 0.06, "q_pot": 0.01, "q_survey": 0.9} | {
    f"extra_sd_{name}": 0.2 for name in ("net", "pot", "survey")
}


def known_stock(driver, shape="schaefer", **changes):
    values = KNOWN | (CATCH if driver is by_catch else EFFORT)
    values |= {"m": SHAPES[shape]} if shape == "pella_tomlinson" else {}
    priors = {f"priors.{name}": value for name, value in values.items()}
    return bayesfish.fit(driver(QUICK | priors | {"population.shape": shape} | changes))


def outlook(fit, years=10, **policy):
    changes = {"policy": [{"name": "p", **policy}], "forecast.years": years}
    table = bayesfish.forecast(fit, set=changes).table
    return table.pivot_table(index="year", columns="quantity", values="median")


@pytest.fixture(scope="module", params=[(d, s) for d in (by_catch, by_effort) for s in SHAPES])
def fit(request):
    return known_stock(*request.param)


@pytest.mark.parametrize("m", [0.4, 1.0, 1 + 1e-7, 1.188, 2.0, 5.0])
def test_reference_points_are_the_peak_of_the_curve(m):
    growth = Growth(np, 0.7, m)
    best = minimize_scalar(lambda P: -plain_surplus(P, 0.7, m), bounds=(1e-9, 1), method="bounded")
    assert growth.Pmsy == pytest.approx(best.x, rel=1e-3)
    assert growth.Fmsy * growth.Pmsy == pytest.approx(-best.fun, rel=1e-6)
    assert growth.surplus(0.3) == pytest.approx(plain_surplus(0.3, 0.7, m), rel=1e-7)


@pytest.mark.parametrize("m", [0.5, 1.0, 1.5, 2.0, 4.0])
@pytest.mark.parametrize("F", [0.0, 0.3, 0.8, 1.6, 6.0])  # F = r / (m - 1) is a limit
def test_a_season_agrees_with_numerical_integration(m, F):
    def slopes(_, y):
        return plain_surplus(y[0], 0.8, m) - F * y[0], y[0]

    growth = Growth(np, 0.8, m)
    for P in (0.05, 1.3):
        exact = solve_ivp(slopes, (0, 0.9), [P, 0], rtol=1e-11, atol=1e-14).y[:, -1]
        found = growth.after_effort(P, F, 0.9), growth.exposure(P, F, 0.9)
        assert found == pytest.approx(tuple(exact), rel=1e-5)


def test_overlapping_seasons_agree_with_numerical_integration():
    draw = known_stock(by_effort, "pella_tomlinson").draws.isel(sample=0)
    table = seasons().query("effort > 0")
    opens = (table.year - 2000 + (table.month - 1) / 12).to_numpy()
    lengths = table.months.to_numpy() / 12
    rates = np.where(table.fleet == "net", 0.06, 0.01) * table.effort.to_numpy() / lengths
    state, path = np.array([0.9, *0 * opens]), []
    for start in np.arange(96) / 24:
        path.append(1200 * state[0])
        F = rates * ((opens < start + 0.01) & (start + 0.01 < opens + lengths))

        def slopes(_, y, F=F):
            return [plain_surplus(y[0], 0.5, 3.5) - F.sum() * y[0], *(F * y[0])]

        state = solve_ivp(slopes, (0, 1 / 24), state, rtol=1e-10, atol=1e-12).y[:, -1]
    fitted = np.concatenate([draw["catch_net_expected"], draw["catch_pot_expected"]])
    np.testing.assert_allclose(fitted, 1200 * state[1:][table.catch.notna()], rtol=1e-7)
    np.testing.assert_allclose(draw["biomass"], path[::24], rtol=1e-7)
    np.testing.assert_allclose(draw["index_survey_expected"], 0.9 * np.take(path, [12, 60]), 1e-7)
    assert float(draw["catch"].sum()) == pytest.approx(1200 * state[1:].sum())
    assert float(draw["F"].sum()) == pytest.approx(rates @ lengths)


def test_known_catch_follows_the_plain_recursion_into_the_forecast():
    fit = known_stock(by_catch, "fox", **{"index.i1.timing": 0.25})
    draw, B = fit.draws.isel(sample=0), [0.9 * 1200]
    for catch in [*draw["catch"].to_numpy(), 50, 50]:
        B.append(B[-1] + 1200 * plain_surplus(B[-1] / 1200, 0.5, 1) - catch)
    B = np.array(B)
    np.testing.assert_allclose(draw["biomass"], B[:20])
    np.testing.assert_allclose(draw["F"], draw["catch"] / B[:20])
    np.testing.assert_allclose(draw["index_i1_expected"], 0.01 * (0.75 * B[:20] + 0.25 * B[1:21]))
    future = outlook(fit, 2, rule="constant_catch", catch=50)["biomass"]
    assert list(future.index) == [1980, 1981, 1982]
    np.testing.assert_allclose(future, B[20:])


def test_fishing_at_fmsy_settles_at_bmsy_and_yields_msy(fit):
    last = outlook(fit, 90, rule="constant_F", F="Fmsy").iloc[-2]
    assert last["catch"] == pytest.approx(float(fit.draws["MSY"][0]))
    assert (last["B_Bmsy"], last["F_Fmsy"]) == pytest.approx((1, 1))


def test_without_catch_the_stock_returns_to_k(fit):
    future = outlook(fit, 40, rule="constant_catch", catch=0)
    assert future["biomass"].iloc[-1] == pytest.approx(1200)
    assert future["F"].max() == future["catch"].max() == future["P_catch_short"].max() == 0


def test_a_collapsing_catch_takes_only_what_is_there(fit):
    future = outlook(fit, 12, rule="constant_catch", catch=500).iloc[:-1]
    assert future.filter(regex="^(?!P_ever)").notna().all(axis=None)  # those begin a year later
    assert future["catch"].iloc[0] == pytest.approx(500)
    assert future["P_catch_short"].iloc[-1] == 1
    assert future["biomass"].iloc[-1] < 0.02 * 1200
    assert future["biomass"].min() >= FLOOR * 1200 * (1 - 1e-9)
    assert (future["catch"] <= future["biomass"] + float(fit.draws["MSY"][0])).all()
    assert future["catch"].iloc[-1] < 30


def test_a_catch_and_the_f_that_takes_it_give_the_same_future(fit):
    by_F = outlook(fit, 1, rule="constant_F", F=0.3)
    by_quota = outlook(fit, 1, rule="constant_catch", catch=float(by_F["catch"].iloc[0]))
    np.testing.assert_allclose(by_quota[["F", "biomass"]], by_F[["F", "biomass"]])


def test_effort_policies():
    fit = known_stock(by_effort)
    each = outlook(fit, 1, rule="constant_effort", effort={"net": 2, "pot": 5})
    assert each["F"].iloc[0] == pytest.approx(2 * 0.06 + 5 * 0.01)
    # Only pots fished in the last year.
    assert outlook(fit, 1, rule="constant_effort", effort=25)["F"].iloc[0] == pytest.approx(0.25)
    np.testing.assert_allclose(fit.draws["Emsy_by_group"][0], [0.25 / 0.06, 25])


def test_future_indices_are_observed_as_past_ones():
    fit = known_stock(by_catch, **{"index.i1.timing": 1, "index.i1.added_log_sd": 0.15})
    assessment, count = fit.assessment, fit.draws.sizes["sample"]
    projector = family_of(assessment).projector(
        assessment, fit.draws, assessment.policies[0], assessment.scenarios[0]
    )
    rng = np.random.default_rng(0)
    projector.open_year(rng)
    projector.fish(np.full(count, 0.2), np.full(count, np.nan))
    median, log_sd = projector.indices()["index_i1"]
    np.testing.assert_allclose(median, 0.01 * projector.open_year(rng)["biomass", ""])
    np.testing.assert_allclose(log_sd, 0.25)
