"""NumPyro's NUTS in double precision."""

import importlib
import time
from functools import partial

import jax
import numpy as np
import numpyro
from numpyro.infer import NUTS

from benchmarks.peers.runs import DRAWS, Run, namespace

_WARM_UP = 1000
_DEPTHS = (5, 10)  # without a limit on the warm-up's trees, its first ones are most of the cost
_BATCH = 20  # iterations between looks at the clock


def _scan(step, first, rows, fixed=()):
    def carrying(state, row):
        results = step(state, *row, *fixed)
        return results[0], results

    return jax.lax.scan(carrying, first, rows)[1]


class Sampler:
    version = f"{numpyro.__version__} on JAX {jax.__version__}"

    def __init__(self, description, points, target_accept=0.8, dense=True, depths=_DEPTHS):
        numpyro.enable_x64()
        modules = (jax.numpy, jax.scipy.special, jax.nn)
        xp = namespace(*modules, scan=_scan, frozen=jax.lax.stop_gradient)
        posterior = importlib.import_module(f"benchmarks.posteriors.{description.case}")
        density = partial(posterior.log_density, xp, d=description.data)
        self._potential = jax.jit(lambda x: -density(x))
        self._kernel = NUTS(
            potential_fn=self._potential,
            dense_mass=dense,
            target_accept_prob=target_accept,
            max_tree_depth=depths,
        )

        def iterate(state, _):
            state = self._kernel.sample(state, (), {})
            return state, (state.z, state.num_steps, state.diverging)

        batch = jax.jit(lambda state: jax.lax.scan(iterate, state, length=_BATCH))
        self._batch = batch.lower(self._begin(points[0], 0)).compile()

    def _begin(self, start, seed):
        state = self._kernel.init(jax.random.PRNGKey(seed), _WARM_UP, jax.numpy.asarray(start))
        return jax.tree.map(lambda each: jax.numpy.asarray(np.asarray(each)), state)

    def log_density(self, x):
        return -float(self._begin(x, 0).potential_energy)

    def sample(self, start, seed, cap):
        state, batches, warm_up = self._begin(start, seed), [], 0.0
        began, spent = time.process_time(), 0.0
        while len(batches) * _BATCH < _WARM_UP + DRAWS and spent < cap:
            state, batch = self._batch(state)
            batches.append(jax.device_get(batch))
            spent = time.process_time() - began
            if len(batches) * _BATCH <= _WARM_UP:
                warm_up = spent
        x, steps, diverging = map(np.concatenate, zip(*batches, strict=True))
        kept = x[None, _WARM_UP:]
        finished = kept.shape[1] / DRAWS
        return Run(kept, spent, warm_up, finished, steps.sum(), diverging[_WARM_UP:].sum())
