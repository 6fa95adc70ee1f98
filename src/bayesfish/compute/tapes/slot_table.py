"""What a recording knows of each slot, as arrays, for questions about many slots at once."""

from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.tapes.steps import Elementwise, Step

_ROW = np.dtype([("value", float), ("operation", np.int8), ("a", np.int32), ("b", np.int32)])


class SlotTable:
    """Follows a recorder's two lists, which only ever grow."""

    def __init__(self, values: list[float | None], steps: list[Step]) -> None:
        self._values, self._steps = values, steps
        self._rows = np.zeros(0, dtype=_ROW)
        self._slots_read = self._steps_read = 0

    def values(self, slots: Any) -> Floats:
        """NaN where a slot varies."""
        return np.asarray(self._current()["value"][slots])

    def makers(self, slots: Integers) -> tuple[Integers, Integers, Integers]:
        """The operation that gives each slot, and its `a` and `b`. All are 0 if there is none."""
        rows = self._current()[slots]
        return rows["operation"], rows["a"], rows["b"]

    def _current(self) -> Any:
        count = len(self._values)
        if count > len(self._rows):
            self._rows = np.concatenate([self._rows, np.zeros(count, dtype=_ROW)])
        rows, steps = self._rows[:count], self._steps[self._steps_read :]
        rows["value"][self._slots_read :] = np.array(self._values[self._slots_read :], dtype=float)
        made = [(each.operation, each.code) for each in steps if isinstance(each, Elementwise)]
        if scalars := [each for each in steps if isinstance(each, tuple)]:
            table: Any = np.array(scalars)
            made.append((table[:, 0], table[:, 1:]))
        for operation, code in made:
            for name, column in (("operation", operation), ("a", code[:, 1]), ("b", code[:, 2])):
                rows[name][code[:, 0]] = column
        self._slots_read, self._steps_read = count, len(self._steps)
        return rows
