"""The processes of a state-space model go on after the fit, with their exact moments."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import walking_stock
from support.known_stocks import fit_of, policy, series
from support.walking_stock import MATURITY, WEIGHT, M, simulated

import bayesfish
from bayesfish.advice.forecasting import with_advice
from bayesfish.advice.procedures import SimulatedData
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.refit_procedure import managers_assessment
from bayesfish.advice.scenarios import evenly_spaced_draws
from bayesfish.components import correlation
from bayesfish.families.protocol import family_of

COUNT = 20_000
SD_N, SD_F = np.array([0.3, 0.3, 0.15, 0.15]), np.array([0.3, 0.1, 0.1, 0.1])
APART = abs(np.subtract.outer(np.arange(4), np.arange(4)))


@cache
def copies(count=COUNT):
    return evenly_spaced_draws(fit_of(simulated()).draws, count)


def years_of(length, changes=None, draws=None, F=0.3, **scenario):
    """By (year, draw, age): numbers, and F."""
    chosen = {"scenario": [{"name": "tried", **scenario}]} | (changes or {})
    assessment, draws = walking_stock.template(chosen), copies() if draws is None else draws
    projector = family_of(assessment).projector(
        assessment, draws, assessment.policies[0], assessment.scenarios[0]
    )
    rng, numbers, rates, count = np.random.default_rng(1), [], [], draws.sizes["sample"]
    for _ in range(length):
        projector.open_year(rng)
        numbers.append(projector.numbers.copy())
        rates.append(F * projector.future.selectivity[:, 0])
        projector.fish(np.full(count, F), np.full(count, np.nan))
    return np.array(numbers), np.array(rates), projector


def assert_moments(values, mean, covariance):
    """To within 4.5 standard errors."""
    sd = np.sqrt(np.diag(np.atleast_2d(covariance)))
    assert_allclose((values.mean(axis=0) - mean) / sd, 0, atol=4.5 / len(values) ** 0.5)
    misses = (np.cov(values.T) - covariance) / np.outer(sd, sd)
    assert_allclose(misses, 0, atol=4.5 * (2 / len(values)) ** 0.5)


@pytest.mark.parametrize("corrected", [False, True])
def test_survival_errors_go_on_from_the_last(corrected):
    N, F, _ = years_of(3, {"population.survival_bias_correction": corrected})
    truth = simulated().truth
    assert_allclose(N[0, 0], truth["final_numbers"])
    left = (N * np.exp(-M - F))[:-1]
    left[..., -2] += left[..., -1]
    errors = np.log(N[1:, :, 1:] / left[..., :-1]) + corrected * SD_N**2 / 2
    last, by_age = truth["final_survival_error"].values, np.outer(SD_N, SD_N) * 0.5**APART
    by_year = np.array([[1 - 0.7**2, 0.7 * (1 - 0.7**2)], [0.7 * (1 - 0.7**2), 1 - 0.7**4]])
    assert_moments(np.hstack(errors), np.kron([0.7, 0.7**2], last), np.kron(by_year, by_age))


def test_recruitment_walks_and_then_returns_to_its_past():
    logs = np.log(years_of(30, draws=copies(5000), walk_years=4)[0][:, :, 0])
    past = np.log(simulated().truth["recruitment"].values)
    assert_allclose(logs[0], past[-1])
    assert_moments(logs[1:4].T, past[-1], 0.25**2 * np.minimum.outer([1, 2, 3], [1, 2, 3]))
    mean, variance = past[:-1].mean(), past[:-1].var()
    rho = 1 - 0.25**2 / (2 * variance)
    assert 0.3 < rho < 0.9
    spread = rho**2 * 3 * 0.25**2 + (1 - rho**2) * variance
    assert_moments(logs[4], mean + rho * (past[-1] - mean), spread)
    assert_moments(logs[-2:].T, mean, variance * np.array([[1, rho], [rho, 1]]))


def test_other_scenarios_take_recruits_from_the_past():
    past, few = simulated().truth["recruitment"].values, copies(200)
    assert_allclose(years_of(2, draws=few, recruitment="mean")[0][:, :, 0], past[:-1].mean())
    found = years_of(2, draws=few, recruitment="resample", years=[2003, 2005])[0][:, :, 0]
    for year in found:
        assert_allclose(np.unique(year), np.sort(past[2:5]))
    listed = years_of(2, recruitment=[7.0])[0][:, :, 0]
    assert_allclose(listed[0], 7)
    assert_moments(np.log(listed[1]), np.log(past[-1]), 0.25**2)


@pytest.mark.parametrize(("first_age", "kept"), [(1, True), (2, False)])
def test_the_class_after_the_last_catch_is_kept_if_a_survey_counts_it(first_age, kept):
    assessment = walking_stock.template(first_age_seen=first_age)
    scenario = assessment.scenarios[0].model_copy(update={"recruitment": "mean"})
    projector = family_of(assessment).projector(
        assessment, copies(2), assessment.policies[0], scenario
    )
    past = simulated().truth["recruitment"].values
    found = projector.open_year(np.random.default_rng(0))["recruitment", ""]
    assert_allclose(found, past[-1] if kept else past[:-1].mean())


@pytest.mark.parametrize(("form", "matrix"), [("ar1", 0.6**APART), ("equal", 0.6 ** (APART > 0))])
def test_the_pattern_walks_at_the_F_asked_and_then_keeps_its_spread(form, matrix):
    F = years_of(14, {"fleet.all.F_correlation": form}, copies(8000), walk_years=3)[1]
    assert_allclose(F[..., 1:4].mean(axis=-1), 0.3)
    assert_allclose(F[..., -1], F[..., -2])
    truth, contrast = simulated().truth, np.diff(np.eye(4), axis=0)
    log_F = truth["log_F_all"].values
    recent, step = (
        contrast @ np.log(np.exp(log_F[-4:-1]).mean(0)),
        contrast @ (log_F[-1] - log_F[-2]),
    )
    shapes, yearly = (
        np.log(F[..., :4]) @ contrast.T,
        contrast @ (np.outer(SD_F, SD_F) * matrix) @ contrast.T,
    )
    assert_allclose(shapes[0, 0], recent + step)
    assert_moments(shapes[2], recent + step, 2 * yearly)
    left = (2 / 3) ** 11
    assert_moments(shapes[13], recent + left**0.5 * step, (3 - left) * yearly)


def test_a_walking_fleet_keeps_its_F_summed_over_ages():
    future = years_of(3, draws=copies(2))[2].future
    recent = float(simulated().truth["recent_F_at_age"].sum())
    assert_allclose(future.selectivity.sum(axis=(1, 2)) * future.recent_F, recent)


def test_with_no_walk_years_the_pattern_is_the_recent_one():
    F, recent = (
        years_of(2, draws=copies(2), walk_years=0)[1],
        simulated().truth["recent_F_at_age"][0],
    )
    assert_allclose(F[:, 0], [0.3 * recent / recent[1:4].mean()] * 2)


def test_the_first_years_spawning_follows_the_policys_F():
    truth, rules = simulated().truth, [policy("constant_F", F=0.9)]
    found = bayesfish.forecast(fit_of(simulated(), 2), set={"policy": rules, "forecast.years": 1})
    F = years_of(1, draws=copies(2), F=0.9)[1][0, 0]
    spawners = truth["final_numbers"].values * np.exp(-0.4 * F) @ (WEIGHT * MATURITY)
    for table in (found.table, found.catch_options):
        tried = table[table["policy"] == "tried"]
        assert series(tried, "spawning_biomass")[0] == pytest.approx(spawners)
    assert "walks on" in found.assessment.scenarios[0].describe()


def test_simulated_surveys_have_the_fitted_errors():
    names = [f"{survey}, age {age}" for survey in ("spring", "autumn") for age in (1, 2, 4, "5+")]
    refit = {"name": "p", "method": "refit", "model": "production", "indices": names}
    refit["policy"] = {"rule": "constant_F", "F": "Fmsy"}
    assessment = with_advice(fit_of(simulated()), {"procedure": [refit]})
    procedure, levels = assessment.settings.procedure[0], ReferenceLevels(assessment, copies())
    records, (N, F, projector) = SimulatedData(procedure, levels, 1), years_of(2)
    stock = np.ones(COUNT)
    records.add(2017, projector, {("catch", ""): stock, ("spawning_biomass", ""): stock})
    logs = np.log([records.indices[name][2017] for name in names]).T
    seen = np.array([0, 1, 3, 4])

    # The spring survey has a power at age 1, weights of 4, and AR(1) errors that skip age 3.
    present = np.log(N[1] * np.exp(-0.2 * (M + F[1])))[:, seen]
    present[:, 0] += 0.3 * (present[:, 0] - np.log(projector.design.scale.recruits))
    matrix = 0.8 ** abs(np.subtract.outer(seen, seen))
    assert_moments(logs[:, :4] - present, np.log(0.01), 0.2**2 * matrix)

    # The autumn survey has free correlations, and a variance that is tied to the prediction.
    medians = np.log(0.02 * N[1] * np.exp(-0.8 * (M + F[1])))[:, seen]
    level = projector.design.indices_at_age[1].errors.log_level
    sd = np.sqrt(np.log1p(0.3**2 * np.exp(-0.5 * (medians - level))))
    matrix = correlation.from_partial(np, np.array(walking_stock.PARTIAL), 4)
    assert_moments((logs[:, 4:] - medians) / sd, 0, matrix)


def test_a_refit_is_given_the_fitted_catch_and_each_surveys_timing():
    refit = {"name": "p", "method": "refit", "model": "production", "indices": ["autumn, age 4"]}
    refit["policy"] = {"rule": "constant_F", "F": "Fmsy"}
    assessment = with_advice(fit_of(simulated()), {"procedure": [refit]})
    procedure = assessment.settings.procedure[0]
    records = SimulatedData(procedure, ReferenceLevels(assessment, copies(2)), 1)
    seen = managers_assessment(procedure, assessment, records, 0)
    assert_allclose(seen.design.reported_catch[""], simulated().truth["catch"])
    assert seen.settings.index[0].timing == 0.8


@pytest.mark.parametrize(
    ("curve", "scenario"),
    [
        ("random_walk", {"recruitment": "resample", "years": [2013, 2015]}),
        ("random_walk", {"recruitment": [100.0, 200.0]}),
        ("random_walk", {"recruitment": "mean"}),
        ("random_walk", {}),
        ("mean", {}),
    ],
)
def test_the_advice_rule_foresees_the_recruits_of_its_scenario(curve, scenario):
    changes, draws = (
        {"population.maturity": [1, 0, 0, 0, 0], "population.F_before_spawning": 0},
        copies(),
    )
    if curve == "mean":
        changes |= {"population.recruitment": curve, "time_varying.recruitment.deviations": "ar1"}
        draws = draws.assign(
            recruitment_autocorrelation=0.8 + 0 * draws["R0"],
            recruitment_residual=-1 + 0 * draws["recruitment"],
        )
    assessment = walking_stock.template(changes | {"scenario": [{"name": "tried", **scenario}]})
    projector = family_of(assessment).projector(
        assessment, draws, assessment.policies[0], assessment.scenarios[0]
    )
    rng, F = np.random.default_rng(1), np.full(COUNT, 0.3)
    projector.open_year(rng)
    foreseen = projector.stock_after(F)
    projector.fish(F, np.full(COUNT, np.nan))
    came = projector.open_year(rng)["spawning_biomass", ""]
    centre = np.median if curve == "random_walk" and not scenario else np.mean
    assert centre(came / foreseen) == pytest.approx(1, abs=0.008)
