"""Stocks that are hard to fit converge with default settings, and their intervals cover."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import QUICK
from support.hard_stocks import PATTERNS, hard_stock
from support.production_stocks import by_catch

import bayesfish
from bayesfish.families.loading import rebuild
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


@pytest.mark.validate
def test_intervals_cover_when_hard_stocks_come_from_the_priors():
    """The same catches and gaps, with stocks drawn from priors that keep them fished."""
    brief = {"chains": 2, "draws": 250, "max_rounds": 1, "target_accept": 0.9}
    found = []
    for seed in range(100):
        assessment, _ = hard_stock(seed, prior_log_sd=0.25)
        scales = {name: 1.0 for name in assessment.priors if name.startswith("q_")}
        made = bayesfish.simulate(assessment, seed=seed + 1, parameters=scales)
        document = {**assessment.document, "sampler": brief}
        fit = fit_assessment(rebuild(document, made.assessment.tables), posterior_only=True)
        lower, upper = np.quantile(fit.draws["B_Bmsy"], [0.05, 0.95], axis=0)
        truth = made.truth["B_Bmsy"].to_numpy()
        covered = (lower < truth) & (truth < upper)
        found.append([covered[-1], covered.mean(), truth[-1] < lower[-1], truth.min() < 1])
    last, every, below, overfished = np.mean(found, axis=0)
    print(f"\nLast year {last}, all years {every:.3f}, below {below}, ever overfished {overfished}")
    assert 0.81 <= last <= 0.99


def test_a_crash_with_no_process_error_leaves_k_a_usable_coordinate():
    """This catchability puts the stock far below what the catch needs."""
    priors = {"process_sd": 0, "initial_depletion": 1, "r": 0.4, "q_i1": 0.01, "extra_sd_i1": 0.2}
    assessment = by_catch(QUICK | {f"priors.{name}": value for name, value in priors.items()})
    fit = fit_assessment(assessment, posterior_only=True)
    assert not fit.run["catch_supplied"]
    assert 400 < float(fit.draws["K"].median()) < 950
