"""The expected ages, lengths and weights of samples."""

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components import likelihoods
from bayesfish.families.age.lengths.data.compositions import Samples
from bayesfish.families.age.lengths.observations import sampling
from bayesfish.families.age.lengths.population.history import History

# Added to the share of an age in a range of lengths, which far out in the tail is only rounding.
_TRACE = 1e-14


def observe_samples(history: History, samples: Samples) -> None:
    data, settings = samples.data, samples.settings
    found = _ages(history, samples) if settings.values else _sizes(history, samples)
    found = pt.join_dims(sampling.pooled(samples.times, found), 1, 2)
    if (data.counted_in != np.arange(len(data.bins))).any():
        rows = np.indices(data.counted_in.shape)[0]
        found = pt.zeros(rows.shape)[rows, data.counted_in].inc(found)
    theta = history.values[str(data.theta)].first if settings.likelihood != "multinomial" else None
    if theta is not None and settings.likelihood == "saturating_dirichlet":
        theta = theta / data.values.sum(axis=1, keepdims=True)
    likelihoods.composition(data, found, theta, settings.floor)


def _ages(history: History, samples: Samples) -> Tensor:
    """By (time, joint sex, bin)."""
    gear, times, part = samples.source.gear, samples.times, samples.settings.part
    if samples.lengths is None:
        fish = sampling.taken(history, gear, times, part, "numbers")
    else:
        by_age = history.fishing.gears.parts(gear, part)[0].at(times.year)
        fish = sampling.present(history, gear, times) * by_age * _within_lengths(history, samples)
    fish = sampling.by_sex(history, fish, samples.sexes[times.observation])
    shares = sampling.misreading(history, samples.ageing, np.array(samples.data.edges, float))
    return sampling.as_read(fish, times.year, shares)


def _within_lengths(history: History, samples: Samples) -> Tensor:
    """By (time, group, age), the share that is selected and lies in the sample's lengths."""
    assert samples.lengths is not None
    times, inside = samples.times, samples.lengths[samples.times.observation]
    selected = history.fishing.gears.parts(samples.source.gear, samples.settings.part)[1]

    def of_key(rows: Integers) -> Tensor:
        years = times.year[rows]
        key = history.biology.lengths.key(int(times.step[rows[0]])).at(years[0])
        marks = np.column_stack([selected.period[years], inside[rows]])
        _, firsts, kind = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        by_length = selected.at(years[firsts]) * inside[rows[firsts], None].astype(float)
        return pt.matmul(by_length.swapaxes(0, 1), key.mT + _TRACE).swapaxes(0, 1)[kind]

    return sampling.in_kinds(_key_of(history, samples), of_key)


def _key_of(history: History, samples: Samples) -> Integers:
    """A number for each time, which is the same where the age-length key is."""
    period = history.biology.lengths.key(int(samples.times.step[0])).period[samples.times.year]
    return period * len(history.grid.step_times) + samples.times.step


def _sizes(history: History, samples: Samples) -> Tensor:
    """By (time, joint sex, bin)."""
    biology, settings, times, gear = (
        history.biology,
        samples.settings,
        samples.times,
        samples.source.gear,
    )
    by_age, by_length = history.fishing.gears.parts(gear, settings.part)
    fish = sampling.present(history, gear, times) * by_age.at(times.year)

    def of_key(rows: Integers) -> Tensor:
        key = biology.lengths.key(int(times.step[rows[0]])).at(times.year[rows[0]])
        return pt.matmul(fish[rows].swapaxes(0, 1), key).swapaxes(0, 1)

    found = sampling.in_kinds(_key_of(history, samples), of_key) * by_length.at(times.year)
    if settings.counted_in == "weight":
        found = found * biology.weight_at_length.at(times.year)
    sexes, edges = samples.sexes[times.observation], history.grid.edges
    if settings.lengths:
        return pt.matmul(
            sampling.by_sex(history, found, sexes), _into_bins(samples, pt.as_tensor(edges))
        )
    into = biology.weight_at(edges).map(lambda weights: _into_bins(samples, weights))
    return sampling.by_sex(
        history, pt.matmul(found[:, :, None], into.at(times.year))[:, :, 0], sexes
    )


def _into_bins(samples: Samples, edges: Tensor) -> Tensor:
    """By (..., population bin, bin of the data), the share of the first that lies in the second."""
    low, high, cuts = edges[..., :-1, None], edges[..., 1:, None], np.array(samples.data.edges)
    above = pt.clip((high - cuts) / (high - low), 0.0, 1.0)
    if samples.settings.smaller == "pool":
        above = above[..., 0].set(1.0)
    return pt.concatenate([above[..., :-1] - above[..., 1:], above[..., -1:]], axis=-1)
