"""Numbers at age, selectivity that varies by year, and other keys that imported stocks use."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import age_stock, assert_sound_density
from support.age_stock import AGES, WEIGHT, YEARS

import bayesfish
from bayesfish.checks.retrospective import peeled
from bayesfish.components.variation.graph import walk_components
from bayesfish.families.protocol import family_of
from bayesfish.inference import predictive

DRIFTING = {"form": "free", "ages": [1, 4], "variation": "random_walk"}
Q = [0.1, 0.2, 0.3]


def template(changes=None):
    cells = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"])
    numbers = pd.DataFrame({"n": 1000.0}, cells).reset_index()
    tables = age_stock.tables() | {"n.csv": numbers, "seen.csv": numbers.query("2 <= age <= 6")}
    del tables["ages.csv"]
    document = age_stock.document() | {"composition": []}
    document["fleet"][0] = {
        "name": "trawl",
        "catch_at_age": {"file": "n.csv", "column": "n"},
        "error_groups": [1, 3],
        "selectivity": DRIFTING,
    }
    del document["fleet"][2]
    document["index"][0] |= {"selectivity": {"same_as": "trawl"}, "extra_sd_adds_to": "sd"}
    eggs = {"file": "survey.csv", "column": "young"}
    document["index"][1] = {"name": "eggs", "values": eggs, "measure": "spawning_biomass"}
    seen = {"file": "seen.csv", "column": "n"}
    document["index_at_age"] = [{"name": "trip", "values": seen, "timing": 0.4, "flat_from_age": 4}]
    document["population"]["F_ages"] = [3, 6]
    return bayesfish.load(document, tables=tables, set=changes)


@pytest.fixture(scope="module")
def simulation():
    given = {"R0": 1e5, "M": 0.25, "log_F_trawl": np.log(0.2), "q_trip": Q, "extra_sd_survey": 0.15}
    return bayesfish.simulate(template(), parameters=given)


def test_observations_match_a_plain_projection(simulation):
    truth = simulation.truth
    selected = truth["selectivity_trawl"].to_numpy()
    trawl = 0.2 * selected / selected.mean(axis=1, keepdims=True)
    line = truth["selectivity_line"].to_numpy()[0]
    F = trawl + np.outer(truth["F_by_group"].sel(fleet="line"), line / line[2:6].mean())
    N, Z = np.zeros((len(YEARS), len(AGES))), F + 0.25
    N[:, 0], N[0, 1:] = truth["recruitment"][:-1], np.exp(truth["log_initial_numbers"])
    for y in range(len(YEARS) - 1):
        N[y + 1, 1:] = (N[y] * np.exp(-Z[y]))[:-1]
        N[y + 1, -1] += N[y, -1] * np.exp(-Z[y, -1])
    caught = N * trawl / Z * (1 - np.exp(-Z))
    np.testing.assert_allclose(truth["catch_trawl_age_9_expected"], caught[:, 8])
    np.testing.assert_allclose(truth["catch_by_group"].sel(fleet="trawl"), caught @ WEIGHT)
    np.testing.assert_allclose(truth["F"], F[:, 2:6].mean(axis=1))
    for age, q in ((2, Q[0]), (4, Q[2]), (6, Q[2])):
        seen = q * (N * np.exp(-0.4 * Z))[:, age - 1]
        np.testing.assert_allclose(truth[f"index_trip_age_{age}_expected"], seen)
    eggs = truth["q_eggs"] * truth["spawning_biomass"].sel(stock_year=YEARS[::2])
    np.testing.assert_allclose(truth["index_eggs_expected"], eggs)


def test_the_density_is_sound(simulation):
    assert_sound_density(peeled(simulation.assessment, 2000))


def test_a_peel_has_no_later_year(simulation):
    design = peeled(simulation.assessment, 2015).design
    assert max(data.years.max() for data in design.datasets) == design.years[-1] == 2015
    assert design.curves[0].labels[-1] == "trawl, 2015"


@pytest.mark.parametrize("steps", [1, 2, 30])
def test_walk_components_have_the_covariance_of_a_random_walk(steps):
    shapes, sizes = walk_components(steps)
    time = np.arange(1, steps + 1)
    np.testing.assert_allclose(shapes * sizes**2 @ shapes.T, np.minimum.outer(time, time))


@pytest.mark.parametrize("variation", ["random_walk", "independent"])
@pytest.mark.parametrize("sd", [0.2, {"dist": "uniform", "lower": 0.1999, "upper": 0.2001}])
def test_selectivity_varies_as_stated(variation, sd):
    varying = DRIFTING | {"variation": variation, "variation_years": [2001, 2010]}
    assessment = template({"fleet.trawl.selectivity": varying, "priors.sel_trawl_variation_sd": sd})
    model = bayesfish.build_model(assessment)
    variables = [rv for rv in model.free_RVs if rv.name.startswith("sel_trawl")]
    free = predictive.draw(model, variables, {}, 100, np.random.default_rng(0))
    (curves,) = predictive.values_of(model, [model["selectivity_trawl"]], free, 100)
    steps = np.diff(np.log(curves[:, assessment.design.curves[0].curve_of_year, :4]))
    moves = steps - free["sel_trawl_step"][:, None]
    moves = np.diff(moves, axis=1, prepend=0) if variation == "random_walk" else moves
    assert stats.kstest(moves[:, 10:20].ravel(), stats.norm(0, 0.2).cdf).pvalue > 0.001
    np.testing.assert_allclose(np.delete(moves, range(10, 20), axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("measure", ["biomass", "exploitable_biomass"])
def test_a_projection_repeats_the_fitted_year_and_its_surveys(measure):
    """Projected from a peel of the truth, at the true F and pattern, the last year comes back."""
    trawl = template().document["fleet"][0]
    trawl |= {"selectivity": DRIFTING | {"variation_years": [1992, 2010]}}
    whole = template(
        {"fleet": [trawl], "population.recent_years": 1, "index.survey.measure": measure}
    )
    truth = bayesfish.simulate(whole, parameters={"log_F_trawl": np.log(0.2), "q_trip": Q}).truth
    peel = peeled(whole, 2018)
    free = {rv.name: truth[rv.name].to_numpy() for rv in bayesfish.build_model(peel).free_RVs}
    free |= {"log_F_trawl": np.log(0.2), "log_recruitment": free["log_recruitment"][:-2]}
    draws = bayesfish.simulate(peel, parameters=free).truth.expand_dims("sample")
    projector = family_of(peel).projector(peel, draws, peel.policies[0], peel.scenarios[0])
    projector.open_year(np.random.default_rng(0))
    outcomes = projector.fish(draws["F_recent"].to_numpy(), np.array([np.nan]))
    assert outcomes["catch", ""][0] == pytest.approx(float(truth["catch"].sel(year=2019)))
    surveys = projector.indices()
    for data in whole.design.datasets:
        if data.role == "index":
            fitted = truth[f"{data.name}_expected"].to_numpy()[data.years == 2019]
            np.testing.assert_allclose(surveys[data.name][0], fitted)
    assert surveys["index_survey"][1][0] == pytest.approx(0.1 + float(truth["extra_sd_survey"]))


def test_a_steady_catch_is_the_catch_of_a_stock_that_stays_steady():
    tables = age_stock.tables() | {"before.csv": pd.DataFrame({"year": [1990], "t": [5000.0]})}
    changes = {
        "fleet": age_stock.document()["fleet"][:1],
        "fleet.trawl.initial_catch": {"file": "before.csv", "column": "t"},
        "composition": [],
        "population.initial_ages": "equilibrium",
        "priors": {"F_initial": 0.3, "R_initial": 5e4, "R0": 5e4, "sigma_R": 1e-9},
        "population.recruitment": "mean",
    }
    given = {"M": 0.25, "sel_trawl_a50": 3.0, "sel_trawl_slope": 1.6}

    def truth():
        assessment = bayesfish.load(age_stock.document(), tables=tables, set=changes)
        return bayesfish.simulate(assessment, parameters=given).truth

    tables["catch.csv"]["trawl"] = truth()["catch_trawl_initial_expected"].item()
    np.testing.assert_allclose(truth()["F"], 0.3, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fleet.trawl.catch_log_sd": 0.1}, "applies only with `catch`"),
        ({"fleet.trawl.selectivity.ages": [2, 4]}, "0 at age 1, where there is catch"),
        ({"fleet.trawl.error_groups": [3, 2]}, "rising order"),
        ({"fleet.line.selectivity": {"variation": "independent"}}, 'needs form = "free"'),
        ({"index.survey.selectivity.same_as": "trawls"}, "Did you mean 'trawl'"),
        ({"index.eggs.timing": 0.2}, "no `timing` of its own"),
        ({"population.fecundity": 1.0}, "either maturity or fecundity"),
        ({"population.ages": [2, 9], "population.weight": 1.0}, "age 1 is below"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused(changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        template(changes)
