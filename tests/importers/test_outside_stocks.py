"""Imported real assessments beside the results of the tools that they came from."""

import json

import numpy as np
import pandas as pd
import pytest
from support import command, outside

import bayesfish


def imported(kind, name, folder):
    assert command("import", kind, outside(name), "--out", folder).status == 0
    return folder / "assessment.toml"


def reference(name, source, quantity):
    rows = pd.read_csv(outside(name) / "expected.csv")
    return rows.query("source == @source and quantity == @quantity").set_index("year")["estimate"]


def spawning_biomass(kind, name, folder):
    assert command("run", imported(kind, name, folder), "--out", folder / "out").status == 0
    assert json.loads((folder / "out" / "run.json").read_text())["converged"]
    rows = pd.read_csv(folder / "out" / "trajectories.csv").query("quantity == 'spawning_biomass'")
    assert set(rows["unit"]) == {"t"}
    return rows.set_index("year")


def test_hake_dynamics_repeat_ss3_at_its_own_estimates(tmp_path):
    """SS3 leaves its deviations and its F in the comments of the control file."""
    lines = (outside("ss3") / "2018hake_control.SS").read_text().splitlines()

    def numbers(line, skip):
        return np.array(line.split()[skip:], dtype=float)

    early = numbers(lines[lines.index("# all recruitment deviations") + 2], 1)[:20]
    deviations = [numbers(x, 13) for x in lines if x.split()[:2] == ["#", "5"] and "1991" in x]
    F = next(numbers(x, 2) for x in lines if x.startswith("# Fishery "))
    M, R0 = 0.213686, np.exp(14.5614)
    steady = R0 * np.exp(-M * np.arange(1, 21))
    steady[-1] /= 1 - np.exp(-M)
    mode = {
        "M": M,
        "R0": R0,
        "log_initial_numbers": np.log(steady) + early[::-1],
        "log_recruitment": np.log(reference("ss3", "SS3", "recruitment").to_numpy()),
        "sel_Fishery_step": [2.48649, 0.928256, 0.392144, 0.214365, 0.475473],
        "sel_Fishery_variation": np.transpose(deviations),
        "sel_Acoustic_Survey_step": [0.568619, -0.216172, 0.305286, 0.373829],
        "q_Acoustic_Survey": 1.0,
    }
    hake = bayesfish.load(imported("ss3", "ss3", tmp_path))
    truth = bayesfish.simulate(hake, parameters=mode).truth
    both_sexes = reference("ss3", "SS3", "SSB")
    np.testing.assert_allclose(2 * truth["spawning_biomass"], both_sexes, rtol=1e-3)
    np.testing.assert_allclose(truth["F"], F[:52], rtol=1e-3)
    (survey,) = hake.design.indices
    errors = np.log(survey.data.values / truth["index_Acoustic_Survey_expected"].to_numpy())
    floating = np.average(errors, weights=(survey.log_sd + 0.257245) ** -2)
    assert floating == pytest.approx(0.127308, abs=1e-3)


@pytest.mark.validate
def test_hake_agrees_with_its_published_posterior(tmp_path):
    ours = spawning_biomass("ss3", "ss3", tmp_path)
    ratio = (ours["median"] / reference("ss3", "published_2018", "female_SSB")).loc[1975:2018]
    assert len(ratio) == 44
    assert (abs(ratio - 1) < 0.15).all()


@pytest.mark.validate
def test_hake_2025_is_near_ss3s_posterior(tmp_path):
    """SS3's short chain is good to 15%, and the catch is held to twice that: see validation.md."""
    ours = spawning_biomass("ss3", "ss3_models/more/hake_2025", tmp_path)
    assert ours["median"][2025] == pytest.approx(1_502_000, rel=0.2)
    options = pd.read_csv(tmp_path / "out" / "catch_options.csv").query("quantity == 'catch'")
    by_rule = options[options.iloc[:, 0].str.contains("40-10")]
    assert by_rule["median"].iloc[0] == pytest.approx(633_000, rel=0.3)
