"""Excel workbooks. Values are those that were saved: no formula is worked out here."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from bayesfish.errors import InputError, suggestion
from bayesfish.inputs.reading.cells import Row, Sheet, Unusable, as_cell, filled_rows, folded
from bayesfish.inputs.reading.numbers import is_number

MAX_UNZIPPED_BYTES = 100_000_000

_LAST_EXCEL_ROW = 2**20
_NOT_CALCULATED = (
    "is a formula with no saved value. Open the workbook in a spreadsheet program, recalculate "
    "and save it."
)


def read_workbook(data: bytes, source: str, sheet: str | None) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl's are about styles
            return _read(data, source, sheet)
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged archive raises errors of zipfile, zlib, XML and openpyxl alike
        raise InputError(
            f"{source}: this is not a whole xlsx workbook. Save it again as xlsx or CSV."
        ) from None


def _read(data: bytes, source: str, wanted: str | None) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never inflates a member beyond its stated size.
        if sum(each.file_size for each in archive.infolist()) > MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{source}: unzipped, it is beyond the limit of {MAX_UNZIPPED_BYTES / 1e6:.0f} MB. "
                "Copy the table to a workbook of its own."
            )
        # Libraries that write formulas save 0 for each, and ask Excel to calculate on opening.
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))

    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    title = _named(book, source, wanted) if wanted else _only_table(book, source)
    if wanted:
        source = f"{source}, sheet '{title}'"
    doubtful: set[tuple[int, int]] = set()

    def values() -> Iterator[Row]:
        for number, cells in _cells(book[title]):
            for i, cell in enumerate(cells):
                unsaved = cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
                if unsaved or (stale and cell.value == 0):
                    doubtful.add((number, i))
            yield Row(number, [as_cell(cell.value) for cell in cells])

    rows = {number: list(cells) for number, cells in filled_rows(source, values())}
    if doubtful:
        formulas = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        for number, cells in _cells(formulas[title]):
            for i, cell in enumerate(cells):
                if cell.data_type == "f" and (number, i) in doubtful:
                    shown = cell.value if isinstance(cell.value, str) else "="
                    row = rows.setdefault(number, [""] * len(cells))
                    row[i] = Unusable.because(shown, _NOT_CALCULATED)
    return Sheet(source, [Row(number, rows[number]) for number in sorted(rows)])


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # the stated extent is often wrong
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > _LAST_EXCEL_ROW:
            raise ValueError("a row beyond the last")
        yield number, cells


def _named(book: Any, source: str, wanted: str) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    alike = [title for title in titles if folded(title) == folded(wanted)]
    if wanted not in titles and len(alike) != 1:
        raise InputError(f"{source}: there is no sheet '{wanted}'. {suggestion(wanted, titles)}")
    return wanted if wanted in titles else str(alike[0])


def _only_table(book: Any, source: str) -> str:
    """A sheet without a number, such as one of notes, is not the table."""
    titles = [
        str(sheet.title)
        for sheet in book.worksheets
        if any(is_number(as_cell(cell.value)) for _, cells in _cells(sheet) for cell in cells)
    ]
    if len(titles) > 1:
        listed = ", ".join(f"'{title}'" for title in titles)
        raise InputError(
            f"{source}: several sheets hold numbers ({listed}). Name one beside `file`, as in "
            f'sheet = "{titles[0]}".'
        )
    return titles[0] if titles else str(book.worksheets[0].title)
