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
            frame = table.frame.drop(columns="row")
            keys = [name for name in frame if name in (*ref.keys, *ref.optional_keys)]
            if len(keys) > 1 and list(frame) == [*keys, "value"] and len(frame):
                frame = frame.pivot(index=keys[:-1], columns=keys[-1], values="value")
                frame = frame.add_prefix(f"{keys[-1]} ").rename_axis(columns=None).reset_index()
            cells = frame.map(
                lambda x: "" if pd.isna(x) else f"{x:.8g}" if isinstance(x, float) else str(x)
            )
            shown.append((key, table.source + (f", in {ref.unit}" if ref.unit else ""), cells))
    return shown
