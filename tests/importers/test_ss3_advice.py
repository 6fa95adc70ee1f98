"""Stock Synthesis settings that bear on advice are followed or named."""

import numpy as np
import pytest
from support import ss3_folder as made_up
from support.known_stocks import fit_of
from support.ss3_folder import fixed, free

import bayesfish
from bayesfish.families.age.forecast.reference_points import reference_points
from bayesfish.families.protocol import family_of
from bayesfish.importers import ss3

YEARS = "0 " * 10 + "1"
LOOPS = "\n3 3 0 1 0"


def loaded(tmp_path, **changes):
    imported = ss3.convert(made_up.write(tmp_path / "model", **changes))
    imported.write(tmp_path)
    return bayesfish.load(tmp_path / "assessment.toml"), "\n".join(imported.notes)


def pair(level):
    return level.of, pytest.approx(level.times, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "F", "trigger"),
    [
        ("1 2", "Fmsy", ("Bmsy", 1)),
        ("1 1", "F45", ("B0", (4 * 0.6 * 0.45 - 0.4) / (5 * 0.6 - 1))),
        ("1 3", "F_B35", ("B0", 0.35)),
        ("2 3", "F01", ("Bmsy", 1)),
        ("1 4", "F_recent", ("Bmsy", 1)),
    ],
)
def test_a_rule_at_bmsy_follows_the_proxy_for_fmsy(tmp_path, options, F, trigger):
    forecast = {"benchmarks": f"{options} 0.45 0.35 {YEARS}", "forecast": "2 4 1"}
    assessment, notes = loaded(tmp_path, forecast=forecast | {"rule": "2 -1 0.1 1" + LOOPS})
    rule = assessment.policies[0]
    assert (rule.rule, rule.reduces, pair(rule.F)) == ("hockey_stick", "F", (F, 1))
    assert (pair(rule.trigger), pair(rule.cutoff)) == (trigger, ("B0", 0.1))
    assert ("CHECK: SS3's MSY option" in notes) == (F != "Fmsy")


def test_the_F_of_a_biomass_target_is_that_of_its_spr(tmp_path):
    """With a steepness of 0.6, half the spawning per recruit sustains 40% of B0."""
    recruitment = free(8, 12) + fixed(0.6) + fixed(0.6)
    forecast = {"benchmarks": f"1 2 0.5 0.4 {YEARS}", "forecast": "3 4 1"}
    assessment, _ = loaded(tmp_path, control={"recruitment": recruitment}, forecast=forecast)
    assert assessment.policies[0].F.of == "F_B40"
    truth = bayesfish.simulate(assessment, seed=1).truth.expand_dims(sample=1)
    points = reference_points(assessment.design, truth)
    assert 0 < points["F50"][0] < 5
    np.testing.assert_allclose(points["F_B40"], points["F50"], rtol=1e-4)


def test_reference_points_are_those_of_the_benchmark_years(tmp_path):
    """Young fish are spared from 2006, and fecundity doubles in 2008."""
    later = made_up.WEIGHTS["rows"] + "\n-2008 1 1 1 1 -2 9 0 0.6 1.8 2.8"

    def points(years):
        forecast = {"benchmarks": f"1 2 0.45 0.4 {years * 5} 1"}
        changes = {"weights": {"rows": later}, "forecast": forecast}
        assessment, _ = loaded(tmp_path, **changes)
        truth = bayesfish.simulate(assessment, seed=1).truth.expand_dims(sample=1)
        is_selected = truth["age"] > (truth["year"] > 2005) * 1
        truth["F_at_age"] = 0 * truth["F_at_age"] + 0.01 + is_selected
        return {key: x[0] for key, x in reference_points(assessment.design, truth).items()}

    early, late = points("2001 2002 "), points("0 0 ")
    assert 2 < late["B0"] / early["B0"] < 2.2  # with a few more recruits
    assert late["F45"] > 1.2 * early["F45"]


