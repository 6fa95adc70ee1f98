"""Age compositions as counts, with the pooling that predictions must share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import Faults, spans
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.surveys import Composition
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.tables import plus_groups
from bayesfish.text import slug

# Rarer misreadings are dropped, which keeps the sums short.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class AgeSamples:
    settings: Composition
    data: DataSet
    pooling: Floats  # by (sample, age, bin): the share of that age that is counted in that bin

    @property
    def theta(self) -> str:
        return str(self.data.theta)

    @property
    def log_ratio_sd(self) -> str:
        return f"log_ratio_sd_{slug(self.settings.name)}"

    @property
    def sd_factor(self) -> Floats:
        """By sample, the logistic-normal's sd over that at the geometric mean sample size."""
        logs = np.log(self.data.values.sum(axis=1).round())
        return np.asarray(np.exp((logs.mean() - logs) / 2))


def read_samples(settings: Composition, grid: Grid, years: Integers) -> AgeSamples:
    tables, ages, key = grid.tables, grid.ages, f"composition.{settings.name}"
    faults, source = tables.faults, tables[settings.values].source
    rows = tables.observations(settings.values, years, "non_negative")
    seen = rows["age"].to_numpy() if len(rows) else ages
    first, last = settings.ages or (max(seen.min(), ages[0]), min(seen.max(), ages[-1]))
    if first < ages[0] or last > ages[-1] or first >= last:
        faults.at_key(f"{key}.ages", f"the samples need two or more ages within {spans(ages)}.")
        first, last = ages[0], ages[-1]
    bins = np.arange(first, last + 1)
    is_open = settings.older == "pool" or last == ages[-1]
    if not is_open:
        rows = rows[rows["age"] <= last]
        problem = "{age}+ is a plus group, whose older fish cannot be dropped. Remove {key}."
        tables[settings.values].complain(
            rows[plus_groups(rows)].assign(key=f"{key}.older"), problem, faults
        )
    if settings.younger == "drop":
        rows = rows[rows["age"] >= first]
    elif settings.ages is None and (rows["value"][rows["age"] < first] > 0).any():
        faults.warn(f"{source}: fish younger than {first} are counted as age {first}.")
    sampled, sample_of = np.unique(rows["year"].to_numpy(), return_inverse=True)
    aged, shape = rows["age"].to_numpy(), (len(sampled), len(bins))
    cells, observed = (sample_of, np.clip(aged, first, last) - first), np.full(shape, np.nan)
    observed[cells] = 0
    np.add.at(observed, cells, rows["value"].to_numpy())

    groups, plus_from = plus_groups(rows).to_numpy() & (aged < last), np.full(len(sampled), np.nan)
    plus_from[sample_of[groups]] = aged[groups]
    if (too_young := groups & (aged < first)).any():
        problem = "{age}+ is a plus group below the first age of the samples, {first}. Lower {key}."
        named = rows[too_young].assign(first=first, key=f"{key}.ages")
        tables[settings.values].complain(named, problem, faults)
    home = _lumped_bins(settings, sampled, bins, years, faults)
    for sample in np.flatnonzero(plus_from >= first):
        joined = np.isin(home[sample], home[sample, bins >= plus_from[sample]])
        home[sample, joined] = joined.argmax()
    lumping = (home[:, :, None] == np.arange(len(bins))).astype(float)
    used = lumping.any(axis=1)
    given = np.einsum("sa,sab->sb", ~np.isnan(observed), lumping) > 0
    for year, gaps in zip(sampled, used & ~given, strict=True):
        if gaps.any():
            faults.add(
                f"{source}: {year} has no value at ages {spans(bins[gaps])}. Write 0 if none were "
                f"found, or join them to other ages with {key}.lump."
            )
    totals = np.einsum("sa,sab->sb", np.nan_to_num(observed), lumping)
    for year in sampled[totals.sum(axis=1) == 0]:
        faults.add(f"{source}: every value in {year} is 0. Remove the year if it was not sampled.")
    in_whole_fish = settings.likelihood != "logistic_normal"
    if not in_whole_fish:
        used &= totals > 0
    mend = "Each year with ages needs its sample size."
    sizes = tables.by_year(settings.sample_size, sampled, "positive", mend=mend)
    sizes = np.maximum(sizes.round(), 1)[:, None]
    into_bins = (np.clip(ages, first, last)[:, None] == bins).astype(float)
    if settings.younger == "drop":
        into_bins[ages < first] = 0
    if not is_open:
        into_bins[ages > last] = 0
    up_to = "\N{LESS-THAN OR EQUAL TO}" * bool(first > ages[0] and settings.younger != "drop")
    data = DataSet(
        name=f"ages_{slug(settings.name)}",
        label=settings.name,
        unit="fish in the sample",
        role="composition",
        table=settings.values.key,
        keys=pd.DataFrame({"year": sampled}),
        values=sizes * totals / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300),
        emphasis=settings.emphasis,
        bins=tuple(bins.tolist()),
        used=used,
        bin_labels=(f"{up_to}{first}", *map(str, bins[1:-1]), f"{last}{'+' * bool(is_open)}"),
        counted_in=home,
        theta=f"theta_{slug(settings.name)}",
        in_whole_fish=in_whole_fish,
        plus_from=plus_from if groups.any() else None,
    )
    pooling = into_bins @ lumping
    if settings.ageing_error == "known":
        pooling = _known_misreading(settings, grid, sampled) @ pooling
    if settings.weight is not None:
        weight = grid.read(settings.weight, f"{key}.weight", "non_negative", "kg")
        pooling = weight[sampled - grid.years[0], :, None] * pooling
    return AgeSamples(settings, data, pooling)


def _known_misreading(settings: Composition, grid: Grid, sampled: Integers) -> Floats:
    """P(age read | true age), by (sample, true age, age read)."""
    from scipy.special import ndtr  # which is slow to load

    key, rows = f"composition.{settings.name}", sampled - grid.years[0]
    sd = grid.read(settings.ageing_sd or 0.0, f"{key}.ageing_sd", "non_negative")[rows]
    bias = grid.read(settings.ageing_bias or 0.0, f"{key}.ageing_bias", "any")[rows]
    edges = np.array([-np.inf, *(grid.ages[:-1] + 0.5), np.inf])
    below = ndtr((edges - (grid.ages + bias)[..., None]) / np.maximum(sd, 1e-9)[..., None])
    chances = np.diff(below)
    chances[chances < _NEGLIGIBLE] = 0
    return chances / chances.sum(axis=-1, keepdims=True)


def _lumped_bins(
    settings: Composition, sampled: Integers, bins: Integers, years: Integers, faults: Faults
) -> Integers:
    """For each sample and bin, the bin it is counted in: the youngest of its lump."""
    home = np.tile(np.arange(len(bins)), (len(sampled), 1))
    taken = np.zeros(home.shape, dtype=bool)
    for number, lump in enumerate(settings.lump, 1):
        key = f"composition.{settings.name}.lump.{number}"
        named = lump.ages or [lump.from_age or 0]
        members = np.isin(bins, named) if lump.ages else bins >= named[0]
        if not set(named) <= set(bins):
            faults.at_key(key, f"the samples have ages {spans(bins)}. Use ages among those.")
        elif lump.year in sampled:
            (sample,) = np.flatnonzero(sampled == lump.year)
            if taken[sample, members].any():
                faults.at_key(key, f"an age is in two lumps of {lump.year}. Merge them.")
            home[sample, members], taken[sample, members] = members.argmax(), True
        elif len(sampled) and lump.year < years[-1]:
            faults.warn(f"{key} has no effect: there is no sample in {lump.year}.")
    return home
