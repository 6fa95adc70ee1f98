"""Loops that take eight elements at a time, for compiled code.

    total = running_sum()
    for a in blocks(ages):
        survival[z, a] = exp(-Z[z, a])
        total += numbers[a] * survival[z, a]
    survivors = float(total)

A block indexes the last axis of a contiguous array, and gives *lanes*, on which + - * / act element
by element, as on a slice. The last block is cut short, so nothing past the end is read or written.
The compiler's own vectoriser gains nothing on loops as short as a stock's ages.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
DOUBLES, WHOLES, _MASK = (
    ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(1))
)
_SMALL = ir.IntType(32)
FUSED = ["contract"]


class _Value(types.Type):
    """A Numba type that is held as an LLVM structure of `members`."""

    def __init__(self, name: str, *members: Any) -> None:
        super().__init__(name)
        self.held_as = ir.LiteralStructType(members)

    def of(self, builder: Any, *members: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, members, self.held_as)


class _Blocks(types.SimpleIteratorType):
    held_as = ir.LiteralStructType([cgutils.intp_t.as_pointer(), cgutils.intp_t])  # next, stop


@register_model(_Value)
@register_model(_Blocks)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.held_as)


_BLOCK = _Value("block", cgutils.intp_t, _MASK)  # its start, and which lanes are in range
_LANES = _Value("lanes", DOUBLES, _MASK)
_SUM = _Value("running_sum", DOUBLES)


def each_lane(value: float, kind: Any = DOUBLES) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _SMALL(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_SMALL, WIDTH)(None))


def _keep_loops_plain(builder: Any) -> None:
    builder.function.attributes.add("optsize")  # no unrolling
    builder.function.attributes.add("noimplicitfloat")  # no vectors but those that are asked for


def _short_loops(_context: Any) -> Any:
    """Stop the compiler from unrolling or vectorising the caller's loops, as `blocks` also does."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        _keep_loops_plain(builder)
        return context.get_dummy_value()

    return types.none(), generate


