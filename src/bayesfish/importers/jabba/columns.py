"""Which columns are catches to add up, and which are indices to fit.

A table does not say, so a column that looks like something else is refused until the user chooses.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayesfish.errors import InputError, suggestion
from bayesfish.importers.jabba.tables import WideTable
from bayesfish.inputs import units
from bayesfish.inputs.reading.header import matching

_ERROR = (
    "cv|cvs|se|ses|sd|rse|sem|std|stdev|stderr|err|error|errors|sigma|var|variance|deviation|"
    "logse|logsd|selog|sdlog|lower|upper|lwr|upr|lcl|ucl|lci|uci|ci"
)
_NO_SERIES = "effort|tac|quota|advice|price|month|quarter|season|timing|samples|hauls|tows"
_VERSION = (
    r"alt|alternative|alternate|scenario|scen|base|basecase|sensitivity|run|version|option|low|"
    r"high(?! seas)|min|max|old|new(?! (?:zealand|england|caledonia|south|york|jersey))|previous|"
    r"original|revised|updated|corrected|adjusted|reconstructed|smoothed|mean|median|average|"
    r"cumulative|v \d+"
)
_TOTAL = "total|totals|tot|sum|all|overall|combined"
_PLAIN_CATCH = r"(catch|catches|removals)( in)?( (t|mt|kt|kg|tons|tonnes))?"
_MOST_SUBSETS = 10  # columns among which every subset is tried as the parts of a total
_FEWEST_YEARS = 4  # in which values must agree, for that to be more than chance
_ALIKE = 0.75  # two catches that stay within this ratio, as both rise and fall, may be one


def catches(
    table: WideTable, asked: Sequence[str], unit: str | None, notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """The columns to add up, and the one unit that they are in."""
    names = _asked(table, asked, "--catch-column", notes) or table.series
    doubts = dict(_odd_headings(names)) if len(names) > 1 and not asked else {}
    values, unit = _in_one_unit(table, [x for x in names if x not in doubts] or names, unit, notes)
    counted = [name for name in values if units.counts_fish(str(name))]
    if counted and units.kind_of(unit) == "mass":
        mend = "Choose columns of mass with --catch-column, or give --unit fish or thousands"
        _refuse(table, dict.fromkeys(counted, f"is in numbers, not {unit}"), mend)
    totals = dict(_totals(values))
    if asked:
        notes += [f"CHECK: '{x}' is added to the columns whose sum it is." for x in totals]
    elif len(names) > 1:
        whole = [name for name, parts in totals.items() if len(parts) == len(names) - 1]
        if whole and not _has(whole[0], _VERSION):
            parts = ", ".join(totals[whole[0]])
            notes.append(f"The catch is the column '{whole[0]}' alone: it is the sum of {parts}.")
            return values[whole[:1]], unit
        doubts = dict(_rival_catches(values)) | _as_doubts(totals) | doubts
        _refuse(table, doubts, "Name the columns to add up, each with --catch-column")
    if len(names) > 1:
        choice = "" if asked else ", as in JABBA. To use only some, give --catch-column"
        notes.append(f"The catch is the sum of the columns {', '.join(names)}{choice}.")
    return values, unit


def indices(table: WideTable, asked: Sequence[str], notes: list[str]) -> pd.DataFrame:
    if names := _asked(table, asked, "--index-column", notes):
        return table.read(names)
    values = table.read(table.series)
    if len(table.series) > 1:
        doubts = _as_doubts(dict(_totals(values))) | dict(_rival_indices(values))
        doubts |= dict(_odd_headings(table.series))
        mend = "Give errors in a table of their own, with --se. Name each index with --index-column"
        _refuse(table, doubts, mend)
    return values


def _asked(table: WideTable, asked: Sequence[str], flag: str, notes: list[str]) -> list[str]:
    names = []
    for name in asked:
        if len(found := matching(name, table.headings)) != 1:
            mend = suggestion(name, table.headings)
            raise InputError(f"{table.path}: {flag} '{name}' does not name one column. {mend}")
        names.append(table.headings[found[0]])
    if names and (others := [name for name in table.series if name not in names]):
        notes.append(f"Not used from {table.path.name}: {', '.join(others)}.")
    return list(dict.fromkeys(names))


def _refuse(table: WideTable, doubts: dict[str, str], mend: str) -> None:
    if doubts:
        found = (f"{table.path}: the column '{name}' {doubt}." for name, doubt in doubts.items())
        raise InputError(*found, f"{mend}. The columns are {', '.join(table.series)}.")


def _in_one_unit(
    table: WideTable, names: list[str], unit: str | None, notes: list[str]
) -> tuple[pd.DataFrame, str]:
    values, given = table.read(names), {name: table.unit(name) for name in names}
    stated = {name: each for name, each in given.items() if each}
    if not stated:
        return values, unit or "t"
    name, first = next(iter(stated.items()))
    if unit and all(units.at_odds(each, unit) for each in stated.values()):
        raise InputError(
            f"{table.path}: '{name}' is in '{first}', but --unit says '{unit}'. Correct one."
        )
    if not unit and len(stated) < len(names) and units.at_odds(first, "t"):
        raise InputError(
            f"{table.path}: '{name}' is in '{first}', and other columns have no unit. Give each "
            "heading its unit, or choose with --catch-column."
        )
    if not unit and first != "t":
        notes.append(f"The catch, and so all biomass, is in '{first}', as {table.path.name} says.")
    unit = unit or first
    for name, own in stated.items():
        if units.at_odds(own, unit):
            try:
                values[name] *= units.factor(own, unit)
            except InputError as error:
                mend = "Choose with --catch-column."
                raise InputError(f"{table.path}, column '{name}': {error} {mend}") from None
            notes.append(f"'{name}' is converted from '{own}' to '{unit}'.")
    return values, unit


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    spaced = re.sub(r"\b([sc])\.([edv])\b", r"\1\2", spaced.casefold())
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


def _has(heading: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{words})\b", _words(heading)))


def _odd_headings(names: list[str]) -> Iterator[tuple[str, str]]:
    for name in names:
        if _has(name, _ERROR):
            yield name, "looks like a measure of error"
        elif _has(name, _NO_SERIES) or _words(name) == "n" or "%" in name:
            yield name, "looks like neither a catch nor an index"


def _totals(values: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Each column that is the sum of others, but for rounding or a slip in a few years."""
    names, filled = list(values.columns), values.fillna(0).to_numpy()
    for i, name in enumerate(names):
        others, total = [j for j in range(len(names)) if j != i], filled[:, i]
        subsets: list[Sequence[int]] = [others, range(i), range(i + 1, len(names))]
        if len(others) <= _MOST_SUBSETS:
            subsets += [x for size in range(2, len(others)) for x in combinations(others, size)]
        else:
            subsets += [range(start, i) for start in range(max(i - _MOST_SUBSETS, 1), i)]
        for subset in subsets:
            parts = filled[:, list(subset)]
            seen = (total > 0) | parts.any(axis=1)
            agree = np.isclose(parts.sum(axis=1), total, rtol=0.01, atol=0)[seen]
            # Only the largest can be a total, and one large part beside traces is a mere copy.
            is_sum = len(subset) > 1 and total.sum() > 1.02 * parts.sum(axis=0).max()
            is_sum |= len(subset) > 1 and _has(name, _TOTAL)
            if is_sum and agree.sum() >= max(0.8 * len(agree), 3):
                yield name, [names[j] for j in subset]
                break


