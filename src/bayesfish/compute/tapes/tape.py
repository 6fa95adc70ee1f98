"""Recording scalar instructions, and the tapes cut from a recording."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.native.memory import LAYOUT_WIDTH
from bayesfish.compute.tapes.assembly import Assembly
from bayesfish.compute.tapes.schedule import needed, schedule
from bayesfish.compute.tapes.slot_table import SlotTable
from bayesfish.compute.tapes.steps import Call, Elementwise, Routine, Scalar, Step

_SLOTS_A_THREAD, _MOST_THREADS = 20_000_000, 4  # about a twentieth of a second each
WITH_CONSTANT = {op.ADD: op.SHIFT, op.MUL: op.SCALE, op.MUL_ADD: op.SCALE_ADD}


@dataclass(frozen=True)
class Tape:
    """Instructions that turn the first `size` slots of a workspace into `outputs`."""

    size: int
    runs: Integers
    code: Any
    kernels: Integers
    workspace: Floats
    outputs: Integers
    owners: tuple[object, ...]  # keeps alive what `kernels` points to

    @property
    def holds_the_gil(self) -> bool:
        return any(getattr(owner, "holds_the_gil", False) for owner in self.owners)

    def evaluate(self, points: Floats) -> Floats:
        """The outputs for each row of `points`."""
        points = np.array(points, dtype=float, order="C").reshape(len(points), self.size)
        results = np.empty((len(points), self.outputs.size))

        def fill(rows: Floats, found: Floats) -> None:
            workspace = self.workspace.copy()
            op.forward_many(
                self.runs, self.code, self.kernels, workspace, rows, self.outputs, found
            )

        count = min(len(points) * len(self.workspace) // _SLOTS_A_THREAD, _MOST_THREADS)
        if count < 2 or self.holds_the_gil:
            fill(points, results)
        else:
            with ThreadPoolExecutor(count) as pool:
                list(pool.map(fill, np.array_split(points, count), np.array_split(results, count)))
        return results

    @cached_property
    def _room(self) -> tuple[Floats, Floats]:
        """Kept between calls: fresh memory would cost a large tape more than its gradient does."""
        return self.workspace.copy(), np.empty_like(self.workspace)

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """The first output and its gradient. Two threads may not call this at once."""
        workspace, adjoint = self._room
        workspace[: self.size] = point
        output = int(self.outputs[0])
        value = op.differentiate(self.runs, self.code, self.kernels, workspace, adjoint, output)
        return value, adjoint[: self.size].copy()


class Recorder:
    """Collects instructions, folding constants and sharing repeats element by element.

    So a model may be written with dense arrays and masks and still pay only for what varies.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._values: list[float | None] = [None] * size  # None where a slot varies
        self._constants: dict[float | None, int] = {}
        self._steps: list[Step] = []
        self.table = SlotTable(self._values, self._steps)
        self._made: dict[tuple[int, int, int, int], int] = {}
        self._called: dict[tuple[Routine, bytes, bytes], list[Integers]] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> int:
        key = None if math.isnan(value) else value
        if key not in self._constants:
            self._constants[key] = len(self._values)
            self._values.append(value)
        return self._constants[key]

    def constants(self, values: Any) -> Integers:
        values = np.asarray(values, dtype=float)
        slots = [self.constant(value) for value in values.ravel().tolist()]
        return np.array(slots, dtype=np.int64).reshape(values.shape)

    def allocate(self, values: Sequence[float | None]) -> Integers:
        """New slots, side by side: constants, or None for the results of a step."""
        self._values += values
        return np.arange(len(self._values) - len(values), len(self._values))

    def append(self, step: Step) -> None:
        self._steps.append(step)

    def apply(self, operation: int, *operands: Any) -> Integers:
        """Record one operation on arrays of slots, which broadcast together."""
        arrays = np.broadcast_arrays(*operands, *[self.zero] * (3 - len(operands)))
        columns = [array.ravel().tolist() for array in arrays]
        slots = [self.emit(operation, a, b, c) for a, b, c in zip(*columns, strict=True)]
        return np.array(slots, dtype=np.int64).reshape(arrays[0].shape)

    def copies(self, slots: Integers) -> Integers:
        """New slots with the same values, each its own, so that slopes by them can be taken."""
        first = len(self._values)
        for source in slots.tolist():
            self._steps.append((op.COPY, len(self._values), source, self.zero, self.zero))
            self._values.append(None)
        return np.arange(first, len(self._values))

    def scalar_steps(self, inputs: Integers, outputs: Integers) -> list[Scalar]:
        """The instructions (operation, result, a, b, c) that lead from some slots to others."""
        reached, path = set(inputs.tolist()), []
        for step in needed(self._steps, outputs, len(self._values))[0]:
            if isinstance(step, tuple) and not reached.isdisjoint(step[2:]):
                reached.add(step[1])
                path.append(step)
            elif not isinstance(step, tuple) and not reached.isdisjoint(step.sources.flat):
                raise NotImplementedError("the slopes of a kernel or array step cannot be recorded")
        return path

    def emit(self, operation: int, a: int, b: int, c: int) -> int:
        """Record one operation on single slots."""
        values = self._values
        x, y, z = values[a], values[b], values[c]
        if x is not None and y is not None and z is not None:
            return self.constant(op.operate(operation, x, y, z))
        if operation in WITH_CONSTANT and x is not None:
            a, b, x, y = b, a, y, x
        if (shortcut := self._simplify(operation, a, b, c)) is not None:
            return shortcut
        if y is not None:
            operation = WITH_CONSTANT.get(operation, operation)
        key = (operation, a, b, c)
        if key not in self._made:
            self._made[key] = slot = len(values)
            values.append(None)
            self._steps.append((operation, slot, a, b, c))
        return self._made[key]

    def _simplify(self, operation: int, a: int, b: int, c: int) -> int | None:
        zero, one, y = self.zero, self.one, self._values[b]
        if operation == op.MUL_ADD:
            if b == zero:
                return c
            if c == zero:
                return self.emit(op.MUL, a, b, zero)
        elif operation == op.MUL:
            return zero if b == zero else a if b == one else None
        elif operation == op.ADD:
            return a if b == zero else None
        elif operation == op.SUB and y is not None:
            return self.emit(op.ADD, a, self.constant(-y), zero)
        elif operation == op.DIV and y:
            return self.emit(op.MUL, a, self.constant(1 / y), zero)
        elif operation == op.POW and y in (0, 1, 2):
            return one if y == 0 else a if y == 1 else self.emit(op.MUL, a, a, zero)
        elif operation == op.SWITCH and (a == b or self._values[c] is not None):
            return b if c == zero else a
        return None

    def reduce(self, operation: int, slots: Integers, empty: float = 0.0) -> Integers:
        """Combine along the first axis, pairwise for accuracy."""
        if len(slots) == 0:
            return np.full(slots.shape[1:], self.constant(empty))
        while len(slots) > 1:
            half = len(slots) // 2
            pairs = self.apply(operation, slots[:half], slots[half : 2 * half])
            slots = np.concatenate([pairs, slots[2 * half :]])
        return np.asarray(slots[0])

    def call(
        self, routine: Routine, inputs: Sequence[Integers], shapes: Sequence[tuple[int, ...]]
    ) -> list[Integers]:
        """Record a call whose outputs have `shapes`."""
        layout = block_layout([*(slots.shape for slots in inputs), *shapes])
        sources = np.concatenate([slots.ravel() for slots in inputs])
        key = (routine, layout.tobytes(), sources.tobytes())
        if key not in self._called:
            start, values = len(self._values), self.table.values(sources)
            varies = np.isnan(values)
            known = values.astype(object)
            known[varies] = None
            copies = self.allocate(known.tolist())[varies]
            code = np.full((len(copies), 4), self.zero, dtype=np.int32)
            code[:, 0], code[:, 1] = copies, sources[varies]
            outputs = [self.allocate([None] * math.prod(each)).reshape(each) for each in shapes]
            self._steps += [
                Elementwise(op.COPY, code),
                Call(routine, layout, start, start + sources.size, len(self._values)),
            ]
            self._called[key] = outputs
        return self._called[key]

    def tape(self, outputs: Sequence[Integers]) -> Tape:
        """The shortest tape that computes `outputs`."""
        wanted = np.concatenate([np.empty(0, dtype=np.int64), *map(np.ravel, outputs)])
        plan = schedule(self._steps, wanted, len(self._values))
        parts = Assembly(plan, self.table.values(slice(None)), self.size, self.zero)
        return Tape(
            size=self.size,
            runs=np.array(parts.runs, dtype=np.int64).reshape(-1, 3),
            code=parts.code(),
            kernels=np.array(parts.kernels, dtype=np.int64).reshape(-1, 3),
            workspace=parts.workspace(),
            outputs=parts.places[wanted],
            owners=tuple(parts.owners),
        )


def block_layout(shapes: Sequence[tuple[int, ...]]) -> Integers:
    """One row (offset, sizes) for each of several arrays laid end to end."""
    layout = np.ones((len(shapes), LAYOUT_WIDTH), dtype=np.int64)
    offset = 0
    for row, shape in zip(layout, shapes, strict=True):
        sizes = shape if len(shape) < LAYOUT_WIDTH else (math.prod(shape),)
        row[: 1 + len(sizes)] = offset, *sizes
        offset += math.prod(shape)
    return layout
