"""A sheet of cells from a file or a DataFrame. A file's content says what it is, not its name."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from bayesfish.errors import InputError
from bayesfish.inputs.reading.cells import Row, Sheet, as_cell, check_size, filled_rows
from bayesfish.inputs.reading.decoding import decode, read_bytes
from bayesfish.inputs.reading.delimited import split_text
from bayesfish.inputs.reading.excel import read_workbook

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def file_sheet(
    path: Path,
    source: str,
    sheet: str | None = None,
    encoding: str | None = None,
    names: tuple[str, ...] = (),
) -> Sheet:
    """`names` are expected in it, and may show which code page it is in."""
    foreign = tuple(name for name in names if not name.isascii())
    return _parsed(read_bytes(path, source), source, sheet, encoding, foreign)


# Keyed on content, so that a file which several keys use is parsed once, and never stale.
@lru_cache(maxsize=8)
def _parsed(
    data: bytes, source: str, sheet: str | None, encoding: str | None, names: tuple[str, ...]
) -> Sheet:
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{source}: this is an xls workbook, or has a password. Save it as xlsx or CSV."
        )
    if data.startswith(_ZIP):
        if encoding:
            raise InputError(f"{source}: a workbook needs no `encoding`. Remove that key.")
        return read_workbook(data, source, sheet)
    if sheet:
        raise InputError(f"{source}: this is not a workbook, so it has no sheets. Remove `sheet`.")
    return split_text(decode(data, source, encoding, names), source)


def frame_sheet(frame: pd.DataFrame | pd.Series, source: str) -> Sheet:
    """Rows are numbered as if it were saved: the headings are row 1."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: give a pandas DataFrame, not a {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{source}: its columns have several levels. Keep one.")
    check_size(source, len(frame), len(frame.columns), frame.size)
    index = frame.index.to_frame(index=False)
    kept = [i for i, name in enumerate(frame.index.names) if name not in frame.columns]
    headings = [*(frame.index.names[i] for i in kept), *frame.columns]
    columns = [*(index.iloc[:, i] for i in kept), *(cells for _, cells in frame.items())]
    texts = [
        ["" if gap else as_cell(cell) for cell, gap in zip(each.array, each.isna(), strict=True)]
        for each in columns
    ]
    rows = [[as_cell(heading) for heading in headings], *zip(*texts, strict=True)]
    numbered = (Row(number, cells) for number, cells in enumerate(rows, 1))
    return Sheet(source, filled_rows(source, numbered), implies_point=True)