def _as_doubts(totals: dict[str, list[str]]) -> dict[str, str]:
    return {name: f"is the sum of {', '.join(parts)}" for name, parts in totals.items()}


def _shared(values: pd.DataFrame) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Each pair of columns, with their logs in the years when both are above 0."""
    names, array = list(values.columns), values.to_numpy()
    for i, j in combinations(range(len(names)), 2):
        both = (array[:, i] > 0) & (array[:, j] > 0)
        if both.sum() >= _FEWEST_YEARS:
            yield names[i], names[j], np.log(array[both, i]), np.log(array[both, j])


def _rival_catches(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    for first, second, one, other in _shared(values):
        gap = np.abs(one - other)
        alike = gap.max() < -np.log(_ALIKE) and (one - other).std() < 0.5 * one.std()
        if alike or ((gap < 1e-9).mean() >= 0.5 and one.std() > 1e-9):
            yield second, f"is so like '{first}' that it may be another version of that catch"
    for name in values.columns:
        if _has(name, _TOTAL) or re.fullmatch(_PLAIN_CATCH, _words(name)):
            yield name, "may be a total, though it is not the sum of all the others"
        elif _has(name, "of which|thereof|whereof"):
            yield name, "looks like a part of another column"
        elif _has(name, _VERSION):
            yield name, "looks like one of several versions of the catch"
        elif values[name].max() < 1 and 0 < 1000 * values[name].max() < values.max(axis=None):
            yield name, "is so small that it may be a share or a CV"


def _rival_indices(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    for first, second, one, other in _shared(values):
        if (one - other).std() < 0.01 * one.std():
            yield second, f"is '{first}' again, or a fixed multiple of it such as its error"
    for name, column in values.items():
        if column.count() >= _FEWEST_YEARS and column.nunique() == 1:
            yield str(name), "never changes, so it may be a CV"
