"""Made-up stocks for the length form: the least that a user gives, and one with every part."""

import itertools
from unittest import mock

import numpy as np
import pandas as pd

import bayesfish
from bayesfish.inference import fitting
from bayesfish.inference.sampled import Sample, named_draws
from bayesfish.inputs.document import overridden
from bayesfish.results.convergence import Convergence

LIFE = {
    "M": 0.3, "Linf": 60.0, "K": 0.25, "weight_a": 1e-5, "weight_b": 3.0, "maturity_at50": 32.0,
    "sigma_R": 0.5,
}  # fmt: skip


def table(value, **keys):
    """Every combination of the keys. `value` is a number, or a function of the rows."""
    rows = pd.DataFrame(itertools.product(*keys.values()), columns=list(keys))
    return rows.assign(value=value)


def bell(key, middle, sd):
    return lambda rows: np.round(40 * np.exp(-0.5 * ((rows[key] - middle) / sd) ** 2))


def simple_parts(years=range(2001, 2021)):
    catch = table(lambda x: np.interp(x.year, [2001, 2012, 2020], [100, 900, 500]), year=years)
    lengths = table(bell("length", 36, 9), year=years[-8:], length=range(12, 68, 4))
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {"ages": [0, 12]},
        "growth": {"bins": {"first": 4, "last": 72, "width": 4}},
        "fleet": [{"name": "net", "catch": {"file": "catch"}}],
        "composition": [{"name": "market", "of": "net", "lengths": {"file": "lengths"}}],
        "priors": dict(LIFE),
    }
    return document, {"catch": catch, "lengths": lengths}


