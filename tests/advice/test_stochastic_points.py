"""Stochastic reference points and the ICES advice rule, against exact and plain calculations."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import age_stock, command, walking_stock
from support.known_stocks import aged, fit_of, policy, schaefer, series
from support.walking_stock import MATURITY, WEIGHT, M

import bayesfish
from bayesfish import text
from bayesfish.advice import stochastic_points as module
from bayesfish.advice.catch_options import projection_runner
from bayesfish.advice.closed_loop import evaluate
from bayesfish.advice.forecasting import with_advice
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.errors import InputError
from bayesfish.families.age.forecast.long_run import _patterns
from bayesfish.families.age.forecast.stock_recruit import stock_recruit
from bayesfish.families.protocol import LongRunStock, family_of

BLIM, BTRIGGER = 3000.0, 4500.0
LANDED = np.array([0, 0.4, 1, 1, 1])
LEVELS = {"Blim": BLIM, "Btrigger": BTRIGGER}


def walking(count=2, **values):
    fit = fit_of(walking_stock.simulated(), count, **values)
    return bayesfish.Fit(
        walking_stock.template({"fleet.all.landed_share": LANDED.tolist()}), fit.tree, fit.run
    )


def points_of(fit, **keys):
    assessment = with_advice(fit, {"reference_points": LEVELS | keys})
    return ReferenceLevels(assessment, fit.draws).stochastic


def per_recruit(F, selected):
    """Landings, catch and spawners."""
    Z = M + F * selected
    N = np.exp(Z - Z.cumsum())
    N[-1] /= 1 - np.exp(-Z[-1])
    caught = N * F * selected / Z * (1 - np.exp(-Z)) * WEIGHT
    return caught @ LANDED, caught.sum(), N * np.exp(-0.4 * F * selected) @ (WEIGHT * MATURITY)


@pytest.mark.parametrize(("maximise", "column"), [("landings", 0), ("catch", 1)])
def test_with_no_error_they_are_the_equilibrium_points(maximise, column):
    fit = walking(recruitment=5000.0, spawning_biomass=1e4)
    found = points_of(
        fit, Blim=500.0, Btrigger=700.0, Fcv=0.0, survival_error=False, replicates=20,
        selectivity_years=[2015, 2015], maximise=maximise,
    )  # fmt: skip
    F = fit.draws["F_at_age"].values[0, -1]

    def steady(target, what):
        return 5000 * per_recruit(target, F / F[1:4].mean())[what]

    best = optimize.minimize_scalar(lambda x: -steady(x, column), bounds=(0, 2), method="bounded")
    lower, upper = (
        optimize.brentq(lambda x: steady(x, column) + 0.95 * best.fun, *ends)
        for ends in ((0, best.x), (best.x, 5))
    )
    Flim = optimize.brentq(lambda x: steady(x, 2) - 500, 0, 5)
    assert upper < Flim
    wanted = {"Fmsy_stochastic": best.x, "Fmsy_lower": lower, "Fmsy_upper": upper, "Flim": Flim}
    wanted["Fp05"] = Flim * 700 / 500
    assert {name: found.values[name] for name in wanted} == pytest.approx(wanted, rel=0.01)
    assert found.table["yield"][0] == pytest.approx(-best.fun, rel=1e-3)
    assert found.yield_name == maximise


def test_with_its_own_curve_and_no_error_Fmsy_is_the_assessments():
    """With three fleets, and spawning after some of the year's mortality."""
    simulation = age_stock.simulated({"population.recent_years": 1})
    fit = fit_of(simulation, 2, sigma_R=0.0)
    Bmsy, Fmsy, MSY = (float(simulation.truth[x]) for x in ("Bmsy", "Fmsy", "MSY"))
    found = points_of(
        fit, Blim=Bmsy / 4, Btrigger=Bmsy, Fcv=0.0, selectivity_years=[2020, 2020], replicates=20
    )
    best = found.table.iloc[0]
    assert [best["value"], best["yield"], best["stock"]] == pytest.approx([Fmsy, MSY, Bmsy], 0.005)


