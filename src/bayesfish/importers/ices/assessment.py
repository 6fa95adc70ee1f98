"""A Lowestoft folder as an age model with catch and survey numbers at age."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import Faults, InputError, spans
from bayesfish.families.age.settings import (
    AgeScenario,
    AgeSettings,
    Fleet,
    Population,
    Selectivity,
)
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ices.at_age import observed, pooled
from bayesfish.importers.ices.configuration import Configuration
from bayesfish.importers.ices.folder import Folder
from bayesfish.importers.ices.lowestoft import Series
from bayesfish.importers.ices.surveys import Surveys
from bayesfish.importers.imported import Imported
from bayesfish.importers.text_files import by_year_and_age, title_of
from bayesfish.inputs.priors import (
    LogNormal,
)
from bayesfish.inputs.settings import ForecastSettings, Sampler
from bayesfish.inputs.tables import AgeTable, YearAgeTable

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
_CURVES = {1: "ricker", 2: "beverton_holt", 3: "mean"}  # by SAM's code


def convert(source: Path) -> Imported:
    faults, notes = Faults(), list[str]()
    folder = Folder(source, faults)
    catch, catch_weight = _catch(folder, notes)
    read = {k: folder.table(v, required="spawning" not in k) for k, v in _BIOLOGY.items()}
    series, path = folder.series(), folder.configuration()
    faults.raise_if_any()
    configuration = Configuration(path, 1 + sum(each.is_tuning for each in series))
    assert catch is not None
    biology = {key: table for key, table in read.items() if table is not None}
    for key in read.keys() - biology.keys():
        notes.append(f"There is no file of {_BIOLOGY[key]}, so that share is 0.")
    ages = _ages(catch, biology, series, configuration, notes)
    catch = catch.loc[:, ages[0] :]
    caught = catch.index[(catch > 0).any(axis=1)]
    if len(caught) < 2:
        raise InputError(f"{source}: the catch numbers need at least two years with a catch.")
    years = np.arange(caught[0], caught[-1] + 1)
    if len(years) < len(catch):
        notes.append(
            f"Years with no catch numbers are left out: {spans({*catch.index} - {*years})}."
        )
    catch, catch_weight = _with_plus_group(catch.loc[years], catch_weight, ages)
    _compare_totals(folder, catch, catch_weight, notes)

    stock_years = np.append(years, years[-1] + 1)
    biology["weight"] = _stock_weights(folder, biology, years, ages, notes)
    columns = {key: _schedule(folder, key, x, years, ages, notes) for key, x in biology.items()}
    tables = {"catch_at_age.csv": observed(catch, "the catch", notes)}
    if tables["catch_at_age.csv"].empty:
        raise InputError(f"{source}: the catch has no value at ages {spans(ages)}. Add some.")
    _check_maturity(folder, columns["maturity"].loc[years], notes)
    fleet = _fleet(catch, catch_weight is not None, configuration, notes)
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
        columns["catch_weight"] = weights
    faults.raise_if_any()
    arrays = {key: table.to_numpy() for key, table in columns.items()}
    tables["biology.csv"] = by_year_and_age(stock_years, ages, **arrays)
    refs = {key: _biology_ref(key) for key in biology}
    population = draft(
        Population,
        ages=[ages[0], ages[-1]],
        weight=refs["weight"],
        maturity=refs["maturity"],
        natural_mortality=refs["natural_mortality"],
        M_before_spawning=refs.get("M_before_spawning", UNSET),
        F_before_spawning=refs.get("F_before_spawning", UNSET),
        recruitment=_recruitment(configuration, notes),
        F_ages=_F_ages(catch, ages, configuration, notes),
    )
    surveys = Surveys(stock_years, ages, fleet, configuration, notes, tables)
    at_age, aggregated = surveys.indices(series)
    recent = [max(years[0], years[-1] - _RESAMPLED_YEARS + 1), years[-1]]
    scenario = draft(AgeScenario, name="Recent recruitment", recruitment="resample", years=recent)
    reason = "The stock was already fished, lightly or hard, when its ages were first sampled."
    settings = draft(
        AgeSettings,
        title=title_of(source, "ICES stock"),
        model="age",
        biomass_unit="t",
        numbers_unit="thousands",
        population=population,
        fleet=[fleet],
        index_at_age=at_age,
        index=aggregated,
        priors={"F_initial": draft(LogNormal, median=0.3, log_sd=0.7, reason=reason)},
        sampler=draft(Sampler, draws=1500, target_accept=0.92),
        forecast=draft(ForecastSettings, years=3),
        scenario=[scenario],
    )
    standing = [
        "Numbers are taken to be in thousands and weights in kg, so biomass is in tonnes.",
        f"Age {ages[-1]} is a plus group. The model below is a start, with lognormal errors, F "
        "that drifts by age, and no process error in survival.",
        "No reference points are imported: add Blim as a [[limit]], and your own policies.",
    ]
    return Imported(settings, tables, [*folder.notes(), *configuration.notes(), *standing, *notes])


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
    catch: pd.DataFrame,
    biology: dict[str, pd.DataFrame],
    series: list[Series],
    configuration: Configuration,
    notes: list[str],
) -> np.ndarray:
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
    configuration.follows("minAge", first == youngest)
    configuration.follows("maxAge", last == oldest)
    configuration.follows("maxAgePlusGroup", configuration.values("maxAgePlusGroup")[:1] != [0])
    if first > catch.columns[0]:
        notes.append(f"The catch is left out below age {first}, which $minAge makes the first.")
    if last < catch.columns[-1]:
        notes.append(f"The model's ages end at {last}, so older catch is added to that age.")
    if any(table.columns[-1] > last for table in biology.values()):
        notes.append(f"The plus group has the biology of age {last}: that of older ages is unused.")
    return np.arange(first, last + 1)


def _with_plus_group(
    catch: pd.DataFrame, weight: pd.DataFrame | None, ages: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    last, summed = ages[-1], pooled(catch, ages[-1])
    if weight is not None and min(catch.columns[-1], weight.columns[-1]) > last:
        mass = (catch * weight.reindex_like(catch).ffill(axis=1)).where(catch != 0, 0)
        weight = weight.copy()
        weight[last] = pooled(mass, last)[last] / summed[last]
    return summed, weight


def _compare_totals(
    folder: Folder, catch: pd.DataFrame, weight: pd.DataFrame | None, notes: list[str]
) -> None:
    content = "total catch" if folder.has("total catch") else "total landings"
    if weight is None or not folder.has(content):
        return
    try:
        totals = folder.in_usual_unit(content).iloc[:, 0]
    except InputError:
        return  # it is only a check, and is named among the files not used
    ratio = ((catch * weight).sum(axis=1) / totals.where(totals > 0)).median()
    if abs(ratio - 1) > 0.05:
        notes.append(
            f"CHECK THE UNITS: numbers times weights are typically {ratio:.3g} times the totals in "
            f"{folder.file(content).name}. They are not scaled to match."
        )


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


def _biology_ref(column: str) -> AgeTable:
    return draft(AgeTable, file="biology.csv", column=column, fill="nearest")


def _fleet(
    catch: pd.DataFrame, has_weights: bool, configuration: Configuration, notes: list[str]
) -> Fleet:
    seen = catch.columns[(catch > 0).any()].tolist()
    first, last = seen[0], seen[-1]
    flat_from = configuration.flat_from("keyLogFsta", 0, list(range(first, catch.columns[-1] + 1)))
    if flat_from is None or flat_from == first:
        configuration.follows("keyLogFsta", False)
        flat_from = min(max(last - 1, first + 1), first + _MOST_STEPS)
    configuration.follows("keyLogFsta")
    groups = configuration.groups("keyVarObs", 0, seen)
    configuration.follows("keyVarObs", groups is not None)
    notes.append(f"F is the same at all ages from {flat_from}.")
    return draft(
        Fleet,
        name=_FLEET,
        catch_at_age=draft(YearAgeTable, file="catch_at_age.csv", column="numbers"),
        error_groups=groups or sorted({first, min(first + 1, last), min(first + 2, last), last}),
        selectivity=draft(
            Selectivity, form="free", ages=[first, flat_from], variation="random_walk"
        ),
        weight=_biology_ref("catch_weight") if has_weights else None,
    )


def _F_ages(
    catch: pd.DataFrame, ages: Integers, configuration: Configuration, notes: list[str]
) -> list[int]:
    """As configured, or else those with the middle of the catch."""
    if given := configuration.ages("fbarRange", 2):
        if not set(given) <= set(ages):
            raise configuration.fault("fbarRange", f"give ages within {spans(ages)}.")
        configuration.follows("fbarRange")
        return given
    seen = catch.columns[(catch > 0).any()]
    first, last = int(seen[0]), int(seen[-1])
    shares = catch.div(catch.sum(axis=1), axis=0).mean().fillna(0)
    peak = int(min(max(shares.idxmax(), first + 1), last))
    F_ages = [peak, max(peak, min(peak + 3, last - 2))]
    notes.append(
        f"No file that was read says which ages F is averaged over: ages {F_ages[0]}-{F_ages[1]} "
        "are a guess, so set population.F_ages."
    )
    return F_ages


def _recruitment(configuration: Configuration, notes: list[str]) -> str:
    code = next(iter(configuration.values("stockRecruitmentModelCode")), 0)
    configuration.follows("stockRecruitmentModelCode", code in _CURVES)
    curve = _CURVES.get(code, "mean")
    notes.append(
        "Recruitment varies about one mean, and the forecast resamples recent years. For MSY, set "
        'population.recruitment = "beverton_holt".'
        if curve == "mean"
        else f"Recruitment follows the curve '{curve}', and the forecast resamples recent years."
    )
    return curve
