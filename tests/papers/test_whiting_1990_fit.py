"""The bundled whiting fit and its variants against Dorn and Methot (1990)."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Polynomial
from scipy.special import expit, xlogy

import bayesfish
from bayesfish.inference.density import Density
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.metric import at_mode
from bayesfish.inference.model import start_values
from bayesfish.reporting import index_conflict

PUBLISHED = Path(__file__).parent / "published" / "whiting_1990"
# In kt and millions. The last row is a projection.
TABLE_12 = 1000 * pd.read_csv(PUBLISHED / "table12_time_series.csv", index_col=0).loc[:1988]
TABLE_16 = [0.004, 0.012, 0.032, 0.07, 0.122, 0.18, 0.234, 0.275, 0.302, 0.317, 0.324, 0.33, 0.338]
EMPHASES = ["0.1", "1", "5", "10", "25", "100"]


@cache
def whiting(alternative=None, seed=None):
    assessment = bayesfish.load("whiting", alternative=alternative)
    fit = fit_assessment(assessment, seed=seed, posterior_only=True)
    assert fit.converged, fit.run["problems"]
    return fit


def medians(fit, name):
    return fit.draws[name].median("sample").to_pandas()


def class_ratios(fit):
    """Ours over Table 12's, by year class."""
    return (medians(fit, "recruitment") / TABLE_12["recruits_age2_billions"]).rename(
        lambda y: y - 2
    )


def older_biomass_1989(fit):
    """Ages 3 and over, in million t."""
    year = fit.draws.sel(stock_year=1989)
    return (
        float(
            (year["biomass"] - year["recruitment"] * fit.assessment.design.weight[-2, 0]).median()
        )
        / 1000
    )


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(s, marks=pytest.mark.validate) for s in (2, 3))]
)
def test_table_12(seed):
    fit = whiting(seed=seed)
    errors = medians(fit, "spawning_biomass") / TABLE_12["spawning_biomass_mt"] - 1
    print(seed, fit.run["sampler_steps"], errors.loc[1973:1988].round(3).to_dict())
    assert errors.loc[1978:1988].abs().max() < 0.30
    assert abs(errors[1988]) < 0.15
    assert errors.loc[1973:1977].abs().max() < 0.40
    assert (class_ratios(fit)[[1977, 1980, 1984]] - 1).abs().max() < 0.15


def test_early_history_and_ageing_error():
    fit = whiting(seed=1)
    early = fit.draws["spawning_biomass"].sel(stock_year=slice(1958, 1972))
    low, high = early.quantile([0.025, 0.975], "sample").to_numpy()
    published = TABLE_12["spawning_biomass_mt"].loc[:1972]
    assert ((low < published) & (published < high)).all()
    assert 0.5 < class_ratios(fit)[1961] < 2
    logs = (
        np.log(medians(fit, "recruitment")),
        np.log(TABLE_12["recruits_age2_billions"].loc[1961:]),
    )
    assert logs[0].corr(logs[1]) > 0.85
    assert older_biomass_1989(fit) == pytest.approx(1.49, rel=0.2)
    assert 0.2 < fit.draws["misread_oldest"].median() < 0.4


def test_the_survey_is_in_conflict_and_the_1987_class_is_weak():
    fit = whiting(seed=1)
    (survey,) = index_conflict.conflicting(fit)
    assert index_conflict.misses(fit, survey)[0] < -3
    assert fit.draws["recruitment"].sel(stock_year=1989).quantile(0.975) < 700


def test_the_posterior_share_in_canada_covers_table_16():
    low, high = whiting(seed=1).draws["future_share_away"].quantile([0.25, 0.75], "sample").values
    assert ((low < TABLE_16) & (high > TABLE_16)).all()


@pytest.mark.validate
def test_at_the_survey_weight_solved_from_table_7():
    fit = whiting("survey emphasis 5")
    errors = medians(fit, "spawning_biomass") / TABLE_12["spawning_biomass_mt"] - 1
    assert errors.loc[1978:1988].abs().max() < 0.25
    assert abs(errors[1988]) < 0.1
    assert class_ratios(fit)[1970] == pytest.approx(1, abs=0.3)
    survey = medians(fit, "index_survey_expected")
    np.testing.assert_allclose(survey, [1345, 1301, 1523, 2005], rtol=0.1)
    at_age_3 = medians(fit, "recruitment")[[1972, 1975, 1979, 1982, 1986]] * np.exp(-0.2)
    misses = np.abs(at_age_3.to_numpy() / [2610, 950, 1460, 3690, 3310] - 1)
    assert (misses < [0.4, 0.15, 0.15, 0.15, 0.15]).all()


