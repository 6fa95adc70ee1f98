"""Stocks that are hard to fit converge with default settings, and their intervals cover."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hard_stocks import PATTERNS, hard_stock

import bayesfish
from bayesfish.inference.fitting import fit_assessment

CASES = Path(__file__).parent / "cases"


def test_a_flat_noisy_index_is_not_fitted_by_oscillation():
    fit = fit_assessment(bayesfish.load(CASES / "noisy-flat-index"), posterior_only=True)
    assert fit.converged
    assert float((fit.draws["r"] > 2).mean()) < 0.015  # the prior has 0.003, oscillation over 0.025


def test_a_collapsed_stock_with_a_late_index_converges():
    fit = fit_assessment(bayesfish.load(CASES / "collapsed-stock"), posterior_only=True)
    assert fit.converged
    medians = [float(fit.draws[name].median()) for name in ("K", "MSY")]
    assert medians == pytest.approx([57_000, 1820], rel=0.08)


def outcome(seed):
    assessment, truth = hard_stock(seed)
    fit = fit_assessment(assessment, posterior_only=True)
    lower, upper = np.quantile(fit.draws["B_Bmsy"], [0.05, 0.95], axis=0)
    rounds = len(fit.run["divergences_by_round"])
    covered = (lower < truth) & (truth < upper)
    found = {
        "pattern": PATTERNS[seed % len(PATTERNS)],
        "converged": fit.converged,
        "at once": fit.converged and rounds == 1,
        "covered last": bool(covered[-1]),
        "covered all": float(covered.mean()),
        "cpu seconds": fit.run["cpu_seconds"]["sample"],
    }
    print(seed, found, flush=True)
    return found


@pytest.mark.validate
def test_a_hundred_hard_stocks():
    found = pd.DataFrame(map(outcome, range(100)))
    print(found.groupby("pattern").mean(), found.describe(), sep="\n")
    assert found["converged"].sum() >= 95
    assert found["at once"].sum() >= 75
    # Three binomial sds about 90.
    assert 81 <= found["covered last"].sum() <= 99
