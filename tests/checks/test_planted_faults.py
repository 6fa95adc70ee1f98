"""Each planted fault is flagged, and the same stock without it is not."""

import numpy as np
import pytest
from scipy import stats
from support import checked_stocks
from support.calibration_cases import lognormal
from support.checked_stocks import here

import bayesfish
from bayesfish.checks.diagnosis import diagnose


def verdicts(assessment, *checks, peels=3):
    fit = bayesfish.fit(assessment, progress=False)
    table = diagnose(fit, checks, peels, here).table()
    return table.set_index(["check", "subject"]).sort_index()


def test_a_sound_fit_fails_nothing():
    table = verdicts(checked_stocks.production(), "predictive", "residuals", "loo", "sensitivity")
    assert "fail" not in set(table["verdict"])
    indices = checked_stocks.production_table()
    trend = stats.linregress(indices["year"], np.log(indices["i1"] / indices["i2"]))
    assert table["value"]["Agreement of indices"].item() == pytest.approx(trend.pvalue, rel=0.2)
    assert table["verdict"]["Prior against data", "All priors"] == "pass"


def test_a_tight_wrong_prior_is_flagged():
    wrong = checked_stocks.production({"priors.r": lognormal(0.15, 0.1)})
    table = verdicts(wrong, "sensitivity")
    conflict = table.loc["Prior against data", "r"]
    assert conflict["verdict"] in ("caution", "fail")
    assert "above its prior" in conflict["finding"]
    assert table["verdict"]["Prior sensitivity", "r"] == "caution"


def test_two_conflicting_indices_are_flagged():
    table = checked_stocks.production_table()
    table["i2"] *= 1.05 ** np.arange(len(table))
    conflict = verdicts(checked_stocks.production(table=table), "residuals")
    row = conflict.loc["Agreement of indices", "i1 and i2"]
    assert row["verdict"] == "fail"
    gain = float(row["finding"].split("i2 gains ")[1].split("%")[0])
    assert gain == pytest.approx(5, abs=1.5)


def test_an_error_that_is_too_small_is_flagged():
    too_precise = {"index.i1.log_sd": 0.03, "priors.extra_sd_i1": 0, "priors.process_sd": 0}
    table = verdicts(checked_stocks.production(too_precise), "predictive")
    assert table["verdict"]["Posterior predictive", "i1 (index)"] == "fail"


def test_drifting_catchability_gives_a_retrospective_pattern():
    steady, drifting = (
        verdicts(checked_stocks.aged(drift), "retrospective").loc["Retrospective"]
        for drift in (0.0, 0.15)
    )
    assert set(steady["verdict"]) == {"pass"}
    assert set(drifting["verdict"]) <= {"caution", "fail"}
    # Each further year of a rising survey revises the stock up, and F down.
    assert drifting["value"]["Spawning biomass"] < -0.15 < 0.15 < drifting["value"]["F"]
