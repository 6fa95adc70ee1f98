"""The catch options as a table and in words, and what they and the forecasts rest on."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.advice.catch_options import Option, is_fitted_catch
from bayesfish.advice.risks import SHORTFALL, risk_of
from bayesfish.inputs.descriptions import interim_words, limit_words
from bayesfish.inputs.policies import Limit
from bayesfish.plotting.content import Item, Listing, Section
from bayesfish.reporting.forecast_lookup import ForecastLookup, interval


def _given(outlook: ForecastLookup, scenario: str) -> list[Option]:
    first = outlook.years[0]
    return [
        each
        for each in outlook.forecast.options.options
        if (each.name, scenario, "catch_asked", each.target or "", first) in outlook.options
    ]


def _catch(outlook: ForecastLookup, option: Option, scenario: str) -> float:
    key = option.name, scenario, "catch_asked", option.target or "", outlook.years[0]
    return outlook.options[key]["median"]


def _risk(outlook: ForecastLookup, option: Option, scenario: str, limit: Limit) -> float:
    key = option.name, scenario, risk_of(limit).name, limit.group or "", outlook.years[0] + 1
    return outlook.options[key]["mean"]


def _change(share: float) -> str:
    if not math.isfinite(share):
        return "\N{EN DASH}"
    return "0%" if abs(share) < 0.005 else f"{share:+,.0%}"


def options_table(outlook: ForecastLookup, scenario: str, *, whole: bool = False) -> pd.DataFrame:
    """From the least catch to the most. The `whole` table has intervals, and catch by fleet."""
    year, stock, unit = (
        outlook.years[0],
        outlook.indicator,
        outlook.assessment.settings.biomass_unit,
    )
    given, table = _given(outlook, scenario), outlook.forecast.catch_options
    short = table["mean"][(table["quantity"] == SHORTFALL.name) & (table["scenario"] == scenario)]
    by_fleet = whole and not outlook.assessment.design.groups
    fleets = table["group"][table["quantity"] == "catch"].unique() if by_fleet else ()
    split = [x for x in outlook.assessment.design.quantities if x.name in ("landings", "discards")]
    records = []
    for option in sorted(given, key=lambda x: (x.target or "", _catch(outlook, x, scenario))):

        def row(quantity: str, at: int, group: str = "", option: Option = option) -> dict | None:
            return outlook.options.get(
                (option.name, scenario, quantity, group or option.target or "", at)
            )

        def cell(quantity: str, at: int, group: str = "") -> str:
            if (found := row(quantity, at, group)) is None:
                return "\N{EN DASH}"
            return interval(found) if whole and not group else text.number(found["median"])

        def middle(quantity: str, at: int) -> float:
            return (row(quantity, at) or {"median": math.nan})["median"]

        record = {"Option": option.name, f"Catch in {year} ({unit})": cell("catch_asked", year)}
        record |= {f"{fleet} ({unit})": cell("catch", year, fleet) for fleet in fleets if fleet}
        record |= {f"{x.label} ({unit})": cell(x.name, year) for x in split}
        record |= {
            "Change in catch": _change(middle("change_in_catch", year)),
            f"F in {year}": cell("F", year),
            f"Stock in {year + 1} ({stock.unit})": cell(stock.name, year + 1),
            "Change in stock": _change(middle("change_in_stock", year + 1)),
        }
        if split and not whole:  # so that the risk stays beside the catch in 80 columns
            del record["Change in stock"]
        for limit in outlook.limits:
            risk = _risk(outlook, option, scenario, limit)
            record[f"Chance below {limit.name}"] = text.percent(risk)
        if (short >= 0.005).any():
            record["Chance it cannot be caught"] = text.percent(middle(SHORTFALL.name, year))
        records.append(record)
    return pd.DataFrame(records)


def _overfishing_limit(outlook: ForecastLookup, scenario: str) -> Iterator[str]:
    """It is the same for every option, since they share the years before."""
    year, options = outlook.years[0], _given(outlook, scenario)
    for quantity in outlook.assessment.design.quantities:
        if quantity.name == "OFL" and options:
            found = outlook.options[options[0].name, scenario, "OFL", "", year]
            yield f"{quantity.label} in {year}: {interval(found)} {quantity.unit}."


def options_caption(outlook: ForecastLookup) -> str:
    assessment, year = outlook.assessment, outlook.years[0]
    scenario = assessment.scenarios[0]
    named = f"Scenario \u201c{scenario.name}\u201d: " * bool(assessment.settings.scenario)
    is_fitted = not assessment.interim_years and any(
        is_fitted_catch(assessment.design, each.target or "") for each in outlook.forecast.policies
    )
    return " ".join(
        [
            f"Each row is one catch in {year}, taken exactly. The stock is "
            f"{outlook.indicator.label.lower()}, and chances are for {year + 1}.",
            *[f"The catch of {year - 1} is the model's estimate, not a reported one."] * is_fitted,
            *interim_words(assessment),
            *_overfishing_limit(outlook, scenario.name),
            named + scenario.describe(),
        ]
    )


def options_words(outlook: ForecastLookup) -> Iterator[str]:
    """The least and the most that is risked, against the first limit."""
    if not outlook.limits:
        return
    assessment, year, limit = outlook.assessment, outlook.years[0], outlook.limits[0]
    scenario, unit = assessment.scenarios[0].name, assessment.settings.biomass_unit
    given = [x for x in _given(outlook, scenario) if limit.group in (None, x.target)]
    risks = {x.name: _risk(outlook, x, scenario, limit) for x in given}
    idle = min(given, key=lambda x: _catch(outlook, x, scenario))
    level = f"{text.number(outlook.forecast.limits[limit.name])} {outlook.indicator.unit}"
    words = (
        f"With no catch in {year}, the chance of being below {limit.name} ({level}) in {year + 1} "
        f"is {text.percent(risks[idle.name])}."
    )
    if policies := [x for x in given if x.policy is not None and x is not idle]:
        worst = max(policies, key=lambda x: (risks[x.name], _catch(outlook, x, scenario)))
        words += (
            f" Among the policies it is highest under \u201c{worst.name}\u201d: "
            f"{text.percent(risks[worst.name])}, with a catch of "
            f"{text.number(_catch(outlook, worst, scenario))} {unit}."
        )
    yield words


def _reference_points(outlook: ForecastLookup, draws: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """Those that the options and limits name."""
    assessment = outlook.assessment
    words = [each.basis for each in outlook.forecast.options.options] + interim_words(assessment)
    words += [limit_words(limit, assessment) for limit in assessment.limits]
    named = set(re.findall(r"\w+(?:\.\d+)?", " ".join(words))) & set(assessment.design.references)
    points = outlook.forecast.stochastic_points
    for quantity in assessment.design.quantities:
        if quantity.name in named:
            meaning = f"{quantity.label}."
            if points and quantity.name in points.values:
                value = text.number(points.values[quantity.name])
                meaning += f" It is {value} {quantity.unit} in every draw."
            elif quantity.name in draws:
                median = text.number(float(np.median(draws[quantity.name])))
                meaning += f" Its median is {median} {quantity.unit}."
            yield "Reference point", quantity.name, meaning


def basis_of_advice(outlook: ForecastLookup, draws: xr.Dataset | None = None) -> Section:
    assessment, forecast = outlook.assessment, outlook.forecast
    scenarios, unit = assessment.scenarios, outlook.indicator.unit
    rows = [("Interim year", words[:4], words) for words in interim_words(assessment)]
    for kind, is_policy in (("Policy", True), ("Added option", False)):
        chosen = [x for x in forecast.options.options if (x.policy is not None) == is_policy]
        rows += [(kind, each.name, each.basis) for each in chosen]
    rows += [("Scenario", each.name, each.describe()) for each in scenarios]
    for limit in assessment.limits:
        words = limit_words(limit, assessment)
        if not isinstance(limit.level, float):
            words += f" Its median is {text.number(forecast.limits[limit.name])} {unit}."
        rows.append(("Limit", limit.name, words))
    rows += _reference_points(outlook, draws or xr.Dataset())
    caption = (
        "A policy's catch option is the posterior median of the catch that it asks for, unless it "
        "names another percentile. A reference point, such as Fmsy or B0, is each draw's own"
        + " unless it is said to be the same in all" * bool(forecast.stochastic_points)
        + "."
    )
    items: list[Item] = [
        Listing("Forecast basis", caption, pd.DataFrame(rows, columns=["Kind", "Name", "Meaning"])),
        *forecast.options.notes,
    ]
    for i, scenario in enumerate(scenarios):
        title = "Catch options in full" + f": {scenario.name}" * (len(scenarios) > 1)
        caption = f"Medians, with 95% intervals in brackets. {scenario.describe()}"
        items.append(
            Listing(title, caption, options_table(outlook, scenario.name, whole=True), i > 0)
        )
    return Section("Catch options and their basis", items)
