"""Closed-loop simulation, and its three kinds of manager."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import foodweb_stock
from support.known_stocks import (
    NEXT,
    K,
    R,
    aged,
    fit_of,
    policy,
    schaefer,
    series,
    simulated_schaefer,
)

import bayesfish
from bayesfish.advice import refit_procedure
from bayesfish.advice.closed_loop import evaluate
from bayesfish.advice.procedures import estimate_errors
from bayesfish.batches import run_batch
from bayesfish.families.loading import rebuild
from bayesfish.inputs.document import overridden
from bayesfish.inputs.procedures import NoisyEstimate
from bayesfish.reporting.closed_loop import mse_sections

IN_PROCESS = partial(run_batch, workers=1)


def procedure(method, rule, name="tried", **keys):
    return {"name": name, "method": method, "policy": rule, **keys}


def loop(fit, *procedures, batch=IN_PROCESS, **settings):
    mse = {"replicates": fit.draws.sizes["sample"], "years": 8} | settings
    return evaluate(fit, set={"procedure": list(procedures), "mse": mse}, batch=batch)


def assert_equals_open_loop(fit, rule, interim=()):
    shared = {"forecast": {"years": 8, "interim_catch": list(interim)}, "long_run": None}
    mse = {"replicates": fit.draws.sizes["sample"], "years": 8}
    perfect = [procedure("noisy_estimate", rule, log_sd=0)]
    closed = evaluate(fit, set=shared | {"procedure": perfect, "mse": mse}).trajectories
    opened = bayesfish.forecast(fit, set=shared | {"policy": [rule]}).table
    keys = ["scenario", "quantity", "group", "year"]
    closed = closed[closed["quantity"] != "catch_decided"].set_index(keys).sort_index()
    opened = opened[opened["scenario"] == opened["scenario"][0]].set_index(keys).sort_index()
    columns = ["mean", "lower", "median", "upper"]
    assert np.isfinite(opened["mean"]).all()
    pd.testing.assert_frame_equal(closed[columns], opened[columns], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "rule",
    [
        policy("constant_F", F="Fmsy"),
        policy("hockey_stick", F="F40", trigger="Bmsy", reduces="catch", max_change=0.15),
        policy("variable_effort", F=0.2, reference="Bmsy", max_catch=9000, min_catch=3000),
        policy("constant_F", F=0.2, allocation={"trawl": 0.5, "sport": 0.5}),
    ],
)
def test_perfect_information_equals_the_open_loop(rule):
    assert_equals_open_loop(fit_of(aged(), 50), rule, interim=[5000])


@pytest.mark.parametrize("name", ["shrimp", "anchovy", "foodweb"])
def test_perfect_information_equals_the_open_loop_in_other_families(name):
    fit = fit_of(bayesfish.simulate(bayesfish.load(name)), 20)
    for each in fit.assessment.policies:
        assert_equals_open_loop(
            fit, each.model_dump(exclude={"search"}, exclude_none=True) | {"name": "tried"}
        )


def test_a_biased_estimate_scales_the_catch():
    rule = policy("hockey_stick", F=0.2, trigger=1000)
    result = loop(schaefer([400, 400]), procedure("noisy_estimate", rule, log_sd=0, bias=1.5))
    assert series(result.trajectories, "catch")[0] == pytest.approx(0.2 * 0.6 * 600)


def test_estimates_have_the_stated_error_in_every_year():
    settings = NoisyEstimate(
        name="a", policy=policy("surplus_quota"), log_sd=0.4, autocorrelation=0.6
    )
    logs = np.log(estimate_errors(settings, 5, 20_000, seed=1))
    np.testing.assert_allclose(logs.std(axis=1), 0.4, rtol=0.02)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs), 1), 0.6, atol=0.02)


def test_implementation_error_has_a_mean_of_one_and_leaves_the_decision_alone():
    rule = policy("constant_catch", catch=100, max_catch=50, max_change=0.1)
    managed = procedure("noisy_estimate", rule)
    result = loop(schaefer([900] * 4000), managed, implementation_log_sd=0.2)
    table = result.trajectories
    np.testing.assert_allclose(series(table, "catch"), 50, rtol=0.015)
    spread = series(table, "catch", column="upper") / series(table, "catch", column="lower")
    np.testing.assert_allclose(np.log(spread), 2 * 1.96 * 0.2, rtol=0.06)
    np.testing.assert_allclose(series(table, "catch_decided", column="lower"), 50)
    assert series(result.performance, "P_at_cap") == [1]


@pytest.mark.parametrize(("every", "survey_every"), [(1, 1), (3, 1), (1, 2)])
def test_index_rule_uses_only_past_surveys(every, survey_every):
    fit = schaefer([600, 600], extra_sd_cpue=0.0)
    seen, biomass, catches = list(fit.assessment.design.datasets[0].values), 600.0, []
    for step in range(8):
        catches.append(catches[-1] if step % every else 25 * (np.mean(seen[-2:]) - 1))
        seen += [0.01 * biomass] * ((step + 1) % survey_every == 0)
        biomass += R * biomass * (1 - biomass / K) - catches[-1]
    rule = policy("cutoff_slope", cutoff=1, slope=25)
    managed = procedure("index_rule", rule, index="cpue", recent_values=2, every=every)
    result = loop(fit, managed, survey_every=survey_every)
    np.testing.assert_allclose(series(result.trajectories, "catch"), catches, rtol=1e-6)


def test_surveys_have_their_fitted_error():
    rule = policy("cutoff_slope", cutoff=0, slope=1)
    managed = procedure("index_rule", rule, index="cpue", recent_values=1)
    table = loop(schaefer([600] * 4000), managed).trajectories
    found = [series(table, "catch", column=each)[1] for each in ("lower", "median", "upper")]
    assert found == pytest.approx(6 * np.exp([-0.196, 0, 0.196]), rel=0.015)


def refit(rule=None, **changes):
    """A Schaefer model with few draws, for the made-up cod."""
    quick = {"sampler": {"chains": 2, "draws": 50, "tune": 60, "max_rounds": 1}}
    rule = rule or policy("constant_F", F={"of": "Fmsy", "times": 0.5})
    keys = {"model": "production", "indices": ["survey"], "every": 4, "set": quick | changes}
    return procedure("refit", rule, "refit", **keys)


def test_a_refit_meets_the_same_futures_and_unconverged_ones_are_counted():
    rule = policy("constant_catch", catch=4000)
    others = procedure("noisy_estimate", rule)
    result = loop(fit_of(aged(), 2), refit(rule), others, years=5, implementation_log_sd=0.2)
    refitted, other = (
        rows.drop(columns="procedure").reset_index(drop=True)
        for _, rows in result.trajectories.groupby("procedure")
    )
    pd.testing.assert_frame_equal(refitted, other, rtol=1e-9)
    assert [series(result.performance, name)[0] for name in refit_procedure.COUNTS] == [4, 4, 0]
    assert "Of 4 refits in 'refit', 4 did not converge" in result.problems[0]


def test_a_model_whose_index_has_no_timing_can_manage_one_that_has():
    managed = refit() | {"model": "logistic", "indices": ["cpue"]}
    managed["set"] = {
        f"sampler.{k}": v for k, v in (("draws", 20), ("tune", 20), ("max_rounds", 1))
    }
    result = loop(schaefer([600, 600]), managed, years=2)
    assert series(result.performance, "refits_failed") == [0]


def test_a_refit_sees_the_past_and_no_more(monkeypatch):
    seen, real = [], refit_procedure.managers_assessment
    monkeypatch.setattr(
        refit_procedure, "managers_assessment", lambda *given: seen.append(real(*given)) or seen[-1]
    )
    truth = simulated_schaefer().truth
    start = K * truth["closing_depletion"][-1].item()
    exact = {
        "r": R,
        "K": K,
        "process_sd": 0.0,
        "initial_depletion": truth["initial_depletion"].item(),
    }
    managed = refit(priors=exact) | {"indices": ["cpue"]}
    table = loop(schaefer([start] * 2, extra_sd_cpue=0.0), managed, years=5).trajectories
    last, biomass, catch = seen[-1], series(table, "biomass"), series(table, "catch")
    assert last.design.years[-1] == last.design.datasets[0].years[-1] == NEXT + 3
    np.testing.assert_allclose(last.design.datasets[0].values[-4:], 0.01 * biomass[:4])
    np.testing.assert_allclose(last.tables["fleet.all.catch"].frame["value"][-4:], catch[:4])
    # Its model is the true one, so it advises half Fmsy of the true stock, and holds that.
    np.testing.assert_allclose(catch, 0.1 * biomass[[0, 0, 0, 0, 4]], rtol=1e-6)


def test_a_failed_refit_keeps_the_catch_and_is_counted(monkeypatch):
    def refuse(*_, **__):
        raise bayesfish.InputError("No start was found.")

    monkeypatch.setattr("bayesfish.inference.fitting.fit_assessment", refuse)
    result = loop(schaefer([600, 600]), refit() | {"indices": ["cpue"]})
    np.testing.assert_allclose(series(result.trajectories, "catch"), 60)
    assert series(result.performance, "refits_failed") == [4]
    assert "No start was found." in result.problems[0]


@pytest.mark.validate
def test_results_depend_on_the_seed_and_not_the_workers():
    fit = fit_of(aged(), 3)
    alone, shared = (loop(fit, refit(), batch=partial(run_batch, workers=n)) for n in (1, 2))
    pd.testing.assert_frame_equal(alone.trajectories, shared.trajectories, check_exact=True)
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 1, "processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(protocol="tcp", **local) as cluster:
        sent = loop(fit, refit(), batch=partial(run_batch, scheduler=cluster.scheduler_address))
    pd.testing.assert_frame_equal(alone.trajectories, sent.trajectories, check_exact=True)


@pytest.mark.validate
def test_a_production_model_manages_an_age_structured_stock():
    """The model is the wrong one, so only rough agreement with a perfect manager is due."""
    rule = policy("hockey_stick", F={"of": "Fmsy", "times": 0.75}, trigger="Bmsy")
    perfect = procedure("noisy_estimate", rule, log_sd=0)
    table = loop(fit_of(aged(), 4), refit(rule) | {"set": {}}, perfect, years=12).performance
    refitted, known = series(table, "catch")
    assert 0.5 < refitted / known < 1.5
    assert series(table, "P_catch_short").tolist() == [0, 0]
    total, unconverged, failed = (series(table, name)[0] for name in refit_procedure.COUNTS)
    assert (total, failed) == (12, 0)
    assert unconverged < total / 2


@pytest.mark.parametrize(
    ("managed", "words"),
    [
        (procedure("index_rule", policy("constant_F", F=0.1), index="survey"), "cutoff_slope"),
        (
            procedure("index_rule", policy("cutoff_slope", cutoff=0, slope=1), index="survy"),
            "Did you mean 'survey'",
        ),
        (procedure("noisy", policy("constant_F", F=0.1)), "unknown method 'noisy'"),
        (procedure("noisy_estimate", policy("constant_F", F="F99")), "no reference point 'F99'"),
        (refit(policy("constant_F", F="F40")), "procedure.refit, in its production model.*'F40'"),
        (refit(**{"priors.k": 1}), "Did you mean 'K'"),
    ],
)
def test_faults_in_a_procedure(managed, words):
    with pytest.raises(bayesfish.InputError, match=words):
        loop(fit_of(aged(), 2), managed)


def test_surveys_that_no_procedure_reads_cannot_be_made_rarer():
    with pytest.raises(bayesfish.InputError, match="survey_every: no procedure reads a survey"):
        loop(schaefer([600, 600]), survey_every=3)


def test_an_index_that_was_not_fitted_is_not_simulated():
    fit = schaefer([600, 600])
    document = overridden(fit.assessment.document, {"index.cpue.emphasis": 0})
    unfitted = bayesfish.Fit(rebuild(document, fit.assessment.tables), fit.tree, fit.run)
    managed = procedure("index_rule", policy("cutoff_slope", cutoff=1, slope=25), index="cpue")
    with pytest.raises(bayesfish.InputError, match="'cpue' has an emphasis of 0"):
        loop(unfitted, managed)


def test_an_index_cutoff_in_another_unit_is_refused():
    managed = procedure("index_rule", policy("cutoff_slope", cutoff=4000, slope=25), index="cpue")
    with pytest.raises(bayesfish.InputError, match="cutoff: 4000 would close the fishery"):
        loop(schaefer([600, 600]), managed)


def test_the_report_keeps_the_models_cautions():
    fit = fit_of(foodweb_stock.simulated(), 2)
    opening = mse_sections(fit, loop(fit, years=2))[0].items
    assert any("parameter uncertainty alone" in str(item) for item in opening)


def exactly_refitted(rule, **settings):
    """The stock and catch under a manager whose model is the true one."""
    truth = simulated_schaefer().truth
    exact = {"r": R, "K": K, "process_sd": 0.0}
    exact["initial_depletion"] = truth["initial_depletion"].item()
    managed = refit(rule, priors=exact) | {"indices": ["cpue"], "every": 1}
    fit = schaefer([K * truth["closing_depletion"][-1].item()] * 2, extra_sd_cpue=0.0)
    table = loop(fit, managed, **settings).trajectories
    return series(table, "biomass"), series(table, "catch")


def test_a_lagged_refit_bridges_the_gap_with_the_catches_and_keeps_to_its_buffers(monkeypatch):
    seen, real = [], refit_procedure.managers_assessment
    monkeypatch.setattr(
        refit_procedure, "managers_assessment", lambda *given: seen.append(real(*given)) or seen[-1]
    )
    rule = policy("constant_F", F="Fmsy", buffer=[1.0, 0.5])
    biomass, catch = exactly_refitted(rule, years=3, data_lag=2)
    last = seen[-1]
    assert last.design.years[-1] == last.design.datasets[0].years[-1] == NEXT - 1
    assert last.settings.forecast.interim_catch == pytest.approx(catch[:2])
    np.testing.assert_allclose(catch, R / 2 * biomass[:3] * [1, 0.5, 0.5], rtol=1e-6)


@pytest.mark.parametrize(("closed_below", "expected"), [(50, 20), (2000, 0)])
def test_a_refits_floor_holds_unless_the_stock_is_below_its_closure(closed_below, expected):
    rule = policy("cutoff_slope", cutoff=2000, slope=0.2, min_catch=20, closed_below=closed_below)
    assert exactly_refitted(rule, years=2)[1].tolist() == [expected] * 2
