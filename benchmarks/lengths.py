"""The gradient of a real Stock Synthesis assessment: as a tape, and in JAX."""

import time
from importlib.util import find_spec

import numpy as np

import bayesfish
from bayesfish.inference.density import Density
from bayesfish.inference.model import build_model, start_values
from benchmarks.cases import write_imported
from benchmarks.own import least_seconds, tape_mb, tape_passes

_TOLERANCE = 1e-4  # of the log density, as for the other peers
_REPEATS = 20


def _in_jax(assessment, density, points):
    """A call that takes `_REPEATS` gradients, and the figures of compiling and of agreement."""
    import jax

    from benchmarks.peers.jax_lengths.posterior import Posterior

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    posterior, names = Posterior(assessment), [rv.name for rv in density.model.free_RVs]
    draws = zip(*density.natural()(points), strict=True)
    xs = np.array([posterior.point(dict(zip(names, each, strict=True))) for each in draws])
    xs = np.resize(xs, (_REPEATS, xs.shape[1]))
    began = time.process_time()
    # In one compiled loop, as in NumPyro's sampler, so that no time goes to calls from Python.
    loop = jax.jit(lambda xs: jax.lax.map(jax.value_and_grad(posterior.log_density), xs))
    loop = loop.lower(xs).compile()
    compiling, (values, gradients) = time.process_time() - began, loop(xs)
    ours = sum(x.reshape(len(points), -1).sum(axis=1) for x in density.log_terms(points).values())
    theirs = [values[i] - posterior.log_jacobian(xs[i]) for i in range(len(points))]
    difference = float(np.abs(np.array(theirs) - ours).max())
    if not (difference < _TOLERANCE and np.isfinite(gradients).all()):
        raise AssertionError(f"the log densities differ by {difference:.1e}")
    return lambda: jax.block_until_ready(loop(xs)), {
        "JAX compile CPU s": compiling,
        "log density": difference,
    }


def measure(source, folder):
    assessment = bayesfish.load(write_imported(source, folder))
    began = time.process_time()
    density = Density(build_model(assessment), start_values(assessment))
    recording = time.process_time() - began
    points = density.start + 0.01 * np.random.default_rng(0).standard_normal(
        (4, density.start.size)
    )
    passes, more = tape_passes(density.tape, points[0]), {"note": "JAX is not installed"}
    calls = {"gradient µs": lambda: [passes() for _ in range(_REPEATS)]}
    if find_spec("jax"):
        calls["JAX µs"], more = _in_jax(assessment, density, points)
    times = least_seconds(list(calls.values()), rounds=15)
    return {
        "parameters": density.start.size,
        **{name: 1e6 * each / _REPEATS for name, each in zip(calls, times, strict=True)},
        "recording CPU s": recording,
        "tape MB": tape_mb(density.tape),
    } | more
