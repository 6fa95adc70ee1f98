"""A forecast's rows by key, for the tables and words that are made of them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayesfish import text
from bayesfish.advice.catch_options import Option
from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.risks import forecast_quantities
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.inputs.policies import Limit

KEYS = ["policy", "scenario", "quantity", "group", "year"]


def _by_key(table: pd.DataFrame) -> dict[Any, Any]:
    return table.set_index(KEYS).to_dict("index")


def interval(row: dict[str, float]) -> str:
    if text.number(row["lower"]) == text.number(row["upper"]):
        return text.number(row["median"])
    return text.interval(row["lower"], row["median"], row["upper"])


def _labelled(forecast: Forecast) -> Forecast:
    """With each policy's label in place of its name, unless an added option is called that."""
    options = forecast.options
    taken = {None, *(each.name for each in options.options)}
    labels = {x.name: x.label for x in forecast.policies if x.label not in taken}
    if not labels:
        return forecast

    def renamed(table: Any) -> Any:
        return None if table is None else table.replace({"policy": labels})

    def shown(policy: Any) -> Any:
        return policy.model_copy(update={"name": labels.get(policy.name, policy.name)})

    def option(each: Option) -> Option:
        if each.policy is None or each.name not in labels:
            return each
        basis = f"{each.basis} Its name in files is \u201c{each.name}\u201d."
        return Option(str(labels[each.name]), basis, each.target, shown(each.policy))

    return replace(
        forecast,
        policies=tuple(map(shown, forecast.policies)),
        options=replace(
            options,
            table=renamed(options.table),
            held=renamed(options.held),
            options=tuple(map(option, options.options)),
        ),
        **{x: renamed(getattr(forecast, x)) for x in ("table", "long_run", "search", "frontier")},
    )


class ForecastLookup:
    """`rows` are the forecast's, `options` its catch options', and `held` those kept as quotas.

    The policies act in `years`.
    """

    def __init__(self, forecast: Forecast) -> None:
        forecast = _labelled(forecast)
        self.forecast, self.assessment = forecast, forecast.assessment
        self.rows, self.options = _by_key(forecast.table), _by_key(forecast.catch_options)
        self.held = _by_key(forecast.options.held)
        first = first_policy_year(self.assessment)
        self.years = list(range(first, first + self.assessment.settings.forecast.years))
        self.indicator = forecast_quantities(self.assessment)[self.assessment.design.indicator]

    @property
    def key_years(self) -> list[int]:
        years = self.years
        if len(years) <= 4:
            return years
        return sorted({*years[:2], years[(len(years) - 1) // 2], years[-1]})

    @property
    def limits(self) -> list[Limit]:
        """Those of species that no policy fishes have a table of their own."""
        targets = {None, *(policy.target for policy in self.forecast.policies)}
        return [limit for limit in self.assessment.limits if limit.group in targets]

    def interval(self, *key: Any) -> str:
        return interval(self.rows[key])
