"""From a wide or a long sheet to a tidy table."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.errors import Faults, InputError, spans
from bayesfish.inputs.reading import keys
from bayesfish.inputs.reading.cells import Complaints, Row, Sheet, bare, check_size, folded, quoted
from bayesfish.inputs.reading.header import find_body
from bayesfish.inputs.reading.numbers import Notation, is_missing, marks_shown
from bayesfish.inputs.reading.selection import Selection, select
from bayesfish.inputs.reading.sources import file_sheet, frame_sheet
from bayesfish.inputs.reading.stated_units import stated_units
from bayesfish.inputs.tables import Table, TableRef

# Stands in for a faulty value. Every check accepts it, so the fault is not reported again as a gap.
_STAND_IN = 1.0


def read_table(
    ref: TableRef, folder: Path, frames: Mapping[str, pd.DataFrame], faults: Faults
) -> Table:
    """The table that `ref` points to. `frames` stand in for the files of those names.

    A fault that spoils the table is raised. One in a cell is recorded, and the table is then fit
    only for finding more faults.
    """
    sheet = _sheet(ref, folder, frames)
    key_names = [*ref.keys, *ref.optional_keys]
    headings = {name: ref.heading(name) or name for name in ref.names}
    body = find_body(
        sheet,
        [headings[name] for name in key_names or ref.fields],
        [*(headings[name] for name in ref.names if name not in key_names), *ref.where],
        faults,
        [str(cell) for cell in (*ref.where.values(), ref.heading("value") or "")],
    )
    chosen = select(ref, body, sheet.source, faults)
    check_size(sheet.source, len(chosen.body.rows) * len(chosen.spread), 0, 0)
    notation = Notation(
        cache(lambda: marks_shown(cell for row in body.rows for cell in row.cells)),
        sheet.implies_point,
        ref.decimal,
        ref.missing if ref.missing is None or isinstance(ref.missing, list) else [ref.missing],
        ref.key,
    )
    source, named = sheet.source, ref.heading("value")
    if chosen.across:
        source += f", '{named}'" if named else ""
        heading = named or ""
    elif "value" in chosen.columns:
        heading = body.headings[chosen.columns["value"]]
        source += f", column '{named or ' '.join(heading.split())}'"
    else:
        heading = ""
    frame = _tidy(ref, chosen, notation, Complaints(source, faults))
    return Table(source, frame, heading, stated_units(ref, chosen))


def _sheet(ref: TableRef, folder: Path, frames: Mapping[str, pd.DataFrame]) -> Sheet:
    if ref.file in frames:
        return frame_sheet(frames[ref.file], ref.file)
    names = (ref.column or "", *ref.columns.values(), *ref.where, *map(str, ref.where.values()))
    path = folder / ref.file.replace("\\", "/")
    return file_sheet(path, ref.file, ref.sheet, ref.encoding, names)


def _tidy(
    ref: TableRef, chosen: Selection, notation: Notation, complaints: Complaints
) -> pd.DataFrame:
    present = {*chosen.columns, *([chosen.across, "value"] if chosen.across else [])}
    names = [name for name in ref.names if name in present]
    key_names = [name for name in names if name in (*ref.optional_keys, *ref.keys)]
    if ref.years and "year" not in key_names:
        raise InputError(f"{complaints.source}: it has no years. Remove {ref.key}.years.")
    entries = _entries(ref, chosen, key_names, complaints)
    if ref.years and not entries:
        first, last = ref.years
        raise InputError(
            f"{complaints.source}: no row is in {spans(range(first, last + 1))}. Correct "
            f"{ref.key}.years."
        )
    columns: dict[str, list[Any]] = {
        name: [key[name] for key, _, _ in entries] for name in key_names
    }
    for name in names[len(key_names) :]:
        cells = [row.cells[chosen.columns.get(name, at)] for _, row, at in entries]
        if name in ref.text:
            columns[name] = list(map(str, cells))
            problems = {
                i: p for i, c in enumerate(cells) if c and (p := keys.text_problem(name, c))
            }
        else:
            values, problems = notation.parse(cells)
            columns[name] = [_STAND_IN if i in problems else v for i, v in enumerate(values)]
        for i, problem in problems.items():
            key, row, _ = entries[i]
            place = "" if name == "value" else f" under {name}"
            if chosen.across:
                place = f" at {chosen.across} {key[chosen.across]}"
            complaints.add(row.number, quoted(cells[i]) + place, problem)
    whole = set(key_names) - set(keys.SIZES)
    kinds = {n: "str" if n in ref.text else "int64" if n in whole else "float64" for n in names}
    frame = pd.DataFrame({name: pd.Series(columns[name], dtype=kinds[name]) for name in names})
    if "age" in key_names and "age" not in ref.text:
        plus = _plus_groups(chosen, entries, columns.get("value"), complaints)
        if any(plus):
            frame["plus"] = pd.Series(plus, dtype="int64")
    for name in set(key_names) & set(keys.SIZES) & set(chosen.columns):
        largest = frame[name].max()
        for key, row, _ in entries:
            if (cell := row.cells[chosen.columns[name]]).endswith("+") and key[name] < largest:
                problem = f"is a plus group, but the table has larger {name}s. Pool those in it."
                complaints.add(row.number, quoted(cell), problem)
    if "year" in chosen.columns:
        dates = [keys.decimal_year(row.cells[chosen.columns["year"]]) for _, row, _ in entries]
        if any(dates):
            frame["timing"] = [round((date or 0.0) % 1, 6) for date in dates]
    frame["row"] = pd.Series([row.number for _, row, _ in entries], dtype="int64")
    return frame.sort_values(key_names, ignore_index=True) if key_names else frame


type Entry = tuple[dict[str, Any], Row, int]  # its keys, its row, and its column if that is wide


def _entries(
    ref: TableRef, chosen: Selection, key_names: list[str], complaints: Complaints
) -> list[Entry]:
    down = [name for name in key_names if name != chosen.across]
    fields = [*chosen.spread, *(at for name, at in chosen.columns.items() if name not in down)]
    entries: list[Entry] = []
    first_rows: dict[tuple[Any, ...], int] = {}
    spellings: dict[tuple[str, str], str] = {}
    years = chosen.body.column(chosen.columns["year"]) if "year" in down else []
    # Series taken at different times may share a file, each leaving the others' rows empty.
    dated = any(map(keys.decimal_year, set(years)))
    first_year, last_year = ref.years or (-math.inf, math.inf)
    spread = {
        at: value
        for at, value in chosen.spread.items()
        if chosen.across != "year" or first_year <= int(value) <= last_year
    }
    for row in chosen.body.rows:
        cells = {name: row.cells[chosen.columns[name]] for name in down}
        empty = all(is_missing(row.cells[at]) for at in fields)
        if empty and (dated or any(map(is_missing, cells.values()))):
            continue
        if dated and (date := keys.decimal_year(cells["year"])):
            cells["year"] = str(int(date))
        if ref.years and "year" in cells:
            year = keys.whole_key("year", cells["year"])
            if isinstance(year, int) and not first_year <= year <= last_year:
                continue
        key: dict[str, Any] = {}
        for name, cell in cells.items():
            value: float | str
            if name in ref.text:
                value, problem = str(cell), keys.text_problem(name, cell)
                usual = spellings.setdefault((name, folded(cell)), cell)
                if not problem and usual != cell:
                    problem = f"is written {quoted(usual)} above. Spell them alike."
                elif first_rows and bare(cell) in ("total", "totals", "subtotal", "grandtotal"):
                    problem = keys.TOTALS
            else:
                value = keys.whole_key(name, cell)
                problem = value if isinstance(value, str) else None
            if problem:
                complaints.add(row.number, quoted(cell) if cell else "an empty cell", problem)
            else:
                key[name] = value
        if len(key) < len(down):
            continue
        first = first_rows.setdefault(tuple(key.values()), row.number)
        if first != row.number and key_names:
            complaints.add(row.number, *_repeat(key, first), kind="repeat")
        elif chosen.across:
            entries += [(key | {chosen.across: v}, row, at) for at, v in spread.items()]
        else:
            entries.append((key, row, -1))
    return entries


def _repeat(key: dict[str, Any], first: int) -> tuple[str, str]:
    if not key:
        return "this is a second row of values,", (
            f"after row {first}. Choose one with `column` or `where`, or add a column of keys "
            "such as year."
        )
    return ", ".join(f"{name} {value}" for name, value in key.items()), (
        f"is also in row {first}. Keep one, or choose rows with `where`: they are never added up."
    )


def _plus_groups(
    chosen: Selection, entries: list[Entry], values: list[float] | None, complaints: Complaints
) -> list[bool]:
    """Which entries are of a group such as 7+. One that overlaps older ages is a fault."""
    oldest: dict[tuple[Any, ...], int] = {}
    flags, groups, wide = [], [], chosen.across == "age"
    for i, (key, row, at) in enumerate(entries):
        cell = chosen.body.headings[at] if wide else row.cells[chosen.columns["age"]]
        flags.append(not cell.isdigit() and keys.is_plus_group(cell))
        if values is None or not math.isnan(values[i]):
            others = tuple(value for name, value in key.items() if name != "age")
            oldest[others] = max(oldest.get(others, 0), key["age"])
            if flags[-1]:
                groups.append(
                    (others, key["age"], chosen.body.header_row if wide else row.number, cell)
                )
    for others, age, number, cell in groups:
        if age < oldest[others]:
            problem = "is a plus group, but older ages have values too. Remove one or the other."
            complaints.add(number, quoted(cell), problem)
    return flags
