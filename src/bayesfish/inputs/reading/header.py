"""Finding the headings of a sheet, and the rows that belong under them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from bayesfish.errors import Faults, InputError
from bayesfish.inputs import units
from bayesfish.inputs.reading import comments, keys
from bayesfish.inputs.reading.cells import Complaints, Row, Sheet, bare, check_size
from bayesfish.inputs.reading.numbers import is_missing, is_number

_SEARCHED_ROWS = 200
_SYNONYMS = {"year": ("yr", "years"), "age": ("ages",), "sex": ("gender",)}
CORNERS = ("yearage", "ageyear")
_ROW_NAMES = re.compile(r"|X|#|\.\.\.1|Unnamed: 0")  # as R, readr and pandas head them


@dataclass(frozen=True)
class Body:
    """Each of `rows` has one cell for each of `headings`. `captions` are titles and notes."""

    headings: Sequence[str]
    header_row: int
    rows: Sequence[Row]
    captions: Sequence[str] = ()

    def column(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows]

    def is_unnamed(self, position: int) -> bool:
        """Whether a column has no heading, or only the one that a program gives to row names."""
        heading = self.headings[position]
        if not heading or position > 0 or not _ROW_NAMES.fullmatch(heading):
            return not heading
        return all(cell.isdigit() for cell in self.column(0))


def matching(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that `name` could mean: the exact ones, or else those most like it."""
    if exact := [i for i, heading in enumerate(headings) if heading == name]:
        return exact
    forms = {bare(name), *_SYNONYMS.get(name, ())} - {""}
    alike = [i for i, heading in enumerate(headings) if bare(heading) in forms]
    return alike or [i for i, h in enumerate(headings) if bare(keys.without_brackets(h)) in forms]


def find_body(
    sheet: Sheet,
    key_names: Sequence[str],
    others: Sequence[str],
    faults: Faults,
    wanted: Collection[str] = (),
) -> Body:
    """The table whose headings include some of `key_names`, and perhaps `others`.

    `wanted` are the cells that rows will be chosen by.
    """
    if not sheet.rows:
        raise InputError(f"{sheet.source}: it is empty. Save the table again.")
    at = _named_header(sheet.rows, key_names, others)
    if at is None:
        at = _likely_header(sheet)
    header, rows = sheet.rows[at], list(sheet.rows[at + 1 :])
    headings = list(header.cells)
    key_columns = [i for name in key_names for i in matching(name, headings)]
    for number, cells in (row for row in sheet.rows[:at] if not comments.is_marked(row)):
        if _numbers(cells) > 1 and any(is_number(c) for i in key_columns for c in cells[i : i + 1]):
            raise InputError(
                f"{sheet.source}, row {number}: this looks like data, but the headings are in row "
                f"{header.number}. Move it below them, or remove it."
            )
    rows = comments.without_comments(rows, wanted, sheet.source, faults)
    rows = comments.without_notes(rows, {row.number for row in sheet.rows})
    data = {header.number, *(row.number for row in rows)}
    captions = [" ".join(filter(None, cells)) for at, cells in sheet.rows if at not in data]
    if rows and (merged := _with_second_row(headings, rows[0].cells, key_columns)):
        headings, rows = merged, rows[1:]
    if not rows:
        raise InputError(f"{sheet.source}: there are no rows below the headings. Add the data.")
    if sheet.separator:
        if _has_unheaded_row_names(headings, rows):
            headings.insert(0, "")
        rows = _even_rows(sheet, headings, rows, faults)
    width = max([len(headings), *(len(row.cells) for row in rows)])
    check_size(sheet.source, 0, 0, width * len(rows))
    padded = [Row(row.number, _padded(row.cells, width)) for row in rows]
    return Body(_padded(headings, width), header.number, padded, captions)


def _padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells, *[""] * (width - len(cells))]


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))


def _is_run(cells: Sequence[str]) -> bool:
    """Whether its numbers are ages or years in order, as the headings of a wide table are."""
    for key in ("age", "year"):
        found = list(keys.labels(key, cells).values())
        steps = {later - earlier for earlier, later in pairwise(found)}
        in_order = steps in ({1}, {-1}) or (key == "year" and steps and min(steps) > 0)
        if in_order and len(found) >= _numbers(cells):
            return True
    return False


