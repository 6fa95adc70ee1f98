"""How array instructions reach the workspace, and what they need of lanes beyond arithmetic."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from bayesfish.compute.native.simd import each_lane, elementwise


def _as_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))


def _doubles(_context: Any, address: Any) -> Any:
    """The numbers at an address, to be taken one at a time."""
    return types.CPointer(types.float64)(types.int64), _as_pointer


def _integers(_context: Any, address: Any) -> Any:
    return types.CPointer(types.int64)(types.int64), _as_pointer


def _row_at(_context: Any, address: Any, start: Any, length: Any) -> Any:
    """Neighbouring numbers as an array, to be taken in blocks."""
    kind = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        row, size = context.make_array(kind)(context, builder), arguments[2].type(8)
        data = builder.gep(builder.inttoptr(arguments[0], row.data.type), [arguments[1]])
        layout = {"shape": [arguments[2]], "strides": [size], "itemsize": size}
        context.populate_array(row, data=data, meminfo=None, **layout)
        return row._getvalue()

    return kind(types.int64, types.int64, types.int64), generate


def _spread(_context: Any, number: Any, like: Any) -> Any:
    """A number in each of the lanes that `like` has."""
    return elementwise(lambda _builder, number, _like: number, number, like)


def _unless_zero(_context: Any, test: Any, values: Any) -> Any:
    """`values`, but zero wherever `test` is, even in place of NaN."""

    def formula(builder: Any, test: Any, values: Any) -> Any:
        return builder.select(
            builder.fcmp_unordered("!=", test, each_lane(0)), values, each_lane(0)
        )

    return elementwise(formula, test, values)


doubles: Any = intrinsic(_doubles)
integers: Any = intrinsic(_integers)
row_at: Any = intrinsic(_row_at)
spread: Any = intrinsic(_spread)
unless_zero: Any = intrinsic(_unless_zero)
