"""bayesfish's side of the comparison, each function run in its own process."""

import dataclasses
import importlib
import time
from collections import Counter
from unittest import mock

import numpy as np

import bayesfish
from bayesfish.compute.instructions import interpreter
from bayesfish.inference import fitting, metric, nuts
from bayesfish.inference.chart import Chart
from bayesfish.inference.density import Density
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.model import build_model, start_values
from benchmarks import cases
from benchmarks.peers.runs import Run

_POINTS = 8
_STAGES = {
    "mode s": "Finding the mode",
    "pilot s": "Pilot run",
    "other peaks s": "Looking for other peaks",
    "chains s": "Sampling",
}


class _Stages(Counter):
    """A fit's `progress`, which adds up the CPU seconds of each stage."""

    def __init__(self):
        super().__init__()
        self._stage, self._since = "", time.process_time()

    def __call__(self, stage, _share):
        self[self._stage] += (now := time.process_time()) - self._since
        self._stage, self._since = stage.partition(",")[0], now


def fit(case, source, seeds, folder):
    """Fits with the default settings, and some of their draws with the log density there."""
    # The peers' models give every year class the same prior.
    changes = {"population.year_classes": []} if source == "whiting" else {}
    assessment = bayesfish.load(source, set=changes)
    description = importlib.import_module(f"benchmarks.posteriors.{case}").describe(assessment)
    runs, records, stages = [], [], _Stages()
    for seed in seeds:
        # A large fit rounds the terms of its density, so they are taken on their way there.
        with mock.patch.object(fitting, "compact", wraps=fitting.compact) as rounding:
            result = fitting.fit_assessment(assessment, seed=seed, progress=stages)
        x, log_jacobian = description.coordinates(result.draws)
        draws = x.reshape(result.posterior.sizes["chain"], -1, x.shape[1])
        spent, divergences = result.run["cpu_seconds"]["sample"], result.run["divergences"]
        runs.append(Run(draws, spent, divergences=divergences))
        records.append(dict(result.run))
    log_density = log_jacobian + sum(
        terms.to_numpy().reshape(len(x), -1).sum(axis=1)
        for name, group in rounding.call_args.args[1].items()
        if name.startswith("log_")
        for terms in group.data_vars.values()
    )
    chosen = np.linspace(0, len(x) - 1, _POINTS).astype(int)
    result.save(saved := folder / f"{case}.nc")
    steps = float(result.tree["sample_stats"]["n_steps"].mean())
    is_plain = not (assessment.design.states_by_age or assessment.design.is_curved)
    return {
        "description": description,
        "runs": runs,
        "records": records,
        "points": x[chosen],
        "log_density": log_density[chosen],
        "version": bayesfish.__version__,
        "step": _step_seconds(_density(assessment), assessment) if is_plain else None,
        "stages": {name: stages[stage] / len(seeds) for name, stage in _STAGES.items()}
        | {"steps a draw": steps},
        "file MB": saved.stat().st_size / 1e6,
    }


def _density(assessment):
    return Density(build_model(assessment), start_values(assessment))


def _step_seconds(density, assessment, tune=30, draws=600):
    """A leapfrog step with the sampler's own work, which is how the peers' gradients are timed."""
    spreads = [each.name for each in assessment.design.parameters if each.is_spread]
    whitening = metric.at_mode(density, density.start, density.positions(spreads))
    settings = {"tune": tune, "draws": draws, "target_accept": 0.9, "on_progress": lambda _: None}
    began = time.process_time()
    chains = nuts.run_chains(
        density.tape, Chart(whitening), whitening.centre[None], [1], **settings
    )
    return (time.process_time() - began) / (chains.stats["n_steps"].mean() * (tune + draws))


def _pass_seconds(tape, workspace):
    """The median of nine batches of forward and reverse passes."""
    arguments = (tape.runs, tape.code, tape.kernels, workspace, np.empty_like(workspace))
    output, times, repeats = int(tape.outputs[0]), [], 100
    for _ in range(9):
        began = time.thread_time()
        for _ in range(repeats):
            interpreter.differentiate(*arguments, output)
        times.append((time.thread_time() - began) / repeats)
    return float(np.median(times))


def tape_passes(tape, point):
    """A call that makes one forward and reverse pass, in a kept workspace, as a chain does."""
    workspace = tape.workspace.copy()
    workspace[: tape.size] = point
    arguments = (tape.runs, tape.code, tape.kernels, workspace, np.empty_like(workspace))
    return lambda: interpreter.differentiate(*arguments, int(tape.outputs[0]))


def least_seconds(calls, rounds):
    """The least time of each call. They take turns, so that they meet the same load."""
    times = np.empty((rounds, len(calls)))
    for index in np.ndindex(times.shape):
        began = time.process_time()
        calls[index[1]]()
        times[index] = time.process_time() - began
    return times.min(axis=0).tolist()


def tape_mb(tape):
    tables = [tape.code, tape.runs, *(x for x in tape.owners if isinstance(x, np.ndarray))]
    return (sum(each.nbytes for each in tables) + 2 * tape.workspace.nbytes) / 1e6


def gradient(assessment):
    """Times at the start values, less that of an empty tape, and the memory that a chain needs."""
    density = _density(assessment)
    density.require_finite_start()
    tape = density.tape
    workspace = tape.workspace.copy()
    workspace[: tape.size] = density.start
    whole = _pass_seconds(tape, workspace)  # leaves the kernels' inputs in the workspace
    kernels = dataclasses.replace(tape, runs=tape.runs[tape.runs[:, 0] == interpreter.KERNEL])
    empty = dataclasses.replace(tape, runs=tape.runs[:0])
    call = _pass_seconds(dataclasses.replace(empty, outputs=[0]), np.zeros(1))
    bare = _pass_seconds(kernels, workspace) - _pass_seconds(empty, workspace)
    return {
        "parameters": tape.size,
        "seconds": whole - call,
        "kernel_seconds": bare if len(kernels.runs) else None,
        "tape_mb": tape_mb(tape),
    }


def gradient_of_source(source):
    return gradient(bayesfish.load(source))


def gradient_of_size(family, years, fleets):
    return gradient(getattr(cases, f"plain_{family}")(years, fleets))


def warm_up(names):
    """Compile each assessment's kernels, if the cache lacks them."""
    for name in names:
        density = _density(assessment := bayesfish.load(name))
        density(density.start)
        if assessment.design.states_by_age:
            with_scores(density, ())
    nuts.entry_points()
