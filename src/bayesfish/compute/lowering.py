"""Turning PyTensor graphs into tapes.

Each tensor becomes an array of workspace slots. Indexing, reshaping and broadcasting then only
rearrange slots, and cost nothing when the tape runs.
"""

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import TypeCastingOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.scalar import AND, OR
from pytensor.tensor import basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.compute.count_terms import CountTerms
from bayesfish.compute.instructions import interpreter
from bayesfish.compute.kernel import KernelOp
from bayesfish.compute.tapes import linear_algebra
from bayesfish.compute.tapes.array_recorder import ArrayRecorder
from bayesfish.compute.tapes.callback import Callback
from bayesfish.compute.tapes.elementwise import ASSOCIATIVE, record_scalar
from bayesfish.compute.tapes.tape import Recorder, Tape

_REARRANGING = (
    DimShuffle, JoinDims, SplitDims, basic.Split, basic.ExtractDiag, Reshape,
    SpecifyShape, subtensor.Subtensor, subtensor.AdvancedSubtensor,
)  # fmt: skip
_UNCHANGING = (TypeCastingOp, basic.TensorFromScalar, basic.ScalarFromTensor)


@dataclass(frozen=True)
class _Varying:
    slots: Integers


class Lowering:
    """Records graphs of the given inputs. Graphs share whatever they have in common."""

    def __init__(self, inputs: Mapping[Tensor, tuple[int, ...]]) -> None:
        self.recorder = Recorder(sum(map(math.prod, inputs.values())))
        self._seen: dict[Tensor, Any] = {}
        self.arrays = True  # whether large arrays may get array instructions
        self._writers = {each: ArrayRecorder(self.recorder, each) for each in (False, True)}
        start = 0
        for variable, size in inputs.items():
            self._seen[variable] = _Varying(start + np.arange(math.prod(size)).reshape(size))
            start += math.prod(size)

    @property
    def writer(self) -> ArrayRecorder:
        return self._writers[self.arrays]

    def bind(self, variable: Tensor, value: Tensor) -> None:
        """Let `variable` stand for `value` in every graph recorded from now on."""
        self._seen[variable] = self._walk([value], self._seen)[0]

    def bind_slots(self, variable: Tensor, slots: Integers) -> None:
        self._seen[variable] = _Varying(slots)

    def scalar_branch(self) -> "Lowering":
        """One with bindings of its own from here on, and only scalar instructions."""
        branch = copy.copy(self)
        branch._seen, branch.arrays = dict(self._seen), False
        return branch

    def slots(self, outputs: Sequence[Tensor]) -> list[Integers]:
        tensors = [pt.as_tensor(output) for output in outputs]
        return [self._slots(value) for value in self._walk(tensors, self._seen)]

    def _slots(self, value: Any) -> Integers:
        return value.slots if isinstance(value, _Varying) else self.writer.constants(value)

    def _walk(self, outputs: Sequence[Tensor], seen: dict[Tensor, Any]) -> list[Any]:
        def look_up(variable: Tensor) -> Any:
            if variable in seen:
                return seen[variable]
            if isinstance(variable, Constant):
                return variable.data
            if isinstance(variable, SharedVariable):
                return variable.get_value(borrow=True)
            raise ValueError(f"no value was given for {variable}")

        for node in toposort(outputs, blockers=list(seen)):
            results = self._node(node, [look_up(variable) for variable in node.inputs])
            seen.update(zip(node.outputs, results, strict=True))
        return [look_up(output) for output in outputs]

    def _node(self, node: Any, inputs: list[Any]) -> list[Any]:
        op = node.op
        if isinstance(op, CountTerms) and isinstance(inputs[1], _Varying):
            fixed = not isinstance(inputs[0], _Varying)
            if fixed and (sums := op.record(self.writer, inputs[0], inputs[1].slots)) is not None:
                return [_Varying(sums)]
        if isinstance(op, OpFromGraph):
            return self._walk(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        if isinstance(op, RandomVariable) and self.recorder.size:
            # Performing it would freeze one random draw into the tape.
            raise ValueError(f"{node.outputs[-1]} is random, but is not a variable of the model")
        varies = [isinstance(value, _Varying) for value in inputs]
        if isinstance(op, CheckParameterValue):
            return [self._checked(inputs[0], inputs[1:])]
        if not any(varies):
            return _perform(node, inputs)
        if isinstance(op, Shape | Shape_i):
            return _perform(node, [inputs[0].slots])
        if isinstance(op, _REARRANGING) and not any(varies[1:]):
            results = _perform(node, [inputs[0].slots, *inputs[1:]])
        else:
            results = self._record(node, inputs, varies) or self._call_back(node, inputs)
        return [_Varying(np.asarray(slots, dtype=np.int64)) for slots in results]

    def _checked(self, density: Any, conditions: list[Any]) -> Any:
        """As in PyMC, a parameter outside its range gives a log density of minus infinity."""
        if not any(isinstance(each, _Varying) or not each for each in conditions):
            return density
        recorder = self.writer
        valid = recorder.reduce(
            interpreter.MIN, np.array([self._slots(each) for each in conditions])
        )
        invalid = recorder.constant(-math.inf)
        return _Varying(recorder.apply(interpreter.SWITCH, self._slots(density), invalid, valid))

    def _record(self, node: Any, inputs: list[Any], varies: list[bool]) -> list[Any] | None:
        op, recorder, slots = node.op, self.writer, self._slots
        if isinstance(op, Elemwise):
            result = record_scalar(recorder, node, [slots(value) for value in inputs])
            return None if result is None else [result]
        if isinstance(op, _UNCHANGING):
            return [slots(inputs[0])]
        if isinstance(op, basic.Alloc) and not any(varies[1:]):
            return [np.broadcast_to(slots(inputs[0]), tuple(map(int, inputs[1:])))]
        if isinstance(op, basic.MakeVector):
            return [np.array([slots(value) for value in inputs])]
        if isinstance(op, basic.Join):
            return [np.concatenate([slots(value) for value in inputs], axis=op.axis)]
        if isinstance(op, CAReduce) and type(op.scalar_op) in ASSOCIATIVE:
            return [self._reduce(op, slots(inputs[0]), node.inputs[0].dtype)]
        if isinstance(op, CumOp):
            operation = interpreter.ADD if op.mode == "add" else interpreter.MUL
            rows = np.moveaxis(slots(inputs[0]), op.axis, 0)
            running = itertools.accumulate(rows, lambda a, b: recorder.apply(operation, a, b))
            return [np.moveaxis(np.array(list(running)).reshape(rows.shape), 0, op.axis)]
        core = op.core_op if isinstance(op, Blockwise) else op
        if isinstance(core, linear_algebra.OPERATIONS):
            result = linear_algebra.record_matrices(recorder, core, [*map(slots, inputs)])
            return None if result is None else [result]
        if isinstance(op, subtensor.IncSubtensor | subtensor.AdvancedIncSubtensor):
            if any(varies[2:]) or getattr(op, "ignore_duplicates", False):
                return None
            return [self._update(op, slots(inputs[0]), slots(inputs[1]), inputs[2:])]
        if isinstance(op, KernelOp):
            arrays = _unpack(slots(inputs[0]), op.input_shapes)
            outputs = self.recorder.call(op.kernel, arrays, op.output_shapes)
            return [np.concatenate([output.ravel() for output in outputs])]
        return None

    def _reduce(self, op: Any, slots: Integers, dtype: str) -> Integers:
        (operation, empty), writer = ASSOCIATIVE[type(op.scalar_op)], self.writer
        if isinstance(op.scalar_op, AND | OR) and dtype != "bool":
            slots = writer.apply(
                interpreter.LESS, writer.zero, writer.apply(interpreter.ABS, slots)
            )
        axes = sorted(range(slots.ndim) if op.axis is None else op.axis)
        kept = [size for axis, size in enumerate(slots.shape) if axis not in axes]
        merged = (math.prod(slots.shape[axis] for axis in axes), *kept)
        slots = np.moveaxis(slots, axes, range(len(axes))).reshape(merged)
        return writer.reduce(operation, slots, empty)

    def _update(self, op: Any, target: Integers, source: Integers, indices: list[Any]) -> Integers:
        index: Any = subtensor.unflatten_index_variables(indices, op.idx_list)
        positions = np.arange(target.size).reshape(target.shape)[index]
        places, added = np.ravel(positions), np.broadcast_to(source, positions.shape).ravel()
        result = target.flatten()
        if op.set_instead_of_inc:
            result[places] = added
        else:
            reached, counts = np.unique(places, return_counts=True)
            sums = self.writer.ragged_sums(added[np.argsort(places, kind="stable")], counts)
            result[reached] = self.writer.apply(interpreter.ADD, result[reached], sums)
        return result.reshape(target.shape)

    def _call_back(self, node: Any, inputs: list[Any]) -> list[Integers]:
        known = {i: value for i, value in enumerate(inputs) if not isinstance(value, _Varying)}
        varying = [value.slots for value in inputs if isinstance(value, _Varying)]
        callback = Callback(node, known, [slots.shape for slots in varying])
        return self.recorder.call(callback, varying, callback.shapes)


def _perform(node: Any, inputs: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        if isinstance(node.op, Elemwise | Blockwise | CAReduce):
            node.op.prepare_node(node, None, None, "py")
        node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def _unpack(flat: Any, shapes: Sequence[tuple[int, ...]]) -> list[Any]:
    """Cut the last axis into arrays of `shapes`."""
    stops = itertools.accumulate(map(math.prod, shapes))
    return [
        flat[..., stop - math.prod(size) : stop].reshape(flat.shape[:-1] + size)
        for size, stop in zip(shapes, stops, strict=True)
    ]


@dataclass(frozen=True)
class Function:
    """Several tensors as a function of a batch of flat inputs."""

    tape: Tape
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, lowering: Lowering, outputs: Sequence[Tensor]) -> "Function":
        slots = lowering.slots(outputs)
        return cls(lowering.recorder.tape(slots), tuple(each.shape for each in slots))

    def __call__(self, points: Floats) -> list[Floats]:
        return _unpack(self.tape.evaluate(points), self.shapes)


def evaluate(outputs: Sequence[Tensor], draws: Mapping[Tensor, Floats]) -> list[Floats]:
    """Evaluate tensors for each draw: the first axis of every array given and returned."""
    lowering = Lowering({variable: values.shape[1:] for variable, values in draws.items()})
    columns = [values.reshape(len(values), -1) for values in draws.values()]
    return Function.of(lowering, outputs)(np.hstack(columns) if columns else np.empty((1, 0)))


def constant_values(outputs: Sequence[Tensor]) -> list[Floats]:
    """Evaluate tensors that have no inputs."""
    return [values[0] for values in evaluate(outputs, {})]
