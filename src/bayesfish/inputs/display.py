"""The data of an assessment as read, laid out for reading."""

import pandas as pd

from bayesfish.inputs.design import Assessment
from bayesfish.inputs.section import walk
from bayesfish.inputs.tables import ANNOTATIONS, TableRef, plus_groups
from bayesfish.text import number

_SIZES = ("length", "weight")


def tables_as_read(assessment: Assessment) -> list[tuple[str, str, pd.DataFrame]]:
    """Each table's key, its source and unit in words, and its cells as text."""
    shown = []
    for key, ref in walk(assessment.settings):
        if isinstance(ref, TableRef):
            table = assessment.tables[key]
            source = f"{table.source}, {_unit_words(ref, assessment)}"
            shown.append((key, source, _laid_out(table.frame, ref).map(_as_text)))
    return shown


def _unit_words(ref: TableRef, assessment: Assessment) -> str:
    taken = assessment.units.get(ref.key)
    if ref.unit:
        return f"in {ref.unit}" + (
            f" (converted to {taken})" if taken not in (None, ref.unit) else ""
        )
    shown = [data.unit for data in assessment.design.datasets if data.table == ref.key]
    is_index = any(x.role == "index" for x in assessment.design.datasets if x.table == ref.key)
    if is_index and shown[0] != taken:
        return f"in {shown[0]}, which catchability relates to {taken or 'the stock'}"
    if taken:
        return f"taken to be in {taken}"
    return "in its own unit" if ref.key.endswith(("effort", ".se")) else "with no unit"


def implied_catch(assessment: Assessment) -> pd.DataFrame:
    """By year and fleet, as text, the weight of the catches that are given in numbers."""
    design = assessment.design
    columns = {name: list(map(number, values)) for name, values in design.implied_catch.items()}
    return pd.DataFrame(columns, pd.Index(design.years, name="year")).reset_index(
        allow_duplicates=True
    )


def _laid_out(frame: pd.DataFrame, ref: TableRef) -> pd.DataFrame:
    """Years down, and ages or sizes across. Rows that only names identify keep their order."""
    keys = [name for name in ref.names if name in frame and name in (*ref.keys, *ref.optional_keys)]
    keys.sort(key=lambda name: (name != "year", name == "age", name in _SIZES))
    fields = [name for name in frame if name not in (*keys, *ANNOTATIONS)]
    frame = frame.sort_values([*(name for name in keys if name not in ref.text), "row"])
    if "timing" in frame:
        frame["year"] = frame["year"] + frame["timing"]
    if "age" in keys and "age" not in ref.text:
        frame["age"] = frame["age"] + 0.5 * plus_groups(frame)  # which keeps the ages in order
    if keys[1:] and keys[-1] == "age" and fields == ["value"] and len(frame):
        wide = frame.pivot(index=keys[:-1], columns="age", values="value")
        wide = wide.rename(columns=_age_label).add_prefix("age ")
        return wide.rename_axis(columns=None).reset_index()
    if keys[1:] and keys[-1] in _SIZES and keys[-1] in ref.keys and fields == ["value"]:
        wide = frame.pivot(index=keys[:-1], columns=keys[-1], values="value")
        return wide.rename(columns="{:g}".format).rename_axis(columns=None).reset_index()
    if "plus" in frame:
        frame["age"] = frame["age"].map(_age_label)
    return frame.reset_index(drop=True)[[*keys, *fields]]


def _age_label(age: float) -> str:
    return f"{int(age)}{'+' * bool(age % 1)}"


def _as_text(cell: object) -> str:
    if pd.isna(cell):
        return ""
    return f"{cell:.10g}" if isinstance(cell, float) else " ".join(str(cell).split())
