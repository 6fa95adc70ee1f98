"""Reference points from chosen years, and how their Fs carry over to the forecast."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import age_stock, simulate_free
from support.known_stocks import fit_of

import bayesfish
from bayesfish.advice.reference_levels import ReferenceLevels

EARLY = {"population.reference_years": {"selectivity": [1995, 2000]}}


def fit(changes, late=4.5):
    """One fleet, whose selectivity moves in 2011. F is the mean of two half-selected ages."""
    document = age_stock.document()
    document |= {"fleet": document["fleet"][:1], "index": [], "composition": []}
    document["population"]["F_ages"] = [3, 4]
    document["time_varying"] = {
        "sel_trawl_a50": {"blocks": [{"name": "late", "years": [2011, 2020]}]}
    }
    assessment = bayesfish.load(
        document, tables={"catch.csv": age_stock.tables()["catch.csv"]}, set=changes
    )
    names = ("R0", "sigma_R", "steepness", "M", "sel_trawl_a50", "sel_trawl_slope")
    truth = {name: age_stock.TRUTH[name] for name in names} | {
        "sel_trawl_a50_late_effect": late - 3
    }
    return fit_of(simulate_free(assessment, truth, 1), 2)


def selected(a50):
    curve = 1 / (1 + np.exp(-1.6 * (age_stock.AGES - a50)))
    return curve[2:4].mean() / curve.max()


def test_reference_points_have_the_selectivity_of_their_years():
    chosen, unchanged, recent = fit(EARLY).draws, fit({}, late=3.0).draws, fit({}).draws
    for name in ("F40", "Fmsy", "MSY"):
        assert_allclose(chosen[name], unchanged[name], rtol=1e-5)
        assert not np.allclose(chosen[name], recent[name], rtol=0.01)


def test_a_target_keeps_its_rate_or_its_multiplier_of_selectivity():
    for way, ratio in (("rate", 1), ("multiplier", selected(4.5) / selected(3.0))):
        found = fit(EARLY | {"population.target_F": way})
        levels = ReferenceLevels(found.assessment, found.draws)
        assert_allclose(levels.reference("F40"), ratio * found.draws["F40"], rtol=1e-5)
        assert_allclose(levels.reference("F_recent"), found.draws["F_recent"])


def test_a_multiplier_applies_to_the_plain_mean_of_recent_selectivity():
    changes = EARLY | {"population.target_F": "multiplier", "population.recent_years": 20}
    pattern = fit(changes).draws["recent_F_at_age"].to_numpy()[0, 0]
    assert_allclose(pattern[2:4].mean() / pattern[-1], (selected(3.0) + selected(4.5)) / 2, 1e-6)


def test_a_multiplier_needs_years_of_its_own():
    with pytest.raises(bayesfish.InputError, match=r"only with reference_years\.selectivity"):
        fit({"population.target_F": "multiplier"})
