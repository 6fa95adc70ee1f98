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
# Where runs learn a chart, a pilot is dear. So scouts are briefer, and chains from a new mode first
# show whether they stay there.
_CHARTED_SCOUT, _TRIAL = _SCOUT | {"max_depth": 4}, _SCOUT | {"draws": 60, "max_depth": 5}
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
    chart = Chart(first.chart.metric, first.chart.warp)  # a sheet may be out of reach from afar
    stage, held = "Looking for other peaks", held | funnels
    runner.progress(stage, 0)
    starts = np.array([*far_starts(density, mode.centre, home, held, sources, runner.rng)])

    def is_new(points: Floats) -> bool:
        return not any(run.cloud.holds(points) for run in runs)

    def mode_near(start: Floats) -> Metric:
        return metrics.at_mode(density, start, funnels, density.scores)

    def laplace(metric: Metric) -> float:
        return density(metric.centre)[0] + metric.log_volume

    def is_apart(point: Floats, others: list[Floats]) -> bool:
        gaps = home.whitened_block(np.array(others)) - home.whitened_block(point)
        return bool(np.linalg.norm(gaps, axis=1).min() > _SAME_MODE)

    def scouted() -> Iterator[Floats]:
        options = _CHARTED_SCOUT if runner.stocks else _SCOUT
        scouts = (
            runner.chains(stage, density, chart, starts, **options).points if len(starts) else ()
        )
        for points in filter(is_new, scouts):
            start = np.where(held, points[len(points) // 2 :].mean(axis=0), points[-1])
            yield start if np.isfinite(density(start)[0]) else points[-1]

    def climbed() -> Iterator[Floats]:
        """With the states integrated out, the sds have a mode too, and no chain is needed."""
        tops = [mode.centre]
        for start in starts:
            top, _ = metrics.climb(density, start * ~density.scores, home.basis, steps=100)
            if is_apart(top, tops):
                tops.append(top)
                yield top

    def holds_chains(rival: Metric) -> bool:
        there = np.tile(rival.centre, (runner.settings.chains, 1))
        trial = runner.chains(stage, density, chart, there, **_TRIAL).points
        return any(is_new(points[len(points) // 2 :]) for points in trial)

    tried: list[Metric] = []
    for start in climbed() if density.marginal.any() and not funnels.any() else scouted():
        tried = tried or [mode_near(np.where(funnels, home.centre, mode.centre))]
        rival = mode_near(start)
        is_worth_it = laplace(rival) > laplace(tried[0]) - _BY_MODE
        if is_worth_it and runner.stocks:
            is_worth_it = is_apart(rival.centre, [x.centre for x in tried]) and holds_chains(rival)
            tried.append(rival)
        if is_worth_it:
            pilot = runner.pilot(density, rival)
            moves = pilot.stats["diverging"].mean(axis=1) <= 0.9
            if (stayed := moves & np.array([is_new(chain) for chain in pilot.points])).any():
                runs += Run.after(pilot.only(stayed), runner, density, rival)
    runs.sort(key=lambda run: -run.rough_mass)
    kept = [run for run in runs if run.rough_mass > runs[0].rough_mass - _BY_PILOT]
    if slight := len(runs) - len(kept):
        runner.steps.append(f"Peaks of negligible mass were found and left out: {slight}.")
    return kept
