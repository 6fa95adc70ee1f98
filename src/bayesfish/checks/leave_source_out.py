"""Refits with one data source left out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from bayesfish import text
from bayesfish.batches import Job
from bayesfish.checks.fit_parts import data_label, fitted_data, joined, management_quantities
from bayesfish.checks.refits import PATIENCE, Refit, digest, refit_job, series
from bayesfish.checks.verdicts import Verdict, grade_of
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.model import build_model, start_values
from bayesfish.inputs.design import Assessment, by_source
from bayesfish.inputs.document import Document, overridden
from bayesfish.inputs.priors import Fixed
from bayesfish.inputs.section import walk
from bayesfish.inputs.tables import Table
from bayesfish.results.fit import Fit

CHECK = "Leaving out a source"


def jobs(fit: Fit) -> list[Job]:
    """Catch drives the dynamics, so it is never left out. A survey's ages go together."""
    others = [data for data in fitted_data(fit.assessment) if data.role != "catch"]
    sources = [joined(series) for series in by_source(others).values()]
    if len(sources) < 2:
        return []
    return [refit_job(f"Without {data_label(d)}", _omit, fit, source=d.name) for d in sources]


def _model_without(assessment: Assessment, names: list[str]) -> pm.Model:
    model = build_model(assessment)
    for name in names:
        model.observed_RVs.remove(model[name])
        if f"{name}_emphasis" in model.named_vars:
            model.potentials.remove(model[f"{name}_emphasis"])
    return model


def without(assessment: Assessment, source: str) -> tuple[Assessment, pm.Model]:
    """Parameters that served only that source are fixed: vague priors alone sample badly."""
    starts, whole = start_values(assessment), build_model(assessment)
    sources = by_source(assessment.design.datasets).values()
    names = next(own for each in sources if source in (own := [data.name for data in each]))
    used = {each.name for each in ancestors([whole[x] for x in names]) if each in whole.free_RVs}
    # A family may steer its sampler by the data that have emphasis, so that goes too.
    table = next(data.table for data in assessment.design.datasets if data.name == source)
    if (key := f"{table.rpartition('.')[0]}.emphasis") in dict(walk(assessment.settings)):
        assessment = rebuild(overridden(dict(assessment.document), {key: 0}), assessment.tables)
    model = _model_without(assessment, names)
    reported = {each.name for each in assessment.design.quantities}
    needed = set(
        ancestors([
            *model.observed_RVs,
            *model.potentials,
            *(rv for rv in model.free_RVs if rv.name not in starts),
            *(d for d in model.deterministics if d.name.removesuffix("_by_group") in reported),
        ])
    )  # fmt: skip
    # One that no data set sees may still bear on a reference point, so it keeps its prior.
    idle = [name for name in starts if name in used and model[name] not in needed]
    fixed = {name: Fixed(value=starts[name]) for name in idle}
    assessment = replace(assessment, priors={**assessment.priors, **fixed})
    return assessment, _model_without(assessment, names)


def _omit(document: Document, tables: dict[str, Table], seed: int, source: str) -> dict[str, Any]:
    assessment, model = without(rebuild(document, tables), source)
    return digest(
        fit_assessment(assessment, seed=seed, model=model, posterior_only=True, patience=PATIENCE)
    )


def verdicts(fit: Fit, refits: list[Refit]) -> Iterator[Verdict]:
    results = [each for each in management_quantities(fit) if each.year is not None]
    if not refits or not results:
        finding = "It takes two sources besides catch, and a stock that is uncertain."
        yield Verdict(CHECK, "All sources", "not judged", finding)
        return
    for refit in refits:
        if refit.problem:
            yield refit.verdict()
            continue
        moves = []
        for result in results:
            rows = series(refit.result["trajectories"], result.name, result.group)
            median = float(rows["median"][result.year])
            if np.isfinite(median):
                moves.append((abs(float(np.mean(result.draws < median)) - 0.5), median, result))
        distance, median, result = max(moves, key=lambda move: move[0])
        before = float(np.median(result.draws))
        unit = "" if result.unit == "ratio" else f" {result.unit}"
        finding = (
            f"{result.label} moves most, from {text.number(before)} to {text.number(median)}"
            f"{unit}: {'outside' if distance > 0.475 else 'within'} its 95% interval with all data."
        )
        step = "The answer rests on this source. Check it, and show both fits to managers."
        change = median / before - 1 if before else np.nan
        grade = grade_of(caution=distance > 0.475)
        yield Verdict(CHECK, refit.name, grade, finding, step, "relative_change", change)
