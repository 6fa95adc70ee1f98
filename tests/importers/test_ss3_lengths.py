"""Made-up SS3 models with lengths become the length form, or are refused by name."""

import random
from contextlib import suppress

import pytest
from support import assert_sound_density
from support import ss3_length_folder as made_up
from support.ss3_bridge import evaluated
from support.ss3_folder import CONTROL, STARTER, fixed, free
from support.ss3_length_folder import DOME, FEMALE, MALE, lines, samples

import bayesfish
from bayesfish.importers import ss3

ENVIRONMENT = {"environment": "1\n2003 1 0.4\n2004 1 -0.5\n-9999 0 0"}
SHORT = "-2 2 0.1 0 1 6 3\n"
RETAINS = {"size_patterns": "24 2 0 0\n15 -1 0 1\n1 0 0 0"}
RETENTION = free(10, 40) + fixed(2) + free(-10, 10) + lines(0, -5, 0.01, 0.4, 0)


def loaded(tmp_path, options=None, **changes):
    source = made_up.write(tmp_path / "model", **changes)
    if (options or {}).get("at_estimates"):
        made_up.write_estimates(source)
    return load(source, tmp_path, **(options or {}))


def load(source, folder, **options):
    imported = ss3.convert(source, **options)
    imported.write(folder)
    return bayesfish.load(folder / "assessment.toml"), "\n".join(imported.notes)


def test_sexes_lengths_and_ages_at_length(tmp_path):
    assessment, notes = loaded(tmp_path)
    settings = assessment.settings
    assert (settings.population.sexes, settings.growth.old_age) == (2, 4)
    assert [each.name for each in settings.composition] == [
        "Trawl lengths", "Trawl ages", "Survey lengths", "Survey ages at length",
    ]  # fmt: skip
    assert {"M_male", "K_male"} <= set(settings.relative)  # a male's 0 is the female's value
    assert settings.priors["length_old_male"].value == 45
    rise = settings.priors["log_lsel_Trawl_rise"]
    assert (rise.dist, rise.upper) == ("uniform", 9)
    assert "--weak-priors" in notes
    assert "CHECK" not in notes


def test_weak_priors_replace_only_flat_ones_that_are_poorly_informed(tmp_path):
    trawl = DOME.replace(free(0, 9), free(0, 9, "3 0.5 6"), 1)
    priors = loaded(tmp_path, {"weak_priors": True}, control={"trawl": trawl})[0].settings.priors
    assert priors["log_lsel_Trawl_rise"].sd == 0.5
    assert priors["log_lsel_Trawl_fall"].sd == 2
    assert priors["lsel_Trawl_peak"].dist == "uniform"


def test_the_par_file_is_used_when_the_starter_says_so_or_at_estimates(tmp_path):
    source = made_up.write_estimates(made_up.write(tmp_path / "model"), (), {("MGparm", 4): 0.45})
    assert load(source, tmp_path)[0].settings.priors["K"].value == 0.4
    priors = load(source, tmp_path, at_estimates=True)[0].settings.priors
    assert priors["K"].value == 0.45
    assert {prior.dist for prior in priors.values()} == {"fixed"}
    made_up.write(source, starter={"switches": "1" + STARTER["switches"][1:]})
    priors = load(source, tmp_path)[0].settings.priors
    assert (priors["K"].value, priors["M"].dist) == (0.45, "lognormal")

    made_up.write(source, control={"size_patterns": "24 0 0 0\n15 0 0 1\n0 0 0 0", "survey": ""})
    with pytest.raises(bayesfish.InputError, match="8 values of selparm"):
        ss3.convert(source, at_estimates=True)
    (source / "ss.par").unlink()
    with pytest.raises(bayesfish.InputError, match=r"no ss3\.par or ss\.par"):
        ss3.convert(source, at_estimates=True)


def test_ss3s_own_spawning_output_is_kept_for_the_report(tmp_path):
    source = made_up.write(tmp_path / "model")
    rows = "#V3.30.21\nSSB_Virgin 9 1\nSSB_2001 8.5e+02 1\nSSB_2002 7 1\nSSB_2020 6 1\n"
    (source / "ss_summary.sso").write_text(rows)
    assert load(source, tmp_path)[0].settings.population.other_spawning_biomass
    assert (tmp_path / "ss3_spawning_output.csv").read_text().endswith("\n2001,850.0\n2002,7.0\n")


