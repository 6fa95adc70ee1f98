"""A made-up state-space stock in which recruitment, survival and F at age all vary."""

from functools import cache

import numpy as np
import pandas as pd

import bayesfish

YEARS, AGES, M = np.arange(2001, 2016), np.arange(1, 6), 0.25
WEIGHT, MATURITY = np.array([0.2, 0.6, 1.1, 1.7, 2.4]), np.array([0, 0.3, 0.8, 1, 1])
PARTIAL = [0.6, 0.2, 0.5, -0.3, 0.1, 0.7]
TRUTH = {
    "R_initial": 5000.0,
    "sigma_R": 0.25,
    "sigma_N": [0.3, 0.15],
    "survival_correlation_ages": 0.5,
    "survival_correlation_years": 0.7,
    "sigma_F_all": [0.3, 0.1],
    "F_correlation_all": 0.6,
    "log_F_all": np.log([0.05, 0.2, 0.3, 0.35]) + np.random.default_rng(0).normal(0, 0.2, (16, 4)),
    "q_spring": 0.01,
    "power_spring": 1.3,
    "log_sd_spring": 0.4,
    "error_correlation_spring": 0.8,
    "q_autumn": 0.02,
    "log_sd_autumn": 0.3,
    "variance_power_autumn": 1.5,
    "partial_correlation_autumn": PARTIAL,
}


def template(changes=None, first_age_seen=2, tables=None):
    """Its surveys skip age 3, and go on for a year after the catch from `first_age_seen` up."""
    cells = pd.MultiIndex.from_product([[*YEARS, 2016], AGES], names=["year", "age"])
    table = pd.DataFrame({"n": 100.0, "weight": 4.0}, cells).reset_index()
    seen = table[(table["age"] != 3) & ((table["year"] < 2016) | (table["age"] >= first_age_seen))]
    values = {"file": "seen.csv", "column": "n"}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 5],
            "weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "natural_mortality": M,
            "F_before_spawning": 0.4,
            "F_ages": [2, 4],
            "recruitment": "random_walk",
            "initial_ages": "free",
            "survival_error": "ar1",
            "survival_groups": [2, 4],
        },
        "priors": {"sigma_initial": 0.1},
        "fleet": [
            {
                "name": "all",
                "catch_at_age": {"file": "catch.csv", "column": "n"},
                "F": "random_walk_at_age",
                "F_sd_groups": [1, 2],
            }
        ],
        "index_at_age": [
            {
                "name": "spring",
                "values": values,
                "timing": 0.2,
                "error_correlation": "ar1",
                "power_groups": {"spring": [1]},
                "observation_weight": {"file": "seen.csv", "column": "weight"},
            },
            {
                "name": "autumn",
                "values": values,
                "timing": 0.8,
                "error_correlation": "free",
                "variance_power_groups": [1],
            },
        ],
    }
    tables = {"catch.csv": table[table["year"] < 2016], "seen.csv": seen} | (tables or {})
    return bayesfish.load(document, tables=tables, set=changes)


@cache
def simulated():
    return bayesfish.simulate(template(), parameters=TRUTH, seed=1)
