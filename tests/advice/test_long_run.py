"""Long-run performance, its Monte Carlo errors, and the search."""

import numpy as np
import pytest
from scipy import signal, stats
from support.known_stocks import K, R, aged, fit_of, policy, schaefer, series

import bayesfish
from bayesfish.advice.performance import mc_error
from bayesfish.advice.policy_search import Frontier, Trial
from bayesfish.reporting.performance import with_error


def long_run(fit, keys, seed=1, scenario=(), **settings):
    changes = {"policy": [keys], "long_run": settings, "scenario": list(scenario)}
    table = bayesfish.forecast(fit, set=changes | {"forecast.years": 1}, seed=seed).long_run
    return table[table["group"] == ""].set_index("quantity")


def steady(fit, F):
    mean = [{"name": "no noise", "recruitment": "mean"}]
    keys = policy("constant_F", F=F)
    return long_run(fit, keys, scenario=mean, settling_years=300, years=2, replicates=2)["mean"]


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_fishing_at_Fmsy_settles_at_Bmsy_and_yields_MSY(curve):
    fit, truth = fit_of(aged(curve)), aged(curve).truth
    found = steady(fit, "Fmsy")
    assert found["spawning_biomass"] == pytest.approx(truth["Bmsy"].item(), rel=1e-6)
    assert found["catch"] == pytest.approx(truth["MSY"].item(), rel=1e-6)
    assert found[["B_Bmsy", "F_Fmsy", "P_green"]].tolist() == pytest.approx([1, 1, 1], rel=1e-6)
    for times in (0.97, 1.03):
        assert steady(fit, {"of": "Fmsy", "times": times})["catch"] < found["catch"]
    assert steady(fit, 0)["spawning_biomass"] == pytest.approx(truth["B0"].item(), rel=1e-6)


def test_per_recruit_points_have_their_meaning_in_a_projection():
    fit, truth = fit_of(aged("mean")), aged("mean").truth

    def slope(F):
        return (steady(fit, F + 1e-5)["catch"] - steady(fit, F)["catch"]) / 1e-5

    assert steady(fit, "F40")["spawning_biomass"] / truth["B0"] == pytest.approx(0.4, rel=1e-6)
    assert slope(truth["F01"].item()) / slope(0.0) == pytest.approx(0.1, abs=1e-3)
    assert slope(truth["Fmax"].item()) / slope(0.0) == pytest.approx(0, abs=1e-3)


def test_statistics_equal_those_of_a_plain_simulation():
    start, sd, rng = np.linspace(300, 900, 200), 0.25, np.random.default_rng(1)
    stocks, catches, biomass = [], [], start
    for _ in range(3 + 12 + 1):
        biomass = biomass * np.exp(sd * rng.standard_normal(200))
        catch = np.clip(0.5 * (biomass - 350), 0, 120)
        stocks.append(biomass)
        catches.append(catch)
        biomass = biomass + R * biomass * (1 - biomass / K) - catch
    stock, catch = np.array(stocks[4:]), np.array(catches[3:-1])
    expected = {
        "catch": catch.mean(),
        "catch_cv": np.sqrt(catch.var(axis=0, ddof=1).mean()) / catch.mean(),
        "catch_change": np.abs(np.diff(catch, axis=0)).mean() / catch.mean(),
        "biomass": stock.mean(),
        "P_closed": (catch == 0).mean(),
        "P_at_cap": (catch == 120).mean(),
        "P_below_low": (stock < 300).mean(),
        "P_worst_year_below_low": (stock < 300).mean(axis=1).max(),
        "P_ever_below_low": (stock < 300).any(axis=0).mean(),
    }
    keys = policy("cutoff_slope", cutoff=350, slope=0.5, max_catch=120)
    found = long_run(schaefer(start, sd), keys, settling_years=3, years=12, replicates=200)["mean"]
    assert min(expected.values()) > 0.01
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_errors_match_the_spread_between_seeds():
    fit, keys = schaefer([400], 0.2), policy("constant_F", F=0.22)
    runs = [
        long_run(fit, keys, seed, settling_years=0, years=30, replicates=200) for seed in range(60)
    ]
    for name in ("catch", "catch_cv", "catch_change", "P_below_low", "P_ever_below_low"):
        means, errors = np.array([each.loc[name, ["mean", "mc_error"]] for each in runs], float).T
        assert errors.mean() / means.std(ddof=1) == pytest.approx(1, abs=0.25), name


def test_errors_allow_for_autocorrelated_and_repeated_draws():
    noise = np.random.default_rng(1).standard_normal((200, 4000))
    for chains in (signal.lfilter([1], [1, -0.8], noise), noise[:, :400].repeat(10, axis=1)):
        stated = np.mean([mc_error(chain) for chain in chains])
        assert stated == pytest.approx(chains.mean(axis=1).std(), rel=0.15)


