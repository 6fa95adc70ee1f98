"""Whole fits of the foraging arena: from files to the report, a known web, and the Bering Sea."""

import numpy as np
import pandas as pd
import pytest
from support import arena_stock as stock
from support import as_flags, bering_sea, command

import bayesfish
from bayesfish.checks.hindcast import mase
from bayesfish.inference.model import start_values

pytestmark = pytest.mark.filterwarnings("ignore:The fit did not converge")

# The diet matrix is far from these.
DIETS = {
    "cod": {"krill": 0.42, "sprat": 0.28, "cod": 0.01, "other": 0.29},
    "seal": {"sprat": 0.35, "cod": 0.45, "other": 0.2},
}


def simulated(template):
    truth = start_values(template) | {"theta_cod": 5.0}
    for predator, shares in DIETS.items():
        truth |= {f"diet_weight_{predator}_{prey}": share for prey, share in shares.items()}
    return bayesfish.simulate(template, parameters=truth)


def test_from_files_to_advice_and_a_report(tmp_path):
    path = stock.write(simulated(stock.template()).assessment, tmp_path)
    brief = {"sampler.chains": 2, "sampler.draws": 40, "sampler.max_rounds": 1}
    command("run", path, "--out", tmp_path / "out", *as_flags(brief))
    page = (tmp_path / "out/report.html").read_text()
    for words in ("Energy budget", "Multispecies yield curves", "Fmsy of each stock", "Diet: cod"):
        assert words in page
    assert "Fmsy: cod" in set(pd.read_csv(tmp_path / "out/catch_options.csv")["policy"])
    series = set(pd.read_csv(tmp_path / "out/trajectories.csv")["quantity"])
    assert {"consumption", "production", "predation_mortality", "F_Fmsy"} <= series
    EE = bayesfish.open_fit(tmp_path / "out").draws["EE_by_group"]
    assert 0 <= EE.min() < EE.max() <= 1


@pytest.mark.validate
def test_links_are_recovered_from_diet_data():
    scats = {"name": "seal", "predator": "seal", "shares": {"file": "seal.csv"}, "sample_size": 100}
    seal = pd.DataFrame({"year": stock.YEARS[::2]} | DIETS["seal"])
    changes = {"diet": [*stock.document()["diet"], scats], "consumption": []}
    simulation = simulated(stock.template(changes, seal=seal))
    fit = bayesfish.fit(simulation.assessment)
    blind = stock.prior_draws(simulation.assessment, 1000)["diet_share_by_group"]
    assert fit.converged
    for predator, shares in DIETS.items():
        for prey in [each for each in shares if each != "other"]:
            link = f"{predator} eating {prey}"
            found, before = (x.sel(link=link) for x in (fit.draws["diet_share_by_group"], blind))
            print(
                link, shares[prey], *(np.quantile(x, [0.025, 0.5, 0.975]) for x in (found, before))
            )
            assert 0.005 < (found < shares[prey]).mean() < 0.995
            assert found.std() < 0.4 * before.std()
    below = (fit.draws["predation_by_link"] < simulation.truth["predation_by_link"]).mean("sample")
    assert 0.005 < below.min() < below.max() < 0.995


@pytest.mark.validate
def test_the_bering_sea_converges_with_process_error(tmp_path):
    fit = bayesfish.fit(bering_sea.web())
    page = bayesfish.report(fit, tmp_path / "report.html", forecast=bayesfish.forecast(fit))
    print(fit.run["sampler_steps"], fit.run["cpu_seconds"], page)
    assert fit.converged
    assert fit.draws["EE_by_group"].max() <= 1


@pytest.mark.validate
def test_hindcasts_of_the_bering_sea_beside_single_stocks():
    """It prints the table in the manual. Neither kind of model is required to win."""
    catches = bering_sea.tables("catch.csv")["catch.csv"].set_index(["Taxon", "Year"])["Mass"]
    years = range(2014, 2019)
    together = bering_sea.hindcast(bering_sea.web(), catches["Pollock"], years)
    for name in bering_sea.STOCKS:
        alone = bering_sea.hindcast(bering_sea.alone(name), catches[name], years)[name]
        for kind, rows in (("web", together[name]), ("alone", alone)):
            inside = rows["observed"].between(rows["lower"], rows["upper"]).sum()
            print(f"{name}, {kind}: MASE {mase(rows):.2f}, {inside} of {len(rows)} inside")
            assert len(rows) == len(years) and inside >= 4
