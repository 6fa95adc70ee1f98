"""The cost of five retrospective peels of whiting, beside that of one fit from a cold start.

Run as `python benchmarks/peels.py`.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from typing import Any

import pandas as pd

import bayesfish
from bayesfish.batches import run_batch
from bayesfish.checks import retrospective


def _fit_in_a_new_process(folder: str) -> float:
    command = [sys.executable, "-m", "bayesfish", "fit", "whiting", "--out", f"{folder}/fit"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"BAYESFISH_CACHE": f"{folder}/cache"}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def measure() -> list[dict[str, Any]]:
    """A cold fit compiles the kernels; a warm one finds them cached."""
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = _fit_in_a_new_process(folder), _fit_in_a_new_process(folder)
        fit = bayesfish.open_fit(f"{folder}/fit")
    jobs, began = retrospective.jobs(fit, 5), time.process_time()
    outcomes = run_batch(jobs, workers=1)
    peels = time.process_time() - began
    converged = sum(each.failure is None and not each.result["problems"] for each in outcomes)
    costs = {"Cold fit": cold, "Warm fit": warm, f"Five peels ({converged} converged)": peels}
    return [
        {"work": name, "cpu_seconds": round(cost, 1), "cold_fits": round(cost / cold, 2)}
        for name, cost in costs.items()
    ]


if __name__ == "__main__":
    print(pd.DataFrame(measure()).to_string(index=False))
