import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support import pymc_logp
from support.state_space_cases import CASES, density_of, plain, stock

from bayesfish.inference import predictive
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.model import build_model


def somewhere(density, seed=0):
    point = density.start + 0.3 * np.random.default_rng(seed).standard_normal(density.start.size)
    names = [rv.name for rv in density.model.free_RVs]
    return point, {k: x[0] for k, x in zip(names, density.natural()(point[None]), strict=True)}


@pytest.mark.parametrize("case", CASES)
def test_the_density_is_that_of_the_manual(case):
    density = density_of(case)[1]
    point, free = somewhere(density)
    terms = density.log_terms(point[None])
    for stem, expected in plain(case, free).log_densities().items():
        found = sum(each.sum() for name, each in terms.items() if name.startswith(stem))
        assert found == pytest.approx(expected, rel=1e-9), stem


def cases(*usual):
    """The others are tried only by `make validate`."""
    return [pytest.param(x, marks=() if x in usual else pytest.mark.validate) for x in CASES]


@pytest.mark.parametrize("case", cases("powers"))
def test_the_density_in_scores_has_its_gradient(case):
    assessment, density = density_of(case)
    scored = with_scores(density, {x.name for x in assessment.design.parameters if x.is_spread})
    rng = np.random.default_rng(0)
    point = scored.start + np.where(scored.scores, 1, 0.05) * rng.standard_normal(scored.start.size)
    moves = 1e-6 * np.eye(len(point))
    differences = [(scored(point + h)[0] - scored(point - h)[0]) / 2e-6 for h in moves]
    np.testing.assert_allclose(scored(point)[1], differences, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("case", cases("correlated", "recruits at age 0"))
def test_draws_follow_the_density(case):
    """Less its value at the mean, twice the log density of a normal draw is chi-squared."""
    density, count = density_of(case)[1], 300
    model, free = density.model, somewhere(density)[1]
    states = [rv for rv in model.free_RVs if rv.name.startswith(("log_F", "log_numbers"))]
    given = {k: np.repeat(x[None], count, 0) for k, x in free.items() if model[k] not in states}
    drawn = predictive.draw(model, states, given, count, np.random.default_rng(1))
    for rv in states:
        (logp,) = predictive.values_of(
            model, [pm.logp(rv, rv, warn_rvs=False)], given | drawn, count
        )
        (sds,) = predictive.values_of(model, [rv.owner.inputs[-2]], given | drawn, count)
        squares = -2 * (logp + np.log(np.sqrt(2 * np.pi) * sds).reshape(count, -1).sum(axis=1))
        assert stats.kstest(squares, stats.chi2(sds[0].size).cdf).pvalue > 0.001, rv.name


@pytest.mark.parametrize("case", ["correlated", "powers"])
def test_simulated_observations_have_their_covariance(case):
    (assessment, density), count = density_of(case), 4000
    model, free = density.model, somewhere(density)[1]
    given = {name: np.repeat(x[None], count, 0) for name, x in free.items()}
    drawn = predictive.draw(model, model.observed_RVs, given, count, np.random.default_rng(1))
    reference, document = plain(case, free), assessment.document
    owners = [*document["fleet"], *document["index_at_age"]]
    for at_age, owner in zip(assessment.design.at_age, owners, strict=True):
        for year, _, means, sds, correlation in reference.by_year(owner):
            logs = np.log(np.hstack([drawn[x.name][:, x.years == year] for x in at_age.series]))
            scores = (logs - means) / sds
            np.testing.assert_allclose(scores.mean(axis=0), 0, atol=0.07)
            np.testing.assert_allclose(scores.T @ scores / count, correlation, atol=0.1)


@pytest.mark.validate
def test_pymc_finds_the_same_density():
    density = density_of("as in SAM")[1]
    point = somewhere(density)[0]
    assert density(point)[0] == pytest.approx(pymc_logp(density.model, density, point), rel=1e-9)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore")
def test_pymc_samples_it():
    model = build_model(stock({}))
    drawn = pm.sample(
        10, tune=20, chains=1, model=model, random_seed=1, nuts_sampler="pymc", progressbar=False,
        compute_convergence_checks=False, max_treedepth=2, early_max_treedepth=2,
        compile_kwargs={"mode": "FAST_COMPILE"},  # compiling it with Numba takes minutes
    )  # fmt: skip
    spawners = drawn["posterior"]["spawning_biomass"]
    assert np.isfinite(spawners).all() and (spawners.std("draw") > 0).all()
