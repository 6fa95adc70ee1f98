"""A Lowestoft folder as an age model with catch and survey numbers at age."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.errors import Faults, InputError, spans
from bayesfish.inputs.importers.ices.folder import Folder
from bayesfish.inputs.importers.ices.lowestoft import Series
from bayesfish.inputs.importers.imported import Imported
from bayesfish.inputs.importers.source import by_year_and_age
from bayesfish.text import printable, slug

_FLEET = "fishery"
_BIOLOGY = {
    "weight": "stock weights",
    "maturity": "maturity",
    "natural_mortality": "natural mortality",
    "M_before_spawning": "M before spawning",
    "F_before_spawning": "F before spawning",
}
_MOST_STEPS = 7  # ages over which selectivity changes
_RESAMPLED_YEARS = 10


def convert(source: Path) -> Imported:
    faults, notes = Faults(), list[str]()
    folder = Folder(source, faults)
    catch, catch_weight = _catch(folder, notes)
    read = {k: folder.table(v, required="spawning" not in k) for k, v in _BIOLOGY.items()}
    series = folder.series()
    faults.raise_if_any()
    assert catch is not None
    biology = {key: table for key, table in read.items() if table is not None}
    for key in read.keys() - biology.keys():
        notes.append(f"There is no file of {_BIOLOGY[key]}, so that share is 0.")
    caught = catch.index[(catch > 0).any(axis=1)]
    if len(caught) < 2:
        raise InputError(f"{source}: the catch numbers need at least two years with a catch.")
    years, ages = np.arange(caught[0], caught[-1] + 1), _ages(catch, biology, series, notes)
    if len(years) < len(catch):
        notes.append(
            f"Years with no catch numbers are left out: {spans({*catch.index} - {*years})}."
        )
    catch, catch_weight = _with_plus_group(catch.loc[years], catch_weight, ages)
    _compare_totals(folder, catch, catch_weight, notes)

    stock_years = np.append(years, years[-1] + 1)
    columns = {key: _schedule(folder, key, x, years, ages, notes) for key, x in biology.items()}
    tables = {"catch_at_age.csv": _observed(catch, "the catch", notes)}
    fleet, F_ages = _fleet(catch, notes)
    if catch_weight is None:
        notes.append("There is no file of catch weights, so the stock weights are used for it.")
    else:
        weights = catch_weight.where(catch_weight > 0).reindex(index=stock_years, columns=ages)
        if weights.loc[years].isna().any(axis=None):
            notes.append(
                "A catch weight that is 0 or missing takes the nearest year's, or else the stock's."
            )
        never = weights.columns[weights.isna().all()]
        weights[never] = columns["weight"][never]
        columns["catch_weight"], fleet["weight"] = weights, _biology_ref("catch_weight")
    faults.raise_if_any()
    arrays = {key: table.to_numpy() for key, table in columns.items()}
    tables["biology.csv"] = by_year_and_age(stock_years, ages, **arrays)
    population = {"ages": [ages[0], ages[-1]], **{key: _biology_ref(key) for key in biology}}
    recent = [max(years[0], years[-1] - _RESAMPLED_YEARS + 1), years[-1]]
    reason = "The stock was already fished, lightly or hard, when its ages were first sampled."
    document = {
        "title": printable(source.resolve().name).strip()[:200] or "ICES stock",
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": population | {"recruitment": "mean", "F_ages": F_ages},
        "fleet": [fleet],
        **_surveys(series, stock_years, ages, tables, notes),
        "priors": {
            "F_initial": {"dist": "lognormal", "median": 0.3, "log_sd": 0.7, "reason": reason}
        },
        "sampler": {"draws": 1500, "target_accept": 0.92},
        "forecast": {"years": 3},
        "scenario": [{"name": "Recent recruitment", "recruitment": "resample", "years": recent}],
    }
    standing = [
        "Numbers are taken to be in thousands and weights in kg, so biomass is in tonnes.",
        f"Age {ages[-1]} is a plus group. The files hold data and no model: the model below is a "
        "start, with lognormal errors, F that drifts by age, and no process error in survival.",
        "The files hold no reference points: add Blim as a [[limit]], and your own policies.",
        "Recruitment varies about one mean, and the forecast resamples recent years. For MSY, set "
        'population.recruitment = "beverton_holt".',
    ]
    return Imported(document, tables, [*folder.notes(), *standing, *notes])


def _catch(folder: Folder, notes: list[str]) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Total numbers and mean weights, from landings and discards where there is no total."""
    if folder.has("catch numbers") or not folder.has("landed numbers"):
        weights = "catch weights" if folder.has("catch weights") else "landed weights"
        return folder.table("catch numbers", required=True), folder.table(weights)
    landed = folder.table("landed numbers")
    weight = folder.table("landed weights" if folder.has("landed weights") else "catch weights")
    discarded = folder.table("discarded numbers")
    if landed is None or discarded is None:
        return landed, weight
    if {*discarded.columns} - {*landed.columns}:
        names = [folder.file(f"{part} numbers").name for part in ("discarded", "landed")]
        folder.faults.add(f"{names[0]} has ages that {names[1]} lacks. Give both the same ages.")
    discarded = discarded.reindex_like(landed).fillna(0)
    notes.append("The catch is landings plus discards. Missing discards count as 0.")
    light = folder.table("discarded weights", required=True)
    if weight is not None and light is not None:
        parts = [(n * w).where(n != 0, 0) for n, w in ((landed, weight), (discarded, light))]
        weight = (parts[0] + parts[1]) / (landed + discarded)
    return landed + discarded, weight


