"""Finding the peaks that may matter, and a first run at each."""

import numpy as np

from bayesfish.arrays import Flags, Floats
from bayesfish.inference import metric as metrics
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.runs import ChainRunner, Run
from bayesfish.inference.search import Sources, far_starts, first_mode

# A brief chain from each far start lets the sds move too, as a climb cannot.
_SCOUT = {"tune": 30, "draws": 20, "target_accept": 0.8, "max_depth": 7}
# In log mass, how far below the best a peak may seem and still be tried: by its mode, which is
# rough, and by a pilot run.
_BY_MODE, _BY_PILOT = 15.0, 9.0


def explore(density: Density, held: Flags, sources: Sources, runner: ChainRunner) -> list[Run]:
    """The heaviest comes first. `held` are the sds to hold still while a mode is sought."""
    runner.progress("Finding the mode", 0)
    mode, held = first_mode(density, held)
    runs = Run.after(runner.pilot(density, mode), runner, density, mode)
    home = max(runs, key=lambda run: run.rough_mass).cloud.metric
    stage = "Looking for other peaks"
    runner.progress(stage, 0)
    starts = np.array([*far_starts(density, mode.centre, home, held, sources, runner.rng)])
    scouts = runner.chains(stage, density, home, starts, **_SCOUT).points if len(starts) else ()

    def is_new(points: Floats) -> bool:
        return not any(run.cloud.holds(points) for run in runs)

    def mode_near(start: Floats) -> Metric:
        return metrics.at_mode(density, start, held, density.scores)

    def laplace(metric: Metric) -> float:
        return density(metric.centre)[0] + metric.log_volume

    best = None
    for points in filter(is_new, scouts):
        if best is None:
            best = laplace(mode_near(np.where(held, home.centre, mode.centre)))
        start = np.where(held, points[len(points) // 2 :].mean(axis=0), points[-1])
        rival = mode_near(start if np.isfinite(density(start)[0]) else points[-1])
        if laplace(rival) > best - _BY_MODE:
            pilot = runner.pilot(density, rival)
            moves = pilot.stats["diverging"].mean(axis=1) <= 0.9
            if (stayed := moves & np.array([is_new(chain) for chain in pilot.points])).any():
                runs += Run.after(pilot.only(stayed), runner, density, rival)
    runs.sort(key=lambda run: -run.rough_mass)
    kept = [run for run in runs if run.rough_mass > runs[0].rough_mass - _BY_PILOT]
    if slight := len(runs) - len(kept):
        runner.steps.append(f"Peaks of negligible mass were found and left out: {slight}.")
    return kept
