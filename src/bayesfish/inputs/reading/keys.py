"""Years, ages and other keys, in cells or as headings."""

import re
from collections.abc import Sequence

from bayesfish.inputs.reading.cells import UNDECODED, Unusable, bare, folded
from bayesfish.inputs.reading.numbers import SPREADSHEET_ERROR, is_missing, readings
from bayesfish.inputs.section import MAX_AGES

# R puts an X before a heading that is a number, and turns its + into a point.
_LABELS = {
    "age": re.compile(
        r"(?:ages?|a|x)?[ _.]*(?:(?<=[a-z])-)?(\d{1,3})(?:\.0+)?(?: ?(?:yrs?|years?))?"
        r"(?P<plus>[ _.]*(?:\+|plus)|(?<=\d)[.p])?",
        re.ASCII,
    ),
    "year": re.compile(r"(?:year|yr|y|x)?[ _.]*((?:1[5-9]|2[0-4])\d\d)(?:\.0+)?", re.ASCII),
}
# The lower edge of a bin of size, as in '12.5', 'L12', 'length_12' or '12-14 cm'.
_SIZE = re.compile(
    r"(?:length|len|l|weight|wt|w|x)?[ _]*(\d{1,6}(?:[.,]\d+)?)"
    r"(?: ?(?:-|\u2013|to) ?\d{1,6}(?:[.,]\d+)?)?(?: ?[ckm]?[mg])?\+?"
)
SIZES = ("length", "weight")
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_RANGES = {"year": (0, 9999), "age": (0, MAX_AGES)}
_SUMMARY = re.compile(r"(grand|sub)?(totals?|sum|mean|average|all(years|ages)?)")
TOTALS = "marks a row of totals, which is not data. Remove the row."
ACROSS = (*_LABELS, *SIZES)


def without_brackets(heading: str) -> str:
    return _BRACKETS.sub("", folded(heading))


def label(key: str, cell: str) -> float | None:
    """The age, year or size that a cell such as 'age_14', '14+' or 'X1990' stands for."""
    pattern = _SIZE if key in SIZES else _LABELS[key]
    if not (match := None if isinstance(cell, Unusable) else pattern.fullmatch(folded(cell))):
        return None
    return float(match[1].replace(",", ".")) if key in SIZES else int(match[1])


def labels(key: str, headings: Sequence[str]) -> dict[int, float]:
    """The ages, years or sizes among some headings, by column."""
    found = {i: label(key, without_brackets(heading)) for i, heading in enumerate(headings)}
    return {i: value for i, value in found.items() if value is not None}


def are_years(cells: Sequence[str]) -> bool:
    """Whether most are calendar years. The others are then faults of their own."""
    return sum(label("year", cell) is not None for cell in cells) > len(cells) / 2


def is_plus_group(cell: str) -> bool:
    """Of a cell that stands for an age: '5+', 'X5.', '+5' or '5 (plus group)'."""
    text = without_brackets(cell)
    match = _LABELS["age"].fullmatch(text)
    if match and match["plus"]:
        return not re.fullmatch(r"\d+\.", text)
    marks = r"\+(?!\d+$)|^\+|plus|older|\b(?:over|up|above|more|pg)\b|[>\u2265]"
    # As in '5 (5-9)'. A range of lengths or weights would not begin at the age.
    is_range = match and re.search(rf"[(\[]\D*{match[1]} ?(?:-|\u2013|to) ?\d+[)\]]", cell)
    return bool(is_range or re.search(marks, folded(cell)))


def decimal_year(cell: str) -> float | None:
    """The value of a date such as 2005.75."""
    values = set() if cell.isdigit() else set(readings(cell).values())
    value = values.pop() if len(values) == 1 else 0.0
    return value if 1500 <= value < 2500 and not value.is_integer() else None


def is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(bare(without_brackets(cell))))


def whole_key(key: str, cell: str) -> float | str:
    """Its value, or else what is wrong with it. Only a size need not be whole."""
    if key in SIZES:
        problem = f"is not one {key}. Write the lower edge of its bin, as a number."
        size = label(key, cell)
        return size if size is not None else TOTALS if is_summary(cell) else problem
    value = label(key, cell) if key in _LABELS else None
    if value is None and (ways := readings(cell).values()):
        # A year may have been given a thousands separator. No other key is so large.
        number = max(ways) if key == "year" and 1500 <= max(ways) < 2500 else min(ways)
        value = int(number) if number.is_integer() else None
    if value is None:
        return _why_not_whole(key, cell)
    low, high = _RANGES.get(key, (-(10**9), 10**9))
    if not low <= value <= high:
        return f"is outside the limits for {key}, {low} to {high}. Correct it."
    return value


def _why_not_whole(key: str, cell: str) -> str:
    if is_summary(cell):
        return TOTALS
    if bare(cell) == bare(key):
        return "starts a second table. Keep one table to a file or sheet."
    if problem := text_problem(key, cell, numeric=True):
        return problem
    if key == "year" and re.fullmatch(r"\d{4} ?[-/\u2013] ?\d{2,4}", cell):
        return "spans two years. Write the one year that it counts as."
    return f"is not a whole number, as each {key} must be. Correct it, or remove the row."


def text_problem(key: str, cell: str, numeric: bool = False) -> str | None:
    """What keeps a cell from naming something. NA can be a name, as of the North Atlantic."""
    if isinstance(cell, Unusable):
        return cell.problem
    if not cell or (numeric and is_missing(cell)):
        return f"stands where the {key} should be. Fill it in, or remove the row if it is a total."
    if SPREADSHEET_ERROR.match(cell):
        return "is a spreadsheet error. Mend the formula."
    if UNDECODED in cell and not numeric:
        return (
            'is not UTF-8 text. Save the file as UTF-8, or give its `encoding`, such as "cp1252".'
        )
    return None
