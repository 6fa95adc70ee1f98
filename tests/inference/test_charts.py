"""Warps and flattened sheets change how fast a posterior is sampled, and never the posterior."""

import ctypes
import re

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesfish.inference import nuts, warp
from bayesfish.inference.chart import learned_chart
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.runs import ChainRunner
from bayesfish.inference.sampling import sample
from bayesfish.inference.shoulders import unvisited
from bayesfish.inputs.settings import Sampler

SD, GAIN = 0.3, 25.0


def stock_of(xp, a, b, c):
    return GAIN * (a + 0.3 * b + 0.05 * b * xp.tanh(xp.log(c) / 2))


@pytest.fixture(scope="module")
def bent():
    """A thin curved sheet, which leaves b and c their priors, and a wall and a plateau in c."""
    with pm.Model() as model:
        a, b, c = pm.Flat("a"), pm.Normal("b"), pm.Gamma("c", 0.5, 1.0)
        stock = pt.exp(stock_of(pt, a, b, c))[None]
        pm.Normal("seen", pt.log(stock[0]), SD, observed=0.0)
    rng = np.random.default_rng(0)
    (b, r), c = rng.standard_normal((2, 600)), rng.gamma(0.5, size=600)
    points = np.column_stack([(SD * r - stock_of(np, 0, b, c)) / GAIN, b, np.log(c)])
    density = Density(model)
    chart = learned_chart(
        density, density.tape_of(pt.log(stock)), points, Metric(np.zeros(3), np.eye(3))
    )[1]
    return density, stock, points, chart


def compiled_density(density, chart):
    model = nuts._chain_model(density.tape, chart, np.zeros(3))

    def at(position):
        gradient, value = np.empty(3), np.empty(1)
        arrays = (
            x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (position, gradient, value)
        )
        assert model.compiled_logp_func.ctypes(3, *arrays, model.user_data.ctypes.data) == 0
        return value[0], gradient

    return at


def test_a_chart_makes_a_sheet_and_a_wall_nearly_normal(bent):
    _, _, points, chart = bent
    whitened = chart.whitened(points)
    assert chart.sheet is not None
    assert np.abs(stats.skew(whitened)).max() < abs(stats.skew(points[:, 2])) / 3
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(3), atol=0.3)
    np.testing.assert_allclose(chart.points(whitened)[0], points, atol=1e-5)


def test_the_sampler_sees_the_density_times_the_jacobian(bent):
    density, _, points, chart = bent
    seen, steps = compiled_density(density, chart), 1e-4 * np.eye(3)
    for z in chart.whitened(points[:5]):
        jacobian = (chart.points(z + steps)[0] - chart.points(z - steps)[0]) / 2e-4
        volume = np.linalg.slogdet(jacobian)[1] - chart.metric.log_volume
        value, gradient = seen(z)
        assert value == pytest.approx(density(chart.points(z)[0])[0] + volume, abs=1e-3)
        slopes = [(seen(z + step)[0] - seen(z - step)[0]) / 2e-4 for step in steps]
        np.testing.assert_allclose(gradient, slopes, atol=0.01)


def test_the_divergence_that_a_warp_minimises_has_the_right_gradient(bent):
    density, _, points, _ = bent
    scores = (points - points.mean(axis=0)) / points.std(axis=0)
    divergence = warp._Divergence(
        scores, np.array([density(x)[1] for x in points]) * points.std(axis=0)
    )
    weights, move = np.random.default_rng(1).normal(0, 0.1, (2, 3 * len(warp._BASIS)))
    ahead, behind = (divergence(weights + step * move)[0] for step in (1e-6, -1e-6))
    assert divergence(weights)[1] @ move == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def test_the_draws_have_the_exact_distribution(bent):
    density, stock, _, _ = bent
    found = sample(density, Sampler(), np.random.SeedSequence(1), stock=stock)
    a, b, c = (found.values[name][:, ::3].ravel() for name in "abc")
    assert not found.convergence.problems()
    assert found.stats["n_steps"].mean() < 8
    for values, exact in (
        (b, stats.norm()),
        (stock_of(np, a, b, c), stats.norm(0, SD)),
        (c, stats.gamma(0.5)),
    ):
        assert stats.kstest(values, exact.cdf).pvalue > 0.001


def test_a_shoulder_that_no_draw_reached_is_named_with_its_stock(bent):
    density, stock, points, _ = bent
    far = np.array([[(np.log(2) - stock_of(np, 0, 9.0, 1.0)) / GAIN, 9.0, 0.0]])
    runner = ChainRunner(Sampler(), None, None, [], density.tape_of(pt.log(stock)))
    runner.shoulders.extend([points[:50], far])
    (caution,) = unvisited(density, runner, points[None])
    assert re.search(r"where (b is near 9.0|a is near -2.7),", caution)  # the sheet ties them
    assert float(re.search(r"about ([\d.]+) times", caution)[1]) == pytest.approx(2, rel=0.05)
