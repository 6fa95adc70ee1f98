"""Eight numbers at a time, for array loops whose rows may be short.

LLVM's own vectoriser pays only on long rows, and is slow to compile. Here the last, partial step
of a row is masked instead. A processor with narrower registers splits each operation.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)
_ALIGNMENT = ir.Constant(_INT32, 8)


class _Lanes(types.Type):
    pass


_LANES, _DOUBLES = _Lanes("lanes"), types.CPointer(types.float64)
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(signature: Any) -> Any:
    """Make a function of (builder, *operands), which writes LLVM code, callable from Numba."""

    def define(write: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
            return write(builder, *operands) or context.get_dummy_value()

        typed = signature, generate
        by_count = {
            1: lambda _context, a: typed,
            2: lambda _context, a, b: typed,
            3: lambda _context, a, b, c: typed,
            4: lambda _context, a, b, c, d: typed,
        }
        return intrinsic(by_count[len(signature.args)])

    return define


def _call(builder: Any, name: str, result: Any, *operands: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, operands, **options)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.Constant(_INT32, 0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _place(builder: Any, array: Any, at: Any, count: Any) -> tuple[Any, Any]:
    numbers = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    address = builder.bitcast(builder.gep(array, [at]), _VECTOR.as_pointer())
    return address, builder.icmp_signed("<", numbers, _spread(builder, count))


def _is_whole(builder: Any, count: Any) -> Any:
    return builder.icmp_signed(">=", count, ir.Constant(count.type, WIDTH))


@_instruction(_DOUBLES(types.int64))
def doubles(builder: Any, address: Any) -> Any:
    """The numbers at an address, to be indexed with no check."""
    return builder.inttoptr(address, _DOUBLE.as_pointer())


@_instruction(types.CPointer(types.int64)(types.int64))
def integers(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, ir.IntType(64).as_pointer())


@_instruction(_LANES(_DOUBLES, types.int64, types.int64))
def load(builder: Any, array: Any, at: Any, count: Any) -> Any:
    """Up to `count` numbers. The other lanes are zero."""
    address, mask = _place(builder, array, at, count)
    result = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(_is_whole(builder, count)) as (whole, partial):
        with whole:
            builder.store(builder.load(address, align=8), result)
        with partial:
            operands = address, _ALIGNMENT, mask, _ZEROS
            builder.store(_call(builder, f"masked.load.v{WIDTH}f64.p0", _VECTOR, *operands), result)
    return builder.load(result)


@_instruction(types.void(_DOUBLES, types.int64, types.int64, _LANES))
def store(builder: Any, array: Any, at: Any, count: Any, values: Any) -> None:
    address, mask = _place(builder, array, at, count)
    with builder.if_else(_is_whole(builder, count)) as (whole, partial):
        with whole:
            builder.store(values, address, align=8)
        with partial:
            operands = values, address, _ALIGNMENT, mask
            _call(builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), *operands)


@_instruction(types.float64(_LANES))
def total(builder: Any, values: Any) -> Any:
    name, start = f"vector.reduce.fadd.v{WIDTH}f64", ir.Constant(_DOUBLE, -0.0)
    return _call(builder, name, _DOUBLE, start, values, fastmath=("reassoc",))


@_instruction(_LANES(_LANES, _LANES, _LANES))
def times_plus(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, f"fmuladd.v{WIDTH}f64", _VECTOR, a, b, c)


@_instruction(_LANES(_LANES, _LANES))
def unless_zero(builder: Any, test: Any, values: Any) -> Any:
    """`values`, but zero wherever `test` is, even in place of NaN."""
    return builder.select(builder.fcmp_unordered("!=", test, _ZEROS), values, _ZEROS)


spread = _instruction(_LANES(types.float64))(_spread)
plus, minus, times, over = (
    _instruction(_LANES(_LANES, _LANES))(getattr(ir.IRBuilder, name))
    for name in ("fadd", "fsub", "fmul", "fdiv")
)
