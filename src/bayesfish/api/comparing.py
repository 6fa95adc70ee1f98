"""`compare`. PyMC is imported only once the arguments are known to be sound."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesfish.advice.forecasting import Forecast, with_advice
from bayesfish.api import shared
from bayesfish.checks.model_grid import read_grid
from bayesfish.checks.model_weights import Weights, matched_data, parse_weights
from bayesfish.errors import InputError
from bayesfish.inputs.design import Assessment
from bayesfish.results.fit import Fit, stored_fit_folder

if TYPE_CHECKING:
    from bayesfish.checks import comparison

type Sources = str | Path | Sequence[shared.Source] | Mapping[str, shared.Source]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`table`, `summary` and `trajectories` are as in comparison.csv and the files of those names.

    `forecast` is the pooled one, or None where `notes` say why.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    trajectories: pd.DataFrame
    forecast: Forecast | None
    notes: tuple[str, ...]
    _found: "comparison.Comparison"

    @property
    def converged(self) -> bool:
        """Whether every fit was made and converged."""
        return not self._found.problems

    def report(self, path: str | Path) -> Path:
        """Write the HTML report."""
        from bayesfish.reporting.ensemble import comparison_html

        return shared.write_page(comparison_html(self._found), path)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        return f"<Comparison of {', '.join(map(repr, self.table['fit']))}: {verdict}>"


def compare(
    sources: Sources,
    *,
    weights: Weights | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    jobs: str | Path | None = None,
    progress: bool = True,
) -> Comparison:
    """Compare fits, and pool them into one forecast. Warns if one failed or did not converge.

    Args:
        sources: Fits, assessments or their paths, in a list or by name. Or one TOML file with
            [[alternative]] entries.
        weights: "equal", "stacking", or numbers in a list or by name. By default the file's, or
            equal.
        set: Values for dotted keys. With fits, only keys that need no refit can change.
        seed: The same seed gives the same numbers.
        workers: How many local processes run fits. By default one a core, up to 8.
        scheduler: The address of a Dask scheduler, to run them on a cluster.
        jobs: A folder that keeps finished fits, so that a second call resumes.
        progress: Whether to show a progress bar.
    """
    shared.check_whole("seed", seed, 0)
    with shared.flags_as_keywords(), shared.batch_of(jobs, scheduler, workers, progress) as batch:
        plan = planned(sources, shared.changes_of(set), weights)
        for words in plan.warnings:
            warnings.warn(f"Input warning: {words}", stacklevel=2)
        found = plan.compared(seed, batch)
    for words in (*found.problems, *(found.notes if found.forecast is None else ())):
        warnings.warn(words, stacklevel=2)
    tables = found.table(), found.of_each("summary"), found.of_each("trajectories")
    return Comparison(*tables, found.forecast, found.notes, found)


@dataclass(frozen=True, eq=False)
class Plan:
    """Every assessment by name, the fits already made, and the weights, or None for stacking."""

    assessments: dict[str, Assessment]
    given: dict[str, Fit]
    weights: dict[str, float] | None

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(x for each in self.assessments.values() for x in each.warnings))

    def compared(self, seed: int | None, batch: shared.Batch) -> "comparison.Comparison":
        batch.progress("Loading PyMC", 0)
        from bayesfish.checks import comparison
        from bayesfish.checks.refits import fit_each

        unfitted = {name: each for name, each in self.assessments.items() if name not in self.given}
        made, failures = fit_each(unfitted, seed, batch.run)
        fits = {name: fit for name in self.assessments if (fit := (self.given | made).get(name))}
        if not fits:
            raise InputError(*(f"{name}: {why}" for name, why in failures.items()))
        batch.progress("Pooling the forecasts", 0)
        seed = next(iter(fits.values())).run["seed"] if seed is None else int(seed)
        return comparison.compare(fits, self.weights, seed=seed, failures=failures)


def planned(sources: Sources, changes: Mapping[str, Any], weights: Weights | None) -> Plan:
    plan = _gathered(_named(sources), changes)
    if weights is not None or plan.weights is None:
        shares = parse_weights("equal" if weights is None else weights, list(plan.assessments))
        plan = replace(plan, weights=shares)
    if plan.weights is None:
        try:
            matched_data(plan.assessments)
        except InputError as error:
            raise InputError(f"--weights stacking: {error} Give the weights yourself.") from None
    return plan


def name_of(source: shared.Source) -> str:
    """That of its file or folder, or else its title."""
    if isinstance(source, Fit | Assessment):
        return (source.assessment if isinstance(source, Fit) else source).settings.title
    if not isinstance(source, str | Path):
        return ""
    path = Path(source).absolute()
    if path.is_dir():
        return path.resolve().name
    return path.parent.name if path.name in ("fit.nc", "assessment.toml") else path.stem


def _named(sources: Any) -> dict[str, shared.Source]:
    if isinstance(sources, Mapping):
        named = {str(name): source for name, source in sources.items()}
        if len(named) < len(sources) or "" in named:
            raise InputError("Give each fit a name of its own.")
        return named
    several = isinstance(sources, Iterable) and not isinstance(sources, str)
    listed = list(sources) if several else [sources]
    if len({str(x) if isinstance(x, str | Path) else id(x) for x in listed}) < len(listed):
        raise InputError("The same fit is given twice. Give each once, and use --weights.")
    names = list(map(name_of, listed))
    if not all(names) or len(set(names)) < len(names):
        names = [
            str(source) if isinstance(source, str | Path) else f"Fit {i}"
            for i, source in enumerate(listed, 1)
        ]
    return dict(zip(names, listed, strict=True))


def _gathered(sources: Mapping[str, shared.Source], changes: Mapping[str, Any]) -> Plan:
    if len(sources) < 2:
        source = next(iter(sources.values()), None)
        if not isinstance(source, str | Path):
            raise InputError(
                "There is nothing to compare. Give several fits or assessments, or the path of a "
                "TOML file with [[alternative]] entries."
            )
        if stored_fit_folder(source):
            raise InputError(f"{source} is one fit. Give another to compare it with.")
        grid = read_grid(source, changes)
        return Plan(grid.assessments, {}, grid.weights)
    assessments, given = {}, {}
    for name, source in sources.items():
        found = shared.fit_or_assessment(source, changes)
        if isinstance(found, Fit):
            given[name] = replace(found, assessment=with_advice(found, changes))
        assessments[name] = given[name].assessment if isinstance(found, Fit) else found
    return Plan(assessments, given, None)
