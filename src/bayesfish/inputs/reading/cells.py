"""A file as rows of text, before any of it has a meaning."""

import datetime
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayesfish.errors import Faults, InputError

MAX_ROWS = 500_000
MAX_COLUMNS = 2_000
MAX_CELLS = 5_000_000

UNDECODED = "\N{REPLACEMENT CHARACTER}"
_SHOWN_FAULTS = 10


class Stored(str):
    """A number that a workbook or DataFrame held as one, so that its point is a decimal point."""


class Unusable(str):
    """A cell that holds no value to trust. It is a fault only if it is needed."""

    problem: str

    @classmethod
    def because(cls, shown: str, problem: str) -> "Unusable":
        cell = cls(shown)
        cell.problem = problem
        return cell


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. `separator` is empty unless they came from text."""

    source: str
    rows: Sequence[Row]
    separator: str = ""
    # Whether its form implies a decimal point, unless some number shows otherwise.
    implies_point: bool = False


def as_cell(value: object) -> str:
    """A typed value as text that remembers its type."""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        problem = "is a date or a time. Format the cell as a number, and type the value again."
        return Unusable.because(str(value).removesuffix(" 00:00:00"), problem)
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def filled_rows(source: str, rows: Iterable[Row]) -> list[Row]:
    """Those that are not blank. Reading stops as soon as a limit is passed."""
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if any(row.cells):
            kept.append(row)
        check_size(source, len(kept), len(row.cells) * any(row.cells[MAX_COLUMNS:]), cells)
    return kept


def check_size(source: str, rows: int, columns: int, cells: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise InputError(
            f"{source}: it is beyond the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells. Keep only the table that the assessment needs."
        )


def folded(text: str) -> str:
    """Without differences of case, spacing or letter width."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def bare(text: str) -> str:
    """Without punctuation either, so that 'Catch US', 'catch_us' and R's 'Catch.US' are alike."""
    return re.sub(rf"[^\w+%{UNDECODED}]|_", "", folded(text))


def quoted(cell: str) -> str:
    return "'" + " ".join(cell[:40].split()) + ("...'" if len(cell) > 40 else "'")


class Complaints:
    """Faults in the cells of one table. Only the first few of a kind are spelled out."""

    def __init__(self, source: str, faults: Faults) -> None:
        self.source, self._faults = source, faults
        self._counts: Counter[str] = Counter()

    def add(self, row: int, subject: str, problem: str, kind: str = "") -> None:
        self._counts[kind or problem] += 1
        count = self._counts[kind or problem]
        if count <= _SHOWN_FAULTS:
            self._faults.add(f"{self.source}, row {row}: {subject} {problem}")
        elif count == _SHOWN_FAULTS + 1:
            self._faults.add(f"{self.source}: more rows have the same fault, from row {row} on.")
