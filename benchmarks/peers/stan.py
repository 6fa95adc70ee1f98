"""Stan through pystan.

pystan offers only a diagonal metric. For a dense one, the model is whitened by the covariance of
each window of warm-up, as Stan's own dense adaptation does. Only the sampling process is timed,
not pystan's handling of its output.
"""

from pathlib import Path

import numpy as np
import psutil
import stan

from benchmarks import posteriors
from benchmarks.peers.runs import DRAWS, Run

_WINDOWS = ((150, 100), (30, 200), (30, 440), (50, DRAWS))  # iterations of adaptation, and of draws


def _sampler_seconds():
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


class Sampler:
    version = f"pystan {stan.__version__}"

    def __init__(self, description, points, target_accept=0.8):
        self._code = Path(posteriors.__file__).with_name(f"{description.case}.stan").read_text()
        self._data, self._accept = description.data, target_accept
        self._plain = np.zeros(points.shape[1]), np.eye(points.shape[1])
        self._model = self._build(*self._plain, whiten=False, seed=0)

    def _build(self, centre, factor, whiten, seed):
        given = {
            "dimension": len(centre),
            "centre": centre,
            "factor": factor,
            "whiten": int(whiten),
        }
        return stan.build(self._code, self._data | given, random_seed=seed)

    def log_density(self, x):
        return self._model.log_prob(x.tolist())

    def sample(self, start, seed, cap):
        (centre, factor), began, gradients = self._plain, _sampler_seconds(), 0
        spent = per_draw = 0.0
        for number, (adapt, wanted) in enumerate(_WINDOWS):
            count = int(min(wanted, (cap - spent) / per_draw - adapt)) if number else wanted
            if count < wanted and (number < len(_WINDOWS) - 1 or count < 1):
                return Run(np.empty((1, 0, len(start))), spent, spent, 0.0, gradients)
            only_step_size = {"init_buffer": 0, "window": 0, "term_buffer": adapt}
            fit = self._build(centre, factor, number > 0, 10 * seed + number).sample(
                num_chains=1,
                num_warmup=adapt,
                num_samples=count,
                # The first iterations are most of the cost, unless their trees are limited.
                max_depth=10 if number == len(_WINDOWS) - 1 else 5,
                save_warmup=True,
                delta=self._accept,
                init=[{"z": np.linalg.solve(factor, start - centre).tolist()}],
                **(only_step_size if number else {}),
            )
            steps, before, spent = fit["n_leapfrog__"][0], spent, _sampler_seconds() - began
            gradients += int(steps.sum())
            per_draw = steps[adapt:].mean() * (spent - before) / steps.sum()
            z = fit["z"].T[adapt:]
            x = centre + z @ factor.T
            start, centre, factor = x[-1], x.mean(axis=0), factor @ _root_covariance(z)
        divergences = int(fit["divergent__"][0, adapt:].sum())
        return Run(x[None], spent, spent - count * per_draw, count / DRAWS, gradients, divergences)


def _root_covariance(z):
    """Shrunk toward the diagonal, since a window may have fewer draws than coordinates."""
    covariance, weight = np.cov(z.T), len(z) / (len(z) + z.shape[1] / 2)
    return np.linalg.cholesky(weight * covariance + (1 - weight) * np.diag(np.diag(covariance)))
