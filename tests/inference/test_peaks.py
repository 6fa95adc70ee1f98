"""Posteriors with several peaks, or with none, whose answers are known."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayesfish
from bayesfish.inference import peaks, shares
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric
from bayesfish.inference.sampling import sample
from bayesfish.inference.search import far_starts
from bayesfish.inputs.settings import Sampler


def draw(model, starts=None, seed=1, spreads=(), **settings):
    density = Density(model, starts)
    return sample(density, Sampler(**settings), np.random.SeedSequence(seed), spreads)


def mixture(*parts, size=6):
    """Of normals, each given as its weight, mean and sd."""
    with pm.Model() as model:
        x = pm.Flat("x", shape=size)
        logs = [np.log(w) + pm.logp(pm.Normal.dist(mean, sd), x).sum() for w, mean, sd in parts]
        total = logs[0]
        for each in logs[1:]:
            total = pt.logaddexp(total, each)
        pm.Potential("mixture", total)
    return model


def test_a_low_wide_peak_gets_its_mass():
    result = draw(mixture((0.05, 0.0, 0.05), (0.95, 1.0, 0.25)))
    record = result.record()
    assert record["converged"]
    assert (result.values["x"].mean(axis=-1) > 0.4).mean() == pytest.approx(0.95, abs=0.005)
    assert [peak["share"] for peak in record["peaks"]] == pytest.approx([0.95, 0.05], abs=0.005)
    assert "more than one peak" in record["cautions"][0]
    wide = result.values["x"][result.stats["peak"] == 0]
    assert wide.std() == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize("lean", [0.0, 0.5, 8.0])
def test_two_peaks_match_quadrature(lean):
    with pm.Model() as model:
        x = pm.Normal("x", 0, 10)
        pm.Potential("two_peaks", -12 * (x**2 - 1) ** 2 - lean * x)
    grid = np.linspace(-3, 3, 6000)
    weights = stats.norm.pdf(grid, 0, 10) * np.exp(-12 * (grid**2 - 1) ** 2 - lean * grid)
    result = draw(model, {"x": 1.0})
    assert not result.convergence.problems()
    exact = weights[grid < 0].sum() / weights.sum()
    assert (result.values["x"] < 0).mean() == pytest.approx(exact, abs=0.02)


def test_peaks_that_differ_in_their_error_sds_are_found_and_named():
    """Two series disagree about one mean. Each sd integrates out on a grid."""
    scores = stats.norm.ppf((np.arange(12) + 0.5) / 12)
    data = {"a": 0.05 * scores, "b": 1 + 0.055 * scores}
    with pm.Model() as model:
        mean = pm.Normal("mean", 0.5, 1)
        for name, values in data.items():
            pm.Normal(name, mean, pm.LogNormal(f"sd_{name}", np.log(0.15), 0.7), observed=values)
    grid, logs = np.linspace(-1, 2, 1500), np.linspace(-5, 2, 200)
    weights = stats.norm.pdf(grid, 0.5, 1)
    for values in data.values():
        fits = stats.norm.pdf(values[:, None, None], grid[:, None], np.exp(logs)).prod(axis=0)
        weights = weights * (fits @ stats.norm.pdf(logs, np.log(0.15), 0.7))
    result = draw(model, spreads=["sd_a", "sd_b"])
    assert not result.convergence.problems()
    exact = weights[grid < 0.5].sum() / weights.sum()
    assert 0.55 < exact < 0.9
    assert (result.values["mean"] < 0.5).mean() == pytest.approx(exact, abs=0.02)
    assert [peak.follows for peak in result.peaks] == [["a"], ["b"]]


def test_shares_that_cannot_be_had_are_not_converged(monkeypatch):
    monkeypatch.setattr(shares, "log_mass", lambda *_: (0.0, 1.0))
    result = draw(mixture((0.5, 0.0, 0.05), (0.5, 1.0, 0.25)), max_rounds=1)
    (problem,) = result.convergence.problems()
    assert "could not be settled. Peak 1 holds 50%" in problem
    assert "Peak 2" in problem


def clouds_at(*centres):
    rng = np.random.default_rng(0)
    return [
        peaks.Cloud(centre + rng.normal(size=(200, 2)), Metric(centre, np.eye(2)))
        for centre in np.array(centres, dtype=float)
    ]


def test_the_parts_add_up_to_the_posterior():
    density, clouds = Density(mixture((1, 0.0, 3.0), size=2)), clouds_at([0, 0], [9, 0], [3, 8])
    points = np.random.default_rng(1).normal(3, 4, size=(50, 2))
    parts = [density.weighted(weight) for weight in peaks.log_weights(clouds)]
    weights = np.hstack(
        [np.exp(x.tape.evaluate(points) - density.tape.evaluate(points)) for x in parts]
    )
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    for part, cloud in zip(parts, clouds, strict=True):
        centre = cloud.metric.centre
        assert part(centre)[0] == pytest.approx(density(centre)[0], abs=1e-3)


def test_a_false_peak_changes_no_result(monkeypatch):
    """A plain normal, cut in two."""
    monkeypatch.setattr("bayesfish.inference.runs.split", lambda points, _: points[..., 0] > 0.5)
    result = draw(mixture((1, 0.0, 1.0), size=3), max_rounds=1)
    assert "peak" in result.stats
    assert result.record()["peaks"] == []
    assert stats.kstest(result.values["x"][:, ::4, 0].ravel(), stats.norm.cdf).pvalue > 0.001


def test_bridge_sampling_finds_a_known_integral_within_its_error():
    with pm.Model() as model:
        pm.Gamma("x", 2, 3, shape=10)
        pm.Potential("constant", pt.as_tensor(np.float64(1.5)))
    rng, density = np.random.default_rng(0), Density(model)
    metric, scores = Metric(np.zeros(10), np.eye(10)), []
    for _ in range(20):
        points = np.log(rng.gamma(2, 1 / 3, size=(4, 200, 10)))
        found, error = shares.log_mass(density, points, metric, rng)
        scores.append((found - 1.5) / error)
        assert error < 0.06
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.5


SCORES = stats.norm.ppf((np.arange(12) + 0.5) / 12)
TRIALS = 1.8 * SCORES / SCORES.std()


def add_random_effect():
    effect = pm.Normal("vessel_effect", 0, pm.HalfNormal("vessel_sd", 2), shape=12)
    pm.Normal("vessel_trial", effect, 1, observed=TRIALS)


@pytest.mark.parametrize("alone", [True, False])
def test_an_added_random_effect_matches_quadrature(alone):
    grid = np.linspace(1e-4, 12, 6000)
    weights = stats.norm.pdf(grid, 0, 2)
    weights *= stats.norm.pdf(TRIALS[:, None], 0, np.hypot(1, grid)).prod(axis=0)
    exact = np.interp([0.1, 0.5], weights.cumsum() / weights.sum(), grid)
    if alone:
        with pm.Model() as model:
            add_random_effect()
        found = draw(model, max_rounds=2).values["vessel_sd"]
    else:
        assessment = bayesfish.load("shrimp", set={"alternative": [], "sampler.max_rounds": 2})
        with bayesfish.build_model(assessment) as model:
            add_random_effect()
        found = bayesfish.fit(assessment, model=model, progress=False).posterior["vessel_sd"]
    np.testing.assert_allclose(np.quantile(found, [0.1, 0.5]), exact, atol=0.07)


def test_a_neck_that_holds_a_third_of_the_posterior_is_not_passed_over():
    scores = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    with pm.Model() as model:
        x = pm.Normal("x", 0, pm.LogNormal("tau", np.log(0.02), 1.25), shape=20)
        pm.Normal("y", x, 1, observed=1.65 * scores / scores.std())
    result = draw(model, {"tau": 1.0}, seed=7, spreads=["tau"], max_rounds=1)
    right = (result.values["tau"] < 0.1).mean() == pytest.approx(0.35, abs=0.08)
    assert right or result.convergence.problems()


def test_the_report_says_what_each_peak_follows_and_advises(tmp_path):
    brief = {"sampler.max_rounds": 1, "sampler.draws": 400}
    assessment = bayesfish.load(Path(__file__).with_name("two_indices"), set=brief)
    with pytest.warns(UserWarning) as caught:
        fit = bayesfish.fit(assessment, progress=False)
    assert any("more than one peak" in str(each.message) for each in caught)
    assert sorted(peak["follows"] for peak in fit.run["peaks"]) == [["index.a"], ["index.b"]]
    fit.save(tmp_path / "fit.nc")
    page = bayesfish.report(tmp_path / "fit.nc", tmp_path / "report.html").read_text()
    for words in ("Rival answers", "index.a", "Catch in 2024 (kt): Fmsy"):
        assert words in page


def test_a_favoured_source_gets_the_smaller_sd_whichever_peak_was_found_first():
    with pm.Model() as model:
        mean = pm.Normal("mean", 0.5, 1)
        for name, values in {"a": 0.05 * SCORES, "b": 1 + 0.05 * SCORES}.items():
            pm.Normal(name, mean, pm.LogNormal(f"sd_{name}", np.log(0.15), 0.7), observed=values)
    mode, held = np.array([0.5, *np.log([0.15, 0.15])]), np.array([False, True, True])
    at_b = Metric(np.array([1.0, *np.log([1.0, 0.05])]), np.diag([0.015, 0.2, 0.2]))
    sources, rng = {"a": ["a"], "b": ["b"]}, np.random.default_rng(1)
    for_a, for_b, *_ = far_starts(Density(model), mode, at_b, held, sources, rng)
    assert (for_a[0], for_b[0]) == pytest.approx((0, 1), abs=0.1)
    assert for_a[2] - for_a[1] > 1.5 < for_b[1] - for_b[2]
