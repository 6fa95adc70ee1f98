"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO)."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats import compare
from arviz_stats.base import array_stats
from arviz_stats.utils import ELPDDataLOO
from scipy.special import logsumexp

from bayesfish.arrays import Floats
from bayesfish.checks.fit_parts import (
    data_label,
    fitted_data,
    flat,
    joined,
    judged_together,
    observed_and_replicates,
)
from bayesfish.checks.model_weights import matched_data
from bayesfish.checks.verdicts import Verdict, grade_by_p, grade_of, p_words
from bayesfish.errors import InputError, spans
from bayesfish.inputs.design import DataSet, by_source
from bayesfish.results.fit import Fit, detailed_places

_FEWEST_FOR_PIT = 5


@dataclass(frozen=True, eq=False)
class Loo:
    """By observation; a whole composition sample is one. Above `good_k`, it is unreliable."""

    data: DataSet
    elpd: Floats
    effective_parameters: Floats
    pareto_k: Floats
    good_k: float
    pit: Floats

    @property
    def unreliable(self) -> int:
        return int(np.count_nonzero(~(self.pareto_k <= self.good_k)))


def leave_one_out(fit: Fit) -> list[Loo]:
    """Not of ages with correlated errors: each one's term rests on the younger ages' values."""
    return [_loo_of(fit, data) for data in fitted_data(fit.assessment) if not data.is_correlated]


def pooled(fit: Fit, results: list[Loo]) -> list[Loo]:
    by_data, found = {each.data: each for each in results}, []
    for whole, series in judged_together(fit, by_data).items():
        parts = [by_data[data] for data in series]
        arrays = {
            name: np.concatenate([getattr(each, name) for each in parts])
            for name in ("elpd", "effective_parameters", "pareto_k", "pit")
        }
        found.append(Loo(whole, good_k=parts[0].good_k, **arrays))
    return found


def of_correlated(fit: Fit) -> Iterator[Verdict]:
    finding = "Its errors are correlated over ages, so one observation cannot be weighed alone."
    step = "Judge it by its residuals and by the hindcast."
    for series in by_source(x for x in fitted_data(fit.assessment) if x.is_correlated).values():
        yield Verdict("LOO", data_label(joined(series)), "not judged", finding, step)


def _loo_of(fit: Fit, data: DataSet) -> Loo:
    pointwise = flat(fit, "log_likelihood", data.name).T
    count = pointwise.shape[1]
    with np.errstate(all="ignore"):
        # An observation was fitted with its emphasis, so that much of it must be taken out.
        chains = fit.tree["log_likelihood"].sizes["chain"]
        smoothed = [_log_weights(data.emphasis * each, chains) for each in pointwise]
    weights, pareto_k = map(np.array, zip(*smoothed, strict=True))
    elpd = logsumexp(weights + pointwise, axis=1)
    observed, replicates = observed_and_replicates(fit, data)
    weights = weights[:, detailed_places(fit)]
    weights -= logsumexp(weights, axis=1, keepdims=True)
    pit = array_stats.loo_pit(replicates.T, observed, weights, chain_axis=None, draw_axis=-1)
    return Loo(
        data,
        elpd,
        logsumexp(pointwise, axis=1, b=1 / count) - elpd,
        pareto_k,
        min(1 - 1 / np.log10(count), 0.7),
        np.clip(pit, 0.5 / len(replicates), 1 - 0.5 / len(replicates)),
    )


def _relative_efficiency(log_likelihood: Floats, chains: int) -> float:
    """Effective draws of one observation's likelihood, as a share of all draws.

    Correlated draws tell less about the tail of the weights, so more of them are fitted.
    """
    likelihood = np.exp(log_likelihood - log_likelihood.max()).reshape(chains, -1)
    share = float(array_stats.ess(likelihood, method="mean")) / likelihood.size
    return share if share > 0 else 1.0  # too few draws give no estimate


