"""Running one peer on one posterior, within a cap on its CPU time."""

import importlib
import resource
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

DRAWS = 1000


@dataclass(frozen=True)
class Run:
    draws: np.ndarray  # chain, draw, coordinate
    cpu_seconds: float  # with the warm-up
    warm_up_seconds: float = 0.0
    finished: float = 1.0  # the share of its draws that were made before the cap
    gradients: int = 0
    divergences: int = 0
    iterations: int = 0  # of each JAGS chain


def cpu_seconds():
    """Of this process and of the children that have ended."""
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(each)[:2]) for each in whose)


def namespace(*modules, **more):
    """The `xp` of the posteriors: each function from the first module that has it."""
    names = (
        *("concatenate", "cos", "erfc", "exp", "expm1", "gammaln", "log", "maximum", "minimum"),
        *("sigmoid", "softplus", "sqrt", "where"),
    )
    found = {name: next(getattr(m, name) for m in modules if hasattr(m, name)) for name in names}
    return SimpleNamespace(**found, **more)


def measure(module, description, points, seeds, cap, settings):
    """Compile once, then run seeds for as long as the cap lasts. Each starts at one of `points`."""
    peer = importlib.import_module(f"benchmarks.peers.{module}")
    began = cpu_seconds()
    sampler = peer.Sampler(description, points, **settings)
    result = {"compile": cpu_seconds() - began, "version": sampler.version}
    checked = points[: getattr(sampler, "checked", None)]
    result["log_density"] = np.array([sampler.log_density(x) for x in checked])
    result["tolerance"] = getattr(sampler, "tolerance", 1e-4)
    runs = []
    for seed in seeds:
        if runs and cap < runs[-1].cpu_seconds:
            break
        runs.append(sampler.sample(points[seed % len(points)], seed, cap))
        cap -= runs[-1].cpu_seconds
    return result | {"runs": [run for run in runs if run.finished == 1] or runs}
