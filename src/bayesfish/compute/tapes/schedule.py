"""Choosing the steps that some outputs need, and an order that gathers them in long runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesfish.arrays import Flags, Integers
from bayesfish.compute.instructions import interpreter as op
from bayesfish.compute.tapes.steps import Call, Elementwise, Matrices, Step, Sums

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
    scalars = np.array([each for each in steps if type(each) is tuple], np.int32).reshape(-1, 5)
    arrays = [each for each in steps if isinstance(each, Elementwise)]
    code = np.concatenate([scalars[:, 1:], *(each.code for each in arrays)])
    operations = np.concatenate(
        [scalars[:, 0], *(np.full(len(each.code), each.operation, np.int32) for each in arrays)]
    )
    level = _levels(steps, slots, operations, code[:, 0])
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


def _levels(steps: Sequence[Step], slots: int, operations: Any, results: Any) -> Integers:
    """By slot. A step runs as early or as late as it can, whichever puts it in the longer run.

    So what feeds each year of a recursion runs together before it, and what follows, after it.
    """
    early, late = _depths(steps, slots), _heights(steps, slots)

    def company(levels: Integers) -> Integers:
        runs = levels[results] * (op.ARRAY + 1) + operations
        _, which, counts = np.unique(runs, return_inverse=True, return_counts=True)
        return counts[which]

    runs_early = np.zeros(slots, dtype=bool)
    runs_early[results] = company(early) > company(late)
    is_early = runs_early.data
    for step in reversed(steps):
        if isinstance(step, tuple):
            if is_early[step[1]]:
                is_early[step[2]] = is_early[step[3]] = is_early[step[4]] = True
        elif runs_early[step.results].any():
            runs_early[step.results] = runs_early[step.sources] = True
    return np.where(runs_early, early, early.max() + late.max() + 1 - late)


def _next_level(level: int, step: Step) -> int:
    operation = step[0] if isinstance(step, tuple) else getattr(step, "operation", None)
    return (level | _STAGE - 1 if operation in _COSTLY or isinstance(step, Call) else level) + 1


def _depths(steps: Sequence[Step], slots: int) -> Integers:
    """Levels counted from the inputs."""
    depths = np.zeros(slots, dtype=np.int64)
    depth = depths.data
    for step in steps:
        if isinstance(step, tuple):
            depth[step[1]] = _next_level(max(depth[step[2]], depth[step[3]], depth[step[4]]), step)
        else:
            depths[step.results] = _next_level(int(depths[step.sources].max(initial=0)), step)
    return depths


def _heights(steps: Sequence[Step], slots: int) -> Integers:
    """Levels counted back from the outputs."""
    heights = np.zeros(slots, dtype=np.int64)
    height = heights.data
    for step in reversed(steps):
        if isinstance(step, tuple):
            height[step[1]] = own = _next_level(height[step[1]], step)
            for operand in step[2:]:
                if height[operand] < own:
                    height[operand] = own
        else:
            heights[step.results] = own = _next_level(int(heights[step.results].max()), step)
            sources = step.sources
            heights[sources] = np.maximum(heights[sources], own)
    return heights
