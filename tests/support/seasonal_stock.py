"""A small made-up stock that migrates: ages 1-4, three areas, three seasons and ten years."""

import itertools

import numpy as np
import pandas as pd

import bayesfish
from support import simulate_free

YEARS, AGES = np.arange(2011, 2021), np.arange(1, 5)
SEASONS, AREAS = ["spring", "summer", "autumn"], ["bay", "shelf", "bank"]
FISHED = [("summer", "shelf"), ("summer", "bank"), ("autumn", "shelf")]
FEEDING = {
    "efficiency": 0.8,
    "efficiency_exponent": -0.15,
    "maintenance": 0.02,
    "maintenance_exponent": 0.8,
    "prey": [{"name": "Krill", "diet_share": [0.1, 0.3], "areas": ["bank"]}],
}


def tables():
    ramp = dict(zip(YEARS, np.interp(YEARS, [2011, 2016, 2020], [0.5, 2.0, 1.0]), strict=True))
    fishing = pd.DataFrame(
        [
            (year, *place, ramp[year] * (3 - i), 1.0)
            for year in YEARS
            for i, place in enumerate(FISHED)
        ],
        columns=["year", "season", "area", "days", "landed"],
    )

    def ones(**keys):
        return pd.DataFrame(itertools.product(*keys.values()), columns=list(keys)).assign(count=1.0)

    weights = ones(age=AGES, season=SEASONS)
    exact_age = weights["age"] + weights["season"].map(SEASONS.index) / 3
    return {
        "fishing.csv": fishing,
        "weights.csv": weights.assign(kg=2 * (1 - np.exp(-0.5 * exact_age)) ** 3),
        "ages.csv": ones(year=YEARS, area=AREAS[1:], age=AGES),
        "spread.csv": ones(year=YEARS[2::4], age=AGES, area=AREAS),
        "survey.csv": ones(year=YEARS[1::2]),
    }


def document():
    def table(file, column="count"):
        return {"file": file, "column": column}

    def lognormal(median, log_sd):
        return {"dist": "lognormal", "median": median, "log_sd": log_sd}

    return {
        "title": "Made-up mackerel",
        "model": "seasonal",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 4],
            "seasons": SEASONS,
            "weight": table("weights.csv", "kg"),
            "maturity": [0, 0.5, 1, 1],
        },
        "area": [
            {"name": "bay", "length": 50},
            {"name": "shelf", "length": 200, "region": "sea"},
            {"name": "bank", "length": 100, "region": "sea"},
        ],
        "migration": {"spawning_area": "bay", "timing": [0.1, 0.9], "steps_per_season": 4},
        "fishery": {"effort": table("fishing.csv", "days"), "flat_from_age": 3},
        "catch": [{"name": "landings", "values": table("fishing.csv", "landed")}],
        "composition": [{"name": "ages", "values": table("ages.csv"), "sample_size": 100}],
        "distribution": [
            {"name": "spread", "values": table("spread.csv"), "season": "summer", "sample_size": 80}
        ],
        "index": [
            {"name": "survey", "values": table("survey.csv"), "season": "summer", "log_sd": 0.15}
        ],
        # Narrow enough that every draw from them is a believable fishery.
        "priors": {
            "R0": lognormal(5000, 0.5),
            "sigma_R": lognormal(0.5, 0.25),
            "M": lognormal(0.5, 0.2),
            "q_sea": lognormal(0.15, 0.5),
            "sel_sea_step": {"dist": "normal", "mean": 0.5, "sd": 0.4},
            "pulse": lognormal(1.5, 0.5),
            "pulse_size_effect": {"dist": "normal", "mean": 0.5, "sd": 0.4},
            "q_survey": lognormal(1, 0.3),
            "extra_sd_survey": 0,
        },
        "forecast": {"years": 3},
    }


TRUTH = {
    "R0": 5000.0,
    "sigma_R": 0.5,
    "M": 0.45,
    "q_sea": 0.2,
    "sel_sea_step": [0.9, 0.3],
    "availability_sea": [1.5],
    "sigma_q": 0.15,
    "pulse": [2.5, 0.8],
    "pulse_size_effect": [0.3, 0.8],
    "travel_time": 0.35,
    "catch_sd_landings": 0.15,
    "theta_ages": 2.0,
    "theta_spread": 2.0,
    "q_survey": 0.9,
}


def template(changes=None):
    """With placeholder observations."""
    return bayesfish.load(document(), tables=tables(), set=changes)


def simulated(changes=None, seed=1):
    return simulate_free(template(changes), TRUTH, seed)
