"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from bayesfish.errors import InputError
from bayesfish.inputs.reading.cells import Row, Sheet, check_size, filled_rows
from bayesfish.inputs.reading.numbers import is_number

_SEPARATORS = "\t;,| "  # the first wins a tie
_SAMPLE_CHARACTERS = 20_000
_SAMPLE_ROWS = 200
_MOST_LINES = 2**20


def split_text(text: str, source: str) -> Sheet:
    if declared := re.match(r'"?sep=([,;|\t ])"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        sample = text.lstrip()[:_SAMPLE_CHARACTERS]
        separator = max(_SEPARATORS, key=lambda each: _separator_score(sample, each))
    # Blank rows are not counted against the limit, but no spreadsheet saves more than this.
    lines = text.count("\n")
    check_size(source, lines * (lines > _MOST_LINES), 0, text.count(separator) * (separator != " "))
    try:
        rows = filled_rows(source, _rows(text, separator))
    except csv.Error as error:
        raise InputError(
            f"{source}: this is not a table ({error}). Look for a quote that is not closed."
        ) from None
    for row in rows:
        if any("\n" in cell and _holds_rows(cell, separator) for cell in row.cells):
            raise InputError(
                f"{source}, row {row.number}: a quote opens here and takes in the rows below. "
                "Close it or remove it."
            )
    return Sheet(source, rows, separator, implies_point=separator == ",")


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        yield Row(start, [cell.strip() for cell in cells])
        start = reader.line_num + 1


def _separator_score(sample: str, separator: str) -> tuple[int, bool]:
    """The right separator leaves the most digits within cells that are numbers."""
    rows = [row.cells for row in islice(_rows(sample, separator), _SAMPLE_ROWS)]
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    digits = sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))
    # Spaces also split tabs and phrases, so they must win by far.
    return digits // 2 if separator == " " else digits, bool(cells)


def _holds_rows(cell: str, separator: str) -> bool:
    later = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(sum(is_number(part.strip()) for part in parts) > 1 for parts in later)
