"""A stock with a rising and a falling index, against a sampler that shares no code with ours."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numba import njit

import bayesfish
from bayesfish.inference.fitting import fit_assessment

FOLDER = Path(__file__).with_name("two_indices")
# The medians and log sds of r, K, initial depletion, process error and the two indices' errors.
MEDIANS = np.log([0.3, 800, 0.6, 0.07, 0.15, 0.15])
SPREADS = np.array([0.7, 0.9, 0.4, 0.5, 0.7, 0.7])


@njit
def log_terms(x, logs):
    """The log prior and likelihood of six log parameters, followed by each year's log B/K.

    Catchability has a flat prior on its logarithm, and is integrated out.
    """
    r, K, sd, years = math.exp(x[0]), math.exp(x[1]), math.exp(x[3]), logs.shape[1]
    prior, expected, crest = -years * x[3], x[2], (1 + r) / (2 * r)
    for i in range(6):
        prior -= ((x[i] - MEDIANS[i]) / SPREADS[i]) ** 2 / 2
    for t in range(years):
        prior -= ((x[6 + t] - expected) / sd) ** 2 / 2
        P = min(math.exp(x[6 + t]), crest)
        grown = P + r * P * (1 - P)
        left = (min(grown, 1.0) if r > 1 else grown) - 100 / K
        if left <= 0.001:
            return -np.inf, 0.0
        expected = math.log(left)
    likelihood = 0.0
    for i in range(2):
        total = squares = 0.0
        for t in range(years):
            total += logs[i, t] - x[6 + t]
            squares += (logs[i, t] - x[6 + t]) ** 2
        likelihood -= (years - 1) * x[4 + i] + (squares - total**2 / years) * math.exp(
            -2 * x[4 + i]
        ) / 2
    return prior, likelihood


@njit
def tempered(logs, moves, powers, sweeps):
    """Parallel tempering with random-walk moves. Gives each sweep's last B/K, and which peak."""
    np.random.seed(1)
    chains = np.empty((len(powers), moves.shape[1]))
    chains[:, :6], chains[:, 6:] = MEDIANS + np.array([0, 1.0, 0, 0, 0, 0]), math.log(0.7)
    terms, trial = np.empty((len(powers), 2)), np.empty(moves.shape[1])
    for k in range(len(powers)):
        terms[k] = log_terms(chains[k], logs)
    found = np.empty((sweeps, 2))
    for sweep in range(sweeps):
        for k, power in enumerate(powers):
            for move in moves:
                size = np.random.normal() * 3 ** np.random.uniform(-1, 1)
                for i in range(len(trial)):
                    trial[i] = chains[k, i] + size * move[i]
                prior, likelihood = log_terms(trial, logs)
                gain = prior - terms[k, 0] + power * (likelihood - terms[k, 1])
                if math.log(np.random.random()) < gain:
                    chains[k], terms[k, 0], terms[k, 1] = trial, prior, likelihood
        for k in range(sweep % 2, len(powers) - 1, 2):
            if math.log(np.random.random()) < (powers[k] - powers[k + 1]) * (
                terms[k + 1, 1] - terms[k, 1]
            ):
                for each in (chains, terms):
                    each[k], each[k + 1] = each[k + 1].copy(), each[k].copy()
        found[sweep, 0], found[sweep, 1] = math.exp(chains[0, -1]), chains[0, 5] < chains[0, 4]
    return found


def reference():
    """P(B < Bmsy) and the share that follows the falling index, each with its error."""
    data = pd.read_csv(FOLDER / "data.csv")
    years = len(data)
    moves = np.diag([0.3] * 6 + [0.04] * years)
    waves = np.zeros((6, 6 + years))
    waves[:, 6:] = 0.06 * np.cos(np.pi * np.arange(6)[:, None] * (np.arange(years) + 0.5) / years)
    waves[:, 2] = waves[:, 6]
    together = np.zeros((2, 6 + years))
    together[0, :2], together[1] = (0.2, -0.2), waves[0] - 0.06 * (np.arange(6 + years) == 1)
    logs = np.log(data[["a", "b"]].to_numpy().T.copy())
    found = tempered(logs, np.vstack([moves, waves, together]), np.geomspace(1, 0.02, 12), 150_000)
    blocks = np.column_stack([found[:, 0] < 0.5, found[:, 1]])[10_000:].reshape(20, -1, 2).mean(1)
    return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))


@pytest.mark.validate
def test_thirty_seeds_agree_with_parallel_tempering():
    (risk, share), errors = reference()
    print(f"\nReference: P(B < Bmsy) {risk:.3f}, share {share:.3f}, errors {errors.round(3)}")
    assessment, right = bayesfish.load(FOLDER), 0
    for seed in range(1, 31):
        fit = fit_assessment(assessment, seed=seed, posterior_only=True)
        found = float((fit.draws["B_Bmsy"][:, -1] < 1).mean())
        ours = float((fit.draws["extra_sd_b"] < fit.draws["extra_sd_a"]).mean())
        seconds = fit.run["cpu_seconds"]["sample"]
        print(
            seed,
            fit.converged,
            f"{found:.3f} {ours:.3f} {seconds:.1f}",
            fit.run["divergences_by_round"],
        )
        assert not fit.converged or (len(fit.run["peaks"]) > 1 and 0.01 < ours < 0.99)
        right += fit.converged and abs(found - risk) <= 0.05
    assert right >= 27
