"""Where jobs run. Each function yields (position, reply) as jobs finish."""

import gc
import signal
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

import cloudpickle
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from bayesfish.batches.jobs import Job, Reply, perform, perform_sent
from bayesfish.batches.keys import code_digest
from bayesfish.errors import InputError

type Replies = Generator[tuple[int, Reply]]

_DIED = "Its worker process died, perhaps for lack of memory. Try fewer workers."
# Each process holds its own copy of the libraries, and each fit has a thread a chain.
_MOST_BY_DEFAULT = 8
_IDLE_SECONDS = 60  # after which a worker whose parent was killed ends by itself


def locally(jobs: Mapping[int, Job], workers: int | None) -> Replies:
    count = min(workers or min(cpu_count(), _MOST_BY_DEFAULT), len(jobs))
    if count <= 1:
        for position, job in jobs.items():
            yield position, perform(job)
        return
    pending = dict(jobs)
    while pending:
        yield from _run_in_pool(pending, count)
        # A death stops the whole pool. Jobs start in order, so the cause is among the first left.
        for position in list(pending)[:count]:
            suspect = {position: pending.pop(position)}
            yield from _run_in_pool(suspect, 1)
            if suspect:
                yield position, _DIED


def _begin_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000)  # or PyMC's million lasting objects are swept again and again


def _run_in_pool(pending: dict[int, Job], count: int) -> Replies:
    """Run jobs in a pool of processes, removing each from `pending` as it finishes."""
    # loky replaces a worker that has grown, and says so; no job is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    # Unlike the standard pool, loky's does not run the user's script again in each worker.
    pool = ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_begin_worker,
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        futures = {
            pool.submit(perform_sent, cloudpickle.dumps(job), code_digest()): position
            for position, job in pending.items()
        }
        for future in as_completed(futures):
            error, position = future.exception(), futures.pop(future)
            if not isinstance(error, BrokenExecutor):
                del pending[position]
                yield position, f"{type(error).__name__}: {error}" if error else future.result()
    except BrokenExecutor:
        return
    finally:
        pool.shutdown(kill_workers=True)


def on_cluster(jobs: Mapping[int, Job], scheduler: str, announce: Callable[[str], None]) -> Replies:
    """Dask itself gives a lost worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:  # the last two: TLS, versions
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}). Give the address "
            "that the scheduler printed, as in tcp://HOST:8786."
        ) from None
    with client:
        try:
            _require_same_code(client)
            if not client.nthreads():
                announce("Waiting for the cluster's first worker")
            suspects = []
            for position, reply in _submitted(client, jobs):
                if reply is _DIED:
                    suspects.append(position)
                else:
                    yield position, reply
            # Dask blames a death on every job that the worker held, started or not.
            for position in suspects:
                yield from _submitted(client, {position: jobs[position]})
        except (OSError, distributed.client.ClosedClientError) as error:
            raise InputError(
                f"--scheduler {scheduler}: the connection was lost ({error}). Finished jobs are "
                "kept: run the command again."
            ) from None


def _require_same_code(client: Any) -> None:
    """A worker that refuses its jobs is never busy, so it would be handed most of the batch."""
    digests = client.run(code_digest, on_error="return")
    if others := [address for address, digest in digests.items() if digest != code_digest()]:
        raise InputError(
            f"These workers have another version of bayesfish or of its libraries, or none: "
            f"{', '.join(others)}. Install the same versions on every worker, and restart them."
        )


def _submitted(client: Any, jobs: Mapping[int, Job]) -> Replies:
    import distributed

    futures = {
        client.submit(perform_sent, cloudpickle.dumps(job), code_digest(), pure=False): position
        for position, job in jobs.items()
    }
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            reply = future.result()
        except distributed.KilledWorker:
            reply = _DIED
        except distributed.client.FutureCancelledError as error:
            # Dask tells of a lost scheduler only by cancelling every job.
            if client.status != "running" or "scheduler" in str(error.reason):
                raise ConnectionError(error.reason) from None
            reply = f"The cluster cancelled it: {error.reason}"
        except Exception as error:
            reply = f"The cluster did not finish it. {type(error).__name__}: {error}"
        yield futures.pop(future), reply
