"""The year, its reverse pass, and the equilibrium."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.optimize import minimize_scalar
from support import assert_gradient
from support.logistic_stock import draws_at, plain_year, small

from bayesfish.compute.lowering import Lowering
from bayesfish.families.logistic.process_error import history
from bayesfish.families.logistic.stock import Stock


def random_stocks(count, period, seed=0):
    rng = np.random.default_rng(seed)
    assessment = small([1, 1], population={"shape": "richards", "prespawner_period": period})
    values = {
        "K": rng.lognormal(5, 2, count),
        "r": rng.uniform(0.02, 1.2, count),
        "m": rng.uniform(1.1, 4, count),
        "M_minus_G": rng.uniform(0.05, 1.5, count),
        "prespawner_weight": rng.uniform(0, 1, count),
        "prespawner_availability": rng.uniform(0, 1, count),
    }
    draws = draws_at(assessment, count, **values)
    return Stock.of(assessment.design, draws), draws, rng


@pytest.mark.parametrize("period", [0.0, 0.2, 1.0])
def test_a_year_follows_the_published_equations(period):
    stock, draws, rng = random_stocks(100, period)
    B, error = draws["K"].to_numpy() * rng.uniform(0.01, 1.2, 100), rng.uniform(0, 0.5, 100)
    catch = B * rng.uniform(0, 0.55, 100)
    names = {"K": "K", "r": "r", "m": "m", "D": "M_minus_G"}
    names |= {"omega": "prespawner_weight", "phi": "prespawner_availability"}
    own = [{key: float(draws[name][i]) for key, name in names.items()} for i in range(100)]
    expected = [
        plain_year(*row[:3], tau=period, **row[3]) for row in zip(B, error, catch, own, strict=True)
    ]
    following, F, taken = stock.year(B, error, 0.0, catch)
    np.testing.assert_allclose(np.column_stack([following, F]), expected, rtol=1e-9)
    np.testing.assert_allclose(taken, catch, rtol=1e-10)


@pytest.mark.parametrize("period", [0.0, 0.2, 1.0])
def test_any_shock_and_catch_leave_a_stock_and_take_no_more_than_was_asked(period):
    stock, draws, rng = random_stocks(5000, period)
    B = draws["K"].to_numpy() * rng.lognormal(-1, 3, 5000)
    catch = B * rng.lognormal(-1, 2, 5000)
    following, F, taken = stock.year(B, rng.normal(0, 2, 5000), 0.0, catch)
    assert (following > 0).all() and (taken >= 0).all()
    assert (taken <= catch * (1 + 1e-9)).all() and (F <= 3).all()
    np.testing.assert_allclose(taken[F < 3], catch[F < 3], rtol=1e-9)
    assert 0.1 < (F == 3).mean() < 0.9


def test_an_empty_sea_stays_empty():
    stock, *_ = random_stocks(2, 0.2)
    found = stock.year(np.zeros(2), 0.0, 0.0, np.array([0.0, 5.0]))
    np.testing.assert_array_equal(found, [[0, 0], [0, 3], [0, 0]])


def test_a_catch_of_females_costs_the_stock_more():
    assessment = small([1, 1], population={"prespawner_period": 0.2})
    even, skewed = (
        Stock.of(assessment.design, draws_at(assessment, females_per_male=ratio))
        for ratio in (1, 3)
    )
    following, F, taken = skewed.year(np.array([2000.0]), 0.1, 0.0, 200.0)
    np.testing.assert_allclose((following, F), even.year(np.array([2000.0]), 0.1, 0.0, 300.0)[:2])
    assert taken == pytest.approx(200)


@pytest.mark.parametrize(
    ("catch", "offset"),
    [
        pytest.param([0.1, 0.3, 0.02, 0.2], [0.1, -0.2, 0.3, 0.1, -0.1], id="ordinary"),
        pytest.param([0.1, 5.0, 0.3, 0.01], [0.1, -0.2, 0.3, 0.1, -0.1], id="at the cap"),
        pytest.param([0.1, 0.5, 0.001, 0.001], [0.1, -0.2, -3.0, 0.1, -0.1], id="at the floor"),
    ],
)
def test_the_reverse_pass_agrees_with_finite_differences(catch, offset):
    point = np.array([2, 1.3, 0.6, 0.7, 0.8, 0.15, 0.14, 1.1, *catch, *offset])
    point = np.concatenate(
        [point, [0.5, 0.9, 0.1, 0.3, 0.7], [1.0, 1.2, 0.9, 0.5, 0.8], [0.3, -0.2, 0.1, 0.4]]
    )
    x, seen = pt.dvector(), np.array([1, 1, 0, 1, 1])
    rates = pt.concatenate([x[:7], np.array([3.0])])
    path = history(4, rates, x[7], x[8:12], x[12:17], x[17:22], x[22:27] * seen, x[27:])
    weights = np.random.default_rng(1).standard_normal(23)
    total = (pt.concatenate(list(path.values())) * weights).sum()
    lowering = Lowering({x: point.shape})
    slots = lowering.slots([total])
    assert_gradient(lowering.recorder.tape(slots).value_and_gradient, point, step=1e-7)


@pytest.mark.parametrize("period", [0.0, 0.2, 1.0])
def test_the_equilibrium_is_steady_and_msy_is_its_peak(period):
    stock, draws, _ = random_stocks(30, period)
    B, catch = stock.steady(draws["Fmsy"].to_numpy())
    np.testing.assert_allclose(stock.year(B, 0.0, 0.0, catch * (1 - 1e-12))[0], B, rtol=1e-9)
    np.testing.assert_allclose(stock.steady(0.0)[0], draws["K"])
    grid = np.array([stock.steady(F)[1] for F in np.geomspace(1e-4, 3, 3000)])
    assert (grid.max(axis=0) <= draws["MSY"] * (1 + 1e-9)).all()
    np.testing.assert_allclose(grid.max(axis=0), draws["MSY"], rtol=1e-4)


def test_slow_growth_and_loss_give_the_schaefer_reference_points():
    draws = draws_at(small([1, 1]), K=1000, r=1e-3, M_minus_G=1e-3)
    found = [float(draws[name][0]) for name in ("MSY", "Bmsy", "Fmsy")]
    assert found == pytest.approx([0.25, 500, 5e-4], rel=2e-3)


def test_fmsy_is_the_cap_where_yield_still_rises_there():
    assessment = small([1, 1])
    draws = draws_at(assessment, r=3.0)
    stock = Stock.of(assessment.design, draws)
    best = minimize_scalar(lambda F: -stock.steady(F)[1][0], bounds=(0, 20))
    assert best.x > 3
    assert draws["Fmsy"] == 3 and draws["MSY"] == stock.steady(3.0)[1]