def plain_long_run(truth, target, trigger, Fcv, weights, rng, count=3000):
    """Landings and spawners in the last of 60 years, written out from the manual."""
    S, R = truth["spawning_biomass"].values[:-2], truth["recruitment"].values[1:-1]
    past = np.log(R / np.minimum(S / BLIM, 1))
    level, sd, centred = past.mean(), past.std(ddof=1), past - past.mean()
    rho = centred[1:] @ centred[:-1] / (centred @ centred)
    F = truth["F_at_age"].values[-5:]
    patterns, sd_N = F / F[:, 1:4].mean(axis=1, keepdims=True), np.array([0.3, 0.3, 0.15, 0.15])
    shocks = np.outer(sd_N, sd_N) * 0.5 ** abs(np.subtract.outer(range(4), range(4))) * (1 - 0.7**2)
    N, spawners = np.tile(truth["final_numbers"].values, (count, 1)), np.full(count, S[-1])
    luck, error, survival, Fbar = np.zeros(count), np.zeros(count), 0, np.full(count, target)
    for _ in range(60):
        luck = rho * luck + rng.normal(0, sd * (1 - rho**2) ** 0.5, count)
        error = 0.6 * error + rng.normal(0, Fcv, count)
        N[:, 0] = np.minimum(spawners / BLIM, 1) * np.exp(level + luck)
        selected, weight = rng.choice(patterns, count), rng.choice(weights, count)
        seen = (N * np.exp(-0.4 * Fbar[:, None] * selected) * weight) @ MATURITY
        Fbar = target * np.minimum(seen / trigger, 1) * np.exp(error)
        F = Fbar[:, None] * selected
        spawners = (N * np.exp(-0.4 * F) * weight) @ MATURITY
        landings = (N * F / (F + M) * (1 - np.exp(-F - M)) * weight) @ LANDED
        left = N * np.exp(-F - M)
        survival = 0.7 * survival + rng.multivariate_normal(np.zeros(4), shocks, count)
        N[:, 1:] = np.column_stack([left[:, :3], left[:, 3] + left[:, 4]]) * np.exp(survival)
    return landings, spawners


def test_the_futures_are_those_of_a_plain_simulation():
    growth = np.array([0.6, 1.4, 1.0])
    by_year = pd.Series(1.0, walking_stock.YEARS)
    by_year.loc[2003:2005] = growth
    table = pd.DataFrame(np.outer(by_year, WEIGHT), by_year.index, walking_stock.AGES)
    table = table.stack().rename_axis(["year", "age"]).reset_index(name="kg")
    keys = LEVELS | {"Fcv": 0.3, "Fphi": 0.6, "biology_years": [2003, 2005]}
    changes = {"reference_points": keys, "fleet.all.landed_share": LANDED.tolist()}
    changes["population.weight"] = {"file": "w.csv", "column": "kg"}
    assessment = walking_stock.template(changes, tables={"w.csv": table})
    stock = family_of(assessment).long_run_stock(assessment, walking(400).draws)
    F, triggers, errors = np.array([[0.3, 0.6, 0.3], [0, 9000, 0], [1, 1, 0]])
    rng, truth = np.random.default_rng(1), walking_stock.simulated().truth
    for i, found in enumerate(zip(*stock.run(F, triggers, errors), strict=True)):
        plain = plain_long_run(
            truth, F[i], triggers[i] + 1e-9, 0.3 * errors[i], np.outer(growth, WEIGHT), rng
        )
        for ours, theirs in zip(np.log(found), np.log(plain), strict=True):
            assert ours.mean() == pytest.approx(theirs.mean(), abs=0.1 * theirs.std())
            assert ours.std() == pytest.approx(theirs.std(), rel=0.06)


def long_run_of(fit, F, has_error, **keys):
    assessment = with_advice(fit, {"reference_points": LEVELS | keys})
    stock = family_of(assessment).long_run_stock(assessment, fit.draws)
    return [each[0] for each in stock.run(np.array([F]), np.zeros(1), np.array([has_error]))]


def test_Fcv_is_the_sd_of_the_shocks_to_log_F():
    """At an F too small to matter to the stock, the yield varies as F does."""
    fit = walking(300, recruitment=5000.0, spawning_biomass=1e4)
    keys = {"Fcv": 0.3, "Fphi": 0.6, "survival_error": False, "selectivity_years": [2015, 2015]}
    logs = np.log(long_run_of(fit, 1e-4, 1, **keys)[0])
    assert logs.std() == pytest.approx(0.3 / 0.8, rel=0.03)
    assert np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)


def test_fish_that_survive_release_are_left_out_of_the_pattern():
    released = {"F": "random_walk", "catch_log_sd": 0.1, "surviving_share": [0.9, 0.6] + [0.0] * 7}
    changes = {f"fleet.trawl.{key}": value for key, value in released.items()}
    fit = fit_of(age_stock.simulated(changes), 1)
    by_fleet = _patterns(fit.assessment.design, fit.draws, np.array([27, 29]))
    wanted = (fit.draws["F_at_age"] / fit.draws["F"]).values[:, [27, 29]]
    assert_allclose(by_fleet.sum(axis=2), wanted, rtol=1e-5)


