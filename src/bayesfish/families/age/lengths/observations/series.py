"""The expected values of indices, catches, discards and mean sizes."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import likelihoods
from bayesfish.families.age.lengths.data.fleets import seasons_of
from bayesfish.families.age.lengths.data.series import Series, SizesAtAge
from bayesfish.families.age.lengths.observations import sampling
from bayesfish.families.age.lengths.population.history import History
from bayesfish.families.age.lengths.population.selectivity import Measure, Part
from bayesfish.families.age.lengths.settings.observations import Discards, Index, MeanSize
from bayesfish.text import slug

_TRACE = 1e-12  # so that what is expected has a logarithm, even of a fleet that did not fish


def _observe(series: Series, expected: Tensor, sd: Tensor) -> None:
    if series.is_lognormal:
        likelihoods.lognormal(series.data, expected + _TRACE, sd)
    else:
        likelihoods.normal(series.data, expected, sd)


def _measured(history: History, series: Series[Index]) -> Tensor:
    """By time."""
    times, measure, design = series.times, series.settings.measure, history.design
    if measure == "biomass":
        fish = sampling.taken(history, series.source.gear, times, seen_part(series), "weight")
        return fish.sum(axis=(1, 2)) * design.per_kilogram
    if measure == "numbers":
        fish = sampling.taken(history, series.source.gear, times, seen_part(series), "numbers")
        return fish.sum(axis=(1, 2))
    if measure == "F":
        lasts = design.grid.F_spans[times.season]
        return history.F[times.year, times.season, series.source.fleet] / lasts
    deviations = history.deviations[design.year_classes.earlier :]
    by_year = {
        "spawning_biomass": history.spawners,
        "depletion": history.spawners / history.curve["B0"][0],
        "recruitment": history.recruits,
        "recruitment_deviation": pt.exp(deviations),
        "log_recruitment_deviation": deviations,
        "spawning_times_deviation": history.spawners * pt.exp(deviations),
    }
    return by_year[measure][times.year]


def seen_part(series: Series[Index]) -> Part:
    retention = series.source.gear.retention
    return "all" if retention is None or retention.settings.form == "none" else "landings"


def observe_index(history: History, series: Series[Index]) -> None:
    index, data, values, times = series.settings, series.data, history.values, series.times
    name, years = slug(index.name), data.years - history.grid.years[0]
    extra = values[f"extra_sd_{name}"].at(years)
    sd = series.sd + extra if index.extra_sd_adds_to == "sd" else pt.sqrt(series.sd**2 + extra**2)
    found = _measured(history, series)
    if index.power:
        found = (found + _TRACE) ** values[f"power_{name}"].at(times.year)
    if not index.floating_q:
        found = found * values[f"q_{name}"].at(times.year)
    if series.is_lognormal and times.weight is not None:
        found = pt.exp(sampling.pooled(times, pt.log(found + _TRACE)))
    else:
        found = sampling.pooled(times, found)
    if index.expects == "mean":
        found = found * pt.exp(-(sd**2) / 2)
    if index.floating_q:
        if series.is_lognormal:
            logs = pt.log(data.values / (found + _TRACE)) + sd**2 / 2 * float(
                index.floating_q == "mean"
            )
            q = pt.exp((logs / sd**2).sum() / (sd**-2).sum())
        else:
            q = (data.values * found / sd**2).sum() / ((found / sd) ** 2).sum()
        found = found * pm.Deterministic(f"q_{name}", q)
    _observe(series, found, sd)


def observe_discards(history: History, series: Series[Discards]) -> None:
    times, f, measure = series.times, series.source.fleet or 0, series.settings.measure
    fleet, counted = history.design.fleets[f], "numbers" if "numbers" in measure else "weight"

    def caught(part: Part) -> Tensor:
        by_fish = history.fishing.of_fleet(
            fleet, part, "numbers" if counted == "numbers" else "weight"
        )
        exposed = history.exposed[times.year, times.season, fleet.gear.area]
        return (exposed * by_fish.values[by_fish.period[times.year], times.season]).sum(axis=(1, 2))

    if measure.startswith("share"):
        found = caught("discards") / (caught("all") + _TRACE)
    else:
        found = caught("discards") * history.F[times.year, times.season, f]
    _observe(series, sampling.pooled(times, found), series.sd)


def observe_mean_size(history: History, series: Series[MeanSize]) -> None:
    def total(measure: Measure) -> Tensor:
        gear, part = series.source.gear, series.settings.part
        return sampling.taken(history, gear, series.times, part, measure).sum(axis=(1, 2))

    mean = total(series.settings.measure) / total("numbers")
    _observe(series, sampling.pooled(series.times, mean), series.sd)


def observe_sizes_at_age(history: History, sizes: SizesAtAge) -> None:
    settings, times, count = sizes.settings, sizes.times, history.grid.population.sexes
    shares = sampling.misreading(history, sizes.ageing, sizes.bins.astype(float))
    place = np.searchsorted(sizes.bins, sizes.data.keys["age"])

    def total(measure: Measure) -> Tensor:
        fish = sampling.taken(history, sizes.source.gear, times, settings.part, measure)
        read = sampling.as_read(
            sampling.by_sex(history, fish, np.eye(count)[None]), times.year, shares
        )
        return (sampling.pooled(times, read)[sizes.sample, :, place] * sizes.sexes).sum(axis=1)

    numbers = total("numbers") + 1e-30
    mean = total(settings.measure) / numbers
    square = total("length_squared" if settings.measure == "length" else "weight_squared") / numbers
    variance = pt.maximum(square - mean**2, 0.0) + _TRACE
    likelihoods.normal(sizes.data, mean, pt.sqrt(variance / sizes.sample_size))


def observe_catches(history: History) -> None:
    fishing, initial = history.fishing, history.initial
    for f, fleet in enumerate(history.design.fleets):
        share = fishing.reported_share(fleet)
        if fleet.fitted is not None:
            years, seasons = np.divmod(fleet.fished, history.grid.seasons)
            caught = history.caught(fishing.counted.at(history.years))[years, seasons, f]
            likelihoods.lognormal(fleet.fitted, caught * share.at(years), fleet.log_sd)
        if fleet.initial_catch is not None:
            exposed = (initial.numbers * initial.exposure)[:, fleet.gear.area]
            own = fleet.settings
            counted = fishing.of_fleet(fleet, own.initial_catch_is or own.catch_is, own.catch_in)
            caught = (exposed * counted.first).sum(axis=(1, 2))
            caught = caught * fishing.initial_F()[:, f] * history.initial_recruits * share.first
            expected = caught[seasons_of(fleet.initial_catch.keys)] + _TRACE
            likelihoods.lognormal(fleet.initial_catch, expected, fleet.initial_log_sd)
