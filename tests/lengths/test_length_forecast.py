"""Reference points and forecasts of the length form, against its own fitted years."""

import itertools
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import length_stock
from support.length_stock import table

import bayesfish
from bayesfish.advice.catch_options import last_catches, projection_runner
from bayesfish.advice.forecasting import forecast_of
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.scenarios import evenly_spaced_draws
from bayesfish.families.protocol import family_of
from bayesfish.inference.groups import expanded
from bayesfish.inference.predictive import draw
from bayesfish.inputs.document import overridden

CLOSE = 2e-6  # the fit keeps its schedules in single precision
LAST, END = 2008, 2010
DEVIATIONS = table(lambda x: 0.5 * np.sin(x.year), year=range(2001, END + 2))
SHRIMP_F = 0.3
STRUCTURES = {
    "areas": {},
    "mid-season": {
        "population.harvest": "mid_season",
        "population.max_F": 0.9,
        "population.spawning_time": 0.5,
        "population.settlement": [
            {"time": 0.7, "area": 2},
            {"time": 2.1},
            {"time": 1.3, "age": 0},
            {"time": 0.8, "age": 1},
        ],
        "population.first_mature_age": 0,
        "population.mortality_before_spawning": 0.8,
        "population.recruitment": "ricker",
        "population.F_ages": [2, 5],
        "fleet.shrimp.counts_in_yield": False,
        "priors.regime": -0.2,
    },
    "platoons": {
        "population.platoons": [1, 3, 1],
        "population.patterns": 2,
        "population.spawning_time": 0.0,
        "population.settlement": [{}, {"pattern": 2}],
        "population.areas": 1,
        "fleet.line.area": 1,
        "population.movement": [],
        "priors.K_pattern2": 0.35,
    },
}
EVERY_STRUCTURE = [
    name if name == "mid-season" else pytest.param(name, marks=pytest.mark.validate)
    for name in STRUCTURES
]


def parts(structure, last):
    """The full stock with one survey, known year classes and a steady bycatch, to year `last`."""
    document, tables = length_stock.full_parts()
    for key in ("discards", "mean_size", "size_at_age", "ageing", "composition"):
        del document[key]
    document["index"] = document["index"][:1]
    tables["shrimp"] = table(lambda x: x.season - 1.0, year=range(2001, END + 1), season=[1, 2])
    tables["survey"] = table(2000.0, year=range(2002, END + 1), season=[2])
    changes = {
        "population.initial_ages": "equilibrium",
        "population.year_classes": [],
        "population.known_deviations": {"file": "deviations"},
        "population.biomass_percent": [30],
        "fleet.line.catch_log_sd": 0.0,
        "fleet.shrimp.future_F": "constant",
        "priors.F_shrimp": SHRIMP_F,
        "priors.lsel_trawl_peak": 36.0,
        "priors.sel_line_at50": 3.0,
        "priors.ret_trawl_at50": 28.0,
        "priors.steepness": 0.8,
        "priors.log_R0": 10.5,
    }
    cut = {name: rows[rows["year"] <= last] for name, rows in tables.items()}
    cut |= {f"later_{name}": tables[name][tables[name]["year"] > last] for name in tables}
    return overridden(document, changes | STRUCTURES[structure]), cut | {"deviations": DEVIATIONS}


def drawn(assessment, count=3, given=None):
    model = bayesfish.build_model(assessment)
    free = draw(model, model.free_RVs, {}, count, np.random.default_rng(1))
    free = {name: x if given is None else given[name].to_numpy() for name, x in free.items()}
    return expanded(assessment, model, free, count)


KNOWN = {
    "fleet.trawl.future_catch": {"file": "later_trawl"},
    "fleet.trawl.future_catch_is": "landings",
    "fleet.line.future_catch": {"file": "later_line"},
    "population.overfishing_F": "F40",
}


def shortened(structure, changes=None, **tables):
    """Any changes must leave the fit as it is."""
    return length_stock._loaded(parts(structure, LAST), changes, tables)


@cache
def draws_of(structure):
    return drawn(shortened(structure, KNOWN))


