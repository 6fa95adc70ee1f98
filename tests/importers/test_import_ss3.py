"""Stock Synthesis models: what is translated, and what is refused by name."""

import math

import numpy as np
import pytest
from scipy import integrate
from support import assert_sound_density, command
from support import ss3_folder as made_up
from support.ss3_folder import fixed, free

import bayesfish
from bayesfish.components.priors import quantile
from bayesfish.importers import ss3
from bayesfish.importers.ss3.files.parameters import ParameterLine
from bayesfish.importers.ss3.priors import prior_of, prior_of_exp
from bayesfish.importers.ss3.translation import Findings
from bayesfish.inputs.settings import Settings

SHORT = "0 9 {} 0 1 0 -1\n"


def loaded(tmp_path, **changes):
    imported = ss3.convert(made_up.write(tmp_path / "model", **changes))
    imported.write(tmp_path)
    return bayesfish.load(tmp_path / "assessment.toml"), "\n".join(imported.notes)


def refusal(tmp_path, **changes):
    with pytest.raises(bayesfish.InputError) as error:
        ss3.convert(made_up.write(tmp_path / "model", **changes))
    return str(error.value)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("ss3"))[0]


def test_the_population_and_catches(base):
    design, (trawl, line) = base.design, base.design.fleets
    np.testing.assert_allclose(design.fecundity[-1], 0.45 * np.array([0, 0, 0.3, 0.9, 1.4]))
    np.testing.assert_allclose(trawl.weight[:, 1], [0.3] * 4 + [0.4] * 7)
    np.testing.assert_allclose(line.weight[:, 1], 0.3)
    assert line.catch.tolist() == [0, 0, 0, 0, 50, 60, 0, 0, 0, 0]
    assert (line.settings.catch_in, line.curves) == ("numbers", trawl.curves)
    population = base.settings.population
    assert (population.F_ages, population.max_F, population.initial_ages) == (
        [2, 2],  # SS3 stops two short of the oldest age
        2.9,
        "estimated",
    )
    assert base.priors["sel_Trawl_a50_to_a95"].value == 1.5


def test_indices_keep_their_timing_errors_and_weights(base):
    effort, survey = base.design.indices
    assert (effort.settings.timing, effort.curves.owner, effort.data.emphasis) == (
        [0, 1],
        "Trawl",
        1,
    )
    assert (survey.settings.timing, survey.settings.measure) == (0.25, "numbers")
    assert survey.data.years.tolist() == [2003, 2008]
    np.testing.assert_allclose(survey.log_sd, [0.3, 0.4])
    assert base.priors["q_Trawl_index"].dist == "log_uniform"
    assert base.priors["q_Survey"].median == pytest.approx(math.exp(-3))
    assert (base.priors["sel_Survey_step_2"].dist, base.priors["sel_Survey_step_3"].value) == (
        "uniform",
        -0.2,
    )


def test_ages_keep_their_constant_tails_and_adjustments(base):
    trawl, survey = base.design.samples
    np.testing.assert_allclose(trawl.data.values[0], 50 * np.array([11, 21, 51, 21]) / 104)
    assert (trawl.data.emphasis, trawl.settings.likelihood) == (0.5, "multinomial")
    np.testing.assert_array_equal(trawl.pooling[0], np.eye(4)[[0, 0, 1, 2, 3]])
    assert trawl.pooling[1, 3, 3] == pytest.approx(math.erfc((4 - 3.3) / 0.5 / math.sqrt(2)) / 2)
    assert survey.data.used.tolist() == [[True, True, True, False]]
    assert base.priors["theta_Survey_ages"].log_sd == 1.8


def test_the_harvest_rule_becomes_a_policy(base):
    rule = base.policies[0]
    assert (rule.F.of, rule.F.times, rule.trigger.times, rule.reduces) == ("F45", 0.9, 0.4, "F")
    assert (base.settings.forecast.years, base.settings.population.recent_years) == (4, 2)


