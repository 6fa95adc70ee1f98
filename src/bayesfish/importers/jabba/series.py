"""The catch, the indices and their errors, over the years that the model can use."""

import pandas as pd

from bayesfish.errors import Faults, InputError, spans
from bayesfish.importers.jabba.tables import WideTable

_MISSING_SE = 0.3
_LARGEST_LOG_SD = 3.0


def total_catch(
    table: WideTable, values: pd.DataFrame, faults: Faults, notes: list[str]
) -> "pd.Series[float]":
    filled = values.index[values.notna().any(axis=1)]
    if len(filled) < 2 or not (values > 0).any(axis=None):
        raise InputError(f"{table.path}: at least two years, and some catch, are needed. Add them.")
    years = range(filled[0], filled[-1] + 1)
    if blank := set(values.index) - set(years):
        notes.append(f"The catch is blank in {spans(blank)}, so the model covers {spans(years)}.")
    values = values[values.index.isin(years)]
    table.complain(values < 0, "a catch cannot be negative. Correct it.", faults)
    mend = "A missing catch is never taken for zero: write 0 if nothing was caught."
    table.complain(values.isna(), f"there is no catch. {mend}", faults)
    if lacking := set(years) - set(values.index):
        faults.add(f"{table.path}: there is no row for {spans(lacking)}. {mend}")
    return values.sum(axis=1)


def indices(
    table: WideTable,
    values: pd.DataFrame,
    catch: "pd.Series[float]",
    faults: Faults,
    notes: list[str],
) -> pd.DataFrame:
    """From the first year of catch, to the year after the last."""
    first, after = catch.index[0], catch.index[-1] + 1
    if len(early := values.index[(values.index < first) & values.notna().any(axis=1)]):
        notes.append(
            f"CHECK: the index values of {spans(early)} are left out, as the catch starts in "
            f"{first}. To use them, add the catch of those years."
        )
    values = values[values.index >= first]
    table.complain(values <= 0, "an index must be above zero. Write NA if it is missing.", faults)
    problem = (
        f"this year has no catch ({spans(catch.index)}), and an index can run only one year "
        "further. Remove it, or add the catch."
    )
    table.complain(values.notna().mul(values.index > after, axis=0), problem, faults)
    empty = values.columns[values.isna().all()]
    if len(empty) == values.shape[1]:
        faults.add(f"{table.path}: no index has any value in {spans(catch.index)}. Add some.")
    elif len(empty):
        notes.append(f"Left out, since they have no values: {', '.join(empty)}.")
    values = values.drop(columns=empty).reindex(pd.RangeIndex(first, after + 1, name="year"))
    return values if values.iloc[-1].notna().any() else values.iloc[:-1]


def errors(
    table: WideTable,
    cpue: WideTable,
    chosen: list[str],
    indices: pd.DataFrame,
    faults: Faults,
    notes: list[str],
) -> pd.DataFrame | None:
    values, headings = table.read(table.series), cpue.series
    if chosen != headings and set(chosen) <= set(values):
        values, headings = values[chosen], chosen
    elif values.shape[1] == len(chosen) < len(headings):
        headings = chosen
    if values.shape[1] != len(headings):
        faults.add(
            f"{table.path}: there are {values.shape[1]} columns of errors for the {len(headings)} "
            f"indices of {cpue.path}. Give one for each."
        )
        return None
    table.complain(values < 0, "a standard error cannot be negative. Correct it.", faults)
    if set(values) != set(headings):
        pairs = list(zip(headings, values, strict=True))
        if moved := [own for index, own in pairs if own != index and own in headings]:
            faults.add(
                f"{table.path}: '{moved[0]}' is not in the same place as in {cpue.path}, and other "
                "headings differ. Give both tables the same headings."
            )
        listed = ", ".join(f"{index} with {own}" for index, own in pairs)
        notes.append(f"The se table has other headings, so it is paired by position: {listed}.")
        values = values.set_axis(headings, axis=1)
    elif list(values) != headings:
        notes.append("The se columns are paired by name. JABBA would pair them by position.")
    found = values.reindex(index=indices.index, columns=indices.columns)
    for name in found.columns[found.where(indices.notna()).median() > _LARGEST_LOG_SD]:
        faults.add(
            f"{table.path}: the errors of '{name}' are typically {found[name].median():g}, too "
            "large for the log scale. Divide a percentage by 100, or a standard error by its index."
        )
    for name, lacking in (found.isna() & indices.notna()).items():
        if lacking.any():
            notes.append(
                f"'{name}' has no standard error in {spans(lacking.index[lacking])}: "
                f"{_MISSING_SE} is used, as in JABBA."
            )
    return found.fillna(_MISSING_SE).where(indices.notna())
