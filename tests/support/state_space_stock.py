"""A small made-up stock with survival error: catch at age, a survey at age and a biomass index.

The surveys run a year past the catch. `stock` has plausible data from a plain simulation, and
`simulated` has data from the model itself, with their truth.
"""

import numpy as np
import pandas as pd

import bayesfish
from bayesfish.inputs.document import overridden
from support import simulate_free

YEARS, AGES = np.arange(2001, 2016), np.arange(1, 6)
WEIGHT, MATURITY, M = np.array([0.2, 0.6, 1.0, 1.3, 1.6]), np.array([0, 0.5, 1, 1, 1]), 0.2
FIRST_F = np.array([0.08, 0.25, 0.4, 0.45, 0.45])
TRUTH = {
    "R_initial": 1000.0,
    "R0": 1000.0,
    "sigma_R": 0.3,
    "sigma_N": 0.12,
    "sigma_F_trawl": 0.15,
    "F_correlation_trawl": 0.7,
    "log_sd_trawl": 0.15,
    "log_sd_spring": 0.25,
    "q_spring": 0.01,
    "q_biomass": 0.5,
    "extra_sd_biomass": 0.1,
}


def by_year_and_age(values, years=YEARS, ages=AGES):
    values = np.broadcast_to(values, (len(years), len(ages)))
    keys = {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years))}
    return pd.DataFrame(keys | {"value": values.ravel()})


def history(years=YEARS, seed=1):
    """Numbers and F by (year, age), with a row for the year after the last."""
    rng, count = np.random.default_rng(seed), len(years) + 1
    steps = rng.normal(0, 0.12, (count, 1)) + rng.normal(0, 0.08, (count, len(AGES) - 1))
    F = FIRST_F * np.exp(np.cumsum(steps, axis=0))[:, np.minimum(AGES, 4) - 1]
    numbers = np.empty_like(F)
    numbers[0] = 1000 * np.exp(-0.45 * (AGES - 1))
    for y in range(1, count):
        left = numbers[y - 1] * np.exp(-M - F[y - 1])
        numbers[y] = [numbers[y - 1, 0], *left[:-2], left[-2:].sum()]
        numbers[y] *= np.exp(rng.normal(0, np.where(AGES == 1, 0.3, 0.12)))
    return numbers, F


def tables(years=YEARS, seed=1):
    (numbers, F), rng = history(years, seed), np.random.default_rng([seed, 1])
    Z, stock_years = M + F, np.append(years, years[-1] + 1)
    caught = (numbers * F / Z * -np.expm1(-Z) * rng.lognormal(0, 0.15, F.shape))[:-1]
    seen = 0.01 * numbers * np.exp(-0.25 * Z) * rng.lognormal(0, 0.25, F.shape)
    biomass = 0.5 * (numbers * np.exp(-0.5 * Z)) @ WEIGHT * rng.lognormal(0, 0.15, len(F))
    return {
        "catch.csv": by_year_and_age(caught, years),
        "spring.csv": by_year_and_age(seen[:, :-1], stock_years, AGES[:-1]),
        "biomass.csv": pd.DataFrame({"year": stock_years, "value": biomass}),
        "landings.csv": pd.DataFrame({"year": years, "value": caught @ WEIGHT}),
    }


def table(file):
    return {"file": file, "column": "value"}


def document():
    biomass = {"values": table("biomass.csv"), "log_sd": 0.1, "selectivity": {"form": "flat"}}
    return {
        "title": "Made-up plaice",
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 5],
            "weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "natural_mortality": M,
            "recruitment": "random_walk",
            "initial_ages": "free",
            "survival_error": "independent",
            "F_ages": [2, 4],
        },
        "fleet": [{"name": "trawl", "catch_at_age": table("catch.csv"), "F": "random_walk_at_age"}],
        "index_at_age": [{"name": "spring", "values": table("spring.csv"), "timing": 0.25}],
        "index": [{"name": "biomass", **biomass}],
        "forecast": {"years": 3},
    }


def stock(changes=None, more_tables=None, years=YEARS, seed=1):
    """`changes` may replace whole sections, and name landings.csv, the catch in weight."""
    whole = overridden(document(), changes or {})
    given = tables(years, seed) | (more_tables or {})
    return bayesfish.load(whole, tables={k: v for k, v in given.items() if repr(k) in repr(whole)})


def simulated(changes=None, more_tables=None, seed=1):
    """At `TRUTH`, with F at age from `history`, since its prior for the first year is very wide."""
    assessment = stock({"priors.sigma_initial": 0.3} | (changes or {}), more_tables)
    truth = dict(TRUTH)
    if "log_F_trawl_from_age" in assessment.design.coords:
        groups = assessment.design.coords["log_F_trawl_from_age"]
        truth["log_F_trawl"] = np.log(history(assessment.design.years, seed)[1][:, groups - 1])
    names = {each.name for each in assessment.design.parameters} | {"log_F_trawl"}
    return simulate_free(assessment, {k: v for k, v in truth.items() if k in names}, seed)
