"""The length form against a plain calculation from its page of the manual."""

from typing import NamedTuple

import numpy as np
import pytest
from support.length_variants import VARIANTS
from support.plain_lengths.fits import Fits
from support.plain_lengths.inputs import in_order

import bayesfish
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values
from bayesfish.inference.predictive import deterministics


class Case(NamedTuple):
    design: object
    density: Density
    point: np.ndarray
    found: dict  # every variable of the model
    logs: dict
    plain: Fits


# These add little to the others, and cost seconds.
LONG = (
    "simple",
    "full",
    "patterns",
    "mid_season",
    "varying_t0",
    "varying_richards",
    "varying_cessation",
)


@pytest.fixture(
    scope="module",
    params=[pytest.param(x, marks=[pytest.mark.validate] * (x in LONG)) for x in VARIANTS],
)
def case(request):
    document, frames = VARIANTS[request.param]()
    assessment = bayesfish.load(document, tables=frames)
    model, design = bayesfish.build_model(assessment), assessment.design
    density = Density(model, start_values(assessment))
    point = density.start + 0.1 * np.random.default_rng(0).standard_normal(density.start.size)
    free = dict(zip([x.name for x in model.free_RVs], density.natural()(point[None]), strict=True))
    found = {x: y[0] for x, y in (free | deterministics(model, free, 1)).items()}
    ranges = {x.name: x.support for x in design.parameters}
    given = {x: y for x, y in found.items() if x in ranges or x in free or x.endswith("_deviation")}
    logs = {x: y[0] for x, y in density.log_terms(point[None]).items()}
    plain = Fits(assessment.settings, frames, given, ranges)
    return Case(design, density, point, found, logs, plain)


def assert_same(found, expected, name):
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8, err_msg=name)


def test_trajectories(case):
    for name, expected in case.plain.trajectories().items():
        if name != "landings" or case.design.has_discards:
            assert_same(case.found[name], expected, name)


def test_expected_values_and_likelihoods(case):
    fits = case.plain.fits()
    assert set(fits) == {each.name for each in case.design.datasets}
    for data in case.design.datasets:
        (expected, logs), order = fits[data.name], in_order(data.keys.reset_index(drop=True)).index
        found = case.found[f"{data.name}_expected"][order]
        assert_same(found[data.used[order]] if data.bins else found, expected, data.name)
        assert_same(case.logs[data.name][order], logs, data.name)
        extra = case.logs.get(f"{data.name}_emphasis", 0.0)
        assert_same(extra, (data.emphasis - 1) * np.sum(logs), data.name)


def test_densities_of_recruits_and_true_catches(case):
    for name, expected in case.plain.latent_log_densities().items():
        assert_same(np.sum(case.logs[name]), expected, name)


def test_gradient(case):
    gradient = case.density(case.point)[1]
    for direction in np.random.default_rng(1).standard_normal((4, len(gradient))):
        above, below = (case.density(case.point + h * direction)[0] for h in (1e-6, -1e-6))
        assert gradient @ direction == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-4)
