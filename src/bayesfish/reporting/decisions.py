"""What follows if each policy is kept to for years: the decision table, and its figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice.catch_options import is_quota
from bayesfish.advice.risks import GREEN, SHORTFALL, forecast_quantities, risk_of
from bayesfish.inputs.policies import BasePolicy, Limit
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing, Section
from bayesfish.reporting import frontier, multispecies
from bayesfish.reporting.forecast_lookup import KEYS, ForecastLookup
from bayesfish.reporting.performance import ICES_NAMES, MEASURES, long_run_items
from bayesfish.results.summaries import parts, year_dim

AS_IF_KNOWN = (
    "A rule's catch changes every year, and its risk over several years assumes that the stock is "
    "known exactly. That is not the risk of keeping its first catch as a quota."
)
_PAST_YEARS = 15
_PANELS_A_CHART = 12


def decision_table(outlook: ForecastLookup, scenario: str, years: list[int]) -> pd.DataFrame:
    """Each row has a year's catch, and the stock after that catch was taken."""
    table, unit = outlook.forecast.table, outlook.assessment.settings.biomass_unit
    short = (table["mean"][table["quantity"] == SHORTFALL.name] >= 0.005).any()
    fleets = (
        []
        if outlook.assessment.design.groups
        else table["group"][table["quantity"] == "catch"].unique()
    )
    records = []
    for policy in outlook.forecast.policies:
        run, group = (policy.name, scenario), policy.target or ""
        for year in years:
            record = {"Policy": policy.name, "Year": str(year)}
            record |= {"Species fished": group} if group else {}
            if short:
                asked = outlook.rows[(*run, "catch_asked", group, year)]["median"]
                record[f"Catch asked ({unit})"] = text.number(asked)
            record[f"Catch ({unit})"] = outlook.interval(*run, "catch", group, year)
            for fleet in filter(None, fleets):
                median = outlook.rows[(*run, "catch", fleet, year)]["median"]
                record[f"{fleet} catch ({unit})"] = text.number(median)
            if short:
                chance = outlook.rows[(*run, SHORTFALL.name, group, year)]["mean"]
                record["Chance the catch falls short"] = text.percent(chance)
            stock = outlook.interval(*run, outlook.indicator.name, group, year + 1)
            record[f"{outlook.indicator.label} next year ({outlook.indicator.unit})"] = stock
            for limit in outlook.limits:
                chance = outlook.rows[(*run, risk_of(limit).name, limit.group or "", year + 1)]
                record[f"Chance below {limit.name} next year"] = text.percent(chance["mean"])
            records.append(record)
    return pd.DataFrame(records)


def _risks(
    outlook: ForecastLookup, rows: dict, policy: BasePolicy, scenario: str, limit: Limit
) -> list[float]:
    """ICES's Prob1, Prob2 and Prob3: in an average year, at least once, and in the worst year."""

    def chance(measure: str, year: int) -> float:
        key = policy.name, scenario, risk_of(limit, measure).name, limit.group or "", year + 1
        return rows[key]["mean"] if key in rows else np.nan

    yearly = [chance("yearly", year) for year in outlook.years]
    return [float(np.mean(yearly)), chance("ever", outlook.years[-1]), float(np.max(yearly))]


def risk_table(outlook: ForecastLookup, scenario: str) -> pd.DataFrame:
    records, is_first = [], scenario == outlook.assessment.scenarios[0].name
    has_rules = is_first and not all(map(is_quota, outlook.forecast.policies))
    for limit in outlook.limits:
        for policy in outlook.forecast.policies:
            risks = map(text.percent, _risks(outlook, outlook.rows, policy, scenario, limit))
            names = (f"{words.capitalize()} ({ICES_NAMES[key]})" for key, words in MEASURES.items())
            record = {"Chance below": limit.name, "Policy": policy.name}
            record |= zip(names, risks, strict=True)
            if has_rules:
                rows = outlook.rows if is_quota(policy) else outlook.held
                worst = _risks(outlook, rows, policy, scenario, limit)[2]
                record["Prob3 if its first catch is kept as a quota"] = text.percent(worst)
            records.append(record)
    return pd.DataFrame(records)


