"""The methods section, written from the model that was fitted."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
import pandas as pd

from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.errors import spans
from bayesfish.families.methods import Methods, quoted
from bayesfish.families.protocol import family_of
from bayesfish.inputs.descriptions import interim_words
from bayesfish.inputs.design import DataSet, by_source
from bayesfish.inputs.priors import Fixed
from bayesfish.plotting.content import Bullets, Listing, Section
from bayesfish.reporting.bibliography import cited_in
from bayesfish.results.convergence import MAX_R_HAT, MIN_ESS
from bayesfish.results.fit import Fit
from bayesfish.results.verdict import failure
from bayesfish.text import counted, listed

_COLUMNS = ["Data set", "Years", "Observations", "Likelihood", "Weight (ratio)"]


def methods_section(fit: Fit, forecast: Forecast) -> Section:
    own = family_of(fit.assessment).methods(fit.assessment)
    model = [" ".join(each) for each in (*own.paragraphs, [*_extension(fit)]) if each]
    table = _data_table(fit, own)
    fitting = [
        f"The table below lists the {counted(len(table), 'data set')}."
        if len(table)
        else "The model has no observations to fit.",
        *_parameters(fit),
        *_sampling(fit),
    ]
    rest = [" ".join(x) for x in (fitting, _forecast(fit, forecast), _software(fit, forecast))]
    caption = (
        "The weight multiplies the log likelihood. Catches that are taken as exact, and other "
        "known inputs, have no likelihood and are not listed."
    )
    data = [Listing("Data sets and their likelihoods", caption, table)] * bool(len(table))
    works = cited_in([*model, *table["Likelihood"], *rest])
    assumptions = Bullets("Further assumptions", forecast.assessment.design.notes)
    return Section("Methods", [*model, *rest, *data, assumptions, Bullets("References", works)])


def _extension(fit: Fit) -> Iterator[str]:
    if not fit.run["extended_model"]:
        return
    yield (
        "The model was then extended in PyMC, with code that the fit does not hold. This section "
        "describes only what the settings declare, so describe the extension yourself."
    )
    own = {data.name for data in fit.assessment.design.datasets}
    observed = fit.tree["observed_data"].data_vars if "observed_data" in fit.tree.children else ()
    if added := [str(name) for name in observed if name not in own]:
        yield f"It adds the observations {quoted(added)}."


def _data_table(fit: Fit, own: Methods) -> pd.DataFrame:
    rows = []
    for parts in by_source(x for x in fit.assessment.design.datasets if len(x.values)).values():
        first, count = parts[0], sum(len(data.values) for data in parts)
        rows.append(
            (
                first.source or first.label,
                spans(np.concatenate([data.years for data in parts])),
                _observations(parts, count),
                own.likelihoods[first.name],
                f"{first.emphasis:.4g}" if first.emphasis else "0 (not fitted)",
            )
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _observations(parts: list[DataSet], count: int) -> str:
    first = parts[0]
    if first.bins:
        return f"{counted(count, 'sample')} by {first.bin_key}"
    values = counted(count, f"{first.role} value" if first.role != "other" else "value")
    if first.source:
        return f"{values}, at ages {spans(age for data in parts for age in data.keys['age'])}"
    return values


def _parameters(fit: Fit) -> Iterator[str]:
    """Each element of a vector counts, as in the table of priors."""
    priors, draws = fit.assessment.priors, fit.draws
    names = [each.name for each in fit.assessment.design.parameters if each.name in draws]
    fixed = sum(draws[name][0].size for name in names if isinstance(priors[name], Fixed))
    estimated = sum(draws[name][0].size for name in names) - fixed
    yield (
        f"Of the model's {counted(estimated + fixed, 'parameter')}, {estimated or 'none'} "
        f"{'was' if estimated < 2 else 'were'} estimated and {fixed or 'none'} fixed. The table "
        "under \u201cPriors and posteriors\u201d gives each one's prior or value."
    )
    if (latent := sum(draws[name][0].size for name in fit.run["sampled"]) - estimated) > 0:
        added = " or values of the extension" * fit.run["extended_model"]
        yield f"Another {latent:,} sampled values are latent states and deviations{added}."


def _sampling(fit: Fit) -> Iterator[str]:
    run, sizes = fit.run, fit.posterior.sizes
    if not run["sampled"]:
        yield "Nothing was sampled, so the results carry no estimation error."
        yield from filter(None, [failure(run)[1]])
        return
    yield (
        "The posterior was sampled with the No-U-Turn sampler (Hoffman and Gelman 2014), and "
        f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')} were kept."
    )
    if (rounds := len(run.get("divergences_by_round", ()))) > 1:
        yield f"They are from the last of {rounds} rounds of sampling."
    if "sample_stats" in fit.tree.children and "peak" in fit.tree["sample_stats"]:
        yield (
            "Separate parts of the posterior were sampled apart, and mixed in the shares that "
            "bridge sampling gave them (Meng and Wong 1996)."
        )
    if condition := fit.assessment.design.condition:
        yield f"Draws that did not {condition} were discarded."
    yield (
        f"Convergence requires an R-hat of at most {MAX_R_HAT} and bulk and tail effective sample "
        f"sizes of at least {MIN_ESS} for every sampled value (Vehtari et al. 2021), with no "
        f"divergent transition. The largest R-hat was {run['max_r_hat']:.3f}, the smallest "
        f"effective sample size was {min(run['min_ess_bulk'], run['min_ess_tail']):,.0f}, and the "
        f"number of divergent transitions was {run['divergences']:,}."
    )
    yield (
        "The sampler converged."
        if fit.converged
        else f"{failure(run)[1]} The results cannot be used."
    )


def _forecast(fit: Fit, forecast: Forecast) -> Iterator[str]:
    assessment = forecast.assessment
    first, scenarios = first_policy_year(assessment), assessment.scenarios
    years = spans(range(first, first + assessment.settings.forecast.years))
    count = fit.draws.sizes["sample"]
    start = (
        f"each of the {count:,} posterior draws"
        if fit.run["sampled"]
        else f"{count:,} copies of the stock"
    )
    yield (
        f"The forecast carried {start} forward, under the "
        f"{'policy' if len(forecast.policies) == 1 else 'policies'} "
        f"{quoted(each.name for each in forecast.policies)} in {years}, with the same random "
        "numbers for every policy."
    )
    if interim := interim_words(assessment):
        yield " ".join(["Before then,", *interim])
    for each in scenarios:
        lead = f"Scenario {quoted([each.name])}: " * (len(scenarios) > 1)
        yield lead + each.describe()
    yield (
        "A policy acts on each draw's own stock, as if that were known. A catch option instead "
        f"takes one catch in {first} from all draws. Each risk is a share of the draws."
    )
    if (long_run := assessment.settings.long_run) is not None:
        yield (
            f"Long-run results count {long_run.years} years, after {long_run.settling_years} in "
            "which the stock settles."
        )
    if forecast.stochastic_points:
        yield "Stochastic reference points have simulations of their own: see their section."


def _software(fit: Fit, forecast: Forecast) -> Iterator[str]:
    versions = dict(fit.run["versions"])
    fitted, now = versions.pop("bayesfish"), version("bayesfish")
    yield (
        f"The model was fitted with bayesfish {fitted}, which builds it in PyMC (Abril-Pla et al. "
        f"2023), using {listed(f'{name} {number}' for name, number in versions.items())}."
    )
    if now != fitted:
        yield f"The forecast and this report were made with bayesfish {now}."
    yield f"The seed of the fit was {fit.run['seed']}, and that of the forecast {forecast.seed}."
