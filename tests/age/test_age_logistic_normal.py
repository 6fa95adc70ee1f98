"""Logistic-normal ages: their density, their draws, and their residuals."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from support import age_stock, assert_sound_density, simulate_free

import bayesfish
from bayesfish.checks.residuals import log_ratio_residuals
from bayesfish.inference import predictive

SD = 0.4


@pytest.fixture(scope="module")
def case():
    """Samples of many sizes, with zeros at young, middle and old ages, and one of a single age."""
    tables, years = age_stock.tables(), age_stock.YEARS
    ages = tables["ages.csv"]
    empty = ((ages["year"] + 2 * ages["age"]) % 7 == 0) | (ages["year"] == 1996) & (ages["age"] > 1)
    ages.loc[empty & (ages["of"] == "trawl"), "count"] = 0.0
    tables["sizes.csv"] = pd.DataFrame({"year": years, "n": 20 + 30 * (years % 4)})
    changes = {
        "composition.trawl.likelihood": "logistic_normal",
        "composition.trawl.sample_size": {"file": "sizes.csv"},
    }
    template = bayesfish.load(age_stock.document(), tables=tables, set=changes)
    simulation = simulate_free(template, age_stock.TRUTH | {"log_ratio_sd_trawl": SD})
    data = simulation.assessment.design.samples[0].data
    np.testing.assert_array_equal(data.used, template.design.samples[0].data.used)
    return simulation, data, bayesfish.build_model(simulation.assessment)


def at_truth(simulation, model, count):
    values = {rv.name: simulation.truth[rv.name].to_numpy() for rv in model.free_RVs}
    return {name: np.broadcast_to(x, (count, *x.shape)) for name, x in values.items()}


def sds(data):
    sizes = 20 + 30 * (data.years % 4)
    return SD * np.sqrt(stats.gmean(sizes) / sizes)


def test_each_sample_has_the_density_of_its_log_ratios(case):
    simulation, data, model = case
    plain = []
    expected = simulation.truth["ages_trawl_expected"].to_numpy()
    for seen, fitted, sd in zip(data.values, expected, sds(data), strict=True):
        p, x = fitted[seen > 0], seen[seen > 0] / seen.sum()
        ratios = stats.norm(np.log(p[:-1] / p[-1]), sd).logpdf(np.log(x[:-1] / x[-1]))
        plain.append(ratios.sum() - np.log(x).sum())
    logp = pm.logp(model["ages_trawl"], data.values)
    (ours,) = predictive.values_of(model, [logp], at_truth(simulation, model, 1), 1)
    assert {1, 7, 8} <= set(data.used.sum(axis=1))
    np.testing.assert_allclose(ours[0], plain, atol=1e-9)
    assert_sound_density(simulation.assessment)


def test_draws_have_that_spread_and_give_normal_residuals(case):
    simulation, data, model = case
    known, rng = at_truth(simulation, model, 2000), np.random.default_rng(0)
    drawn = predictive.draw(model, [model["ages_trawl"]], known, 2000, rng)["ages_trawl"]
    np.testing.assert_allclose(drawn.sum(axis=2) / data.values.sum(axis=1), 1)
    both = data.used[:, 0] & data.used[:, -1]
    spread = np.log(drawn[:, both, 0] / drawn[:, both, -1]).std(axis=0)
    np.testing.assert_allclose(spread, sds(data)[both], rtol=0.07)
    scores = log_ratio_residuals(data, drawn)
    np.testing.assert_array_equal(np.isfinite(scores).sum(axis=1), data.used.sum(axis=1) - 1)
    assert stats.kstest(scores[np.isfinite(scores)], "norm").pvalue > 0.01
