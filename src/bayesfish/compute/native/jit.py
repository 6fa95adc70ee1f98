"""Numba compilation with a disk cache that cannot go stale, and is harmless when damaged."""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from platformdirs import user_cache_dir

# NumPy's error model: a division by zero gives inf, which the sampler rejects.
_OPTIONS = {"error_model": "numpy"}
_CHECKSUM_BYTES = 32
_GLUE = {str(Path(__file__).with_name(name)) for name in ("jit.py", "kernel.py", "memory.py")}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """Compile on first call. The result releases the GIL and is cached on disk."""
    return _cached(function, nogil=True, **_OPTIONS)


def allocation_free[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, for a loop that makes no array: it keeps no counts, so views cost nothing."""
    return _cached(function, nogil=True, _nrt=False, **_OPTIONS)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, for an inner step that allocates nothing: it is merged into its callers.

    It cannot return an array or be called from Python. It keeps no reference counts, and
    may reorder sums. NaN and inf keep their meaning.
    """
    options = {"forceinline": True, "_nrt": False, "fastmath": {"reassoc", "contract"}}
    return _cached(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options, **_OPTIONS)


def elementary[F: Callable[..., Any]](function: F) -> F:
    """As `compiled`, for a function of numbers: merged into its callers, but never reordered."""
    return _cached(function, forceinline=True, fastmath={"contract"}, **_OPTIONS)


def _cached(function: Any, **options: Any) -> Any:
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = _DiskCache(function)
    return dispatcher


def merged(function: Callable[..., Any]) -> Any:
    """Compiled only as a part of each caller: for a short function, or one with one caller."""
    return numba.njit(inline="always")(function)


@cache
def c_function(
    function: Callable[..., Any],
    signature: Any,
    wraps: Callable[..., Any] | None = None,
    detail: str = "",
) -> Any:
    """Compile to a C function, for callers that hold only its address.

    A closure can be cached if all that it holds is the function it `wraps`, and what `detail` says.
    """
    result = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    result._cache = _DiskCache(wraps or function, detail)
    result.compile()
    return result


def source_digest(function: Callable[..., Any]) -> str:
    """Digest of a function's module, each module it takes compiled code from, and the glue.

    Numba checks only the file that defines a function, so it would miss an edit to a callee.
    """
    files, pending = set(), [function]
    while pending:
        current = pending.pop()
        if current.__code__.co_filename not in files:
            files.add(current.__code__.co_filename)
            for item in current.__globals__.values():
                if type(item).__module__.startswith("numba.") and hasattr(item, "__wrapped__"):
                    pending.append(item.__wrapped__)
    sources = sorted(Path(file).read_bytes() for file in files | _GLUE if Path(file).is_file())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:20]


class _DiskCache(NullCache):
    """One file, with a checksum, for each signature.

    Numba's own cache fails on a damaged file or a full disk. It also numbers its files, so two
    processes that compile at once can leave one signature pointing at the code of another.
    """

    def __init__(self, function: Any, detail: str = "") -> None:
        if function.__closure__:
            raise TypeError("a closure cannot be cached: its source does not say what it does")
        root = Path(os.environ.get("BAYESFISH_CACHE") or user_cache_dir("bayesfish"))
        self._folder = root / source_digest(function)
        self._name = function.__name__
        self._identity = function.__module__, function.__code__.co_firstlineno, detail

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = (self._identity, signature, codegen.magic_tuple(), numba.__version__, sys.version)
        return self._folder / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold only in this process
            return
        code, path = serialize.dumps(result._reduce()), self._path(signature, result.codegen)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                unfinished.write_bytes(hashlib.sha256(code).digest() + code)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
