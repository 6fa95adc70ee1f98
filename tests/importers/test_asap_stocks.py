"""Two imported ASAP3 assessments beside the results that ASAP and WHAM stored."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import command, outside

import bayesfish
from bayesfish.importers.imported import toml_text
from bayesfish.inference import predictive

HADDOCK, YELLOWTAIL = "haddock_georges_bank", "yellowtail_southern_new_england"
# The stored ASAP run took these for months, where the file has 4.5, 10, 3 and 4.5.
_MONTHS = {"NEFSC_Spring": 0.292, "NEFSC_Fall": 0.75, "DFO": 0.167, "NEFSC_Spring41": 0.292}
STORED_TIMING = {f"index.{name}.timing": (month - 1) / 12 for name, month in _MONTHS.items()}
SURVIVAL_ERROR = {"population.survival_error": "independent"}


def imported(stock, folder, changes=None, edits=()):
    source = outside("asap_stocks") / stock / "asap3.dat"
    assert command("import", "asap", source, "--out", folder).status == 0
    document = tomllib.loads((folder / "assessment.toml").read_text())
    for edit in edits:
        edit(document)
    (folder / "assessment.toml").write_text(toml_text(document))
    return bayesfish.load(folder / "assessment.toml", set=changes)


def random_recruits(document):
    del document["priors"]["sigma_R"], document["population"]["recruitment_sums_to_zero"]
    document["population"].pop("sigma_R_multiplier", None)


def stored_selectivity(document):
    """Of WHAM's yellowtail runs."""
    priors = {name: x for name, x in document["priors"].items() if not name.startswith("sel_")}
    for each, ages in zip(
        document["fleet"] + document["index"], [(4, 5), (4,), (2, 3, 4)], strict=True
    ):
        each["selectivity"] = {"form": "by_age"}
        priors |= {f"sel_{each['name']}_age_{age}": 1.0 for age in ages}
    document["priors"] = priors


def logistic_normal(document):
    for each in document["composition"]:
        each["likelihood"] = "logistic_normal"


def fitted(*arguments, **keys):
    fit = bayesfish.fit(imported(*arguments, **keys))
    assert fit.converged
    return fit


def median_ssb(fit):
    return np.median(fit.draws["spawning_biomass"], axis=0)[:-1]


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
    np.testing.assert_allclose([totals, ages, deviations], [41.985, 6429.512, 153.620], atol=0.005)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("model", "changes", "edits"),
    [
        ("ASAP", STORED_TIMING, []),
        ("WHAM_random_recruits", {}, [random_recruits]),
        ("WHAM_random_all_ages", SURVIVAL_ERROR, [random_recruits]),
    ],
)
def test_haddock_lies_inside_the_stored_intervals(tmp_path, model, changes, edits):
    ours, theirs = median_ssb(fitted(HADDOCK, tmp_path, changes, edits)), stored(HADDOCK, model)
    assert ((theirs["lower"] < ours) & (ours < theirs["upper"])).all()


@pytest.mark.validate
def test_yellowtail_with_random_recruits_agrees_with_wham(tmp_path):
    ours = median_ssb(fitted(YELLOWTAIL, tmp_path, edits=[random_recruits, stored_selectivity]))
    theirs = stored(YELLOWTAIL, "WHAM_random_recruits")["estimate"]
    np.testing.assert_allclose(ours, theirs, rtol=0.15)


@pytest.mark.validate
@pytest.mark.parametrize("likelihood", ["multinomial", "logistic_normal"])
def test_yellowtail_has_whams_process_errors(tmp_path, likelihood):
    edits = [
        random_recruits,
        stored_selectivity,
        *[logistic_normal] * (likelihood != "multinomial"),
    ]
    fit = fitted(YELLOWTAIL, tmp_path, SURVIVAL_ERROR, edits)
    rows = pd.read_csv(outside("asap_stocks") / YELLOWTAIL / "expected_parameters.csv")
    theirs = rows.set_index(["model", "parameter"])["estimate"][f"test_all_ages_{likelihood}"]
    for name, their_name in (("sigma_R", "sd_recruitment"), ("sigma_N", "sd_survival")):
        low, high = np.quantile(fit.draws[name], [0.025, 0.975])
        assert low < theirs[their_name] < high


@pytest.mark.validate
@pytest.mark.parametrize("stock", [HADDOCK, YELLOWTAIL])
@pytest.mark.parametrize("changes", [{}, SURVIVAL_ERROR])
def test_unedited_imports_converge(tmp_path, stock, changes):
    assert bayesfish.fit(imported(stock, tmp_path, changes)).converged
