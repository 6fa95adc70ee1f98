"""Laying a schedule out in a workspace, with array instructions wherever they gain."""

from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.instructions import array_loops as loops
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.tapes.schedule import Schedule
from bayesfish.compute.tapes.steps import Call, Matrices, Passes, Routine, Sums

_FUNCTIONS = {
    op.EXP: loops.each_exp,
    op.EXPM1: loops.each_expm1,
    op.LOG: loops.each_log,
    op.LOG1P: loops.each_log1p,
    op.SQRT: loops.each_sqrt,
    op.SIGMOID: loops.each_sigmoid,
    op.SOFTPLUS: loops.each_softplus,
    op.ERF: loops.each_erf,
    op.ERFC: loops.each_erfc,
    op.LOG_GAMMA: loops.each_log_gamma,
}
# Each with whether its `b` varies. A copy adds zero.
_ARITHMETIC = {
    op.COPY: (loops.ADD, False),
    op.SHIFT: (loops.ADD, False),
    op.ADD: (loops.ADD, True),
    op.SUB: (loops.SUBTRACT, True),
    op.SCALE: (loops.MULTIPLY, False),
    op.MUL: (loops.MULTIPLY, True),
    op.SCALE_ADD: (loops.MULTIPLY_ADD, False),
    op.MUL_ADD: (loops.MULTIPLY_ADD, True),
    op.DIV: (loops.DIVIDE, True),
}
# The least that an array instruction takes: of a run, and of a row of neighbouring slots in it.
_LONG_RUN, _LONG_ROW = 16, 8
_CONSTANTS = 2  # in place of a step of 0 or 1: these operands can be laid out as we please