def _blocks(_context: Any, size: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        _keep_loops_plain(builder)
        start = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
        return cgutils.make_anonymous_struct(builder, [start, arguments[0]], _Blocks.held_as)

    return _Blocks("blocks", _BLOCK)(types.intp), generate


def _block(_context: Any, start: Any, stop: Any) -> Any:
    """One block that begins anywhere, and is cut short at `stop`."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        _keep_loops_plain(builder)
        return _block_of(builder, *arguments)

    return _BLOCK(types.intp, types.intp), generate


def _block_of(builder: Any, start: Any, stop: Any) -> Any:
    left = _spread(builder, builder.sub(stop, start))
    mask = builder.icmp_signed("<", ir.Constant(WHOLES, list(range(WIDTH))), left)
    return _BLOCK.of(builder, start, mask)


@lower_builtin("iternext", _Blocks)
@iternext_impl(RefType.UNTRACKED)
def _next_block(_context: Any, builder: Any, _signature: Any, arguments: Any, result: Any) -> None:
    place, stop = cgutils.unpack_tuple(builder, arguments[0], 2)
    start = builder.load(place)
    builder.store(builder.add(start, start.type(WIDTH)), place)
    result.set_valid(builder.icmp_signed("<", start, stop))
    result.yield_(_block_of(builder, start, stop))


def _index_type(rank: int) -> Any:
    return types.Tuple([*[types.intp] * (rank - 1), _BLOCK]) if rank > 1 else _BLOCK


def _takes_block(array: Any, index: Any) -> bool:
    *rows, last = index if isinstance(index, types.Tuple) and len(index) else [index]
    return (
        last == _BLOCK
        and all(isinstance(row, types.Integer) for row in rows)
        and isinstance(array, types.Array)
        and (array.dtype, array.layout, array.ndim) == (types.float64, "C", len(rows) + 1)
    )


@type_callable(operator.getitem)
def _type_load(_context: Any) -> Any:
    def typer(array: Any, index: Any) -> Any:
        return _LANES(array, _index_type(array.ndim)) if _takes_block(array, index) else None

    return typer


@type_callable(operator.setitem)
def _type_store(_context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        if _takes_block(array, index) and array.mutable and (held := _operand(value)):
            return types.none(array, _index_type(array.ndim), held)
        return None

    return typer


def _locate(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> tuple[Any, Any]:
    *rows, block = cgutils.unpack_tuple(builder, index, kind.ndim) if kind.ndim > 1 else [index]
    start, mask = cgutils.unpack_tuple(builder, block, 2)
    array = context.make_array(kind)(context, builder, array)
    first = [*rows, start.type(0)]
    row = cgutils.get_item_pointer(context, builder, kind, array, first, wraparound=True)
    place = builder.gep(row, [start])
    return builder.bitcast(place, DOUBLES.as_pointer()), mask


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _has_masks(context: Any) -> bool:
    return "+avx" in context.codegen().magic_tuple()[2]


def _whole_or_masked(
    context: Any, builder: Any, mask: Any, whole: Callable[[], Any], masked: Callable[[], Any]
) -> None:
    """Where the processor must imitate a mask, only a short block pays for one."""
    if _has_masks(context):
        masked()
        return
    with builder.if_else(builder.extract_element(mask, _SMALL(WIDTH - 1))) as branches:
        for branch, emit in zip(branches, (whole, masked), strict=True):
            with branch:
                emit()


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place, mask = _locate(context, builder, signature.args[0], *arguments)
    name, found = f"llvm.masked.load.v{WIDTH}f64.p0", cgutils.alloca_once(builder, DOUBLES)
    operands = place, _SMALL(8), mask, each_lane(0)
    _whole_or_masked(
        context,
        builder,
        mask,
        lambda: builder.store(builder.load(place, align=8), found),
        lambda: builder.store(_call(builder, name, DOUBLES, *operands), found),
    )
    return _LANES.of(builder, builder.load(found), mask)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place, mask = _locate(context, builder, signature.args[0], *arguments[:2])
    name, value = f"llvm.masked.store.v{WIDTH}f64.p0", _doubles(builder, arguments[2])
    _whole_or_masked(
        context,
        builder,
        mask,
        lambda: builder.store(value, place, align=8),
        lambda: _call(builder, name, ir.VoidType(), value, place, _SMALL(8), mask),
    )
    return context.get_dummy_value()


for _rank in range(1, 7):
    lower_builtin(operator.getitem, types.Array, _index_type(_rank))(_load)
    lower_builtin(operator.setitem, types.Array, _index_type(_rank), types.Any)(_store)


def _operand(kind: Any) -> Any:
    if isinstance(kind, types.Integer | types.Float):
        return types.float64
    return _LANES if kind == _LANES else None


def _doubles(builder: Any, value: Any) -> Any:
    is_number = isinstance(value.type, ir.DoubleType)
    return _spread(builder, value) if is_number else builder.extract_value(value, 0)


def elementwise(formula: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of a formula of lanes and numbers, or None for other types."""
    operands = [_operand(kind) for kind in kinds]
    if None in operands or _LANES not in operands:
        return None

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        result = formula(builder, *(_doubles(builder, each) for each in arguments))
        return _LANES.of(
            builder, result, builder.extract_value(arguments[operands.index(_LANES)], 1)
        )

    return _LANES(*operands), generate


def _define(operation: Any, instruction: str) -> None:
    def formula(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=FUSED)

    def typer(left: Any, right: Any) -> Any:
        found = elementwise(formula, left, right)
        return found[0] if found else None

    type_callable(operation)(lambda _context: typer)
    for kinds in (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES):
        lower_builtin(operation, *kinds)(elementwise(formula, *kinds)[1])


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
type_callable(operator.neg)(lambda _context: lambda x: _LANES if x == _LANES else None)
lower_builtin(operator.neg, _LANES)(elementwise(ir.IRBuilder.fneg, _LANES)[1])


def _running_sum(_context: Any) -> Any:
    return _SUM(), lambda _context, builder, _signature, _arguments: _SUM.of(builder, each_lane(0))


for _add in operator.add, operator.iadd:
    type_callable(_add)(lambda _: lambda a, b: _SUM if (a, b) == (_SUM, _LANES) else None)
type_callable(float)(lambda _context: lambda x: types.float64 if x == _SUM else None)


@lower_builtin(operator.add, _SUM, _LANES)
def _add_to_sum(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    total = builder.extract_value(arguments[0], 0)
    terms, mask = cgutils.unpack_tuple(builder, arguments[1], 2)
    return _SUM.of(builder, builder.select(mask, builder.fadd(total, terms, flags=FUSED), total))


@lower_builtin(float, _SUM)
def _finish_sum(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    total = builder.extract_value(arguments[0], 0)
    while half := total.type.count // 2:
        halves = (
            builder.shuffle_vector(total, total, ir.VectorType(_SMALL, half)([*range(i, i + half)]))
            for i in (0, half)
        )
        total = builder.fadd(*halves)
    return builder.extract_element(total, _SMALL(0))


short_loops: Any = intrinsic(_short_loops)
blocks: Any = intrinsic(_blocks)
block: Any = intrinsic(_block)
running_sum: Any = intrinsic(_running_sum)
