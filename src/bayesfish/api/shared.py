"""What `diagnose`, `compare` and `mse` have in common. Nothing here imports PyMC."""

import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesfish.batches import Job, Outcome, check_workers, run_batch
from bayesfish.errors import InputError
from bayesfish.families.loading import load
from bayesfish.files import staged
from bayesfish.inputs.design import Assessment
from bayesfish.progress import progress_bar
from bayesfish.results.fit import Fit, open_fit, stored_fit_folder
from bayesfish.results.verdict import failure

type Source = Fit | Assessment | str | Path

_FLAG = re.compile(r"(?<!\S)--(only|skip|peels|weights|workers|scheduler|set|seed)\b")


@dataclass(frozen=True)
class Batch:
    """Where jobs run, the folder that keeps their results, and who is told of progress."""

    store: Path | None
    scheduler: str | None
    workers: int | None
    progress: Callable[[str, float], None]

    def run(self, jobs: Sequence[Job], what: str = "") -> list[Outcome]:
        def progress(stage: str, share: float) -> None:
            self.progress(f"{what}: {stage}" if what else stage, share)

        return run_batch(
            jobs,
            store=self.store,
            scheduler=self.scheduler,
            workers=self.workers,
            progress=progress,
        )


@contextmanager
def batch_of(
    jobs: str | Path | None, scheduler: str | None, workers: int | None, progress: bool = True
) -> Iterator[Batch]:
    check_whole("workers", workers, 1)
    if not isinstance(jobs, str | Path | None):
        raise InputError(f"jobs is {jobs!r}. Give the folder in which to keep finished jobs.")
    if not isinstance(scheduler, str | None):
        raise InputError(f"scheduler is {scheduler!r}. Give an address, as in tcp://HOST:8786.")
    check_workers(scheduler, workers)
    with progress_bar(progress) as show:
        yield Batch(None if jobs is None else Path(jobs), scheduler, workers, show)


@contextmanager
def flags_as_keywords() -> Iterator[None]:
    """Faults name a command's flags, which in Python have no dashes."""
    try:
        yield
    except InputError as error:
        raise InputError(*(_FLAG.sub(r"`\1`", fault) for fault in error.faults)) from None


def check_whole(name: str, value: object, least: int) -> None:
    if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= least):
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def changes_of(given: Mapping[str, Any] | None) -> dict[str, Any]:
    if given is None or (isinstance(given, Mapping) and all(isinstance(x, str) for x in given)):
        return dict(given or {})
    raise InputError(f'set is {given!r}. Give values by key, as in {{"sampler.draws": 2000}}.')


def fit_or_assessment(source: Source, changes: Mapping[str, Any]) -> Fit | Assessment:
    """`changes` are made to an assessment. A fit comes back as it is."""
    if isinstance(source, str | Path) and stored_fit_folder(source):
        return open_fit(source)
    if isinstance(source, str | Path | Mapping):
        return load(source, set=changes)
    if not isinstance(source, Fit | Assessment):
        raise InputError(
            f"A fit or an assessment is needed, not a {type(source).__name__}. Give what `fit` or "
            "`load` returns, or a path."
        )
    if changes and isinstance(source, Assessment):
        raise InputError("set: this assessment is already loaded. Give these changes to `load`.")
    return source


def not_converged(fit: Fit) -> list[str]:
    """The warning, if there is one."""
    return [] if fit.converged else [" ".join([failure(fit.run)[1], *fit.run["problems"]])]


def write_page(html: str, path: str | Path) -> Path:
    path = Path(path)
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(html, encoding="utf-8")
    return path
