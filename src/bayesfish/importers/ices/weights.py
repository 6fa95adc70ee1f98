"""Weights of observations, which SAM's users attach in their R script."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesfish.errors import Faults, InputError
from bayesfish.importers.ices.fleets import NO_AGE, Observed
from bayesfish.importers.text_files import lines_of
from bayesfish.inputs.reading.whole_table import parse_numbers, read_cells
from bayesfish.inputs.tables import Table

_COLUMNS = ["fleet", "year", "age", "weight"]


def usual_weights(folder: Path) -> Path | None:
    """The folder's weights.csv, unless its headings show that it holds something else."""
    path = folder / "weights.csv"
    headings = re.findall(r"\w+", lines_of(path)[0].lower()) if path.is_file() else []
    return path if {*_COLUMNS} <= {*headings} else None


def with_weights(
    path: Path, fleets: list[Observed], count: int, notes: list[str]
) -> list[Observed]:
    """`count` is the number of fleets in the files, with any that are left out."""
    weights, found = _read(path, count), []
    for fleet in fleets:
        own = weights[weights["fleet"] == fleet.number + 1]
        if fleet.measure is not None and not own["year"].duplicated().any():
            own = own.assign(age=NO_AGE)
        rows = fleet.rows.drop(columns="weight").merge(own[_COLUMNS[1:]], how="left")
        found.append(replace(fleet, rows=rows))
        if used := rows["weight"].count():
            notes.append(f"{path.name} weights {used} of the {len(rows)} values of '{fleet.name}'.")
        elif len(own):
            raise InputError(
                f"{path}: no weight of fleet {fleet.number + 1} is at a year and age that "
                f"'{fleet.name}' has. Number the catch 1, and then the surveys in order."
            )
    if unused := len(weights) - sum(each.rows["weight"].count() for each in found):
        notes.append(f"Weights that have no fitted observation ({unused}) are not used.")
    return found


def _read(path: Path, count: int) -> pd.DataFrame:
    cells, faults = read_cells(path).rename(columns=str.lower), Faults()
    if any(list(cells).count(name) != 1 for name in _COLUMNS):
        raise InputError(f"{path}: give one column each of fleet, year, age and weight.")
    rows = parse_numbers(cells[_COLUMNS], faults, missing=["NA"]).fillna({"age": NO_AGE})
    rows = rows.dropna(subset="weight").rename_axis("row").reset_index()
    problems = {
        f"the fleet must be from 1, the catch, to {count}": ~rows["fleet"].isin(
            range(1, count + 1)
        ),
        "the year and age must be whole numbers": (rows[["year", "age"]] % 1 != 0).any(axis=1),
        "the weight must be above 0, or empty": rows["weight"] <= 0,
        "an earlier row has this fleet, year and age": rows.duplicated(_COLUMNS[:3]),
    }
    for problem, is_bad in problems.items():
        bad = rows.loc[is_bad, ["row"]]
        Table(str(path), rows).complain(bad, f"{problem}. Correct it.", faults)
    if rows.empty:
        faults.add(f"{path}: there are no weights. Add some.")
    faults.raise_if_any()
    return rows.astype(dict.fromkeys(_COLUMNS[:3], "int64"))
