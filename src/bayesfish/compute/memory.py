"""Array views of raw addresses, for code called through C function pointers.

A kernel sees its arrays through two addresses: a float64 workspace, and a layout with one row
(offset, size, size, size) for each array, inputs first, in the order declared.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from bayesfish.arrays import Floats
from bayesfish.compute.jit import compiled

LAYOUT_WIDTH = 4


@intrinsic
def pointer(_context: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


@intrinsic
def call_address(_context: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call a C function of three 64-bit integers."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 3)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64, types.int64), generate


@compiled
def _row(layout: int, position: int) -> Any:
    return carray(pointer(layout + 8 * LAYOUT_WIDTH * position), LAYOUT_WIDTH, np.int64)


@compiled
def vector(workspace: int, layout: int, position: int) -> Floats:
    """A kernel's one-dimensional array. A scalar is a vector of length one."""
    row = _row(layout, position)
    return carray(pointer(workspace + 8 * row[0]), row[1], np.float64)


@compiled
def matrix(workspace: int, layout: int, position: int) -> Floats:
    row = _row(layout, position)
    return carray(pointer(workspace + 8 * row[0]), (row[1], row[2]), np.float64)


@compiled
def cube(workspace: int, layout: int, position: int) -> Floats:
    row = _row(layout, position)
    return carray(pointer(workspace + 8 * row[0]), (row[1], row[2], row[3]), np.float64)