def full_parts():
    """Two sexes, seasons, areas and settlements, with discards and every kind of data."""
    years, seasons, sexes = range(2001, 2011), [1, 2], ["female", "male"]
    sizes, some = range(12, 60, 8), {"year": [2004, 2009], "season": [2]}
    tables = {
        "trawl": table(
            lambda x: 40.0 + 15 * (x.year - 2000) * x.season, year=years, season=seasons
        ),
        "line": table(lambda x: 30.0 * (x.season == 1), year=years, season=seasons),
        "shrimp": table(
            lambda x: 1.0 * (x.year > 2007) * (x.season - 1), year=years, season=seasons
        ),
        "initial": table(35.0, year=[2001], season=[1]),
        "survey": table(
            lambda x: 2500.0 - 60 * (x.year - 2000), year=range(2002, 2012, 3), season=[1]
        ),
        "cpue": table(lambda x: 3.0 - 0.1 * (x.year - 2000), year=years[::3], season=seasons),
        "effort": table(1.0, year=years[-3:], season=[2]),
        "larvae": table(lambda x: 0.2 * np.sin(x.year), year=years[::2], season=[2]),
        "discards": table(0.1, **some),
        "bycatch": table(12.0, year=[2009], season=[2]),
        "pooling": table(1.0, year=[2009], from_year=[2008, 2009, 2010], from_season=[2]),
        "weight": table(0.2, **some),
        "lengths": table(bell("length", 36, 9), **some, sex=sexes, length=sizes),
        "weights": table(
            bell("weight", 0.6, 0.5), year=[2006], season=[1], weight=[0.1, 0.4, 0.9, 1.5]
        ),
        "ages": table(bell("age", 3, 2), **some, age=range(1, 7)),
        "conditional": table(
            bell("age", 3, 2), **some, sex=sexes, length=[28, 44], age=range(1, 7)
        ),
        "sizes": table(lambda x: 18.0 + 6 * x.age, **some, sex=sexes, age=[2, 4]),
    }

    def at(name):
        return {"file": name}

    dome = {"form": "double_normal", "first_level": True, "last_level": True, "own_curve": "male"}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [0, 8],
            "sexes": 2,
            "seasons": [5, 7],
            "areas": 2,
            "spawning_time": 0.2,
            "settlement": [{"time": 0.25}, {"time": 0.6, "area": 2}, {"time": 1.1}],
            "movement": [
                {"from_area": 1, "to_area": 2, "ages": [2, 5]},
                {"from_area": 2, "to_area": 1, "ages": [1, 4], "season": 2},
            ],
            "M_at_ages": [1, 4],
            "eggs": "length_power",
            "initial_ages": "estimated",
            "year_classes": [{"years": [2002, 2004], "held": True}],
        },
        "growth": {"bins": {"first": 4, "last": 68, "width": 4}, "young_age": 1, "old_age": 6},
        "fleet": [
            {
                "name": "trawl",
                "catch": at("trawl"),
                "length_selectivity": dome,
                "retention": {"discard_mortality": "constant"},
                "initial_F": [1],
                "initial_catch": at("initial"),
                "initial_catch_is": "dead",
            },
            {
                "name": "line",
                "catch": at("line"),
                "catch_in": "numbers",
                "area": 2,
                "catch_log_sd": 0.1,
                "selectivity": {"form": "logistic", "bent_ratio": "male"},
            },
            {
                "name": "shrimp",
                "catch": at("shrimp"),
                "F": "estimated",
                "selectivity": {"form": "flat", "within": [0, 1]},
                "retention": {"form": "none"},
            },
        ],
        "index": [
            {"name": "survey", "values": at("survey"), "log_sd": 0.2, "timing": 0.7, "power": True},
            {
                "name": "cpue",
                "of": "trawl",
                "values": at("cpue"),
                "log_sd": 0.2,
                "degrees_of_freedom": 5,
            },
            {
                "name": "effort",
                "of": "shrimp",
                "values": at("effort"),
                "measure": "F",
                "log_sd": 0.2,
            },
            {
                "name": "larvae",
                "values": at("larvae"),
                "measure": "log_recruitment_deviation",
                "sd": 0.5,
            },
        ],
        "discards": [
            {
                "name": "rate",
                "of": "trawl",
                "values": at("discards"),
                "measure": "share",
                "cv": 0.3,
            },
            {
                "name": "bycatch",
                "of": "shrimp",
                "values": at("bycatch"),
                "measure": "numbers",
                "log_sd": 0.3,
                "pooling": at("pooling"),
            },
        ],
        "mean_size": [
            {
                "name": "thrown",
                "of": "trawl",
                "values": at("weight"),
                "part": "discards",
                "cv": 0.2,
                "degrees_of_freedom": 30,
            }
        ],
        "size_at_age": [
            {
                "name": "read",
                "of": "survey",
                "values": at("sizes"),
                "sample_size": 10,
                "ageing": "lab",
            }
        ],
        "ageing": [{"name": "lab", "sd": 0.4}, {"name": "ship", "from_age": 1}],
        "composition": [
            {
                "name": "landed",
                "of": "trawl",
                "lengths": at("lengths"),
                "part": "landings",
                "sample_size": 20.5,
                "tail_share": 0.02,
                "unsexed_first_bins": 1,
                "floor_data": True,
            },
            {"name": "boxes", "of": "line", "weights": at("weights"), "likelihood": "multinomial"},
            {"name": "aged", "of": "trawl", "values": at("ages"), "ageing": "ship"},
            {
                "name": "key",
                "of": "survey",
                "values": at("conditional"),
                "sexes": "apart",
                "length_width": 8,
                "ageing": "lab",
                "likelihood": "saturating_dirichlet",
            },
        ],
        "relative": {"K_male": {"to": "K", "by": "log_ratio"}},
        "time_varying": {"lsel_trawl_peak": {"blocks": [{"name": "late", "years": [2006, 2010]}]}},
        "priors": {
            "M_1": near(0.5),
            "M_2": near(0.3),
            "length_young": near(16),
            "length_old": near(48),
            "K": near(0.25),
            "weight_a": near(1e-5),
            "weight_b": 3.0,
            "maturity_at50": near(32),
            "eggs_a": 1e-6,
            "eggs_b": 3.4,
            "log_R0": {"dist": "normal", "mean": 9.0, "sd": 0.3},
            "sigma_R": near(0.5),
        },
    }
    return document, tables


def near(value, log_sd=0.1):
    return {"dist": "lognormal", "median": value, "log_sd": log_sd}


def _loaded(parts, changes, tables):
    document = overridden(parts[0], changes or {})
    frames = {x: y for x, y in (parts[1] | tables).items() if f"'file': '{x}'" in repr(document)}
    return bayesfish.load(document, tables=frames)


def simple(changes=None, **tables):
    return _loaded(simple_parts(), changes, tables)


def full(changes=None, **tables):
    return _loaded(full_parts(), changes, tables)


def unsampled(assessment, draws=60, model=None):
    """A fit whose draws are scattered about the start, for tests of all that follows sampling."""

    def scattered(density, *_):
        noise = np.random.default_rng(0).standard_normal((2, draws, density.start.size))
        points = density.start + 0.03 * noise
        names, flat, values = named_draws(density.model, density.natural(), points)
        stats = {"diverging": np.zeros((2, draws), bool)}
        return Sample(points, values, stats, Convergence.of(names, flat, 0), ("Made up.",))

    with mock.patch.object(fitting, "sample", scattered):
        return fitting.fit_assessment(assessment, model=model)
