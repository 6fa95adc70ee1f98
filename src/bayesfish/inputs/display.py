"""The data of an assessment as read, laid out for reading."""

import pandas as pd

from bayesfish.inputs.design import Assessment
from bayesfish.inputs.section import walk
from bayesfish.inputs.tables import TableRef


def tables_as_read(assessment: Assessment) -> list[tuple[str, str, pd.DataFrame]]:
    """Each table's key, its source and unit in words, and its cells as text."""
    shown = []
    for key, ref in walk(assessment.settings):
        if isinstance(ref, TableRef):
            table = assessment.tables[key]
            source = table.source + (f", in {ref.unit}" if ref.unit else "")
            shown.append((key, source, _laid_out(table.frame, ref).map(_as_text)))
    return shown


def _laid_out(frame: pd.DataFrame, ref: TableRef) -> pd.DataFrame:
    """Years down and ages across. Rows that only names identify keep the order of their file."""
    keys = [name for name in ref.names if name in frame and name in (*ref.keys, *ref.optional_keys)]
    keys.sort(key=lambda name: (name != "year", name == "age"))
    fields = [name for name in frame if name not in (*keys, "row")]
    if keys[1:] and keys[-1] == "age" and fields == ["value"] and len(frame):
        wide = frame.pivot(index=keys[:-1], columns="age", values="value")
        return wide.add_prefix("age ").rename_axis(columns=None).reset_index()
    order = [name for name in keys if name not in ref.text]
    return frame.sort_values([*order, "row"], ignore_index=True)[[*keys, *fields]]


def _as_text(cell: object) -> str:
    if pd.isna(cell):
        return ""
    return f"{cell:.10g}" if isinstance(cell, float) else " ".join(str(cell).split())
