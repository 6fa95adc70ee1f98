"""The unit that a file states for its values. It is only ever compared, never applied."""

from bayesfish.inputs import units
from bayesfish.inputs.reading.cells import bare
from bayesfish.inputs.reading.numbers import is_number
from bayesfish.inputs.reading.selection import Selection
from bayesfish.inputs.tables import SOME_NUMBER, StatedUnit, TableRef


def stated_units(ref: TableRef, chosen: Selection) -> tuple[StatedUnit, ...]:
    """From the values' own heading, or else a column of units, or else the titles and notes."""
    body = chosen.body
    if not chosen.across and ref.measured not in chosen.columns:
        return ()
    if chosen.across:
        label = body.rows[0].cells if ref.heading("value") else ()
        first = min(chosen.spread)
        corner = [each for each in body.headings[:first] if each.endswith((")", "]"))]
        headings = [*label, body.headings[first], *corner[:1]]
    else:
        headings = [body.headings[chosen.columns[ref.measured]]]
    for heading in headings:
        if unit := units.named_in(heading) or units.rate_in(heading):
            return (StatedUnit(unit, "the heading"),)
    found = _beside(ref, chosen)
    if not found and any(map(units.counts_fish, headings)):
        return (StatedUnit(SOME_NUMBER, "the heading"),)
    return found


def _beside(ref: TableRef, chosen: Selection) -> tuple[StatedUnit, ...]:
    body = chosen.body
    taken = {*chosen.columns.values(), *chosen.spread}
    others = [i for i in range(len(body.headings)) if i not in taken and not body.is_unnamed(i)]
    shared = not chosen.across and any(any(map(is_number, body.column(i))) for i in others)
    for i in others:
        if bare(body.headings[i]) in ("unit", "units"):
            found = {units.named_in(f"({cell})") for cell in set(body.column(i))} - {""}
            place = f"the column '{body.headings[i]}'"
            return tuple(StatedUnit(unit, place, shared) for unit in sorted(found))
    found = set().union(*map(units.named_in_caption, body.captions))
    if len({units.kind_of(unit) for unit in found}) < len(found):
        return ()  # two of a kind, so the title speaks of several things
    shared = shared or len(found) > 1 or bool(ref.where or (chosen.across and ref.column))
    return tuple(StatedUnit(unit, "a title or note", shared) for unit in sorted(found))
