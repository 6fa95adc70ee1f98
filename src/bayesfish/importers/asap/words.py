"""ASAP reads its file as a stream of numbers, where only the position says what each one is."""

import math
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import InputError
from bayesfish.importers.text_files import lines_of
from bayesfish.text import printable

ANY, NON_NEGATIVE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


class Words:
    """Each method takes the name of what it reads, for its message if that is not there."""

    def __init__(self, path: Path) -> None:
        self.name, self.lines, self._at = path.name, lines_of(path), 0
        self._words = [
            (number, word)
            for number, line in enumerate(self.lines, 1)
            for word in line.split("#")[0].split()
        ]
        # The first table whose rows do not end with their lines, which is where a slip begins.
        self._ragged: tuple[int, str] | None = None

    @property
    def line(self) -> int:
        """Of the word last read."""
        return self._words[self._at - 1][0] if self._at else 1

    def fault(self, problem: str, line: int | None = None) -> InputError:
        where = "here or above"
        if self._ragged is not None:
            where = "first at line {}, where {}".format(*self._ragged)
        return InputError(
            f"{self.name}, line {line or self.line}: {problem}. ASAP reads by position, so look "
            f"for a missing or extra value {where}. Only the layout of ASAP3 can be read."
        )

    def number(self, what: str, within: tuple[float, float] = ANY) -> float:
        if self._at >= len(self._words):
            raise self.fault(f"the file ends before {what}")
        self._at += 1
        word = self._words[self._at - 1][1]
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e100:
            raise self.fault(f"{what} should be a number, not '{printable(word[:30])}'")
        if not within[0] <= value <= within[1]:
            raise self.fault(f"{what} cannot be {value:g}")
        return value

    def whole(self, what: str, allowed: Collection[int] = range(-1000, 1000)) -> int:
        value = self.number(what)
        if not value.is_integer() or int(value) not in allowed:
            raise self.fault(f"{what} cannot be {value:g}")
        return int(value)

    def flag(self, what: str) -> bool:
        return self.whole(what, (0, 1)) == 1

    def numbers(self, count: int, what: str, within: tuple[float, float] = ANY) -> Floats:
        return np.array([self.number(what, within) for _ in range(count)])

    def wholes(self, count: int, what: str, allowed: Collection[int]) -> Integers:
        return np.array([self.whole(what, allowed) for _ in range(count)], dtype=np.int64)

    def table(self, rows: int, width: int, what: str, within: tuple[float, float] = ANY) -> Floats:
        found = []
        for _ in range(rows):
            start = self._at
            found.append(self.numbers(width, what, within))
            goes_on = self._at < len(self._words) and self._words[self._at][0] == self.line
            if goes_on and width > 1 and self._ragged is None:
                self._ragged = self._words[start][0], f"a row of {what} should have {width} values"
        return np.reshape(found, (rows, width))

    def names_after(self) -> list[str]:
        """Those on the remaining lines, which start with #$ or are not comments."""
        rest = [line.strip() for line in self.lines[self.line :]]
        marked = [line[2:].strip() for line in rest if line.startswith("#$")]
        return marked or [line for line in rest if line and not line.startswith("#")]

    def check_version(self) -> None:
        for number, line in enumerate(self.lines[: self._words[0][0] if self._words else 0], 1):
            if found := re.match(r"\s*#\s*ASAP\s+VERSION\s+(\d+)", line, re.IGNORECASE):
                if found[1] != "3":
                    raise InputError(
                        f"{self.name}, line {number}: this is a file of ASAP {found[1][:9]}, which "
                        "has another layout. Enter the model in ASAP3, and import that file."
                    )
                return
