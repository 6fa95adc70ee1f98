"""Chains at one peak, which learn from each run how to make the next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesfish.arrays import Flags, Floats
from bayesfish.compute.tapes.tape import Tape
from bayesfish.inference import metric as metrics
from bayesfish.inference.budget import most_draws
from bayesfish.inference.chart import Chart, learned_chart
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.nuts import Chains, run_chains
from bayesfish.inference.peaks import Cloud, split
from bayesfish.inputs.settings import Sampler

# Called with what is being done, and the share of it that is finished.
type Progress = Callable[[str, float], None]

_PILOT_TUNE = 120
_HIGHEST_ACCEPT = 0.998
_NEAR_MISS = 1.5  # times the draws that there were
# Of a pilot that learns a chart. Short trajectories waste little while that is poor.
_STAGES, _STAGE = 3, {"tune": 30, "max_depth": 5}


@dataclass(frozen=True)
class Effort:
    """How freely chains are spent. That depends on what a gradient and a pilot run cost."""

    scout_depth: int = 7
    # Chains that need fewer than so many times their draws go on, in place of new ones.
    goes_on_within: float = 0.0
    # If so, a part of the posterior is sampled on its own only if no chain drifts back from it.
    pilots_are_dear: bool = False


_USUAL, _MARGINAL, _CHARTED = Effort(), Effort(goes_on_within=_NEAR_MISS), Effort(4, 2.5, True)


def effort_for(density: Density, stocks: Tape | None) -> Effort:
    return _CHARTED if stocks else _MARGINAL if density.marginal.any() else _USUAL


@dataclass(frozen=True)
class ChainRunner:
    """What all the runs of a fit share. `steps` says what was done, in words.

    With `stocks`, which gives each year's log stock, runs learn a chart and not just a metric.
    """

    settings: Sampler
    rng: np.random.Generator
    progress: Progress
    steps: list[str]
    stocks: Tape | None = None
    effort: Effort = _USUAL
    shoulders: list[Floats] = field(default_factory=list)  # points of each that a search met

    def chains(
        self, stage: str, density: Density, chart: Chart, starts: Floats, **options: Any
    ) -> Chains:
        self.progress(stage, 0)
        return run_chains(
            density.tape,
            chart,
            starts,
            self.rng.integers(2**63, size=len(starts)).tolist(),
            on_progress=lambda share: self.progress(stage, share),
            **options,
        )

    def learned(self, density: Density, points: Floats, previous: Metric) -> tuple[Metric, Chart]:
        """The linear metric of some draws, and the chart to sample in next."""
        if self.stocks:
            return learned_chart(density, self.stocks, points, previous)
        linear = metrics.from_draws(density, points, previous)
        return linear, Chart(linear)

    def pilot(self, density: Density, mode: Metric) -> Chains:
        size, settings = density.start.size, self.settings
        starts = [
            metrics.scattered(density, mode, self.rng, 5 * size + 20)
            for _ in range(settings.chains)
        ]
        if self.stocks:
            first = self._stage(density, Chart(mode), np.array(starts))
            return [*self.later_stages(density, mode, first)][-1]
        # Scores need no tuning, and with them the curvature at the mode is a good guide.
        tune = _PILOT_TUNE // 2 if density.marginal.any() else _PILOT_TUNE
        options = {"tune": tune, "draws": max(80, len(mode.factor) // 2)}
        return self.chains(
            "Pilot run",
            density,
            Chart(mode),
            np.array(starts),
            target_accept=settings.target_accept,
            **options,
        )

    def _stage(self, density: Density, chart: Chart, starts: Floats) -> Chains:
        options = {"draws": max(100, density.start.size // 2), **_STAGE}
        accept = self.settings.target_accept
        return self.chains("Pilot run", density, chart, starts, target_accept=accept, **options)

    def later_stages(self, density: Density, linear: Metric, chains: Chains) -> Iterator[Chains]:
        """Of a pilot that began with these chains. Each has the chart of the one before."""
        for _ in range(_STAGES - 1):
            moving = chains.only(_are_moving(chains))
            linear, chart = self.learned(density, moving.pooled, linear)
            chains = self._stage(
                density, chart, np.resize(moving.points[:, -1], chains.points[:, -1].shape)
            )
            yield chains


def _are_moving(chains: Chains) -> Flags:
    # A chain that cannot move is on a numerical artefact, however high its density.
    frozen = chains.stats["diverging"].mean(axis=1) > 0.9
    frozen &= not frozen.all()
    logp = chains.stats["logp"]
    best = logp[np.where(frozen, -np.inf, logp.mean(axis=1)).argmax()]
    # No peak is wide enough to make up for being this far down.
    return np.asarray(~frozen & ~(logp.max(axis=1) < best.mean() - 20 - 10 * best.std()))


class Run:
    """`density` is the posterior, or this peak's part of it. `chains` is None until it is run."""

    def __init__(
        self, runner: ChainRunner, density: Density, metric: Metric, points: Floats, height: float
    ) -> None:
        self.runner, self.density, settings = runner, density, runner.settings
        linear, self.chart = runner.learned(density, points, metric)
        self.cloud = Cloud(points, linear)
        # The log mass of a normal of this shape and mean log density, less a constant.
        self.rough_mass = height + self.cloud.metric.log_volume
        self.starts = points[np.linspace(0, len(points), settings.chains + 1, dtype=int)[1:] - 1]
        self.accept, self.draws, self.tune = settings.target_accept, settings.draws, settings.tune
        if self.chart.sheet:  # its edge is stiffer than the rest, and a second round is dear
            self.accept = (1 + self.accept) / 2
        self.chains: Chains | None = None
        self.earlier: Chains | None = None  # what its chains go on from
        self.spent = 0.0  # gradients a chain

    @classmethod
    def after(
        cls,
        chains: Chains,
        runner: ChainRunner,
        density: Density,
        metric: Metric,
        may_split: bool = True,
    ) -> list["Run"]:
        """One for each peak that these chains were at."""
        stranded = ~_are_moving(chains)
        if stranded.any():
            runner.steps.append(
                f"{stranded.sum()} of the chains could not move, or stuck where the density is "
                "negligible, and restarted from the others."
            )
        chains = chains.only(~stranded)
        second = split(chains.points, metric) if may_split else None
        parts = [np.ones(chains.points.shape[:2], bool)] if second is None else [~second, second]
        return [
            cls(runner, density, metric, chains.points[part], chains.stats["logp"][part].mean())
            for part in parts
        ]

    def sample(self, stage: str) -> Chains:
        if self.chains is None:
            draws = self.draws - (self.earlier.points.shape[1] if self.earlier else 0)
            options = {
                "tune": self.tune,
                "draws": draws,
                "target_accept": self.accept,
            }
            fresh = self.runner.chains(stage, self.density, self.chart, self.starts, **options)
            self.chains = self.earlier.followed_by(fresh) if self.earlier else fresh
        return self.chains

    def sampled_cloud(self) -> Cloud:
        assert self.chains is not None
        return Cloud(self.chains.pooled, self.cloud.metric)

    def continuing(self, last: "Run", more: int, spent: float, budget: float) -> list["Run"]:
        """With the chains of the last run made longer by `more` draws.

        Among a thousand values, one R-hat often misses by chance, and new chains would be dear.
        """
        assert last.chains is not None
        self.earlier, self.starts = last.chains, last.chains.points[:, -1]
        self.accept, self.draws, self.spent = last.accept, last.draws + more, spent
        has_room = self.draws <= most_draws(self.runner.settings, self.density.start.size)
        return [self] if has_room and spent <= budget else []

    def again(
        self, *, diverged: bool, shortfall: float, budget: float, may_split: bool
    ) -> list["Run"]:
        """With a better metric, smaller steps after divergences and more draws after a shortfall.

        There is none if the budget of gradients would not cover it.
        """
        assert self.chains is not None
        settings, pace = self.runner.settings, float(self.chains.stats["n_steps"].mean())
        accept, draws, spent = self.accept, self.draws, self.spent + pace * (self.tune + self.draws)
        may_split &= not self.runner.effort.pilots_are_dear
        runs = Run.after(self.chains, self.runner, self.density, self.cloud.metric, may_split)
        is_whole = len(runs) == 1 and len(runs[0].cloud.points) == len(self.chains.pooled)
        if is_whole and not diverged and shortfall < self.runner.effort.goes_on_within:
            more = self.draws // 2 if shortfall < _NEAR_MISS else self.draws
            return runs[0].continuing(self, more, spent, budget - pace * (self.tune + more))
        if diverged:
            accept = max(accept, min(1 - (1 - accept) / 4, _HIGHEST_ACCEPT))
        if shortfall > 1 and len(runs) == 1:
            growth = 2 if shortfall < 2 or not self.spent else 4
            draws = min(draws * growth, most_draws(settings, self.density.start.size))
        tune = min(2 * self.tune, max(1000, settings.tune))
        draws = min(draws, int((budget - spent) / pace) - tune)
        for run in runs:
            run.accept, run.draws, run.tune, run.spent = accept, draws, tune, spent
        return runs if draws >= self.draws else []
