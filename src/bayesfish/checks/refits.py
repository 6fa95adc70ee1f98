"""Fits as the jobs of a batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from bayesfish.advice.forecasting import ADVICE_KEYS
from bayesfish.batches import Job, Outcome
from bayesfish.checks.verdicts import Verdict
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.document import Document
from bayesfish.inputs.tables import Table
from bayesfish.results.fit import Fit

# Refits that drop data or force the scale are often much harder than the fit, and are many.
PATIENCE = 0.15

# `run_batch`, with the store and workers chosen.
type Runner = Callable[[Sequence[Job]], list[Outcome]]


@dataclass(frozen=True, eq=False)
class Refit:
    """`result` has "trajectories" and what its check added; it is empty if the job failed."""

    check: str
    name: str
    result: Mapping[str, Any]
    problem: str | None

    @classmethod
    def of(cls, check: str, outcome: Outcome) -> "Refit":
        if outcome.failure is not None:
            return cls(check, outcome.name, {}, f"It failed. {outcome.failure}")
        problems = outcome.result["problems"]
        problem = f"It did not converge. {problems[0]}" if problems else None
        return cls(check, outcome.name, outcome.result, problem)

    def verdict(self) -> Verdict:
        """Of one that cannot be used."""
        step = "No verdict uses this refit."
        step += " Try a larger sampler.draws." if self.result else ""
        return Verdict(self.check, self.name, "not judged", str(self.problem), step)


def series(trajectories: pd.DataFrame, quantity: str, group: str) -> pd.DataFrame:
    """Rows of one quantity, by year."""
    chosen = (trajectories["quantity"] == quantity) & (trajectories["group"] == group)
    return trajectories[chosen].set_index("year")


def without_advice(document: Mapping[str, Any]) -> Document:
    """The keys that bear on the posterior. A refit then outlives a change of policy."""
    unused = (*ADVICE_KEYS, "alternative")
    return {key: value for key, value in document.items() if key not in unused}


def refit_job(name: str, function: Callable[..., Any], fit: Fit, **more: Any) -> Job:
    document, tables = without_advice(fit.assessment.document), dict(fit.assessment.tables)
    inputs = {"document": document, "tables": tables, "seed": fit.run["seed"]}
    return Job(name, function, inputs | more)


def digest(fit: Fit) -> dict[str, Any]:
    """What every refit keeps."""
    return {"problems": fit.run["problems"], "trajectories": fit.trajectories()}


def fit_each(
    assessments: Mapping[str, Assessment], seed: int | None, run: Runner
) -> tuple[dict[str, Fit], dict[str, str]]:
    """Whole fits by name, and why the others failed."""
    jobs = []
    for name, each in assessments.items():
        document = {key: value for key, value in each.document.items() if key != "alternative"}
        inputs = {"document": document, "tables": dict(each.tables), "seed": seed}
        jobs.append(Job(name, _whole_fit, inputs))
    outcomes = run(jobs)
    fits = {
        each.name: Fit(
            assessments[each.name], xr.DataTree.from_dict(each.result["tree"]), each.result["run"]
        )
        for each in outcomes
        if each.failure is None
    }
    return fits, {each.name: each.failure for each in outcomes if each.failure is not None}


def _whole_fit(document: Document, tables: dict[str, Table], seed: int | None) -> dict[str, Any]:
    fit = fit_assessment(rebuild(document, tables), seed=seed)
    groups = {name: group.to_dataset() for name, group in fit.tree.children.items()}
    return {"tree": groups, "run": fit.run}
