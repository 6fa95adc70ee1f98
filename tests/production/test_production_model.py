"""The production model's density, its generative side, and recovery of simulated stocks."""

import numpy as np
import pytest
from scipy import stats
from support import QUICK, assert_sound_density
from support.production_stocks import (
    HARD,
    by_catch,
    by_effort,
    imported,
    lognormal,
    plain_surplus,
    stock,
    two_way,
)

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.model import start_values

SHORT = stock(two_way(6), indices=2).assign(i2=lambda table: table.i2[2:5])
EVERYTHING = {
    "population.shape": "pella_tomlinson",
    "population.early_process_error": {"before": 1962, "log_sd": 0.01},
    "fleet.boats.catch_log_sd": 0.1,
    "index.i1.timing": 0.5,
    "index.i1.log_sd": 0.1,
    "index.i1.added_log_sd": 0.05,
    "index.i2.same_extra_sd_as": "i1",
    "depletion_prior": [{"year": 1964, "median": 0.5, "log_sd": 0.3}],
    "soft_bounds": {"depletion": {"lower": 0.7, "upper": 0.85}, "process_sd": {"upper": 0.05}},
}


def density_of(assessment):
    return Density(bayesfish.build_model(assessment), start_values(assessment))


def near_start(density, seed=0):
    return density.start + 0.1 * np.random.default_rng(seed).standard_normal(density.start.size)


@pytest.mark.parametrize(
    "make",
    [
        lambda: by_catch(EVERYTHING, SHORT),
        lambda: by_catch({"priors.process_sd": 0, "population.shape": "fox"}, SHORT),
        by_effort,
    ],
)
def test_density_and_gradient(make):
    assert_sound_density(make())


def tapered(loss):
    return -loss if loss < 20 else -20 * (1 + np.log(loss / 20))


def test_density_is_the_stated_model():
    density = density_of(by_catch(EVERYTHING, SHORT))
    point = near_start(density)[None]
    names = [rv.name for rv in density.model.free_RVs]
    at = {name: each[0] for name, each in zip(names, density.natural()(point), strict=True)}
    terms = {name: each.sum() for name, each in density.log_terms(point).items()}

    P, K = np.exp(at["log_depletion"]), at["K"]
    catch = SHORT.catch.to_numpy() * np.exp(at["catch_error_boats"])
    closing = P + plain_surplus(P, at["r"], at["m"]) - catch / K
    sd = np.where(SHORT.year < 1962, 0.01, at["process_sd"])
    first_sd = np.sqrt(0.1**2 + 0.05**2 + at["extra_sd_i1"] ** 2)
    expected = {
        "log_depletion": stats.norm.logpdf(
            np.log(P), np.log([at["initial_depletion"], *closing[:-1]]), sd
        ),
        "catch_error_boats": stats.norm.logpdf(at["catch_error_boats"], 0, 0.1),
        "index_i1": stats.lognorm.logpdf(SHORT.i1, first_sd, 0, at["q_i1"] * K * (P + closing) / 2),
        "index_i2": stats.lognorm.logpdf(SHORT.i2, at["extra_sd_i1"], 0, at["q_i2"] * K * P)[2:5],
        "depletion_prior_1": -0.5 * (np.log(P[4] / 0.5) / 0.3) ** 2,
        "depletion_soft_bound": tapered(500 * np.sum(np.log(P / np.clip(P, 0.7, 0.85)) ** 2)),
        "process_sd_soft_bound": tapered(500 * np.log(max(at["process_sd"] / 0.05, 1)) ** 2),
    }
    for name, value in expected.items():
        assert terms[name] == pytest.approx(np.sum(value), rel=1e-9), name
    assert terms["depletion_soft_bound"] < 0


@pytest.mark.parametrize("make", [lambda: by_catch(EVERYTHING, SHORT), by_effort])
def test_the_change_of_variables_has_the_jacobian_it_claims(make):
    density = density_of(make())
    point, natural = near_start(density), density.natural()
    moves = 1e-6 * np.eye(len(point))
    up, down = (np.column_stack(natural(point + side * moves)) for side in (1, -1))
    terms = sum(each.sum() for each in density.log_terms(point[None]).values())
    log_jacobian = np.linalg.slogdet((up - down) / 2e-6)[1]
    assert density(point)[0] - terms == pytest.approx(log_jacobian, abs=1e-4)


