"""When SS3's fish spawn and settle, and which year classes leave its curve."""

import numpy as np
import pytest
from support import ss3_bridge
from support import ss3_length_folder as made_up
from support.ss3_folder import fixed

import bayesfish
from bayesfish.errors import InputError
from bayesfish.importers import ss3
from bayesfish.inference.groups import expanded

QUARTERS = {"seasons": "4 3 3 3 3", "spawning": "2 8"}
MAIN_TO_2007 = {"deviations": "2 2001 2007 2\n1 -4 3 0 1 1990 1995 2012 2013 0.5 0 -5 5 0"}


def written(folder, summary=None, deviations=(), **parts):
    source = made_up.write_estimates(made_up.write(folder / "model", **parts), deviations)
    if summary:
        (source / "ss_summary.sso").write_text(summary)
    return source


def imported(source, **flags):
    ss3.convert(source, **flags).write(source.parent)
    path = source.parent / "assessment.toml"
    head = " ".join(x[2:].strip() for x in path.read_text().splitlines() if x.startswith("#"))
    return bayesfish.load(path), head


@pytest.mark.parametrize(
    ("month", "age", "release", "time", "own_age"),
    [(1, 0, 18, 1.0, 0), (1, 1, 18, 1.0, None), (10, 1, 18, 0.75, 1), (10, 1, 24, 1.75, None)],
)
def test_the_year_of_settlement_is_that_of_the_release(
    month, age, release, time, own_age, tmp_path
):
    control = {"structure": f"1 1 4 1 1 0\n1 {month} 1 {age}"}
    source = written(tmp_path, f"#V3.30.{release}\n", data=QUARTERS, control=control)
    (found,) = imported(source, at_estimates=True)[0].settings.population.settlement
    assert (found.time, found.age) == (time, own_age)


def test_settlement_before_spawning_is_refused_where_ss3s_treatment_is_unknown(tmp_path):
    with pytest.raises(InputError, match="settlement in month 1 at age 0"):
        ss3.convert(written(tmp_path, "#V3.30.12\n", data=QUARTERS))


@pytest.mark.parametrize(
    ("summary", "at_estimates", "share", "is_noted"),
    [
        ("#V3.30.22\n", True, 4 / 3, True),
        (None, True, 4 / 3, True),  # only older releases wrote ss.par
        ("#V3.30.22\n", False, 1 / 3, True),
        ("#V3.30.23\n", True, 1 / 3, False),
    ],
)
def test_older_releases_had_more_mortality_before_spawning(
    summary, at_estimates, share, is_noted, tmp_path
):
    source = written(tmp_path, summary, data=QUARTERS)
    assessment, notes = imported(source, at_estimates=at_estimates)
    assert assessment.design.grid.spawning == (2, pytest.approx(share))
    assert ("a further 3 months" in notes) == is_noted


def test_late_year_classes_have_the_basis_of_the_forecast(tmp_path):
    def classes(basis, summary=None, at_estimates=True):
        forecast = {"rule": f"2 0.4 0.1 0.9\n3 3 {basis} 0"}
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        source = written(folder, summary, {2009: 0.3}, control=MAIN_TO_2007, forecast=forecast)
        assessment, notes = imported(source, at_estimates=at_estimates)
        found = assessment.design.year_classes
        return found.within(slice(-5, -2)), notes, assessment  # 2007 to 2009

    found, *_ = classes("1 0.5")
    np.testing.assert_allclose(found.known_deviation, [0, np.log(0.5), np.log(0.5) + 0.3])
    found, _, assessment = classes("2 0.5")
    median = 0.5 * assessment.settings.priors["R0"].value * np.exp(-0.5 * 0.6**2 / 2)
    np.testing.assert_allclose(found.known_recruits, [np.nan, median, median * np.exp(0.3)])
    summary = "#V3.30.21\n" + "".join(f"Recr_{y} {y - 2000} 1\n" for y in range(2001, 2012))
    np.testing.assert_allclose(classes("3 1", summary)[0].known_recruits, [np.nan, 8, 9])
    assert "CHECK: SS3's recruits of 2008-2010" in classes("3 1")[1]
    assert "CHECK: the recruits of 2008-2010" in classes("2 1", at_estimates=False)[1]


def test_a_block_of_R0_from_the_first_year_leaves_the_first_stock_alone(tmp_path):
    def first_spawners(name, **control):
        (tmp_path / name).mkdir()
        source = written(tmp_path / name, control={"blocks": "1 1 2001 2004"} | control)
        years, _ = ss3_bridge.evaluated(ss3_bridge.at_estimates(source, tmp_path / name))
        return years["spawning_output"].iloc[0]

    others = fixed(0.8) + fixed(0.6)
    usual = first_spawners("usual", recruitment=fixed(10) + others)
    in_blocks = first_spawners(
        "blocks",
        recruitment="8 12 10 0 0 0 -1 0 0 0 0 0 1 1\n" + others,
        regime=fixed(0) * 2 + "-2 2 0.7 0 0 0 -1",
    )
    assert in_blocks == pytest.approx(usual)


def test_an_environmental_variable_without_a_link_does_nothing(tmp_path):
    recruitment = "8 12 10 0 0 0 -1 1 0 0 0 0 0 0\n" + fixed(0.8) + fixed(0.6)
    assessment, _ = imported(written(tmp_path, control={"recruitment": recruitment}))
    assert not assessment.settings.time_varying


def test_an_index_of_spawners_may_keep_the_older_code_for_its_selectivity(tmp_path):
    data = {"index_setup": "1 1 0 0\n2 1 0 0\n3 30 0 0"}
    control = {"size_patterns": "24 0 0 0\n15 0 0 1\n30 0 0 0", "survey": ""}
    assessment, _ = imported(written(tmp_path, data=data, control=control))
    assert assessment.settings.index[-1].measure == "spawning_biomass"


@pytest.mark.parametrize(("ending", "is_moved"), [("3.30", True), ("1 3.30", False)])
def test_benchmarks_apply_steepness_to_their_own_biology_unless_the_starter_says(
    ending, is_moved, tmp_path
):
    control = {"M": "0.1 0.6 0.3 0 0 0 -1 0 0 0 0 0 1 2\n"}
    control["biology"] = made_up.CONTROL["biology"] + "0.1 0.6 0.2 0 0 0 -1"
    source = written(tmp_path, control=control, starter={"version": ending})
    assessment, _ = imported(source, at_estimates=True)
    draws = expanded(assessment, bayesfish.build_model(assessment), {}, 1)
    h, depletion = draws["steepness"].item(), (draws["B_at_F45"] / draws["B0"]).item()
    assert (depletion == pytest.approx((4 * h * 0.45 - 1 + h) / (5 * h - 1), rel=1e-4)) == is_moved
