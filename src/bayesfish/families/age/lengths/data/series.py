"""Observations that are one number each: indices, discards, and mean sizes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats
from bayesfish.families.age.defaults import StockScale, catchability_prior
from bayesfish.families.age.lengths.data.ageing import AgeingData
from bayesfish.families.age.lengths.data.reading import SAMPLE_KEYS
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.sources import Source, Sources
from bayesfish.families.age.lengths.data.times import Times, dates
from bayesfish.families.age.lengths.settings.observations import (
    Discards,
    Index,
    MeanSize,
    Measured,
    SizeAtAge,
)
from bayesfish.inputs.design import REAL, DataSet, Parameter
from bayesfish.inputs.priors import Fixed, HalfNormal, Normal
from bayesfish.inputs.tables import Allowed, TableRef
from bayesfish.text import slug

_WIDEST = 5.0  # of a log sd or a CV; past it, a percentage is more likely


@dataclass(frozen=True, eq=False)
class Series[S: Measured]:
    settings: S
    source: Source
    data: DataSet
    times: Times
    sd: Floats
    is_lognormal: bool


@dataclass(frozen=True, eq=False)
class SizesAtAge:
    """`times` are by sample, and the rest by observation."""

    settings: SizeAtAge
    source: Source
    data: DataSet
    times: Times
    sample: np.ndarray
    sexes: Floats  # by (observation, sex): 1 for those that it counts
    bins: np.ndarray
    sample_size: Floats
    ageing: AgeingData | None


def _series[S: Measured](
    entry: S, values: TableRef, key: str, source: Source, sources: Sources, *,
    stem: str, unit: str | None, shown: str, kind: str = "",
) -> Series[S]:  # fmt: skip
    reading, is_index = sources.reading, isinstance(entry, Index)
    is_lognormal = entry.sd is None and (entry.cv is None or is_index)
    allowed: Allowed = "any" if entry.sd is not None else "positive"
    rows = reading.observations(values, allowed, unit, source.years)
    for name in {"sex", "length"} & set(rows):
        reading.faults.add(f"{reading.tables[values].source}: these data cannot be by {name}.")
    keys, scale = rows[[x for x in SAMPLE_KEYS if x in rows]], reading.tables.scale(values, unit)
    given = next((x for x in (entry.log_sd, entry.sd, entry.cv) if x is not None), None)
    if given is None and not is_index:
        reading.faults.at_key(key, "give its error, as log_sd, sd or cv.")
    sd = reading.beside(given or 0.0, keys, "non_negative")
    if entry.sd is not None:
        sd = sd * scale
    elif entry.cv is not None:
        # A simulated value keeps the error of the one that it replaced.
        observed = rows["original"] * scale if "original" in rows else rows["value"]
        sd = np.sqrt(np.log1p(sd**2)) if is_index else sd * observed.to_numpy(float)
    if given is not None and not is_index and not sd.all():
        reading.faults.at_key(key, "each observation needs an error above 0.")
    if entry.sd is None and given is not None:
        width = reading.beside(given, keys, "any").max(initial=0)
        if width >= _WIDEST:
            name = "cv" if entry.log_sd is None else "log_sd"
            reading.faults.warn(f"{key}.{name} reaches {width:g}. Write 20% as 0.2, or give `sd`.")
    data = DataSet(
        name=f"{stem}_{slug(entry.name)}",
        label=f"{kind}: {entry.name}" if kind else entry.name,
        unit=shown,
        role="index" if is_index else "other",
        table=values.key,
        keys=keys,
        values=rows["value"].to_numpy(float),
        scale=scale,
        emphasis=entry.emphasis,
        degrees_of_freedom=entry.degrees_of_freedom,
        time=dates(keys, reading),
    )
    return Series(entry, source, data, sources.times(entry, source, keys), sd, is_lognormal)


def read_index(
    index: Index, sources: Sources, register: Register, scale: StockScale
) -> Series[Index]:
    assert index.values is not None
    key, name, settings = f"index.{index.name}", slug(index.name), register.settings
    source = sources.of(index.of or index.name, key)
    if index.measure == "F" and source.fleet is None:
        register.faults.at_key(f"{key}.of", "only a fleet has an F.")
    units = {"biomass": settings.biomass_unit, "numbers": settings.numbers_unit}
    unit = units.get(index.measure) if index.values.unit else None
    series = _series(
        index, index.values, key, source, sources, stem="index", unit=unit,
        shown=unit or "index units",
    )  # fmt: skip
    sizes = {"biomass": scale.biomass, "spawning_biomass": scale.biomass, "F": 0.1}
    sizes |= {"numbers": scale.numbers, "recruitment": scale.recruits}
    sizes |= {"spawning_times_deviation": scale.biomass}
    values = np.abs(series.data.values[series.data.values != 0])
    level = float(np.exp(np.log(values).mean())) if len(values) else 1.0
    if not index.floating_q:
        q = level / sizes[index.measure] if index.measure in sizes else 1.0
        prior, label = catchability_prior(q), f"Catchability: {index.name}"
        register.add(Parameter(f"q_{name}", label, "", prior, start=q), seen=True)
    extra_given = settings.priors.get(f"extra_sd_{name}")
    if isinstance(extra_given, Fixed) and not extra_given.value and not series.sd.all():
        register.faults.at_key(
            key, f"with extra_sd_{name} at 0, each value needs an error above 0."
        )
    reason = "Availability varies by year, beyond sampling error."
    typical = 1.0 if series.is_lognormal else level
    label = f"Extra {'log sd' if series.is_lognormal else 'sd'}: {index.name}"
    extra = HalfNormal(sd=0.3 * typical, reason=reason)
    register.add(
        Parameter(
            f"extra_sd_{name}", label, "", extra, closed=True, start=0.2 * typical, is_spread=True
        )
    )
    if index.power:
        reason = "An index seldom strays far from proportion to the stock."
        power = Normal(mean=1.0, sd=0.3, reason=reason)
        register.add(Parameter(f"power_{name}", f"Power: {index.name}", "", power, REAL))
    return series


def read_discards(entry: Discards, sources: Sources, register: Register) -> Series[Discards]:
    key, settings = f"discards.{entry.name}", register.settings
    source = sources.of(entry.of, key, "discards")
    if source.fleet is None:
        register.faults.at_key(f"{key}.of", "only a fleet has discards.")
    if entry.timing is not None:
        register.faults.at_key(f"{key}.timing", "discards are those of a whole season. Remove it.")
    unit = {"weight": settings.biomass_unit, "numbers": settings.numbers_unit}.get(entry.measure)
    shown = unit or "share of the catch"
    found = _series(
        entry, entry.values, key, source, sources, stem="discards", unit=unit, shown=shown,
        kind="Discards",
    )  # fmt: skip
    if unit is None and len(found.times) and np.median(found.data.values) > 1:
        register.faults.warn(f"{key}: most of its shares are above 1. Write 15% as 0.15.")
    return found


def _check_length_unit(entry: MeanSize | SizeAtAge, sources: Sources) -> None:
    if entry.measure == "length" and entry.values.unit not in (None, sources.length_unit):
        problem = f"lengths are not converted. Give them in {sources.length_unit}."
        sources.reading.faults.at_key(f"{entry.values.key}.unit", problem)


def read_mean_size(entry: MeanSize, sources: Sources) -> Series[MeanSize]:
    key, unit = f"mean_size.{entry.name}", "kg" if entry.measure == "weight" else None
    source, shown = sources.of(entry.of, key, entry.part), unit or sources.length_unit
    _check_length_unit(entry, sources)
    return _series(
        entry, entry.values, key, source, sources, stem="mean_size", unit=unit, shown=shown,
        kind=f"Mean {entry.measure}",
    )  # fmt: skip


def read_sizes_at_age(entry: SizeAtAge, sources: Sources) -> SizesAtAge:
    key, reading = f"size_at_age.{entry.name}", sources.reading
    source, unit = (
        sources.of(entry.of, key, entry.part),
        "kg" if entry.measure == "weight" else None,
    )
    rows = reading.observations(entry.values, "positive", unit, source.years)
    if "length" in rows:
        reading.faults.add(f"{reading.tables[entry.values].source}: these cannot be by length.")
    keys = rows[[x for x in (*SAMPLE_KEYS, "age") if x in rows]]
    by_sample = [name for name in ("year", "season", "sample") if name in keys]
    sample = keys.groupby(by_sample).ngroup().to_numpy()
    samples: pd.DataFrame = keys[by_sample].drop_duplicates().reset_index(drop=True)
    sexes = np.ones((len(rows), reading.grid.population.sexes))
    if "sex" in keys:
        sexes = (reading.sex_of(keys)[:, None] == np.arange(sexes.shape[1])).astype(float)
    by = keys["year"].astype(str) + (", " + keys["sex"] if "sex" in keys else "")
    data = DataSet(
        name=f"size_at_age_{slug(entry.name)}",
        label=f"Size at age: {entry.name}",
        unit=unit or sources.length_unit,
        role="other",
        table=entry.values.key,
        keys=keys,
        values=rows["value"].to_numpy(float),
        scale=reading.tables.scale(entry.values, unit),
        emphasis=entry.emphasis,
        time=keys["age"].to_numpy(float),
        time_label="Age",
        panels=tuple(by),
    )
    bins = np.unique(entry.ages) if entry.ages else reading.grid.ages
    _check_length_unit(entry, sources)
    if entry.ageing is None and bins[-1] > reading.grid.ages[-1]:
        reading.faults.at_key(f"{key}.ages", f"the oldest age is {reading.grid.ages[-1]}.")
    problem = f"age {{age}} is not among {key}.ages. Add it there."
    reading.tables[entry.values].complain(rows[~rows["age"].isin(bins)], problem, reading.faults)
    return SizesAtAge(
        entry, source, data, sources.times(entry, source, samples), sample, sexes, bins,
        reading.beside(entry.sample_size, keys, "positive"), sources.ageing(entry.ageing, key),
    )  # fmt: skip
