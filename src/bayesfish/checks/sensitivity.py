"""How much each prior and data source decides, by power-scaling (Kallioinen et al. 2024)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import ndtr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.checks import fit_parts
from bayesfish.checks.verdicts import Verdict, grade_of
from bayesfish.components.priors import quantile
from bayesfish.inputs.design import Parameter
from bayesfish.inputs.priors import Distribution
from bayesfish.results.convergence import diagnostics
from bayesfish.results.fit import Fit

SENSITIVE = 0.05  # ArviZ's threshold
_POWERS = (0.99, 1.01)
_BARELY_NARROWED = 0.7  # of the prior's sd, so that the prior knows as much as the data do
_MOST_NAMED = 12
_SCORES = np.linspace(-6, 6, 1201)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A column for each management quantity. Priors are by parameter name, data by label."""

    priors: pd.DataFrame
    data: pd.DataFrame


def power_scaled(component: Floats, results: list[Floats]) -> list[float]:
    """The sensitivity of each result to a term of the log density. All are by draw."""
    if np.ptp(component) < 1e-9:
        return [0.0] * len(results)
    # Powers this near 1 give nearly equal weights, which need no smoothing.
    lower, upper = (np.exp((power - 1) * (component - component.mean())) for power in _POWERS)
    # In logs where it can be, so that a long tail does not decide the distance.
    scaled = (np.log(each) if each.min() > 0 else each for each in results)
    return [
        float(array_stats.power_scale_sense(each[None], lower[None], upper[None], *_POWERS))
        for each in scaled
    ]


def sensitivity(fit: Fit) -> Sensitivity:
    results = fit_parts.management_quantities(fit)

    def table(components: dict[str, Floats]) -> pd.DataFrame:
        rows = [power_scaled(each, [r.draws for r in results]) for each in components.values()]
        return pd.DataFrame(rows, list(components), [each.label for each in results])

    return Sensitivity(
        table(fit_parts.priors_and_penalties(fit)),
        table(fit_parts.log_likelihoods(fit)),
    )


def verdicts(fit: Fit, found: Sensitivity) -> Iterator[Verdict]:
    conflicts = [_conflict(fit, each) for each in fit_parts.estimated_parameters(fit)]
    yield from filter(None, conflicts)
    if conflicts and not any(conflicts):
        finding = "The data pull no parameter away from its prior."
        yield Verdict("Prior against data", "All priors", "pass", finding)
    check = "Prior sensitivity"
    if found.priors.empty:
        yield Verdict(check, "All priors", "not judged", "No prior bears on a management quantity.")
        return
    largest = found.priors.max(axis=1).sort_values(ascending=False)
    for name, value in largest[largest >= SENSITIVE].items():
        finding = (
            f"This prior helps to decide {found.priors.loc[name].idxmax()} (sensitivity "
            f"{value:.2f}; {SENSITIVE} is the threshold)."
        )
        what = f"priors.{name}" if name in fit.assessment.priors else "this prior or penalty"
        step = f"Justify {what}, and try other values as an [[alternative]]."
        yield Verdict(check, str(name), "caution", finding, step, "sensitivity", value)
    if largest.max() < SENSITIVE:
        finding = (
            "A small change in the weight of any one prior moves no management quantity much. "
            "This does not show what a prior with another centre would do."
        )
        yield Verdict(check, "All priors", "pass", finding, "", "sensitivity", largest.max())
    if kept := [each.name for each in fit_parts.estimated_parameters(fit) if _is_kept(fit, each)]:
        listed = ", ".join(kept[:_MOST_NAMED])
        listed += f" and {len(kept) - _MOST_NAMED} more" * (len(kept) > _MOST_NAMED)
        finding = (
            f"The data barely narrow the priors of {listed}. Only small changes of their weight "
            "were tested, and another centre may change the advice."
        )
        step = "Try other believable centres, each as an [[alternative]], with bayesfish compare."
        yield Verdict(check, "Priors that the data barely narrow", "not judged", finding, step)


def _scores(prior: Distribution, draws: Floats) -> Floats:
    """On the scale on which the prior is a standard normal."""
    return np.interp(draws, quantile(prior, ndtr(_SCORES)), _SCORES)


def _is_kept(fit: Fit, parameter: Parameter) -> bool:
    prior = fit.assessment.priors[parameter.name]
    assert isinstance(prior, Distribution)
    scores = _scores(prior, fit_parts.flat(fit, "posterior", parameter.name))
    return bool(scores.std(axis=0).max() > _BARELY_NARROWED)


def prior_shift(prior: Distribution, draws: Floats) -> Floats:
    """How far the data moved each element from its prior, in sds of the move to be expected.

    In the prior's normal scores, the posterior mean varies over data sets that suit the prior by
    just as much as those data narrow it. So a tight prior shows a conflict by a small move.
    """
    scores = _scores(prior, draws)
    effective = np.nan_to_num(diagnostics(scores)["ess_bulk"], nan=1.0)
    # The last term is the Monte Carlo error of the variance.
    narrowing = np.maximum(1 - scores.var(axis=(0, 1)), 0) + 2 * np.sqrt(2 / effective)
    return np.asarray(scores.mean(axis=(0, 1)) / np.sqrt(np.minimum(narrowing, 1)))


def _conflict(fit: Fit, parameter: Parameter) -> Verdict | None:
    name, prior = parameter.name, fit.assessment.priors[parameter.name]
    assert isinstance(prior, Distribution)
    draws = fit.posterior[name].to_numpy()
    shifts = prior_shift(prior, draws.reshape(*draws.shape[:2], -1))
    worst = int(np.abs(shifts).argmax())
    shift, values = float(shifts[worst]), fit_parts.flat(fit, "posterior", name)[:, worst]
    if abs(shift) < 2 or not _holds_back(prior, fit_parts.log_prior(fit, name), values):
        return None
    finding = (
        f"The data pull it {'above' if shift > 0 else 'below'} its prior by {abs(shift):.1f} sd of "
        f"the move to be expected: from a median of {text.number(float(quantile(prior, 0.5)))} "
        f"to {text.number(float(np.median(values)))}."
    )
    step = f"Check the unit and the source of priors.{name}, and refit with it wider."
    grade = grade_of(fail=abs(shift) >= 3, caution=True)
    return Verdict("Prior against data", name, grade, finding, step, "z", shift)


def _holds_back(prior: Distribution, log_density: Floats, values: Floats) -> bool:
    """The far tail of a vague prior is no conflict. A flat prior acts only at its bounds."""
    if prior.dist not in ("uniform", "log_uniform"):
        return power_scaled(log_density, [values])[0] >= SENSITIVE
    low, high = prior.bounds()
    if low >= 0:
        with np.errstate(divide="ignore"):
            low, high, values = np.log(low), np.log(high), np.log(values)
    return bool(min(values.mean() - low, high - values.mean()) < 2 * values.std())
