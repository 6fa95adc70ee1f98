"""Fitting an assessment."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesfish.compute.lowering import constant_values
from bayesfish.errors import InputError
from bayesfish.inference import nuts, predictive
from bayesfish.inference.budget import require_room
from bayesfish.inference.conditioning import Condition
from bayesfish.inference.density import Density
from bayesfish.inference.groups import admissible, by_chain, expanded, labelled
from bayesfish.inference.model import build_model, check_extended, start_values
from bayesfish.inference.sampling import Progress, Sample, checked_seed, sample, silent
from bayesfish.inputs.design import Assessment
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import by_sample
from bayesfish.results.verdict import catch_supply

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
    patience: float = 1.0,
) -> Fit:
    """Sample the posterior. `posterior_only` skips the groups that only checks and reports use."""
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
            require_room(settings, density.start.size, density.values_per_draw())
            density(density.start)
            nuts.entry_points()
        with clock.stage("sample"):
            spreads = [each.name for each in assessment.design.parameters if each.is_spread]
            condition = _condition(assessment, built)
            drawn = sample(density, settings, sampling_seed, spreads, progress, condition, patience)
        progress("Computing results", 0)
        groups = _posterior_groups(assessment, built, drawn)
        if not posterior_only:
            rng = np.random.default_rng(predictive_seed)
            groups |= _checking_groups(assessment, density, drawn, rng)
        alternatives = {
            name: fit_assessment(
                other,
                seed=seed,
                progress=lambda stage, share, name=name: progress(f"{name}: {stage}", share),  # type: ignore[misc]
                posterior_only=True,
            )
            for name, other in assessment.alternatives.items()
            if not posterior_only and model is None
        }
    impossible, cautions = catch_supply(assessment, by_sample(groups["posterior"]))
    verdict = drawn.convergence.record()
    run = verdict | {
        "converged": verdict["converged"] and not impossible,
        "problems": [*impossible, *verdict["problems"]],
        "catch_supplied": not impossible,
        "cautions": [*(f"Input warning: {each}" for each in assessment.warnings), *cautions],
        "seed": seed,
        "sampler_steps": list(drawn.steps),
        "sampled": [rv.name for rv in built.free_RVs],
        "extended_model": model is not None,
        "versions": {package: version(package) for package in _PACKAGES},
        **clock.times,
    }
    return Fit(assessment, xr.DataTree.from_dict(groups), run, alternatives)


def _condition(assessment: Assessment, model: pm.Model) -> Condition | None:
    words, test = assessment.design.condition, partial(admissible, assessment, model)
    if not model.free_RVs and not test({}, 1).all():
        raise InputError(f"The fixed parameters do not {words}. Change them, or the condition.")
    return None if words is None else Condition(words, test)


def _flat(drawn: Sample) -> tuple[predictive.Draws, int]:
    count = drawn.points.shape[0] * drawn.points.shape[1]
    return {name: x.reshape(count, *x.shape[2:]) for name, x in drawn.values.items()}, count


def _posterior_groups(assessment: Assessment, model: pm.Model, drawn: Sample) -> dict[str, Any]:
    posterior = by_chain(expanded(assessment, model, *_flat(drawn)), len(drawn.points))
    renamed = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}
    stats = {renamed.get(name, name): (("chain", "draw"), x) for name, x in drawn.stats.items()}
    coords = {"chain": posterior["chain"], "draw": posterior["draw"]}
    return {"posterior": posterior, "sample_stats": xr.Dataset(stats, coords)}


def _checking_groups(
    assessment: Assessment, density: Density, drawn: Sample, rng: np.random.Generator
) -> dict[str, Any]:
    model, chains = density.model, len(drawn.points)
    free, count = _flat(drawn)
    observed = model.observed_RVs

    def group(values: predictive.Draws, chains: int) -> xr.Dataset:
        return by_chain(labelled(model, values, ("sample",)), chains)

    prior = predictive.draw(model, model.free_RVs, {}, _PRIOR_DRAWS, rng)
    kept = np.flatnonzero(admissible(assessment, model, prior, _PRIOR_DRAWS))
    if kept.size:  # repeated to the usual number
        prior = {name: x[np.resize(kept, _PRIOR_DRAWS)] for name, x in prior.items()}
    groups = {"prior": by_chain(expanded(assessment, model, prior, _PRIOR_DRAWS), 1)}
    terms = density.log_terms(drawn.points.reshape(count, -1))
    if free:
        groups["log_prior"] = group({name: terms[name] for name in free}, chains)
    if model.potentials:
        sums = {each.name: terms[each.name].reshape(count, -1).sum(1) for each in model.potentials}
        groups["log_potential"] = group(sums, chains)
    if observed:
        names = [rv.name for rv in observed]
        data = constant_values([model.rvs_to_values[rv] for rv in observed])
        groups |= {
            "observed_data": labelled(model, dict(zip(names, data, strict=True)), ()),
            "log_likelihood": group({name: terms[name] for name in names}, chains),
            "posterior_predictive": group(
                predictive.draw(model, observed, free, count, rng), chains
            ),
            "prior_predictive": group(
                predictive.draw(model, observed, prior, _PRIOR_DRAWS, rng), 1
            ),
        }
    return groups
