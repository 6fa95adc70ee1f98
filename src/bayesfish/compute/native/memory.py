"""Array views of raw addresses, for code called through C function pointers.

A kernel sees its arrays through two addresses: a float64 workspace, and a layout with one row
(offset, then sizes) for each array, inputs first.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LAYOUT_WIDTH = 7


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


def viewer(arrays: type, places: Sequence[tuple[int, int]]) -> Any:
    """A compiled function of (workspace, layout) that gives the NamedTuple `arrays`.

    `places` has, for each field, its row of the layout and its number of dimensions.
    """
    kinds = [types.Array(types.float64, rank, "C") for _, rank in places]
    result = types.BaseTuple.from_types(kinds, arrays)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        workspace = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        layout = builder.inttoptr(arguments[1], cgutils.intp_t.as_pointer())
        views = []
        for kind, (row, rank) in zip(kinds, places, strict=True):
            offset, *shape = (
                builder.load(builder.gep(layout, [cgutils.intp_t(LAYOUT_WIDTH * row + column)]))
                for column in range(1 + rank)
            )
            strides = [cgutils.intp_t(8)]
            for size in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], size))
            view = context.make_array(kind)(context, builder)
            data = builder.gep(workspace, [offset])
            context.populate_array(
                view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
            )
            views.append(view._getvalue())
        return context.make_tuple(builder, result, views)

    @intrinsic
    def view(_context: Any, workspace: Any, layout: Any) -> Any:
        return result(types.int64, types.int64), generate

    return view
