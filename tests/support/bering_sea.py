"""The eastern Bering Sea as a foraging arena, and its three stocks as production models.

The biomasses of cod, arrowtooth and fur seals, the years, and which surveys
are absolute follow the example of Thorson et al. (2025). The EE of 0.9 is assumed here, and the
balance has the mean catch of the first ten years.
"""

from unittest import mock

import pandas as pd

import bayesfish
from bayesfish.checks.hindcast import predictions, scored
from bayesfish.checks.refits import Refit
from bayesfish.checks.retrospective import peeled
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from support import outside

STOCKS = ("Pollock", "Cod", "Arrowtooth")
PLANKTON = ("Krill", "Copepod", "Other_zoop", "Chloro")
YEARS = [1982, 2021]
_BRIEF = {"chains": 2, "draws": 300, "tune": 50, "max_rounds": 1}


def _series(file, taxon):
    where = {"Taxon": taxon}
    return {"file": file, "column": "Mass", "where": where, "years": YEARS}


def _index(taxon):
    """The data give no errors. Plankton are patchy, and sampled for only a part of the year."""
    least = 0.1 if taxon in STOCKS else 0.3
    return {"name": taxon, "values": _series("survey.csv", taxon), "log_sd": least, "timing": 0.5}


def tables(*names):
    return {name: pd.read_csv(outside("bering_sea") / name) for name in names}


def groups():
    rows = tables("rates.csv")["rates.csv"].set_index("Group")
    rows["biomass"] = pd.Series({"Cod": 1.0, "Arrowtooth": 0.5, "NFS": 0.02})
    rows["EE"] = rows["biomass"].isna().map({True: 0.9, False: None})
    catch = tables("catch.csv")["catch.csv"].query("1982 <= Year <= 1991")
    return rows.assign(catch=catch.groupby("Taxon")["Mass"].mean()).reset_index()


def document():
    away = {"dist": "lognormal", "median": 1.0, "log_sd": 1.0}
    return {
        "title": "Eastern Bering Sea",
        "model": "foodweb",
        "biomass_unit": "Mt",
        "population": {
            "first_year": YEARS[0],
            "groups": {"file": "groups.csv"},
            "diet": {"file": "diet.csv"},
            "process_error": True,
        },
        "fleet": [{"name": x, "species": x, "catch": _series("catch.csv", x)} for x in STOCKS],
        "index": [
            _index(x) | {"species": x, "relative": x not in STOCKS[1:]} for x in STOCKS + PLANKTON
        ],
        "priors": {f"initial_ratio_{x}": away for x in STOCKS},
    }


def web(changes=None):
    frames = tables("survey.csv", "catch.csv", "diet.csv") | {"groups.csv": groups()}
    return bayesfish.load(document(), tables=frames, set=changes)


def alone(stock):
    """With the same series, errors and freedom of its first biomass as in the web."""
    settings = {
        "title": stock,
        "model": "production",
        "biomass_unit": "Mt",
        "fleet": [{"name": stock, "catch": _series("catch.csv", stock)}],
        "index": [_index(stock)],
        "priors": {"initial_depletion": {"dist": "lognormal", "median": 1.0, "log_sd": 1.0}}
        | ({} if stock == "Pollock" else {f"q_{stock}": 1.0}),
    }
    return bayesfish.load(settings, tables=tables("survey.csv", "catch.csv"))


def hindcast(assessment, catch, last_years):
    """By index, each year's survey beside its prediction from the data to the year before.

    `catch` is the first stock's, by year. Chains are short and no other peak is sought, as only
    medians are scored.
    """
    peels = []
    for year in last_years:
        peel = peeled(assessment, year)
        document = {**peel.document, "sampler": _BRIEF}
        with (
            mock.patch("bayesfish.inference.exploring.far_starts", return_value=[]),
            mock.patch("bayesfish.inference.runs._PILOT_TUNE", 30),
        ):
            fit = fit_assessment(rebuild(document, peel.tables), posterior_only=True)
        ahead = predictions(fit, peel.policies[0].target, [catch[year + 1]])
        result = {"last_year": year, "predictions": ahead}
        peels.append(Refit("Hindcast", str(year), result, None))
    wanted = [data for data in assessment.design.datasets if data.label in STOCKS]
    return {data.label: scored(data, peels) for data in wanted}
