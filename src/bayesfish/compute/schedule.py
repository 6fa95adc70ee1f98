"""Choosing the steps that some outputs need, and an order that gathers them in long runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.arrays import Flags, Integers
from bayesfish.compute import interpreter as op
from bayesfish.compute.steps import Call, Elementwise, Matrices, Step, Sums

# A step's level is above those of its operands. A costly function waits for the next multiple of
# this, and so for all the arithmetic that can go before it, to share a run with more of its kind.
_STAGE = 1 << 24
_COSTLY = frozenset(
    (op.EXP, op.EXPM1, op.LOG, op.LOG1P, op.SIGMOID, op.SOFTPLUS, op.ERF, op.ERFC, op.LOG_GAMMA)
)


@dataclass(frozen=True)
class Schedule:
    """Runs of independent instructions, and the array steps between them."""

    code: Any  # rows (result, a, b, c), run after run
    runs: Integers  # rows (operation, start, stop)
    others: list[Call | Sums | Matrices]
    positions: list[int]  # how many runs go before each of the others
    live: Flags

    def __iter__(self) -> Iterator[list[int] | Call | Sums | Matrices]:
        runs, done = self.runs.tolist(), 0
        for position, step in zip(self.positions, self.others, strict=True):
            yield from runs[done:position]
            yield step
            done = position
        yield from runs[done:]


def schedule(steps: Sequence[Step], wanted: Integers, slots: int) -> Schedule:
    steps, live = needed(steps, wanted, slots)
    level = _levels(steps, slots)
    scalars = np.array([each for each in steps if type(each) is tuple], np.int32).reshape(-1, 5)
    arrays = [each for each in steps if isinstance(each, Elementwise)]
    code = np.concatenate([scalars[:, 1:], *(each.code for each in arrays)])
    operations = np.concatenate(
        [scalars[:, 0], *(np.full(len(each.code), each.operation, np.int32) for each in arrays)]
    )
    levels = level[code[:, 0]]
    order = np.lexsort((code[:, 0], operations, levels))
    code, operations, levels = code[order], operations[order], levels[order]
    starts = np.flatnonzero(np.diff(levels, prepend=-1) | np.diff(operations, prepend=-1))
    runs = np.column_stack([operations[starts], starts, np.append(starts, len(code))[1:]])
    others = [each for each in steps if isinstance(each, Call | Sums | Matrices)]
    others.sort(key=lambda step: level[step.results[0]])
    positions = np.searchsorted(levels[starts], [level[step.results[0]] for step in others])
    return Schedule(code, runs, others, positions.tolist(), live)


def needed(steps: Sequence[Step], wanted: Integers, slots: int) -> tuple[list[Step], Flags]:
    """The steps, and the slots, that `wanted` depend on."""
    live = np.zeros(slots, dtype=bool)
    live[wanted] = True
    found: list[Step] = []
    is_live = live.data  # far quicker than the array, for single elements
    for step in reversed(steps):
        if isinstance(step, tuple):
            if is_live[step[1]]:
                is_live[step[2]] = is_live[step[3]] = is_live[step[4]] = True
                found.append(step)
        elif (used := live[step.results]).any():
            kept = step.pruned(used)
            live[kept.sources] = live[kept.results] = True
            found.append(kept)
    return found[::-1], live


def _levels(steps: Sequence[Step], slots: int) -> Integers:
    levels = np.zeros(slots, dtype=np.int64)
    level = levels.data
    for step in steps:
        if isinstance(step, tuple):
            operation, result, a, b, c = step
            after = max(level[a], level[b], level[c])
            level[result] = (after | _STAGE - 1 if operation in _COSTLY else after) + 1
        else:
            after = int(levels[step.sources].max(initial=0))
            waits = isinstance(step, Call) or getattr(step, "operation", None) in _COSTLY
            levels[step.results] = (after | _STAGE - 1 if waits else after) + 1
    return levels