def _named_header(rows: Sequence[Row], names: Sequence[str], others: Sequence[str]) -> int | None:
    """Titles and export details can name a key too, so the fullest such row above the data wins."""
    best, best_merit = None, (0, 0, 0)
    for at, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        if best is not None and _numbers(cells) > 1 and not _is_run(cells):
            break
        named = sum(bool(matching(name, cells)) for name in names)
        named += any(bare(cell) in CORNERS for cell in cells)
        if named and _filled(cells) > 1:
            named += sum(bool(matching(name, cells)) for name in others)
            merit = (named, _filled(cells), -_numbers(cells))
            if merit > best_merit:
                best, best_merit = at, merit
    return best


def _likely_header(sheet: Sheet) -> int:
    """The first row of ages or years, or else the last row of words above the numbers."""
    words = None
    for at, (_, cells) in enumerate(sheet.rows[:_SEARCHED_ROWS]):
        if _is_run(cells) and (words is None or _filled(cells) > _filled(sheet.rows[words].cells)):
            return at
        if _numbers(cells) > (words is None):
            break
        # One heading is enough beside row names, which have none.
        if _filled(cells) > 1 or (words is None and not cells[0]):
            words = at
    if words is None:
        raise InputError(
            f"{sheet.source}: no row of headings was found. A table needs two or more columns, "
            "each with its name above it, as in year,catch."
        )
    return words


def _with_second_row(
    upper: list[str], lower: Sequence[str], key_columns: list[int]
) -> list[str] | None:
    """Headings that take in a row of units, sub-headings or ages, if that is what lies below."""
    width = max(len(upper), len(lower))
    upper, lower = _padded(upper, width), _padded(lower, width)
    if not key_columns:
        return None
    under_key = lower[min(key_columns)]
    if not under_key and _is_run(lower) and _filled(upper) < 1 + _filled(lower):
        return [below or above for above, below in zip(upper, lower, strict=True)]
    if not is_missing(under_key) and bare(under_key) not in ("year", "years", "yr", "yyyy"):
        return None
    if any(re.search(r"\d", cell) and not units.named_in(f"({cell})") for cell in lower):
        return None
    merged, group = [], ""
    for i, (above, below) in enumerate(zip(upper, lower, strict=True)):
        group = above or group
        plain = is_missing(below) or i in key_columns
        merged.append(above if plain else f"{group} ({below.strip('()[]')})")
    return merged


def _has_unheaded_row_names(headings: Sequence[str], rows: Sequence[Row]) -> bool:
    """R's write.table leaves out the first heading. Only the place of the years can show that."""
    if any(len(row.cells) != len(headings) + 1 for row in rows):
        return False
    first, *rest = (keys.are_years(cells) for cells in zip(*(r.cells for r in rows), strict=True))
    if year := matching("year", headings):
        return rest[year[0]] and not [first, *rest][year[0]]
    return first and len(keys.labels("age", headings)) == len(headings)


def _even_rows(sheet: Sheet, headings: list[str], rows: list[Row], faults: Faults) -> list[Row]:
    """Those with the right number of fields. In any other, no cell is sure of its column."""
    named = max(i for i, heading in enumerate(headings) if heading) + 1
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if usual < named or any(any(r.cells[len(headings) :]) for r in rows if len(r.cells) == usual):
        usual = len(headings)
    complaints, even = Complaints(sheet.source, faults), []
    for row in rows:
        count = len(row.cells)
        # Between commas even an empty extra field can come of a number split in two.
        padding = not any(row.cells[named:]) and (count <= usual or sheet.separator != ",")
        if count == usual or (count >= named and padding):
            even.append(row)
            continue
        mend = "Give every column a cell, with NA where the value is missing."
        if count > named:
            mend = "Give every column a heading"
            mend += (
                ", and quote any number that has a comma in it." if sheet.separator == "," else "."
            )
        subject = f"it has {count} field{'s' * (count > 1)} under {named} headings."
        complaints.add(row.number, subject, mend)
    if not even:
        raise InputError(f"{sheet.source}: no row fits the headings, so none was read.")
    return even
