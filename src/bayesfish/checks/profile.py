"""A profile of stock scale: which data favour a larger stock, and which a smaller one.

Scale is the geometric mean of the indicator over the years, which every family has. Each refit
holds it near one value with a narrow penalty, and averages each term over what is left free.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats
from bayesfish.batches import Job
from bayesfish.checks import fit_parts
from bayesfish.checks.refits import PATIENCE, Refit, digest, refit_job
from bayesfish.checks.verdicts import Verdict, grade_of
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.model import build_model
from bayesfish.inputs.document import Document
from bayesfish.inputs.tables import Table
from bayesfish.results.fit import Fit

CHECK = "Profile of scale"
PRIORS, LATENT = "Priors", "Process error"
_STEPS = (-2.5, -1.25, 0.0, 1.25, 2.5)  # in posterior sds
_SLACK = 0.5  # the penalty's sd, in posterior sds: a tighter one is slow to sample
_CLEAR_GAIN = 2.0  # in log likelihood: about a 5% test


def _stock(fit: Fit) -> str:
    indicator = fit.assessment.design.indicator
    return indicator if indicator in fit.draws else f"{indicator}_by_group"


def log_scale(fit: Fit) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(fit_parts.flat(fit, "posterior", _stock(fit))).mean(axis=1)


def jobs(fit: Fit) -> list[Job]:
    logs = log_scale(fit)
    if (
        not fit_parts.fitted_data(fit.assessment)
        or not np.isfinite(logs).all()
        or logs.std() < 1e-6
    ):
        return []
    low, median, high = np.quantile(logs, [0.16, 0.5, 0.84])
    # The posterior pulls each refit back toward the median, so the penalty aims beyond.
    aims = (1 + _SLACK**2) * np.array(_STEPS)
    targets = median + aims * np.where(aims > 0, high - median, median - low)
    shared = {"stock": _stock(fit), "sd": float(_SLACK * (high - low) / 2)}
    return [
        refit_job(f"Scale at {step:+g} sd", _held, fit, target=float(target), **shared)
        for step, target in zip(_STEPS, targets, strict=True)
    ]


def _held(
    document: Document, tables: dict[str, Table], seed: int, stock: str, target: float, sd: float
) -> dict[str, Any]:
    assessment = rebuild(document, tables)
    with build_model(assessment) as model:
        pm.Potential("held_scale", -0.5 * ((pt.log(model[stock]).mean() - target) / sd) ** 2)
    fit = fit_assessment(assessment, seed=seed, model=model, simulating=False, patience=PATIENCE)
    means: dict[str, Any] = {
        label: each.mean() for label, each in fit_parts.log_likelihoods(fit).items()
    }
    priors = fit_parts.priors_and_penalties(fit)
    means[PRIORS] = sum(values.mean() for name, values in priors.items() if name != "held_scale")
    if states := fit_parts.latent_states(fit):
        means[LATENT] = sum(fit_parts.log_prior(fit, name).mean() for name in states)
    return digest(fit) | {"scale": np.exp(log_scale(fit).mean()), "terms": means}


def table(refits: list[Refit]) -> pd.DataFrame:
    """The mean of each term of the log density (columns) at each scale (rows)."""
    usable = [each.result for each in refits if not each.problem]
    return pd.DataFrame([each["terms"] for each in usable], [each["scale"] for each in usable])


def verdicts(fit: Fit, refits: list[Refit]) -> Iterator[Verdict]:
    yield from (refit.verdict() for refit in refits if refit.problem)
    about, found = (CHECK, "All sources"), table(refits)
    centre = np.exp(np.median(log_scale(fit)))
    middle = int(np.abs(found.index.to_numpy() - centre).argmin()) if len(found) else 0
    if not 0 < middle < len(found) - 1:
        finding = "It takes data, and converged refits on both sides of the estimate."
        yield Verdict(*about, "not judged", finding)
        return
    gains = (found - found.iloc[middle]).drop(columns=[PRIORS, LATENT], errors="ignore")
    smaller, larger = gains.iloc[:middle].max(), gains.iloc[middle + 1 :].max()
    pulls = [
        f"{', '.join(side.index[side > _CLEAR_GAIN])} would fit clearly better with a {word} stock."
        for side, word in ((smaller, "smaller"), (larger, "larger"))
        if side.max() > _CLEAR_GAIN
    ]
    finding = " ".join(pulls) or "No data source fits clearly better at another size of stock."
    step = "Other data or the priors hold the scale against it. Check the weight of each."
    gain = float(max(smaller.max(), larger.max()))
    grade = grade_of(fail=len(pulls) == 2, caution=bool(pulls))
    yield Verdict(*about, grade, finding, step, "log_likelihood_gain", gain)
