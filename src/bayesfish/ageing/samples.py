"""From an age-length key file to each year's composition."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.ageing.estimate import composition
from bayesfish.ageing.settings import Aged, AgeingSettings, Measured
from bayesfish.errors import Faults, InputError, spans
from bayesfish.inputs.document import overridden, read_document
from bayesfish.inputs.reading import read_table
from bayesfish.inputs.section import MAX_AGES
from bayesfish.inputs.tables import Tables, plus_groups
from bayesfish.inputs.validation import validate


@dataclass(frozen=True, eq=False)
class AgedSamples:
    """`shares` is by year and age, and `sizes` by year."""

    settings: AgeingSettings
    shares: pd.DataFrame
    sizes: pd.DataFrame
    files: tuple[Path, ...]
    warnings: tuple[str, ...]


def age_samples(path: Path, changes: Mapping[str, Any] | None = None) -> AgedSamples:
    document, faults = overridden(read_document(path), changes or {}), Faults(path.name)
    if "model" in document:
        raise InputError(f"{path}: this is an assessment, not a key file. Use `bayesfish run`.")
    if (settings := validate(AgeingSettings, document, faults)) is None:
        raise InputError(*faults.errors)
    refs: dict[str, Measured | Aged] = {"lengths": settings.lengths, "key": settings.key}
    read = {}
    for name, ref in refs.items():
        ref.place_at(name)
        with faults.collect():
            read[name] = read_table(ref, path.parent, {}, faults)
    faults.raise_if_any()
    tables = Tables(read, faults)
    measured, aged = (_counts(ref, settings.bin_width, tables) for ref in refs.values())
    aged = _with_plus_group(aged, settings, tables)
    faults.raise_if_any()
    if "year" not in aged and measured["year"].nunique() > 1:
        faults.warn(
            "One key serves every year. That blurs strong and weak year classes, and the sample "
            "sizes do not allow for it. Give each year its own key if you can."
        )
    ages, shares, sizes = np.arange(aged["age"].min(), aged["age"].max() + 1), {}, {}
    for year, rows in measured.groupby("year"):
        own = aged[aged["year"] == year] if "year" in aged else aged
        if own.empty:
            problem = f"no fish were aged in {year}. Add them, or choose years with lengths.years."
            faults.at_key("key", problem)
            continue
        key = own.pivot_table("value", "length", "age", "sum", 0).reindex(
            columns=ages, fill_value=0
        )
        rows, unkeyed = _on_keyed_lengths(rows, key.index.to_numpy(), settings, faults)
        rows = rows.assign(sample=rows.get("sample", ""))
        hauls = rows.pivot_table("value", "sample", "length", "sum", 0)
        hauls = hauls.reindex(columns=key.index, fill_value=0)
        shares[year], size = composition(hauls.to_numpy(float), key.to_numpy(float))
        counts = int(rows["value"].sum()), int(own["value"].sum())
        sizes[year] = round(size, 1), len(hauls), *counts, unkeyed
    faults.raise_if_any()
    columns = ["sample_size", "hauls", "measured", "aged", "unkeyed"]
    return AgedSamples(
        settings,
        pd.DataFrame(shares, ages).T.rename_axis(index="year", columns="age"),
        pd.DataFrame(list(sizes.values()), pd.Index(list(sizes), name="year"), columns),
        (path, *(path.parent / ref.file for ref in refs.values())),
        tuple(faults.warnings),
    )


def _counts(ref: Measured | Aged, width: int, tables: Tables) -> pd.DataFrame:
    """The rows with fish, each at the lower edge of its bin."""
    rows, table = tables.rows(ref, "non_negative"), tables[ref]
    problem = "{value:g} is not a whole number. Give the fish counted, before any raising."
    table.complain(rows[rows["value"] % 1 != 0], problem, tables.faults)
    if not (rows["value"] > 0).any():
        tables.faults.add(f"{table.source}: there are no fish. Check the column and any `where`.")
    return rows.assign(length=rows["length"] // width * width)[rows["value"] > 0]


def _with_plus_group(aged: pd.DataFrame, settings: AgeingSettings, tables: Tables) -> pd.DataFrame:
    table, last = tables[settings.key], settings.plus_age
    problem = f"age {{age}} is not between 0 and {MAX_AGES}. Correct it."
    table.complain(aged[~aged["age"].between(0, MAX_AGES)], problem, tables.faults)
    short = plus_groups(aged) & (aged["age"] < (aged["age"].max() if last is None else last))
    problem = "{age}+ is a plus group, below the oldest age. Set plus_age = {age}."
    table.complain(aged[short], problem, tables.faults)
    return aged.assign(age=aged["age"].clip(upper=last))


def _on_keyed_lengths(
    rows: pd.DataFrame, keyed: np.ndarray, settings: AgeingSettings, faults: Faults
) -> tuple[pd.DataFrame, int]:
    """With fish of a length that the key lacks moved to the nearest that it has; and how many."""
    lengths = rows["length"].to_numpy()
    nearest = keyed[np.abs(lengths[:, None] - keyed).argmin(axis=1)]
    moved = int(rows["value"][nearest != lengths].sum())
    year, share = rows["year"].iloc[0], moved / rows["value"].sum()
    words = f"in {year}, {moved} fish ({share:.1%}) have a length at which none was aged"
    if moved and settings.key.fill is None:
        lacking = spans(lengths[nearest != lengths])
        faults.at_key("key", f'{words}: {lacking}. Widen bin_width, or set key.fill = "nearest".')
    elif share > 0.05:
        faults.warn(f"key: {words}, and take the nearest length's ages. Are both in one unit?")
    return rows.assign(length=nearest), moved
