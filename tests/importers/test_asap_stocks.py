"""Two imported ASAP3 assessments beside the results that ASAP and WHAM stored."""

import numpy as np
import pandas as pd
from support import command, outside

import bayesfish
from bayesfish.inference import predictive

HADDOCK, YELLOWTAIL = "haddock_georges_bank", "yellowtail_southern_new_england"
# The stored ASAP run took these for months, where the file has 4.5, 10, 3 and 4.5.
_MONTHS = {"NEFSC_Spring": 0.292, "NEFSC_Fall": 0.75, "DFO": 0.167, "NEFSC_Spring41": 0.292}
STORED_TIMING = {f"index.{name}.timing": (month - 1) / 12 for name, month in _MONTHS.items()}


def imported(stock, folder, changes=None):
    source = outside("asap_stocks") / stock / "asap3.dat"
    assert command("import", "asap", source, "--out", folder).status == 0
    return bayesfish.load(folder / "assessment.toml", set=changes)


def stored(stock, model, quantity="SSB"):
    rows = pd.read_csv(outside("asap_stocks") / stock / "expected.csv")
    return rows[(rows["model"] == model) & (rows["quantity"] == quantity)].set_index("year")


def test_haddock_repeats_asap_at_its_own_estimates(tmp_path):
    """The first year's numbers are not stored, and take three decades to die out."""
    haddock = imported(HADDOCK, tmp_path, STORED_TIMING)
    path = outside("asap_stocks") / HADDOCK / "expected_parameters.csv"
    estimate = pd.read_csv(path).set_index("parameter")["estimate"]
    indices = [each.settings.name for each in haddock.design.indices]
    curves = {"sel_params": ["fleet1_block_1", "fleet1_block_2", "fleet1"]}
    values = {
        name: estimate[f"{kind}[{9 * i + age}]"]
        for kind, owners in (curves | {"index_sel_params": indices}).items()
        for i, owner in enumerate(owners)
        for age in range(1, 10)
        if haddock.priors[name := f"sel_{owner}_age_{age}"].dist != "fixed"
    }
    assert len(values) == estimate.index.str.contains("sel_params").sum()
    values |= {f"q_{x}": np.exp(estimate[f"log_q[{i}]"]) for i, x in enumerate(indices, 1)}
    recruits = np.log(stored(HADDOCK, "ASAP", "recruitment")["estimate"].to_numpy())
    values |= {
        "R0": np.exp(estimate["log_SR_scaler"]),
        "log_recruitment": np.append(recruits, 10.0),
        "log_initial_numbers": np.full(8, 9.0),
        "log_F_fleet1": np.zeros(88),
    }
    model = bayesfish.build_model(haddock)

    def results():
        found = predictive.deterministics(model, {k: np.array([v]) for k, v in values.items()}, 1)
        return {name: each[0] for name, each in found.items()}

    Fbar = stored(HADDOCK, "ASAP", "Fbar")["estimate"].to_numpy()
    values["log_F_fleet1"] = np.log(Fbar / results()["F"])
    ours = results()
    ssb = stored(HADDOCK, "ASAP")["estimate"]
    np.testing.assert_allclose(ours["spawning_biomass"][30:-1], ssb[30:], rtol=2e-4)

    def lognormal(errors, sd):
        return np.sum(np.log(sd) + 0.5 * (errors / sd) ** 2)

    totals = sum(
        lognormal(np.log(x.data.values / ours[f"{x.data.name}_expected"]), x.log_sd)
        for x in haddock.design.indices
    )
    ages = -sum(
        np.sum(x.values * np.log(ours[f"{x.name}_expected"] / x.values.sum(axis=1)[:, None]))
        for x in (each.data for each in haddock.design.samples[1:])
    )
    sd = haddock.priors["sigma_R"].value * haddock.design.sigma_R_multiplier
    deviations = lognormal(ours["recruitment_residual"][:-1], sd[:-1])
    print(totals, ages, deviations)
    np.testing.assert_allclose([totals, ages, deviations], [41.985, 6429.512, 153.620], atol=0.02)
