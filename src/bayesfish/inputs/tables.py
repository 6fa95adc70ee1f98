"""Tables as read: tidy rows that remember where they came from, joined by key, never position."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PrivateAttr, ValidationInfo, field_validator

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.errors import UNREAD, Faults, InputError, spans, suggestion
from bayesfish.inputs import unit_warnings, units
from bayesfish.inputs.section import MAX_YEARS, Name, Section, YearRange

type Allowed = Literal["any", "non_negative", "positive", "fraction"]

_SHOWN_ROWS = 10
# Columns of a frame that say something about its cells: see `Table`.
ANNOTATIONS = ("row", "plus", "timing", "original")


class TableRef(Section):
    """Where a table is. A subclass says what it holds.

    `keys` identify a row, as whole numbers unless they are sizes or among `text`; so do those
    `optional_keys` that the file has. `fields` are the other columns: `column` names the one
    called "value", and `columns` maps any other of these names to its heading in the file.
    `where` and `years` choose rows. `sheet`, `encoding`, `decimal` and `missing` settle what
    the file itself leaves open.
    """

    keys: ClassVar[tuple[str, ...]] = ()
    optional_keys: ClassVar[tuple[str, ...]] = ()
    fields: ClassVar[tuple[str, ...]] = ("value",)
    optional_fields: ClassVar[tuple[str, ...]] = ()
    text: ClassVar[tuple[str, ...]] = ()
    measured: ClassVar[str] = "value"  # the field that `unit` is for
    named_across: ClassVar[str | None] = None  # a text key whose names may head the columns

    file: str
    column: Name | None = None
    columns: dict[str, str] = {}
    where: dict[str, str | int] = {}
    years: YearRange | None = None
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


# Stated for values that count fish, whether one by one or in thousands.
SOME_NUMBER = "numbers"


class StatedUnit(NamedTuple):
    unit: str
    place: str  # where the file says it
    shared: bool = False  # whether it may speak of other values in the file


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has the keys, the fields (NaN where missing), and each cell's `row` in its file.

    Where they apply, `plus` is 1 for an age such as 5+, `timing` is the fraction of a decimal
    year, and `original` is the value that a simulated one replaced.
    """

    source: str
    frame: pd.DataFrame
    heading: str = ""
    stated_units: tuple[StatedUnit, ...] = ()

    def until(self, year: int) -> "Table":
        if "year" not in self.frame:
            return self
        return replace(self, frame=self.frame[self.frame["year"] <= year].reset_index(drop=True))

    def updated(self, rows: pd.DataFrame, keys: list[str]) -> "Table":
        """With `rows` in place of those that share their `keys`. Other rows stay."""
        old = self.frame
        order = [name for name in old if name in rows and name not in ("value", *ANNOTATIONS)]
        replaced = old.set_index(keys).index.isin(rows.set_index(keys).index)
        if "plus" in rows:  # a plus group takes the place of the older ages too
            sample = [name for name in order if name != "age"]
            groups = old[sample].merge(rows.loc[rows["plus"] == 1, order], how="left")
            replaced |= old["age"].to_numpy() > groups["age"].to_numpy()
        old = old.assign(original=old.get("original", old["value"]))
        kept = [name for name in old if name not in rows]
        rows = rows.merge(old[[*order, *kept]], how="left", on=order)
        frame = pd.concat([old[~replaced], rows], ignore_index=True)
        if "plus" in frame:
            frame["plus"] = plus_groups(frame).astype("int64")
        return replace(self, frame=frame.sort_values(order).reset_index(drop=True))

    def complain(self, rows: pd.DataFrame, problem: str, faults: Faults) -> None:
        """Record a fault for each row. `problem` may name its cells, as in {value:g}."""
        for cells in rows.head(_SHOWN_ROWS).to_dict("records") if len(rows) else ():
            named = {str(name): cell for name, cell in cells.items()}
            faults.add(f"{self.source}, row {named['row']}: {problem.format(**named)}")
        if len(rows) > _SHOWN_ROWS:
            faults.add(f"{self.source}: {len(rows) - _SHOWN_ROWS} more rows have the same fault.")


def without(rows: pd.DataFrame, dropped: Flags) -> pd.DataFrame:
    """A new frame, numbered from 0."""
    return (rows[~dropped] if dropped.any() else rows).reset_index(drop=True)


