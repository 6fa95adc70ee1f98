"""The likelihoods, and the whole log density."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from scipy import special

from benchmarks.peers.jax_lengths.parameters import Parameters
from benchmarks.peers.jax_lengths.stock import Stock


def _errors(series, expected, sd):
    observed, degrees = series.data.values, series.data.degrees_of_freedom
    if series.is_lognormal:
        return stats.norm.logpdf(np.log(observed), jnp.log(expected), sd) - np.log(observed)
    if degrees:
        return stats.t.logpdf(observed, degrees, expected, sd)
    return stats.norm.logpdf(observed, expected, sd)


def _total(stock, series, part, measure):
    return stock.taken(series, part, measure).sum(axis=(1, 2))


def _index(stock, series):
    index = series.settings
    found = _total(stock, series, "landings", "weight" if index.measure == "biomass" else "numbers")
    sd = series.sd + stock.constant(f"extra_sd_{index.name}")[0]
    if index.floating_q:
        q = jnp.exp(jnp.average(jnp.log(series.data.values / found), weights=sd**-2))
    else:
        (q,), period = stock.by_period([f"q_{index.name}"])
        q = q[period[series.times.year]]
    return _errors(series, q * found, sd)


def _discards(stock, series):
    thrown, whole = (_total(stock, series, part, "weight") for part in ("discards", "all"))
    return _errors(series, thrown / whole, series.sd)


def _mean_size(stock, series):
    part = series.settings.part
    size, count = (_total(stock, series, part, x) for x in (series.settings.measure, "numbers"))
    return _errors(series, size / count, series.sd)


def _misreading(stock, ageing, bins):
    bias, sd = (each.values[0][:, None] for each in ageing.known)
    scores = (np.array(bins[1:]) - stock.grid.ages[:, None] - 0.5 - bias) / (sd + 1e-9)
    return np.diff(special.ndtr(scores), prepend=0, append=1)


def _sizes_at_age(stock, sizes):
    read, place = _misreading(stock, sizes.ageing, sizes.bins), sizes.data.keys["age"]
    cells = sizes.sample, slice(None), np.searchsorted(sizes.bins, place)
    count, total, squares = (
        ((stock.taken(sizes, sizes.settings.part, x) @ read)[cells] * sizes.sexes).sum(axis=1)
        for x in ("numbers", "length", "squared")
    )
    sd = jnp.sqrt((squares / count - (total / count) ** 2) / sizes.sample_size)
    return stats.norm.logpdf(sizes.data.values, total / count, sd)


def _in_bins(stock, samples):
    """By (observation, sex, bin)."""
    gear, part, times = samples.source.gear, samples.settings.part, samples.times
    bins = np.array(samples.data.edges)
    if samples.settings.values and samples.lengths is None:
        return stock.taken(samples, part, "numbers") @ _misreading(stock, samples.ageing, bins)
    (selected, period), key = stock.at_length(gear, part), stock.key(int(times.step[0]))
    fish = stock.present(times) * stock.ages_taken(gear)
    if samples.lengths is None:
        low, high = stock.grid.edges[:-1, None], stock.grid.edges[1:, None]
        into = -np.diff(np.clip((high - bins[1:]) / (high - low), 0, 1), prepend=1, append=0)
        return (jnp.einsum("osa,sal->osl", fish, key) * selected[period[times.year]]) @ into
    marks = np.column_stack([period[times.year], samples.lengths])
    marks, kind = np.unique(marks, axis=0, return_inverse=True)
    shares = jnp.einsum("ksl,sal->ksa", selected[marks[:, 0]] * marks[:, None, 1:], key + 1e-14)
    if samples.sexes.shape[1] == 1:
        fish = (fish * shares[kind] * samples.sexes.swapaxes(1, 2)).sum(axis=1, keepdims=True)
    else:
        fish = fish * shares[kind]
    return fish @ _misreading(stock, samples.ageing, bins)


def _composition(stock, samples):
    data, floor, found = samples.data, samples.settings.floor, _in_bins(stock, samples)
    if found.shape[1] == 2:
        found = (found[:, None] * samples.sexes[..., None]).sum(axis=2)
    found, counts = found.reshape(data.values.shape), data.values
    if (data.counted_in != np.arange(len(data.bins))).any():
        found = jnp.zeros_like(found).at[np.indices(found.shape)[0], data.counted_in].add(found)
    shares, sizes = found / found.sum(axis=1, keepdims=True) + floor, counts.sum(axis=1)
    constant = special.gammaln(sizes + 1) - special.gammaln(counts + 1).sum(axis=1)
    constant -= sizes * np.log1p(floor * data.used.sum(axis=1))
    return (counts * jnp.log(shares)).sum(axis=1) + constant


class Posterior(Parameters):
    """`log_density` is of the unconstrained vector, as NumPyro's `potential_fn` needs it."""

    def __init__(self, assessment):
        jax.config.update("jax_enable_x64", True)
        super().__init__(assessment)

    def log_density(self, x):
        design, (values, total) = self.design, self.unpack(x)
        stock = Stock(self, values, x[len(self.free) :])
        for likelihood, entries in (
            (_index, design.indices),
            (_discards, design.discards),
            (_mean_size, design.mean_sizes),
            (_sizes_at_age, design.sizes_at_age),
            (_composition, design.samples),
        ):
            for each in (x for x in entries if x.data.emphasis):
                total += each.data.emphasis * likelihood(stock, each).sum()
        return total + stock.log_density + self.log_jacobian(x)
