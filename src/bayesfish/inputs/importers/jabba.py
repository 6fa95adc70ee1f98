"""JABBA's wide tables as an assessment with JABBA's default model and priors.

The model is that of Winker, Carvalho and Kapur (2018), with the defaults of JABBA 2.3.
"""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from bayesfish.errors import Faults, InputError, spans
from bayesfish.inputs.importers.imported import Imported
from bayesfish.inputs.reading import parse_numbers, read_cells
from bayesfish.text import printable, slug

_MISSING_SE = 0.3
_CATCH_LOG_SD = 0.1
# JABBA states 0.1 for an index with no se table, but its results for such stocks match this.
_ADDED_LOG_SD = 0.001
_HIGHEST_Q = 1000  # over the mean catch, by which JABBA scales the stock
_MANY_INDICES = 5
_SHOWN_ROWS = 10


def convert(catch: Path, cpue: Path, se: Path | None, unit: str) -> Imported:
    faults, notes = Faults(), ["The model and priors are JABBA's defaults, not this stock's."]
    paths, read = {"catch": catch, "cpue": cpue} | ({"se": se} if se else {}), {}
    for name, path in paths.items():
        with faults.collect():
            read[name] = _Wide(path, faults)
    faults.raise_if_any()
    total = _total_catch(read["catch"], faults, notes)
    indices = _indices(read["cpue"], total, faults, notes)
    errors = _errors(read["se"], read["cpue"], indices, faults, notes) if se else None
    faults.raise_if_any()

    names = _names(indices)
    tables = {"catch.csv": total.to_frame("catch"), "cpue.csv": indices.rename(columns=names)}
    if errors is not None:
        tables["se.csv"] = errors.rename(columns=names)
    for name, values in tables["cpue.csv"].items():
        # The catch bounds the stock from below, so q should be free to reach index / catch.
        if values.mean() / total.max() > _HIGHEST_Q / total.mean():
            notes.append(
                f"The values of '{name}' are so large that JABBA's upper limit on q may force the "
                f"stock up. Raise priors.q_{slug(str(name))}.upper, or scale the index down."
            )
    if len(names) >= _MANY_INDICES:
        notes.append(
            f"With {len(names)} indices, JABBA's uniform priors on q pull K down and r up. "
            "Give r a firm prior, or delete the q_ lines to use priors that do not."
        )
    document = _document(total, list(names.values()), errors is not None, unit)
    return Imported(document, {name: each.reset_index() for name, each in tables.items()}, notes)


class _Wide:
    """A table with years in its first column. `values` are the other columns, by year."""

    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, cells = path, read_cells(path)
        if _has_row_names(cells):
            cells = cells.iloc[:, 1:]
        if cells.shape[1] < 2 or cells.empty:
            raise InputError(f"{path}: give years in the first column, and values in the next.")
        numbers = parse_numbers(cells, faults)
        years = numbers.iloc[:, 0]
        bad = ~(years.between(0, 9999) & (years % 1 == 0))
        repeated = years.duplicated() & ~bad
        for rows, problem in ((bad, "this is not a year"), (repeated, "this year is repeated")):
            for row in years.index[rows][:_SHOWN_ROWS]:
                faults.add(f"{path}, row {row}, column '{years.name}': {problem}. Correct it.")
        numbers = numbers[~bad & ~repeated]
        years = numbers.iloc[:, 0].astype(int).rename("year")
        self.values = numbers.iloc[:, 1:].set_index(years).sort_index()
        self._rows = dict(zip(years, numbers.index, strict=True))

    def complain(self, bad: pd.DataFrame, problem: str, faults: Faults) -> None:
        for heading, flags in bad.items():
            for year in flags.index[flags][:_SHOWN_ROWS]:
                faults.add(f"{self.path}, row {self._rows[year]}, column '{heading}': {problem}")


def _has_row_names(cells: pd.DataFrame) -> bool:
    """R names its unheaded column of row names X when it reads such a file and writes it again."""
    first, *rest = (str(heading).casefold() for heading in [*cells.columns, ""])
    return first in ("x", "...1", "unnamed: 0") and rest[0] in ("year", "years", "yr")


def _total_catch(table: _Wide, faults: Faults, notes: list[str]) -> "pd.Series[float]":
    values = table.values
    table.complain(values < 0, "a catch cannot be negative. Correct it.", faults)
    mend = "A missing catch is never taken for zero: write 0 if nothing was caught."
    table.complain(values.isna(), f"there is no catch. {mend}", faults)
    if lacking := set(range(values.index.min(), values.index.max())) - set(values.index):
        faults.add(f"{table.path}: there is no row for {spans(lacking)}. {mend}")
    if len(values) < 2 or not (values > 0).any(axis=None):
        faults.add(f"{table.path}: at least two years, and some catch, are needed. Add them.")
    if values.shape[1] > 1:
        notes.append(f"The catch is the sum of the columns {', '.join(values)}, as in JABBA.")
    return values.sum(axis=1)


