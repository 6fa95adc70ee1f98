"""Small production assessments for tests, and simulated stocks that are hard to fit."""

import numpy as np
import pandas as pd

import bayesfish
from bayesfish.importers.jabba import convert

VAGUE = {"dist": "gamma_precision", "shape": 0.001, "rate": 0.001}


def lognormal(median, log_sd):
    return {"dist": "lognormal", "median": median, "log_sd": log_sd}


def column(name, file="data.csv"):
    return {"file": file, "column": name}


def plain_surplus(P, r, m):
    return -r * P * np.log(P) if m == 1 else r / (m - 1) * P * (1 - P ** (m - 1))


def stock(harvest, *, r=0.4, K=1000.0, m=2, process_sd=0.05, indices=1, sd=0.15, span=None, seed=0):
    """Catch, true biomass and indices under yearly harvest rates. Indices last `span` years."""
    rng, count = np.random.default_rng(seed), len(harvest)
    P = np.ones(count)
    for t in range(count - 1):
        P[t + 1] = P[t] + plain_surplus(P[t], r, m) - harvest[t] * P[t]
        P[t + 1] *= np.exp(process_sd * rng.standard_normal())
    table = pd.DataFrame({"year": 1960 + np.arange(count), "catch": harvest * P * K, "true": P * K})
    for i in range(indices):
        values = 10 ** rng.uniform(-2, 1) * P * np.exp(sd * rng.standard_normal(count))
        if span:
            length = rng.integers(*span)
            first = rng.integers(count // 6, count - length + 1)
            within = (np.arange(count) >= first) & (np.arange(count) < first + length)
            values[~within | (rng.uniform(size=count) < 0.15)] = np.nan
        table[f"i{i + 1}"] = values
    return table


def two_way(count=20):
    """Harvest rates that deplete a stock and then let it rebuild."""
    return np.interp(np.linspace(0, 1, count), [0, 0.5, 0.7, 1], [0.03, 0.4, 0.1, 0.1])


def by_catch(changes=None, table=None):
    table = stock(two_way()) if table is None else table
    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [{"name": "boats", "catch": column("catch")}],
        "index": [{"name": name, "values": column(name)} for name in table if name[0] == "i"],
    }
    return bayesfish.load(document, tables={"data.csv": table}, set=changes)


def seasons():
    """Two fleets whose seasons overlap, with one that runs into the next year."""
    rows = [
        ("net", 2000, 3, 4, 2.0, 150), ("net", 2001, 11, 3, 3.0, 170),
        ("net", 2002, 2, 1.5, 1.0, 60), ("net", 2002, 8, 2, 1.0, 55), ("net", 2003, 1, 12, 0.0, 0),
        ("pot", 2000, 5, 6, 10.0, 80), ("pot", 2001, 1, 12, 12.0, None),
        ("pot", 2002, 1, 12, 0.0, 0), ("pot", 2003, 6, 7, 20.0, 140),
    ]  # fmt: skip
    return pd.DataFrame(rows, columns=["fleet", "year", "month", "months", "effort", "catch"])


def by_effort(changes=None, table=None):
    def fleet(name):
        refs = {key: column(key) | {"where": {"fleet": name}} for key in ("catch", "effort")}
        return {"name": name, **refs}

    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [fleet("net"), fleet("pot")],
        "index": [{"name": "survey", "values": column("value", "survey.csv"), "timing": 0.5}],
    }
    survey = pd.DataFrame({"year": [2000, 2002], "value": [800.0, 650.0]})
    tables = {"data.csv": seasons() if table is None else table, "survey.csv": survey}
    return bayesfish.load(document, tables=tables, set=changes)


def imported(folder, table, changes=None):
    """A table from `stock`, under JABBA's default model."""
    table[["year", "catch"]].to_csv(folder / "c.csv", index=False)
    table.filter(regex="^year|^i").to_csv(folder / "i.csv", index=False)
    convert(folder / "c.csv", folder / "i.csv", None, "t").write(folder)
    return bayesfish.load(folder / "assessment.toml", set=changes)


_DECLINE = np.linspace(0.01, 0.17, 60)
_BOOM = np.interp(np.arange(60), [0, 4, 9, 15, 40, 59], [0.002, 0.03, 0.2, 0.12, 0.22, 0.12])
_SLOW = {"r": 0.2, "process_sd": 0.06}
_PATCHY = _SLOW | {"indices": 14, "sd": 0.4, "span": (3, 45)}
_VAGUE = {"priors.process_sd": VAGUE}
_EXACT = {"priors.process_sd": 0, "fleet.total.catch_log_sd": 0}
# By name: the arguments of `stock`, and changes to JABBA's default model.
HARD = {
    "14 patchy indices": (_BOOM, _PATCHY, {}),
    "14 patchy indices, vague process": (_BOOM, _PATCHY, _VAGUE | {"population.shape": "fox"}),
    "14 patchy indices, steady decline": (_DECLINE, _PATCHY, {"priors.r": lognormal(0.2, 0.2)}),
    "one index, one-way": (_DECLINE, _SLOW, {}),
    "one index, vague process": (_DECLINE, _SLOW, _VAGUE),
    "decline to 7% of K": (1.8 * _DECLINE, _SLOW | {"indices": 3, "span": (20, 45)}, {}),
    "eight years": (two_way(8), {}, _VAGUE),
    "lightly fished": (np.full(40, 0.02), {}, {}),
    "noisy stock, precise index": (two_way(40), {"process_sd": 0.25, "sd": 0.03}, _VAGUE),
    "estimated shape": (two_way(40), {"m": 1.2}, {"population.shape": "pella_tomlinson"}),
    "no process error": (two_way(30), {"process_sd": 0}, _EXACT),
}
