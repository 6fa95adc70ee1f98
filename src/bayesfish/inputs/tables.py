"""Tables as read: tidy rows that remember where they came from, joined by key, never position."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import PrivateAttr, ValidationInfo, field_validator

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import UNREAD, Faults, InputError, spans, suggestion
from bayesfish.inputs import slips, units
from bayesfish.inputs.section import MAX_YEARS, Name, Section

type Allowed = Literal["any", "non_negative", "positive", "fraction"]

_SHOWN_ROWS = 10


class TableRef(Section):
    """Where a table is. A subclass says what it holds.

    `keys` identify a row, as whole numbers unless they are among `text`; so do those
    `optional_keys` that the file has. `fields` are the other columns: `column` names the one
    called "value", and `columns` maps any other of these names to its heading in the file.
    `sheet`, `encoding`, `decimal` and `missing` settle what the file itself leaves open.
    """

    keys: ClassVar[tuple[str, ...]] = ()
    optional_keys: ClassVar[tuple[str, ...]] = ()
    fields: ClassVar[tuple[str, ...]] = ("value",)
    optional_fields: ClassVar[tuple[str, ...]] = ()
    text: ClassVar[tuple[str, ...]] = ()

    file: str
    column: Name | None = None
    columns: dict[str, str] = {}
    where: dict[str, str | int] = {}
    unit: Name | None = None
    sheet: Name | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    missing: float | str | list[float | str] | None = None

    _key: str = PrivateAttr("")

    @field_validator("file")
    @classmethod
    def _is_path(cls, file: str) -> str:
        if not file.strip():
            raise ValueError("give the path of a file")
        if any(letter < " " for letter in file):
            raise ValueError(
                "in double quotes, a backslash and a letter such as \\t or \\n make a control "
                "character. Write the path with forward slashes"
            )
        return file

    @field_validator("column")
    @classmethod
    def _has_values(cls, column: str | None) -> str | None:
        if column and "value" not in (*cls.fields, *cls.optional_fields):
            raise ValueError("this table has several columns of values. Name them in `columns`")
        return column

    @field_validator("columns")
    @classmethod
    def _are_known(cls, columns: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        names = (*cls.optional_keys, *cls.keys, *cls.fields, *cls.optional_fields)
        for name in columns:
            if name not in names:
                raise ValueError(
                    f"this table has no '{name}'. {suggestion(name, names)} The heading in the "
                    "file goes on the right of the ="
                )
        if "value" in columns and info.data.get("column"):
            raise ValueError("`column` already names the values. Remove one")
        return columns

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, encoding: str | None) -> str | None:
        try:
            codecs.decode(b"", encoding or "utf-8").encode()
        except (LookupError, AttributeError, TypeError, ValueError):
            raise ValueError(
                f'unknown encoding \'{encoding}\'. Give a code page such as "cp1252" or "shift_jis"'
            ) from None
        return encoding

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that it may have, in order."""
        return (*self.optional_keys, *self.keys, *self.fields, *self.optional_fields)

    def heading(self, name: str) -> str | None:
        """The heading declared for one of `names`."""
        return (self.column if name == "value" else None) or self.columns.get(name)

    @property
    def key(self) -> str:
        """Its dotted key in the assessment file."""
        return self._key

    def place_at(self, key: str) -> None:
        self._key = key


class YearSeries(TableRef):
    keys = ("year",)


class YearAgeTable(TableRef):
    keys = ("year", "age")


class AgeTable(TableRef):
    """Values by age, and by year if the file has years. `fill` covers years that it lacks."""

    keys = ("age",)
    optional_keys = ("year",)

    fill: Literal["nearest"] | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has the keys, the fields (NaN where missing), and each cell's `row` in its file."""

    source: str
    frame: pd.DataFrame
    # The unit that the heading of its values names. It is only ever compared, never applied.
    heading_unit: str = ""

    def until(self, year: int) -> "Table":
        if "year" not in self.frame:
            return self
        return replace(self, frame=self.frame[self.frame["year"] <= year].reset_index(drop=True))

    def updated(self, rows: pd.DataFrame, keys: list[str]) -> "Table":
        """With `rows` in place of those that share their `keys`. Other rows stay."""
        replaced = self.frame.set_index(keys).index.isin(rows.set_index(keys).index)
        frame = pd.concat([self.frame[~replaced], rows], ignore_index=True)
        order = [name for name in self.frame if name in rows and name not in ("value", "row")]
        return replace(self, frame=frame.sort_values(order).reset_index(drop=True))

    def complain(self, rows: pd.DataFrame, problem: str, faults: Faults) -> None:
        """Record a fault for each row. `problem` may name its cells, as in {value:g}."""
        for cells in rows.head(_SHOWN_ROWS).to_dict("records"):
            named = {str(name): cell for name, cell in cells.items()}
            faults.add(f"{self.source}, row {named['row']}: {problem.format(**named)}")
        if len(rows) > _SHOWN_ROWS:
            faults.add(f"{self.source}: {len(rows) - _SHOWN_ROWS} more rows have the same fault.")


_RULES = {
    "non_negative": (lambda v: v < 0, "{value:g} is negative"),
    "positive": (lambda v: v <= 0, "{value:g} is not above zero, as it must be here"),
    "fraction": (lambda v: (v < 0) | (v > 1), "{value:g} is not a share between 0 and 1"),
}


