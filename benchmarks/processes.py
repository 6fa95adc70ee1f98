"""Each measurement in a process of its own, for its CPU time and peak memory."""

import importlib
import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

# Public assessments, which may not be redistributed with bayesfish.
OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"
_PER_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# A process's peak memory starts from its parent's, so the parent must be a small one.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Failed(Exception):
    """A measurement's process did not end well."""


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_mb: float


def command(arguments, environment=None, statuses=(0,)):
    """Run Python with these arguments."""
    variables = os.environ | _ONE_THREAD | {k: str(v) for k, v in (environment or {}).items()}
    words = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(words, env=variables, capture_output=True, text=True, errors="replace")
    status, seconds, cpu_seconds, peak = map(float, done.stdout.split())
    if status not in statuses:
        raise Failed(done.stderr[-3000:])
    return Usage(seconds, cpu_seconds, peak / _PER_MEGABYTE)


def call(function, *arguments, environment=None):
    """The result of "module.function" in this package, and what its process used."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "message"
        file.write_bytes(pickle.dumps(arguments))
        usage = command(["-m", __name__, function, file], environment)
        return pickle.loads(file.read_bytes()), usage


def _serve(function, file):
    module, _, name = f"benchmarks.{function}".rpartition(".")
    result = getattr(importlib.import_module(module), name)(*pickle.loads(file.read_bytes()))
    file.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _serve(sys.argv[1], Path(sys.argv[2]))
