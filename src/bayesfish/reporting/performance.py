"""Tables of performance over many years, for policies and for management procedures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.risks import GREEN, SHORTFALL, forecast_quantities, risk_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.policies import BasePolicy
from bayesfish.plotting.content import Listing

ICES_NAMES = {"yearly": "Prob1", "ever": "Prob2", "worst_year": "Prob3"}
MEASURES = {
    "yearly": "in an average year",
    "ever": "at least once",
    "worst_year": "in the worst year",
}
ERRORS = "After \N{PLUS-MINUS SIGN} is the Monte Carlo standard error."
_DASH = "\N{EN DASH}"


def with_error(value: float, error: float, *, as_percent: bool = False) -> str:
    """Rounded to the first digit of the error, and to three significant digits at most."""
    if not math.isfinite(value):
        return _DASH
    scale, sign = (100, "%") if as_percent else (1, "")
    value, error = scale * value, scale * error
    if value == 0:
        return f"0{sign}"
    places = 2 - math.floor(math.log10(abs(value)))
    if error > 0:
        places = min(places, -math.floor(math.log10(float(f"{error:.0e}"))))
    if as_percent:
        places = min(max(places, 0), 1)

    def shown(number: float) -> str:
        return f"{round(number, places):,.{max(places, 0)}f}"

    if not (error > 0 and round(error, places) > 0):
        return f"<0.1{sign}" if round(value, places) == 0 else shown(value) + sign
    return f"{shown(value)} \N{PLUS-MINUS SIGN} {shown(error)}{sign}"


class Scores:
    """The rows of long_run.csv or mse.csv, by name, quantity and group."""

    def __init__(
        self, table: pd.DataFrame, policies: Mapping[str, BasePolicy], assessment: Assessment
    ) -> None:
        self.policies, self.assessment, self.heading = policies, assessment, str(table.columns[0])
        self.scenario = table["scenario"].iloc[0]
        self.rows: dict[Any, Any] = table.set_index([self.heading, "quantity", "group"]).to_dict(
            "index"
        )
        self.indicator = forecast_quantities(assessment)[assessment.design.indicator]

    def row(self, name: str, quantity: str, group: str | None = None) -> Any:
        """By default, of the group that the policy fishes."""
        group = self.policies[name].target or "" if group is None else group
        return self.rows.get((name, quantity, group))

    def _cell(self, name: str, quantity: str, group: str | None = None) -> str:
        if (row := self.row(name, quantity, group)) is None:
            return _DASH
        as_percent = row["unit"] in ("probability", "ratio")
        return with_error(row["mean"], row["mc_error"], as_percent=as_percent)

    def yields(self) -> pd.DataFrame:
        unit, stock = self.assessment.settings.biomass_unit, self.indicator
        columns = {
            f"Mean catch ({unit})": "catch",
            "CV of catch between years": "catch_cv",
            "Mean yearly change in catch": "catch_change",
            "Years closed": "P_closed",
            "Years at the cap": "P_at_cap",
            "Years the catch falls short": SHORTFALL.name,
            f"Mean {stock.label.lower()} ({stock.unit})": stock.name,
            "Years at or above Bmsy, and at or below Fmsy": GREEN.name,
        }
        cells = pd.DataFrame(
            {self.heading.capitalize(): name}
            | {heading: self._cell(name, quantity) for heading, quantity in columns.items()}
            for name in self.policies
        )
        return cells.loc[:, (cells != _DASH).any()]

    def risks(self) -> pd.DataFrame:
        return pd.DataFrame(
            {self.heading.capitalize(): name, "Limit": limit.name}
            | {
                f"Chance below it {words} ({ICES_NAMES[measure]})": self._cell(
                    name, risk_of(limit, measure).name, limit.group or ""
                )
                for measure, words in MEASURES.items()
            }
            for name in self.policies
            for limit in self.assessment.limits
        )

    def listings(self, title: str, span: str) -> Iterator[Listing]:
        scenario = f", in the scenario \u201c{self.scenario}\u201d" * (
            len(self.assessment.scenarios) > 1
        )
        yield Listing(f"{title}: yield", f"Over {span}{scenario}. {ERRORS}", self.yields())
        if self.assessment.limits:
            caption = (
                f"In the same years. The chance of at least once grows with their number. {ERRORS}"
            )
            yield Listing(f"{title}: risk", caption, self.risks(), labels=2)


def long_run_items(forecast: Forecast) -> Iterator[Listing]:
    settings = forecast.assessment.settings.long_run
    if forecast.long_run is not None and settings is not None:
        policies = {policy.name: policy for policy in forecast.policies}
        span = (
            f"{settings.years} years in each of {settings.replicates:,} futures, after "
            f"{settings.settling_years} years of the policy, with the stock known exactly"
        )
        yield from Scores(forecast.long_run, policies, forecast.assessment).listings(
            "Long run", span
        )
