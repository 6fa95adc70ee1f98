"""Coordinates and the structured metric change speed, and never the posterior."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import linalg, stats
from support import assert_gradient, state_space_stock

from bayesfish.components.coordinates import Linearisation, Residuals, linearise
from bayesfish.components.states import sequential_normal
from bayesfish.compute.banded import normal_from_scores
from bayesfish.compute.jacobian import jacobian
from bayesfish.compute.lowering import Function, Lowering
from bayesfish.inference.density import Density
from bayesfish.inference.exploring import explore
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.metric import Metric, from_draws
from bayesfish.inference.model import build_model, start_values
from bayesfish.inference.runs import ChainRunner, effort_for
from bayesfish.inference.sampling import sample
from bayesfish.inputs.settings import Sampler

YEARS = 30
SEEN = np.cumsum(np.random.default_rng(1).normal(0, 0.3, YEARS)) + np.resize([0.2, -0.2], YEARS)


@pytest.mark.parametrize(("size", "width"), [(9, 3), (4, 6), (5, 1), (40, 19)])
def test_the_banded_normal_is_the_dense_one(size, width):
    rng = np.random.default_rng(size)
    band, (shift, scores, weights) = rng.normal(size=(size, width)), rng.normal(size=(3, size))
    band[:, 0] += 3 * width + 3
    inputs = {pt.tensor(shape=each.shape): each.shape for each in (band, shift, scores)}
    values, log_determinant = normal_from_scores(*inputs)
    lowering = Lowering(inputs)
    point = np.concatenate([band.ravel(), shift, scores])
    found = Function.of(lowering, [values, log_determinant])(point[None])

    lower = sum(np.diag(band[: size - k, k], -k) for k in range(min(width, size)))
    factor = linalg.cholesky(lower, lower=True)
    expected = linalg.cho_solve((factor, True), shift) + np.linalg.solve(factor.T, scores)
    np.testing.assert_allclose(found[0][0], expected)
    assert found[1][0] == pytest.approx(np.log(np.diag(factor)).sum())
    tape = Function.of(lowering, [(values * weights).sum() + 0.7 * log_determinant]).tape
    assert_gradient(tape.value_and_gradient, point)


def test_recorded_slopes_are_the_gradients_of_each_output():
    x = pt.tensor(shape=(4,))
    a, b, c, d = (x[i] for i in range(4))
    outputs = [
        a * b + c,
        a / b - pt.sqrt(d),
        pt.log(-pt.expm1(-a)) + pt.log1p(pt.exp(c) * d),
        a**b + 3 * pt.sigmoid(c) + pt.softplus(d),
        pt.maximum(a, b) * pt.minimum(c, d) + pt.switch(a > b, c, d * d),
        a + 1,
    ]
    lowering, point = Lowering({x: (4,)}), np.array([0.7, 1.3, -0.4, 2.1])
    slots = np.array(lowering.slots(outputs))
    rows = jacobian(lowering.recorder, np.arange(4), slots)
    assert [sorted(row) for row in rows[:2]] == [[0, 1, 2], [0, 1, 3]]
    for slot, row in zip(slots, rows, strict=True):
        gradient = lowering.recorder.tape([slot]).value_and_gradient(point)[1]
        found = np.zeros(4)
        found[list(row)] = lowering.recorder.tape([*row.values()]).evaluate(point[None])[0]
        np.testing.assert_allclose(found, gradient)


def walk(claimed=1.0, fixed_slopes=False):
    """A random walk seen with error. `claimed` misstates that error to the linearisation."""
    with pm.Model(coords={"year": range(YEARS)}) as model:
        sd = pm.LogNormal("sd", np.log(0.2), 1.0)

        def last(x):
            return pt.concatenate([np.zeros(1), x[:-1]])

        x = sequential_normal("x", last, sd, start=0.0, dim="year")
        pm.Normal("seen", x, 0.3, observed=SEEN)
        residuals = [
            Residuals(x - last(x), 1 / sd),
            Residuals(x - SEEN, claimed / 0.3, fixed_slopes),
        ]
        linearise(Linearisation([x], residuals, x[::12]))
    return with_scores(Density(model), {"sd"})


def log_marginal(sd):
    steps = np.minimum.outer(*[np.arange(1, YEARS + 1)] * 2)
    likelihood = stats.multivariate_normal(cov=sd**2 * steps + 0.09 * np.eye(YEARS)).logpdf(SEEN)
    return likelihood + stats.norm(np.log(0.2), 1).logpdf(np.log(sd))


@pytest.mark.parametrize("fixed_slopes", [False, True])
def test_the_scores_of_a_linear_model_are_exactly_standard_normal(fixed_slopes):
    density = walk(fixed_slopes=fixed_slopes)
    point = density.start + np.random.default_rng(0).normal(0, 0.5, density.start.size)
    assert density.scores.sum() == YEARS
    np.testing.assert_allclose(density(point)[1][density.scores], -point[density.scores], atol=1e-8)
    assert_gradient(density, point)


def test_a_poor_linearisation_still_gives_the_exact_posterior():
    drawn = sample(walk(claimed=0.75), Sampler(), np.random.SeedSequence(1), {"sd"})
    grid = np.linspace(-4, 1, 300)
    weights = np.exp([log_marginal(np.exp(each)) for each in grid])
    mean = np.average(grid, weights=weights)
    logs = np.log(drawn.values["sd"])
    assert not drawn.convergence.problems()
    assert logs.mean() == pytest.approx(mean, abs=0.03)
    assert logs.var() == pytest.approx(np.average((grid - mean) ** 2, weights=weights), rel=0.15)


def test_a_structured_metric_learns_its_block_and_its_scales():
    covariance = linalg.block_diag([[4.0]], [[1.0, 0.9], [0.9, 1.0]], [[0.25]])
    points = np.random.default_rng(0).multivariate_normal(np.zeros(4), covariance, 400)
    first = Metric(np.zeros(4), np.eye(2), np.array([1.0, 0, 0, 1]))
    metric = from_draws(lambda x: (0.0, -np.linalg.solve(covariance, x)), points, first)
    root = (metric.points(np.eye(4)) - metric.centre).T
    np.testing.assert_allclose(root @ root.T, covariance, rtol=0.08)
    np.testing.assert_allclose(metric.points(metric.whitened(points)), points)
    assert metric.log_volume == pytest.approx(np.linalg.slogdet(root)[1])


def test_a_near_miss_lengthens_the_chains_and_keeps_their_draws():
    density, settings = walk(), Sampler(chains=2, draws=60, tune=40)
    runner = ChainRunner(
        settings, np.random.default_rng(0), lambda *_: None, [], None, effort_for(density, None)
    )
    (run,) = explore(density, density.positions(["sd"]), {}, runner)
    first = run.sample("")
    (longer,) = run.again(diverged=False, shortfall=1.2, budget=1e9, may_split=False)
    assert longer.sample("").stats["diverging"].shape == (2, 90)
    np.testing.assert_array_equal(longer.sample("").points[:, :60], first.points)
    (fresh,) = run.again(diverged=True, shortfall=1.2, budget=1e9, may_split=False)
    assert not np.isin(fresh.sample("").points, first.points).any()


def test_a_stock_in_scores_has_the_models_density_times_the_change_of_volume():
    assessment = state_space_stock.stock(years=np.arange(2001, 2006))
    plain = Density(build_model(assessment), start_values(assessment))
    scored, rng = with_scores(plain, ()), np.random.default_rng(0)
    natural, names = scored.natural(), [rv.name for rv in plain.model.free_RVs]
    states = [names.index(name) for name in ("log_F_trawl", "log_numbers")]
    for _ in range(2):
        point = scored.start + rng.normal(size=scored.start.size) * np.where(scored.scores, 1, 0.2)
        steps = 1e-5 * np.eye(len(point))[scored.scores]
        values = natural(np.vstack([point, point + steps, point - steps]))
        flat = np.hstack([values[i].reshape(len(values[i]), -1) for i in states])
        slopes = np.subtract(*np.split(flat[1:], 2)) / 2e-5
        same = np.empty(plain.start.size)
        for i, name in enumerate(names):
            own = values[i][0].ravel() if i in states else point[scored.positions([name])]
            same[plain.positions([name])] = own
        gaps = point[scored.positions(["(anchors)"])] - values[states[0]][0][[0, 4]].mean(axis=1)
        expected = plain(same)[0] + np.linalg.slogdet(slopes)[1] - ((gaps / 0.05) ** 2).sum() / 2
        assert scored(point)[0] == pytest.approx(expected, abs=1e-5)
