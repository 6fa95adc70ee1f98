"""The model's ages, and the biology of a Lowestoft folder over them."""

import numpy as np
import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import InputError, spans
from bayesfish.importers.drafting import draft
from bayesfish.importers.ices.configuration import Configuration
from bayesfish.importers.ices.folder import Folder
from bayesfish.importers.ices.lowestoft import Series
from bayesfish.inputs.tables import AgeTable

_BIOLOGY = {
    "weight": "stock weights",
    "maturity": "maturity",
    "natural_mortality": "natural mortality",
    "M_before_spawning": "M before spawning",
    "F_before_spawning": "F before spawning",
}


def read_biology(folder: Folder, notes: list[str]) -> dict[str, pd.DataFrame]:
    """By the keys of `[population]`."""
    read = {k: folder.table(v, required="spawning" not in k) for k, v in _BIOLOGY.items()}
    for key in [key for key, table in read.items() if table is None]:
        notes.append(f"There is no file of {_BIOLOGY[key]}, so that share is 0.")
    return {key: table for key, table in read.items() if table is not None}


def model_ages(
    catch: pd.DataFrame,
    biology: dict[str, pd.DataFrame],
    series: list[Series],
    configuration: Configuration,
    notes: list[str],
) -> Integers:
    """From the youngest age observed, to the youngest plus group, as far as biology is given."""
    sampled = [catch, *(each.values for each in series if not each.is_biomass)]
    known_from = max(table.columns[0] for table in biology.values())
    first = max(min(table.columns[0] for table in sampled), known_from)
    last = min(table.columns[-1] for table in (catch, *biology.values()))
    (youngest,) = configuration.ages("minAge", 1) or [min(first, catch.columns[0])]
    (oldest,) = configuration.ages("maxAge", 1) or [last]
    caught_from = max(youngest, catch.columns[0])
    if first > caught_from or last <= catch.columns[0]:
        raise InputError(
            f"The catch has ages {spans(catch.columns)}, but the weights, maturity and mortality "
            f"have only {spans(range(known_from, last + 1)) or 'none'} in common. Add the others."
        )
    first, last = max(known_from, youngest), min(last, oldest)
    if last <= caught_from:
        raise configuration.fault("minAge and $maxAge", "they must span two ages of the catch.")
    if first != youngest:
        configuration.refuse("minAge", "ages that have no biology", f"the first age is {first}")
    if last != oldest:
        asked = "ages beyond those of the catch or the biology"
        configuration.refuse("maxAge", asked, f"the last age is {last}")
    if configuration.first("maxAgePlusGroup", 1) != 1:
        configuration.refuse("maxAgePlusGroup", "a last age that is no plus group", "it is one")
    if first > catch.columns[0]:
        notes.append(f"The catch is left out below age {first}, which $minAge makes the first.")
    if last < catch.columns[-1]:
        notes.append(f"The model's ages end at {last}, so older catch is added to that age.")
    if any(table.columns[-1] > last for table in biology.values()):
        notes.append(f"The plus group has the biology of age {last}: that of older ages is unused.")
    return np.arange(first, last + 1)


def schedules(
    folder: Folder,
    biology: dict[str, pd.DataFrame],
    years: Integers,
    ages: Integers,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """The columns of biology.csv, through the year after `years`."""
    biology = biology | {"weight": _stock_weights(folder, biology, years, ages, notes)}
    columns = {key: _schedule(folder, key, x, years, ages, notes) for key, x in biology.items()}
    _check_maturity(folder, columns["maturity"].loc[years], notes)
    return columns


def _stock_weights(
    folder: Folder,
    biology: dict[str, pd.DataFrame],
    years: Integers,
    ages: Integers,
    notes: list[str],
) -> pd.DataFrame:
    """With a 0 as missing at an age that spawns. The youngest fish are often given no weight."""
    weight = biology["weight"].reindex(index=[*years, years[-1] + 1], columns=ages)
    zero = (weight == 0) & (biology["maturity"].reindex(columns=ages) > 0).any()
    if zero.any(axis=None):
        where = f"at ages {spans(ages[zero.any()])} in {spans(weight.index[zero.any(axis=1)])}"
        name = folder.file("stock weights").name
        notes.append(f"{name} has a weight of 0 {where}, which is taken to be missing.")
    return weight.mask(zero)


def _check_maturity(folder: Folder, maturity: pd.DataFrame, notes: list[str]) -> None:
    none_mature = (maturity == 0).all(axis=1)
    lapses = ((maturity == 0) & (maturity.cummax(axis=1) >= 0.5)).any(axis=1)
    if (odd := none_mature | lapses).any():
        notes.append(
            f"CHECK: {folder.file('maturity').name} has a maturity of 0 for old fish in "
            f"{spans(maturity.index[odd])}, so they do not spawn. Write NA if it is missing."
        )


def _schedule(
    folder: Folder, key: str, table: pd.DataFrame, years: Integers, ages: Integers, notes: list[str]
) -> pd.DataFrame:
    name = folder.file(_BIOLOGY[key]).name
    table = table.reindex(index=[*years, years[-1] + 1], columns=ages)
    gaps = table.loc[years].isna()
    if gaps.all().any():
        folder.faults.add(
            f"{name}: there is no value in {spans(years)} at ages {spans(ages[gaps.all()])}. "
            "Add them."
        )
    elif gaps.any(axis=None):
        notes.append(
            f"{name} lacks values in {spans(years[gaps.any(axis=1)])}: the nearest are used."
        )
    bad = {"weight": table < 0, "natural_mortality": table <= 0}.get(key, table > 1)
    if bad.any(axis=None):
        rule = "above 0" if key == "natural_mortality" else "between 0 and 1"
        where = spans(table.index[bad.any(axis=1)])
        folder.faults.add(f"{name}: {_BIOLOGY[key]} must be {rule}, and is not in {where}.")
    return table


def biology_ref(column: str) -> AgeTable:
    return draft(AgeTable, file="biology.csv", column=column, fill="nearest")