def _ages(
    catch: pd.DataFrame, biology: dict[str, pd.DataFrame], series: list[Series], notes: list[str]
) -> np.ndarray:
    """From the youngest age observed, to the youngest plus group, as far as biology is given."""
    observed = [catch, *(each.values for each in series if not each.is_biomass)]
    known_from = max(table.columns[0] for table in biology.values())
    first = max(min(table.columns[0] for table in observed), known_from)
    last = min(table.columns[-1] for table in (catch, *biology.values()))
    if first > catch.columns[0] or last <= catch.columns[0]:
        raise InputError(
            f"The catch has ages {spans(catch.columns)}, but the weights, maturity and mortality "
            f"have only {spans(range(known_from, last + 1)) or 'none'} in common. Add the others."
        )
    if last < catch.columns[-1]:
        notes.append(f"Some biology ends at age {last}, so older catch is added to that age.")
    if any(table.columns[-1] > last for table in biology.values()):
        notes.append(f"The plus group has the biology of age {last}: that of older ages is unused.")
    return np.arange(first, last + 1)


def _pooled(table: pd.DataFrame, last: int) -> pd.DataFrame:
    """Older ages added to `last`. The sum is missing if any part of it is."""
    if table.columns[-1] <= last:
        return table
    pooled = table.loc[:, : last - 1].copy()
    pooled[last] = table.loc[:, last:].sum(axis=1, skipna=False)
    return pooled


