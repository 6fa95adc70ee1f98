"""Simulated stocks drawn to be hard for a production model, with their true B/Bmsy.

They follow the plain yearly Schaefer equation, written here again. Nothing is drawn from the
model's own priors: process error is larger, and K bears no set relation to the catch.
"""

import numpy as np
import pandas as pd

from support.production_stocks import by_catch

PATTERNS = ("collapse", "flat", "one-way", "two-way", "patchy")


def _harvest(pattern, count, rng):
    """Harvest rates, as multiples of Fmsy."""
    between = rng.uniform
    if pattern == "collapse":
        peak, turn = between(1.5, 2.5), between(0.5, 0.7)
        knots = [0, 0.15, turn, turn + 0.2, 1]
        rates = [between(0.3, 1), between(1, 1.5), peak, *[peak / between(8, 40)] * 2]
    elif pattern == "flat":
        knots, rates = [0, 1], [between(0.1, 0.8)] * 2
    elif pattern == "one-way":
        knots, rates = [0, 1], [between(0.05, 0.4), between(1.3, 2.5)]
    elif pattern == "two-way":
        knots, rates = (
            [0, between(0.3, 0.6), 0.8, 1],
            [0.2, between(1.5, 2.5), 0.5, between(0.3, 1)],
        )
    else:
        knots, rates = np.linspace(0, 1, 6), between(0.2, 2, 6)
    smooth = np.exp(np.interp(np.linspace(0, 1, count), knots, np.log(rates)))
    return smooth * np.exp(0.15 * rng.standard_normal(count))


def _index(pattern, seen, rng, *, is_first):
    count = len(seen)
    sd = rng.uniform(0.25, 0.5) if pattern in ("flat", "patchy") else rng.uniform(0.1, 0.4)
    errors = rng.standard_normal(count)
    if pattern == "flat":  # it tends to go up and down in turn
        rho = rng.uniform(-0.6, 0)
        for t in range(1, count):
            errors[t] = rho * errors[t - 1] + np.sqrt(1 - rho**2) * errors[t]
    start = {"collapse": (0.35, 0.6), "flat": (0, 0.1)}.get(pattern, (0, 0.5))
    first = int(count * rng.uniform(*start))
    last = count if is_first else rng.integers(first + 5, count + 1)
    kept = (np.arange(count) >= first) & (np.arange(count) < last)
    kept &= rng.uniform(size=count) > (0.4 if pattern == "patchy" else 0.05)
    kept[[first, last - 1]] = True
    return np.where(kept, 10 ** rng.uniform(-2, 3) * seen * np.exp(sd * errors), np.nan)


def hard_stock(seed, prior_log_sd=None):
    """An assessment with default settings, and the true B/Bmsy by year.

    With a `prior_log_sd`, the priors on r and K are centred on the truth.
    """
    rng, pattern = np.random.default_rng([2718, seed]), PATTERNS[seed % len(PATTERNS)]
    while True:
        count = rng.integers(30 if pattern == "collapse" else 15, 71)
        r, sd = np.exp(rng.uniform(np.log([0.1, 0.04]), np.log([0.9, 0.25])))
        harvest = np.minimum(_harvest(pattern, count, rng) * r / 2, 0.75)
        P = np.full(count, rng.uniform(0.6, 1))
        for t in range(count - 1):
            closing = P[t] * (1 + r * (1 - P[t]) - harvest[t])
            P[t + 1] = closing * np.exp(sd * rng.standard_normal())
        catch = 10 ** rng.uniform(2, 6) * harvest * P
        fall = catch.max() / catch[-5:].mean()
        if P.min() > 0.01 and (pattern != "collapse" or 10 <= fall <= 100):
            break
    table, changes = pd.DataFrame({"year": 1950 + np.arange(count), "catch": catch}), {}
    for i in range(1, rng.integers(2, 5)):
        timing = changes[f"index.i{i}.timing"] = float(rng.choice([0, 0.5]))
        seen = P * (1 + timing * (r * (1 - P) - harvest))
        table[f"i{i}"] = _index(pattern, seen, rng, is_first=i == 1)
    if prior_log_sd:
        for name, value in {"r": r, "K": catch[0] / (harvest[0] * P[0])}.items():
            prior = {"dist": "lognormal", "median": float(value), "log_sd": prior_log_sd}
            changes[f"priors.{name}"] = prior
    return by_catch(changes, table), 2 * P