def survey(pattern, text, special=0, *, by_age=False, sexes=0):
    row = f"{pattern} 0 {sexes} {special}"
    if by_age:
        sizes, ages = "24 0 0 0\n15 0 0 1\n0 0 0 0", "0 0 0 0\n" * 2 + row
        return {"control": {"size_patterns": sizes, "age_patterns": ages, "survey": text}}
    return {"control": {"size_patterns": f"24 0 0 0\n15 0 0 1\n{row}", "survey": text}}


def varying(codes, further=SHORT, **more):
    peak = free(20, 60, varying=codes)
    return {"control": {"trawl": DOME.replace(free(20, 60), peak), "varying": further, **more}}


def biology(growth, text=FEMALE + MALE, further="", **more):
    return {"control": {"growth": growth, "biology": text + lines(1, 0.5) + further, **more}}


OPTIONS = {
    "a line in length": survey(6, lines(15, 55) + free(-5, 5) * 3, 3),
    "a double logistic": survey(9, free(10, 40) + lines(0.3, 45, 0.2, 1, 0)),
    "a dome with a free end": survey(23, DOME.removesuffix(fixed(-999)) + free(0.1, 2)),
    "an exponential logistic": survey(25, free(0.02, 1) + lines(0.5, 0.1)),
    "a spline": survey(27, lines(0, 0.1, -0.1, 20, 35, 50, 0) + free(-4, 4) * 2, 3),
    "logits by age": survey(14, free(-5, 5) * 3 + lines(-999, -999), by_age=True),
    "males' own dome": survey(24, DOME + free(-9, 9) + lines(0, 0, 0, 0.8), sexes=3),
    "a bend": survey(1, lines(30, 8, 40, 0) + free(-2, 2) * 2, sexes=1),
    "blocks that replace": varying("0 0 0 0 0 1 2", "20 60 30 0 1 0 3"),
    "blocks that multiply": varying("0 0 0 0 0 1 0"),
    "a trend": varying(
        "0 0 0 0 0 -2 0", "20 60 30 0 1 0 3\n2001 2010 2005 0 1 0 3\n1 9 3 0 1 0 -1"
    ),
    "a covariate": varying("201 0 0 0 0 0 0") | {"data": ENVIRONMENT},
    "a walk": varying("0 23 2003 2008 4 0 0", "0 2 0.5 0 1 0 -1\n-1 1 0 0 1 0 -1"),
    "generated lines": varying("0 1 2003 2008 4 1 1", "", generation="1\n0 0 0 0 0"),
    "discards and mean sizes": {
        "control": RETAINS | {"trawl": DOME + RETENTION},
        "data": {
            "discards": "1\n1 2 -1\n" + samples("2004 7 1 0.1 0.05"),
            "body_size": "1\n30\n" + samples("2004 7 1 1 2 0.2 0.1", "2005 7 1 2 1 40 0.1"),
        },
    },
    "a pooled period": {"data": {"indices": samples("2003 -4 3 500 0.2", "2005 -4 -3 1 1")}},
    "weights of fish": {
        "data": {"size_frequencies": "1 2 1 1 0.001 1\n-0.2 0.8\n1 2004 7 1 0 0 20 3 4 0 0"}
    },
    "a table of maturity": biology("1 0 4 -998 0 0 0 3 0 0.2 0.8 1 1 1 1 0 1"),
    "a table of fecundity": biology("1 0 4 -998 0 0 0 4 0 0.2 0.8 1 2 1 1 0 1"),
    "maturity by length": biology("1 0 4 -998 0 0 0 6" + " 0" * 12 + " 1" * 14 + " 1 1 0 1"),
    "Lorenzen's M": {"control": {"M_option": "2 3"}},
    "a table of M": biology(
        made_up.CONTROL["growth"],
        FEMALE + MALE.removeprefix(fixed(0)),
        M="",
        M_option="4" + " 0.6 0.4 0.3 0.3 0.3" * 2,
    ),
    "offspring survival": biology(
        "1 0 4 -998 0 0 0 1 1 4 0 1",
        FEMALE.removesuffix(lines(1, 0)) + lines(2, 0.3) + MALE,
        curve="7 0 0",
        recruitment=free(8, 12) + free(0, 1) + lines(1.5, 0.3),
    ),
    "growth in blocks": biology(
        "1 0 4 -999 0 0 0 1 1 1 0 1",
        FEMALE.replace(fixed(0.4), free(0.2, 0.6, varying="0 0 0 0 0 1 0")) + MALE,
        further=SHORT,
    ),
    "F parameters": {"control": {"F": "0.3 -2001\n2 2.9 0.2 1 0"}},
    "late spawning": {
        "data": {"spawning": "2 4"},
        "control": {"structure": "1 1 4 1 1 0\n1 7 1 0"},
    },
}