def _with_plus_group(
    catch: pd.DataFrame, weight: pd.DataFrame | None, ages: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    last, pooled = ages[-1], _pooled(catch, ages[-1])
    if weight is not None and min(catch.columns[-1], weight.columns[-1]) > last:
        mass = (catch * weight.reindex_like(catch).ffill(axis=1)).where(catch != 0, 0)
        weight = weight.copy()
        weight[last] = _pooled(mass, last)[last] / pooled[last]
    return pooled, weight


def _compare_totals(
    folder: Folder, catch: pd.DataFrame, weight: pd.DataFrame | None, notes: list[str]
) -> None:
    content = "total catch" if folder.has("total catch") else "total landings"
    if weight is None or not folder.has(content):
        return
    try:
        totals = folder.file(content).table().iloc[:, 0]
    except InputError:
        return  # it is only a check, and is named among the files not used
    ratio = ((catch * weight).sum(axis=1) / totals.where(totals > 0)).median()
    if abs(ratio - 1) > 0.05:
        notes.append(
            f"CHECK THE UNITS: numbers times weights are typically {ratio:.3g} times the totals in "
            f"{folder.file(content).name}. They are not scaled to match."
        )


def _schedule(
    folder: Folder, key: str, table: pd.DataFrame, years: Any, ages: Any, notes: list[str]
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


def _biology_ref(column: str) -> dict[str, str]:
    return {"file": "biology.csv", "column": column, "fill": "nearest"}


def _observed(table: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    if zeros := int((table == 0).sum(axis=None)):
        notes.append(f"Zeros in {what} ({zeros}) are left out: a lognormal error cannot give 0.")
    rows = by_year_and_age(table.index, table.columns, numbers=table.to_numpy())
    return rows[rows["numbers"] > 0]


def _fleet(catch: pd.DataFrame, notes: list[str]) -> tuple[dict[str, Any], list[int]]:
    """The fleet, and the ages to average F over: those with the middle of the catch."""
    seen = catch.columns[(catch > 0).any()]
    first, last = int(seen[0]), int(seen[-1])
    flat_from = min(max(last - 1, first + 1), first + _MOST_STEPS)
    shares = catch.div(catch.sum(axis=1), axis=0).mean().fillna(0)
    peak = int(min(max(shares.idxmax(), first + 1), last))
    F_ages = [peak, max(peak, min(peak + 3, last - 2))]
    notes.append(
        f"The files do not say which ages F is averaged over: ages {F_ages[0]}-{F_ages[1]} are a "
        f"guess, so set population.F_ages. F is the same at all ages from {flat_from}."
    )
    fleet = {
        "name": _FLEET,
        "catch_at_age": {"file": "catch_at_age.csv", "column": "numbers"},
        "error_groups": sorted({first, min(first + 1, last), min(first + 2, last), last}),
        "selectivity": {"form": "free", "ages": [first, flat_from], "variation": "random_walk"},
    }
    return fleet, F_ages


def _surveys(
    series: list[Series], years: Any, ages: Any, tables: dict[str, pd.DataFrame], notes: list[str]
) -> dict[str, list[dict[str, Any]]]:
    found: dict[str, list[dict[str, Any]]] = {}
    taken = {_FLEET}
    for number, each in enumerate(series, 1):
        name = printable(each.name)[:60].strip() or "survey"
        if slug(name).lower() in taken:
            notes.append(f"CHECK: two series are called '{name}'. Both are fitted: is one a copy?")
            name = f"{name} {number}"
        taken.add(slug(name).lower())
        values = each.values.dropna(how="all")
        if outside := {*values.index} - {*years}:
            notes.append(f"'{name}' is left out in {spans(outside)}, outside the modelled years.")
        values = values[values.index.isin(years)]
        if not each.is_biomass:
            values = _within_ages(values, name, ages, notes)
        rows, file = _observed(values, f"'{name}'", notes), f"survey_{number}.csv"
        if rows.empty:
            notes.append(f"'{name}' has no usable values, and is left out.")
        elif each.is_biomass:
            tables[file] = rows.drop(columns="age").rename(columns={"numbers": "index"})
            index = {"name": name, "values": {"file": file, "column": "index"}}
            found.setdefault("index", []).append(index | {"measure": "spawning_biomass"})
            notes.append(f"'{name}' has no ages, and is taken to measure spawning biomass.")
        else:
            tables[file], seen = rows, np.unique(rows["age"])
            index = {"name": name, "values": {"file": file, "column": "numbers"}}
            index |= {"timing": each.timing, "error_groups": seen[:2].tolist()}  # type: ignore[dict-item]
            if len(seen) > 2 and seen[-1] == ages[-1]:
                # A free catchability for the plus group would leave its size undetermined.
                index["flat_from_age"] = seen[-2]
            found.setdefault("index_at_age", []).append(index)
    if not found:
        raise InputError("No survey has a value within the years and ages of the catch. Add one.")
    return found


def _within_ages(values: pd.DataFrame, name: str, ages: Any, notes: list[str]) -> pd.DataFrame:
    if young := [age for age in values if age < ages[0]]:
        notes.append(f"'{name}' is left out at ages {spans(young)}, which have no biology.")
    if values.columns[0] > ages[-1]:
        return values.iloc[:, :0]
    if values.columns[-1] >= ages[-1]:
        older = spans(values.columns[values.columns >= ages[-1]])
        notes.append(f"In '{name}', age {older} is taken to be the whole plus group.")
    return _pooled(values, ages[-1]).drop(columns=young)