@pytest.mark.validate
def test_table_7_by_survey_emphasis():
    fits = [whiting(f"survey emphasis {each}") for each in EMPHASES]
    biomass = [older_biomass_1989(fit) for fit in fits]
    np.testing.assert_allclose(biomass, [1.46, 1.36, 1.49, 1.53, 1.62, 1.85], rtol=0.2)
    assert (np.diff(biomass[1:]) > 0).all()
    seen = fits[0].tree["observed_data"]["index_survey"].to_numpy()
    misfit = [np.square(np.log(medians(f, "index_survey_expected") / seen)).sum() for f in fits]
    assert (np.diff(misfit) < 0).all()


@pytest.mark.validate
def test_table_8():
    base, domed, senescent = whiting(seed=1), whiting("domed survey"), whiting("M rises with age")
    biomass = [older_biomass_1989(fit) for fit in (senescent, base, domed)]
    np.testing.assert_allclose(biomass, [1.37, 1.49, 2.24], rtol=0.25)
    assert biomass == sorted(biomass)
    assert senescent.draws["M_oldest"].median() == pytest.approx(0.55, abs=0.1)
    assert domed.draws["selectivity_survey"][:, 0, 0].median() == pytest.approx(0.63, abs=0.1)


@pytest.mark.validate
def test_table_11_initial_recruitment_moves_the_early_stock_only():
    low, high = (
        medians(whiting(f"initial recruitment {n}"), "spawning_biomass") for n in (300, 900)
    )
    np.testing.assert_allclose([low[1965], high[1965]], [1220, 1690], rtol=0.25)
    assert high[1965] / low[1965] > 1.2
    assert high[1988] / low[1988] == pytest.approx(1, abs=0.03)


@pytest.mark.validate
@pytest.mark.parametrize("form", ["zones", "combined fleet"])
def test_other_forms_of_the_fishery_agree_with_table_12(form):
    ratio = medians(whiting(form), "spawning_biomass") / TABLE_12["spawning_biomass_mt"]
    assert (ratio.loc[1978:1988] - 1).abs().max() < 0.25


def binomial_regression(changes, tables=None):
    """The model's own regression with flat priors and no overdispersion, at its mode."""
    bare = {"composition": [], "index": [], "priors": {"migration_correlation": 1e-7}}
    bare |= {"procedure": [], "alternative": []}
    names = bayesfish.load("whiting", set=bare | changes, tables=tables).design.zones.predictors
    flat = {f"priors.{name}": {"dist": "normal", "mean": 0, "sd": 1000} for name in names}
    assessment = bayesfish.load("whiting", set=bare | changes | flat, tables=tables)
    density = Density(bayesfish.build_model(assessment), start_values(assessment))
    mode = at_mode(density, density.start, ~density.positions(names)).centre
    slopes = dict(zip(names, mode[density.positions(names)], strict=True))
    zones = assessment.design.zones
    shares = expit(sum(slopes[name] * x for name, x in zones.predictors.items()))
    seen, fitted = (
        zones.data.values,
        1000 * shares[zones.data.years - 1958, zones.data.keys["age"] - 2],
    )
    deviance = 2 * (
        xlogy(seen, seen / fitted) + xlogy(1000 - seen, (1000 - seen) / (1000 - fitted))
    )
    return slopes, shares[-1], deviance.sum()


def test_table_16():
    slopes, shares, _ = binomial_regression({})
    by_age = Polynomial(list(slopes.values()), domain=[2, 14]).convert().coef
    np.testing.assert_allclose(by_age, [-8.931, 1.931, -0.1532, 0.0041], rtol=0.02)
    np.testing.assert_allclose(shares, TABLE_16, atol=0.003)


@pytest.mark.parametrize(("degree", "deviance"), [(0, 16461), (1, 10509), (2, 8764.2), (3, 8463.6)])
def test_table_15_without_temperature(degree, deviance):
    found = binomial_regression({"migration.exclude_years": [], "migration.degree": degree})[2]
    assert found == pytest.approx(deviance, rel=0.003)


def test_table_15_with_temperature():
    """The temperatures, not printed, were solved from this table: only the code is tested."""
    sea = pd.DataFrame({"year": [1977, 1980, 1983, 1986], "C": [15.10, 14.24, 15.87, 14.86]})
    covariate = [{"name": "sea", "values": {"file": "sea", "column": "C"}}]
    changes = {"migration.exclude_years": [], "migration.covariate": covariate}
    slopes, _, deviance = binomial_regression(changes, {"sea": sea})
    assert slopes["migration_sea"] / sea["C"].std(ddof=0) == pytest.approx(1.415, rel=0.02)
    assert deviance == pytest.approx(2886.2, rel=0.01)