def test_a_hockey_stick_is_set_to_each_draws_own_history():
    rng = np.random.default_rng(0)
    S = np.exp(rng.uniform(6, 9, (2, 16)))
    R = np.roll([[100], [400]] * np.minimum(S / [[1500], [2500]], 1), 1, axis=1)
    R[:, :3] = 1e9
    fit = walking(spawning_biomass=S, recruitment=R)
    keys = LEVELS | {"recruitment": "fitted_break", "recruitment_years": [2004, 2015]}
    assessment = with_advice(fit, {"reference_points": keys})
    found = stock_recruit(assessment.design, fit.draws, assessment.settings.reference_points)
    assert_allclose(found.values["breakpoint"], [1500, 2500], rtol=0.02)
    assert_allclose(np.exp(found.shift), [100, 400], rtol=0.02)
    assert (found.sd < 0.01).all()


def test_the_assessments_own_curve_keeps_its_mean_and_error():
    fit = fit_of(aged(), 2)
    assessment = with_advice(fit, {"reference_points": LEVELS})
    found = stock_recruit(assessment.design, fit.draws, assessment.settings.reference_points)
    recruits = found.recruits(fit.draws["B0_initial"].values, np.array([0, 1]))
    assert_allclose(recruits, 50_000 * np.exp(np.array([0, 0.5]) - 0.5**2 / 2))


class KnownCurves(LongRunStock):
    """Yield peaks at F = 0.4, and the log stock is normal about a line."""

    yield_name = "catch"

    def __init__(self, count, seed):
        self.scores = np.random.default_rng(seed).standard_normal((1, count))

    def describe(self):
        return ""

    def run(self, F, trigger, has_error):
        F, slope = F[:, None, None], np.where(trigger > 0, 4.0, 3.0)[:, None, None]
        return F * np.exp(-F / 0.4 + 0 * self.scores), BLIM * np.exp(
            1.6 - slope * F + 0.3 * self.scores
        )


def test_the_cap_and_the_monte_carlo_error(monkeypatch):
    fit, tables = walking(), []
    for seed in range(8):
        monkeypatch.setattr(
            type(family_of(fit.assessment)),
            "long_run_stock",
            lambda _, __, draws, seed=seed: KnownCurves(draws.sizes["sample"], seed),
        )
        tables.append((found := points_of(fit)).table.set_index("name"))
    mean = pd.concat(tables)[["value", "mc_error"]].groupby("name").mean()
    Fp05 = (1.6 + 0.3 * stats.norm.ppf(0.05)) / 4
    lower = optimize.brentq(lambda F: F * np.exp((Fp05 - F) / 0.4) - 0.95 * Fp05, 0, Fp05)
    wanted = [Fp05, lower, Fp05, 0.4, Fp05, 1.6 / 3]
    assert_allclose(mean["value"][list(module.RATES)], wanted, rtol=0.02)
    for name, risk, slope in (("Fp05", 0.05, 4), ("Flim", 0.5, 3)):
        exact = (
            (risk * (1 - risk) / 1000) ** 0.5 / stats.norm.pdf(stats.norm.ppf(risk)) * 0.3 / slope
        )
        assert mean["mc_error"][name] == pytest.approx(exact, rel=0.25)
    assert "held down" in found.notes[0]


def test_poor_recent_recruitment_is_pointed_out():
    recruits = np.where(np.arange(16) < 5, 8000.0, 1000.0)
    fit = walking(recruitment=[recruits], spawning_biomass=5000.0)
    keys = {"replicates": 20, "Blim": 1500.0}
    # Four of the 14 classes are eight times the rest, and 8 ** (-4 / 14) is 0.55.
    assert "2006-2015 were only 55%" in points_of(fit, **keys).notes[-1]
    recent = points_of(fit, **keys, recruitment_years=[2006, 2015])
    assert "were only" not in " ".join(recent.notes)


def test_a_Blim_that_the_unfished_stock_cannot_hold_gives_no_advice():
    keys = {"Blim": 1e5, "Btrigger": 1e5, "replicates": 20}
    assert "never been as high as Blim" in points_of(walking(), **keys).notes[0]
    keys["recruitment"] = "fitted_break"
    with pytest.raises(InputError, match="Even with no fishing"):
        bayesfish.forecast(walking(), set={"reference_points": keys})