def span_of(outlook: ForecastLookup) -> str:
    """The years of the stocks that the policies leave."""
    first, last = outlook.years[0] + 1, outlook.years[-1] + 1
    return f"{first}-{last}" if last > first else str(first)


def riskiest_words(outlook: ForecastLookup) -> Iterator[str]:
    scenario, policies = outlook.assessment.scenarios[0].name, outlook.forecast.policies

    def catch(policy: BasePolicy) -> float:
        key = policy.name, scenario, "catch", policy.target or "", outlook.years[0]
        return outlook.rows[key]["mean"] if key in outlook.rows else 0.0

    if outlook.limits and len(outlook.years) > 1:
        # Of equal risks, as when none shows in any draw, that of the larger catch is named.
        limit, policies = outlook.limits[0], tuple(sorted(policies, key=catch, reverse=True))
        worst = {x.name: _risks(outlook, outlook.rows, x, scenario, limit)[2] for x in policies}
        name = max(worst, key=lambda each: np.nan_to_num(worst[each], nan=2))
        yield (
            f"In {span_of(outlook)}, the riskiest policy is \u201c{name}\u201d: in its worst "
            f"year, the chance of being below {limit.name} is {text.percent(worst[name])}."
        )
        if rules := [each for each in policies if not is_quota(each)]:
            held = {x.name: _risks(outlook, outlook.held, x, scenario, limit)[2] for x in rules}
            name = max(held, key=lambda each: np.nan_to_num(held[each]))
            yield (
                f"{AS_IF_KNOWN} For \u201c{name}\u201d that would be {text.percent(held[name])}."
            )


def decisions(outlook: ForecastLookup, past: xr.Dataset | None = None) -> Section:
    """With the draws of the `past`, forecasts are joined to it."""
    scenarios = [each.name for each in outlook.assessment.scenarios]
    caption = (
        "Medians, with 95% intervals in brackets. The stock and its risk are those of the next "
        "year, after the catch in that row is taken. A rule that sets F or effort, or follows the "
        "stock, is applied to each draw's own stock, so its catch is a range and not a quota."
    )
    items: list[Item] = [
        f"Here each policy is followed from {outlook.years[0]} through {outlook.years[-1]}, and "
        f"all meet the same futures. {AS_IF_KNOWN} The command bayesfish mse tests a rule under "
        "assessment error."
    ]
    for i, scenario in enumerate(scenarios):
        suffix = f": {scenario}" if len(scenarios) > 1 else ""
        if outlook.limits:
            title, cells = f"Risk in {span_of(outlook)}{suffix}", risk_table(outlook, scenario)
            items.append(Listing(title, "Prob1, Prob2 and Prob3 are ICES's names.", cells, i > 0))
        title, shown = (
            f"Decision table{suffix}",
            decision_table(outlook, scenario, outlook.key_years),
        )
        items.append(Listing(title, caption, shown, i > 0))
        if outlook.key_years != outlook.years:
            every = decision_table(outlook, scenario, outlook.years)
            items.append(Listing(f"{title}, every year", caption, every, collapsed=True))
        if outlook.assessment.design.groups:
            items += multispecies.listings(outlook, scenario, suffix, collapsed=i > 0)
    items += _joined_to_history(outlook, scenarios[0], past)
    items.append(_chart(outlook, scenarios[0]))
    if outlook.assessment.design.groups:
        items.append(multispecies.chart(outlook, scenarios[0]))
    items += _kobe_matrix(outlook, scenarios[0])
    items += long_run_items(outlook.forecast)
    items += frontier.search_items(outlook.forecast)
    return Section("The years ahead", items)


