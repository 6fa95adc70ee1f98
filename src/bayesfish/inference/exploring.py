"""Finding the peaks that may matter, and a first run at each."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesfish.arrays import Flags, Floats
from bayesfish.inference import metric as metrics
from bayesfish.inference.chart import Chart
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.nuts import Chains
from bayesfish.inference.runs import ChainRunner, Run
from bayesfish.inference.search import Sources, far_starts, first_mode

_STAGE = "Looking for other peaks"
# A brief chain from each far start lets the sds move too, as a climb cannot.
_SCOUT = {"tune": 30, "draws": 20, "target_accept": 0.8}
_TRIAL = _SCOUT | {"draws": 100, "max_depth": 5}
# In log mass, how far below the best a peak may seem and still be tried: by its mode, which is
# rough, and by a pilot run.
_BY_MODE, _BY_PILOT = 15.0, 9.0
_SAME_MODE = 2.0  # in posterior sds
_ALIKE = 0.8  # the cosine of two directions


def explore(density: Density, held: Flags, sources: Sources, runner: ChainRunner) -> list[Run]:
    """The heaviest comes first. `held` are the sds to hold still while a mode is sought."""
    runner.progress("Finding the mode", 0)
    search = _Search(density, held, runner)
    runner.progress(_STAGE, 0)
    search.from_afar(sources)
    runs = sorted(search.runs, key=lambda run: -run.rough_mass)
    kept = [run for run in runs if run.rough_mass > runs[0].rough_mass - _BY_PILOT]
    if slight := len(runs) - len(kept):
        runner.steps.append(f"Peaks of negligible mass were found and left out: {slight}.")
    return kept


class _Search:
    """It begins with a pilot run at the first mode, which is `home`."""

    def __init__(self, density: Density, held: Flags, runner: ChainRunner) -> None:
        self.density, self.runner = density, runner
        self.mode, self.funnels = first_mode(density, held & ~density.marginal)
        self.held = held | self.funnels
        self.runs = Run.after(runner.pilot(density, self.mode), runner, density, self.mode)
        is_dear = runner.effort.pilots_are_dear
        first = max(self.runs, key=lambda run: len(run.cloud.points) if is_dear else run.rough_mass)
        self.home = first.cloud.metric
        self.chart = Chart(first.chart.metric, first.chart.warp)  # a sheet may be out of reach
        if is_dear:
            strays, self.runs = [run for run in self.runs if run is not first], [first]
            for run in strays:
                self._try(replace(self.home, centre=run.cloud.points[-1]))

    def from_afar(self, sources: Sources) -> None:
        density, centre, rng = self.density, self.mode.centre, self.runner.rng
        starts = np.array([*far_starts(density, centre, self.home, self.held, sources, rng)])
        can_climb = density.marginal.any() and not self.funnels.any()
        tried: list[Metric] = []
        for start in self._climbed(starts) if can_climb else self._scouted(starts):
            tried = tried or [self._mode_near(np.where(self.funnels, self.home.centre, centre))]
            rival = self._mode_near(start)
            if not self._laplace(rival) > self._laplace(tried[0]) - _BY_MODE:  # or it is NaN
                continue
            if not self.runner.effort.pilots_are_dear:
                self._add(self.runner.pilot(density, rival), rival)
            elif self._is_apart(rival.centre, [each.centre for each in tried]):
                tried.append(rival)
                self._try(rival)

    def _is_new(self, points: Floats) -> bool:
        return not any(run.cloud.holds(points) for run in self.runs)

    def _mode_near(self, start: Floats) -> Metric:
        return metrics.at_mode(self.density, start, self.funnels, self.density.scores)

    def _laplace(self, metric: Metric) -> float:
        return self.density(metric.centre)[0] + metric.log_volume

    def _is_apart(self, point: Floats, others: list[Floats]) -> bool:
        gaps = self.home.whitened_block(np.array(others)) - self.home.whitened_block(point)
        return bool(np.linalg.norm(gaps, axis=1).min() > _SAME_MODE)

    def _scouted(self, starts: Floats) -> Iterator[Floats]:
        if not len(starts):
            return
        options = _SCOUT | {"max_depth": self.runner.effort.scout_depth}
        scouts = self.runner.chains(_STAGE, self.density, self.chart, starts, **options).points
        for points in filter(self._is_new, scouts):
            start = np.where(self.held, points[len(points) // 2 :].mean(axis=0), points[-1])
            yield start if np.isfinite(self.density(start)[0]) else points[-1]

    def _climbed(self, starts: Floats) -> Iterator[Floats]:
        """With the states integrated out, the sds have a mode too, and no chain is needed."""
        density, tops = self.density, [self.mode.centre]
        for start in starts:
            top, _ = metrics.climb(density, start * ~density.scores, self.home.basis, steps=100)
            if self._is_apart(top, tops):
                tops.append(top)
                yield top

    def _try(self, rival: Metric) -> None:
        """A pilot that stops if a chain drifts back: then it is a shoulder, and no peak."""
        runner, density, away = self.runner, self.density, None
        if any(self._are_alike(rival.centre, each.mean(axis=0)) for each in runner.shoulders):
            return
        there = np.tile(rival.centre, (runner.settings.chains, 1))
        trial = runner.chains(_STAGE, density, self.chart, there, **_TRIAL)
        for chains in itertools.chain([trial], runner.later_stages(density, rival, trial)):
            later = chains.points[:, chains.points.shape[1] // 2 :]
            stayed = np.array([self._is_new(points) for points in later])
            away = np.concatenate(later[stayed]) if stayed.any() else away
            if not stayed.all():
                runner.shoulders.extend([] if away is None else [away])
                return
        self._add(chains, rival)

    def _are_alike(self, first: Floats, second: Floats) -> bool:
        """Whether they lie the same way from home."""
        sds = np.linalg.norm(self.home.basis, axis=1) + self.home.scales
        one, other = ((each - self.home.centre) / sds for each in (first, second))
        return bool(one @ other > _ALIKE * np.linalg.norm(one) * np.linalg.norm(other))

    def _add(self, pilot: Chains, rival: Metric) -> None:
        moves = pilot.stats["diverging"].mean(axis=1) <= 0.9
        if (stayed := moves & np.array([self._is_new(chain) for chain in pilot.points])).any():
            self.runs += Run.after(pilot.only(stayed), self.runner, self.density, rival)
