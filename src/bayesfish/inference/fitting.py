"""Fitting an assessment."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesfish.arrays import Integers
from bayesfish.compute.lowering import constant_values
from bayesfish.errors import InputError
from bayesfish.inference import nuts, predictive
from bayesfish.inference.budget import most_detailed, require_room
from bayesfish.inference.conditioning import Condition
from bayesfish.inference.density import Density
from bayesfish.inference.groups import admissible, by_chain, details, expanded, labelled
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.model import added_variables, build_model, check_extended, start_values
from bayesfish.inference.one_step_ahead import one_step_ahead
from bayesfish.inference.runs import Progress
from bayesfish.inference.sampled import Sample
from bayesfish.inference.sampling import checked_seed, sample, silent
from bayesfish.inputs.design import Assessment
from bayesfish.results.fit import DETAILS, Fit
from bayesfish.results.precision import compact
from bayesfish.results.residuals import ONE_STEP_AHEAD
from bayesfish.results.summaries import by_sample
from bayesfish.results.verdict import catch_supply, unrepeated

_PRIOR_DRAWS = 500
_PACKAGES = ("bayesfish", "pymc", "pytensor", "arviz", "nutpie", "numba", "numpy", "scipy")


class _Clock:
    def __init__(self) -> None:
        self.times: dict[str, dict[str, float]] = {"seconds": {}, "cpu_seconds": {}}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        self.times["seconds"][name] = time.perf_counter() - wall
        self.times["cpu_seconds"][name] = time.process_time() - cpu


def fit_assessment(
    assessment: Assessment,
    *,
    seed: int | None = None,
    model: pm.Model | None = None,
    progress: Progress = silent,
    posterior_only: bool = False,
    simulating: bool = True,
    patience: float = 1.0,
) -> Fit:
    """Sample the posterior. `posterior_only` skips the groups that only checks and reports use.

    Without `simulating`, those have the terms of the density, but no prior or predictive draws.
    """
    settings = assessment.settings.sampler
    seed = checked_seed(settings.seed if seed is None else seed)
    if model is not None:
        check_extended(model, assessment)
    sampling_seed, predictive_seed = np.random.SeedSequence(seed).spawn(2)
    clock = _Clock()
    with clock.stage("total"):
        with clock.stage("compile"):
            progress("Building the model", 0)
            built = build_model(assessment) if model is None else model
            density = Density(built, start_values(assessment))
            most = _most_detailed(assessment, density)
            density(density.start)
            nuts.entry_points()
        with clock.stage("sample"):
            spreads, condition = _spreads(assessment, density), _condition(assessment, built)
            density = with_scores(density, spreads)
            stock = built[assessment.design.indicator] if assessment.design.is_curved else None
            drawn = sample(
                density, settings, sampling_seed, spreads, progress, condition, patience,
                _sources(assessment, built), stock,
            )  # fmt: skip
        progress("Computing results", 0)
        is_large = most < drawn.points.shape[0] * drawn.points.shape[1]
        groups = _posterior_groups(assessment, built, drawn, is_large)
        if not posterior_only:
            groups |= _density_groups(density, drawn)
        if simulating and not posterior_only:
            rng = np.random.default_rng(predictive_seed)
            groups |= _simulated_groups(assessment, density, drawn, rng, most if is_large else None)
        groups = compact(assessment.design, groups, drawn.values)
        alternatives = {
            name: fit_assessment(
                other,
                seed=seed,
                progress=partial(_named_progress, progress, name),
                posterior_only=True,
            )
            for name, other in assessment.alternatives.items()
            if not posterior_only and model is None
        }
    draws = by_sample(groups["posterior"])
    impossible, cautions = catch_supply(assessment, draws)
    cautions += [] if built.free_RVs else unrepeated(assessment, draws)
    verdict, warnings = drawn.record(), (f"Input warning: {each}" for each in assessment.warnings)
    run = verdict | {
        "converged": verdict["converged"] and not impossible,
        "problems": [*impossible, *verdict["problems"]],
        "catch_supplied": not impossible,
        "cautions": [*warnings, *cautions, *verdict["cautions"]],
        "seed": seed,
        "sampled": [rv.name for rv in built.free_RVs],
        "extended_model": model is not None,
        "versions": {package: version(package) for package in _PACKAGES},
        **clock.times,
    }
    return Fit(assessment, xr.DataTree.from_dict(groups), run, alternatives)


def _named_progress(progress: Progress, name: str, stage: str, share: float) -> None:
    progress(f"{name}: {stage}", share)


def _spreads(assessment: Assessment, density: Density) -> set[str]:
    """A family's sds, and what a user's own parameters depend on, as a random effect does."""
    added = added_variables(density.model)
    own = {each.name for each in assessment.design.parameters if each.is_spread}
    return own | (density.parents(added) & added)


def _sources(assessment: Assessment, model: pm.Model) -> dict[str, list[str]]:
    """The observed variables by the table that they came from, the largest table first."""
    datasets = {data.name: data for data in assessment.design.datasets}
    sources: dict[str, list[str]] = {}
    for name in (rv.name for rv in model.observed_RVs):
        if name not in datasets:
            sources[name] = [name]
        elif datasets[name].emphasis:
            sources.setdefault(datasets[name].table.removesuffix(".values"), []).append(name)

    def size(label: str) -> float:
        return sum(datasets[x].values.size if x in datasets else np.inf for x in sources[label])

    return {label: sources[label] for label in sorted(sources, key=size, reverse=True)}


def _condition(assessment: Assessment, model: pm.Model) -> Condition | None:
    words, test = assessment.design.condition, partial(admissible, assessment, model)
    if not model.free_RVs and not test({}, 1).all():
        raise InputError(f"The fixed parameters do not {words}. Change them, or the condition.")
    return None if words is None else Condition(words, test)


def _most_detailed(assessment: Assessment, density: Density) -> int:
    """How many draws may have the design's `details`. A fit that cannot be held is refused."""
    model, thinned = density.model, set(assessment.design.details)
    size = sum(density.size_of(each) for each in model.deterministics if each.name in thinned)
    if thinned:
        thinned |= {rv.name for rv in model.observed_RVs}
    require_room(assessment.settings.sampler, density.start.size, density.values_per_draw(thinned))
    return most_detailed(size) if size else sys.maxsize