def _log_weights(log_likelihood: Floats, chains: int) -> tuple[Floats, float]:
    if np.ptp(log_likelihood) < 1e-9:  # no estimated value bears on it
        return np.full(len(log_likelihood), -np.log(len(log_likelihood))), 0.0
    efficiency = _relative_efficiency(log_likelihood, chains)
    try:
        weights, pareto_k = array_stats.psislw(log_likelihood, r_eff=efficiency)
    except ValueError:  # the tail is all one value, as when a chain is stuck
        return -log_likelihood - logsumexp(-log_likelihood), np.inf
    return weights, float(pareto_k)


def ranking(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """By fit: elpd, its difference from the best, and stacking weights (Yao et al. 2018).

    An InputError if they were fitted to different data.
    """
    matched = matched_data({name: fit.assessment for name, fit in fits.items()})
    pointwise, unreliable = {}, {}
    for name, fit in fits.items():
        if any(data.is_correlated for data in fitted_data(fit.assessment)):
            raise InputError(
                f"LOO cannot score '{name}', whose errors are correlated over ages. Give the "
                "weights as numbers."
            )
        found = {each.data.name: each for each in leave_one_out(fit)}
        pointwise[name] = np.concatenate([found[data].elpd for data in matched[name]])
        unreliable[name] = sum(each.unreliable for each in found.values())
    table = pd.DataFrame(pointwise)
    # Relative to the best at each observation, or a large sample's density would underflow.
    relative = table.sub(table.max(axis=1), axis=0)
    shared = {"se": 0.0, "p": 0.0, "n_samples": 0, "scale": "log", "warning": False, "good_k": 0.7}
    scores = {
        name: ELPDDataLOO(
            elpd=values.sum(), elpd_i=xr.DataArray(values), n_data_points=len(values), **shared
        )
        for name, values in relative.items()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that close fits are close, which the report says itself
        compared = compare(scores, method="stacking", round_to="none")
    return pd.DataFrame({
        "elpd": table.sum(),
        "elpd_diff": table.sum() - table.sum().max(),
        "elpd_diff_se": compared["dse"],
        "unreliable_observations": pd.Series(unreliable),
        "stacking_weight": compared["weight"].clip(lower=0).round(6),
    }).loc[list(fits)]  # fmt: skip


def verdicts(results: list[Loo], states_by_age: bool = False) -> Iterator[Verdict]:
    for each in results:
        beyond = ~(each.pareto_k <= each.good_k)
        finding = f"Every Pareto k is at most {each.good_k:.2f}."
        if beyond.any():
            finding = (
                f"Pareto k is above {each.good_k:.2f} for {each.unreliable} of {len(beyond)} "
                f"observations ({spans(each.data.years[beyond])}): each sways its own fitted "
                "value, so LOO is unreliable there."
            )
        step = "Check those years' data. Judge prediction by the hindcast, not by LOO."
        grade, worst = grade_of(caution=each.unreliable > 0), float(each.pareto_k.max())
        if states_by_age and each.unreliable:
            grade = "not judged"
            step = (
                "With a state for each year and age this is usual, and no fault of the data. Judge "
                "by the one-step-ahead residuals and the hindcast."
            )
        yield Verdict("LOO", data_label(each.data), grade, finding, step, "largest_k", worst)
    yield from map(_pit_verdict, results)


def _pit_verdict(result: Loo) -> Verdict:
    about = "LOO-PIT", data_label(result.data)
    if len(result.pit) < _FEWEST_FOR_PIT:
        return Verdict(*about, "not judged", "There are too few observations.")
    if result.unreliable > len(result.pit) / 4:
        return Verdict(*about, "not judged", "LOO is unreliable for over a quarter of them.")
    p = float(array_stats.uniformity_test(result.pit)[0])
    inside = np.count_nonzero(np.abs(result.pit - 0.5) < 0.45)
    finding = (
        f"Observations fall {'evenly' if p >= 0.05 else 'unevenly'} within their predictions when "
        f"left out ({p_words(p)}); {inside} of {len(result.pit)} are in the 90% interval."
    )
    step = "Look for outliers, and check the error that these data are given."
    return Verdict(*about, grade_by_p(p), finding, step, "p", p)
