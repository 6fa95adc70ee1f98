"""SS3 reads its files as a stream of words, where only the position says what each one is."""

import math
from collections.abc import Collection
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.importers.text_files import lines_of

END_OF_LIST = -9999
END_OF_FILE = 999
_MOST = 100_000  # of anything that a file counts


class Reader:
    """Each method takes the name of what it reads, for its message if that is not there."""

    def __init__(self, path: Path) -> None:
        self.name, self._at = path.name, 0
        self._words = [
            (number, word)
            for number, line in enumerate(lines_of(path), 1)
            for word in line.split("#")[0].split()
        ]

    @property
    def place(self) -> str:
        """The file, and the line of the word last read."""
        if not self._at:
            return self.name
        return f"{self.name}, line {self._words[self._at - 1][0]}"

    @property
    def at_end(self) -> bool:
        return self._at >= len(self._words)

    def fault(self, problem: str) -> InputError:
        return InputError(
            f"{self.place}: {problem}. SS3 reads by position, so look for a missing or extra "
            "value here or above."
        )

    def word(self, what: str) -> str:
        if self.at_end:
            raise self.fault(f"the file ends before {what}")
        self._at += 1
        return self._words[self._at - 1][1]

    def number(self, what: str) -> float:
        word = self.word(what)
        try:
            value = float(word.removesuffix(","))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.fault(f"{what} should be a number, not '{word[:30]}'")
        return value

    def whole(self, what: str, allowed: Collection[int] = range(-_MOST, _MOST)) -> int:
        """As in SS3, a fraction is cut off."""
        value = self.number(what)
        if int(value) not in allowed:
            raise self.fault(f"{what} cannot be {value:g}")
        return int(value)

    def count(self, what: str) -> int:
        return self.whole(what, range(_MOST))

    def flag(self, what: str) -> bool:
        return self.whole(what) > 0

    def numbers(self, count: int, what: str) -> list[float]:
        return [self.number(what) for _ in range(count)]

    def wholes(self, count: int, what: str) -> list[int]:
        return [self.whole(what) for _ in range(count)]

    def rows(self, width: int, what: str, *, any_negative_ends: bool = False) -> list[list[float]]:
        """A list that ends with a row starting -9999."""
        found = []
        while (row := self.numbers(width, what))[0] != END_OF_LIST:
            if any_negative_ends and row[0] <= 0:
                break
            if END_OF_LIST in row:
                raise self.fault(f"the rows of {what} should each have {width} values")
            found.append(row)
        return found

    def width(self, usual: int) -> int:
        """Of a table that had one column fewer in early releases of 3.30."""
        ahead = self._words[self._at : self._at + usual]
        on_line = sum(line == ahead[0][0] for line, _ in ahead)
        return on_line if on_line == usual - 1 else usual

    def rest(self) -> list[str]:
        return [word for _, word in self._words[self._at :]]

    def finish(self) -> None:
        if self.number("the closing 999") != END_OF_FILE:
            raise self.fault("the closing 999 should come here")