def _flat(drawn: Sample, kept: Integers | slice = slice(None)) -> tuple[predictive.Draws, int]:
    """The free variables in the `kept` draws of each chain, and the number of those."""
    count = len(drawn.points) * drawn.points[:, kept].shape[1]
    return {
        name: x[:, kept].reshape(count, *x.shape[2:]) for name, x in drawn.values.items()
    }, count


def _posterior_groups(
    assessment: Assessment, model: pm.Model, drawn: Sample, is_large: bool
) -> dict[str, Any]:
    left_out = assessment.design.details * is_large
    posterior = by_chain(expanded(assessment, model, *_flat(drawn), left_out), len(drawn.points))
    renamed = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}
    stats = {renamed.get(name, name): (("chain", "draw"), x) for name, x in drawn.stats.items()}
    coords = {"chain": posterior["chain"], "draw": posterior["draw"]}
    return {"posterior": posterior, "sample_stats": xr.Dataset(stats, coords)}


def _density_groups(density: Density, drawn: Sample) -> dict[str, Any]:
    model, (chains, length) = density.model, drawn.points.shape[:2]
    terms = density.log_terms(drawn.points.reshape(count := chains * length, -1))
    parts = {
        "log_prior": {rv.name: terms[rv.name] for rv in model.free_RVs},
        "log_potential": {
            x.name: terms[x.name].reshape(count, -1).sum(1) for x in model.potentials
        },
        "log_likelihood": {rv.name: terms[rv.name] for rv in model.observed_RVs},
    }
    return {
        name: by_chain(labelled(model, values, ("sample",)), chains)
        for name, values in parts.items()
        if values
    }


def _simulated_groups(
    assessment: Assessment,
    density: Density,
    drawn: Sample,
    rng: np.random.Generator,
    most: int | None,
) -> dict[str, Any]:
    """If there is a `most`, only about so many draws have the design's `details` and replicates."""
    model, (chains, length) = density.model, drawn.points.shape[:2]
    free, count = _flat(drawn)
    observed, left_out = model.observed_RVs, assessment.design.details * bool(most)
    spaced = np.linspace(0, length - 1, math.ceil((most or count) / chains)).round().astype(int)
    some = _flat(drawn, spaced)

    def group(values: predictive.Draws, chains: int) -> xr.Dataset:
        return by_chain(labelled(model, values, ("sample",)), chains)

    prior = predictive.draw(model, model.free_RVs, {}, _PRIOR_DRAWS, rng)
    kept = np.flatnonzero(admissible(assessment, model, prior, _PRIOR_DRAWS))
    if kept.size:  # repeated to the usual number
        prior = {name: x[np.resize(kept, _PRIOR_DRAWS)] for name, x in prior.items()}
    groups = {"prior": by_chain(expanded(assessment, model, prior, _PRIOR_DRAWS, left_out), 1)}
    if most:
        found = by_chain(details(assessment, model, *some), chains)
        groups[DETAILS] = found.assign_coords(draw=spaced)
    if observed:
        names = [rv.name for rv in observed]
        data = constant_values([model.rvs_to_values[rv] for rv in observed])
        replicates = group(predictive.draw(model, observed, *some, rng), chains)
        few = min(most or _PRIOR_DRAWS, _PRIOR_DRAWS)
        prior = {name: x[:few] for name, x in prior.items()}
        groups |= {
            "observed_data": labelled(model, dict(zip(names, data, strict=True)), ()),
            "posterior_predictive": replicates.assign_coords(draw=spaced),
            "prior_predictive": group(predictive.draw(model, observed, prior, few, rng), 1),
        }
    if ahead := one_step_ahead(model, free):
        groups[ONE_STEP_AHEAD] = labelled(model, ahead, ())
    return groups