def test_sampling_starts_where_it_was_asked_to():
    density = density_of(by_catch(EVERYTHING, SHORT))
    start = dict(zip(density.model.free_RVs, density.natural()(density.start[None]), strict=True))
    assert start[density.model["process_sd"]] == pytest.approx(0.07)
    np.testing.assert_allclose(density.start[density.positions(["log_depletion"])], 0, atol=1e-8)


def test_drawn_states_have_the_errors_that_the_density_states():
    changes = {"priors.K": 2000, "priors.r": 0.4, "priors.process_sd": 0.1}
    model = bayesfish.build_model(by_catch(changes, SHORT))
    drawn = predictive.draw(model, model.free_RVs, {}, 4000, np.random.default_rng(0))
    P = np.exp(drawn["log_depletion"])
    closing = P + plain_surplus(P, 0.4, 2) - SHORT.catch.to_numpy() / 2000
    errors = np.log(P / np.column_stack([drawn["initial_depletion"], closing[:, :-1]])) / 0.1
    np.testing.assert_allclose(np.median(errors, axis=0), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(errors[P.min(axis=1) > 0.2].T), np.eye(6), atol=0.08)


def test_a_simulated_stock_is_recovered_and_forecast_with_its_process_error():
    truth = {"r": 0.4, "K": 1100, "initial_depletion": 1, "process_sd": 0.04}
    made = bayesfish.simulate(
        by_catch(table=stock(two_way(30))), parameters=truth | {"q_i1": 0.02, "extra_sd_i1": 0.1}
    )
    fit = fit_assessment(made.assessment, posterior_only=True)
    assert fit.converged
    for name in ("r", "K", "MSY", "q_i1", "B_Bmsy"):
        lower, upper = np.quantile(fit.draws[name], [0.001, 0.999], axis=0)
        assert np.all((lower < made.truth[name]) & (made.truth[name] < upper)), name
    assert float(np.log(fit.draws["MSY"]).std()) < 0.2

    first = bayesfish.forecast(fit).table.query("quantity == 'depletion' & year == 1990").iloc[0]
    noise = np.random.default_rng(1).standard_normal((20, fit.draws.sizes["sample"]))
    closing = fit.draws["closing_depletion"].to_numpy()[:, -1]
    expected = closing * np.exp(fit.draws["process_sd"].to_numpy() * noise)
    found = first[["lower", "median", "upper"]].to_numpy(dtype=float)
    np.testing.assert_allclose(found, np.quantile(expected, [0.025, 0.5, 0.975]), rtol=0.02)


def test_simulated_seasons_replace_the_catch_and_keep_the_effort():
    original = by_effort()
    made = bayesfish.simulate(original, parameters={"extra_sd_net": 1e-6, "q_survey": 1})
    before, after = (each.design.fishery for each in (original, made.assessment))
    np.testing.assert_array_equal(before.rates, after.rates)
    np.testing.assert_allclose(after.fleets[0].data.values, made.truth["catch_net_expected"], 1e-4)


def test_a_catch_that_the_stock_could_not_supply_is_ruled_out_even_after_the_last_index():
    table = SHORT.assign(catch=[50, 50, 50, 50, 50, 3000])
    changes = {"priors.K": lognormal(3000, 0.5), "priors.r": 0.3, **QUICK}
    draws = fit_assessment(by_catch(changes, table), posterior_only=True).draws
    P = draws["depletion"][:, -1]
    assert float((draws["K"] * (P + plain_surplus(P, 0.3, 2))).min()) > 0.85 * 3000


def test_a_peel_drops_late_data_and_beliefs():
    peel = peeled(by_catch(EVERYTHING, SHORT), 1961)
    assert list(peel.design.years) == [1960, 1961]
    assert [len(data.values) for data in peel.design.datasets] == [2, 0]
    assert not peel.design.depletion_priors
    assert np.isfinite(density_of(peel)(density_of(peel).start)[0])
    shrimp = peeled(bayesfish.load("shrimp"), 1966).design
    assert shrimp.years[-1] == shrimp.datasets[0].years[-1] == 1966


def test_the_search_starts_near_the_data_whatever_the_unit_of_the_index(tmp_path):
    assessment = imported(tmp_path, SHORT.assign(i1=SHORT.i1 * 1e-7))
    start = start_values(assessment)
    assert 0.2 < start["q_i1"] * start["K"] / (1e-7 * SHORT.i1.mean()) < 5


@pytest.mark.validate
@pytest.mark.parametrize("name", HARD)
def test_hard_stocks_converge_by_default(name, tmp_path):
    harvest, options, changes = HARD[name]
    assessment = imported(tmp_path, stock(harvest, **options), changes)
    assert fit_assessment(assessment, posterior_only=True).converged
