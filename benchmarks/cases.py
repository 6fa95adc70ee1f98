"""The assessments that are measured."""

import numpy as np
import pandas as pd
import tomli_w

import bayesfish
from bayesfish.importers import ices, ss3
from bayesfish.importers.jabba import convert
from benchmarks.processes import OUTSIDE

BIGEYE = OUTSIDE / "bigeye"  # ICCAT's Atlantic bigeye, as JABBA ships it


def write_imported(source, folder):
    """SAM's or Stock Synthesis's files, imported unedited. Returns the assessment's file."""
    folder.mkdir(parents=True)
    (ices if (source / "model.cfg").exists() else ss3).convert(source).write(folder)
    return str(folder / "assessment.toml")


def write_production(folder):
    """The settings of JABBA's README. Returns the file, and whose data they are."""
    folder.mkdir(parents=True)
    source = BIGEYE if BIGEYE.is_dir() else _simulate_tuna(folder / "simulated", 68)
    made = convert(source / "catch.csv", source / "cpue.csv", source / "se.csv", "t")
    made.write(folder)
    document = made.document
    document["population"]["shape"], document["priors"]["m"] = "pella_tomlinson", 1.001
    for index in document["index"]:
        index["added_log_sd"], document["priors"][f"extra_sd_{index['name']}"] = 0.01, 0
    (folder / "assessment.toml").write_text(tomli_w.dumps(document))
    return str(folder / "assessment.toml"), "bigeye" if source == BIGEYE else "simulated"


def _simulate_tuna(folder, count):
    """A Fox stock under a rising harvest rate, with an early and a late index."""
    rng, harvest, P = np.random.default_rng(0), np.linspace(0.002, 0.2, count), np.ones(count)
    for t in range(count - 1):
        P[t + 1] = P[t] * (1 - 0.2 * np.log(P[t]) - harvest[t]) * rng.lognormal(0, 0.05)
    years, part = pd.Index(1950 + np.arange(count), name="year"), np.arange(count) / count
    seen = pd.DataFrame({"early": (part > 0.13) & (part < 0.42), "late": part > 0.42}, years)
    folder.mkdir()
    pd.DataFrame({"catch": 1e6 * harvest * P}, years).to_csv(folder / "catch.csv")
    (seen * P[:, None] * rng.lognormal(0, 0.2, seen.shape))[seen].to_csv(folder / "cpue.csv")
    (seen * 0.2)[seen].to_csv(folder / "se.csv")
    return folder


def _column(file, column):
    return {"file": file, "column": column}


def plain_age(years, fleets):
    """14 ages, a survey, and every fleet's catch aged each year. Only its size matters."""
    year, ages = np.arange(1700, 1700 + years), np.arange(1, 15)
    cells = pd.MultiIndex.from_product([year, ages], names=["year", "age"]).to_frame(index=False)
    tables = {
        "years.csv": pd.DataFrame({"year": year, "catch": 10_000 / fleets, "survey": 100_000}),
        "ages.csv": cells.assign(count=np.exp(-0.3 * np.abs(cells["age"] - 4))),
    }
    names = [f"fleet {number}" for number in range(fleets)]
    sample = {"values": _column("ages.csv", "count"), "sample_size": 100}
    document = {
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": {
            "ages": [1, 14],
            "weight": (3 * (1 - np.exp(-0.3 * ages)) ** 3).tolist(),
            "maturity": (ages > 3).astype(float).tolist(),
        },
        "fleet": [{"name": name, "catch": _column("years.csv", "catch")} for name in names],
        "index": [{"name": "survey", "values": _column("years.csv", "survey"), "log_sd": 0.2}],
        "composition": [
            {"name": name, "of": name, "likelihood": "multinomial", **sample} for name in names
        ],
    }
    return bayesfish.load(document, tables=tables)


def plain_production(years, fleets):
    """Each fleet has an uncertain catch and an index. Only its size matters."""
    table = pd.DataFrame({"year": np.arange(1300, 1300 + years), "catch": 100 / fleets, "cpue": 1})
    catch = {"catch": _column("years.csv", "catch"), "catch_log_sd": 0.1}
    values = {"values": _column("years.csv", "cpue"), "log_sd": 0.2}
    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [{"name": f"fleet {number}", **catch} for number in range(fleets)],
        "index": [{"name": f"index {number}", **values} for number in range(fleets)],
    }
    return bayesfish.load(document, tables={"years.csv": table})


def exact_catch_production(years):
    table = pd.DataFrame({"year": np.arange(1000, 1000 + years), "catch": 100, "cpue": 1})
    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [{"name": "fleet", "catch": _column("years.csv", "catch")}],
        "index": [{"name": "index", "values": _column("years.csv", "cpue"), "log_sd": 0.2}],
    }
    return bayesfish.load(document, tables={"years.csv": table})
