"""Sampling until convergence, within a budget.

Find the mode and whiten by its Hessian; run short pilot chains and whiten again by their draws;
then sample in rounds. A round that fails teaches the next: a better metric, smaller steps after
divergences, more draws after a low effective sample size. Only the last round's draws are kept.
"""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesfish.arrays import Flags, Floats
from bayesfish.errors import InputError
from bayesfish.inference import metric as metrics
from bayesfish.inference.budget import most_draws, most_gradients
from bayesfish.inference.conditioning import Condition
from bayesfish.inference.density import Density
from bayesfish.inference.nuts import Chains, run_chains
from bayesfish.inputs.settings import Sampler
from bayesfish.results.convergence import Convergence

# Called with what is being done, and the share of it that is finished.
type Progress = Callable[[str, float], None]

_PILOT_TUNE = 120
_MOST_KEPT = 2000  # draws a chain, unless more were asked for; longer runs are thinned
_HIGHEST_ACCEPT = 0.998
_SEARCHES = 6  # for other modes
_MATTERS = 3.0  # log density: a mode within this of the highest may hold 5% of the mass


def silent(_stage: str, _share: float) -> None:
    """Show no progress."""


def checked_seed(seed: object) -> int:
    """As a plain int: run.json cannot hold NumPy's."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    return int(seed)


@dataclass(frozen=True)
class Sample:
    points: Floats  # chain, draw, coordinate, on the unconstrained scale
    values: dict[str, Floats]  # the free variables, by chain and draw
    stats: dict[str, Any]
    convergence: Convergence
    steps: tuple[str, ...]  # what the sampler did, in words


def sample(
    density: Density,
    settings: Sampler,
    seed: np.random.SeedSequence,
    spreads: Collection[str] = (),
    progress: Progress = silent,
    condition: Condition | None = None,
    patience: float = 1.0,
) -> Sample:
    """Draw from a density. `spreads` name the sds to hold still while the mode is found.

    `patience` is the share of the usual budget of gradients that later rounds may use.
    """
    if not density.start.size:
        points = np.empty((settings.chains, settings.draws, 0))
        steps = ("Every parameter is fixed, so nothing was sampled.",)
        return Sample(points, {}, {}, Convergence.of([], points, 0), steps)
    density.require_finite_start()
    # One BLAS thread: the chains have the cores, and sums then add up in one order everywhere.
    with threadpool_limits(1), np.errstate(all="ignore"):
        run = _Run(density, settings, np.random.default_rng(seed), progress)
        return run.finish(spreads, condition, patience * most_gradients(settings))


class _Run:
    def __init__(
        self, density: Density, settings: Sampler, rng: np.random.Generator, progress: Progress
    ) -> None:
        self.density, self.settings, self.rng, self.progress = density, settings, rng, progress
        self.natural = density.natural()
        self.accept = settings.target_accept
        self.steps: list[str] = []

    def finish(
        self, spreads: Collection[str], condition: Condition | None, budget: float
    ) -> Sample:
        density, settings = self.density, self.settings
        self.progress("Finding the mode", 0)
        self._find_starts(density.positions(spreads))
        self._learn(self._chains("Pilot run", _PILOT_TUNE, max(80, density.start.size // 2)))
        draws, tune, spent = settings.draws, settings.tune, 0.0
        for round_ in itertools.count(1):
            chains = self._chains(f"Sampling, round {round_}", tune, draws)
            kept = chains if condition is None else self._conditioned(chains, condition)
            result = self._judge(kept, kept.points.shape[1])
            verdict = result.convergence
            if not verdict.problems() or round_ == settings.max_rounds:
                break
            self._learn(chains)
            pace = float(chains.stats["n_steps"].mean())
            spent += pace * (tune + draws)
            if verdict.divergences:
                self.accept = max(self.accept, min(1 - (1 - self.accept) / 4, _HIGHEST_ACCEPT))
            if verdict.shortfall > 1:
                growth = 2 if verdict.shortfall < 2 or round_ == 1 else 4
                draws = min(draws * growth, most_draws(settings, density.start.size))
            tune = min(2 * tune, max(1000, settings.tune))
            draws = min(draws, int((budget - spent) / pace) - tune)
            if draws < chains.points.shape[1]:
                spent_out = "Another round would pass the budget of gradients, so none was run."
                return replace(result, steps=(*result.steps, spent_out))
        return result

    def _find_starts(self, held: Flags) -> None:
        """Start the chains about the highest mode, and one on any other that may matter."""
        density = self.density
        self.metric = metrics.at_mode(density, density.start, held)
        rivals = metrics.rival_modes(density, self.metric, held, self.rng, _SEARCHES)
        if rivals and rivals[0][0] > 0:
            gain, higher = rivals[0]
            first, self.metric = self.metric.centre, metrics.at_mode(density, higher, held)
            rivals = [(-gain, first)]
        self.starts = np.array([self._scattered() for _ in range(self.settings.chains)])
        if rivals and rivals[0][0] > -_MATTERS:
            self.starts[-1] = rivals[0][1]
            self.steps.append("One chain started far from the mode, at a point nearly as high.")

    def _scattered(self) -> Floats:
        """A start as far from the mode as a posterior draw, unless the density there is poor."""
        size, peak = self.density.start.size, self.density(self.metric.centre)[0]
        step = self.rng.standard_normal(size)
        for _ in range(30):
            value, gradient = self.density(self.metric.points(step))
            if value > peak - 5 * size - 20 and np.isfinite(gradient).all():
                break
            step *= 0.7
        return self.metric.points(step)

    def _chains(self, stage: str, tune: int, draws: int) -> Chains:
        self.progress(stage, 0)
        return run_chains(
            self.density.tape,
            self.metric,
            self.starts,
            self.rng.integers(2**63, size=len(self.starts)).tolist(),
            tune=tune,
            draws=draws,
            target_accept=self.accept,
            on_progress=lambda share: self.progress(stage, share),
        )

    def _learn(self, chains: Chains) -> None:
        """Fit the metric to these chains, and go on from where each one ended."""
        logp = chains.stats["logp"]
        # A chain that cannot move is on a numerical artefact, however high its density.
        frozen = chains.stats["diverging"].mean(axis=1) > 0.9
        frozen &= not frozen.all()
        best = np.where(frozen, -np.inf, logp.mean(axis=1)).argmax()
        # A chain this far down has negligible mass. One in a mode that matters is left to R-hat.
        stranded = frozen | (logp.max(axis=1) < logp[best].mean() - 20 - 6 * logp[best].std())
        kept = chains.points[~stranded].reshape(-1, chains.points.shape[2])
        self.metric = metrics.from_draws(self.density, kept, self.metric)
        self.starts = chains.points[:, -1].copy()
        if stranded.any():
            self.starts[stranded] = self.rng.choice(kept, stranded.sum())
            self.steps.append(
                f"{stranded.sum()} of the chains could not move, or stuck where the density is "
                "negligible, and restarted from the others."
            )

    def _conditioned(self, chains: Chains, condition: Condition) -> Chains:
        names = [rv.name for rv in self.density.model.free_RVs]
        values = self.natural(chains.points.reshape(-1, chains.points.shape[2]))
        kept, words = condition.applied(chains, dict(zip(names, values, strict=True)))
        self.steps.append(words)
        return kept

    def _judge(self, chains: Chains, draws: int) -> Sample:
        thin = math.ceil(draws / max(_MOST_KEPT, self.settings.draws))
        points = chains.points[:, ::thin]
        stats = {name: values[:, ::thin] for name, values in chains.stats.items()}
        diverging = chains.stats["diverging"]
        stats["diverging"] = np.logical_or.reduceat(diverging, np.arange(0, draws, thin), axis=1)
        model, layout = self.density.model, points.shape[:2]
        values = {
            rv.name: each.reshape(layout + each.shape[1:])
            for rv, each in zip(
                model.free_RVs, self.natural(points.reshape(-1, points.shape[2])), strict=True
            )
        }
        names = [label for name, each in values.items() for label in _labels(model, name, each)]
        flat = np.concatenate([each.reshape(*layout, -1) for each in values.values()], axis=2)
        verdict = Convergence.of(names, flat, int(diverging.sum()))
        self.steps.append(
            f"{layout[0]} chains of {draws:,} draws{f', thinned by {thin},' if thin > 1 else ''} "
            f"at target acceptance {self.accept:.3g}: {verdict.divergences} divergences, "
            f"largest R-hat {verdict.r_hat.max():.3f}, smallest effective sample size "
            f"{min(verdict.ess_bulk.min(), verdict.ess_tail.min()):,.0f}."
        )
        return Sample(points, values, stats, verdict, tuple(self.steps))


def _labels(model: Any, name: str, values: Floats) -> list[str]:
    dims = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
    axes = [
        model.coords.get(dim) or range(size)
        for dim, size in zip(dims, values.shape[2:], strict=True)
    ]
    if not axes:
        return [name]
    return [f"{name}[{', '.join(map(str, place))}]" for place in itertools.product(*axes)]
