"""The columns and rows of a table that a reference asks for."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

from bayesfish.errors import Faults, InputError, suggestion
from bayesfish.inputs.reading import keys
from bayesfish.inputs.reading.cells import UNDECODED, Complaints, Unusable, bare, folded, quoted
from bayesfish.inputs.reading.header import CORNERS, Body, matching
from bayesfish.inputs.reading.numbers import is_missing, is_number, readings
from bayesfish.inputs.tables import TableRef

# Columns that often stand beside the ages of a wide table.
_BESIDE_AGES = re.compile(r"n|n?samp.*|n(fish|trips|hauls|tows|eff)|ess|effn|.*size|effort|.*total")
_ENCODING = 'The file is not UTF-8: save it so, or give its `encoding`, such as "cp1252".'


@dataclass(frozen=True)
class Selection:
    """`columns` are positions by name. In a wide table, the key `across` heads each of `spread`."""

    body: Body
    columns: dict[str, int]
    across: str | None
    spread: Mapping[int, float | str]


def select(ref: TableRef, body: Body, source: str, faults: Faults) -> Selection:
    across, spread = _spread(ref, body)
    problems, columns, filters = Faults(), {}, {}
    for name in ref.names:
        if name != across and not (across and name in ("value", *ref.optional_fields)):
            with problems.collect():
                if (position := _position(ref, name, body, across, source)) is not None:
                    columns[name] = position
    for heading in ref.where:
        with problems.collect():
            filters[heading] = _only(heading, body, source)
    for position in set(columns.values()):
        if len(both := [name for name in columns if columns[name] == position]) > 1:
            problems.add(
                f"{source}: the column {quoted(body.headings[position])} cannot be both "
                f"{' and '.join(both)}. Correct `column` or `columns`."
            )
    problems.raise_if_any()
    taken = {*columns.values(), *filters.values(), *spread}
    for heading, position in filters.items():
        body = _where(body, position, str(ref.where[heading]), source, faults)
    if across:
        _check_spread(body, across, spread, taken, source, faults)
        if named := ref.heading("value"):
            body = _rows_labelled(body, named, across, taken, source)
    elif "value" in ref.fields and "value" not in columns:
        columns["value"] = _sole_value_column(ref, body, taken, source)
    return Selection(body, columns, across, spread)


def _spread(ref: TableRef, body: Body) -> tuple[str | None, Mapping[int, float | str]]:
    if ref.fields != ("value",) or matching(ref.heading("value") or "value", body.headings):
        return None, {}
    if (name := ref.named_across) and not matching(ref.heading(name) or name, body.headings):
        labels = [*(ref.heading(each) or each for each in ref.keys), *ref.where]
        taken = {i for label in labels for i in matching(label, body.headings)}
        free = [i for i in range(len(body.headings)) if i not in taken and not body.is_unnamed(i)]
        return (name, {i: str(body.headings[i]) for i in free}) if free else (None, {})
    for key in keys.ACROSS:
        if key in (*ref.optional_keys, *ref.keys) and key not in ref.text:
            spread = keys.labels(key, body.headings)
            # The key's name may head a column of row labels, in the corner of a wide table.
            down = [
                c for i in matching(ref.heading(key) or key, body.headings) for c in body.column(i)
            ]
            if len(spread) > 1 and all(isinstance(keys.whole_key(key, c), str) for c in down):
                return key, spread
    return None, {}


def _position(ref: TableRef, name: str, body: Body, across: str | None, source: str) -> int | None:
    declared = ref.heading(name)
    if declared or matching(name, body.headings):
        return _only(declared or name, body, source)
    if name in ("age", "year"):
        for i, heading in enumerate(body.headings):
            corner = bool(across) and bare(heading) in CORNERS
            nameless = body.is_unnamed(i) or (bool(across) and bare(heading) == across)
            leads = not any(body.headings[:i])
            if corner or (name == "year" and nameless and leads and keys.are_years(body.column(i))):
                return i
    if name == "value" or name in (*ref.optional_keys, *ref.optional_fields):
        return None
    mend = f'If it has another heading, set {ref.key or "its"}.columns = {{ {name} = "..." }}.'
    raise InputError(f"{_absent(name, body, source)} {mend}")


def _absent(name: str, body: Body, source: str) -> str:
    headings = [" ".join(heading[:60].split()) for heading in body.headings if heading]
    advice = suggestion(name, headings).replace("Use one of", "The headings are")
    if UNDECODED in "".join(headings):
        advice += f" {_ENCODING}"
    return f"{source}, row {body.header_row}: there is no column '{name}'. {advice}"


def _only(name: str, body: Body, source: str) -> int:
    found = matching(name, body.headings)
    if not found:
        raise InputError(_absent(name, body, source))
    if len(found) > 1:
        listed = " and ".join(f"{i + 1} ({quoted(body.headings[i])})" for i in found[:5])
        raise InputError(
            f"{source}, row {body.header_row}: '{name}' could mean columns {listed}. Give each "
            "its own heading, and name one in full."
        )
    return found[0]


def _holds_words(cells: list[str]) -> bool:
    """Remarks or names, as opposed to values, however badly these are written."""
    filled = [cell for cell in cells if not is_missing(cell)]
    spoilt = (
        isinstance(c, Unusable) or re.match(r"[-+<>~#]?\d", c) or is_number(c) for c in filled
    )
    return bool(filled) and not any(spoilt)


def _sole_value_column(ref: TableRef, body: Body, taken: Collection[int], source: str) -> int:
    free = [i for i in range(len(body.headings)) if i not in taken and not body.is_unnamed(i)]
    found = [i for i in free if not _holds_words(body.column(i))] or free
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(f"{source}: there is no column of values. Add one, with a heading.")
    listed = ", ".join(quoted(body.headings[i]) for i in found[:30])
    raise InputError(
        f"{source}: the values could be in any of {listed}. Name one, as in "
        f'{ref.key}.column = "{body.headings[found[0]][:60]}".'
    )


def _where(body: Body, position: int, wanted: str, source: str, faults: Faults) -> Body:
    heading, cells = body.headings[position], body.column(position)
    number = readings(wanted).get(".")

    def is_wanted(cell: str) -> bool:
        same_number = number is not None and readings(cell).get(".") == number
        return same_number or folded(cell) == folded(wanted)

    verdicts = {cell: is_wanted(cell) for cell in dict.fromkeys(cells)}
    kept, complaints = [], Complaints(source, faults)
    for row, cell in zip(body.rows, cells, strict=True):
        if verdicts[cell]:
            kept.append(row)
        elif UNDECODED not in cell and (problem := keys.text_problem(heading, cell)):
            if sum(map(is_number, row.cells)) > 1:
                complaints.add(row.number, quoted(cell) if cell else "an empty cell", problem)
        elif number is None and bare(cell) == bare(wanted):
            complaints.add(row.number, quoted(cell), f"is nearly '{wanted}'. Spell them alike.")
    for cell, count in Counter(cells).items():
        if count == 1 and len(kept) > 2 and not verdicts[cell] and _is_misspelling(cell, wanted):
            faults.warn(
                f"{source}, row {body.rows[cells.index(cell)].number}: this row is not read. Is "
                f"{quoted(cell)} a slip for '{wanted}'?"
            )
    if not kept:
        advice = _ENCODING if UNDECODED in "".join(verdicts) else suggestion(wanted, verdicts)
        raise InputError(f"{source}: no row has {heading} = '{wanted}'. {advice}")
    return replace(body, rows=kept)


def _is_misspelling(cell: str, name: str) -> bool:
    same_numbers = re.findall(r"\d+", cell) == re.findall(r"\d+", name)
    return same_numbers and SequenceMatcher(None, folded(cell), folded(name)).ratio() >= 0.8


def _check_spread(
    body: Body,
    key: str,
    spread: Mapping[int, float | str],
    taken: Collection[int],
    source: str,
    faults: Faults,
) -> None:
    """No column that may belong with the ages or years is left out in silence."""
    at, problems, seen = f"{source}, row {body.header_row}", Faults(), set()
    for i, heading in enumerate(body.headings):
        if i in spread:
            if spread[i] in seen:
                problems.add(f"{at}: {key} {spread[i]} heads two columns. Keep one.")
            elif key in keys.ACROSS and isinstance(
                problem := keys.whole_key(key, str(spread[i])), str
            ):
                problems.add(f"{at}: {quoted(heading)} {problem}")
            seen.add(spread[i])
        elif i in taken or not any(map(is_number, body.column(i))):
            continue
        elif body.is_unnamed(i):
            if i > min(spread):
                problems.add(f"{at}: column {i + 1} has numbers but no heading. Add its {key}.")
        elif keys.is_summary(heading) or _BESIDE_AGES.fullmatch(bare(heading)):
            continue
        elif re.search(r"\d|\+|plus|older", keys.without_brackets(heading)):
            problems.add(f"{at}: the heading {quoted(heading)} is not one {key}. Correct it.")
        else:
            faults.warn(f"{at}: the column {quoted(heading)} names no {key}, so it is not read.")
    problems.raise_if_any()


def _rows_labelled(body: Body, name: str, key: str, taken: Collection[int], source: str) -> Body:
    """Where the keys run across, `column` names a row."""
    free = [i for i in range(len(body.headings)) if i not in taken]
    for i in free:
        if found := matching(name, body.column(i)):
            alike = {bare(body.rows[at].cells[i]) for at in found}
            return replace(body, rows=[row for row in body.rows if bare(row.cells[i]) in alike])
    names = [cell for i in free if _holds_words(body.column(i)) for cell in body.column(i)]
    mend = suggestion(name, names) if names else "Remove `column`."
    raise InputError(f"{source}: the {key}s run across it, and no row is called '{name}'. {mend}")
