"""Closed-loop simulation: posterior draws are the true stocks, which managers cannot see."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish.advice.forecast_rows import yearly_table
from bayesfish.advice.forecasting import seed_of, with_advice
from bayesfish.advice.performance import Estimate, as_table, performance
from bayesfish.advice.procedures import (
    IMPLEMENTATION,
    EstimateManager,
    IndexManager,
    Manager,
    SimulatedData,
)
from bayesfish.advice.projection import project
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.refit_procedure import COUNTS, RefitManager, managers_assessment
from bayesfish.advice.rules import Harvest, OpenYear, constrained
from bayesfish.advice.scenarios import evenly_spaced_draws, first_policy_year, named
from bayesfish.arrays import Floats
from bayesfish.batches import Job, Outcome, run_batch
from bayesfish.errors import Faults, InputError
from bayesfish.families.loading import rebuild
from bayesfish.families.protocol import Outcomes
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.procedures import BaseProcedure, IndexRule, NoisyEstimate, Refit
from bayesfish.inputs.tables import Table
from bayesfish.results.fit import Fit

type Run = list[tuple[int, Outcomes]]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """`performance` has the rows of mse.csv, and `trajectories` those of mse_trajectories.csv."""

    assessment: Assessment
    procedures: tuple[BaseProcedure, ...]
    performance: pd.DataFrame
    trajectories: pd.DataFrame
    seed: int
    limits: Mapping[str, float]  # the median level of each limit
    problems: tuple[str, ...]  # about refits that failed or did not converge


def procedures_of(assessment: Assessment) -> tuple[BaseProcedure, ...]:
    """Those given, or else each policy on a noisy estimate, which has no percentiles."""
    without = {"search": None, "percentile": 50.0}
    return tuple(assessment.settings.procedure) or tuple(
        NoisyEstimate(name=policy.name, policy=policy.model_copy(update=without))
        for policy in assessment.policies
    )


def run_closed_loop(
    procedure: BaseProcedure,
    manager: Manager,
    records: SimulatedData,
    levels: ReferenceLevels,
    seed: int,
) -> Run:
    """Every year of the loop, and one more for the stock that its last catch leaves."""
    assessment, policy = levels.assessment, procedure.policy
    settings, count = assessment.settings.mse, levels.draws.sizes["sample"]
    sd, rng = settings.implementation_log_sd, np.random.default_rng([seed, IMPLEMENTATION])
    errors = np.exp(sd * rng.standard_normal((settings.years + 1, count)) - sd**2 / 2)
    decisions: list[Floats] = []

    def rule(step: int, stock: Floats, previous: Floats, view: OpenYear) -> Harvest:
        if step % procedure.every:
            decisions.append(decisions[-1])
        else:
            # Change is limited from the last decision, or from less if the stock fell short of it.
            base = previous / errors[step - 1] if step else previous
            wanted = manager.wanted(step, stock, base, view)
            decisions.append(constrained(wanted, policy, base, view).catch)
        return Harvest.of(decisions[-1] * errors[step])

    scenario = named(assessment.scenarios, settings.scenario)
    years = project(
        assessment, levels.draws, policy.unconstrained(), rule, scenario, seed, records.add
    )
    run, target = [], policy.target or ""
    length = assessment.interim_years + settings.years + 1
    for year, outcomes in itertools.islice(years, length):
        decided = decisions[-1] if decisions else outcomes["catch_asked", target]
        outcomes["catch_decided", target] = decided
        run.append((year, {key: np.array(values) for key, values in outcomes.items()}))
    return run


def _run_all_replicates(procedure: BaseProcedure, levels: ReferenceLevels, seed: int) -> Run:
    records = SimulatedData(procedure, levels, seed)
    if isinstance(procedure, IndexRule):
        manager = IndexManager(procedure, levels, records)
        return run_closed_loop(procedure, manager, records, levels, seed)
    assert isinstance(procedure, NoisyEstimate)
    return run_closed_loop(
        procedure, EstimateManager(procedure, levels, records, seed), records, levels, seed
    )


def refit_replicate(
    document: Mapping[str, Any],
    tables: Mapping[str, Table],
    draw: xr.Dataset,
    name: str,
    replicate: int,
    seed: int,
) -> dict[str, Any]:
    """One replicate of a refitting procedure.

    Its draw is projected once for every replicate and only its own column is kept, so that it
    meets the random numbers that it meets under the other procedures. Beside a refit that is free.
    """
    assessment = rebuild(document, tables)
    procedure = named(assessment.settings.procedure, name)
    assert isinstance(procedure, Refit)
    levels = ReferenceLevels(
        assessment, evenly_spaced_draws(draw, assessment.settings.mse.replicates)
    )
    records = SimulatedData(procedure, levels, seed)
    manager = RefitManager(procedure, assessment, records, replicate, seed)
    run = run_closed_loop(procedure, manager, records, levels, seed)
    return {
        "run": [(year, {key: x[replicate] for key, x in found.items()}) for year, found in run],
        "counts": dict(manager.counts),
        "problems": manager.problems,
    }


def _refit_jobs(procedure: Refit, levels: ReferenceLevels, seed: int) -> list[Job]:
    assessment, records = levels.assessment, SimulatedData(procedure, levels, seed)
    # Faults in its settings, and indices that cannot be simulated, show before the long wait.
    managers_assessment(procedure, assessment, records, 0)
    policy, scenario = procedure.policy, assessment.scenarios[0]
    idle = lambda _step, stock, *_: Harvest.of(np.zeros(len(stock)))  # noqa: E731
    next(project(assessment, levels.draws, policy, idle, scenario, seed, records.add))
    # Without the other procedures, so that a change to one keeps the stored results of the rest.
    own = [each for each in assessment.document["procedure"] if each["name"] == procedure.name]
    document = {**assessment.document, "procedure": own}
    shared = {"document": document, "tables": assessment.tables, "name": procedure.name}
    return [
        Job(
            f"{procedure.name}, replicate {i + 1}",
            refit_replicate,
            shared | {"draw": levels.draws.isel(sample=[i]), "replicate": i, "seed": seed},
        )
        for i in range(levels.draws.sizes["sample"])
    ]


def _joined(replicates: Sequence[Outcome]) -> Run:
    if failed := [each for each in replicates if each.failure is not None]:
        raise InputError(
            f"{len(failed)} of {len(replicates)} replicates could not be run, and the rest alone "
            f"would be a biased sample. The first was {failed[0].name}: {failed[0].failure}"
        )
    return [
        (year[0][0], {key: np.array([found[key] for _, found in year]) for key in year[0][1]})
        for year in zip(*(each.result["run"] for each in replicates), strict=True)
    ]


def _refit_words(name: str, counts: Mapping[str, int], replicates: Sequence[Outcome]) -> list[str]:
    total, unconverged, failed = (counts[key] for key in COUNTS)
    parts = [f"{unconverged} did not converge, and their advice was used"] * bool(unconverged)
    parts += [f"{failed} failed, and the catch was left as it was"] * bool(failed)
    if not parts:
        return []
    first = next(problem for each in replicates for problem in each.result["problems"])
    return [f"Of {total:,} refits in '{name}', {'; '.join(parts)}. The first: {first}"]


def evaluate(
    fit: Fit,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    batch: Callable[[Sequence[Job]], Sequence[Outcome]] = run_batch,
) -> Evaluation:
    """Run every procedure in the same futures. `batch` runs the replicates that refit."""
    assessment, seed = with_advice(fit, set or {}), seed_of(fit, seed)
    settings, procedures = assessment.settings.mse, procedures_of(assessment)
    levels = ReferenceLevels(assessment, fit.draws).of(
        evenly_spaced_draws(fit.draws, settings.replicates)
    )
    limits = {limit.name: float(np.median(level)) for limit, level in levels.limits()}
    runs: dict[str, Run] = {}
    jobs: dict[str, list[Job]] = {}
    faults = Faults()
    for procedure in procedures:
        with faults.collect():
            if isinstance(procedure, Refit):
                jobs[procedure.name] = _refit_jobs(procedure, levels, seed)
            else:
                runs[procedure.name] = _run_all_replicates(procedure, levels, seed)
    faults.raise_if_any()
    finished = batch([job for each in jobs.values() for job in each]) if jobs else []
    refits = dict(zip(jobs, itertools.batched(finished, settings.replicates), strict=True))
    runs |= {name: _joined(replicates) for name, replicates in refits.items()}

    first, scenario = first_policy_year(assessment), named(assessment.scenarios, settings.scenario)
    counted, problems = range(first, first + settings.years), []
    results = {p.name: performance(runs[p.name], counted, p.policy, levels) for p in procedures}
    for name, replicates in refits.items():
        counts = {key: sum(r.result["counts"].get(key, 0) for r in replicates) for key in COUNTS}
        results[name] |= {(key, ""): Estimate("count", n, np.nan) for key, n in counts.items()}
        problems += _refit_words(name, counts, replicates)
    ordered = [(each.name, scenario.name, runs[each.name]) for each in procedures]
    return Evaluation(
        assessment,
        procedures,
        as_table("procedure", results, scenario),
        yearly_table("procedure", ordered, counted[-1], levels),
        seed,
        limits,
        tuple(problems),
    )
