"""A small assessment of each family, with priors under which every draw is a believable fishery."""

import numpy as np
import pandas as pd

import bayesfish
from support import foodweb_stock, seasonal_stock, state_space_stock

SHORT = {"sampler.chains": 2, "sampler.draws": 200, "sampler.tune": 80, "sampler.max_rounds": 1}


def lognormal(median, log_sd):
    return {"dist": "lognormal", "median": median, "log_sd": log_sd}


def _one_stock(model, years, peak_catch, priors, tables=None, **keys):
    ramp = np.interp(np.linspace(0, 1, years), [0, 0.6, 1], [0.3, 1, 0.5])
    data = pd.DataFrame(
        {"year": 2001 + np.arange(years), "catch": peak_catch * ramp, "survey": 1.0}
    )
    index = {"name": "survey", "values": {"file": "data", "column": "survey"}, "log_sd": 0.1}
    document = {
        "model": model,
        "biomass_unit": "t",
        "fleet": [{"name": "boats", "catch": {"file": "data", "column": "catch"}}],
        "index": [index],
        "priors": {"q_survey": lognormal(0.5, 0.5), "extra_sd_survey": lognormal(0.15, 0.3)}
        | priors,
    }
    return bayesfish.load(document | keys, tables={"data": data} | (tables or {}), set=SHORT)


def production():
    priors = {
        "K": lognormal(1000, 0.3),
        "r": lognormal(0.4, 0.3),
        "initial_depletion": lognormal(0.9, 0.15),
        "process_sd": lognormal(0.07, 0.3),
    }
    return _one_stock("production", 12, 70, priors)


def logistic():
    priors = {
        "K": lognormal(1000, 0.3),
        "r": lognormal(0.4, 0.3),
        "initial_depletion": lognormal(0.7, 0.3),
        "process_sd": lognormal(0.2, 0.3),
    }
    return _one_stock("logistic", 12, 70, priors)


def age():
    ages = pd.DataFrame([(y, a, 1.0) for y in range(2002, 2011, 2) for a in range(1, 6)])
    priors = {
        "R0": lognormal(1000, 0.3),
        "sigma_R": lognormal(0.5, 0.25),
        "M": lognormal(0.4, 0.2),
        "sel_boats_a50": {"dist": "normal", "mean": 2.0, "sd": 0.4},
        "sel_boats_slope": lognormal(1.5, 0.3),
        "theta_boats": lognormal(1.0, 0.5),
    }
    seen = {"form": "known", "values": [0.5, 1, 1, 1, 1]}
    values = {"file": "ages", "column": "count"}
    return _one_stock(
        "age",
        10,
        200,
        priors,
        {"ages": ages.set_axis(["year", "age", "count"], axis=1)},
        numbers_unit="thousands",
        population={
            "ages": [1, 5],
            "weight": [0.2, 0.6, 1.0, 1.3, 1.5],
            "maturity": [0, 0.5, 1, 1, 1],
            "recruitment": "beverton_holt",
            "initial_ages": "unfished",
        },
        index=[
            {
                "name": "survey",
                "values": {"file": "data", "column": "survey"},
                "log_sd": 0.1,
                "selectivity": seen,
            }
        ],
        composition=[{"name": "boats", "of": "boats", "values": values, "sample_size": 80}],
    )


def state_space():
    """Survival errors, the steps of F and the survey's errors are each correlated over ages."""
    medians = {"R_initial": 1000, "sigma_R": 0.4, "sigma_N": 0.15, "sigma_F_trawl": 0.15}
    medians |= {"log_sd_trawl": 0.15, "log_sd_spring": 0.25, "q_spring": 0.01}
    changes = {
        "index": [],
        "population.survival_error": "ar1_ages",
        "fleet.trawl.F_groups": [1, 2, 3],
        "index_at_age.spring.q_groups": [1, 2],
        "index_at_age.spring.error_correlation": "ar1",
        "priors": {name: lognormal(median, 0.4) for name, median in medians.items()}
        | {"sigma_initial": 0.5, "sigma_initial_F": 0.5},
    }
    return state_space_stock.stock(SHORT | changes, years=state_space_stock.YEARS[:8])


def _first_years(stock, count, changes):
    last = stock.YEARS[count - 1]
    tables = {
        name: table[table["year"] <= last] if "year" in table else table
        for name, table in stock.tables().items()
    }
    return bayesfish.load(stock.document(), tables=tables, set=SHORT | changes)


def seasonal():
    priors = {
        "priors.catch_sd_landings": lognormal(0.2, 0.3),
        "priors.sigma_q": lognormal(0.15, 0.3),
        "priors.theta_ages": lognormal(1, 0.5),
        "priors.theta_spread": lognormal(1, 0.5),
    }
    return _first_years(seasonal_stock, 4, priors)


def foodweb():
    errors = {f"priors.extra_sd_{name}": lognormal(0.15, 0.3) for name in ("sprat", "cod")}
    changes = {"population.steps_per_year": 4, "priors.extra_sd_seal_per_cod": 0}
    return _first_years(foodweb_stock, 10, errors | changes)


CASES = {
    each.__name__: each for each in (production, logistic, age, state_space, seasonal, foodweb)
}
