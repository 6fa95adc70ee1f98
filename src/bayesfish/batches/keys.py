"""The key under which a job's result is kept: a digest of all that could change it."""

import dataclasses
import hashlib
import inspect
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (
    "arviz-stats", "numba", "numpy", "nutpie", "pandas", "pymc", "pytensor", "scipy", "xarray",
)  # fmt: skip


class _CannotDigest(Exception):
    """A value whose content cannot be read in full, such as a closure."""


@cache
def code_digest() -> str:
    """Of this package's source, and the versions of Python and the numerical libraries."""
    sources = {
        path.relative_to(_PACKAGE).as_posix(): path.read_bytes()
        for path in sorted(_PACKAGE.rglob("*.py"))
    }
    return _digest([sources, sys.version_info[:2], [version(name) for name in _LIBRARIES]])


def job_key(function: Callable[..., Any], inputs: Mapping[str, Any]) -> str | None:
    """None where a change could go unseen. Such a job is run every time."""
    if _edited_since_import():
        return None
    try:
        name = _importable_name(function)
        source = Path(inspect.getfile(function)).read_bytes()
        return _digest([code_digest(), name, source, inputs])
    except (_CannotDigest, OSError):
        return None


def _edited_since_import() -> bool:
    """The code that runs may then differ from the files that the key digests."""
    imported, now = sys.modules[_PACKAGE.name]._IMPORTED_AT, time.time()
    return any(imported < path.stat().st_mtime <= now for path in _PACKAGE.rglob("*.py"))


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _importable_name(function: Any) -> str:
    if not inspect.isfunction(function) or "<" in function.__qualname__:
        raise _CannotDigest
    return f"{function.__module__}.{function.__qualname__}"


def _pieces(value: Any) -> Iterator[bytes]:
    yield f"{type(value).__module__}.{type(value).__qualname__}".encode()
    if isinstance(value, bytes):
        yield value
    elif value is None or isinstance(value, int | float | str | range | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    else:
        content = _content(value)
        yield str(len(content)).encode()
        for each in content:
            yield from _pieces(each)


def _content(value: Any) -> list[Any]:
    match value:
        case list() | tuple():
            return list(value)
        case np.ndarray():
            return [value.shape, value.ravel().tolist()]
        case pd.DataFrame():
            return list(value.items())
        case pd.Series():
            return [value.name, value.index.to_numpy(), value.to_numpy()]
        case xr.DataTree():
            return [(node.path, node.to_dataset()) for node in value.subtree]
        case xr.Dataset():
            return [dict(value.variables), list(value.coords), value.attrs]
        case xr.DataArray():
            return [value.name, value.variable, dict(value.coords.variables)]
        case xr.Variable():
            return [value.dims, value.to_numpy(), value.attrs]
        case Mapping():
            return list(value.items())
        case np.random.SeedSequence():
            return [value.state]
    # The behaviour of anything else is known only if its source is part of `code_digest`.
    home = value.__module__ if inspect.isfunction(value) else type(value).__module__
    if home.partition(".")[0] != _PACKAGE.name:
        raise _CannotDigest
    if isinstance(value, BaseModel):
        return [vars(value), sorted(value.model_fields_set), value.__pydantic_private__]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return [_importable_name(value)]
