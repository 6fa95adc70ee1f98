"""Sampling until convergence, within a budget.

Find the peaks that may matter, and sample each in rounds. A round that fails teaches the next.
Only the last round's draws are kept: from each peak, in the share of the posterior that it holds.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

from bayesfish.arrays import Tensor
from bayesfish.errors import InputError
from bayesfish.inference import peaks, shares
from bayesfish.inference.budget import most_gradients, require_few
from bayesfish.inference.conditioning import Condition
from bayesfish.inference.density import Density
from bayesfish.inference.exploring import explore
from bayesfish.inference.nuts import Chains
from bayesfish.inference.runs import ChainRunner, Progress, Run, effort_for
from bayesfish.inference.sampled import Sample, described, named_draws
from bayesfish.inference.search import Sources
from bayesfish.inference.shoulders import unvisited
from bayesfish.inputs.settings import Sampler
from bayesfish.results.convergence import MIN_ESS, Convergence

_MOST_KEPT = 2000  # draws a chain, unless more were asked for; longer runs are thinned
_MOST_PEAKS = 8
# Shares of the posterior. Below the first a peak is left out. Below the second only the divergences
# of its kept draws count, and below the third it needs fewer effective draws, in proportion.
_NEGLIGIBLE, _SLIGHT, _MINOR = 0.001, 0.02, 0.1


def silent(_stage: str, _share: float) -> None:
    """Show no progress."""


def checked_seed(seed: object) -> int:
    """As a plain int: run.json cannot hold NumPy's."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    return int(seed)


def sample(
    density: Density,
    settings: Sampler,
    seed: np.random.SeedSequence,
    spreads: Collection[str] = (),
    progress: Progress = silent,
    condition: Condition | None = None,
    patience: float = 1.0,
    sources: Sources | None = None,
    stock: Tensor | None = None,
) -> Sample:
    """Draw from a density. `spreads` name the sds to hold still while a mode is sought.

    `patience` is the share of the usual budget of gradients that later rounds may use. By default
    each observed variable is one of the `sources`. Given the `stock` by year, runs learn a `Chart`.
    """
    if not density.start.size:
        points = np.empty((settings.chains, settings.draws, 0))
        steps = ("Every parameter is fixed, so nothing was sampled.",)
        return Sample(points, {}, {}, Convergence.of([], points, 0), steps)
    require_few(int((~density.scores).sum()))
    density.require_finite_start()
    if sources is None:
        sources = {rv.name: [rv.name] for rv in density.model.observed_RVs}
    # One BLAS thread: the chains have the cores, and sums then add up in one order everywhere.
    with threadpool_limits(1), np.errstate(all="ignore"):
        stocks = None if stock is None else density.tape_of(pt.log(stock))
        rng, effort = np.random.default_rng(seed), effort_for(density, stocks)
        runner = ChainRunner(settings, rng, progress, [], stocks, effort)
        runs = explore(density, density.positions(spreads), sources, runner)
        rounds = _Rounds(density, runner, condition, sources)
        found = rounds.finish(runs, patience * most_gradients(settings))
        return replace(found, shoulders=unvisited(density, runner, found.points))


@dataclass(frozen=True)
class _Part:
    """A run as judged. `shortfall` is how many times more draws it needs."""

    run: Run
    share: float
    error: float
    divergences: int
    shortfall: float