def years_ahead(assessment, draws, F=0.0, catch=np.nan, policy=0):
    projector = family_of(assessment).projector(
        assessment, draws, assessment.policies[policy], assessment.scenarios[0]
    )
    rng, zeros = np.random.default_rng(0), np.zeros(draws.sizes["sample"])
    while True:
        outcomes = projector.open_year(rng) | projector.fish(zeros + F, zeros + catch)
        yield {"_".join(filter(None, key)): x for key, x in outcomes.items()} | projector.indices()


def year_ahead(count, *args, **keys):
    return next(itertools.islice(years_ahead(*args, **keys), count, None))


@pytest.mark.parametrize("structure", EVERY_STRUCTURE)
def test_known_catches_and_year_classes_carry_the_stock_as_the_fit_does(structure):
    short, draws = shortened(structure, KNOWN), draws_of(structure)
    whole = drawn(length_stock._loaded(parts(structure, END), {}, {}), given=draws)
    assert short.interim_years == END - LAST
    for year, found in zip((LAST + 1, END), years_ahead(short, draws, F=0.7), strict=False):
        fitted = whole.sel(year=year, stock_year=year)
        for name in (
            *("spawning_biomass", "biomass", "recruitment", "F"),
            *("catch", "landings", "discards", "exploitation"),
        ):
            assert_allclose(found[name], fitted[name], rtol=CLOSE, err_msg=name)
        by_fleet = [found[f"catch_{name}"] for name in ("trawl", "line", "shrimp")]
        assert_allclose(np.transpose(by_fleet), fitted["catch_by_group"], rtol=CLOSE)
        expected = whole["index_survey_expected"][:, year - 2002]
        assert_allclose(found["index_survey"][0], expected, rtol=CLOSE)


MEAN = {"scenario": [{"name": "mean", "recruitment": "mean"}]}


@pytest.mark.parametrize("structure", EVERY_STRUCTURE)
def test_each_reference_F_settles_at_its_stock_and_catch(structure):
    assessment, draws = shortened(structure, MEAN), draws_of(structure)

    def settled(F):
        return year_ahead(300, assessment, draws, F=F.to_numpy())

    for F, stock, catch in (
        ("Fmsy", "Bmsy", "MSY"),
        ("F_B30", "B_at_F_B30", "catch_at_F_B30"),
        ("F40", "B_at_F40", "catch_at_F40"),
    ):
        found = settled(draws[F])
        assert (draws[catch] > 0).all()
        assert_allclose(found["spawning_biomass"], draws[stock], rtol=CLOSE)
        assert_allclose(found["catch"], draws[catch], rtol=CLOSE)
        assert_allclose(found["exploitation"], draws[f"exploitation_at_{F}"], rtol=CLOSE)
    assert_allclose(draws["B_at_F_B30"], 0.3 * draws["B0"], rtol=CLOSE)
    assert all((settled(x * draws["Fmsy"])["catch"] < draws["MSY"]).all() for x in (0.98, 1.02))

    no_bycatch = shortened(structure, MEAN | {"fleet.shrimp.relative_F": 0.0})
    unfished = year_ahead(300, no_bycatch, draws)
    assert_allclose(unfished["spawning_biomass"], draws["B0"], rtol=CLOSE)
    assert_allclose(unfished["biomass"], draws["unfished_biomass"], rtol=CLOSE)
    per_recruit = [x["spawning_biomass"] / x["recruitment"] for x in (found, unfished)]
    assert_allclose(per_recruit[0] / per_recruit[1], 0.4, rtol=CLOSE)


@pytest.mark.parametrize("structure", EVERY_STRUCTURE)
def test_a_catch_is_met_with_what_known_catches_and_bycatch_leave(structure):
    draws, one_known = draws_of(structure), dict(list(KNOWN.items())[:2])
    assessment = shortened(structure, one_known)
    found = year_ahead(0, assessment, draws, catch=1200.0)
    assert assessment.interim_years == 0
    assert_allclose(found["catch"], 1200)
    assert_allclose(found["landings_trawl"], 40 + 15 * 9 + 40 + 30 * 9, rtol=CLOSE)
    too_much = year_ahead(0, shortened(structure), draws, catch=1e9)
    assert (too_much["catch"] < 2 * too_much["biomass"]).all()


