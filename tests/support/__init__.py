"""Helpers that tests of every family share."""

import contextlib
import io
import os
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pymc as pm
import pytest

import bayesfish
from bayesfish.cli.main import main
from bayesfish.inference.density import Density
from bayesfish.inference.model import build_model, start_values

ROOT = Path(__file__).parents[2]
# For tests that need a fit but not a converged one.
QUICK = {"sampler.chains": 2, "sampler.draws": 100, "sampler.tune": 100, "sampler.max_rounds": 1}


def outside(name):
    """A folder of other tools' data, which may not be redistributed."""
    folder = ROOT.parent / "shared" / "outside" / name
    if not folder.is_dir():
        pytest.skip(f"the outside data set '{name}' is not beside this checkout")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def command(*arguments, columns=10_000):
    """Run the command line in this process.

    By default its terminal is so wide that no phrase is wrapped. With `columns=None` it is piped.
    """
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.dict(os.environ, COLUMNS=str(columns or "")),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main([str(each) for each in arguments])
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())


def as_flags(changes):
    return [part for key, value in changes.items() for part in ("--set", f"{key}={value}")]


def simulate_free(assessment, truth, seed=1):
    """Simulate at those values of `truth` that the assessment estimates."""
    priors = assessment.priors
    free = {k: v for k, v in truth.items() if getattr(priors.get(k), "dist", "fixed") != "fixed"}
    return bayesfish.simulate(assessment, seed=seed, parameters=free)


def assert_gradient(density, point, step=1e-5, tolerance=1e-5):
    """The gradient agrees with central differences."""
    value, gradient = density(point)
    moves = step * np.eye(len(point))
    differences = [(density(point + h)[0] - density(point - h)[0]) / (2 * step) for h in moves]
    assert np.isfinite(value)
    noise = 1e-9 * max(abs(value), 1)
    np.testing.assert_allclose(gradient, differences, rtol=tolerance, atol=tolerance + noise)


def assert_sound_density(assessment):
    """Near its start, the sampled density equals PyMC's own, and has the right gradient."""
    model = build_model(assessment)
    density = Density(model, start_values(assessment))
    point = density.start + 0.05 * np.random.default_rng(0).standard_normal(density.start.size)
    assert_gradient(density, point)
    assert density(point)[0] == pytest.approx(pymc_logp(model, density, point), rel=1e-7)


def pymc_logp(model, density, point):
    values = []
    for rv in model.free_RVs:
        part, value = point[density.positions([rv.name])], model.rvs_to_values[rv]
        values.append(part.reshape(density.shapes[value]))
    inputs = [model.rvs_to_values[rv] for rv in model.free_RVs]
    terms = pm.compile(inputs, model.logp(sum=False), mode="FAST_COMPILE")(*values)
    return sum(float(np.sum(term)) for term in terms)
