"""A made-up web of sprat, cod and seal. Fishing swings widely, so that the links can be seen."""

import numpy as np
import pandas as pd
import tomli_w

import bayesfish
from support import simulate_free

YEARS = np.arange(1991, 2021)


def tables():
    species = pd.DataFrame(
        [("sprat", 1000, 1.2, 0, 2000), ("cod", 200, 0.8, 0.2, 100), ("seal", 5, 0.2, 0.05, 0)],
        columns=["species", "biomass", "growth", "mortality", "capacity"],
    )
    links = pd.DataFrame(
        [("cod", "sprat", 0.3, 1e-3), ("seal", "cod", 0.05, 5e-3), ("seal", "sprat", 0.005, 0)],
        columns=["predator", "prey", "efficiency", "consumption"],
    )
    series = pd.DataFrame({"year": YEARS}).assign(
        sprat_F=np.interp(YEARS, [1991, 2003, 2006, 2012, 2014], [0.1, 0.1, 0.6, 0.6, 0.1]),
        cod_F=np.interp(YEARS, [1991, 1994, 1999, 2001, 2015, 2020], [0, 0.6, 0.6, 0.1, 0.1, 0.4]),
        warmth=np.sin(YEARS * 1.3).round(2),
        sprat=1000.0,
        cod=2.0,
        seal_per_cod=np.where(YEARS % 3 == 0, 0.03, np.nan),
        seal_growth=np.where(YEARS % 10 == 0, 0.01, np.nan),
        cod_catch=np.where(YEARS > 1991, 40.0, 0),
    )
    return {
        "species.csv": species.assign(log_sd=0.3),
        "links.csv": links.assign(log_sd=0.5),
        "series.csv": series,
    }


def series(column):
    return {"file": "series.csv", "column": column}


def document():
    def index(name, species, **more):
        return {"name": name, "species": species, "values": series(name), "log_sd": 0.08, **more}

    return {
        "title": "Made-up sea",
        "model": "foodweb",
        "biomass_unit": "kt",
        "population": {
            "first_year": 1991,
            "species": {"file": "species.csv"},
            "links": {"file": "links.csv"},
            "steps_per_year": 6,
        },
        "fleet": [
            {"name": "cod", "species": "cod", "F": series("cod_F"), "catch": series("cod_catch")},
            {"name": "sprat", "species": "sprat", "F": series("sprat_F")},
        ],
        "index": [
            index("sprat", "sprat", timing=0.4),
            index("cod", "cod", relative=True),
            index("seal_per_cod", "seal", per="cod"),
        ],
        "trend": [
            {
                "name": "seal",
                "species": "seal",
                "values": series("seal_growth"),
                "span": 9,
                "sd": 0.01,
            }
        ],
        # The default is centred on the index, and so would move with each simulated data set.
        "priors": {"q_cod": {"dist": "lognormal", "median": 0.01, "log_sd": 1.0}},
        "forecast": {"years": 5},
    }


# Away from the prior medians, so that recovery is the data's doing.
TRUTH = {
    "initial_biomass_sprat": 1300.0,
    "net_growth_sprat": 0.95,
    "capacity_sprat": 2600.0,
    "initial_biomass_cod": 260.0,
    "net_growth_cod": 0.75,
    "M_cod": 0.17,
    "capacity_cod": 80.0,
    "initial_biomass_seal": 4.0,
    "net_growth_seal": 0.12,
    "M_seal": 0.06,
    "efficiency_cod_sprat": 0.45,
    "consumption_cod_sprat": 6e-4,
    "efficiency_seal_cod": 0.04,
    "consumption_seal_cod": 7e-3,
    "efficiency_seal_sprat": 0.004,
    "q_cod": 0.02,
    "extra_sd_sprat": 0.05,
    "extra_sd_cod": 0.05,
    "extra_sd_seal_per_cod": 0.05,
}


def template(changes=None, **frames):
    """With placeholder observations. `frames` replace tables, as in species=..."""
    given = {f"{name}.csv": frame for name, frame in frames.items()}
    return bayesfish.load(document(), tables=tables() | given, set=changes)


def simulated(changes=None, seed=1):
    return simulate_free(template(changes), TRUTH, seed)


def write(assessment, folder):
    """The assessment as a user would hold it: one TOML file and three CSV files."""
    frames = tables()
    for data in assessment.design.datasets:
        column = {"trend_seal": "seal_growth", "catch_cod": "cod_catch"}.get(data.name, data.label)
        frames["series.csv"].loc[data.years - YEARS[0], column] = data.values
    for name, frame in frames.items():
        frame.to_csv(folder / name, index=False)
    (folder / "assessment.toml").write_text(tomli_w.dumps(assessment.document))
    return folder / "assessment.toml"