@pytest.mark.parametrize("structure", EVERY_STRUCTURE)
def test_an_allocation_shares_what_the_bycatch_leaves(structure):
    shares = {"trawl": 0.25, "line": 0.75}
    policy = {"name": "split", "rule": "constant_catch", "catch": 500.0, "allocation": shares}
    assessment = shortened(structure, {"policy": [policy]})
    found = year_ahead(1, assessment, draws_of(structure), catch=500.0)
    assert_allclose(found["catch"], 500, rtol=CLOSE)
    assert_allclose(found["catch_line"], 3 * found["catch_trawl"], rtol=CLOSE)


def test_relative_F_sets_the_fleets_parts_and_a_constant_F_ignores_the_policy():
    draws = draws_of("mid-season")
    only_line = {"fleet.trawl.relative_F": 0.0, "fleet.line.relative_F": [0.0, 2.0]}
    found = year_ahead(0, shortened("mid-season", only_line), draws, F=0.05)
    assert not found["catch_trawl"].any()
    assert_allclose(found["catch"], found["catch_line"])
    idle = year_ahead(0, shortened("mid-season"), draws)
    assert idle["catch_shrimp"].all()
    assert not idle["catch"].any()
    halved = shortened("mid-season", {"fleet.shrimp.relative_F": [0, SHRIMP_F / 2]})
    assert_allclose(2 * year_ahead(0, halved, draws)["catch_shrimp"], idle["catch_shrimp"], 0.02)


def test_policies_start_after_the_known_catches_and_a_buffer_is_a_share_of_the_OFL():
    rule = {"name": "40-10", "rule": "hockey_stick", "F": {"of": "F40"}, "buffer": [0.9, 0.8]}
    rule |= {"trigger": {"of": "B0", "times": 0.04}, "cutoff": {"of": "B0", "times": 0.01}}
    assessment = shortened("mid-season", KNOWN | {"policy": [rule], "forecast.years": 2})
    levels = ReferenceLevels(assessment, draws_of("mid-season"))
    run = projection_runner(levels, 1)
    found = forecast_of(assessment.policies, levels, run, last_catches(levels), 1, True)
    means = found.table.query("group == ''").pivot(index="year", columns="quantity", values="mean")
    assert_allclose((means["catch"] / means["OFL"]).loc[END + 1 : END + 2], [0.9, 0.8])
    assert set(found.catch_options.query("quantity == 'catch'")["year"]) == {END + 1}


@cache
def varying():
    """M and selectivity change in 2016, and reference points keep to the years before."""
    late = {"blocks": [{"name": "late", "years": [2016, 2020]}]}
    changes = {
        "time_varying": {"M": late, "lsel_net_at50": late},
        "population.reference_years": {"biology": [2001, 2015], "selectivity": [2001, 2015]},
        "population.recruitment": "mean",
        "priors.M_late": 0.45,
        "priors.lsel_net_at50": 30.0,
        "priors.lsel_net_at50_late": 40.0,
        "priors.lsel_net_width": 8.0,
        "priors.R0": 20000.0,
        "priors.recruitment_autocorrelation": 0.6,
    }
    return changes, drawn(length_stock.simple(changes), 2)


def test_reference_years_and_forecast_years_each_have_their_own_means():
    changes, draws = varying()
    steady = {key: x for key, x in changes.items() if "late" not in key + repr(x)}
    usual = drawn(length_stock.simple(steady), given=draws, count=2)
    for name in ("B0", "F40", "F01", "catch_at_F40"):
        assert_allclose(draws[name], usual[name], rtol=CLOSE)
    assert_allclose(draws["future_M"], 0.45, rtol=CLOSE)
    assert_allclose(draws["F_recent"], draws["F"][:, -3:].mean("year"), rtol=CLOSE)


def test_a_multiplier_gives_the_fleet_the_F_that_it_has_at_the_reference_point():
    changes = varying()[0] | {"population.F_ages": [2, 4], "population.overfishing_F": "F40"}
    assessment = length_stock.simple(changes | {"population.target_F": "multiplier"})
    draws = drawn(assessment, given=varying()[1], count=2)
    early, late = (
        draws[f"{x}_dead"].to_numpy()[:, 0, 0, 0, 2:5].mean(axis=1) for x in ("reference", "future")
    )
    target = ReferenceLevels(assessment, draws).reference("F40")
    assert (late < 0.9 * early).all()
    assert_allclose(target / late, draws["F40"] / early, rtol=1e-5)
    year = year_ahead(0, assessment, draws, F=target)
    assert_allclose(year["OFL"], year["catch"], rtol=CLOSE)


