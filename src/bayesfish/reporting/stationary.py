"""Where each policy takes the stock in the end, for models that are Markov chains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice import markov
from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.scenarios import evenly_spaced_draws
from bayesfish.arrays import Floats
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing, Section
from bayesfish.results.fit import Fit

_DRAWS = 200


def stationary_sections(fit: Fit, forecast: Forecast) -> Iterator[Section]:
    """One section, or none if the model is not such a chain."""
    assessment = forecast.assessment
    policies = [each for each in forecast.policies if not markov.has_memory(each)]
    if not policies or not markov.is_single_state(assessment, fit.draws, policies[0]):
        return
    settings, rows, found = assessment.settings, [], {}
    alike = {
        name: other
        for name, other in fit.alternatives.items()
        if other.assessment.settings.model == settings.model
        and other.assessment.settings.biomass_unit == settings.biomass_unit
        and markov.is_single_state(other.assessment, other.draws, policies[0])
    }
    for case, each in {"Base case": fit, **alike}.items():
        draws = evenly_spaced_draws(each.draws, min(_DRAWS, each.draws.sizes["sample"]))
        levels = ReferenceLevels(each.assessment, each.draws).of(draws)
        found[case] = {policy.name: markov.stationary(levels, policy) for policy in policies}
        limits = {limit.name: levels(limit.level) for limit in assessment.limits}
        for name, chain in found[case].items():
            keys = ({"Fit": case} if alike else {}) | {"Policy": name}
            rows.append(keys | _cells(chain, limits, settings.biomass_unit))
    caption = (
        "Each draw is a possible stock, with its own long-run distribution. The cells give the "
        "median and 95% interval over draws; \u201call draws\u201d is the overall chance."
    )
    items: list[Item] = [
        "If a policy were kept for ever, the stock would forget where it began and vary within a "
        "settled range. That range is worked out as the stationary distribution of a Markov chain "
        f"for each of {draws.sizes['sample']} draws, with the quota set from the true stock. A "
        f"stock that falls to {markov.LOWEST:.0%} of its unfished level has collapsed, and is held "
        f"there. If it cannot recover, the figures are those after {markov.YEARS:,} years.",
        Listing("The long run", caption, pd.DataFrame(rows), labels=1 + bool(alike)),
        _chart(found, settings.biomass_unit),
    ]
    if left_out := [each.name for each in forecast.policies if markov.has_memory(each)]:
        items.append(f"Left out, as they depend on more than the stock: {', '.join(left_out)}.")
    if settings.forecast.interim_years:
        items.append("The chance of collapse is from today's stock, without the interim years.")
    yield Section("Stationary distribution", items)


def _cells(chain: markov.Stationary, limits: dict[str, Floats], unit: str) -> dict[str, str]:
    def over_draws(values: Floats) -> Floats:
        return np.quantile(values, [0.025, 0.5, 0.975])

    amounts = {
        "Mean stock": chain.mean(chain.stock),
        "Mean catch": chain.mean(chain.catch),
        "Sd of catch": chain.sd(chain.catch, chain.catch_variance),
    }
    # What is left of rounding, as in the sd of a steady catch, is no result.
    decimals = 4 - int(np.floor(np.log10(np.median(amounts["Mean stock"]))))
    cells = {
        f"{name} ({unit})": text.interval(*over_draws(values).round(decimals))
        for name, values in amounts.items()
    }
    for name, level in limits.items():
        shares = chain.below(level)
        low, median, high = map(text.percent, over_draws(shares))
        cells[f"Years below {name}"] = median if low == high else f"{median} ({low} to {high})"
        cells[f"Years below {name}, all draws"] = text.percent(float(shares.mean()))
    heading = f"Chance of collapse in {markov.COLLAPSE_YEARS} years, all draws"
    return cells | {heading: text.percent(float(chain.collapse.mean()))}


def _chart(found: dict[str, dict[str, markov.Stationary]], unit: str) -> Chart:
    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(found), sharex=True, sharey=True)
        chains = [chain for each in found.values() for chain in each.values()]
        levels = np.linspace(0, max(np.quantile(each.quantile(0.95), 0.8) for each in chains), 50)
        for axes, (case, each) in zip(grid, found.items(), strict=True):
            for i, (name, chain) in enumerate(each.items()):
                shares = [100 * chain.below(level).mean() for level in levels]
                axes.plot(levels, shares, label=name, **plots.line_style(i))
            axes.set(xlim=(0, levels[-1]), ylim=(0, 100))
            title = case if len(found) > 1 else ""
            plots.label(axes, f"Stock ({unit})", "Years below that level (%)", title)
        plots.legend(figure, grid)

    caption = "Over all draws. A curve further to the right is a safer policy."
    return Chart("The stock in the long run", caption, draw, plots.grid_height(len(found), row=2.8))