@pytest.mark.parametrize("name", OPTIONS)
def test_options_load(tmp_path, name):
    assert loaded(tmp_path, **OPTIONS[name])[0].design.samples


@pytest.mark.validate
@pytest.mark.parametrize("name", OPTIONS)
def test_options_make_a_sound_model(tmp_path, name):
    assert_sound_density(loaded(tmp_path, **OPTIONS[name])[0])
    years, _ = evaluated(loaded(tmp_path, {"at_estimates": True}, **OPTIONS[name])[0])
    assert (years > 0).all(axis=None)


def test_every_cause_of_refusal_is_listed_at_once(tmp_path):
    control = survey(22, lines(1, 2, 3, 4))["control"] | {
        "growth": "1 0 4 -998 0 0 4 1 1 1 1 -1 1 1",
        "biology": FEMALE + MALE + lines(3, 1, 0.5, 1, 0.5),
        "curve": "8 0 0",
        "recruitment": CONTROL["recruitment"] + fixed(1),
        "two_dimensional": "1\n1 2001 2005 1 3 1 0 2 3 0 0\n0 4 1 1 0.1 6 -4\n-9999"
        + " 1" * 10
        + " 0",
    }
    tags = "1 1 1 0 5\n1 1 2003 1 999 0 2 100\n1 2004 1 1 7"
    with pytest.raises(bayesfish.InputError) as caught:
        loaded(tmp_path, data={"tags": tags}, control=control)
    for cause in ("pattern 22", "CV pattern 4", "hermaphroditism", "Shepherd", "2D", "tags"):
        assert cause in str(caught.value)


def test_indices_that_would_mean_something_else_are_named(tmp_path):
    data = {"index_setup": "1 1 0 0\n2 1 0 0\n3 31 0 0", "indices": samples("2010 4 3 1.5 0.2")}
    assert "informs the year classes of 2010" in loaded(tmp_path, data=data)[1]
    data = {"index_setup": "1 1 0 0\n2 1 0 0\n3 30 0 0", "ages_and_areas": "4 2"}
    with pytest.raises(bayesfish.InputError, match="one area's spawners"):
        loaded(tmp_path, data=data, control={"structure": CONTROL["structure"] + " 0"})


def test_no_lost_or_changed_word_crashes_the_import(tmp_path):
    source = made_up.write(tmp_path / "model", **OPTIONS["discards and mean sizes"])
    rng = random.Random(1)
    for path in [source / "stock.DAT", source / "stock.ctl"] * 20:
        text = path.read_text()
        words = [word for line in text.splitlines() for word in line.split("#")[0].split()]
        words[rng.randrange(len(words))] = rng.choice(["", "0", "-1", "1", "2", "3", "99"])
        path.write_text(" ".join(words))
        with suppress(bayesfish.InputError):
            ss3.convert(source)
        path.write_text(text)


def test_a_spline_of_setup_10_selects_nothing_before_its_first_knot(tmp_path):
    spline = survey(27, lines(10, 0.1, -0.1, 20, 35, 50, 0) + free(-4, 4) * 2, 3)
    curve = loaded(tmp_path, **spline)[0].settings.index[-1].length_selectivity
    assert (curve.within, curve.scaled_over) == ([20, 61], [19, 51])


def test_a_splines_setup_that_was_estimated_is_cut_to_a_whole_number(tmp_path):
    spline = survey(27, lines(1.05, 0.1, -0.1, 20, 35, 50, 0) + free(-4, 4) * 2, 3)
    assessment = loaded(tmp_path, {"at_estimates": True}, **spline)[0]
    assert assessment.settings.index[-1].length_selectivity.scaled_over == [11, 51]


def test_the_initial_catch_includes_dead_discards(tmp_path):
    data = {"initial_catch": "-999 1 1 50 0.1\n-9999 0 0 0 0"}
    control = RETAINS | {"trawl": made_up.DOME + RETENTION, "F": "0.3 -2001\n3 2.9 4\n" + SHORT}
    fleet = loaded(tmp_path, data=data, control=control)[0].settings.fleet[0]
    assert (fleet.catch_is, fleet.initial_catch_is) == ("landings", "dead")
