"""Numbers as people write them, and the marks that stand for a missing one."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from bayesfish.inputs.reading.cells import UNDECODED, Stored, Unusable, folded

_MISSING = {"", "na", "n/a", "n.a.", "<na>", "nan", "null", ".", "..", "-", "--"}
_MISSING |= {"\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"}
# Not NFKC, which would turn a raised footnote mark into a digit.
_PLAIN = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
    | dict.fromkeys("\xa0\u2009\u202f'\u2019", " ")
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
)
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?"
        rf"|[1-9]\d{{0,2}}([ {group}])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}}(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, group in _OTHER.items()
}
_SURE_CODE = re.compile(r"-(9{2,}(\.9+)?|8{3,}|7{3,})|-?[\d.]+e\+([2-9]\d|\d{3})")
_POSSIBLE_CODE = re.compile(r"-9(\.9+)?|9{3,}(\.9+)?")
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)$|Err:\d+$")


def readings(cell: str) -> dict[str, float]:
    """Its value under each decimal mark that makes it a number."""
    if isinstance(cell, Unusable):
        return {}
    if isinstance(cell, Stored) or (cell.isascii() and cell.isdigit()):
        try:
            found = dict.fromkeys(_OTHER, float(cell))
        except ValueError:
            return {}
    else:
        text = cell.translate(_PLAIN).strip()
        found = {
            mark: float(text.replace(group, "").replace(" ", "").replace(mark, "."))
            for mark, group in _OTHER.items()
            if _FORMS[mark].fullmatch(text)
        }
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    return {mark for found in map(readings, set(cells)) if len(found) == 1 for mark in found}


def why_not_a_number(cell: str) -> str:
    if isinstance(cell, Unusable):
        return cell.problem
    if SPREADSHEET_ERROR.match(cell):
        return "is a spreadsheet error. Mend the formula, or empty the cell if there is no value."
    if UNDECODED in cell:
        return "is not a number, and not UTF-8 text. Correct it, or save the file as UTF-8."
    if cell.endswith("%"):
        return "is a percentage. Write it as a plain number, such as 0.25 for 25%."
    return "is not a number. Correct it, or leave the cell empty if the value is missing."


@dataclass(frozen=True)
class Notation:
    """How one file writes numbers. `key` is where `decimal` and `missing` can be declared."""

    file_marks: Callable[[], set[str]]  # asked only if a column does not settle its own
    implies_point: bool = False
    decimal: str | None = None
    missing: Sequence[float | str] | None = None
    key: str = ""

    def parse(self, cells: Sequence[str]) -> tuple[list[float], dict[int, str]]:
        """The values of a column, NaN where missing or faulty, and the problems by position."""
        words = {folded(code) for code in self.missing or () if isinstance(code, str)}
        absent = [is_missing(cell) or bool(words and folded(cell) in words) for cell in cells]
        found = [{} if skip else readings(cell) for cell, skip in zip(cells, absent, strict=True)]
        mark, mixed = self._mark(found)
        values, problems = [math.nan] * len(cells), {}
        for i, ways in enumerate(found):
            if absent[i]:
                continue
            if not ways:
                problems[i] = why_not_a_number(cells[i])
            elif len(set(ways.values())) > 1 and (mark is None or mixed):
                problems[i] = self._ambiguous()
            elif (mark or ".") not in ways:
                name = "point" if mark == "." else "comma"
                cause = "`decimal` declares" if self.decimal else "the rest of its column has"
                problems[i] = f"does not have a decimal {name}, as {cause}. Use one mark for all."
            elif (value := ways[mark or "."]) not in (self.missing or ()):
                values[i] = value
        for i in self._codes(values):
            values[i], problems[i] = math.nan, self._coded()
        return values, problems

    def _mark(self, found: list[dict[str, float]]) -> tuple[str | None, bool]:
        """The column's decimal mark if anything settles it, and whether it shows both."""
        if self.decimal:
            return self.decimal, False
        shown = [mark for ways in found if len(ways) == 1 for mark in ways]
        if shown:
            return max(_OTHER, key=shown.count), len(set(shown)) > 1
        unsettled = [ways for ways in found if len(set(ways.values())) > 1]
        if not unsettled:
            return ".", False
        if marks := self.file_marks():
            return (min(marks) if len(marks) == 1 else None), False
        # Commas between fields speak for 1.234, but a quoted "1,234" may be either.
        points = all(abs(ways["."]) < abs(ways[","]) for ways in unsettled)
        return ("." if self.implies_point and points else None), False

    def _codes(self, values: list[float]) -> list[int]:
        """Where values look like codes for a missing one. `missing = []` says there are none."""
        if self.missing is not None and not self.missing:
            return []
        texts = {value: f"{value:.12g}" for value in set(values) if not math.isnan(value)}
        sure = {value for value, text in texts.items() if _SURE_CODE.fullmatch(text)}
        possible = {value for value, text in texts.items() if _POSSIBLE_CODE.fullmatch(text)}
        largest = max(map(abs, texts.keys() - sure - possible), default=0)
        sure |= {value for value in possible if 0 < 3 * largest < abs(value)}
        return [i for i, value in enumerate(values) if value in sure]

    def _ambiguous(self) -> str:
        problem = (
            "could have a decimal mark or a thousands separator, and the file does not settle it."
        )
        if not self.key:
            return f"{problem} Save it with commas between fields and no thousands separators."
        return f'{problem} Set {self.key}.decimal to "." or ",", whichever marks the decimals.'

    def _coded(self) -> str:
        problem = "looks like a code for a missing value. If it is, empty the cell"
        if not self.key:
            return f"{problem}."
        return f"{problem} or set {self.key}.missing to the code; if it is real, set that to []."
