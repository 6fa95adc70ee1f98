"""The cost of a whole step of the sampler, metric included, against the number of latent values."""

import time

import numpy as np

from bayesfish.inference.chart import Chart
from bayesfish.inference.density import Density
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.metric import Metric
from bayesfish.inference.model import build_model, start_values
from bayesfish.inference.nuts import run_chains
from benchmarks import cases, own


def measure(case, years):
    assessment = getattr(cases, case)(years)
    density = with_scores(Density(build_model(assessment), start_values(assessment)), ())
    # Any metric of the right form costs the same.
    block = np.eye(np.count_nonzero(~density.scores))
    metric = Metric(density.start, 0.01 * block, density.scores.astype(float))

    def step(draws):
        options = {"tune": 1, "draws": draws, "target_accept": 0.99, "max_depth": 6}
        began = time.process_time()
        chains = run_chains(
            density.tape,
            Chart(metric),
            density.start[None],
            [1],
            on_progress=lambda _: None,
            **options,
        )
        return (time.process_time() - began) / chains.stats["n_steps"].sum()

    step(1)
    return {
        "values": density.start.size,
        "in the dense block": len(block),
        "step µs": 1e6 * min(step(60) for _ in range(3)),
        "tape MB": own.tape_mb(density.tape),
    }