def test_comments_and_line_breaks_do_not_matter(tmp_path):
    folder = made_up.write(tmp_path / "model")
    before = ss3.convert(folder).document
    for path in folder.iterdir():
        words = [
            word for line in path.read_text().splitlines() for word in line.split("#")[0].split()
        ]
        path.write_text("\r\n".join(words))
    assert ss3.convert(folder).document == before


def test_initial_F_blocks_deviations_and_uncertain_catch_make_a_sound_model(tmp_path):
    assessment, notes = loaded(
        tmp_path,
        data={"initial_catch": "-999 1 2 30 0.1\n-9999 0 0 0 0"},
        control={
            "curve": "2 0 0",
            "F": "0.3 -2001\n4 2.9\n2 0.1 1\n-9999 1 1\n4",
            "initial_F": "0 1 0.1 0 1 0 1",
            "trawl": free(0.5, 4, varying="0 0 0 0 0 1 2") + fixed(1.5),
            "survey": fixed(-1000)
            + fixed(0)
            + free(-3, 3, varying="0 3 2004 2010 4 0 0")
            + fixed(0),
            "varying": "1 3 2 0 1 0 2\n" + SHORT.format(0.2) + SHORT.format(0),
        },
    )
    line, _ = assessment.design.fleets
    assert (line.initial_catch.values, line.reported.years, line.log_sd) == (30, 2005, 0.2)
    assert line.curves.curve_of_year.tolist() == [0] * 5 + [1] * 6
    assert assessment.priors["sel_Line_from_2006_a50"].upper == 3
    assert assessment.design.curves[1].curve_of_year.tolist() == [0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 7]
    assert assessment.priors["steepness"].upper == pytest.approx(math.exp(0.8) / 5)
    assert "0.05 or less are taken as exact" in notes
    assert_sound_density(assessment)


@pytest.mark.parametrize(
    ("pattern", "lines", "curve"),
    [
        ("10 0 0 0", [], [0, 1, 1, 1, 1]),
        ("11 0 0 0", [1, 2], [0, 1, 1, 0, 0]),
        ("14 0 0 0", [-999, 0, -999, 9, 9], [0, 0.5, 0.5, 1, 1]),
        ("17 0 0 -3", [-1000, 0, math.log(2), -999], [0, 0.25, 0.5, 1, 0]),
    ],
)
def test_fixed_patterns_become_known_curves(tmp_path, pattern, lines, curve):
    changes = {
        "age_patterns": f"12 0 0 0\n0 0 0 0\n{pattern}",
        "survey": "".join(map(fixed, lines)),
    }
    assessment, _ = loaded(tmp_path, control=changes)
    np.testing.assert_allclose(assessment.design.indices[1].curves.known[0], curve, atol=2e-4)


PENALTIES = {  # minus the log density of SS3's prior types, for bounds 0.1 and 2
    (0, 0, 1): lambda x: 0,
    (1, 0, 2): lambda x: -2 * math.log((x - 0.1) * (2 - x)),
    (3, -0.5, 0.6): lambda x: ((math.log(x) + 0.5) / 0.6) ** 2 / 2,
    (4, -0.5, 0.6): lambda x: ((math.log(x) + 0.5 + 0.18) / 0.6) ** 2 / 2,
    (5, 1, 0.5): lambda x: 4 * x - 3 * math.log(x),
    (6, 0.4, 0.3): lambda x: ((x - 0.4) / 0.3) ** 2 / 2,
}


@pytest.mark.parametrize(("kind", "mean", "sd"), PENALTIES)
def test_priors_have_the_density_that_ss3_gives_them(kind, mean, sd):
    def lower_quartile(translate):
        given = translate(
            ParameterLine("file", 0.1, 2.0, 1.0, mean, sd, kind, estimated=True), Findings()
        )
        settings = Settings(model="age", biomass_unit="t", priors={"x": given})
        return quantile(settings.priors["x"], 0.25)

    def mass(upper):
        return integrate.quad(lambda x: math.exp(-PENALTIES[kind, mean, sd](x)), 0.1, upper)[0]

    assert mass(lower_quartile(prior_of)) / mass(2) == pytest.approx(0.25)
    if kind in (0, 6):
        assert math.log(lower_quartile(prior_of_exp)) == pytest.approx(lower_quartile(prior_of))


