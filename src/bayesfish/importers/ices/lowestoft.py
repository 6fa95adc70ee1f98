"""The Lowestoft formats: a table by year and age, tuning series, and ICA's biomass indices.

Tables are DataFrames with years down and ages across. NA and negative codes become NaN.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.importers.text_files import lines_of
from bayesfish.inputs.section import MAX_AGES, MAX_YEARS

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|na|nan", re.IGNORECASE)
_LARGEST = 1e100
# Whether each layout code has a row for every year, and a column for every age.
_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    values: list[float]  # the numbers that it starts with: anything after them is a comment

    @classmethod
    def of(cls, number: int, text: str) -> "Line":
        values = []
        for word in re.findall(r"[^\s,;]+", text.split("#")[0]):
            if not _NUMBER.fullmatch(word):
                break
            word = word.lower()
            values.append(math.nan if word == "na" else float(word.replace("d", "e")))
        return cls(number, text.strip(), values)


@dataclass(frozen=True, eq=False)
class Series:
    """A tuning series, per unit of effort. A biomass series has one column, and no ages."""

    name: str
    timing: list[float]
    values: pd.DataFrame
    is_biomass: bool
    is_tuning: bool = True  # only these are among the fleets of SAM's configuration


class LowestoftFile:
    """Every format starts with a title and a line of codes."""

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.text = path, path.name, lines_of(path)
        lines = [Line.of(number, text) for number, text in enumerate(self.text, 1)]
        self.title = lines[0].text
        self._codes = lines[1].values if len(lines) > 1 else []
        self._lines = [line for line in lines[2:] if line.text.strip(",; \t")]
        self.unused_columns = False
        self.notes: list[str] = []

    @property
    def content_code(self) -> float | None:
        return self._codes[1] if len(self._codes) > 1 else None

    @property
    def is_table(self) -> bool:
        counts = [len(line.values) for line in self._lines[:3]]
        return len(counts) == 3 and counts[0] >= 2 and counts[1] >= 1 and not self.is_tuning

    @property
    def is_tuning(self) -> bool:
        counts = [len(line.values) for line in self._tuning_lines()[:4]]
        return len(counts) == 4 and counts[0] < 2 <= counts[1] and counts[2] >= 4

    @property
    def is_spawning_index(self) -> bool:
        """RCT3's recruitment indices have the same layout, so the name or title must say so."""
        headings = self._headings()
        return (
            len(headings) > 2
            and [each.lower() for each in headings[:2]] == ["year", "vpa"]
            and bool(re.search(r"ssb|spawning", f"{self.name} {self.title}", re.IGNORECASE))
        )

    def _headings(self) -> list[str]:
        words = re.findall(
            r"'[^']*'|\"[^\"]*\"|[^\s,]+", self._lines[0].text if self._lines else ""
        )
        return [word.strip("'\" ") for word in words]

    def spawning_indices(self) -> list[Series]:
        """Each row has a year, a placeholder for the assessment's own value, and the indices."""
        names, lines = self._headings()[2:], [line for line in self._lines[1:] if line.values]
        block = self._block(lines, len(lines), 2 + len(names), "the year")
        for i, year in enumerate(block[:, 0]):
            if not (year.is_integer() and 0 <= year <= 9999) or year in block[:i, 0]:
                raise self._fault(lines[i], "this should start with a year that no other row has.")
        values = np.where(block < 0, np.nan, block)
        years = block[:, 0].astype(int)
        return [
            Series(name, [0, 0], pd.DataFrame(values[:, i], years).sort_index(), True, False)
            for i, name in enumerate(names, 2)
        ]

    def table(self) -> pd.DataFrame:
        lines = [line for line in self._lines if not line.text.startswith("#")]
        if len(lines) < 4:
            raise InputError(
                f"{self.name}: this is not a Lowestoft table. It needs a title, a line of codes, "
                "the years, the ages, a layout code, and then the values."
            )
        years = self._range(lines[0], "year", MAX_YEARS)
        ages = self._range(lines[1], "age", MAX_AGES)
        code = lines[2].values[0] if lines[2].values else None
        if code not in _LAYOUTS:
            raise self._fault(
                lines[2],
                "the layout code must be 1 (years by ages), 2 (one row of ages), 3 (one value) "
                "or 5 (one column of years).",
            )
        by_year, by_age = _LAYOUTS[int(code)]
        body = lines[3:]
        while body and not body[-1].values:
            body.pop()
        values = self._block(body, len(years) if by_year else 1, len(ages) if by_age else 1)
        self._refuse_years(values, years, body[0])
        values = np.broadcast_to(values, (len(years), len(ages)))
        return pd.DataFrame(np.where(values < 0, np.nan, values), years, ages)

    def _tuning_lines(self) -> list[Line]:
        """A line that starts with # is a comment, unless it stands as the name of a series."""
        kept: list[Line] = []
        for i, line in enumerate(self._lines):
            is_named = bool(kept) and len(kept[-1].values) < 2
            if not line.text.startswith("#") or (
                not is_named and _starts_series(self._lines[i : i + 4])
            ):
                kept.append(line)
        return kept

    def tuning(self) -> list[Series]:
        found, lines = [], self._tuning_lines()
        while any(line.values for line in lines):
            if len(lines) < 5:
                raise self._fault(lines[0], "this is left over after the last series. Remove it.")
            name, year_line, timing, age_line = lines[:4]
            years = self._range(year_line, "year", MAX_YEARS)
            if len(timing.values) < 4 or not 0 <= timing.values[2] <= timing.values[3] <= 1:
                raise self._fault(
                    timing,
                    "give two codes, then the start and end of the survey as fractions of a year.",
                )
            is_biomass = bool(age_line.values) and not age_line.values[0] >= 0
            ages = range(1) if is_biomass else self._range(age_line, "age", MAX_AGES)
            end = 4
            while end < len(lines) and lines[end].values and not _starts_series(lines[end:]):
                end += 1
            block = self._block(lines[4:end] or [age_line], len(years), 1 + len(ages), "effort")
            effort, values = block[:, :1], block[:, 1:]
            label = " ".join(name.text.strip("#,; \t").split())
            is_wide = len(lines[4].values) > block.shape[1]
            self._refuse_years(block if is_wide else values, years, lines[4])
            if _holds_years(effort, years):
                self.notes.append(
                    f"CHECK: the effort of '{label}' is the year. As in SAM its values are divided "
                    "by that. Write 1 if they are an index already."
                )
            values = np.where(values < 0, np.nan, values) / np.where(effort > 0, effort, np.nan)
            table = pd.DataFrame(values, years, ages)
            found.append(Series(label, timing.values[2:4], table, is_biomass))
            lines = lines[end:]
        return found

    def _range(self, line: Line, what: str, most: int) -> range:
        ends = line.values[:2]
        highest = 9999 if what == "year" else MAX_AGES
        whole = len(ends) == 2 and all(end.is_integer() for end in ends)
        if not whole or not 0 <= ends[0] <= ends[1] <= min(highest, ends[0] + most):
            raise self._fault(line, f"give the first and last {what}, not '{line.text[:40]}'.")
        return range(int(ends[0]), int(ends[1]) + 1)

    def _block(self, lines: list[Line], rows: int, columns: int, first: str = "") -> Floats:
        """A row a line, or rows wrapped over several lines where the count of values is exact."""
        if not lines:
            raise InputError(f"{self.name}: there are no values after the header. Add them.")
        for line in lines:
            if (np.abs(line.values) > _LARGEST).any():
                raise self._fault(line, "a number is too large. Correct it.")
        values = [value for line in lines for value in line.values]
        if len(lines) > rows and len(values) == rows * columns:
            ends = set(np.cumsum([len(line.values) for line in lines]))
            if ends >= set(range(columns, len(values), columns)):
                return np.reshape(values, (rows, columns))
        if columns == 1 and len(lines) == 1 and len(values) == rows and "," not in lines[0].text:
            return np.reshape(values, (rows, 1))
        if len(lines) != rows:
            raise self._fault(
                lines[0],
                f"the header calls for {rows} rows from here, but there are {len(lines)}. Correct "
                "the years or the rows.",
            )
        for line in lines:
            if len(line.values) < columns:
                raise self._fault(
                    line,
                    f"{columns} numbers are needed{f', {first} first' if first else ''}, but "
                    f"{len(line.values)} could be read. Write NA or -1 for a missing value.",
                )
            if len(line.values) > columns:
                if re.search(r"\d,\d", line.text) and "." not in line.text:
                    raise self._fault(line, "these look like decimal commas. Use points.")
                self.unused_columns = True
        return np.array([line.values[:columns] for line in lines])

    def _refuse_years(self, values: Floats, years: range, line: Line) -> None:
        if _holds_years(values, years):
            raise self._fault(
                line,
                "a column of years stands among the values, and would be read as data. "
                "Remove it, or move it after the last age.",
            )

    def _fault(self, line: Line, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line.number}: {problem}")


def _holds_years(values: Floats, years: range) -> bool:
    return 1 < len(values) == len(years) and bool(np.equal(values.T, years).all(axis=1).any())


def _starts_series(lines: list[Line]) -> bool:
    """Whether a line that starts with a number, as '2 boats' does, is the name of a series."""
    counts = [len(line.values) for line in lines[:4]]
    return len(counts) == 4 and counts[0] < 2 and counts[1] == 2 and counts[2] == 4