def test_future_recruits_at_a_recent_mean(tmp_path):
    forecast = {"years": "0 0 0 0 -4 -2 0", "rule": "2 0.4 0.1 1\n3 3 4 1 0"}
    assessment, _ = loaded(tmp_path, forecast=forecast)
    simulation = bayesfish.simulate(assessment, seed=1)
    projector = family_of(assessment).projector(
        assessment, fit_of(simulation, 2).draws, assessment.policies[0], assessment.scenarios[0]
    )
    mean = simulation.truth["recruitment"].sel(stock_year=[2006, 2007, 2008]).mean().item()
    np.testing.assert_allclose(
        projector.open_year(np.random.default_rng(1))["recruitment", ""], mean
    )


def test_a_given_F_a_limit_and_the_years_of_recent_F(tmp_path):
    changes = {"benchmarks": f"3 2 0.45 0.4 0.5 {YEARS}", "forecast": "5 4 0.2"}
    assessment, notes = loaded(tmp_path, forecast=changes)
    assert pytest.approx(0.18) == assessment.policies[0].F
    assert pair(assessment.settings.limit[0].level) == ("Bmsy", 0.5)
    assert "sum of the fleets' peak Fs" in notes
    assessment, notes = loaded(tmp_path, forecast={"forecast": "4 4 1", "years": "0 0 -4 0 0 0 0"})
    assert assessment.settings.population.recent_years == 5
    assert "mean selectivity of the last 5 years" in notes


@pytest.mark.parametrize(
    ("part", "changes", "words"),
    [
        ("forecast", {"rule": "2 0.1 0.4 1" + LOOPS}, "the policy has no ramp"),
        ("forecast", {"rule": "2 0.4 0.1 1\n3 3 0 1 1"}, "SS3's are of `B0_initial`"),
        ("forecast", {"rule": "2 0.4 0.1 1\n1 3 0 1 0"}, "one forecast loop"),
        ("forecast", {"rule": "2 0.4 0.1 1\n3 3 1 0.5 0"}, "multiplier of 0.5"),
        ("forecast", {"benchmarks": f"1 2 0.42533 0.4 {YEARS}"}, "0.42533 is rounded"),
        ("forecast", {"benchmarks": f"1 2 40 0.4 {YEARS}"}, "should be a share"),
        ("forecast", {"forecast": "0"}, "one year at the last F"),
        ("starter", {"reporting": "0 2 1 1 5 2 3 0 0 0 -1"}, "depletion (basis 2"),
        ("starter", {"reporting": "0 1 1 1 5 2 3 2 0 0 -1"}, "scales or averages it (basis 2)"),
        ("data", {"initial_catch": "2004 1 3 9 0.1\n-9999 0 0 0 0"}, "not used: Survey"),
        ("data", {"environment": "1\n2004 1 0.3\n-9999 0 0"}, "environmental data"),
        ("control", {"biology": fixed(1) * 12 + free(0.2, 0.8)}, "female fraction is fixed at 0.5"),
        ("control", {"lambdas": "1 1\n13 1 1 0 1\n-9999 0 0 0 0"}, "crash penalty"),
        ("weights", {"end": "2013 1 1 1 1 0 1 1 1 1 1"}, "wtatage.ss has for later years"),
    ],
)
def test_what_is_not_followed_is_named(tmp_path, part, changes, words):
    assert words in loaded(tmp_path, **{part: changes})[1]


def test_other_files_are_named_and_a_plain_model_needs_no_check(tmp_path):
    (tmp_path / "model").mkdir()
    for name in ("ss3.par", "old.ctl"):
        (tmp_path / "model" / name).write_text("1")
    _, notes = loaded(tmp_path)
    assert "Not read: old.ctl, ss3.par." in notes
    assert "CHECK" not in notes


def test_a_change_of_fecundity_is_said_to_move_ss3s_curve(tmp_path):
    rows = made_up.WEIGHTS["rows"] + "\n-2005 1 1 1 1 -2 9 0 0.2 0.7 1.1"
    assert "keep the fitted stock-recruit curve" in loaded(tmp_path, weights={"rows": rows})[1]
