"""A block of length compositions with estimated growth: as a tape, and by hand in NumPy.

Two sexes of 51 ages are seen in 250 samples of 40 length bins, by four fleets. Each sample is
(numbers x age-length key) times its fleet's selectivity, and is multinomial.
"""

import time
import tracemalloc

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesfish.components.likelihoods import composition
from bayesfish.inference.density import Density
from bayesfish.inputs.design import DataSet
from benchmarks.own import least_seconds, tape_mb, tape_passes

SEXES, AGES, BINS, SAMPLES, FLEETS = 2, 51, 40, 250, 4
AGE = np.arange(AGES, dtype=float)
EDGES = np.linspace(12, 88, BINS - 1)
LENGTH = np.linspace(11, 89, BINS)
FLEET = np.arange(SAMPLES) % FLEETS
COHORT = np.arange(SAMPLES)[:, None] - np.arange(AGES) + AGES - 1
FLOOR = 1e-5
# Every parameter is on the log scale, with no prior.
START = {
    "youngest": np.log([14.0, 13.0]),
    "oldest": np.log([70.0, 58.0]),
    "k": np.log([0.14, 0.2]),
    "cv": np.log([0.1, 0.12]),
    "M": np.log([0.12, 0.15]),
    "half_selected": np.log([30.0, 36.0, 42.0, 25.0]),
    "slope": np.log([0.3, 0.25, 0.2, 0.4]),
    "recruits": np.random.default_rng(0).normal(0, 0.6, SAMPLES + AGES - 1),
}


def build(counts):
    keys, bins = pd.DataFrame({"year": np.arange(SAMPLES)}), tuple(range(SEXES * BINS))
    described = "lengths", "Lengths", "fish", "composition", "lengths", keys
    data = DataSet(*described, counts, bins=bins, used=np.ones(counts.shape, dtype=bool))
    with pm.Model() as model:
        youngest, oldest, k, cv, M, half, slope, recruits = (
            pt.exp(pm.Flat(name, shape=len(start)))[:, None] for name, start in START.items()
        )
        mean = oldest + (youngest - oldest) * pt.exp(-k * AGE)
        score = (EDGES - mean[..., None]) / (cv * mean)[..., None]
        below = 0.5 * pt.erfc(score * -np.sqrt(0.5))
        ends = np.zeros((SEXES, AGES, 1))
        key = pt.diff(pt.concatenate([ends, below, ends + 1], axis=-1))
        numbers = recruits[COHORT, 0] * pt.exp(-M * AGE)[:, None]
        seen = (numbers @ key) * pt.sigmoid(slope * (LENGTH - half))[FLEET]
        composition(data, pt.concatenate([seen[0], seen[1]], axis=1), None, FLOOR)
    return model


def by_hand(counts):
    """The same log density and its gradient, with all that is constant worked out beforehand."""
    constant = (special.gammaln(counts.sum(1) + 1) - special.gammaln(counts + 1).sum(1)).sum()
    constant -= counts.sum() * np.log1p(FLOOR * SEXES * BINS)
    counts = counts.reshape(SAMPLES, SEXES, BINS).transpose(1, 0, 2).copy()
    stops = np.cumsum([len(each) for each in START.values()])[:-1]
    in_fleet, cohorts = np.eye(FLEETS)[FLEET].T.copy(), COHORT.ravel()

    def value_and_gradient(point):
        values = np.exp(point)
        youngest, oldest, k, cv, M, half, slope, recruits = np.split(values[:, None], stops)
        decay = np.exp(-k * AGE)
        mean = oldest + (youngest - oldest) * decay
        sd = cv * mean
        score = (EDGES - mean[..., None]) / sd[..., None]
        key = np.diff(special.ndtr(score), prepend=0, append=1)
        born, alive = recruits[:, 0].take(COHORT), np.exp(-M * AGE)
        numbers = born * alive[:, None]
        curves = special.expit(slope * (LENGTH - half))
        selected, at_length = curves[FLEET], numbers @ key
        scale = 1 / np.einsum("sib,ib->i", at_length, selected)[:, None]
        weight = selected * scale
        shares = at_length * weight
        floored = shares + FLOOR
        value = constant + np.vdot(counts, np.log(floored))

        bar = counts / floored
        bar -= np.einsum("sib,sib->i", bar, shares)[:, None]
        by_length = bar * weight
        by_logit = in_fleet @ np.einsum("sib,sib->ib", bar, shares) * (1 - curves)
        by_numbers = by_length @ key.mT
        by_below = -np.diff(numbers.mT @ by_length)
        by_score = by_below * np.exp(-0.5 * score * score) / np.sqrt(2 * np.pi)
        by_sd = -np.einsum("sab,sab->sa", by_score, score) / sd
        by_mean = by_sd * cv - by_score.sum(-1) / sd
        by_born = np.einsum("sia,sa->ia", by_numbers, alive)
        slopes = [
            (by_mean * decay).sum(1),
            (by_mean * (1 - decay)).sum(1),
            -(by_mean * (youngest - oldest) * decay) @ AGE,
            (by_sd * mean).sum(1),
            -np.einsum("sia,sia->sa", by_numbers, numbers) @ AGE,
            -(by_logit * slope).sum(1),
            (by_logit * (LENGTH - half)).sum(1),
            np.bincount(cohorts, by_born.ravel()),
        ]
        return value, np.concatenate(slopes) * values

    return value_and_gradient


def made_up_counts():
    """No bin is empty, so the tape can skip none."""
    return 1.0 + np.random.default_rng(1).poisson(2, (SAMPLES, SEXES * BINS))


def measure():
    counts, point = made_up_counts(), np.concatenate(list(START.values()))
    density, plain = Density(build(counts)), by_hand(counts)  # loads the compiled loops
    (value, gradient), (expected, slopes) = density(point), plain(point)
    difference = max(abs(value / expected - 1), abs(gradient - slopes).max() / abs(slopes).max())
    if not difference < 1e-10:
        raise AssertionError(f"the tape and NumPy differ by {difference:.1e}")
    model, began = build(counts), time.process_time()
    Density(model)
    recording = time.process_time() - began
    tracemalloc.start()
    Density(model)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours, theirs = least_seconds([tape_passes(density.tape, point), lambda: plain(point)])
    return {
        "parameters": point.size,
        "gradient µs": 1e6 * ours,
        "NumPy µs": 1e6 * theirs,
        "recording CPU s": recording,
        "recording MB": memory / 1e6,
        "tape MB": tape_mb(density.tape),
    }