def _indices(
    table: _Wide, catch: "pd.Series[float]", faults: Faults, notes: list[str]
) -> pd.DataFrame:
    values = table.values
    table.complain(values <= 0, "an index must be above zero. Write NA if it is missing.", faults)
    outside = values.notna().mul(~values.index.isin(catch.index), axis=0)
    problem = f"this year has no catch ({spans(catch.index)}). Remove it, or add the catch."
    table.complain(outside, problem, faults)
    empty = values.columns[values.isna().all()]
    if len(empty) == values.shape[1]:
        faults.add(f"{table.path}: no index has any value. Add some.")
    elif len(empty):
        notes.append(f"Left out, since they have no values: {', '.join(empty)}.")
    return values.drop(columns=empty).reindex(catch.index)


def _errors(
    table: _Wide, cpue: _Wide, indices: pd.DataFrame, faults: Faults, notes: list[str]
) -> pd.DataFrame | None:
    values, headings = table.values, list(cpue.values)
    if values.shape[1] != len(headings):
        faults.add(
            f"{table.path}: there are {values.shape[1]} columns of errors for the {len(headings)} "
            f"indices of {cpue.path}. Give one for each."
        )
        return None
    table.complain(values < 0, "a standard error cannot be negative. Correct it.", faults)
    if set(values) != set(headings):
        pairs = list(zip(headings, values, strict=True))
        if moved := [own for index, own in pairs if own != index and own in headings]:
            faults.add(
                f"{table.path}: '{moved[0]}' is not in the same place as in {cpue.path}, and other "
                "headings differ. Give both tables the same headings."
            )
        listed = ", ".join(f"{index} with {own}" for index, own in pairs)
        notes.append(f"The se table has other headings, so it is paired by position: {listed}.")
        values = values.set_axis(headings, axis=1)
    elif list(values) != headings:
        notes.append("The se columns are paired by name. JABBA would pair them by position.")
    errors = values.reindex(index=indices.index, columns=indices.columns)
    for name, lacking in (errors.isna() & indices.notna()).items():
        if lacking.any():
            notes.append(
                f"'{name}' has no standard error in {spans(lacking.index[lacking])}: "
                f"{_MISSING_SE} is used, as in JABBA."
            )
    return errors.fillna(_MISSING_SE).where(indices.notna())


def _names(indices: pd.DataFrame) -> dict[str, str]:
    """The headings, numbered where two would give their parameters the same name."""
    names, taken = {}, {"year"}
    for heading in indices:
        name = stem = " ".join(printable(str(heading)).split())[:100]
        copy = 1
        while slug(name).casefold() in taken:
            copy += 1
            name = f"{stem} {copy}"
        taken.add(slug(name).casefold())
        names[str(heading)] = name
    return names


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _lognormal(median: float, log_sd: float, reason: str) -> dict[str, Any]:
    values = {"median": _rounded(median), "log_sd": round(log_sd, 4)}
    return {"dist": "lognormal", **values, "reason": f"JABBA's default{reason}."}


def _log_sd(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def _document(
    catch: "pd.Series[float]", names: list[str], has_errors: bool, unit: str
) -> dict[str, Any]:
    mean, reason = float(catch.mean()), "JABBA's default."
    priors = {
        "r": _lognormal(0.2, 0.5, ""),
        "K": _lognormal(8 * catch.max(), _log_sd(1), ": 8 times the largest catch, with a CV of 1"),
        "initial_depletion": _lognormal(0.9, _log_sd(0.25), ", with a CV of 0.25"),
        "process_sd": {"dist": "gamma_precision", "shape": 4, "rate": 0.01, "reason": reason},
    }
    bounds = {
        "depletion": {"lower": 0.02, "upper": 1.3},
        "K": {"lower": _rounded(0.01 * mean), "upper": _rounded(1e10 * mean)},
        "process_sd": {"upper": 0.2},
    }
    q = {"dist": "uniform", "lower": 0, "upper": _rounded(_HIGHEST_Q / mean)}
    q["reason"] = "JABBA's default. It favours a small K, by about 1/K for each index."
    extra = {"dist": "gamma_precision", "shape": 0.001, "rate": 0.001, "reason": reason}
    for name in map(slug, names):
        priors |= {f"q_{name}": q, f"extra_sd_{name}": extra}
        bounds[f"extra_sd_{name}"] = {"upper": 1}
    fleet = {"name": "total", "catch": {"file": "catch.csv", "column": "catch"}}
    return {
        "title": "Imported from JABBA",
        "model": "production",
        "biomass_unit": unit,
        "population": {"shape": "schaefer"},
        "fleet": [fleet | {"catch_log_sd": _CATCH_LOG_SD}],
        "index": [
            {"name": name, "values": {"file": "cpue.csv", "column": name}}
            | ({"log_sd": {"file": "se.csv", "column": name}} if has_errors else {})
            | {"added_log_sd": _ADDED_LOG_SD, "timing": 0.0}
            for name in names
        ],
        "priors": priors,
        "soft_bounds": bounds,
    }