def plus_groups(rows: pd.DataFrame) -> pd.Series:
    """Which rows are of an age and all older ones."""
    return rows["plus"] == 1 if "plus" in rows else pd.Series(False, rows.index)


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
        # By key, the unit that the model takes a table's values in.
        self.units: dict[str, str] = {}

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
        if unit:
            self.units[ref.key] = unit
        for stated, place, shared in table.stated_units if taken else ():
            of_others = shared and (ref.unit or units.kind_of(stated) != units.kind_of(str(taken)))
            is_alike = units.kind_of(stated) == units.kind_of(str(taken))
            if of_others or (is_alike and stated == SOME_NUMBER):
                continue
            if units.at_odds(stated, str(taken)):
                mend = (
                    f'set {ref.key}.unit = "{stated}"'
                    if is_alike
                    else "convert its values, or say what they measure"
                )
                self.faults.warn(
                    f"{table.source}: {place} says {stated}, but the values are taken to be in "
                    f"{taken}. If the file is right, {mend}."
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
        frame = self[ref].frame
        rows = without(frame, np.isnan(frame["value"].to_numpy(float)))
        self.check_values(ref, rows, allowed)
        if (scale := self.scale(ref, unit)) != 1 or rows["value"].dtype != float:
            rows["value"] *= float(scale)
        return rows

    def check_values(self, ref: TableRef, rows: pd.DataFrame, allowed: Allowed) -> None:
        if allowed != "any":
            is_bad, problem = _RULES[allowed]
            mend = ". Correct it. If it is a code for no value, empty the cell or set `missing`."
            if (bad := is_bad(rows["value"].to_numpy())).any():
                self[ref].complain(rows[bad], problem + mend, self.faults)

    def observations(
        self, ref: TableRef, years: Integers, allowed: Allowed, unit: str | None = None
    ) -> pd.DataFrame:
        """As `rows`, for data to be fitted: every one must fall in `years`."""
        rows = self.rows(ref, allowed, unit)
        if not (outside := ~np.isin(rows["year"].to_numpy(), years)).any():
            return rows
        key = ref.key.replace("{", "{{").replace("}", "}}")
        self[ref].complain(
            rows[outside],
            f"{{year}} is outside the modelled years ({spans(years)}). Extend the catch series, or "
            f"set {key}.years = [{years[0]}, {years[-1]}] to use only those.",
            self.faults,
        )
        return without(rows, outside)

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
        after = span[-1] + 1
        for ref in refs:
            blank = set(self[ref].frame["year"].tolist()) - set(span)
            if blank := blank - {after} if after in blank and self._has_values(after) else blank:
                self.faults.warn(
                    f"{self[ref].source}: there is no value in {spans(blank)}, so the model covers "
                    f"only {spans(span)}. Write 0 if nothing was caught."
                )
        return span

    def _has_values(self, year: int) -> bool:
        frames = (t.frame.drop(columns="original", errors="ignore") for t in self._tables.values())
        return any((frame.dropna()["year"] == year).any() for frame in frames if "year" in frame)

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
        rows = self.rows(ref, allowed, unit)
        given = dict(zip(rows["year"].tolist(), rows["value"].tolist(), strict=True))
        if lacking := spans(year for year in years if year not in given):
            self.faults.add(f"{self[ref].source}: there is no value for {lacking}. {mend}")
        return np.array([given.get(year, 1.0) for year in years], dtype=float)

    def catch(self, ref: TableRef, years: Integers, unit: str, group: str = "") -> Floats:
        mend = "A missing catch is never taken for zero: write 0 if nothing was caught."
        catch = self.by_year(ref, years, "non_negative", unit, mend)
        self.warn_of_jumps(ref)
        self.compare_catch(ref.key, catch, unit, group)
        return catch

    def compare_catch(self, key: str, catch: Floats, unit: str, group: str = "") -> None:
        """Hold one fleet's yearly catch against those of the other fleets of its group."""
        alike = self._catches.setdefault(f"{unit} {group}", {})
        alike[key] = catch
        unit_warnings.warn_of_unlike_sizes(alike, unit, self.faults)
        unit_warnings.warn_of_double_counting(alike, self.faults)

    def warn_of_jumps(self, ref: TableRef) -> None:
        """Of a likely thousandfold slip within a yearly series."""
        table = self[ref]
        unit_warnings.warn_of_jumps(
            table.source, table.frame["year"], table.frame["value"], self.faults
        )
