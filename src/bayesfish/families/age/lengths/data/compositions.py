"""Samples of ages, lengths or weights as counts, with the pooling that predictions must share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.families.age.defaults import dirichlet_weight
from bayesfish.families.age.lengths.data.ageing import AgeingData
from bayesfish.families.age.lengths.data.grid import SEXES
from bayesfish.families.age.lengths.data.reading import SAMPLE_KEYS, Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.sources import Source, Sources
from bayesfish.families.age.lengths.data.times import Times, dates
from bayesfish.families.age.lengths.settings.observations import Composition
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.tables import plus_groups
from bayesfish.text import slug

_CLOSE = 1e-6  # of two lengths


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts(DataSet):
    sampled: Flags  # by (observation, joint sex)

    def as_rows(self, values: Floats) -> pd.DataFrame:
        rows = self.keys.reset_index(drop=True)
        if self.sexes:
            rows = rows.merge(pd.DataFrame({"sex": self.sexes}), how="cross")
        rows = rows.merge(pd.DataFrame({self.bin_key: self.edges}), how="cross")
        rows = rows.assign(value=np.ravel(values), row=np.arange(len(rows)) + 2)
        return rows[np.repeat(self.sampled.ravel(), len(self.edges))]


@dataclass(frozen=True, eq=False)
class Samples:
    settings: Composition
    source: Source
    data: Counts
    times: Times
    sexes: Floats  # by (observation, joint sex, sex): 1 for those that it counts
    lengths: Flags | None  # by (observation, population bin), for ages conditional on length
    ageing: AgeingData | None


def read_samples(entry: Composition, sources: Sources, register: Register) -> Samples:
    key, reading, ref = f"composition.{entry.name}", sources.reading, entry.table
    source, bin_key = sources.of(entry.of, key, entry.part), ref.keys[-1]
    rows, where = reading.observations(ref, "non_negative", None, source.years), reading.tables[ref]
    sex = reading.sex_of(rows).astype(int) if "sex" in rows else np.zeros(len(rows), int)
    is_joint = entry.sexes == "joint" and len(set(sex)) > 1
    names = [x for x in SAMPLE_KEYS if x in rows and x != bin_key and not (x == "sex" and is_joint)]
    sample = rows.groupby(names).ngroup().to_numpy()
    firsts = np.unique(sample, return_index=True)[1]
    keys = rows[names].iloc[firsts].reset_index(drop=True)
    edges, place = np.unique(rows[bin_key], return_inverse=True)
    if len(rows) and len(edges) < 2:
        reading.faults.add(f"{where.source}: it needs two or more bins of {bin_key}.")
    _check_bins(entry, edges, reading)
    if entry.unsexed_first_bins and "sex" not in rows and reading.grid.population.sexes == 1:
        reading.faults.warn(f"{key}.unsexed_first_bins has no effect, since there is one sex.")

    counts = np.zeros((len(keys), 1 + is_joint, len(edges)))
    sampled = np.zeros(counts.shape[:2], dtype=bool)
    counts[sample, sex * is_joint, place], sampled[sample, sex * is_joint] = rows["value"], True
    totals = counts.sum(axis=(1, 2))
    problem = "every value of this sample is 0. Remove it if it was not taken."
    where.complain(rows.iloc[firsts[totals == 0]], problem, reading.faults)
    sizes = totals
    if entry.sample_size is not None:
        sizes = reading.beside(entry.sample_size, keys, "positive")
    elif len(totals) and np.median(totals) <= 1.01:
        reading.faults.at_key(f"{key}.sample_size", "the values are shares, so give this too.")
    shares = counts / np.maximum(totals, 1e-300)[:, None, None]
    last = np.full(sampled.shape, len(edges) - 1 - entry.pooled_last_bins)
    plus = plus_groups(rows).to_numpy()
    np.minimum.at(last, (sample[plus], (sex * is_joint)[plus]), place[plus])
    counted_in, used, shares = _pooled(entry, shares, sampled, np.maximum(last, 0))
    if entry.floor_data:
        shares = (shares + entry.floor * used) / (1 + entry.floor * used.sum(axis=1, keepdims=True))

    count = reading.grid.population.sexes
    sexes = np.ones((len(keys), 1, count))
    if is_joint:
        sexes = sampled[:, :, None] * np.eye(count)
    elif "sex" in keys:
        sexes = np.eye(count)[sex[firsts], None]
    labels = [f"{edge:g}" for edge in edges]
    labels = [f"{x[0].upper()} {label}" for x in SEXES for label in labels] if is_joint else labels
    panels = [keys[x].map(f"{x} {{}}".format) for x in ("season", "sample", "length") if x in keys]
    panels += [keys["sex"]] if "sex" in keys else []
    data = Counts(
        name=f"{bin_key}s_{slug(entry.name)}",
        label=entry.name,
        unit="fish in the sample",
        role="composition",
        table=ref.key,
        keys=keys,
        values=sizes[:, None] * shares,
        emphasis=entry.emphasis,
        time=dates(keys, reading),
        panels=tuple(", ".join(each) for each in zip(*panels, strict=True)) or None,
        bin_key=bin_key,
        bins=tuple(labels) if is_joint else tuple(edges.tolist()),
        used=used,
        bin_labels=tuple(labels),
        counted_in=counted_in,
        theta=f"theta_{slug(entry.name)}",
        in_whole_fish=bool(np.allclose(sizes, np.maximum(sizes.round(), 1), rtol=0, atol=1e-9)),
        edges=tuple(edges.tolist()),
        edge_unit={"age": "years", "length": sources.length_unit, "weight": "kg"}[bin_key],
        sexes=tuple(rows["sex"][sex == i].iloc[0] for i in range(2)) if is_joint else (),
        sampled=sampled,
    )
    _add_theta(entry, register, sizes)
    lengths = _length_ranges(entry, keys, rows.iloc[firsts], reading) if entry.values else None
    times, ageing = sources.times(entry, source, keys), sources.ageing(entry.ageing, key)
    return Samples(entry, source, data, times, sexes, lengths, ageing)


def _check_bins(entry: Composition, edges: Floats, reading: Reading) -> None:
    grid, source = reading.grid, reading.tables[entry.table].source
    if entry.values and entry.ageing is None and edges.max(initial=0) > grid.ages[-1]:
        reading.faults.add(
            f"{source}: it has ages above the plus group, {grid.ages[-1]}. Add them to that age, "
            "or raise population.ages."
        )
    if entry.lengths and edges.max(initial=0) >= grid.edges[-1] - _CLOSE:
        reading.faults.add(
            f"{source}: it has a bin at {edges.max():g}, past the population's, which end at "
            f"{grid.edges[-1]:g} {grid.growth.length_unit}. Check the unit, or extend growth.bins."
        )
    if entry.lengths and len(edges) > 1 and edges[1] < grid.edges[0] + _CLOSE:
        reading.faults.warn(
            f"{source}: its bin at {edges[0]:g} is below the population's, which start at "
            f"{grid.edges[0]:g} {grid.growth.length_unit}. Check the unit, or extend growth.bins."
        )
    if entry.table.unit in ("mm", "cm", "m", "in", "g", "kg") and entry.counted_in == "numbers":
        wanted = f"lengths in {grid.growth.length_unit}, and weights in kg"
        reading.faults.at_key(f"{entry.table.key}.unit", f"bins are not converted. Give {wanted}.")
    if "mid" in entry.table.columns.get(entry.table.keys[-1], "").lower():
        reading.faults.warn(f"{source}: bins are read as lower edges. Are these midpoints?")
    if len(edges) > 1 and entry.pooled_last_bins >= len(edges) - 1:
        reading.faults.warn(f"composition.{entry.name}.pooled_last_bins leaves only one bin.")


def _pooled(
    entry: Composition, shares: Floats, sampled: Flags, last: Integers
) -> tuple[Integers, Flags, Floats]:
    """By (observation, bin): the bin that each is counted in, those in use, and their shares.

    `last` is by (observation, joint sex).
    """
    count, halves, bins = shares.shape
    unsexed = min(entry.unsexed_first_bins, bins) * (halves == 2)
    shares, both = shares.copy(), sampled.all(axis=1)
    shares[both, 0, :unsexed] += shares[both, -1, :unsexed]
    shares[both, -1, :unsexed] = 0
    first = np.zeros((count, halves), dtype=np.int64)
    if entry.tail_share is not None and bins:
        folds = (shares > 0).sum(axis=2) > 1
        first = folds * (shares.cumsum(axis=2) > entry.tail_share).argmax(axis=2)
        from_top = (shares[..., ::-1].cumsum(axis=2) > entry.tail_share).argmax(axis=2)
        last = np.minimum(last, bins - 1 - folds * from_top)
        first = np.minimum(first, last)
    if halves == 2:
        first[both, 1] = np.maximum(first[both, 1], min(unsexed, bins - 1))
        last[:, 1] = np.maximum(last[:, 1], first[:, 1])
    start = bins * np.arange(halves)[:, None]
    home = np.clip(start + np.arange(bins), first[..., None] + start, last[..., None] + start)
    home[both, -1, :unsexed] = home[both, 0, :unsexed]
    home, at = home.reshape(count, halves * bins), np.arange(count)[:, None]
    totals, used = np.zeros(home.shape), np.zeros(home.shape, dtype=bool)
    np.add.at(totals, (at, home), shares.reshape(home.shape))
    used[at, home] = True
    return home, used & np.repeat(sampled, bins, axis=1), totals


def _length_ranges(
    entry: Composition, keys: pd.DataFrame, rows: pd.DataFrame, reading: Reading
) -> Flags | None:
    table, lower = reading.tables[entry.table], reading.grid.edges[:-1]
    if "length" not in keys:
        if entry.length_to or entry.length_width:
            reading.faults.add(f"{table.source}: ages conditional on length need a column of it.")
        return None
    low = np.maximum(keys["length"].to_numpy(float), lower[0] * (lower[0] <= 0.001))[:, None]
    if entry.length_to is not None:
        high = reading.beside(entry.length_to, keys, "positive")[:, None]
    else:
        high = low + (entry.length_width or 2 * _CLOSE)
        steps = np.diff(np.unique(low))
        if (
            entry.length_width is None
            and len(steps) > 1
            and steps.min() > 1.5 * np.diff(lower).max()
        ):
            reading.faults.warn(
                f"{table.source}: its lengths are {steps.min():g} apart, but each is taken as one "
                f"population bin. If they are wider, set composition.{entry.name}.length_width."
            )
    inside = (lower > low - _CLOSE) & (lower < high - _CLOSE)
    problem = "no bin of growth.bins starts at length {length:g}, or within its range."
    table.complain(rows[~inside.any(axis=1)], problem, reading.faults)
    return np.asarray(inside)


def _add_theta(entry: Composition, register: Register, sizes: Floats) -> None:
    if entry.likelihood == "multinomial":
        return
    is_saturating = entry.likelihood == "saturating_dirichlet" and len(sizes)
    usual = float(sizes.mean()) if is_saturating else 1.0
    register.add(dirichlet_weight(entry.name, usual), varies=False)
