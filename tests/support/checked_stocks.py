"""Simulated stocks for the checks, with faults that can be planted in them."""

from functools import partial

import numpy as np
import pandas as pd

import bayesfish
from bayesfish.batches import run_batch
from bayesfish.importers.imported import write_assessment
from support import production_stocks
from support.calibration_cases import lognormal

here = partial(run_batch, workers=1)
# The least that usually converges.
BRIEF = {"sampler.chains": 2, "sampler.draws": 700, "sampler.tune": 120}


def production_table(years=20):
    return production_stocks.stock(production_stocks.two_way(years), indices=2, sd=0.1)


def production(changes=None, table=None):
    """K is 1000 and r is 0.4."""
    priors = {"priors.K": lognormal(1200, 0.5), "priors.process_sd": lognormal(0.05, 0.3)}
    table = production_table() if table is None else table
    return production_stocks.by_catch(BRIEF | priors | (changes or {}), table)


def write(folder, changes=None, table=None):
    table = production_table() if table is None else table
    folder.mkdir(parents=True, exist_ok=True)
    write_assessment(folder, production(changes, table).document, {"data.csv": table})
    return folder / "assessment.toml"


def aged(drift=0.0):
    """A stock with yearly ages, whose survey catchability rises by `drift` a year from 2010."""
    years, ages = np.arange(2001, 2017), np.arange(1, 7)
    data = pd.DataFrame({"year": years, "catch": 330.0, "survey": 1.0})
    samples = pd.DataFrame([(y, a, 1.0) for y in years for a in ages], columns=["year", "age", "n"])
    known = {"form": "known", "values": [0.2, 0.7, 1, 1, 1, 1]}
    column = production_stocks.column
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 6],
            "weight": [0.2, 0.6, 1.0, 1.3, 1.5, 1.6],
            "maturity": [0, 0.5, 1, 1, 1, 1],
            "recruitment": "mean",
            "initial_ages": "unfished",
        },
        "fleet": [{"name": "boats", "catch": column("catch"), "selectivity": known}],
        "index": [
            {"name": "survey", "values": column("survey"), "log_sd": 0.1, "selectivity": known}
        ],
        "composition": [
            {
                "name": "boats",
                "of": "boats",
                "values": column("n", "ages.csv"),
                "sample_size": 200,
                "likelihood": "multinomial",
            }
        ],
        "priors": {"M": 0.25, "sigma_R": 0.3, "extra_sd_survey": 0},
    }
    template = bayesfish.load(document, tables={"data.csv": data, "ages.csv": samples})
    made = bayesfish.simulate(template, parameters={"R0": 1200.0, "q_survey": 0.5}).assessment
    survey, counts = made.design.datasets
    tables = {
        "data.csv": data.assign(survey=survey.values * (1 + drift) ** np.maximum(years - 2009, 0)),
        "ages.csv": samples.assign(n=counts.values.ravel()),
    }
    return bayesfish.load(document, tables=tables, set=BRIEF)
