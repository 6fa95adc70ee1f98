"""Each family's model is a plain pm.Model, on which PyMC's own tools agree with ours."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from support.family_stocks import STOCKS

from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.groups import by_chain, labelled
from bayesfish.inference.model import build_model, start_values

QUIET = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False}
pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore:The effect of Potentials")]


def near_start(assessment):
    density = Density(build_model(assessment), start_values(assessment))
    noise = np.random.default_rng(0).standard_normal((3, density.start.size))
    return density, density.start + 0.05 * noise


@pytest.fixture(scope="module", params=STOCKS)
def case(request):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield near_start(STOCKS[request.param]())


def as_tree(density, points):
    model = density.model
    free = dict(zip([rv.name for rv in model.free_RVs], density.natural()(points), strict=True))
    posterior = by_chain(labelled(model, free, ("sample",)), 1)
    return free, xr.DataTree.from_dict({"posterior": posterior})


def assert_pymcs_gradient(density, point, mode):
    model = density.model
    values = {
        value.name: point[density.positions([rv.name])].reshape(density.shapes[value])
        for rv, value in zip(model.free_RVs, density.shapes, strict=True)
    }
    found = model.compile_fn(model.dlogp(model.free_RVs), inputs=model.value_vars, mode=mode)
    np.testing.assert_allclose(found(values), density(point)[1], rtol=1e-6, atol=1e-6)


def test_a_workspace_keeps_nothing_from_the_last_point(case):
    density, points = case
    wild = [np.full(points.shape[1], value) for value in (np.nan, 30.0, -30.0)]
    after = density.tape.evaluate(np.array([*wild, *points]))[3:, 0]
    assert after.tolist() == [density(point)[0] for point in points]


def test_prior_predictive(case):
    model = case[0].model
    tree = pm.sample_prior_predictive(
        3, model=model, random_seed=1, compile_kwargs=QUIET["compile_kwargs"]
    )
    # The Deterministics follow from the free variables as they do on a tape.
    free = {rv.name: tree["prior"][rv.name].to_numpy()[0] for rv in model.free_RVs}
    for name, values in predictive.deterministics(model, free, 3).items():
        np.testing.assert_allclose(tree["prior"][name][0], values, rtol=1e-6, atol=1e-9)
    for rv in model.observed_RVs:
        assert tree["prior_predictive"][rv.name].shape[2:] == tree["observed_data"][rv.name].shape


def test_posterior_predictive(case):
    density, points = case
    model, count = density.model, 30
    free, tree = as_tree(density, np.repeat(points[:1], count, axis=0))
    theirs = pm.sample_posterior_predictive(tree, model=model, random_seed=1, **QUIET)
    many = {name: np.repeat(values, 20, axis=0) for name, values in free.items()}
    ours = predictive.draw(model, model.observed_RVs, many, 20 * count, np.random.default_rng(1))
    for name, draws in ours.items():
        varies = draws.std(axis=0) > 0.1 * np.abs(draws.mean(axis=0)).clip(max=1)
        found = theirs["posterior_predictive"][name].to_numpy()[0]
        scores = (found - draws.mean(axis=0))[:, varies] / draws.std(axis=0)[varies]
        assert not varies.any() or abs(scores.mean()) < 0.3
        assert not varies.any() or scores.std() == pytest.approx(1, abs=0.3)


def test_log_likelihood(case):
    density, points = case
    tree = pm.compute_log_likelihood(as_tree(density, points)[1], model=density.model, **QUIET)
    ours = density.log_terms(points)
    for rv in density.model.observed_RVs:
        np.testing.assert_allclose(tree["log_likelihood"][rv.name][0], ours[rv.name], rtol=1e-6)


def test_gradient(case):
    assert_pymcs_gradient(case[0], case[1][0], "FAST_COMPILE")


def test_a_kernel_compiled_by_pytensor_has_the_same_gradient():
    density, points = near_start(STOCKS["logistic"]())
    assert_pymcs_gradient(density, points[0], "NUMBA")
