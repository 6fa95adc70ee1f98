"""`diagnose`. PyMC is imported only once the arguments are known to be sound."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesfish.api import shared
from bayesfish.checks.available import chosen
from bayesfish.errors import InputError
from bayesfish.families.loading import rebuild
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.document import overridden
from bayesfish.results.fit import Fit, cautions_of

if TYPE_CHECKING:
    from bayesfish.advice.forecasting import Forecast
    from bayesfish.checks import diagnosis


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """`table` has the rows of diagnostics.csv, and `refits` those of refits.csv."""

    fit: Fit
    table: pd.DataFrame
    refits: pd.DataFrame
    _evidence: "diagnosis.Diagnosis"

    @property
    def converged(self) -> bool:
        """Whether the fit did. A failed check is a row of `table`."""
        return self.fit.converged

    def report(self, path: str | Path, *, forecast: "Forecast | None" = None) -> Path:
        """Write the fit's HTML report, with the verdicts and their evidence."""
        from bayesfish.advice import forecasting
        from bayesfish.reporting.diagnostics import diagnostic_report

        forecast = forecast or forecasting.forecast(self.fit)
        return shared.write_page(diagnostic_report(self.fit, forecast, self._evidence), path)

    def __repr__(self) -> str:
        counts = self.table["verdict"].value_counts(sort=False)
        tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        return f"<Diagnosis {self.fit.assessment.settings.title!r}: {tally}>"


def diagnose(
    source: shared.Source,
    *,
    only: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    peels: int | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    jobs: str | Path | None = None,
    progress: bool = True,
) -> Diagnosis:
    """Check whether a fit can be trusted. Warns if it, or a refit, did not converge.

    Args:
        source: A fit, an assessment to fit first, or the path of either.
        only: The checks to run, such as ["residuals", "retrospective"]. By default all.
        skip: The checks to leave out.
        peels: How many years to peel. By default 5.
        set: Values for dotted keys. With a fit, only the refits' sampler keys can change.
        seed: The same seed gives the same numbers. By default, the fit's.
        workers: How many local processes run refits. By default one a core, up to 8.
        scheduler: The address of a Dask scheduler, to run them on a cluster.
        jobs: A folder that keeps finished refits, so that a second call resumes.
        progress: Whether to show a progress bar.
    """
    shared.check_whole("seed", seed, 0)
    shared.check_whole("peels", peels, 1)
    changes = shared.changes_of(set)
    with shared.flags_as_keywords(), shared.batch_of(jobs, scheduler, workers, progress) as batch:
        plan = planned(shared.fit_or_assessment(source, changes), changes, only, skip, peels, seed)
        fit = plan.fitted(batch)
        found = plan.checked(fit, batch)
    unused = [f"No verdict uses the refit {each}" for each in unused_refits(found)]
    for words in (*shared.not_converged(fit), *cautions_of(fit), *unused):
        warnings.warn(words, stacklevel=2)
    return Diagnosis(fit, found.table(), found.trajectories(), found)


@dataclass(frozen=True, eq=False)
class Plan:
    """`assessment` is what is refitted, and what is fitted first if no fit is `given`."""

    given: Fit | None
    assessment: Assessment
    checks: tuple[str, ...]
    peels: int
    seed: int | None

    def fitted(self, batch: shared.Batch) -> Fit:
        batch.progress("Loading PyMC", 0)
        from bayesfish.checks.refits import fit_each

        if self.given is not None:
            return self.given
        every = {"": self.assessment, **self.assessment.alternatives}
        fits, failures = fit_each(every, self.seed, partial(batch.run, what="Fitting"))
        if failures:
            raise InputError(
                *(f"alternative '{name}': {why}" if name else why for name, why in failures.items())
            )
        return replace(fits.pop(""), alternatives=fits)

    def checked(self, fit: Fit, batch: shared.Batch) -> "diagnosis.Diagnosis":
        from bayesfish.checks import diagnosis

        batch.progress("Checking", 0)
        run = {**fit.run, "seed": fit.run["seed"] if self.seed is None else int(self.seed)}
        refitted = replace(fit, assessment=self.assessment, run=run)
        refitting = partial(batch.run, what="Refitting")
        return diagnosis.diagnose(refitted, self.checks, self.peels, refitting)


def planned(
    source: Fit | Assessment,
    changes: Mapping[str, Any],
    only: str | Iterable[str] | None,
    skip: str | Iterable[str] | None,
    peels: int | None,
    seed: int | None,
) -> Plan:
    """An assessment has had its `changes` made already."""
    assessment = _with_sampler(source, changes) if isinstance(source, Fit) else source
    checks, peels = chosen(assessment, _names(only), _names(skip), peels)
    return Plan(source if isinstance(source, Fit) else None, assessment, checks, peels, seed)


def unused_refits(found: "diagnosis.Diagnosis") -> list[str]:
    refits = [each for group in found.refits.values() for each in group]
    return [f"{each.name}: {each.problem}" for each in refits if each.problem]


def _names(given: object) -> list[str]:
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(map(str, given))
    return [str(given)]


def _with_sampler(fit: Fit, changes: Mapping[str, Any]) -> Assessment:
    for key in changes:
        if not key.startswith("sampler.") or key == "sampler.seed":
            raise InputError(
                f"--set {key}: with a stored fit, only the refits' sampler keys and --seed can "
                "change. Give the assessment to fit it anew."
            )
    return rebuild(overridden(dict(fit.assessment.document), changes), fit.assessment.tables)
