"""A job, its outcome, and what a worker does with one."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from bayesfish.batches.encoding import encode
from bayesfish.batches.keys import code_digest
from bayesfish.errors import InputError

# An encoded result, or why there is none.
type Reply = bytes | str

# The BLAS thread limit belongs to the process, so the threads of a Dask worker take turns.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True, eq=False)
class Job:
    """`function(**inputs)`, which must depend on nothing else: give it its seed.

    It returns numbers, text, arrays, DataFrames or Datasets, or lists and dicts of them.
    """

    name: str
    function: Callable[..., Any]
    inputs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A job's `result`, or its `failure` in words. `reused` if it came from the store."""

    name: str
    result: Any = None
    failure: str | None = None
    reused: bool = False


def perform(job: Job) -> Reply:
    try:
        # One BLAS thread, so that sums add up in one order on every worker.
        with _ONE_AT_A_TIME, threadpool_limits(1):
            return encode(job.function(**job.inputs))
    except InputError as error:
        return " ".join(error.faults)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def perform_sent(message: bytes, senders_code: str) -> Reply:
    """Perform a job that another process packed with cloudpickle."""
    if senders_code != code_digest():
        return (
            "The worker has another version of bayesfish or of its libraries. Install the same "
            "versions on every worker, and restart them."
        )
    return perform(cloudpickle.loads(message))
