"""Reading a file into a tidy table."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayesfish.errors import Faults, InputError, suggestion
from bayesfish.inputs.tables import Table, TableRef


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None


def read_table(
    ref: TableRef, folder: Path, frames: Mapping[str, pd.DataFrame], faults: Faults
) -> Table:
    """The table that `ref` points to. `frames` stand in for the files of those names.

    A fault in a cell is recorded and the cell left out; one that spoils the table is raised.
    """
    text = (
        frames[ref.file].to_csv(index=False) if ref.file in frames else read_text(folder / ref.file)
    )
    lines = list(csv.reader(io.StringIO(text))) or [[]]
    cells = pd.DataFrame(lines[1:], columns=lines[0], index=range(2, len(lines) + 1))

    def column(heading: str) -> "pd.Series[str]":
        if heading not in cells:
            raise InputError(f"{ref.file}: no column '{heading}'. {suggestion(heading, cells)}")
        return cells[heading].str.strip()

    for heading, wanted in ref.where.items():
        cells = cells[column(heading) == str(wanted)]
    headings = {**ref.columns, **({"value": ref.column} if ref.column else {})}
    optional = [
        n for n in (*ref.optional_keys, *ref.optional_fields) if headings.get(n, n) in cells
    ]
    keys = [name for name in (*ref.optional_keys, *ref.keys) if name in (*optional, *ref.keys)]
    names = [*keys, *ref.fields, *(name for name in ref.optional_fields if name in optional)]
    frame = pd.DataFrame({name: column(headings.get(name, name)) for name in names})
    frame["row"] = frame.index
    table = Table(ref.file + (f", column '{ref.column}'" if ref.column else ""), frame)
    for name in names:
        if name not in ref.text:
            numbers = pd.to_numeric(frame[name], errors="coerce")
            bad = ~np.isfinite(numbers) & ((name in keys) | ~frame[name].isin(["", "NA"]))
            table.complain(frame[bad], f"'{{{name}}}' is not a number. Correct it.", faults)
            frame[name] = numbers.where(~bad).astype(float)
    frame = frame.dropna(subset=keys).astype({key: int for key in keys if key not in ref.text})
    table.complain(frame[frame.duplicated(keys)], "repeats an earlier row. Remove one.", faults)
    return Table(table.source, frame.drop_duplicates(keys).sort_values(keys).reset_index(drop=True))
