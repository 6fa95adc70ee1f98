"""The forecast for every species, where a policy fishes one of several."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice.risks import risk_of
from bayesfish.inputs.policies import BasePolicy, Limit
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Listing
from bayesfish.reporting.forecast_lookup import ForecastLookup

_NOTABLE_CHANGE = 0.05
_MOST_NAMED = 3


def _risk(outlook: ForecastLookup, policy: BasePolicy, scenario: str, limit: Limit) -> float:
    key = policy.name, scenario, risk_of(limit).name, limit.group or "", outlook.years[-1] + 1
    return outlook.rows[key]["mean"]


def risk_table(outlook: ForecastLookup, scenario: str) -> pd.DataFrame:
    limits = outlook.assessment.limits
    return pd.DataFrame(
        {f"Chance, in {outlook.years[-1] + 1}, of being below": [each.name for each in limits]}
        | {
            policy.name: [text.percent(_risk(outlook, policy, scenario, each)) for each in limits]
            for policy in outlook.forecast.policies
        }
    )


def listings(
    outlook: ForecastLookup, scenario: str, suffix: str, collapsed: bool
) -> Iterator[Listing]:
    groups, indicator = outlook.assessment.design.groups, outlook.indicator
    year = outlook.years[-1] + 1
    caption = f"After each policy has been kept up through {year - 1}."
    yield Listing(
        f"Risk to each species{suffix}", caption, risk_table(outlook, scenario), collapsed
    )
    stocks = {f"{indicator.label} in {year} ({indicator.unit})": list(groups)} | {
        each.name: [outlook.interval(each.name, scenario, indicator.name, g, year) for g in groups]
        for each in outlook.forecast.policies
    }
    caption += " Medians, with 95% intervals in brackets."
    yield Listing(f"Each species in {year}{suffix}", caption, pd.DataFrame(stocks), True)


def words(outlook: ForecastLookup, scenario: str) -> Iterator[str]:
    """What the choice means for species that it does not fish, and what it cannot mend."""

    def first_catch(policy: BasePolicy) -> float:
        key = policy.name, scenario, "catch", policy.target, outlook.years[0]
        return outlook.rows[key]["median"]

    low, high = (end(outlook.forecast.policies, key=first_catch) for end in (min, max))
    assessment, year = outlook.assessment, outlook.years[-1] + 1

    def stock(policy: BasePolicy, group: str) -> float:
        return outlook.rows[policy.name, scenario, outlook.indicator.name, group, year]["median"]

    changes = {
        group: stock(high, group) / stock(low, group) - 1
        for group in assessment.design.groups
        if group not in (low.target, high.target) and stock(low, group) > 0
    }
    notable = [
        f"{abs(change):.0%} {'more' if change > 0 else 'less'} {group}"
        for group, change in sorted(changes.items(), key=lambda each: -abs(each[1]))
        if abs(change) >= _NOTABLE_CHANGE
    ]
    if notable:
        yield (
            f"Compared with \u201c{low.name}\u201d, \u201c{high.name}\u201d leaves about "
            f"{' and '.join(notable[:_MOST_NAMED])} in {year}."
        )
    for limit in assessment.limits:
        least = min(_risk(outlook, each, scenario, limit) for each in outlook.forecast.policies)
        if least > 0.5:
            yield (
                f"No policy tried protects {limit.group}: under the best of them, its chance of "
                f"being below {limit.name} in {year} is {text.percent(least)}."
            )


def chart(outlook: ForecastLookup, scenario: str) -> Chart:
    groups, indicator = outlook.assessment.design.groups, outlook.indicator
    years, policies = [*outlook.years, outlook.years[-1] + 1], outlook.forecast.policies

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(groups), 3)
        for axes, group in zip(grid, groups, strict=True):
            for i, policy in enumerate(policies):
                key = policy.name, scenario, indicator.name, group
                medians = [outlook.rows[(*key, year)]["median"] for year in years]
                axes.plot(years, medians, label=policy.name, **plots.line_style(i))
            axes.update_datalim([(years[0], 0)])
            axes.autoscale_view()
            plots.label(axes, "Year", indicator.unit, plots.wrapped(group, 24))
            axes.locator_params(axis="x", nbins=3)
        plots.legend(figure, grid)

    height = plots.grid_height(len(groups), 3, 1.9) + 0.2 * -(-len(policies) // 3)
    caption = f"{indicator.label}: medians over all draws."
    return Chart("Forecast by species", caption, draw, height)
