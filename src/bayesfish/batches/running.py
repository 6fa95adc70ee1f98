"""Running a batch, and resuming one."""

import zipfile
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from bayesfish.batches.encoding import decode
from bayesfish.batches.jobs import Job, Outcome
from bayesfish.batches.keys import job_key
from bayesfish.batches.workers import locally, on_cluster
from bayesfish.errors import InputError
from bayesfish.files import check_writable, staged


def run_batch(
    jobs: Sequence[Job],
    *,
    store: Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> list[Outcome]:
    """One outcome for each job, in their order. A job that fails does not stop the others.

    Args:
        jobs: What to run.
        store: A folder that keeps each result as it arrives, and is looked in first.
        scheduler: The address of a Dask scheduler. Without one, jobs run on this machine.
        workers: How many local processes; by default one a core. With 1, jobs run in this process.
        progress: Called with what is being done and the share of the jobs finished.
    """
    check_workers(scheduler, workers)
    files: dict[int, Path] = {}
    if store is not None:
        check_writable(store)
        keys = (job_key(job.function, job.inputs) for job in jobs)
        files = {i: store / f"{key}.npz" for i, key in enumerate(keys) if key}
    outcomes = {i: kept for i, file in files.items() if (kept := _kept(jobs[i].name, file))}
    pending = {i: job for i, job in enumerate(jobs) if i not in outcomes}
    stage = f"Running {len(pending)} job{'s' * (len(pending) != 1)}"
    stage += f"; {len(outcomes)} kept from before" if outcomes else ""

    def announce(words: str) -> None:
        if progress is not None:
            progress(words, len(outcomes) / len(jobs))

    if pending:
        announce(stage)
        replies = (
            locally(pending, workers)
            if scheduler is None
            else on_cluster(pending, scheduler, announce)
        )
        with closing(replies):
            for i, reply in replies:
                if isinstance(reply, str):
                    outcomes[i] = Outcome(jobs[i].name, failure=reply)
                else:
                    # Decoded like a kept result, so that a resumed batch equals an unbroken one.
                    outcomes[i] = Outcome(jobs[i].name, decode(reply))
                    if i in files:
                        with staged(files[i].parent) as scratch:
                            (scratch / files[i].name).write_bytes(reply)
                announce(stage)
    return [outcomes[i] for i in range(len(jobs))]


def check_workers(scheduler: str | None, workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"--workers {workers}: give 1 or more.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give an address, as in tcp://HOST:8786.")
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, so it cannot go with --scheduler.")


def _kept(name: str, file: Path) -> Outcome | None:
    """None if the file is missing or damaged: the job is then run again."""
    try:
        return Outcome(name, decode(file.read_bytes()), reused=True)
    except (
        OSError,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
    ):
        return None
