"""The age model: exact cases, its density, and recovery of a simulated stock."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import age_stock, assert_sound_density

import bayesfish
from bayesfish.inference import predictive

ZONES = {"home": "south", "away": "north", "fleets": ["line"], "known_share": 0.3}


def at_truth(changes=None):
    simulation = age_stock.simulated(changes)
    return simulation.assessment, simulation.truth


def expected(assessment, truth, name):
    data = next(each for each in assessment.design.datasets if each.name == name)
    return data, truth[f"{name}_expected"].to_numpy()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"population.recruitment": "ricker", "population.initial_ages": "unfished"},
        {
            "migration": ZONES | {"confine_fleets": True},
            "population.M_rises_after_age": 6,
            "fleet.trawl.catch_log_sd": 0.1,
            "composition.trawl.ageing_error": "estimated",
            "index.survey.emphasis": 3,
            "priors.F_initial": {"dist": "half_normal", "sd": 0.1},
        },
    ],
)
def test_density_is_pymcs_and_its_gradient_is_right(changes):
    assert_sound_density(age_stock.simulated(changes).assessment)


def test_catch_is_taken_exactly_in_weight():
    _, truth = at_truth()
    catch = age_stock.tables()["catch.csv"]
    taken = truth["catch_by_group"].sel(fleet=["trawl", "line"])
    np.testing.assert_allclose(taken, catch[["trawl", "line"]], rtol=1e-8)


@pytest.mark.parametrize("curve", ["mean", "beverton_holt", "ricker"])
def test_an_unfished_stock_without_noise_stays_at_B0(curve):
    tables = age_stock.tables()
    tables["catch.csv"][["trawl", "line", "sport"]] = 0.0
    changes = {
        "population.recruitment": curve,
        "priors": {"R0": 1000, "M": 0.25, "sigma_R": 1e-9},
        "composition": [],
    }
    truth = bayesfish.simulate(
        bayesfish.load(age_stock.document(), tables=tables, set=changes)
    ).truth
    alive = np.exp(-0.25 * np.arange(400))
    by_age = (age_stock.WEIGHT * age_stock.MATURITY)[np.minimum(np.arange(400), 8)]
    B0 = 1000 * np.exp(-0.25 * 0.25) * alive @ by_age
    np.testing.assert_allclose([*truth["spawning_biomass"], truth["B0"]], B0, rtol=1e-7)


def test_an_index_sees_the_mean_stock_over_its_window():
    assessment, truth = at_truth({"fleet": age_stock.document()["fleet"][:1], "composition": []})
    data, seen = expected(assessment, truth, "index_young")
    curve = truth["selectivity_trawl"].to_numpy()[0]
    Z = 0.25 + truth["F"].sel(year=data.years).to_numpy() * curve[0]
    alive = np.exp(-np.outer(Z, np.linspace(0.1, 0.4, 2001))).mean(axis=1)
    recruits = truth["recruitment"].sel(stock_year=data.years).to_numpy()
    np.testing.assert_allclose(seen, 0.01 * recruits * alive, rtol=1e-6)


def test_lumping_and_ageing_error_act_on_the_prediction():
    sds = {"priors.ageing_sd_youngest": 0.3, "priors.ageing_sd_oldest": 0.7}
    data, plain = expected(*at_truth({"composition.trawl.lump": []}), "ages_trawl")
    _, blurred = expected(
        *at_truth(sds | {"composition.trawl.ageing_error": "estimated"}), "ages_trawl"
    )
    edges = np.array([-np.inf, *np.arange(1.5, 9), np.inf])
    read = np.diff(
        stats.norm.cdf(edges, age_stock.AGES[:, None], np.linspace(0.3, 0.7, 9)[:, None])
    )
    want, row = plain @ read, list(data.years).index(1993)
    want[row] = [*want[row, :5], want[row, 5:].sum(), 0, 0, 0]
    np.testing.assert_allclose(blurred, want, atol=0.01)


def test_recruitment_is_drawn_about_the_stock_recruit_curve():
    model, rng = bayesfish.build_model(age_stock.template()), np.random.default_rng(1)
    known = {k: np.broadcast_to(v, (100, *np.shape(v))) for k, v in age_stock.TRUTH.items()}
    free = known | predictive.draw(model, model.free_RVs[-2:], known, 100, rng)
    found = predictive.deterministics(model, free, 100)
    depletion = found["spawning_biomass"][:, :-1] / found["B0_initial"][:, None]
    curve = 50_000 * 4 * 0.8 * depletion / (0.2 + 3 * depletion)
    errors = np.log(found["recruitment"][:, 1:] / curve) + 0.5**2 / 2
    assert stats.kstest(errors.ravel(), stats.norm(0, 0.5).cdf).pvalue > 0.01


def test_units_do_not_change_the_stock():
    tables = age_stock.tables()
    tables["catch.csv"]["trawl"] *= 1000
    tables["weights.csv"] = pd.DataFrame({"age": age_stock.AGES, "g": 1000 * age_stock.WEIGHT})
    changes = {
        "fleet.trawl.catch.unit": "kg",
        "population.weight": {"file": "weights.csv", "column": "g", "unit": "g"},
    }
    converted = bayesfish.load(age_stock.document(), tables=tables, set=changes)
    truth = bayesfish.simulate(converted, parameters=age_stock.TRUTH).truth
    np.testing.assert_allclose(truth["biomass"], at_truth()[1]["biomass"], rtol=1e-9)


def test_a_simulated_stock_is_recovered():
    assessment, truth = at_truth()
    fit = bayesfish.fit(assessment, progress=False)
    assert fit.converged

    def scores(name):
        return (
            (fit.draws[name].mean("sample") - truth[name]) / fit.draws[name].std("sample")
        ).values

    for name in [*age_stock.TRUTH, "spawning_biomass", "F", "MSY"]:
        assert np.abs(scores(name)).max() < 3.5, name
    classes = fit.draws["log_recruitment"].mean("sample"), truth["log_recruitment"]
    assert np.corrcoef(*classes)[0, 1] > 0.9
    error = np.log(fit.draws["spawning_biomass"].median("sample") / truth["spawning_biomass"])
    assert np.abs(error).max() < 0.35


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"population.maturity": [0, 1]}, "give 9 values"),
        ({"composition.line.of": "lines"}, "Did you mean 'line'"),
        ({"composition.trawl.of": "line"}, "caught nothing in 1991-1994"),
        ({"population.F_ages": [4, 12]}, "within 1-9"),
        ({"priors.M": -0.1}, "must be above 0"),
        ({"priors.steepness": {"dist": "uniform", "lower": 0, "upper": 1}}, "between 0.2 and 1"),
        ({"biomass_unit": "tons"}, "ambiguous"),
        ({"composition.trawl.lump": [{"year": 1993, "ages": [3, 30]}]}, "have ages 1-9"),
        ({"policy": [{"name": "a", "rule": "constant_F", "F": "F35"}]}, "no reference point"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        age_stock.template(changes)
