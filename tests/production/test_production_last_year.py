"""An index in the year after the last catch, and catches that the stock could not supply."""

import numpy as np
import pandas as pd
import pytest
from support import QUICK, assert_sound_density
from support.production_stocks import by_catch, column, plain_surplus, seasons, stock, two_way

import bayesfish
from bayesfish.advice.closed_loop import evaluate
from bayesfish.checks import hindcast
from bayesfish.checks.retrospective import peeled
from bayesfish.inference.fitting import fit_assessment

KNOWN = {"r": 0.5, "K": 1000, "initial_depletion": 0.8, "q_i1": 0.01, "extra_sd_i1": 0.1}


def known(**more):
    return {f"priors.{name}": value for name, value in (KNOWN | more).items()}


def late(count=8):
    table = stock(two_way(count))
    return table.assign(catch=table.catch[:-1])


def test_the_forecast_starts_from_the_stock_that_the_late_index_saw():
    # With no catch and hardly any growth, the log stock is a random walk, seen at its third step.
    table = pd.DataFrame({"year": [2000, 2001, 2002], "catch": [0, 0, None], "i1": [None, None, 3]})
    fit = bayesfish.fit(by_catch(known(r=1e-9, process_sd=0.2), table))
    variance = 1 / (1 / 0.12 + 1 / 0.01)
    logs = np.log(fit.draws["biomass"].sel(stock_year=2002))
    mean = variance * (np.log(800) / 0.12 + np.log(300) / 0.01)
    assert (float(logs.mean()), float(logs.std())) == pytest.approx((mean, variance**0.5), abs=0.01)
    ahead = bayesfish.forecast(fit).table.query("quantity == 'biomass' & policy == 'No fishing'")
    spread = np.log(ahead.set_index("year")[["lower", "median", "upper"]])
    np.testing.assert_allclose(spread.loc[2002], logs.quantile([0.025, 0.5, 0.975]), atol=0.01)
    width = spread.loc[2003, "upper"] - spread.loc[2003, "lower"]
    assert width == pytest.approx(3.92 * np.sqrt(variance + 0.04), rel=0.1)


def test_a_later_survey_meets_the_last_harvest_rate():
    assessment = by_catch(known(process_sd=0) | {"index.i1.timing": 0.25} | QUICK, late())
    draw = bayesfish.fit(assessment).draws.isel(sample=0)
    P, rate = float(draw["closing_depletion"][-1]), float(draw["F"][-1])
    expected = 10 * (P + 0.25 * (plain_surplus(P, 0.5, 2) - rate * P))
    assert float(draw["index_i1_expected"][-1]) == pytest.approx(expected)
    assert "with the harvest rate of 1966" in " ".join(assessment.design.notes)


def test_a_later_survey_meets_the_last_effort():
    def expected(table):
        fleet = {"name": "pot", "catch": column("catch"), "effort": column("effort")}
        index = {"name": "i1", "values": column("value", "survey.csv"), "timing": 0.75}
        document = {"model": "production", "biomass_unit": "t", "fleet": [fleet], "index": [index]}
        tables = {"data.csv": table, "survey.csv": pd.DataFrame({"year": [2004], "value": [5.0]})}
        changes = known(process_sd=0, q_pot=0.02, extra_sd_pot=0.2) | QUICK
        fit = bayesfish.fit(bayesfish.load(document, tables=tables, set=changes))
        return float(fit.draws["index_i1_expected"][0, 0])

    pots = seasons().query("fleet == 'pot'").drop(columns="fleet")
    again = pd.concat([pots, pots[-1:].assign(year=2004)], ignore_index=True)
    assert expected(pots) == pytest.approx(expected(again))


@pytest.mark.validate
def test_a_late_index_suits_peels_simulations_loops_and_the_report(tmp_path):
    rule = {"rule": "constant_F", "F": "Fmsy"}
    refit = {"name": "refit", "method": "refit", "policy": rule, "indices": ["i1"]}
    loop = {"mse.years": 2, "mse.replicates": 2, "procedure": [refit | {"model": "production"}]}
    assessment = by_catch(QUICK | loop | {"index.i1.timing": 0.2}, late())
    assert_sound_density(assessment)
    made = bayesfish.simulate(assessment)
    assert made.assessment.design.indices[0].data.years[-1] == made.truth["stock_year"][-1] == 1967
    peel = fit_assessment(peeled(assessment, 1965), posterior_only=True)
    assert peel.draws["biomass"]["year"][-1] == 1965
    assert list(hindcast.predictions(peel, None, np.array([50.0]))["year"]) == [1966]
    fit = fit_assessment(assessment)
    assert "Biomass in 1967 is estimated" in bayesfish.report(fit, tmp_path / "r.html").read_text()
    assert evaluate(fit).trajectories["year"].min() == 1967


def test_the_catch_of_a_fit_is_what_the_stock_supplied():
    table = pd.DataFrame({"year": [2000, 2001, 2002], "catch": [0, 900, 0], "i1": [8, 9, 1]})
    fleets = [{"name": name, "catch": column("catch")} for name in "ab"]
    fit = fit_assessment(by_catch(known(process_sd=0) | {"fleet": fleets} | QUICK, table))
    draw, supply = fit.draws.isel(sample=0), 1000 * (0.88 + plain_surplus(0.88, 0.5, 2) - 0.001)
    np.testing.assert_allclose(draw["catch"], [0, supply, 0])
    np.testing.assert_allclose(draw["catch_by_group"], [[0, supply / 2, 0]] * 2)
    np.testing.assert_allclose(draw["F"], [0, supply / 880, 0])
    np.testing.assert_allclose(draw["unsupplied_catch"], [0, 1 - supply / 1800, 0])
