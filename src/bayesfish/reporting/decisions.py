"""The decision table, and the forecast in words and figures."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.futures import first_policy_year
from bayesfish.advice.risks import GREEN, SHORTFALL, forecast_quantities, risk_of
from bayesfish.exhibits import plots
from bayesfish.exhibits.content import Chart, Item, Listing, Section
from bayesfish.reporting import frontier, species
from bayesfish.reporting.performance import long_run_items

_KEYS = ["policy", "scenario", "quantity", "group", "year"]


class Outlook:
    """A forecast's rows by key, and the years in which its policies act."""

    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.assessment = forecast, forecast.assessment
        self.rows: dict[Any, Any] = forecast.table.set_index(_KEYS).to_dict("index")
        first = first_policy_year(self.assessment)
        self.years = list(range(first, first + self.assessment.settings.forecast.years))
        self.indicator = forecast_quantities(self.assessment)[self.assessment.design.indicator]

    @property
    def key_years(self) -> list[int]:
        years = self.years
        return (
            years
            if len(years) <= 4
            else sorted({*years[:2], years[(len(years) - 1) // 2], years[-1]})
        )

    def interval(self, *key: Any) -> str:
        row = self.rows[key]
        if text.number(row["lower"]) == text.number(row["upper"]):
            return text.number(row["median"])
        return text.interval(row["lower"], row["median"], row["upper"])

    def table(self, scenario: str, years: list[int]) -> pd.DataFrame:
        """Each row has a year's catch, and the stock after that catch was taken."""
        table, unit = self.forecast.table, self.assessment.settings.biomass_unit
        short = (table["mean"][table["quantity"] == SHORTFALL.name] >= 0.005).any()
        fleets = (
            []
            if self.assessment.design.groups
            else table["group"][table["quantity"] == "catch"].unique()
        )
        # Limits of species that no policy fishes have a table of their own.
        targets = {None, *(policy.target for policy in self.forecast.policies)}
        limits = [limit for limit in self.assessment.limits if limit.group in targets]
        records = []
        for policy in self.forecast.policies:
            run, group = (policy.name, scenario), policy.target or ""
            for year in years:
                record = {"Policy": policy.name, "Year": str(year)}
                record |= {"Species fished": group} if group else {}
                if short:
                    asked = self.rows[(*run, "catch_asked", group, year)]["median"]
                    record[f"Catch asked ({unit})"] = text.number(asked)
                record[f"Catch ({unit})"] = self.interval(*run, "catch", group, year)
                for fleet in filter(None, fleets):
                    median = self.rows[(*run, "catch", fleet, year)]["median"]
                    record[f"{fleet} catch ({unit})"] = text.number(median)
                if short:
                    chance = self.rows[(*run, SHORTFALL.name, group, year)]["mean"]
                    record["Chance the catch falls short"] = text.percent(chance)
                stock = self.interval(*run, self.indicator.name, group, year + 1)
                record[f"{self.indicator.label} next year ({self.indicator.unit})"] = stock
                for limit in limits:
                    chance = self.rows[(*run, risk_of(limit).name, limit.group or "", year + 1)]
                    record[f"Chance below {limit.name} next year"] = text.percent(chance["mean"])
                records.append(record)
        return pd.DataFrame(records)


def advice_words(outlook: Outlook) -> Iterator[str]:
    assessment, first, last = outlook.assessment, outlook.years[0], outlook.years[-1]
    scenario, unit = assessment.scenarios[0].name, assessment.settings.biomass_unit

    def median(policy: Any, quantity: str, group: str | None, year: int) -> float:
        return outlook.rows[policy.name, scenario, quantity, group or "", year]["median"]

    ranked = sorted(outlook.forecast.policies, key=lambda p: median(p, "catch", p.target, first))
    ends = (
        [("the smallest", ranked[0]), ("the largest", ranked[-1])]
        if len(ranked) > 1
        else [("", ranked[0])]
    )
    for rank, policy in ends:
        catch = text.number(median(policy, "catch", policy.target, first))
        amount = f"{catch} {unit}" + (f" of {policy.target}" if policy.target else "")
        words = f"\u201c{policy.name}\u201d gives a catch of about {amount} in {first}"
        words += f", {rank} of the policies tried." if rank else "."
        risks = {
            limit.name: median(policy, risk_of(limit).name, limit.group, last + 1)
            for limit in assessment.limits
            if limit.group in (None, policy.target)
        }
        if risks:
            name = next(iter(risks))
            words += (
                f" If it is kept up through {last}, the chance of being below {name} "
                f"({text.number(outlook.forecast.limits[name])} {unit}) in {last + 1} is "
                f"{text.percent(risks[name])}."
            )
        yield words
    if assessment.design.groups:
        yield from species.words(outlook, scenario, ranked[0], ranked[-1])
    if len(assessment.scenarios) > 1:
        yield f"These figures are for the scenario \u201c{scenario}\u201d. The others follow below."
    yield from frontier.search_words(outlook.forecast)


def decisions(outlook: Outlook) -> Section:
    scenarios = [each.name for each in outlook.assessment.scenarios]
    caption = (
        "Medians, with 95% intervals in brackets. The stock and its risk are those of the next "
        "year, after the catch in that row is taken. Every policy meets the same futures. A rule "
        "that sets F or effort, or follows the stock, is applied to each draw's own stock as if "
        "that were known, so its catch is a range and not a quota. For the risk of one quota, try "
        "it as a constant catch."
    )
    items: list[Item] = []
    for i, scenario in enumerate(scenarios):
        suffix = f": {scenario}" if len(scenarios) > 1 else ""
        title = f"Decision table{suffix}"
        items.append(Listing(title, caption, outlook.table(scenario, outlook.key_years), i > 0))
        if outlook.key_years != outlook.years:
            every = outlook.table(scenario, outlook.years)
            items.append(Listing(f"{title}, every year", caption, every, collapsed=True))
        if outlook.assessment.design.groups:
            items += species.listings(outlook, scenario, suffix, collapsed=i > 0)
    items.append(_chart(outlook, scenarios[0]))
    if outlook.assessment.design.groups:
        items.append(species.chart(outlook, scenarios[0]))
    items += _kobe_matrix(outlook, scenarios[0])
    items += long_run_items(outlook.forecast)
    items += frontier.search_items(outlook.forecast)
    return Section("Choices and their risks", items)


def _kobe_matrix(outlook: Outlook, scenario: str) -> Iterator[Listing]:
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


def _chart(outlook: Outlook, scenario: str) -> Chart:
    assessment, table = outlook.assessment, outlook.forecast.table
    quantities = forecast_quantities(assessment)
    limits = [
        each
        for each in assessment.limits
        if each.group in (None, outlook.forecast.policies[0].target)
    ]
    shown = [outlook.indicator, quantities["catch"], *map(risk_of, limits[:1])]

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(shown), 3)
        for axes, quantity in zip(grid, shown, strict=True):
            is_risk = quantity.unit == "probability"
            for i, policy in enumerate(outlook.forecast.policies):
                group = (limits[0].group if is_risk else policy.target) or ""
                wanted = [policy.name, scenario, quantity.name, group]
                rows = table[(table[_KEYS[:4]] == wanted).all(axis=1)]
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
