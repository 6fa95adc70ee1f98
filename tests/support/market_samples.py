"""A made-up fishery with only catches and length samples, simulated without the product's code.

Run as a script, it writes the data of the bundled `lengths` assessment.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

YEARS, AGES, EDGES = np.arange(1995, 2025), np.arange(16), np.arange(4.0, 80, 2)
SAMPLED_YEARS, FISH = 12, 300
# The middles of the priors of models/lengths.toml, and their log sds.
LIFE = {"M": (0.3, 0.2), "Linf": (60.0, 0.05), "K": (0.25, 0.1)}


def simulated(seed):
    """The two tables as a user would have them, and the truth."""
    rng = np.random.default_rng(seed)
    M, Linf, K = (rng.lognormal(np.log(median), sd) for median, sd in LIFE.values())
    at50, width, peak = rng.uniform(28, 36), rng.uniform(5, 9), rng.uniform(0.15, 0.7)
    steepness, sigma, R0 = rng.uniform(0.6, 0.9), 0.5, 4000.0
    F = peak * np.interp(YEARS, [1995, 2012, 2024], [0.05, 1, 0.7]) * rng.lognormal(0, 0.1, 30)
    lengths = (EDGES[1:] + EDGES[:-1]) / 2
    weight, selected = 1e-5 * lengths**3, 1 / (1 + 19 ** ((at50 - lengths) / width))

    def key(time):
        mean = (Linf * -np.expm1(-K * (AGES + time + 0.5)))[:, None]
        below = norm.cdf(EDGES[1:-1], mean, 0.1 * mean)
        return np.diff(below, prepend=0, append=1)

    output = key(0) @ (weight / (1 + np.exp(-0.55 * (lengths - 32)))) * (AGES > 0)
    taken = key(0.5) * selected
    numbers = R0 * np.exp(-M * AGES)
    numbers[-1] /= -np.expm1(-M)
    B0, catch, samples, recruits = numbers @ output, [], [], []
    for rate in F:
        left = numbers @ output / B0
        numbers[0] = R0 * 4 * steepness * left / (1 - steepness + (5 * steepness - 1) * left)
        numbers[0] *= rng.lognormal(-(sigma**2) / 2, sigma)
        recruits.append(numbers[0])
        Z = M + rate * taken.sum(axis=1)
        by_length = rate * (numbers * -np.expm1(-Z) / Z) @ taken
        catch.append(by_length @ weight)
        # Fish of one landing are alike, so a sample is worth about half its size.
        shares = rng.dirichlet(FISH * by_length / by_length.sum() + 1e-9)
        samples.append(rng.multinomial(FISH, shares))
        alive = numbers * np.exp(-Z)
        numbers = np.concatenate([[0], alive[:-2], [alive[-2:].sum()]])

    index = pd.Index(YEARS, name="year")
    wide = pd.DataFrame(samples, index, EDGES[:-1].astype(int)).tail(SAMPLED_YEARS)
    wide[16], wide[70] = wide.loc[:, :16].sum(axis=1), wide.loc[:, 70:].sum(axis=1)
    tables = {
        "catch.csv": pd.DataFrame({"catch": catch}, index).round(),
        "lengths.csv": wide.loc[:, 16:70],
    }
    truth = {
        "depletion": numbers @ output / B0,
        "spawning_biomass": numbers @ output,
        "F": F[-1] * taken.sum(axis=1).max(),
        "B0": B0,
        "lsel_fishery_at50": at50,
        "parameters": {
            "M": M, "Linf": Linf, "K": K, "t0": -0.5, "R0": R0, "steepness": steepness,
            "lsel_fishery_at50": at50, "lsel_fishery_width": width, "maturity_slope": 0.55,
            "F_fishery": F, "log_recruits": np.log([*recruits, R0]),
        },
    }  # fmt: skip
    return tables, truth


if __name__ == "__main__":
    made, known = simulated(0)
    for name, table in made.items():
        table.to_csv(Path(__file__).parents[2] / "data/lengths" / name, float_format="%g")
    print(known)
