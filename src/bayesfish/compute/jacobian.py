"""Sparse derivatives of recorded values, as more instructions, so that they have gradients too."""

from collections.abc import Callable, Iterator

from bayesfish.arrays import Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.tapes.tape import Recorder

# By the position of an input, the slot of the derivative by it. Those that are always 0 are absent.
type Slopes = dict[int, int]


def jacobian(recorder: Recorder, inputs: Integers, outputs: Integers) -> list[Slopes]:
    """The slopes of each output, which must follow from the inputs by scalar instructions."""
    found: dict[int, Slopes] = {slot: {i: recorder.one} for i, slot in enumerate(inputs.tolist())}
    for operation, result, *operands in recorder.scalar_steps(inputs, outputs):
        slopes: Slopes = {}
        for operand, partial in zip(
            operands, _partials(recorder, operation, result, *operands), strict=False
        ):
            if operand in found:
                factor = partial()
                for i, slope in found[operand].items():
                    slopes[i] = recorder.emit(
                        op.MUL_ADD, factor, slope, slopes.get(i, recorder.zero)
                    )
        found[result] = {i: slope for i, slope in slopes.items() if slope != recorder.zero}
    return [found.get(slot, {}) for slot in outputs.tolist()]


def _partials(
    recorder: Recorder, operation: int, result: int, a: int, b: int, c: int
) -> Iterator[Callable[[], int]]:
    """By each operand in turn. One is recorded only if it is called."""
    zero, one, minus_one = recorder.zero, recorder.one, recorder.constant(-1.0)

    def emit(operation: int, first: int, second: int = zero, third: int = zero) -> int:
        return recorder.emit(operation, first, second, third)

    match operation:
        case op.COPY | op.SHIFT | op.ADD:
            yield from (lambda: one, lambda: one)
        case op.SUB:
            yield from (lambda: one, lambda: minus_one)
        case op.MUL | op.SCALE | op.MUL_ADD | op.SCALE_ADD:
            yield from (lambda: b, lambda: a, lambda: one)
        case op.DIV:
            yield lambda: emit(op.DIV, one, b)
            yield lambda: emit(op.MUL, emit(op.DIV, result, b), minus_one)
        case op.POW:
            yield lambda: emit(op.MUL, b, emit(op.DIV, result, a))
            yield lambda: emit(op.MUL, result, emit(op.LOG, a))
        case op.EXP:
            yield lambda: result
        case op.EXPM1:
            yield lambda: emit(op.ADD, result, one)
        case op.LOG:
            yield lambda: emit(op.DIV, one, a)
        case op.LOG1P:
            yield lambda: emit(op.DIV, one, emit(op.ADD, a, one))
        case op.SQRT:
            yield lambda: emit(op.DIV, recorder.constant(0.5), result)
        case op.SIGMOID:
            yield lambda: emit(op.MUL, result, emit(op.SUB, one, result))
        case op.SOFTPLUS:
            yield lambda: emit(op.SIGMOID, a)
        case op.MAX | op.MIN:
            yield lambda: emit(op.EQUAL, result, a)
            yield lambda: emit(op.SUB, one, emit(op.EQUAL, result, a))
        case op.SWITCH:
            yield lambda: emit(op.SWITCH, one, zero, c)
            yield lambda: emit(op.SWITCH, zero, one, c)
        case op.LESS | op.LESS_EQUAL | op.EQUAL:
            pass
        case _:
            raise NotImplementedError(f"instruction {operation} has no recorded derivative")