def _joined_to_history(
    outlook: ForecastLookup, scenario: str, past: xr.Dataset | None
) -> Iterator[Chart]:
    indicator, forecast = outlook.indicator, outlook.forecast
    start = int(outlook.assessment.design.years[-1]) + 1
    years = np.arange(start, outlook.years[-1] + 2)
    caption = (
        f"{indicator.label}: the median and 95% interval, fitted (blue) and forecast (orange). "
        "Dashed lines are the limits, at their medians."
    )
    for part, shown in plots.in_parts(forecast.policies, _PANELS_A_CHART, 3):

        def draw(figure: Figure, shown: list = shown) -> None:
            grid = plots.panels(figure, len(shown), 3, sharey=not outlook.assessment.design.groups)
            for axes, policy in zip(grid, shown, strict=True):
                group = policy.target or ""
                rows = [
                    outlook.rows[policy.name, scenario, indicator.name, group, y] for y in years
                ]
                path = np.array(
                    [[row[key] for key in ("lower", "median", "upper")] for row in rows]
                )
                pieces = [(years, path, plots.ORANGE)]
                if past is not None:
                    stock = dict(parts(past, indicator.name))[group]
                    fitted = stock.sel({year_dim(stock): slice(start - _PAST_YEARS, start - 1)})
                    before = np.quantile(fitted, [0.025, 0.5, 0.975], axis=0).T
                    when = np.append(fitted[year_dim(stock)], start)
                    pieces.append((when, np.vstack([before, path[:1]]), plots.BLUE))
                for x, (low, median, high), colour in ((x, y.T, c) for x, y, c in pieces):
                    axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0)
                    axes.plot(x, median, color=colour)
                own = [each.name for each in outlook.limits if (each.group or "") == group]
                plots.level_lines(axes, [(x, forecast.limits[x], plots.VERMILION) for x in own])
            for i, (axes, policy) in enumerate(zip(grid, shown, strict=True)):
                plots.label(axes, "Year", indicator.unit * (i % 3 == 0))
                axes.set_title(plots.wrapped(policy.name, 26))
                axes.locator_params(axis="x", nbins=4)

        yield Chart(f"History and forecast{part}", caption, draw, plots.grid_height(len(shown), 3))


def _kobe_matrix(outlook: ForecastLookup, scenario: str) -> Iterator[Listing]:
    years = sorted({*outlook.years[:: -(-len(outlook.years) // 10)], outlook.years[-1]})
    records = [
        {"Policy": policy.name}
        | {str(year): text.percent(outlook.rows[(*key, year)]["mean"]) for year in years}
        for policy in outlook.forecast.policies
        if (*(key := (policy.name, scenario, GREEN.name, policy.target or "")), years[0])
        in outlook.rows
    ]
    if records:
        caption = (
            "The chance that the stock starts the year at or above Bmsy, and is fished at or "
            "below Fmsy."
        )
        yield Listing("Kobe strategy matrix", caption, pd.DataFrame(records))


def _chart(outlook: ForecastLookup, scenario: str) -> Chart:
    assessment, table = outlook.assessment, outlook.forecast.table
    quantities = forecast_quantities(assessment)
    limits = outlook.limits
    shown = [outlook.indicator, quantities["catch"], *map(risk_of, limits[:1])]

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(shown), 3)
        for axes, quantity in zip(grid, shown, strict=True):
            is_risk = quantity.unit == "probability"
            for i, policy in enumerate(outlook.forecast.policies):
                group = (limits[0].group if is_risk else policy.target) or ""
                wanted = [policy.name, scenario, quantity.name, group]
                rows = table[(table[KEYS[:4]] == wanted).all(axis=1)]
                scale, look = 100 if is_risk else 1, plots.line_style(i)
                axes.plot(
                    rows["year"],
                    scale * rows["median"],
                    marker="." if len(rows) < 6 else "",
                    label=policy.name,
                    **look,
                )
            plots.label(axes, "Year", "%" if is_risk else quantity.unit)
            axes.set_title(plots.wrapped(quantity.label, 20))
            axes.locator_params(axis="x", nbins=3)
        plots.legend(figure, grid)

    height = 2.7 + 0.2 * -(-len(outlook.forecast.policies) // 3)
    return Chart(
        "Forecast by policy",
        "Medians over all draws. The decision table has the intervals.",
        draw,
        height,
    )