@cache
def first_year(scale, **keys):
    """F, and spawners in that year and the next, of a stock of this size that has no error."""
    truth = aged().truth
    fit = fit_of(aged(), 1, final_numbers=[scale * truth["final_numbers"].values], sigma_R=0.0)
    rule = policy("ices", **{"F": 0.3, "trigger": 4e4, "limit": 2e4} | keys)
    assessment = with_advice(fit, {"policy": [rule]})
    run = projection_runner(ReferenceLevels(assessment, fit.draws), 1)
    years = run(assessment.policies[0], assessment.scenarios[0])
    projector = family_of(assessment).projector(
        assessment, fit.draws, assessment.policies[0], assessment.scenarios[0]
    )
    seen = projector.open_year(np.random.default_rng(0))["spawning_biomass", ""][0]
    F = next(years)[1]["F", ""]
    projector.fish(F, np.array([np.nan]))
    projector.open_year(np.random.default_rng(0))
    return F[0], seen, projector.fish(F, np.array([np.nan]))["spawning_biomass", ""][0]


def test_the_advice_rule():
    _, seen, _ = first_year(1.0)
    assert first_year(1.0, trigger=float(seen), limit=float(seen))[0] == 0.3
    F, _, after = first_year(1.0, trigger=2 * float(seen), limit=0.0)
    assert pytest.approx(0.15) == F
    F, _, lifted = first_year(1.0, trigger=2 * float(seen), limit=1.05 * float(after))
    assert 0 < F < 0.15
    assert lifted == pytest.approx(1.05 * after, rel=1e-4)
    high = {"trigger": 3 * float(seen), "limit": 2 * float(seen)}
    assert first_year(1.0, **high)[0] == 0
    assert first_year(1.0, **high, min_catch=100.0, buffer=0.9, closed_below=0.0)[0] == 0


def test_they_come_from_a_stored_fit_and_can_be_named(tmp_path):
    fit = walking_stock.simulated()
    fit_of(fit, 4).save(tmp_path / "fit.nc")
    advice = tmp_path / "advice.toml"
    advice.write_text(
        f"[reference_points]\nBlim = {BLIM}\nBtrigger = {BTRIGGER}\nreplicates = 40\n"
        '[forecast]\nyears = 2\ninterim_F = ["Fmsy_lower"]\n'
    )
    done = command("forecast", tmp_path, "--advice", advice, columns=80)
    assert done.status == 0, done.err
    assert "ICES advice rule" in done.out and "Fp05" in done.out
    stock = bayesfish.open_fit(tmp_path).draws["spawning_biomass"][:, -1]
    below = [text.percent(float((stock < level).mean())) for level in (BTRIGGER, BLIM)]
    assert "Btrigger is {}, and below Blim, {}.".format(*below) in " ".join(done.out.split())
    assert max(map(len, done.out.splitlines()[:-1])) <= 80
    points = pd.read_csv(tmp_path / "reference_points.csv").set_index("name")["value"]
    options = pd.read_csv(tmp_path / "catch_options.csv").assign(group="")
    at_Fmsy = options[options["policy"] == "Fmsy_stochastic"]
    assert series(at_Fmsy, "F", column="median")[0] == pytest.approx(points["Fmsy_stochastic"], 0.3)
    table = pd.read_csv(tmp_path / "forecast.csv").assign(group="")
    assert series(table, "F")[0] == pytest.approx(points["Fmsy_lower"], rel=1e-4)
    assert len(series(table, "P_below_Blim"))


def test_closed_loops_use_the_points_of_the_whole_fit():
    exact = {"name": "p", "method": "noisy_estimate", "log_sd": 0.0}
    changes = {
        "reference_points": LEVELS | {"replicates": 20},
        "procedure": [exact | {"policy": {"rule": "ices", "trigger": 0.0, "limit": 0.0}}],
        "mse": {"years": 2, "replicates": 2},
    }
    fit = walking(6, sigma_N=np.linspace([0.1, 0.1], [0.3, 0.3], 6))
    Fmsy = points_of(fit, replicates=20).values["Fmsy_stochastic"]
    assert_allclose(series(evaluate(fit, set=changes).trajectories, "F"), Fmsy)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reference_points": {"Blim": 2.0, "Btrigger": 1.0}}, "not be below Blim"),
        ({"reference_points": LEVELS | {"biology_years": [1950, 1960]}}, "within 2001-2015"),
        ({"reference_points": LEVELS | {"recruitment_years": [2013, 2015]}}, "five year classes"),
        ({"reference_points": LEVELS | {"recruitment": "assessment"}}, "never falls"),
        ({"policy": [policy("ices")]}, r"needs a \[reference_points\]"),
    ],
)
def test_bad_settings_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        walking_stock.template(changes)


def test_other_models_refuse_them():
    for changes in (
        {"reference_points": LEVELS},
        {"policy": [policy("ices", F=1, trigger=2, limit=1)]},
    ):
        with pytest.raises(InputError, match="the age model"):
            with_advice(schaefer([500]), changes)
