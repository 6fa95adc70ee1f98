"""Hindcast skill: how well each peel predicts the index values that it did not see."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bayesfish.arrays import Floats
from bayesfish.checks.fit_parts import data_label, fitted_data, judged_together
from bayesfish.checks.refits import Refit
from bayesfish.checks.verdicts import Verdict, grade_of
from bayesfish.families.protocol import family_of
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.policies import ConstantCatch
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import QUANTILES, describe, parts

CHECK = "Hindcast"
_FEWEST = 3


def catch_taken(fit: Fit) -> tuple[str | None, Floats]:
    """The group that the first policy fishes, and its catch by year."""
    target = fit.assessment.policies[0].target if fit.assessment.design.groups else None
    return target, np.median(dict(parts(fit.draws, "catch"))[target or ""].to_numpy(), axis=0)


def predictions(fit: Fit, target: str | None, catch: Floats) -> pd.DataFrame:
    """Each index, with its observation error, in the years ahead if these catches are taken."""
    design, count = fit.assessment.design, fit.draws.sizes["sample"]
    policy = ConstantCatch(name="hindcast", catch=0.0, target=target)
    projector = family_of(fit.assessment).projector(
        fit.assessment, fit.draws, policy, design.default_scenario
    )
    rng, records = np.random.default_rng(fit.run["seed"]), []
    datasets = {data.name: data for data in design.datasets}
    for year, taken in enumerate(catch, int(design.years[-1]) + 1):
        projector.open_year(rng)
        projector.fish(np.zeros(count), np.full(count, taken))
        for name, (median, log_sd) in projector.indices().items():
            found = describe(median * np.exp(log_sd * datasets[name].standard_errors(rng, count)))
            records.append([name, year, *(float(found[key]) for key in QUANTILES)])
    return pd.DataFrame(records, columns=["index", "year", *QUANTILES])


def scored(data: DataSet, peels: list[Refit]) -> pd.DataFrame:
    """A row for each observation that a peel was the last not to see.

    `naive` is the last value that the peel did see, which is the prediction to beat.
    """
    observed, records = pd.Series(data.values, data.years).sort_index(), {}
    for peel in sorted(peels, key=lambda each: each.result["last_year"]):
        seen = observed.index <= peel.result.get("seen_to", {}).get(
            data.name, peel.result["last_year"]
        )
        ahead = peel.result["predictions"]
        ahead = ahead[ahead["index"] == data.name].set_index("year")[list(QUANTILES)]
        if seen.any() and not seen.all() and (year := observed.index[~seen][0]) in ahead.index:
            records[year] = [observed[~seen].iloc[0], observed[seen].iloc[-1], *ahead.loc[year]]
    return pd.DataFrame(list(records.values()), list(records), ["observed", "naive", *QUANTILES])


def mase(rows: pd.DataFrame) -> float:
    """Mean absolute error in logs, over that of the naive prediction (Kell et al. 2021)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        model, naive = (np.abs(np.log(rows[key] / rows["observed"])) for key in ("median", "naive"))
        return float(np.sum(model.to_numpy()) / np.sum(naive.to_numpy()))


def scores(fit: Fit, peels: list[Refit]) -> dict[DataSet, pd.DataFrame]:
    usable = [peel for peel in peels if not peel.problem]
    indices = [data for data in fitted_data(fit.assessment) if data.role == "index"]
    return {data: scored(data, usable) for data in indices}


def pooled(fit: Fit, found: dict[DataSet, pd.DataFrame]) -> dict[DataSet, pd.DataFrame]:
    return {
        whole: pd.concat([found[data] for data in series if len(found[data])] or [found[series[0]]])
        for whole, series in judged_together(fit, found).items()
    }


def verdicts(found: dict[DataSet, pd.DataFrame]) -> Iterator[Verdict]:
    if not any(len(rows) for rows in found.values()):
        finding = "No converged peel predicts an index value that was observed."
        yield Verdict(CHECK, "All indices", "not judged", finding)
    for data, rows in found.items():
        if rows.empty:
            continue
        score, count = mase(rows), len(rows)
        inside = int(rows["observed"].between(rows["lower"], rows["upper"]).sum())
        finding = (
            f"MASE is {score:.2f}, where under 1 beats repeating the last value; {inside} of "
            f"{count} observations fell in their 95% intervals."
        )
        # The ages of one year miss together, so they count as one trial.
        years = rows.index.nunique()
        chance = stats.binom.cdf(round(inside * years / count), years, 0.95)
        grade = grade_of(fail=chance < 0.01, caution=not score < 1)
        step = "The model predicts this index poorly. Do not lean on its short-term forecast."
        if years < _FEWEST and grade != "fail":
            grade, step = "not judged", f"It takes {_FEWEST} predictions. Use more --peels."
        yield Verdict(CHECK, data_label(data), grade, finding, step, "MASE", score)
