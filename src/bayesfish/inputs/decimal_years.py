"""Decimal years, such as 2005.75, as the timing of a survey."""

import numpy as np

from bayesfish.errors import Faults
from bayesfish.inputs.section import Named
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import Table

# Dates this far apart, in years, see much the same stock.
_CLOSE = 0.1


def with_timings[S: Settings](settings: S, tables: dict[str, Table], faults: Faults) -> S:
    """Each survey whose values are dated takes their mean date as its `timing`."""
    dated = {key: table for key, table in tables.items() if "timing" in table.frame}
    if not dated:
        return settings
    changes, timed = {}, set()
    for name, entries in settings:
        if isinstance(entries, list) and entries and hasattr(entries[0], "timing"):
            changes[name] = [_timed(each, f"{name}.{each.name}", dated, faults) for each in entries]
            timed |= {f"{name}.{each.name}" for each in entries if _has_timing(each)}
    # Ages are sampled when their survey is.
    samples = getattr(settings, "composition", ())
    timed |= {f"composition.{x.name}" for x in samples if f"index.{getattr(x, 'of', '')}" in timed}
    for key, table in dated.items():
        if key.rpartition(".")[0] not in timed:
            first = table.frame[table.frame["timing"] > 0].iloc[0]
            faults.add(
                f"{table.source}, row {first['row']:.0f}: {first['year'] + first['timing']:.7g} is "
                f"a decimal year, and {key} has no `timing`. Write each year as a whole number, "
                f"such as {first['year']:.0f}."
            )
    return settings.model_copy(update=changes)


def _has_timing(entry: Named) -> bool:
    return getattr(entry, "measure", None) != "spawning_biomass"


def _timed[T: Named](entry: T, key: str, dated: dict[str, Table], faults: Faults) -> T:
    table = dated.get(f"{key}.values")
    if table is None or not _has_timing(entry):
        return entry
    dates = table.frame.dropna(subset="value")["timing"]
    if dates.empty:  # as in a peel that ends before the survey began
        return entry
    mean = round(float(dates.mean()), 3)
    if np.ptp(dates) > _CLOSE:
        faults.warn(
            f"{table.source}: its dates run from {dates.min():g} to {dates.max():g} of the year, "
            "but an index has one timing. Split it into two if its season changed."
        )
    if "timing" not in entry.model_fields_set:
        return entry.model_copy(update={"timing": mean})
    given = np.atleast_1d(dict(entry)["timing"])
    if given.dtype == object or not given.min() - _CLOSE <= mean <= given.max() + _CLOSE:
        problem = f"the decimal years in {table.source} put it at {mean:g}. Remove this key."
        faults.at_key(f"{key}.timing", problem)
    return entry
