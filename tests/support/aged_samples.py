"""A made-up fishery with catches, a survey and ages, simulated without the product's code.

Run as a script, it writes the data of the bundled `catch-at-age` assessment.
"""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(2000, 2025), np.arange(1, 9)
WEIGHT = np.round(3.0 * (1 - np.exp(-0.3 * (AGES + 0.3))) ** 3, 2)
MATURITY = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1, 1])
M, R0, STEEPNESS, SIGMA_R = 0.25, 10_000.0, 0.75, 0.5


def simulated(seed):
    """The tables as a user would have them, and the true spawning biomass by year."""
    rng = np.random.default_rng(seed)
    F = np.interp(YEARS, [2000, 2013, 2024], [0.05, 0.6, 0.25]) * rng.lognormal(0, 0.1, len(YEARS))
    fished, surveyed = 1 / (1 + np.exp(-1.8 * (AGES - 3))), 1 / (1 + np.exp(-1.5 * (AGES - 1.5)))
    numbers = R0 * np.exp(-M * (AGES - 1))
    numbers[-1] /= -np.expm1(-M)
    B0 = numbers @ (WEIGHT * MATURITY)
    numbers *= rng.lognormal(-(SIGMA_R**2) / 2, SIGMA_R, len(AGES))

    def sample(fish, size):
        # Fish of one haul are alike, so a sample is worth about half its size.
        return rng.multinomial(size, rng.dirichlet(size * fish / fish.sum()))

    totals, catch_ages, survey_ages, spawners = [], [], [], []
    for rate in F:
        spawners.append(numbers @ (WEIGHT * MATURITY))
        Z = M + rate * fished
        caught, seen = numbers * rate * fished * -np.expm1(-Z) / Z, numbers * np.exp(-Z / 2)
        index = 0.002 * (seen * surveyed) @ WEIGHT * rng.lognormal(0, 0.2)
        totals.append((round(caught @ WEIGHT), round(index, 1)))
        catch_ages.append(sample(caught, 200))
        survey_ages.append(sample(seen * surveyed, 100))
        left, alive = spawners[-1] / B0, numbers * np.exp(-Z)
        recruits = R0 * 4 * STEEPNESS * left / (1 - STEEPNESS + (5 * STEEPNESS - 1) * left)
        recruits *= rng.lognormal(-(SIGMA_R**2) / 2, SIGMA_R)
        numbers = np.concatenate([[recruits], alive[:-2], [alive[-2:].sum()]])

    years, ages = pd.Index(YEARS, name="year"), [*AGES[:-1], f"{AGES[-1]}+"]
    tables = {
        "totals.csv": pd.DataFrame(totals, years, ["catch", "survey"]),
        "catch_ages.csv": pd.DataFrame(catch_ages, years, ages),
        "survey_ages.csv": pd.DataFrame(survey_ages, years, ages),
        "biology.csv": pd.DataFrame(
            {"weight": WEIGHT, "maturity": MATURITY}, pd.Index(AGES, name="age")
        ),
    }
    return tables, pd.Series(spawners, years)


if __name__ == "__main__":
    made, truth = simulated(0)
    for name, table in made.items():
        table.to_csv(Path(__file__).parents[2] / "data/catch_at_age" / name, float_format="%g")
    print(truth.round())