class _Rounds:
    def __init__(
        self, density: Density, runner: ChainRunner, condition: Condition | None, sources: Sources
    ) -> None:
        self.density, self.runner, self.condition, self.sources = (
            density,
            runner,
            condition,
            sources,
        )
        self.natural = density.natural()
        self.divergences: list[int] = []

    def finish(self, runs: list[Run], budget: float) -> Sample:
        surplus, runs = runs[_MOST_PEAKS:], self._divided(runs[:_MOST_PEAKS])
        for round_ in itertools.count(1):
            fresh = [run for run in runs if run.chains is None]
            chains = [run.sample(f"Sampling, round {round_}") for run in fresh]
            self.divergences.append(sum(int(each.stats["diverging"].sum()) for each in chains))
            result, parts = self._alone(runs[0]) if len(runs) == 1 else self._together(runs)
            if not result.convergence.problems() or round_ == self.runner.settings.max_rounds:
                break
            following, may_split = [], len(runs) < _MOST_PEAKS
            for part in parts:
                if part.divergences or part.shortfall > 1:
                    again = part.run.again(
                        diverged=part.divergences > 0,
                        shortfall=part.shortfall,
                        budget=budget,
                        may_split=may_split,
                    )
                    following.append(again)
                else:
                    following.append([part.run])
            if not all(following):
                spent_out = "Another round would pass the budget of gradients, so none was run."
                result = replace(result, steps=(*result.steps, spent_out))
                break
            runs = [run for each in following for run in each]
            runs = self._divided(runs) if len(runs) > len(parts) else runs
        if surplus:
            problem = (
                f"The posterior has over {_MOST_PEAKS} peaks, and only the heaviest were sampled."
            )
            verdict = replace(result.convergence, unweighed=f"{problem} Give firmer priors.")
            result = replace(result, convergence=verdict)
        return result

    def _divided(self, runs: list[Run]) -> list[Run]:
        """Each gets its own part of the posterior, and must be run on that."""
        if len(runs) > 1:
            for run, weight in zip(runs, peaks.log_weights([x.cloud for x in runs]), strict=True):
                run.density, run.chains, run.earlier = self.density.weighted(weight), None, None
        return runs

    def _alone(self, run: Run) -> tuple[Sample, list[_Part]]:
        assert run.chains is not None
        result = self._judged(run.chains, int(run.chains.stats["diverging"].sum()), run.accept)
        verdict = result.convergence
        return result, [_Part(run, 1.0, 0.0, verdict.divergences, verdict.shortfall)]

    def _together(self, runs: list[Run]) -> tuple[Sample, list[_Part]]:
        rng, steps = self.runner.rng, self.runner.steps
        masses = [
            shares.log_mass(x.density, x.sample("").points, x.cloud.metric, rng) for x in runs
        ]
        weights, errors = shares.shares_of(masses)
        order = [k for k in np.argsort(-weights) if weights[k] + 3 * errors[k] >= _NEGLIGIBLE]
        if len(order) < len(runs):
            steps.append(f"Peaks with under {_NEGLIGIBLE:.1%} of the posterior were left out.")
        runs, errors = [runs[k] for k in order], errors[order]
        if len(runs) == 1:
            return self._alone(runs[0])
        weights = np.maximum(weights[order] / weights[order].sum(), 1e-9)
        chains = [run.sample("") for run in runs]
        mixed = shares.mixed(chains, weights, rng)
        # A share is as good as that of so many independent draws. A slight one need not be closer.
        doubt = errors**2 * MIN_ESS / np.maximum(weights * (1 - weights), _SLIGHT)
        parts, within = [], []
        for k, (run, own) in enumerate(zip(runs, chains, strict=True)):
            kept = mixed.stats["diverging"][mixed.stats["peak"] == k]
            count = int((kept if weights[k] < _SLIGHT else own.stats["diverging"]).sum())
            names, values, _ = named_draws(self.density.model, self.natural, own.points)
            found = Convergence.of([f"{name} at peak {k + 1}" for name in names], values, count)
            within.append(found.eased(min(1.0, weights[k] / _MINOR)))
            parts.append(
                _Part(run, weights[k], errors[k], count, max(within[-1].shortfall, doubt.max()))
            )
        steps.append(f"{len(runs)} parts of the posterior were sampled apart, and then mixed.")
        accept = max(part.run.accept for part in parts)
        result = self._judged(mixed, sum(part.divergences for part in parts), accept, within)
        if result.convergence.shortfall > 1 and all(part.shortfall <= 1 for part in parts):
            parts = [replace(part, shortfall=result.convergence.shortfall) for part in parts]
        found_peaks = described(self.density, self.sources, runs, weights, errors)
        if doubt.max() > 1:
            problem = (
                "The shares of the posterior's peaks could not be settled. "
                f"{' '.join(peak.words(k) for k, peak in enumerate(found_peaks, 1))} Fit each view "
                "as an [[alternative]], with firmer priors or without the data that it slights."
            )
            result = replace(result, convergence=replace(result.convergence, unweighed=problem))
        return replace(result, peaks=found_peaks), parts

    def _judged(
        self, chains: Chains, divergences: int, accept: float, within: Collection[Convergence] = ()
    ) -> Sample:
        if self.condition is not None:
            *_, free = named_draws(self.density.model, self.natural, chains.pooled[None])
            chains, words = self.condition.applied(chains, {k: x[0] for k, x in free.items()})
            self.runner.steps.append(words)
        count, draws = chains.points.shape[:2]
        thin = math.ceil(draws / max(_MOST_KEPT, self.runner.settings.draws))
        points = chains.points[:, ::thin]
        stats: dict[str, Any] = {name: values[:, ::thin] for name, values in chains.stats.items()}
        starts = np.arange(0, draws, thin)
        stats["diverging"] = np.logical_or.reduceat(chains.stats["diverging"], starts, axis=1)
        names, flat, values = named_draws(self.density.model, self.natural, points)
        verdict = Convergence.of(names, flat, divergences).joined(within)
        verdict = verdict.with_leads(flat, stats["diverging"], accept, draws)
        self.runner.steps.append(
            f"{count} chains of {draws:,} draws{f', thinned by {thin},' if thin > 1 else ''} "
            f"at target acceptance {accept:.3g}: {divergences} divergences, "
            f"largest R-hat {verdict.r_hat.max():.3f}, smallest effective sample size "
            f"{min(verdict.ess_bulk.min(), verdict.ess_tail.min()):,.0f}."
        )
        steps, by_round = tuple(self.runner.steps), tuple(self.divergences)
        return Sample(points, values, stats, verdict, steps, by_round)
