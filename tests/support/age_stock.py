"""A made-up stock that uses most of the age model: ages 1-9, three fleets and patchy data."""

import numpy as np
import pandas as pd

import bayesfish
from support import simulate_free

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 10)
WEIGHT = 3.0 * (1 - np.exp(-0.3 * AGES)) ** 3
MATURITY = 1 / (1 + np.exp(-1.5 * (AGES - 3.5)))


def tables():
    ramp = np.interp(YEARS, [1991, 2006, 2020], [0.3, 1.0, 0.5])
    catch = pd.DataFrame(
        {
            "year": YEARS,
            "trawl": 9000 * ramp,
            "line": np.where(YEARS < 2000, 0, 3000 * ramp),
            "sport": 900 * ramp,
        }
    )
    survey = pd.DataFrame({"year": YEARS, "biomass": 1.0, "young": 1.0})
    survey.loc[survey["year"].isin([1991, 1992, 2003, 2004, 2011]), "biomass"] = np.nan
    survey.loc[survey["year"] % 2 == 0, "young"] = np.nan
    sampled = {"trawl": YEARS[YEARS % 5 != 0], "line": YEARS[12::2], "survey": YEARS[3::3]}
    ages = pd.DataFrame(
        [(of, year, age, 1.0) for of, years in sampled.items() for year in years for age in AGES],
        columns=["of", "year", "age", "count"],
    )
    return {"catch.csv": catch, "survey.csv": survey, "ages.csv": ages}


def document():
    def ages(of, **more):
        values = {"file": "ages.csv", "column": "count", "where": {"of": of}}
        return {"name": of, "of": of, "values": values, "sample_size": 150, **more}

    def series(file, column):
        return {"file": file, "column": column}

    known = {"form": "known", "values": [0.1, 0.5, 1, 1, 1, 1, 1, 1, 1]}
    return {
        "title": "Made-up cod",
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 9],
            "weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "recruitment": "beverton_holt",
            "M_before_spawning": 0.25,
            "F_before_spawning": 0.25,
        },
        "fleet": [
            {"name": "trawl", "catch": series("catch.csv", "trawl")},
            {
                "name": "line",
                "catch": series("catch.csv", "line"),
                "selectivity": {"form": "free", "ages": [1, 5]},
            },
            {
                "name": "sport",
                "catch": series("catch.csv", "sport"),
                "catch_in": "numbers",
                "selectivity": known,
            },
        ],
        "index": [
            {"name": "survey", "values": series("survey.csv", "biomass"), "log_sd": 0.1},
            {
                "name": "young",
                "values": series("survey.csv", "young"),
                "measure": "numbers",
                "timing": [0.1, 0.4],
                "log_sd": 0.25,
                "selectivity": {"form": "known", "values": [1, 0, 0, 0, 0, 0, 0, 0, 0]},
            },
        ],
        "composition": [
            ages("trawl", lump=[{"year": 1993, "from_age": 6}]),
            ages("line", likelihood="multinomial"),
            ages("survey", likelihood="multinomial"),
        ],
        "forecast": {"years": 3},
    }


TRUTH = {
    "R0": 50_000.0,
    "sigma_R": 0.5,
    "steepness": 0.8,
    "M": 0.25,
    "sel_trawl_a50": 3.0,
    "sel_trawl_slope": 1.6,
    "sel_line_step": [1.2, 1.0, 0.5, 0.1],
    "sel_survey_a50": 2.0,
    "sel_survey_slope": 1.3,
    "q_survey": 0.6,
    "q_young": 0.01,
    "extra_sd_survey": 0.1,
    "extra_sd_young": 0.1,
    "theta_trawl": 1.0,
}


def template(changes=None):
    """With placeholder observations."""
    return bayesfish.load(document(), tables=tables(), set=changes)


def simulated(changes=None, seed=1):
    return simulate_free(template(changes), TRUTH, seed)
