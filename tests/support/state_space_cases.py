"""Settings of the made-up state-space stock that between them use every key."""

from functools import cache

import numpy as np
import pandas as pd

from bayesfish.inference.density import Density
from bayesfish.inference.model import build_model, start_values
from support import state_space_stock as made_up
from support.state_space_plain import Plain
from support.state_space_stock import by_year_and_age, table

YEARS = np.arange(2001, 2008)
KNOWN = {"form": "known", "values": [0.2, 0.6, 1, 1, 0.8]}
NETS = {"name": "nets", "catch": table("nets.csv"), "catch_log_sd": 0.1, "selectivity": KNOWN}
TRAWL, SPRING = made_up.document()["fleet"][0], made_up.document()["index_at_age"][0]
LATE = {"blocks": [{"name": "late", "years": [2004, 2007]}]}
AUTUMN = {"name": "autumn", "values": table("patchy.csv"), "timing": [0.6, 0.9]}


def tables():
    found, rng = made_up.tables(YEARS), np.random.default_rng(2)
    catch, spring = found["catch.csv"], found["spring.csv"]
    # Cells are missing at the start, middle and end of a year, and the oldest age is a plus group.
    patchy = spring.drop([0, 5, 9, 10, 15, 16, 17, 18, 19])
    patchy["age"] = patchy["age"].astype(object).replace(4, "4+")
    return found | {
        "patchy.csv": patchy,
        "older.csv": catch[catch["age"] > 1],
        "gaps.csv": catch[~catch["year"].isin([2001, 2003, 2004, 2005])].drop([7, 26]),
        "some.csv": pd.DataFrame({"year": [2001, 2003, 2005], "value": [400.0, 0.0, 300.0]}),
        "nets.csv": pd.DataFrame({"year": YEARS, "value": [0, 30, 50, np.nan, 40, 0, 0]}),
        "weights.csv": by_year_and_age(rng.uniform(0.3, 4, (4, 5)), YEARS[2:6]),
        "sds.csv": by_year_and_age([0.1, 0.5], YEARS[::2], [2, 3]),
        "yearly.csv": found["biomass.csv"].assign(value=rng.uniform(0.3, 4, len(YEARS) + 1)),
    }


def _of(section, **keys):
    return {f"{section}.{key}": value for key, value in keys.items()}


CASES = {
    "as in SAM": {},
    "correlated": {
        **_of("population", survival_error="ar1", survival_groups=[2, 4], recruitment="ricker"),
        **_of("population", survival_bias_correction=True, F_before_spawning=0.3),
        **_of("fleet.trawl", F_correlation="equal", F_sd_groups=[1, 3], error_correlation="free"),
        **_of("fleet.trawl", catch_at_age=table("gaps.csv"), catch=table("some.csv")),
        **_of("fleet.trawl", catch_log_sd=0.05, observation_weight=table("weights.csv")),
        **_of("index_at_age.spring", values=table("patchy.csv"), error_correlation="ar1"),
        **_of("index_at_age.spring", correlation_groups=[1, 3], known_log_sd=table("sds.csv")),
        "time_varying.recruitment": {"deviations": "ar1"},
    },
    "powers": {
        **_of("population", survival_error="ar1_ages", recruitment="beverton_holt"),
        **_of("population", initial_ages="estimated", M_before_spawning=0.4),
        "population.survival_groups": {"recruits": [2], "old": [3, 4, 5]},
        **_of("fleet.trawl", catch_at_age=table("older.csv"), F_groups=[2, 3, 5]),
        **_of("fleet.trawl", F_correlation="none", error_groups=[2, 4], error_correlation="ar1"),
        "fleet.trawl.variance_power_groups": {"young": [2, 3]},
        "fleet.trawl.catch_scale": [
            {"name": "early", "years": [2002, 2003]},
            {"name": "late", "years": [2005, 2006], "ages": [3, 4]},
        ],
        **_of("index_at_age.spring", values=table("patchy.csv"), error_correlation="free"),
        **_of("index_at_age.spring", q_groups=[1, 2, 4], power_groups=[2, 4]),
        **_of("index.biomass", power=True, observation_weight=table("yearly.csv")),
    },
    "shared": {
        **_of("population", survival_error="ar1_years", recruitment="hockey_stick"),
        **_of("population", initial_ages="equilibrium", F_before_spawning=0.2),
        "priors.F_initial": 0.3,
        "priors.breakpoint_share": 0.6,
        "fleet": [
            NETS,
            TRAWL
            | {"F_groups": {"old": [4, 5], "young": [1], "middle": [2, 3]}}
            | {"F_sd_groups": {"calm": [2, 3, 4, 5], "wild": [1]}}
            | {"error_groups": {"young": [1], "catch": [2, 3, 4, 5]}},
        ],
        "index_at_age": [
            each
            | {"error_groups": {"young": [1], "surveys": [2, 3, 4]}}
            | {"q_groups": {each["name"] + "_young": [1, 2], "old": [3, 4]}}
            for each in (SPRING, AUTUMN)
        ],
        "time_varying": dict.fromkeys(("M_multiplier", "q_old", "q_biomass"), LATE),
    },
    "separable": {
        **_of("population", recruitment="mean", initial_ages="unfished"),
        **_of("fleet.trawl", F="random_walk", selectivity=KNOWN),
        "index.biomass": {"name": "biomass", "values": table("biomass.csv"), "log_sd": 0.1}
        | {"measure": "spawning_biomass"},
        "time_varying": {"recruitment": {"deviations": "ar1"}, "q_spring": LATE},
    },
    "walk from a steady start": _of("population", initial_ages="estimated"),
    "recruits at age 0": _of("population", ages=[0, 4], recruitment="beverton_holt"),
    "recruits at age 3": {
        **_of("population", ages=[3, 7], recruitment="ricker", F_ages=[4, 6]),
        **_of("population", initial_ages="estimated"),
    },
}


def tables_of(changes):
    older = changes.get("population.ages", [1])[0] - 1
    return {
        name: each.assign(age=each["age"] + older)
        if older and name in made_up.tables() and "age" in each
        else each
        for name, each in tables().items()
    }


def stock(changes):
    return made_up.stock(changes, tables_of(changes), YEARS)


@cache
def density_of(case):
    assessment = stock(CASES[case])
    return assessment, Density(build_model(assessment), start_values(assessment))


def plain(case, free):
    """The plain implementation, at these values of the model's free variables."""
    assessment = density_of(case)[0]
    design = assessment.design
    fixed = {name: x.value for name, x in assessment.priors.items() if x.dist == "fixed"}
    return Plain(
        assessment.document, tables_of(CASES[case]), fixed | free, design.coords["stock_year"],
        design.scale.at_age(len(design.ages)), design.scale.biomass,
    )  # fmt: skip
