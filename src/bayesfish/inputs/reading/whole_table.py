"""A whole table as it stands, for importers that do not know its headings beforehand."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from bayesfish.errors import Faults
from bayesfish.inputs.reading.cells import Complaints, quoted
from bayesfish.inputs.reading.header import find_body
from bayesfish.inputs.reading.keys import are_years
from bayesfish.inputs.reading.numbers import Notation, marks_shown
from bayesfish.inputs.reading.sources import file_sheet


def read_cells(path: Path) -> pd.DataFrame:
    """Cells of text under their headings, indexed by the row numbers that a user sees.

    Titles, notes, blank rows and columns without a heading, such as R's row names, are left out.
    """
    sheet, faults = file_sheet(path, str(path)), Faults()
    with faults.collect():
        body = find_body(sheet, ["year"], [], faults)
    faults.raise_if_any()
    columns: dict[str, list[str]] = {}
    for i, heading in enumerate(body.headings):
        if body.is_unnamed(i):
            has_year = "year" in map(str.casefold, body.headings)
            if columns or has_year or not are_years(body.column(i)):
                continue
            heading = "year"
        if heading in columns:
            faults.add(
                f"{path}, row {body.header_row}: {quoted(heading)} heads two columns. Rename one."
            )
        columns[str(heading)] = body.column(i)
    faults.raise_if_any()
    cells = pd.DataFrame(columns, index=[row.number for row in body.rows], dtype=object)
    cells.attrs = {"source": sheet.source, "implies_point": sheet.implies_point}
    cells.attrs["captions"] = body.captions
    return cells


def parse_numbers(
    cells: pd.DataFrame, faults: Faults, missing: Sequence[float | str] | None = None
) -> pd.DataFrame:
    """Columns from `read_cells` as numbers: NaN where missing, or where a fault is recorded."""
    marks = cache(lambda: marks_shown(cells.to_numpy().ravel()))
    notation = Notation(marks, cells.attrs.get("implies_point", False), missing=missing)
    columns = {}
    for heading, column in cells.items():
        source = f"{cells.attrs.get('source', 'table')}, column '{heading}'"
        complaints = Complaints(source, faults)
        columns[heading], problems = notation.parse(column.tolist())
        for i, problem in problems.items():
            complaints.add(column.index[i], quoted(column.iloc[i]), problem)
    return pd.DataFrame(columns, index=cells.index, dtype=float)
