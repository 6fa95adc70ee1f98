"""Plain PyMC, with `scan` for recursions, compiled by Numba and sampled by nutpie."""

import ctypes
import dataclasses
import importlib
import time

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt

from benchmarks.peers.runs import DRAWS, Run, namespace


def _scan(step, first, rows, fixed=()):
    rows = [pt.as_tensor(each) for each in rows]
    others = len(step(first, *(each[0] for each in rows), *fixed)) - 1
    results = pytensor.scan(
        lambda *given: step(given[len(rows)], *given[: len(rows)], *given[len(rows) + 1 :]),
        sequences=rows,
        outputs_info=[first, *[None] * others],
        non_sequences=fixed,
        return_updates=False,
    )
    return results if others else [results]


class Sampler:
    version = f"{pm.__version__} on nutpie {nutpie.__version__}"

    def __init__(self, description, points, target_accept=0.8, adaptation="low_rank", tune=400):
        self._settings = {"target_accept": target_accept, "adaptation": adaptation, "tune": tune}
        xp = namespace(pt, scan=_scan, frozen=pytensor.gradient.disconnected_grad)
        posterior = importlib.import_module(f"benchmarks.posteriors.{description.case}")
        with pm.Model() as model:
            x = pm.Flat("x", shape=points.shape[1])
            pm.Potential("density", posterior.log_density(xp, x, description.data))
        self._compiled = nutpie.compile_pymc_model(model)

    def log_density(self, x):
        x, gradient, value = np.array(x), np.empty_like(x), np.empty(1)
        pointers = (a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (x, gradient, value))
        function, shared = self._compiled.compiled_logp_func, self._compiled.user_data
        function.ctypes(len(x), *pointers, shared.ctypes.data)
        return value[0]

    def sample(self, start, seed, cap):
        model = dataclasses.replace(self._compiled, initial_point_func=lambda _: np.array(start))
        began, trace = time.process_time(), None
        options = {"chains": 1, "draws": DRAWS, "seed": seed, "progress_bar": False}
        running = nutpie.sample(model, blocking=False, **options, **self._settings)
        while trace is None:
            try:
                trace = running.wait(timeout=0.2)
            except TimeoutError:
                if time.process_time() - began > cap:
                    trace = running.abort()
        spent = time.process_time() - began
        early, late = (trace[f"{group}sample_stats"] for group in ("warmup_", ""))
        warm_up, steps = (int(stats["n_steps"].sum()) for stats in (early, late))
        draws, steps = trace["posterior"]["x"].to_numpy(), warm_up + steps
        finished, divergences = draws.shape[1] / DRAWS, int(late["diverging"].sum())
        return Run(draws, spent, spent * warm_up / steps, finished, steps, divergences)
