"""Recording operations on large arrays whole, with no Python for each element."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.tapes.steps import Elementwise, Pass, Step, Sums
from bayesfish.compute.tapes.tape import WITH_CONSTANT, Recorder

# Smaller arrays are recorded element by element, which also finds repeats between arrays.
_LARGE = 64
_LONG_SUM = 6


class ArrayRecorder:
    """Folds constants and masks as `Recorder` does. If not `enabled`, it leaves all to that."""

    def __init__(self, recorder: Recorder, enabled: bool) -> None:
        self.scalars, self.enabled = recorder, enabled
        self.zero, self.one, self.constant = recorder.zero, recorder.one, recorder.constant
        self.values, self.makers = recorder.table.values, recorder.table.makers
        self._made: dict[bytes, Integers] = {}

    def gains(self, size: int) -> bool:
        """Whether work on so many elements is better done by an array instruction."""
        return self.enabled and size >= _LARGE

    def once(self, key: Sequence[Any], record: Callable[[], Integers]) -> Integers:
        """What `record` gave when first called with this key, a list of arrays and plain values."""
        digest = hashlib.sha256()
        for part in key:
            is_array = isinstance(part, np.ndarray)
            digest.update(repr((part.shape, part.dtype.str) if is_array else part).encode())
            digest.update(part.tobytes() if is_array else b"")
        if digest.digest() not in self._made:
            self._made[digest.digest()] = record()
        return self._made[digest.digest()]

    def step(self, key: Sequence[Any], size: int, make: Callable[[Integers], Step]) -> Integers:
        """The `size` results of a step, which `make` builds if it is new."""

        def record() -> Integers:
            results = self.scalars.allocate([None] * size)
            self.scalars.append(make(results))
            return results

        return self.once(key, record)

    def constants(self, values: Any) -> Integers:
        values = np.asarray(values, dtype=float)
        if not self.gains(values.size):
            return self.scalars.constants(values)
        (small,) = compact(values)
        distinct, which = np.unique(small, return_inverse=True)
        if not self.gains(distinct.size):
            slots = self.scalars.constants(distinct)
        else:
            slots = self.once([distinct], lambda: self.scalars.allocate(distinct.tolist()))
            slots = np.select([distinct == 0, distinct == 1], [self.zero, self.one], slots)
        return np.broadcast_to(slots[which].reshape(small.shape), values.shape)

    def apply(self, operation: int, *operands: Any) -> Integers:
        """Record one operation on arrays of slots, which broadcast together."""
        arrays = np.broadcast_arrays(*operands, *[self.zero] * (3 - len(operands)))
        if not self.gains(arrays[0].size):
            return self.scalars.apply(operation, *arrays)
        small = compact(*arrays)
        slots = self._folded(operation, *(each.ravel().astype(np.int64) for each in small))
        return np.broadcast_to(slots.reshape(small[0].shape), arrays[0].shape)

    def _folded(self, operation: int, a: Integers, b: Integers, c: Integers) -> Integers:
        x, y, z = self.values(a), self.values(b), self.values(c)
        if operation in WITH_CONSTANT:
            swap = ~np.isnan(x)
            a, b = np.where(swap, b, a), np.where(swap, a, b)
            x, y = np.where(swap, y, x), np.where(swap, x, y)
        known = ~np.isnan(y)
        cases: list[tuple[Any, Callable[[Any], Any]]] = [
            (
                known & ~np.isnan(x) & ~np.isnan(z),
                lambda i: self.constants(_computed(operation, x[i], y[i], z[i])),
            )
        ]
        if operation == op.MUL_ADD:
            cases += [(y == 0, c.__getitem__), (z == 0, lambda i: self.apply(op.MUL, a[i], b[i]))]
        elif operation == op.MUL:
            cases += [(y == 0, lambda _: self.zero), (y == 1, a.__getitem__)]
        elif operation == op.ADD:
            cases += [(y == 0, a.__getitem__)]
        elif operation == op.SUB:
            cases += [(known, lambda i: self.apply(op.ADD, a[i], self.constants(-y[i])))]
        elif operation == op.DIV:
            divisor = known & (y != 0)
            cases += [(divisor, lambda i: self.apply(op.MUL, a[i], self.constants(1 / y[i])))]
        elif operation == op.POW:
            cases += [(y == 0, lambda _: self.one), (y == 1, a.__getitem__)]
            cases += [(y == 2, lambda i: self.apply(op.MUL, a[i], a[i]))]
        elif operation == op.SWITCH:
            cases += [(z == 0, b.__getitem__), (~np.isnan(z) | (a == b), a.__getitem__)]
        if operation in WITH_CONSTANT:
            cases += [(known, lambda i: self._emit(operation, a[i], b[i], c[i], constant=True))]
        return by_cases(a.size, [*cases, (True, lambda i: self._emit(operation, a[i], b[i], c[i]))])

    def _emit(
        self, operation: int, a: Integers, b: Integers, c: Integers, constant: bool = False
    ) -> Integers:
        pairs = np.unique(a << 32 | b, return_inverse=True)[1]
        _, firsts, which = np.unique(pairs << 32 | c, return_index=True, return_inverse=True)
        kept = np.sort(firsts)  # in the array's own order, so that its rows stay together
        operands = a[kept], b[kept], c[kept]
        if not self.gains(kept.size):
            slots = self.scalars.apply(operation, *operands)
        else:
            code = WITH_CONSTANT[operation] if constant else operation
            slots = self.step(
                [code, *operands], kept.size, lambda results: _rows(code, results, *operands)
            )
        return slots[np.searchsorted(kept, firsts)[which]]

    def reduce(self, operation: int, slots: Integers, empty: float = 0.0) -> Integers:
        """Combine along the first axis."""
        if len(slots) == 0:
            return np.full(slots.shape[1:], self.constant(empty))
        if operation == op.ADD and len(slots) >= _LONG_SUM and self.gains(slots.size):
            rows = slots.reshape(len(slots), -1).T
            if len(rows) == 1 or np.mean(np.diff(rows) == 1) > 0.5:
                varied = rows != self.zero
                totals = self.ragged_sums(rows[varied], varied.sum(axis=1))
                return totals.reshape(slots.shape[1:])
        while len(slots) > 1:
            half = len(slots) // 2
            pairs = self.apply(operation, slots[:half], slots[half : 2 * half])
            slots = np.concatenate([pairs, slots[2 * half :]])
        return np.asarray(slots[0])

    def ragged_sums(self, cells: Integers, lengths: Integers) -> Integers:
        """As `sums`, by plain additions where rows are short."""
        longest, starts = lengths.max(initial=0), np.cumsum(lengths) - lengths
        if longest >= _LONG_SUM and self.gains(cells.size):
            return self.sums(cells, lengths)
        totals = np.full(len(lengths), self.zero)
        for i in range(longest):
            rows = lengths > i
            totals[rows] = self.apply(op.ADD, totals[rows], cells[starts[rows] + i])
        return totals

    def sums(
        self, cells: Integers, lengths: Integers, term: Pass | None = None, counts: Any = None
    ) -> Integers:
        """Sum each of several rows, which are laid end to end in `cells`."""
        rows, values = np.repeat(np.arange(len(lengths)), lengths), self.values(cells)
        slots = np.full(len(lengths), self.zero)
        if counts is None:
            totals = np.bincount(rows, values, minlength=len(lengths))
            varies = np.isnan(totals)
            slots[~varies] = self.constants(totals[~varies])
        else:
            varies = lengths > 0
        if varies.any():
            kept = varies[rows]
            parts = term, cells[kept], None if counts is None else counts[kept], lengths[varies]
            slots[varies] = self.step(parts, varies.sum(), lambda results: Sums(*parts, results))
        return slots


def _rows(operation: int, *columns: Integers) -> Elementwise:
    return Elementwise(operation, np.stack(columns, axis=1, dtype=np.int32))


def _computed(operation: int, *operands: Floats) -> Floats:
    size = len(operands[0])
    workspace = np.concatenate([np.empty(size), *operands])
    code = np.arange(4 * size, dtype=np.uint32).reshape(4, size).T.copy()
    op.forward(np.array([[operation, 0, size]]), code, np.empty((0, 3), np.int64), workspace)
    return workspace[:size]


def by_cases(size: int, cases: Sequence[tuple[Any, Callable[[Any], Any]]]) -> Integers:
    """Slots from the first case that holds for each element. A case is given its elements' mask."""
    slots, left = np.empty(size, dtype=np.int64), np.ones(size, dtype=bool)
    for holds, record in cases:
        if (chosen := left & holds).any():
            slots[chosen] = record(chosen)
            left &= ~chosen
    return slots


def compact(*arrays: Any, axes: int | None = None) -> tuple[Any, ...]:
    """Cut to length one each axis, of the first `axes`, along which no array changes."""
    for axis in range(arrays[0].ndim if axes is None else axes):
        first = tuple(each[(slice(None),) * axis + (slice(1),)] for each in arrays)
        pairs = zip(arrays, first, strict=True)
        if all(not whole.strides[axis] or (whole == part).all() for whole, part in pairs):
            arrays = first
    return arrays
