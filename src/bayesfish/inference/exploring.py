"""Finding the peaks that may matter, and a first run at each."""

from collections.abc import Iterator

import numpy as np

from bayesfish.arrays import Flags, Floats
from bayesfish.inference import metric as metrics
from bayesfish.inference.chart import Chart
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.runs import ChainRunner, Run
from bayesfish.inference.search import Sources, far_starts, first_mode

# A brief chain from each far start lets the sds move too, as a climb cannot.
_SCOUT = {"tune": 30, "draws": 20, "target_accept": 0.8, "max_depth": 7}
_CHARTED_DEPTH = 4  # in place of that, where gradients are dear and a chart suits the posterior
# In log mass, how far below the best a peak may seem and still be tried: by its mode, which is
# rough, and by a pilot run.
_BY_MODE, _BY_PILOT = 15.0, 9.0
_SAME_MODE = 2.0  # in posterior sds


def explore(density: Density, held: Flags, sources: Sources, runner: ChainRunner) -> list[Run]:
    """The heaviest comes first. `held` are the sds to hold still while a mode is sought."""
    runner.progress("Finding the mode", 0)
    mode, funnels = first_mode(density, held & ~density.marginal)
    runs = Run.after(runner.pilot(density, mode), runner, density, mode)
    first = max(runs, key=lambda run: run.rough_mass)
    home = first.cloud.metric
    stage, held = "Looking for other peaks", held | funnels
    runner.progress(stage, 0)
    starts = np.array([*far_starts(density, mode.centre, home, held, sources, runner.rng)])

    def is_new(points: Floats) -> bool:
        return not any(run.cloud.holds(points) for run in runs)

    def mode_near(start: Floats) -> Metric:
        return metrics.at_mode(density, start, funnels, density.scores)

    def laplace(metric: Metric) -> float:
        return density(metric.centre)[0] + metric.log_volume

    def scouted() -> Iterator[Floats]:
        if not len(starts):
            return
        # A sheet may be out of reach from afar.
        chart = Chart(first.chart.metric, first.chart.warp)
        options = _SCOUT | ({"max_depth": _CHARTED_DEPTH} if runner.stocks else {})
        for points in filter(
            is_new, runner.chains(stage, density, chart, starts, **options).points
        ):
            start = np.where(held, points[len(points) // 2 :].mean(axis=0), points[-1])
            yield start if np.isfinite(density(start)[0]) else points[-1]

    def climbed() -> Iterator[Floats]:
        """With the states integrated out, the sds have a mode too, and no chain is needed."""
        tops = [mode.centre]
        for start in starts:
            top, _ = metrics.climb(density, start * ~density.scores, home.basis, steps=100)
            gaps = home.whitened_block(np.array(tops)) - home.whitened_block(top)
            if np.linalg.norm(gaps, axis=1).min() > _SAME_MODE:
                tops.append(top)
                yield top

    usual = None
    for start in climbed() if density.marginal.any() and not funnels.any() else scouted():
        usual = usual or mode_near(np.where(funnels, home.centre, mode.centre))
        rival = mode_near(start)
        is_back = np.linalg.norm(usual.whitened_block(rival.centre)) < _SAME_MODE
        if laplace(rival) > laplace(usual) - _BY_MODE and not (is_back and runner.stocks):
            pilot = runner.pilot(density, rival)
            moves = pilot.stats["diverging"].mean(axis=1) <= 0.9
            if (stayed := moves & np.array([is_new(chain) for chain in pilot.points])).any():
                runs += Run.after(pilot.only(stayed), runner, density, rival)
    runs.sort(key=lambda run: -run.rough_mass)
    kept = [run for run in runs if run.rough_mass > runs[0].rough_mass - _BY_PILOT]
    if slight := len(runs) - len(kept):
        runner.steps.append(f"Peaks of negligible mass were found and left out: {slight}.")
    return kept
