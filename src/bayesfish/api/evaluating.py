"""`mse`: management strategy evaluation."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.advice import closed_loop
from bayesfish.api import shared
from bayesfish.inputs.procedures import Refit
from bayesfish.results.fit import Fit, as_fit


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """`table` has the rows of mse.csv, and `trajectories` those of mse_trajectories.csv."""

    table: pd.DataFrame
    trajectories: pd.DataFrame
    _fit: Fit
    _found: closed_loop.Evaluation

    @property
    def converged(self) -> bool:
        """Whether the fit and every refit did."""
        return self._fit.converged and not self._found.problems

    def report(self, path: str | Path) -> Path:
        """Write the HTML report."""
        from bayesfish.reporting.closed_loop import mse_html

        return shared.write_page(mse_html(self._fit, self._found), path)

    def __repr__(self) -> str:
        names = ", ".join(repr(each.name) for each in self._found.procedures)
        return f"<Evaluation of {names}: {'converged' if self.converged else 'NOT CONVERGED'}>"


def mse(
    fit: Fit | str | Path,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    jobs: str | Path | None = None,
    progress: bool = True,
) -> Evaluation:
    """Test management procedures in a closed loop. Warns if the fit or a refit did not converge.

    Args:
        fit: From `fit` or `open_fit`, or the path of a fit.nc.
        set: New values for keys that need no refit, such as those of procedure and mse.
        seed: The same seed gives the same numbers. By default, the fit's.
        workers: How many local processes run refits. By default one a core, up to 8.
        scheduler: The address of a Dask scheduler, to run them on a cluster.
        jobs: A folder that keeps finished replicates, so that a second call resumes.
        progress: Whether to show a progress bar.
    """
    shared.check_whole("seed", seed, 0)
    with shared.flags_as_keywords(), shared.batch_of(jobs, scheduler, workers, progress) as batch:
        fit = as_fit(fit)
        found, idle = evaluated(fit, shared.changes_of(set), seed, batch)
    for words in (*idle, *shared.not_converged(fit), *found.problems):
        warnings.warn(words, stacklevel=2)
    return Evaluation(found.performance, found.trajectories, fit, found)


def evaluated(
    fit: Fit, changes: Mapping[str, Any], seed: int | None, batch: shared.Batch
) -> tuple[closed_loop.Evaluation, list[str]]:
    """With a warning if the workers that were asked for stood idle."""
    found = closed_loop.evaluate(fit, set=changes, seed=seed, batch=batch.run)
    if (batch.scheduler or batch.workers) and not any(
        isinstance(each, Refit) for each in found.procedures
    ):
        return found, ["No procedure refits, so the workers had nothing to run."]
    return found, []
