"""Simulation-based calibration (Talts et al. 2018).

If the truth is drawn from the prior and the data from the model, then in a correct posterior the
truth's rank among the draws is uniform, and 90% intervals hold it 90% of the time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesfish.arrays import Floats
from bayesfish.batches import Job, run_batch
from bayesfish.checks.fit_parts import estimated_parameters, management_quantities
from bayesfish.checks.refits import Runner, without_advice
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.simulation import simulate
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.document import Document, overridden
from bayesfish.inputs.tables import Table
from bayesfish.results.summaries import parts, year_dim

RANKS = 100  # the truth among 99 draws
_BINS = 10
_FALSE_ALARMS = 0.01  # over all the tests of one calibration


@dataclass(frozen=True, eq=False)
class Calibration:
    """A row for each replicate that was fitted, converged or not: a choice would bias the ranks."""

    ranks: pd.DataFrame
    runs: pd.DataFrame  # max_r_hat and divergences
    failures: Mapping[str, str]

    def table(self) -> pd.DataFrame:
        """By quantity: coverage of the 90% interval, and p-values of that and of uniform ranks."""
        rows = {}
        for name, column in self.ranks.items():
            ranks = column.dropna().to_numpy(dtype=int)
            inside = np.count_nonzero((ranks >= RANKS // 20) & (ranks < RANKS - RANKS // 20))
            counts = np.bincount(ranks * _BINS // RANKS, minlength=_BINS)
            rows[name] = {
                "coverage": inside / len(ranks),
                "p_coverage": stats.binomtest(inside, len(ranks), 0.9).pvalue,
                "p_uniform": stats.chisquare(counts).pvalue,
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    @property
    def passed(self) -> bool:
        chances = self.table().filter(like="p_").to_numpy()
        return not self.failures and bool(chances.min() >= _FALSE_ALARMS / chances.size)


def rank(truth: float, draws: Floats, rng: np.random.Generator) -> int:
    """Ties, as where a reference point is at its cap, are broken at random."""
    tied = np.isclose(draws, truth, rtol=1e-9, atol=0)
    return int(np.sum((draws < truth) & ~tied) + rng.integers(tied.sum() + 1))


def with_explicit_priors(assessment: Assessment) -> Document:
    """With every prior written out. A default prior may follow the data, which are to change."""
    priors = {
        name: prior.model_dump(exclude_none=True) for name, prior in assessment.priors.items()
    }
    return without_advice(assessment.document) | {"priors": priors}


def calibrate(
    assessment: Assessment,
    replicates: int,
    *,
    seed: int = 1,
    fitted_with: Mapping[str, Any] | None = None,
    run: Runner = run_batch,
) -> Calibration:
    """Simulate and fit again and again. `fitted_with` changes keys for the fits alone."""
    inputs = {
        "document": with_explicit_priors(assessment),
        "tables": dict(assessment.tables),
        "fitted_with": dict(fitted_with or {}),
    }
    seeds = {f"Replicate {i + 1}": [seed, i] for i in range(replicates)}
    outcomes = run([Job(name, _replicate, inputs | {"seed": own}) for name, own in seeds.items()])
    results = [each.result for each in outcomes if each.failure is None]
    return Calibration(
        pd.DataFrame([each["ranks"] for each in results]),
        pd.DataFrame([each["run"] for each in results]),
        {each.name: each.failure for each in outcomes if each.failure is not None},
    )


def _replicate(
    document: Document, tables: dict[str, Table], fitted_with: dict[str, Any], seed: list[int]
) -> dict[str, Any]:
    for_data, for_fit = np.random.SeedSequence(seed).generate_state(2).tolist()
    simulation = simulate(rebuild(document, tables), seed=for_data)
    assessment = rebuild(overridden(document, fitted_with), simulation.assessment.tables)
    fit = fit_assessment(assessment, seed=for_fit, posterior_only=True)
    pairs = {}
    for parameter in estimated_parameters(fit):
        # The first element stands for a vector.
        draws, truth = fit.draws[parameter.name], simulation.truth[parameter.name]
        pairs[parameter.name] = draws.to_numpy().reshape(len(draws), -1)[:, 0], truth.item(0)
    for result in management_quantities(fit):
        truth = dict(parts(simulation.truth, result.name))[result.group]
        pairs[result.label] = result.draws, truth.item(-1 if year_dim(truth) else 0)
    # Thinned, since correlated draws would pile ranks up at the ends.
    kept = np.linspace(0, fit.draws.sizes["sample"] - 1, RANKS - 1).astype(int)
    rng = np.random.default_rng(seed)
    return {
        "ranks": {name: rank(truth, draws[kept], rng) for name, (draws, truth) in pairs.items()},
        "run": {key: fit.run[key] for key in ("max_r_hat", "divergences")},
    }
