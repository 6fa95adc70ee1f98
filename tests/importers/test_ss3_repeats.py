"""An import at SS3's estimates takes SS3's steps to F, and says so if it departs from SS3."""

import numpy as np
import pytest
from scipy.special import expit
from support import ss3_bridge
from support import ss3_length_folder as made_up
from support.ss3_folder import fixed
from support.ss3_length_folder import lines

import bayesfish
from bayesfish.errors import InputError
from bayesfish.importers import ss3

AGES, MOST = np.arange(5.0), 1.5
WEIGHT, EGGS = np.array([0.1, 0.3, 0.6, 1, 1.4]), np.array([0, 0, 0.3, 0.9, 1.4])
CATCHES = {year: [900.0 + 20 * (year - 2001), 0.0] for year in range(2001, 2011)}
CATCHES[2005][1], CATCHES[2006][1] = 50, 60
KNOWN_WEIGHTS = {
    "weights": "1",
    "growth": "1 0 4 -998 0 0 0 5 1 1 0 1",
    "M": fixed(0.3),
    "curve": "4 0 0",
    "recruitment": lines(7.85, 0.7, 0.6),
    "F": f"0.3 -2001\n3 {MOST} 2",
    "size_patterns": "0 0 0 0\n" * 2 + "1 0 0 0",
    "age_patterns": "12 0 0 0\n10 0 0 0\n0 0 0 0",
    "trawl": "",
    "survey": lines(30, 8, 2, 1.5),
}


def rows(settlement=1, times=1.0):
    return "".join(
        f"-1990 {season} {sex} 1 {settlement} {fleet} {' '.join(map(str, times * values))}\n"
        for sex in (1, 2)
        for season, fleet, values in ((1, -2, EGGS), (-1, -1, WEIGHT))
    )


def written(folder, weights=None, **changes):
    source = made_up.write(
        folder / "model", control=KNOWN_WEIGHTS | changes, weights={"rows": weights or rows()}
    )
    return made_up.write_estimates(source)


def by_hand():
    """By year, the spawning output and the trawl's share of its catch, with two hybrid steps."""
    selected = np.array([expit(np.log(19) * (AGES - 2) / 1.5), AGES > 0])
    counted = selected * np.array([WEIGHT, np.ones(5)])
    numbers = np.exp(7.85 - 0.3 * AGES) / np.where(AGES == 4, 1 - np.exp(-0.3), 1)
    outputs, shares = {}, {}
    for year, catch in CATCHES.items():
        outputs[year], catch = 0.5 * numbers @ EGGS, np.array(catch)

        def exposed(Z, numbers=numbers):
            return counted @ (numbers * (1 - np.exp(-Z)) / Z)

        u = catch / (counted @ numbers * np.exp(-0.15) + 0.1 * catch)
        j = expit(-30 * (u - 0.95))
        F = -np.log(1 - j * u - 0.95 * (1 - j)) * (catch > 0)
        k = catch.sum() / (F @ exposed(0.3 + F @ selected) + 1e-4)
        F = catch / (exposed(0.3 + k * F @ selected) + 1e-4)
        j = expit(-30 * (F - 0.95 * MOST))
        F = (j * F + (1 - j) * MOST) * (catch > 0)
        shares[year] = (F * exposed(0.3 + F @ selected))[0] / catch[0]
        left = numbers * np.exp(-0.3 - F @ selected)
        numbers = np.array([np.exp(7.85), *left[:3], left[3] + left[4]])
    return outputs, shares


def test_a_run_repeats_the_hybrid_F_and_says_where_it_departs_from_the_summary(tmp_path):
    (outputs, shares), source = by_hand(), written(tmp_path)
    theirs = outputs | {2004: outputs[2004] / 1.009, 2007: outputs[2007] / 0.97}
    summary = "".join(f"SSB_{year} {x} 0\n" for year, x in theirs.items())
    (source / "ss_summary.sso").write_text("#V3.30.23\n" + summary)
    assessment = ss3_bridge.at_estimates(source, tmp_path)
    ours = ss3_bridge.evaluated(assessment)[0]["spawning_output"]
    np.testing.assert_allclose(ours.loc[:2010], list(outputs.values()), rtol=1e-7)

    with pytest.warns(UserWarning, match="hybrid F|Nothing is estimated"):
        cautions = " ".join(bayesfish.fit(assessment).run["cautions"])
    assert "by more than 1% in 2007, and most in 2007, by -3.0%" in cautions
    assert f"up to {1 - min(shares.values()):.0%} of a fleet's catch untaken" in cautions


def test_F_is_solved_exactly_once_anything_is_estimated(tmp_path):
    source = written(tmp_path)
    ss3.convert(source, at_estimates=True).write(tmp_path)
    freed = {"priors.R0": {"dist": "lognormal", "median": 2500, "log_sd": 1}}
    assessment = bayesfish.load(tmp_path / "assessment.toml", set=freed)
    assert assessment.settings.population.hybrid_steps == 2
    assert "untaken_catch" not in bayesfish.build_model(assessment).named_vars
    assert any("If anything is estimated" in each for each in assessment.design.notes)


def test_weights_of_one_settlement_may_have_any_number_and_several_must_agree(tmp_path):
    usual, third = (ss3.convert(written(tmp_path, rows(number))).tables for number in (1, 3))
    assert third["fecundity.csv"].equals(usual["fecundity.csv"])
    two = {
        "structure": "1 1 3 1 2 0\n1 1 1 0\n1 7 1 0",
        "biology": made_up.FEMALE + made_up.MALE + lines(0, 0, 1, 0.5),
    }
    ss3.convert(written(tmp_path, rows() + rows(2), **two))
    with pytest.raises(InputError, match="weights that differ between settlements"):
        ss3.convert(written(tmp_path, rows() + rows(2, 0.9), **two))


@pytest.mark.parametrize(("release", "form"), [(24, "curve"), (25, "oldest"), (None, "oldest")])
def test_older_releases_took_a_decay_of_0_for_a_plus_group_that_never_dies(release, form, tmp_path):
    source = made_up.write(tmp_path / "model", control={"growth": "1 0 4 0 0 0 0 1 1 1 0 1"})
    if release:
        (source / "ss_summary.sso").write_text(f"#V3.30.{release}\n")
    (imported := ss3.convert(source)).write(tmp_path)
    growth = bayesfish.load(tmp_path / "assessment.toml").settings.growth
    assert (growth.plus_group, growth.plus_group_Z < 1e-6) == (form, form == "curve")
    assert any("nearly Linf" in each for each in imported.notes) == (release is None)
