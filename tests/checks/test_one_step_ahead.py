import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import linalg, stats
from support import state_space_stock as made_up
from support.state_space_stock import YEARS

from bayesfish.components.coordinates import Linearisation, Residuals, linearise
from bayesfish.inference import predictive
from bayesfish.inference.model import build_model
from bayesfish.inference.one_step_ahead import one_step_ahead


def test_a_linear_model_gets_the_exact_innovations():
    """Two states a year, which depend on the last two years. The second series has gaps."""
    rng, years, sds = np.random.default_rng(0), 7, np.array([0.3, 0.5])
    last, earlier, seen = rng.normal(0, 0.5, (3, 2, 2))
    data, present = rng.normal(size=(years, 2)), np.ones((years, 2), dtype=bool)
    present[[0, 3, 4], 1] = False
    with pm.Model() as model:
        x, sd = pm.Flat("x", shape=(years, 2)), pm.HalfNormal("sd")
        padded = pt.concatenate([np.zeros((2, 2)), x])
        steps = Residuals(x - padded[1:-1] @ last.T - padded[:-2] @ earlier.T - 0.1, 1 / sd)
        series = [
            Residuals((data - x @ seen.T)[present[:, i], i], 1 / sds[i], observed=name)
            for i, name in enumerate("ab")
        ]
        linearise(Linearisation([x], [steps, *series], x[0]))
    found = one_step_ahead(model, {"sd": np.array([0.7]), "x": rng.normal(size=(1, years, 2))})

    lags = np.kron(np.eye(years, k=-1), last) + np.kron(np.eye(years, k=-2), earlier)
    from_steps = (np.kron(np.eye(years), seen) @ linalg.inv(np.eye(2 * years) - lags))[
        present.ravel()
    ]
    covariance = 0.7**2 * from_steps @ from_steps.T + np.diag(
        np.tile(sds**2, years)[present.ravel()]
    )
    exact = np.full(data.shape, np.nan)
    exact[present] = linalg.solve(
        linalg.cholesky(covariance, lower=True), data[present] - 0.1 * from_steps.sum(axis=1)
    )
    np.testing.assert_allclose(found["a"], exact[:, 0], atol=1e-9)
    np.testing.assert_allclose(found["b"], exact[present[:, 1], 1], atol=1e-9)


CORRELATED = {
    "priors.sigma_initial_F": 0.5,
    "priors.sigma_initial": 0.5,
    "population.survival_error": "ar1",
    "population.recruitment": "beverton_holt",
    "index_at_age.spring.error_correlation": "ar1",
}


def at_the_truth(changes, seed, years):
    """Residuals of the catch and of the survey by (year, age), with every state drawn afresh."""
    template = made_up.stock(changes, years=years)
    model, rng = build_model(template), np.random.default_rng(seed)
    truth = made_up.TRUTH | {"sigma_F_trawl": 0.05, "error_correlation_spring": 0.7}
    known = {
        name: np.full((1, *np.shape(template.design.coords.get(each.dim, 0))), truth[name])
        for each in template.design.parameters
        if (name := each.name) in truth
    }
    free = known | predictive.draw(
        model, [x for x in model.free_RVs if x.name not in known], known, 1, rng
    )
    drawn = predictive.draw(model, model.observed_RVs, free, 1, rng)
    given = made_up.tables(years)
    for file, stem in (("catch.csv", "catch_trawl"), ("spring.csv", "index_spring")):
        given[file]["value"] = np.vstack([x for k, x in drawn.items() if stem in k]).T.ravel()
    given["biomass.csv"]["value"] = drawn["index_biomass"][0]

    def residuals(more=None):
        found = one_step_ahead(
            build_model(made_up.stock(changes, given | (more or {}), years)), free
        )
        return [
            np.array([x for k, x in found.items() if stem in k]).T for stem in ("catch", "spring")
        ]

    return given, residuals


@pytest.fixture(scope="module")
def long_run():
    return at_the_truth(CORRELATED, 1, YEARS[0] + np.arange(60))


def test_they_are_standard_normal_and_uncorrelated(long_run):
    for scores in long_run[1]():
        limit = 3 / np.sqrt(scores.size)
        assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001
        assert abs(scores.std() - 1) < limit
        for later in (scores[1:, :-1], scores[:-1, 1:], scores[1:, 1:]):
            assert abs(np.mean(later * scores[:-1, :-1])) < 1.2 * limit


def test_they_show_when_a_survey_changed(long_run):
    given, residuals = long_run
    spring = given["spring.csv"]
    tripled = spring.assign(value=spring["value"] * np.where(spring["year"] >= 2050, 3, 1))
    before, after = residuals()[1], residuals({"spring.csv": tripled})[1]
    np.testing.assert_allclose(after[:49], before[:49], atol=0.25)
    assert (after - before)[49, 0] > 2 and after[49:].mean() > 3 / np.sqrt(after[49:].size)
