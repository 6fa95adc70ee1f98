"""Results as a NumPy archive of plain arrays and JSON, which cannot run code when it is read."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def encode(result: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def variables(named: Mapping[Any, Any]) -> Any:
        return plain({name: (each.dims, each.to_numpy()) for name, each in named.items()})

    def plain(value: Any) -> Any:
        match value:
            case np.generic():
                return plain(value.item())
            case None | int() | float() | str():
                return value
            case np.ndarray() if value.dtype.kind in "biufU":
                arrays[str(len(arrays))] = value
                return ["array", str(len(arrays) - 1)]
            case np.ndarray():
                return ["cells", value.shape, plain(value.ravel().tolist())]
            case list() | tuple():
                return ["list" if isinstance(value, list) else "tuple", *map(plain, value)]
            case pd.DataFrame():
                columns = {name: cells.to_numpy() for name, cells in value.items()}
                return ["frame", plain(columns), plain(value.index.to_numpy())]
            case xr.Dataset():
                parts = variables(value.data_vars), variables(value.coords), plain(value.attrs)
                return ["dataset", *parts]
            case Mapping():
                return ["dict", *map(plain, value.items())]
        raise TypeError(f"a job's result cannot hold a {type(value).__name__}")

    layout = np.frombuffer(json.dumps(plain(result)).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, layout=layout, **arrays)
    return buffer.getvalue()


def decode(content: bytes) -> Any:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        builders: dict[str, Any] = {
            "list": list,
            "tuple": tuple,
            "dict": dict,
            "frame": lambda parts: pd.DataFrame(*parts),
            "dataset": lambda parts: xr.Dataset(*parts),
        }

        def restored(value: Any) -> Any:
            if not isinstance(value, list):
                return value
            kind, *parts = value
            if kind == "array":
                return arrays[parts[0]]
            if kind == "cells":
                return np.fromiter(restored(parts[1]), dtype=object).reshape(parts[0])
            return builders[kind]([restored(part) for part in parts])

        return restored(json.loads(arrays["layout"].tobytes()))
