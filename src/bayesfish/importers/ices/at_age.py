"""Numbers by year and age, in the catch or a survey."""

import pandas as pd

from bayesfish.importers.text_files import by_year_and_age


def pooled(table: pd.DataFrame, last: int) -> pd.DataFrame:
    """Older ages added to `last`. The sum is missing if any part of it is."""
    if table.columns[-1] <= last:
        return table
    found = table.loc[:, : last - 1].copy()
    found[last] = table.loc[:, last:].sum(axis=1, skipna=False)
    return found


def observed(table: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    """A long table of the values that can be fitted."""
    if zeros := int((table == 0).sum(axis=None)):
        notes.append(f"Zeros in {what} ({zeros}) are left out: a lognormal error cannot give 0.")
    rows = by_year_and_age(table.index, table.columns, numbers=table.to_numpy())
    return rows[rows["numbers"] > 0]
