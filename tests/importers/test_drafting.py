"""Typed settings are written as a person would write them, and checked when they are loaded."""

import numpy as np
import pandas as pd
import pytest

import bayesfish
from bayesfish.families.production.settings import Fleet, ProductionSettings, SeasonSeries
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.imported import Imported
from bayesfish.inputs.policies import ConstantF, Multiple
from bayesfish.inputs.priors import Fixed, LogNormal

WRITTEN = """# A note.

model = "production"
biomass_unit = "t"

[[fleet]]
name = "trawl"
catch = { file = "catch.csv" }

[priors]
r = 0.3
K = { dist = "lognormal", median = 500, log_sd = 0.5 }

[[policy]]
name = "At MSY"
rule = "constant_F"
F = "Fmsy"
"""


def written(folder, log_sd):
    catch = draft(SeasonSeries, file="catch.csv")
    settings = draft(
        ProductionSettings,
        model="production",
        biomass_unit="t",
        fleet=[draft(Fleet, name="trawl", catch=catch, catch_log_sd=UNSET, effort=None)],
        index=[],
        priors={
            "r": draft(Fixed, value=0.3),
            "K": draft(LogNormal, median=np.int64(500), log_sd=log_sd),
        },
        policy=[draft(ConstantF, name="At MSY", F=draft(Multiple, of="Fmsy"))],
    )
    table = pd.DataFrame({"year": range(2000, 2010), "catch": 20.0})
    Imported(settings, {"catch.csv": table}, ["A note."]).write(folder)
    return folder / "assessment.toml"


def test_only_the_keys_given_are_written_in_their_order_and_short_forms(tmp_path):
    path = written(tmp_path, 0.5)
    assert path.read_text() == WRITTEN
    assert bayesfish.load(path).priors["K"] == LogNormal(median=500, log_sd=0.5)


def test_a_bad_value_is_reported_by_its_key(tmp_path):
    with pytest.raises(bayesfish.InputError, match=r"key priors\.K\.log_sd: -1\.0 will not do"):
        bayesfish.load(written(tmp_path, -1.0))
