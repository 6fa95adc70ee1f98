"""The cost of a whole step of the sampler, metric included, at ten times the size.

`python -m benchmarks.steps [FORM [DIMENSION ...]]` prints these figures alone.
"""

import sys
import time
from unittest import mock

import numpy as np
import pandas as pd

import bayesfish
from bayesfish.inference import state_mode
from bayesfish.inference.chart import Chart
from bayesfish.inference.density import Density
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.metric import Metric
from bayesfish.inference.model import build_model, start_values
from bayesfish.inference.nuts import run_chains
from benchmarks import cases, own
from benchmarks.parts import STEP_SIZES

_RUN_SECONDS = 0.25


def _cells(**keys):
    return pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)


def state_space(years=30, ages=5, samples=1):
    """A catch at age, and `samples` surveys at age each year, scattered about a steady stock."""
    age, rng = np.arange(1, ages + 1), np.random.default_rng(0)
    cells, Z = _cells(year=np.arange(1700, 1700 + years), age=age), 2.5 / ages
    numbers = 1000 * np.exp(-Z * cells["age"]) / np.where(cells["age"] == ages, -np.expm1(-Z), 1)
    surveys = [f"survey {number}" for number in range(samples)]
    seen = {x: numbers * Z / 2 * rng.lognormal(0, 0.2, len(cells)) for x in ("catch", *surveys)}
    caught = {"catch_at_age": {"file": "ages", "column": "catch"}, "F": "random_walk_at_age"}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, ages],
            "weight": (3 * (1 - np.exp(-Z * age)) ** 3).tolist(),
            "maturity": (age > ages / 3).astype(float).tolist(),
            "natural_mortality": 0.4 * Z,
            "recruitment": "random_walk",
            "initial_ages": "free",
            "survival_error": "independent",
        },
        "fleet": [{"name": "fleet", **caught}],
        "index_at_age": [{"name": x, "values": {"file": "ages", "column": x}} for x in surveys],
    }
    return bayesfish.load(document, tables={"ages": cells.assign(**seen)})


def lengths(years=30, ages=10, samples=1):
    """Two sexes and 35 bins, with growth estimated, and `samples` of lengths and of ages a year."""
    year, K = np.arange(1700, 1700 + years), 3 / ages
    keys = {"year": year, "sample": range(samples), "sex": ["female", "male"]}
    sizes, aged = _cells(**keys, length=range(12, 68, 2)), _cells(**keys, age=range(1, ages + 1))
    tables = {
        "years": pd.DataFrame({"year": year, "catch": 100.0, "survey": 1000.0}),
        "sizes": sizes.assign(
            value=np.round(20 * np.exp(-0.5 * ((sizes["length"] - 40) / 9) ** 2))
        ),
        "aged": aged.assign(value=np.ceil(20 * np.exp(-K * aged["age"]))),
    }
    estimated = {"M": K, "Linf": 60.0, "K": K}
    priors = {x: {"dist": "lognormal", "median": v, "log_sd": 0.1} for x, v in estimated.items()}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {"ages": [0, ages], "sexes": 2},
        "growth": {"bins": {"first": 4, "last": 72, "width": 2}},
        "fleet": [{"name": "fleet", "catch": {"file": "years", "column": "catch"}}],
        "index": [{"name": "survey", "values": {"file": "years", "column": "survey"}, "cv": 0.2}],
        "ageing": [{"name": "readers", "sd": 0.5}],
        "composition": [
            {"name": "sizes", "of": "fleet", "lengths": {"file": "sizes"}},
            {"name": "ages", "of": "survey", "values": {"file": "aged"}, "ageing": "readers"},
        ],
        "priors": priors | {"weight_a": 1e-5, "weight_b": 3.0, "maturity_at50": 32.0},
    }
    return bayesfish.load(document, tables=tables)


_MAKERS = {
    "production": cases.exact_catch_production,
    "state space": state_space,
    "lengths": lengths,
}


def _prepared(assessment):
    """A call that gives the seconds and steps of a short and a long run, and the other figures."""
    began = time.process_time()
    # A step costs the same wherever the states are centred, so their mode is barely sought.
    with mock.patch.object(state_mode, "_MOST_TURNS", 2):
        density = with_scores(Density(build_model(assessment), start_values(assessment)), ())
    density.require_finite_start()
    recording = time.process_time() - began
    # Any metric of the right form costs the same.
    block = np.eye(np.count_nonzero(~density.scores))
    chart = Chart(Metric(density.start, 0.01 * block, density.scores.astype(float)))

    def run(draws):
        options = {"tune": 1, "draws": draws, "target_accept": 0.99, "max_depth": 4}
        began = time.process_time()
        chains = run_chains(
            density.tape, chart, density.start[None], [1], on_progress=lambda _: None, **options
        )
        return time.process_time() - began, chains.stats["n_steps"].sum()

    (gradient,) = own.least_seconds([own.tape_passes(density.tape, density.start)], rounds=3)
    draws = 2 + int(np.clip(_RUN_SECONDS / (15 * gradient), 2, 400))
    return lambda: (run(1), run(draws)), {
        "values": density.start.size,
        "in the dense block": len(block),
        "tape MB": own.tape_mb(density.tape) + block.nbytes / 1e6,
        "recording CPU s": recording,
    }


def measure(form, dimensions=()):
    """Figures for the smaller size, and by dimension for ten times that."""
    make, small = _MAKERS[form], STEP_SIZES[form]
    sizes = {form: small}
    sizes |= {f"{form}, 10 x the {x}": small | {x: 10 * small[x]} for x in dimensions or small}
    found = {item: _prepared(make(**size)) for item, size in sizes.items()}
    # The sizes take turns, so that they meet the same load.
    least = np.min([[runs() for runs, _ in found.values()] for _ in range(3)], axis=0)
    # Starting a run costs as much as many small steps, so the short run is taken from the long.
    seconds, steps = (least[:, 1] - least[:, 0]).T
    return {
        item: cells | {"step µs": 1e6 * each}
        for (item, (_, cells)), each in zip(found.items(), seconds / steps, strict=True)
    }


if __name__ == "__main__":
    for name in sys.argv[1:2] or STEP_SIZES:
        print(pd.DataFrame(measure(name, sys.argv[2:])).T.round(2).to_string())
