import numpy as np
import pandas as pd
import pytest
from support import QUICK, state_space_cases
from support import state_space_stock as made_up
from support.known_stocks import fit_of
from support.state_space_cases import CASES, YEARS, density_of, plain

import bayesfish
from bayesfish.checks import hindcast, leave_source_out, loo, one_step_ahead
from bayesfish.checks.diagnosis import diagnose
from bayesfish.checks.refits import Refit
from bayesfish.checks.retrospective import peeled
from bayesfish.families.age.report_of_errors import error_correlations, survival_errors
from bayesfish.inference.density import Density
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.model import start_values
from bayesfish.inference.simulation import Simulation
from bayesfish.reporting.data_fits import data_fits
from bayesfish.results.residuals import one_step_ahead_table

CORRELATED = {"index_at_age.spring.error_correlation": "ar1"}


def last_years(assessment):
    return {data.source or data.label: data.years.max() for data in assessment.design.datasets}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    path = tmp_path_factory.mktemp("state-space") / "fit.nc"
    fit_assessment(made_up.stock(QUICK | CORRELATED, years=YEARS)).save(path)
    return bayesfish.open_fit(path)


def test_a_stored_fit_is_judged_by_one_step_ahead_residuals(fit):
    table = one_step_ahead_table(fit)
    assert table.groupby("series").size().to_dict() == {
        "Catch: trawl": 35,
        "spring": 32,
        "biomass": 8,
    }
    assert 0.6 < table["residual"].std() < 1.2
    verdicts = diagnose(fit, ["residuals", "loo", "sensitivity"]).table().set_index("check")
    assert set(verdicts.loc["Runs test", "subject"]) == {
        "Catch: trawl",
        "spring (index)",
        "biomass (index)",
    }
    assert verdicts.loc["Runs test", "finding"].str.startswith("One-step-ahead").all()
    left_out = verdicts.loc["LOO"].set_index("subject")
    assert "correlated over ages" in left_out.loc["spring (index)", "finding"]
    assert "caution" not in set(left_out["verdict"])
    assert "One-step-ahead residuals: spring" in [
        getattr(x, "title", "") for x in data_fits(fit).items
    ]


def test_correlated_errors_are_not_stacked(fit):
    with pytest.raises(bayesfish.InputError, match="correlated over ages"):
        loo.ranking({"one": fit, "two": fit})


def test_an_age_that_is_missed_and_a_year_effect_both_fail():
    rng = np.random.default_rng(0)
    sound = pd.DataFrame(rng.standard_normal((30, 5)), columns=made_up.AGES)

    def grades(table):
        found = one_step_ahead.bias("", table), *one_step_ahead.correlation_over_ages("", table)
        return [each.grade for each in found]

    assert grades(sound) == ["pass", "pass"]
    assert (
        "at age 3 are mostly above" in one_step_ahead.bias("", sound.add([0, 0, 1, 0, 0])).finding
    )
    assert grades(sound + rng.standard_normal((30, 1)))[1] == "fail"


def test_a_peel_keeps_the_year_by_which_a_survey_leads_the_catch():
    assert last_years(peeled(made_up.stock(), 2012)) == {
        "Catch: trawl": 2012,
        "spring": 2013,
        "biomass": 2013,
    }
    given = made_up.tables()
    ends = {"catch.csv": 2014, "biomass.csv": 2013}
    shorter = {name: given[name].query(f"year <= {year}") for name, year in ends.items()}
    peel = peeled(made_up.stock({}, shorter), 2012)
    assert last_years(peel) == {"Catch: trawl": 2011, "spring": 2013, "biomass": 2011}
    assert peel.design.years[-1] == 2012


def test_a_hindcast_does_not_predict_what_its_peel_saw():
    data = made_up.stock().design.datasets[0]
    ahead = pd.DataFrame(
        {"index": data.name, "year": [2013, 2014]} | dict.fromkeys(hindcast.QUANTILES, 1.0)
    )
    result = {"last_year": 2012, "seen_to": {data.name: 2013}, "predictions": ahead}
    rows = hindcast.scored(data, [Refit("", "", result, None)])
    assert rows["naive"].to_dict() == {2014: data.values[data.years == 2013][0]}


def test_a_peel_may_empty_a_group_or_a_catch_scale():
    spring = made_up.tables()["spring.csv"]
    changes = {
        "fleet.trawl.catch_scale": [{"name": "late", "years": [2013, 2015]}],
        "index_at_age.spring.error_groups": {"young": [1, 2, 3], "old": [4]},
        "index_at_age.spring.error_correlation": "free",
        "priors.partial_correlation_spring": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6],
    }
    peel = peeled(
        made_up.stock(changes, {"spring.csv": spring.query("age < 4 or year > 2013")}), 2011
    )
    assert peel.priors["partial_correlation_spring"].value == [0.1, 0.2, 0.3]
    Density(bayesfish.build_model(peel), start_values(peel)).require_finite_start()


def test_a_survey_is_left_out_with_all_its_ages(fit):
    names = [job.name for job in leave_source_out.jobs(fit)]
    assert names == ["Without biomass (index)", "Without spring (index)"]
    assessment, model = leave_source_out.without(fit.assessment, "index_spring_age_1")
    assert not [rv.name for rv in model.basic_RVs if "spring" in rv.name]
    with_scores(Density(model, start_values(assessment)), ()).require_finite_start()


@pytest.mark.parametrize("case", ["correlated", "shared"])
def test_the_report_draws_the_errors_that_the_model_has(case):
    assessment, density = density_of(case)
    point = density.start + 0.3 * np.random.default_rng(0).standard_normal(density.start.size)
    free = {
        x.name: v[0]
        for x, v in zip(density.model.free_RVs, density.natural()(point[None]), strict=True)
    }
    made = bayesfish.simulate(assessment, parameters=free)
    draws, reference = fit_of(Simulation(assessment, made.truth)).draws, plain(case, free)
    found = survival_errors(assessment.design, draws)
    np.testing.assert_allclose(found, reference.survival_errors(), atol=1e-5)
    if case == "correlated":
        owners = assessment.document["fleet"] + assessment.document["index_at_age"]
        for at_age, owner in zip(assessment.design.at_age, owners, strict=True):
            expected = reference.correlation(owner, at_age.ages.tolist())
            np.testing.assert_allclose(error_correlations(at_age, draws), expected)
    # The simulated data fill the same cells.
    for before, after in zip(
        assessment.design.datasets, made.assessment.design.datasets, strict=True
    ):
        assert before.keys.equals(after.keys) and not np.allclose(before.values, after.values)


@pytest.mark.validate
@pytest.mark.parametrize("case", CASES)
def test_a_stock_can_be_simulated_from_its_priors(case):
    for seed in range(3):
        made = bayesfish.simulate(state_space_cases.stock(CASES[case]), seed=seed)
        assert np.isfinite(made.truth["spawning_biomass"]).all()
