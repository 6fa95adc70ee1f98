"""Sharing work among idle cores, by forking: a copy of this process has nothing to import or load.

Only the command does so, and only on Linux. Another's program may not be safe to copy.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

_MOST_PROCESSES = 4
_cores = 1


def use_idle_cores() -> None:
    global _cores
    if sys.platform == "linux":
        _cores = min(len(os.sched_getaffinity(0)), _MOST_PROCESSES)


def shared_out[T](tasks: Sequence[Callable[[], T]]) -> list[T]:
    """The result of each task. All but the first may be done in a copy, so must change no object.

    The tasks of a copy that fails are done again here, where an error is raised as usual.
    """
    count = max(min(_cores, len(tasks)), 1)
    with ExitStack() as stack:
        others = [stack.enter_context(_in_copy(tasks[i::count])) for i in range(1, count)]
        shares = [[task() for task in tasks[::count]], *(finish() for finish in others)]
    return [shares[i % count][i // count] for i in range(len(tasks))]


@contextmanager
def _in_copy[T](tasks: Sequence[Callable[[], T]]) -> Iterator[Callable[[], list[T]]]:
    """Start the tasks, and yield a function that waits for their results."""
    reading, writing = os.pipe()
    copy = None
    with warnings.catch_warnings(), suppress(OSError):  # memory may be too short for a copy
        warnings.simplefilter("ignore", DeprecationWarning)  # of threads, which the copy never uses
        copy = os.fork()
    if copy == 0:
        try:
            os.close(reading)
            # The progress bar's thread may have held the lock of the usual stream.
            with os.fdopen(2, "w", closefd=False) as sys.stderr, os.fdopen(writing, "wb") as pipe:
                pickle.dump([task() for task in tasks], pipe)
        finally:
            os._exit(0)
    os.close(writing)

    def finish() -> list[T]:
        with suppress(EOFError, pickle.UnpicklingError):
            return list(pickle.load(replies))
        return [task() for task in tasks]

    try:
        with os.fdopen(reading, "rb") as replies:
            yield finish
    finally:
        if copy:
            with suppress(ProcessLookupError, ChildProcessError):  # if our parent ignores SIGCHLD
                os.kill(copy, signal.SIGKILL)
                os.waitpid(copy, 0)


def cpu_seconds() -> float:
    """Of this process, and of the copies that have ended."""
    return sum(os.times()[:4])
