"""What a search found: in words, as a table, and as the yield-risk frontier."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice.catch_options import is_quota
from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.policy_search import POINT, POSTERIOR
from bayesfish.advice.risks import forecast_quantities
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.inputs.policies import Multiple
from bayesfish.inputs.settings import LongRun
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing
from bayesfish.reporting.performance import ERRORS, ICES_NAMES, MEASURES, with_error

_BOUNDS = {
    "risk": "the risk",
    "yield": "the peak of yield",
    "range": "the end of the range",
    "unreachable": "no value is safe enough",
}


@dataclass(frozen=True, eq=False)
class _SearchResult:
    """One policy's search."""

    forecast: Forecast
    policy: Any
    answers: pd.DataFrame
    trials: pd.DataFrame

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        """For each risk allowed, the answers from the posterior and from point estimates."""
        rows = [self.answers[self.answers["basis"] == basis] for basis in (POSTERIOR, POINT)]
        return list(zip(*(each.itertuples() for each in rows), strict=True))

    @property
    def unit(self) -> str:
        """Of the key that is varied."""
        assessment, key = self.forecast.assessment, self.policy.search.vary
        if isinstance(now := getattr(self.policy, key), Multiple):
            return f"\N{MULTIPLICATION SIGN} {now.of}"
        quantities = forecast_quantities(assessment)
        if key == "buffer":
            return "times the catch"
        if "catch" in key:
            return assessment.settings.biomass_unit
        if key in ("cutoff", "trigger", "reference", "closed_below"):
            return quantities[assessment.design.indicator].unit
        units = {"F": quantities["F"].unit, "slope": "per year", "max_change": "share"}
        return units.get(key, "units of effort")

    @property
    def years(self) -> tuple[str, str]:
        """When the catch is taken, and when the risk is run."""
        search, assessment = self.policy.search, self.forecast.assessment
        first, measure = first_policy_year(assessment), MEASURES[search.measure]
        name = f"({ICES_NAMES[search.measure]})"
        if search.period == "long_run":
            years = (assessment.settings.long_run or LongRun()).years
            spans = {"yearly": "", "worst_year": f" of {years}", "ever": f" in {years} years"}
            return "in the long run", f"{measure}{spans[search.measure]} {name}"
        last = first + assessment.settings.forecast.years - 1
        if search.period == "next_year" or last == first:
            return f"in {first}", f"in {first + 1}"
        return f"in {first}-{last}", f"{measure} during {first + 1}-{last + 1} {name}"

    @property
    def risk(self) -> str:
        return f"chance of being below {self.answers['limit'].iloc[0]} {self.years[1]}"


def _searches(forecast: Forecast) -> Iterator[_SearchResult]:
    if forecast.search is not None and forecast.frontier is not None:
        for policy in forecast.policies:
            if policy.search is not None:
                tables = forecast.search, forecast.frontier
                yield _SearchResult(
                    forecast, policy, *(t[t["policy"] == policy.name] for t in tables)
                )


def _share(allowed: float) -> str:
    return f"{100 * allowed:g}%"


def _about(value: float, error: float, unit: str) -> str:
    low, middle, high = (text.number(max(value + 2 * side * error, 0), 2) for side in (-1, 0, 1))
    if not error > 0 or low == high:
        return f"{text.number(value, 2)} {unit}"
    return f"{middle} {unit} ({low} to {high})"


def search_words(forecast: Forecast) -> Iterator[str]:
    """A sentence on the lowest risk of each search."""
    for found in _searches(forecast):
        (best, point), search = found.pairs[0], found.policy.search
        aim = f"the {found.risk} within {_share(best.risk_allowed)}"
        rule = f"the rule of \u201c{found.policy.name}\u201d"
        unfished = f"With no catch that risk is {text.percent(best.risk_with_no_catch)}."
        if best.bound_by == "unreachable":
            low, high = search.between
            least = found.trials["risk"][found.trials["basis"] == POSTERIOR].min()
            yield (
                f"No {search.vary} from {low:g} to {high:g} {found.unit} in {rule} keeps {aim}. "
                f"The least risk found is {text.percent(least)}. {unfished}"
            )
            continue
        setting = (
            f"with {search.vary} at {_about(best.value, best.value_mc_error, found.unit)} in {rule}"
        )
        same = search.vary == "catch" and text.number(best.value) == text.number(best.catch)
        words = (
            f"To keep {aim}, the most that can be caught {found.years[0]} is about "
            f"{_about(best.catch, best.catch_mc_error, best.catch_unit)}"
            f"{'' if search.period == 'next_year' else ' a year'}{'' if same else f', {setting}'}."
        )
        words += " Brackets span two Monte Carlo errors." * (
            " to " in words.partition(" about ")[2]
        )
        words += f" {unfished}"
        if search.period != "next_year" and not is_quota(found.policy):
            words += " The catch is a mean, under a rule that knows the stock."
        if best.bound_by == "range":
            words += " That is the end of the range searched."
        if point.risk - 2 * point.risk_mc_error > point.risk_allowed:
            words += (
                f" Point estimates would put {search.vary} at {text.number(point.value, 2)} "
                f"{found.unit}, whose risk is really {text.percent(point.risk)}."
            )
        yield words


