"""A large fit keeps its largest arrays for some draws, and rounds what follows from the sampled."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import length_stock

import bayesfish
from bayesfish.checks import loo, predictive
from bayesfish.inference import budget
from bayesfish.inference.fitting import fit_assessment
from bayesfish.results import precision
from bayesfish.results.fit import detailed, detailed_places

BRIEF = {"sampler": {"chains": 2, "draws": 150, "tune": 50, "max_rounds": 1}}
HELD = [{"years": [2001, 2016], "held": True}]
EXPECTED = "lengths_market_expected"


@pytest.fixture(scope="module")
def fits():
    """The same draws, taken as a small fit and as a large one."""
    assessment = length_stock.simple(BRIEF | {"population.year_classes": HELD})
    whole = fit_assessment(assessment)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budget, "_MOST_DETAIL_VALUES", 1)
        patch.setattr(precision, "_LARGE", 0)
        return whole, fit_assessment(assessment)


def test_details_are_those_of_the_draws_that_they_name(fits):
    whole, large = fits
    assert {EXPECTED, "numbers_at_age"} <= set(whole.posterior) - set(large.posterior)
    details, places = large.tree["posterior_details"], detailed_places(large)
    assert len(set(places)) == 200
    assert_array_equal(details["draw"], large.tree["posterior_predictive"]["draw"])
    assert_allclose(details[EXPECTED], whole.posterior[EXPECTED].sel(draw=details["draw"]), 2.5e-4)
    for name, error in ((EXPECTED, 2.5e-4), ("spawning_biomass", 5e-7), ("R0", 0)):
        assert_allclose(detailed(large)[name], whole.draws[name][places], error)
    for name in whole.run["sampled"]:
        assert_array_equal(large.posterior[name], whole.posterior[name])


def test_checks_pair_each_replicate_with_its_own_draw(fits):
    (all_draws,), (some,) = map(loo.leave_one_out, fits)
    assert_allclose(some.elpd, all_draws.elpd, atol=0.01)
    assert_allclose(some.pit, all_draws.pit, atol=0.2)
    assert len(list(predictive.verdicts(fits[1]))) == 2


def test_a_large_fit_is_smaller_and_comes_back_whole(fits, tmp_path):
    for name, fit in zip("ab", fits, strict=True):
        fit.save(tmp_path / name)
    xr.testing.assert_identical(bayesfish.open_fit(tmp_path / "b").tree, fits[1].tree)
    assert (tmp_path / "b").stat().st_size < 0.7 * (tmp_path / "a").stat().st_size


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_rounding_spares_counts_constants_and_what_is_not_finite(kind):
    draws = np.array([[[0.1, 123457, np.nan, np.pi], [0.1, -1 / 3, -np.inf, 2 - 1e-5]]], kind)
    third = -round(2**14 / 3) / 2**14
    wanted = [[[0.1, 123457, np.nan, round(np.pi * 2**11) / 2**11], [0.1, third, -np.inf, 2]]]
    assert_array_equal(precision.rounded(draws, 12), np.array(wanted, kind))
