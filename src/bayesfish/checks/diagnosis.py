"""Running the checks on a fit."""

from collections.abc import Collection, Iterator
from dataclasses import astuple, dataclass

import pandas as pd

from bayesfish.batches import Job, run_batch
from bayesfish.checks import (
    hindcast,
    leave_source_out,
    loo,
    predictive,
    profile,
    residuals,
    retrospective,
    sensitivity,
)
from bayesfish.checks.available import CHECKS
from bayesfish.checks.fit_parts import fitted_data
from bayesfish.checks.refits import Refit, Runner
from bayesfish.checks.verdicts import WORST_FIRST, Verdict, grade_of
from bayesfish.inputs.design import DataSet
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import TRAJECTORY_COLUMNS

_COLUMNS = ["check", "subject", "verdict", "finding", "next_step", "statistic", "value"]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The verdicts, worst first, and the evidence of the checks that were run."""

    fit: Fit
    checks: Collection[str]
    verdicts: tuple[Verdict, ...]
    loo: list[loo.Loo]
    sensitivity: sensitivity.Sensitivity | None
    hindcasts: dict[DataSet, pd.DataFrame]
    refits: dict[str, list[Refit]]  # by the CHECK of their module

    def table(self) -> pd.DataFrame:
        """As in diagnostics.csv."""
        return pd.DataFrame(map(astuple, self.verdicts), columns=_COLUMNS)

    def trajectories(self) -> pd.DataFrame:
        """As in refits.csv."""
        columns = ["refit", "converged", *TRAJECTORY_COLUMNS]
        tables = [
            each.result["trajectories"].assign(refit=each.name, converged=not each.problem)[columns]
            for refits in self.refits.values()
            for each in refits
            if each.result
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def diagnose(
    fit: Fit, checks: Collection[str] = CHECKS, peels: int = 5, run: Runner = run_batch
) -> Diagnosis:
    verdicts = list(_fit_verdicts(fit))
    if "predictive" in checks:
        verdicts += predictive.verdicts(fit)
    if "residuals" in checks:
        verdicts += residuals.verdicts(fit)
    left_out = loo.pooled(fit, loo.leave_one_out(fit)) if "loo" in checks else []
    verdicts += loo.verdicts(left_out, fit.assessment.design.states_by_age)
    if "loo" in checks:
        verdicts += loo.of_correlated(fit)
    scaled = sensitivity.sensitivity(fit) if "sensitivity" in checks else None
    if scaled is not None:
        verdicts += sensitivity.verdicts(fit, scaled)

    jobs: dict[str, list[Job]] = {}
    if "retrospective" in checks or "hindcast" in checks:
        jobs[retrospective.CHECK] = retrospective.jobs(fit, peels)
    if "leave-out" in checks:
        jobs[leave_source_out.CHECK] = leave_source_out.jobs(fit)
    if "profile" in checks:
        jobs[profile.CHECK] = profile.jobs(fit)
    if fit.run["extended_model"]:
        finding = "The model was extended in Python, and a refit would lack the added terms."
        verdicts += [Verdict(check, "All refits", "not judged", finding) for check in jobs]
        jobs = {}
    outcomes = iter(run([job for each in jobs.values() for job in each]))
    refits = {check: [Refit.of(check, next(outcomes)) for _ in jobs[check]] for check in jobs}

    hindcasts = {}
    if (peeled := refits.get(retrospective.CHECK)) is not None:
        verdicts += [peel.verdict() for peel in peeled if peel.problem]
        if "retrospective" in checks:
            verdicts += retrospective.verdicts(fit, peeled)
        if "hindcast" in checks:
            hindcasts = hindcast.scores(fit, peeled)
            verdicts += hindcast.verdicts(hindcast.pooled(fit, hindcasts))
    for module in (leave_source_out, profile):
        if module.CHECK in refits:
            verdicts += module.verdicts(fit, refits[module.CHECK])
    verdicts.sort(key=lambda verdict: WORST_FIRST.index(verdict.grade))
    return Diagnosis(fit, checks, tuple(verdicts), left_out, scaled, hindcasts, refits)


def _fit_verdicts(fit: Fit) -> Iterator[Verdict]:
    finding = " ".join(fit.run["problems"]) or "The sampler converged."
    step = "Mend this first: every other verdict rests on these draws."
    yield Verdict("Convergence", "This fit", grade_of(fail=not fit.converged), finding, step)
    if not fitted_data(fit.assessment):
        finding = "No observations were fitted, so the results are those of the priors and catch."
        yield Verdict("Fit to data", "All sources", "not judged", finding)