def test_a_failed_draw_never_counts_as_safe():
    found = long_run(schaefer([800, np.nan]), policy("constant_F", F=0.1), replicates=2)["mean"]
    assert found.filter(like="below").isna().tolist() == [True] * 3


def searched(fit, keys, changes=None, **search):
    result = bayesfish.forecast(fit, set={"policy": [keys | {"search": search}], **(changes or {})})
    return result.search.set_index("basis")


@pytest.mark.parametrize(
    ("limit", "high", "F", "bound"),
    [
        (100, 0.39, 0.2, "yield"),
        (700, 0.39, 0.12, "risk"),
        (100, 0.1, 0.1, "range"),
        (1100, 0.39, np.nan, "unreachable"),
    ],
)
def test_search_without_noise(limit, high, F, bound):
    changes = {
        "limit.low.level": limit,
        "long_run": {"replicates": 2, "settling_years": 80, "years": 2},
    }
    keys = policy("constant_F", F=0.1)
    found = searched(schaefer([500]), keys, changes, vary="F", between=[0, high], risk=0.1)
    assert found.loc["posterior", "value"] == pytest.approx(F, abs=0.001, nan_ok=True)
    assert found.loc["posterior", "bound_by"] == bound


def test_search_varies_the_multiple_of_a_reference_point():
    changes, keys = {"long_run": {"replicates": 2, "years": 2}}, policy("constant_F", F="Fmsy")
    found = searched(schaefer([500]), keys, changes, vary="F", between=[0, 1.7], risk=0.1)
    assert found.loc["posterior", "value"] == pytest.approx(1, abs=0.005)


def test_next_years_catch_and_the_risk_that_point_estimates_miss():
    """With biomass uniform and no noise, the risk of each catch is known exactly."""

    def grown(biomass):
        return biomass + R * biomass * (1 - biomass / K)

    fit, keys = schaefer(np.linspace(300, 700, 2001)), policy("constant_catch", catch=0)
    found = searched(fit, keys, vary="catch", between=[0, 400], risk=0.1, period="next_year")
    assert found["value"].tolist() == pytest.approx([grown(340) - 300, grown(500) - 300], abs=1)
    assert found["risk"].tolist() == pytest.approx([0.1, 0.5], abs=0.003)


def test_search_agrees_with_the_decision_table():
    fit, keys = schaefer([500] * 4000, 0.2), policy("constant_catch", catch=0)
    search = {"vary": "catch", "between": [0, 200], "risk": 0.2, "period": "forecast"}
    found = searched(fit, keys, {"forecast.years": 4}, measure="worst_year", **search).iloc[0]
    chosen = {"policy": [keys | {"catch": float(found["value"])}], "forecast.years": 4}
    risks = series(bayesfish.forecast(fit, set=chosen).table, "P_below_low")
    assert risks[1:].max() == found["risk"] == pytest.approx(0.2, abs=0.003)


def test_search_where_risk_falls_as_the_value_rises():
    def evaluate(cutoff):
        return Trial(cutoff, 10 - cutoff, 0, stats.norm.sf(cutoff - 3), 0)

    best, bound = Frontier(evaluate, 0, 10).best(0.05)
    assert (best.value, bound) == (pytest.approx(3 + stats.norm.isf(0.05), abs=0.02), "risk")
    assert best.risk <= 0.05


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ({"vary": "f"}, "no single number 'f'. Did you mean 'F'"),
        ({"vary": "max_catch"}, "no single number 'max_catch'"),
        ({"between": [1, 0]}, "the smaller first"),
        ({"risk": 5}, "below 1"),
        ({"limit": "lo"}, "Did you mean 'low'"),
        ({"scenario": "wet"}, "Use one of 'base'"),
        ({"vary": "cutoff", "between": [0, 500]}, "at 500 the cutoff is above the trigger"),
        ({"vary": "max_change"}, "max_change cannot be 0"),
    ],
)
def test_faults_in_a_search(search, words):
    keys = policy("hockey_stick", F=0.2, trigger=400, max_change=0.2)
    with pytest.raises(bayesfish.InputError, match=words):
        searched(schaefer([500]), keys, **{"vary": "F", "between": [0, 1], "risk": 0.1} | search)


@pytest.mark.parametrize(
    ("value", "error", "as_percent", "shown"),
    [
        (207.56, 2.8, False, "208 ± 3"),
        (791.0, 9.7, False, "790 ± 10"),
        (12345.0, 230.0, False, "12,300 ± 200"),
        (35.363, 3e-12, False, "35.4"),
        (0.1011, 0.0053, True, "10.1 ± 0.5%"),
        (0.00002, 0.00002, True, "<0.1%"),
        (0.0, 0.0, True, "0%"),
    ],
)
def test_figures_are_rounded_to_their_error(value, error, as_percent, shown):
    assert with_error(value, error, as_percent=as_percent) == shown