def search_items(forecast: Forecast) -> Iterator[Item]:
    for found in _searches(forecast):
        yield _table(found)
        yield _chart(found)


def _table(found: _SearchResult) -> Listing:
    vary = f"{found.policy.search.vary} ({found.unit})"
    cells = pd.DataFrame(
        {
            "Risk allowed": _share(best.risk_allowed),
            f"Best {vary}": with_error(best.value, best.value_mc_error),
            f"Mean catch ({best.catch_unit})": with_error(best.catch, best.catch_mc_error),
            "Its risk": with_error(best.risk, best.risk_mc_error, as_percent=True),
            "Risk with no catch": text.percent(best.risk_with_no_catch),
            "Set by": _BOUNDS[best.bound_by],
            f"Best {vary} by point estimates": text.number(point.value),
            "Its risk in the posterior": with_error(
                point.risk, point.risk_mc_error, as_percent=True
            ),
        }
        for best, point in found.pairs
    )
    caption = (
        f"Catch is {found.years[0]}, and risk is the {found.risk}. The last two columns show what "
        "taking the posterior medians for the truth would advise, and the risk that this advice "
        f"really runs. {ERRORS}"
    )
    return Listing(f"Most yield within a risk: {found.policy.name}", caption, cells)


def _chart(found: _SearchResult) -> Chart:
    looks: dict[str, dict[str, Any]] = {
        POSTERIOR: {"label": "Posterior", "color": plots.BLUE},
        POINT: {"label": "Point estimates", "color": plots.ORANGE, "linestyle": "--"},
    }
    vary, unit = found.policy.search.vary, found.answers["catch_unit"].iloc[0]

    def draw(figure: Figure) -> None:
        left, right = plots.panels(figure, 2)
        for basis, look in looks.items():
            rows = found.trials[found.trials["basis"] == basis]
            risk, error = 100 * rows["risk"], 200 * rows["risk_mc_error"]
            left.plot(risk, rows["catch"], **look)
            right.plot(rows["value"], risk, **look)
            low, high = (risk - error).clip(lower=0), (risk + error).clip(upper=100)
            right.fill_between(
                rows["value"], low, high, color=look["color"], alpha=0.2, linewidth=0
            )
        best = found.answers[found.answers["basis"] == POSTERIOR].dropna(subset="value")
        if len(best):
            dot: dict[str, Any] = {
                "color": plots.INK,
                "linestyle": "",
                "marker": "o",
                "label": "Best within a risk",
            }
            left.plot(100 * best["risk"], best["catch"], **dot)
            right.plot(best["value"], 100 * best["risk"], **dot)
        for allowed in found.policy.search.risks:
            left.axvline(100 * allowed, color=plots.GREY, linewidth=0.7, linestyle=":")
            right.axhline(100 * allowed, color=plots.GREY, linewidth=0.7, linestyle=":")
        plots.label(left, "Risk (%)", f"Mean catch ({unit})", "Yield against risk")
        plots.label(right, f"{vary} ({found.unit})", "Risk (%)", f"Risk against {vary}")
        plots.legend(figure, [left, right])

    caption = (
        f"Catch is {found.years[0]}, and risk is the {found.risk}; dotted lines are the risks "
        "allowed. Point estimates keep the randomness of the future but leave out what is unknown "
        "about the stock, so the gap between the curves is the risk that they miss, or overstate. "
        "Bands are two Monte Carlo standard errors."
    )
    return Chart(f"Yield-risk frontier: {found.policy.name}", caption, draw, 3.2)
