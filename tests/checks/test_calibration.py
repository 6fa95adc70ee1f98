from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import checked_stocks
from support.calibration_cases import CASES

from bayesfish.batches import run_batch
from bayesfish.checks.calibration import RANKS, Calibration, calibrate, rank, with_explicit_priors
from bayesfish.families.loading import rebuild

REPLICATES = {"production": 200, "logistic": 200, "age": 100, "seasonal": 100, "foodweb": 100}
REPLICATES |= {"state_space": 100}
TOO_PRECISE = {"index.survey.log_sd": 0.06, "priors.extra_sd_survey": 0}


def with_errors(scale=1.0, shift=0.0, failures=None):
    """Ranks under a normal posterior whose real errors have this scale and shift."""
    errors = shift + scale * np.random.default_rng(1).standard_normal((200, 5))
    ranks = np.minimum(RANKS * stats.norm.cdf(errors), RANKS - 1).astype(int)
    return Calibration(pd.DataFrame(ranks), pd.DataFrame(), failures or {})


def test_only_a_right_posterior_passes():
    assert with_errors().passed
    assert not with_errors(scale=1.5).passed
    assert not with_errors(scale=0.6).passed
    assert not with_errors(shift=0.4).passed
    assert not with_errors(failures={"Replicate 1": "no fit"}).passed


def test_ranks_stay_uniform_when_values_tie_at_a_cap():
    rng = np.random.default_rng(0)
    values = np.minimum(rng.standard_normal((4000, 10)), 0.5)
    counts = np.bincount([rank(row[0], row[1:], rng) for row in values], minlength=10)
    assert stats.chisquare(counts).pvalue > 0.01


def test_uniform_ranks_cover_exactly():
    table = Calibration(pd.DataFrame({"K": range(RANKS)}), pd.DataFrame(), {}).table()
    assert table.loc["K"].tolist() == pytest.approx([0.9, 1, 1])


def test_pinned_priors_do_not_follow_the_data():
    stock = checked_stocks.production({"priors.K": {}})
    earlier = {key: table.until(1963) for key, table in stock.tables.items()}
    assert rebuild(stock.document, earlier).priors["K"] != stock.priors["K"]
    assert rebuild(with_explicit_priors(stock), earlier).priors["K"] == stock.priors["K"]


def test_replicates_depend_only_on_the_seed_and_their_number():
    run = partial(run_batch, workers=1)
    one, two = (calibrate(CASES["production"](), count, run=run).ranks for count in (1, 2))
    pd.testing.assert_frame_equal(one, two[:1])
    assert not two.iloc[0].equals(two.iloc[1])
    assert {"K", "r", "MSY", "Biomass in 2012"} <= set(two)


@pytest.fixture
def measured(request):
    """Replicates are kept in pytest's cache, so an interrupted run resumes."""
    run = partial(run_batch, store=request.config.cache.mkdir("calibration"))

    def measure(family, replicates, **options):
        found = calibrate(CASES[family](), replicates, run=run, **options)
        table, runs = found.table(), found.runs
        print(
            f"\n{family} {options or ''}: {len(runs)} fitted, {len(found.failures)} failed, "
            f"{(runs['divergences'] > 0).sum()} with divergences, "
            f"{(runs['max_r_hat'] > 1.1).sum()} with R-hat above 1.1\n{table.round(4).to_string()}"
        )
        assert not found.failures
        return found

    return measure


@pytest.mark.validate
@pytest.mark.parametrize("family", REPLICATES)
def test_the_posterior_is_calibrated(measured, family):
    assert measured(family, REPLICATES[family]).passed


@pytest.mark.validate
def test_a_wrong_likelihood_fails(measured):
    """The index has a log sd near 0.18, and is fitted as if that were 0.06."""
    assert not measured("production", 100, fitted_with=TOO_PRECISE).passed
