"""The cost of projecting whiting, beside the cost of sampling its posterior.

Run as `python benchmarks/projection.py [FIT]`. Without a stored whiting fit, it makes one.
"""

import resource
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

import bayesfish
from bayesfish.advice.forecasting import with_advice
from bayesfish.advice.performance import long_run
from bayesfish.advice.reference_levels import ReferenceLevels

FULL = {"draws": 4000, "years": 100, "policies": 10}


def cpu_seconds(fit: bayesfish.Fit, draws: int, years: int, policies: int) -> float:
    """For the whole table of long-run performance. The cap makes each year be solved twice."""
    rule = {"rule": "variable_effort", "reference": 767, "max_catch": 500}
    rules = [{"name": f"F {F:.3f}", "F": float(F), **rule} for F in np.linspace(0.1, 0.5, policies)]
    settings = {"replicates": draws, "years": years, "settling_years": 0}
    assessment = with_advice(fit, {"policy": rules, "long_run": settings})
    levels, began = ReferenceLevels(assessment, fit.draws), time.process_time()
    long_run(assessment.policies, levels, seed=1)
    return time.process_time() - began


def measure(fit: bayesfish.Fit | None = None) -> list[dict[str, Any]]:
    """The full size, then a half and a fifth of it in each dimension."""
    fit = fit or bayesfish.fit(bayesfish.load("whiting"), progress=False)
    cpu_seconds(fit, 10, 2, 1)  # loads the compiled kernel
    sizes = [FULL, *(FULL | {key: FULL[key] // part} for key in FULL for part in (2, 5))]
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    rows = []
    for size in sizes:
        seconds = cpu_seconds(fit, **size)
        costs = {
            "cpu_seconds": seconds,
            "microseconds_per_draw_year": 1e6 * seconds / np.prod(list(size.values())),
            "sampling_cpu_seconds": fit.run["cpu_seconds"]["sample"],
            "process_peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte,
        }
        rows.append(size | {name: round(float(value), 2) for name, value in costs.items()})
    return rows


if __name__ == "__main__":
    stored = bayesfish.open_fit(sys.argv[1]) if len(sys.argv) > 1 else None
    print(pd.DataFrame(measure(stored)).to_string(index=False))