class Tables:
    """What a family reads its data through. Faults are recorded, and reading goes on."""

    def __init__(self, tables: Mapping[str, Table], faults: Faults) -> None:
        self._tables, self.faults = tables, faults
        self._catches: dict[str, dict[str, Floats]] = {}

    def __getitem__(self, ref: TableRef) -> Table:
        if ref.key in self._tables:
            return self._tables[ref.key]
        # It could not be read, and that fault is recorded. An empty one lets checking go on.
        kinds = dict.fromkeys((*ref.keys, "row"), "int64") | dict.fromkeys(ref.fields, "float64")
        kinds |= {name: "str" for name in ref.text if name in kinds}
        return Table(UNREAD, pd.DataFrame({name: pd.Series(dtype=k) for name, k in kinds.items()}))

    def scale(self, ref: TableRef, unit: str | None) -> float:
        """The factor from the table's declared unit to `unit`. With None, its unit is a label."""
        table, taken = self[ref], ref.unit or unit
        if taken and units.at_odds(table.heading_unit, taken):
            self.faults.warn(
                f"{table.source}: the heading says {table.heading_unit}, but the values are taken "
                f"to be in {taken}. If the heading is right, set "
                f'{ref.key}.unit = "{table.heading_unit}".'
            )
        if ref.unit is None or unit is None:
            return 1.0
        try:
            return units.factor(ref.unit, unit)
        except InputError as error:
            self.faults.at_key(f"{ref.key}.unit", str(error))
            return 1.0

    def rows(self, ref: TableRef, allowed: Allowed, unit: str | None = None) -> pd.DataFrame:
        """The rows that have a value, in `unit`."""
        table = self[ref]
        rows = table.frame[table.frame["value"].notna()].reset_index(drop=True)
        if allowed != "any":
            is_bad, problem = _RULES[allowed]
            mend = ". Correct it. If it is a code for no value, empty the cell or set `missing`."
            table.complain(rows[is_bad(rows["value"])], problem + mend, self.faults)
        return rows.assign(value=rows["value"] * self.scale(ref, unit))

    def observations(
        self, ref: TableRef, years: Integers, allowed: Allowed, unit: str | None = None
    ) -> pd.DataFrame:
        """As `rows`, for data to be fitted: every one must fall in `years`."""
        rows = self.rows(ref, allowed, unit)
        outside = ~rows["year"].isin(years)
        self[ref].complain(
            rows[outside],
            f"{{year}} is outside the modelled years ({spans(years)}). Remove the row, or extend "
            "the catch series.",
            self.faults,
        )
        return rows[~outside].reset_index(drop=True)

    def year_span(self, refs: Sequence[TableRef]) -> Integers:
        """Every year from the first to the last in which any of these tables has a value."""
        years = np.concatenate([self.rows(ref, "any")["year"].to_numpy() for ref in refs])
        if len(set(years)) < 2:
            raise InputError(f"{self[refs[0]].source}: at least two years are needed. Add more.")
        if np.ptp(years) >= MAX_YEARS:
            raise InputError(
                f"{self[refs[0]].source}: the years run from {years.min()} to {years.max()}, more "
                f"than the limit of {MAX_YEARS}. Look for a mistyped year."
            )
        span = np.arange(years.min(), years.max() + 1)
        # A survey in the year after the last catch often shares its file, and leaves a blank there.
        valued = [t.frame.dropna() for t in self._tables.values() if "year" in t.frame]
        surveyed = {year for rows in valued for year in rows["year"]} & {span[-1] + 1}
        for ref in refs:
            if blank := set(self[ref].frame["year"]) - set(span) - surveyed:
                self.faults.warn(
                    f"{self[ref].source}: there is no value in {spans(blank)}, so the model covers "
                    f"only {spans(span)}. Write 0 if nothing was caught."
                )
        return span

    def by_year(
        self,
        ref: TableRef | float,
        years: Any,
        allowed: Allowed,
        unit: str | None = None,
        mend: str = "Add it.",
    ) -> Floats:
        """A value for each of `years`. None may be missing."""
        if not isinstance(ref, TableRef):
            return np.full(len(years), float(ref))
        values = self.rows(ref, allowed, unit).set_index("year")["value"].reindex(years)
        if values.isna().any():
            lacking = spans(values.index[values.isna()])
            self.faults.add(f"{self[ref].source}: there is no value for {lacking}. {mend}")
        return values.fillna(1.0).to_numpy(dtype=float)

    def catch(self, ref: TableRef, years: Integers, unit: str) -> Floats:
        mend = "A missing catch is never taken for zero: write 0 if nothing was caught."
        catch = self.by_year(ref, years, "non_negative", unit, mend)
        self.warn_of_jumps(ref)
        alike = self._catches.setdefault(unit, {})
        alike[ref.key] = catch
        slips.warn_of_unlike_sizes(alike, unit, self.faults)
        return catch

    def warn_of_jumps(self, ref: TableRef) -> None:
        """Of a likely thousandfold slip within a yearly series."""
        table = self[ref]
        slips.warn_of_jumps(table.source, table.frame["year"], table.frame["value"], self.faults)
