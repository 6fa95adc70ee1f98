"""Rows that are not data: comments within a table, and notes below it."""

import re
from collections.abc import Collection, Sequence

from bayesfish.errors import Faults
from bayesfish.inputs.reading.cells import Row, folded, quoted
from bayesfish.inputs.reading.numbers import SPREADSHEET_ERROR, is_missing, is_number

_OTHER_COMMENT_MARKS = ("//", "%", "!", ";")


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def is_marked(row: Row) -> bool:
    """Whether it begins with #. Excel shows ### for a number too wide for its column."""
    first, *rest = _filled(row)
    is_error = SPREADSHEET_ERROR.match(first) and first != "##" and (rest or first.strip("#"))
    return first.startswith("#") and not is_error


def without_comments(
    rows: Sequence[Row], wanted: Collection[str], source: str, faults: Faults
) -> list[Row]:
    """A name such as #1 is no comment if every row has one, or if it is among the `wanted`."""
    names = {folded(name) for name in wanted}

    def may_be_name(row: Row) -> bool:
        return len(cells := _filled(row)) > 1 and bool(re.match(r"#\w", cells[0]))

    all_named = all(is_marked(row) for row in rows if len(_filled(row)) > 1)
    kept = [
        row
        for row in rows
        if not is_marked(row)
        or (may_be_name(row) and (all_named or folded(_filled(row)[0]) in names))
    ]
    odd = [row for row in kept if _filled(row)[0].startswith(_OTHER_COMMENT_MARKS)]
    for row in odd[:3] if 2 * len(odd) < len(kept) else ():
        if any(map(is_number, row.cells)):
            faults.warn(
                f"{source}, row {row.number}: {quoted(_filled(row)[0])} does not make this row a "
                "comment, so it is read as data. Begin it with # to leave it out."
            )
    return kept


def without_notes(rows: Sequence[Row], filled: Collection[int]) -> list[Row]:
    """Less the notes at the end. `filled` has the numbers of the rows that are not blank."""
    end = len(rows)
    for at in range(len(rows) - 1, -1, -1):
        if _is_footnote(rows[at]):
            end = at if end == at + 1 else end
        elif not _is_prose(rows[at]):
            break
        if at and rows[at].number - 1 not in filled:
            end = at
    return list(rows[:end])


def _is_footnote(row: Row) -> bool:
    """Even directly under the data."""
    first, *rest = _filled(row)
    if not rest and re.fullmatch(r"\d{4}\W*( +[^\W\d]+\W*){2,}", first):
        return True
    if not re.match(r"[^\W\d]|[*`\u2020]", first) or re.search(r"\d[,;\t]\d", first):
        return False
    return not rest or bool(re.match(r"\*|[^\W\d]+:", first) and not is_number(rest[0]))


def _is_prose(row: Row) -> bool:
    """Words with no values, though perhaps after a year or a footnote's number."""
    first, *rest = _filled(row)
    words = [cell for cell in (first, *rest) if re.search(r"[^\W\d]{2}", cell)]
    is_unsplit = re.match(r"\d{4}[ ,;\t|]+[-\d.]+([ ,;\t|]|$)", first)
    has_values = any(is_number(cell) or SPREADSHEET_ERROR.match(cell) for cell in rest)
    return not (all(map(is_missing, words)) or is_unsplit or has_values)