def test_every_cause_of_refusal_is_listed_at_once(tmp_path):
    short = SHORT.format(0.1)
    said = refusal(
        tmp_path,
        starter={"retrospective": "-2"},
        data={
            "tags": "1 1 1 0 4\n1 1 2004 1 0 0 2 100\n1 2005 1 1 3",
            "end": "1 1 2 0.01\n2004 7 1 0 50 1 2\n0 999",
        },
        control={
            "growth": "3 1 4 -999 0 1 2 0 4 5 1 1 1 -1 0.5 1",
            "biology": fixed(1) * 16 + fixed(0.45),
            "seasonal": "1" + " 0" * 9 + "\n" + short,
            "curve": "8 0 0",
            "regime": fixed(0) * 3,
            "age_patterns": "18 0 0 0\n15 0 0 1\n17 0 0 3",
            "trawl": fixed(1) * 8,
            "two_dimensional": f"1\n1 2004 2008 1 3 2 1 2 3 0 0\n{short * 4}-9999{' 1' * 10}\n1\n"
            + fixed(1) * 7,
        },
    )
    for name in (
        "retrospective year", "tags", "morph compositions", "a K for each age", "CV pattern 4",
        "hermaphroditism", "seasonal effects", "Shepherd", "pattern 18, for Trawl",
        "semi-parametric",
    ):  # fmt: skip
        assert name in said
    assert "by position" not in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"starter": {"version": "999"}, "data": {"seasons": "1 12 7"}}, "another version"),
        ({"starter": {"files": "other.dat stock.ctl"}}, "there is no other.dat"),
        ({"data": {"seasons": "2 6 6"}}, "no row for 2001-2010 (season 2, sex 1)"),
        ({"data": {"seasons": "1 3"}}, "years of 3 months"),
        ({"data": {"index_setup": "1 1 0 0\n2 1 0 0\n3 35 -1 0"}}, "index units 35"),
        ({"data": {"index_setup": "1 1 0 0\n2 1 0 0\n3 2 0 0"}}, "effort, and no catch"),
        ({"data": {"indices": "2003 -4 3 500 0.2\n-9999 0 0 0 0"}}, "does not end"),
        ({"data": {"catches": "2001 1 1 900"}}, "should each have 5 values"),
        ({"data": {"discards": "none"}}, "should be a number, not 'none'"),
        ({"control": {"curve": "6 0 0"}}, "flat-topped"),
        ({"control": {"lambdas": "1 1\n10 1 1 0 1\n-9999 0 0 0 0"}}, "lambda of 0 on"),
        ({"control": {"biology": fixed(1) * 12}}, "SS3 reads by position"),
        ({"weights": {"rows": "2002 -1 1 1 1 -2 0 1 1 1 1"}}, "no row for 2001"),
    ],
)
def test_refusals_name_their_cause(tmp_path, changes, words):
    assert words in refusal(tmp_path, **changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control": {"deviations": "1 2004 2009 2 0"}}, "year classes of 2001-2003"),
        ({"control": {"F": "0.3 2005\n1 0.9"}}, "(Pope)"),
        ({"forecast": {"catches": "99\n2011 1 1 0.2\n-9999 1 1 0\n999"}}, "fixed forecast catches"),
        ({"forecast": {"rule": "oops"}}, "no forecast settings are imported"),
    ],
)
def test_approximations_are_noted(tmp_path, changes, words):
    assert words in loaded(tmp_path, **changes)[1]


def test_no_lost_word_crashes_the_import(tmp_path):
    folder, rng = made_up.write(tmp_path / "model"), np.random.default_rng(0)
    statuses = set()
    for path in sorted(folder.iterdir()):
        text = path.read_text()
        words = [word for line in text.splitlines() for word in line.split("#")[0].split()]
        for lost in rng.choice(len(words), 8):
            path.write_text(" ".join(words[:lost] + words[lost + 1 :]))
            outcome = command("import", "ss3", folder, "--out", tmp_path / f"{path.name}{lost}")
            statuses.add(outcome.status)
        path.write_text(text)
    assert 2 in statuses <= {0, 2}
