"""Numba compilation with a disk cache that cannot go stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import is_jitted
from platformdirs import user_cache_dir

# NumPy's error model: a division by zero gives inf, which the sampler rejects.
_OPTIONS = {"cache": True, "error_model": "numpy"}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """Compile on first call. The result releases the GIL and is cached on disk."""
    with _cache_for(function):
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, for an inner step that allocates nothing: it is merged into its callers.

    It cannot return an array or be called from Python. It keeps no reference counts, and
    may reorder sums. NaN and inf keep their meaning.
    """
    options = {"forceinline": True, "_nrt": False, "fastmath": {"reassoc", "contract"}}
    with _cache_for(function):
        return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options, **_OPTIONS)(
            function
        )


@cache
def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile to a C function, for callers that hold only its address."""
    with _cache_for(function):
        return numba.cfunc(signature, **_OPTIONS)(function)


def source_digest(function: Callable[..., Any]) -> str:
    """Digest of a function's module and of each module it takes compiled code from.

    Numba checks only the file that defines a function, so it would miss an edit to a callee.
    """
    files: set[str] = set()
    pending = [function]
    while pending:
        current = pending.pop()
        if current.__code__.co_filename not in files:
            files.add(current.__code__.co_filename)
            pending += [item.py_func for item in current.__globals__.values() if is_jitted(item)]
    sources = sorted(Path(file).read_bytes() for file in files if Path(file).is_file())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:20]


@cache
def _cache_root() -> Path:
    root = Path(os.environ.get("BAYESFISH_CACHE") or user_cache_dir("bayesfish"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="bayesfish-"))
    return root


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[None]:
    # Numba reads CACHE_DIR once, as a function is decorated.
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_root() / source_digest(function))
    try:
        yield
    finally:
        config.CACHE_DIR = previous
