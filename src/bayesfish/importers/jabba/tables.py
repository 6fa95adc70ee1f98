"""A table with a row for each year, and a column for each series."""

import re
from pathlib import Path

import pandas as pd

from bayesfish.errors import Faults, InputError
from bayesfish.importers.text_files import unit_in
from bayesfish.inputs import units
from bayesfish.inputs.reading import parse_numbers, read_cells
from bayesfish.inputs.reading.header import matching

_SHOWN_ROWS = 10
_ROW_HEADING = re.compile(r"(x|n[or]?|id|row(s|.?(n[or]|num(ber)?|id|names?))?|obs|unnamed)[\W\d]*")
_SURE_RUN = 5  # values that rise by one are row numbers under any heading, if there are this many


class WideTable:
    """`values` are by year. A `dated` table may give the time within the year, as in 2005.75."""

    def __init__(self, path: Path, faults: Faults, notes: list[str], *, dated: bool) -> None:
        self.path, cells = path, read_cells(path)
        if cells.shape[1] < 2 or cells.empty:
            raise InputError(f"{path}: give years in the first column, and values in the next.")
        year = cells.columns[next(iter(matching("year", list(cells.columns))), 0)]
        self._title_unit = next(filter(None, map(unit_in, cells.attrs["captions"])), "")
        self._cells, self._faults = cells, faults
        times = parse_numbers(cells[[year]], faults)[year]
        bad = ~(times.between(0, 9999) & (dated | (times % 1 == 0)))
        repeated = times.duplicated() & ~bad
        for rows, problem in ((bad, "this is not a year"), (repeated, "this year is repeated")):
            for row in times.index[rows][:_SHOWN_ROWS]:
                faults.add(f"{path}, row {row}, column '{year}': {problem}. Correct it.")
        self._times = times[~bad & ~repeated]
        self.headings = [str(heading) for heading in cells.columns if heading != year]
        numbers = parse_numbers(cells, Faults())
        self._numbers = numbers.loc[self._times.index]
        counting = [each for each in self.headings if _counts_rows(numbers[each])]
        self.series = [each for each in self.headings if each not in counting] or self.headings
        if self.series != self.headings:
            notes.append(f"In {path.name}, {', '.join(counting)} only numbers the rows: not used.")

    def read(self, headings: list[str]) -> pd.DataFrame:
        """These columns by year. Only now are their cells held to be numbers."""
        numbers = parse_numbers(self._cells[headings], self._faults).loc[self._times.index]
        years = self._times.astype(int).rename("year")
        grouped = numbers.groupby(years)
        self.complain(grouped.count() > 1, "this year has two values. Keep one.", self._faults)
        return grouped.first()

    def timing(self, heading: str, notes: list[str]) -> float:
        """The fraction of the year at which a series is dated."""
        parts = (self._times[self._numbers[heading].notna()] % 1).round(6)
        timing = round(float(parts.mean()), 6)
        if timing:
            mean = ", the mean of its dates" if parts.nunique() > 1 else ""
            notes.append(f"'{heading}' is dated within the year, and has timing {timing:g}{mean}.")
        return timing

    def unit(self, heading: str) -> str:
        """From the heading, or else from a title or footnote."""
        return units.named_in(heading) or self._title_unit

    def complain(self, bad: pd.DataFrame, problem: str, faults: Faults) -> None:
        for heading, flags in bad.items():
            for year in flags.index[flags][:_SHOWN_ROWS]:
                row = self._times.index[self._times // 1 == year][0]
                faults.add(f"{self.path}, row {row}, column '{heading}': {problem}")


def _counts_rows(column: "pd.Series[float]") -> bool:
    """Row numbers, as R and pandas write them, or a second column of years."""
    if column.isna().any() or (column % 1 != 0).any():
        return False
    steps = set(column.diff().dropna())
    if steps in ({1}, {-1}) and len(column) >= _SURE_RUN:
        return True
    named = _ROW_HEADING.fullmatch(str(column.name).casefold()) or column.name == "...1"
    return bool(named) and (steps <= {1} or (column.is_unique and column.max() <= 2 * len(column)))