class Assembly:
    """The parts of a tape. The results of each run get neighbouring slots."""

    def __init__(self, plan: Schedule, values: Floats, inputs: int, zero: int) -> None:
        """`values` has NaN where a slot varies."""
        kept = plan.live.copy()
        kept[:inputs] = kept[zero] = True
        blocks = [
            np.arange(step.start, step.stop) if isinstance(step, Call) else step.results
            for step in plan.others
        ]
        for block in blocks:
            kept[block] = False
        results = plan.code[kept[plan.code[:, 0]], 0]
        kept[results] = False
        order = np.concatenate([np.flatnonzero(kept), results, *blocks])
        self.places = np.zeros(len(values), dtype=np.int64)
        self.places[order] = np.arange(len(order))
        self._zero, self._values = int(self.places[zero]), values[order]
        self._workspace, self._size = [self._values], len(order)
        self._code, self._instructions = [np.empty((0, 4), dtype=np.uint32)], 0
        self._gathered: dict[bytes, int] = {}
        self.runs: list[tuple[int, int, int]] = []
        self.kernels: list[tuple[int, int, int]] = []
        self.owners: list[object] = []
        code = self.places.astype(np.int32)[plan.code]
        for step in plan:
            if isinstance(step, Call):
                layout = step.layout.copy()
                layout[:, 0] += self.places[step.start]
                self._call(step.routine, layout, op.KERNEL)
            elif isinstance(step, Sums):
                self._sums(step)
            elif isinstance(step, Matrices):
                self._matrices(step)
            else:
                self._run(step[0], code[step[1] : step[2]])

    def code(self) -> Any:
        return np.concatenate(self._code, dtype=np.uint32, casting="unsafe")

    def workspace(self) -> Floats:
        return np.concatenate(self._workspace)

    def _call(self, routine: Routine, layout: Any, kind: int = op.ARRAY) -> None:
        layout = np.ascontiguousarray(layout, dtype=np.int64)
        self.runs.append((kind, len(self.kernels), len(self.kernels) + 1))
        self.kernels.append((*routine.addresses(), layout.ctypes.data))
        self.owners += [routine, layout]

    def _append(self, values: Any) -> int:
        """Add to the workspace, and return where."""
        self._workspace.append(values)
        self._size += len(values)
        return self._size - len(values)

    def _starts(self, places: Integers, lengths: Integers) -> Integers:
        """Where each row of `places` starts, after gathering them if they do not lie in rows."""
        offsets = np.cumsum(lengths) - lengths
        if np.isin(np.flatnonzero(np.diff(places) != 1) + 1, offsets).all():
            return places[offsets]
        key = places.astype(np.int32).tobytes()
        if key not in self._gathered:
            self._gathered[key] = start = self._append(self._values[places])
            varies = np.flatnonzero(np.isnan(self._values[places]))
            zeros = np.full(len(varies), self._zero)
            self._run(op.COPY, np.column_stack([start + varies, places[varies], zeros, zeros]))
        return self._gathered[key] + offsets

    def _start(self, places: Integers) -> int:
        return int(self._starts(places, np.array([len(places)]))[0])

    def _run(self, operation: int, code: Any) -> None:
        if len(code) >= _LONG_RUN and operation in _FUNCTIONS:
            results = code[0, 0]
            slopes = results if operation == op.EXP else self._append(np.zeros(len(code)))
            layout = [len(code), self._start(code[:, 1]), results, slopes]
            self._call(Passes(_FUNCTIONS[operation], loops.each_reverse), layout)
            return
        if len(code) >= _LONG_RUN and operation in _ARITHMETIC:
            code = self._arithmetic(operation, code)
        if len(code):
            self.runs.append((operation, self._instructions, self._instructions + len(code)))
            self._code.append(code)
            self._instructions += len(code)

    def _arithmetic(self, operation: int, code: Any) -> Any:
        """Take the rows along which every operand moves by 0 or 1, and return what is left."""
        steps, constant = np.diff(code, axis=0), ~np.isnan(self._values[code[:, 1:]])
        fixed = constant[1:] & constant[:-1]
        regular = (steps[:, 0] == 1) & ((steps[:, 1:] >> 1 == 0) | fixed).all(axis=1)
        steps = np.where(fixed, _CONSTANTS, steps[:, 1:])
        pattern = np.where(regular, steps[:, 0] + 3 * steps[:, 1] + 9 * steps[:, 2], -1)
        edges = np.flatnonzero(np.diff(pattern, prepend=-2, append=-2))
        long = (np.diff(edges) >= _LONG_ROW - 1) & regular[edges[:-1]]
        firsts, stops = edges[:-1][long], edges[1:][long] + 1
        firsts[1:] = np.maximum(firsts[1:], stops[:-1])  # two rows may meet in one element
        lengths = stops - firsts
        if lengths.sum() < _LONG_RUN:
            return code
        offsets = np.cumsum(lengths) - lengths
        taken = np.repeat(firsts - offsets, lengths) + np.arange(lengths.sum())
        columns = [code[firsts, 0], lengths]
        for places, step in zip(code[taken, 1:].T, steps[firsts].T, strict=True):
            same = np.minimum.reduceat(places, offsets) == np.maximum.reduceat(places, offsets)
            start, fresh = places[offsets], (step == _CONSTANTS) & ~same
            at = self._append(self._values[places[np.repeat(fresh, lengths)]])
            start[fresh] = at + np.cumsum(lengths[fresh]) - lengths[fresh]
            columns += [start, ~same]
        layout = [*_ARITHMETIC[operation], len(lengths)], np.column_stack(columns).ravel()
        self._call(Passes(loops.arithmetic, loops.arithmetic_reverse), np.concatenate(layout))
        return np.delete(code, taken, axis=0)

    def _sums(self, step: Sums) -> None:
        cells, lengths = self.places[step.sources], step.lengths
        if step.term is None:
            starts = self._starts(cells, lengths)
        else:
            room = np.zeros(len(cells))
            terms, slopes, counts = map(self._append, (room, room, step.counts))
            layout = [len(cells), self._start(cells), terms, slopes, counts]
            self._call(Passes(step.term, loops.each_reverse), layout)
            starts = terms + np.cumsum(lengths) - lengths
        rows = np.column_stack([starts, lengths]).ravel()
        head = [len(lengths), self.places[step.results[0]]]
        self._call(Passes(loops.row_sums, loops.row_sums_reverse), np.concatenate([head, rows]))

    def _matrices(self, step: Matrices) -> None:
        starts = [
            self._starts(self.places[each.ravel()], np.full(len(each), each.shape[1]))[rows]
            for each, rows in zip(step.operands, step.batch.T, strict=True)
        ]
        scratch = self._append(np.zeros(step.scratch))
        head = [self.places[step.results[0]], scratch, *step.sizes, len(step.batch)]
        self._call(
            step.routine, np.concatenate([head, np.column_stack(starts).ravel(), step.options])
        )