def recruits(changes, years, **tables):
    """Over R0, by (year, draw)."""
    assessment = length_stock.simple(varying()[0] | changes, **tables)
    run = years_ahead(assessment, evenly_spaced_draws(varying()[1], 4000))
    return np.array([each["recruitment"] for each in itertools.islice(run, years)]) / 20000


def test_future_deviations_go_on_from_the_fit_with_its_spread_and_autocorrelation():
    found, draws = recruits({}, 12), varying()[1]
    deviations = np.log(found) + 0.5**2 / 2
    first = draws["recruitment_residual"].to_numpy()[:, -1]
    assert_allclose(deviations[0, [0, -1]], first)
    assert_allclose(deviations[1].reshape(2, -1).mean(axis=1), 0.6 * first, atol=0.03)
    assert_allclose([found[-1].mean(), deviations[-1].std()], [1, 0.5], atol=0.03)
    assert_allclose(np.corrcoef(deviations[-2:])[0, 1], 0.6, atol=0.04)


def test_year_classes_and_their_tables_reach_into_the_forecast():
    prior = {"dist": "lognormal", "median": 4000.0, "log_sd": 0.2, "reason": "A poor year."}
    classes = [{"years": [2022, 2022], "held": True}, {"years": [2025, 2025], "prior": prior}]
    changes = {f"population.{x}": {"file": x} for x in ("known_recruits", "sigma_R_multiplier")}
    found = recruits(
        changes | {"population.year_classes": classes},
        5,
        known_recruits=table(500.0, year=[2023]),
        sigma_R_multiplier=table(0.2, year=[2024]),
    )
    assert_allclose(found[1:3].T, np.tile([1, 500 / 20000], (4000, 1)))
    assert_allclose(np.log(found[3:]).std(axis=1), [0.1, 0.2], rtol=0.05)
    assert_allclose(np.median(found[4]), 4000 / 20000, rtol=0.02)


def test_scenarios_list_or_resample_recruits():
    listed = recruits({"scenario": [{"name": "low", "recruitment": [0.0, 2000.0]}]}, 3)
    assert_allclose(listed[:2].T, np.tile([0, 0.1], (4000, 1)))
    assert_allclose(listed[2].mean(), 1, atol=0.03)
    scenario = {"name": "past", "recruitment": "resample", "years": [2005, 2007]}
    found = recruits({"scenario": [scenario]}, 2)[:, :2000]
    past = varying()[1]["recruitment"].sel(stock_year=[2005, 2006, 2007])[0] / 20000
    assert_allclose(np.unique(found.round(9)), np.sort(past), rtol=CLOSE)
    found = recruits({"scenario": [scenario | {"recruitment": "past_mean"}]}, 2)[:, :2000]
    assert_allclose(found, past.mean(), rtol=CLOSE)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"population.overfishing_F": "F35"}, "overfishing_F.*no such reference F"),
        ({"population.overfishing_F": "B0"}, "overfishing_F"),
        ({"population.forecast_years": {"F": [1950, 1960]}}, "forecast_years.F.*2001"),
        ({"fleet.line.relative_F": 1.0}, "trawl.relative_F.*for all"),
        ({"fleet.line.relative_F": 0.0, "fleet.trawl.relative_F": 0.0}, "above 0"),
        ({"fleet.line.future_F": "constant", "fleet.trawl.future_F": "constant"}, "scaled"),
        ({"scenario": [{"name": "past", "recruitment": "resample"}]}, "is held"),
        (
            {"reference_points": {"Blim": 100.0, "Btrigger": 140.0}},
            r"reference_points.*without \[growth\]",
        ),
        (
            {
                "policy": [
                    {"name": "x", "rule": "constant_F", "F": 0.1, "allocation": {"shrimp": 1}}
                ]
            },
            "no fleet to allocate to 'shrimp'",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        shortened("areas", changes)
