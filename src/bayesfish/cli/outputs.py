"""The files of an output folder, and what is said once they are written."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from bayesfish.advice.forecasting import Forecast
from bayesfish.cli.options import NOT_CONVERGED
from bayesfish.cli.terminal import complain, say, show_table
from bayesfish.cores import shared_out
from bayesfish.files import write_csv
from bayesfish.reporting import catch_options, decisions, multispecies, stochastic_points, summary
from bayesfish.reporting.forecast_lookup import ForecastLookup
from bayesfish.reporting.report import report_html
from bayesfish.reporting.status import status_words
from bayesfish.results.fit import Fit, cautions_of, detailed
from bayesfish.results.residuals import one_step_ahead_table
from bayesfish.results.storage import write_fit
from bayesfish.results.summaries import at_age
from bayesfish.results.verdict import failure

MARKER = "NOT_CONVERGED.txt"
ADVICE = "advice.json"
# Written with a forecast only if it asks for them, so a new one makes them stale.
OPTIONAL_TABLES = ("long_run.csv", "search.csv", "frontier.csv", "reference_points.csv")
MSE_FILES = ("mse.csv", "mse_trajectories.csv", "mse.html")
# What a new fit makes stale.
FOLLOW_FROM_FIT = (
    "at_age.csv",
    "one_step_ahead.csv",
    "diagnostics.csv",
    "refits.csv",
    MARKER,
    ADVICE,
    "forecast.csv",
    "catch_options.csv",
    "report.html",
    *OPTIONAL_TABLES,
    *MSE_FILES,
)


def write_fit_files(fit: Fit, folder: Path) -> None:
    write_fit(fit, folder / "fit.nc")
    write_csv(fit.summary(), folder / "summary.csv")
    write_csv(fit.trajectories(), folder / "trajectories.csv")
    if (by_age := at_age(fit.assessment, detailed(fit))) is not None:
        write_csv(by_age, folder / "at_age.csv")
    if (residuals := one_step_ahead_table(fit)) is not None:
        write_csv(residuals, folder / "one_step_ahead.csv")
    mark_if_unconverged(fit, folder)


def write_forecast_files(forecast: Forecast, folder: Path) -> None:
    write_csv(forecast.catch_options, folder / "catch_options.csv")
    write_csv(forecast.table, folder / "forecast.csv")
    tables = forecast.long_run, forecast.search, forecast.frontier, forecast.reference_points
    for name, table in zip(OPTIONAL_TABLES, tables, strict=True):
        if table is not None:
            write_csv(table, folder / name)


def write_whole_run(fit: Fit, forecast: Forecast, folder: Path) -> None:
    def write_report() -> None:
        (folder / "report.html").write_text(report_html(fit, forecast), encoding="utf-8")

    write_forecast_files(forecast, folder)
    fit.summary()  # both tasks need it, and the fit keeps it
    shared_out([write_report, lambda: write_fit_files(fit, folder)])


def mark_if_unconverged(fit: Fit, folder: Path) -> None:
    if not fit.converged:
        lines = [
            f"{failure(fit.run)[1]} Do not base advice on the files in this folder.",
            "",
        ]
        (folder / MARKER).write_text(
            "\n".join([*lines, *fit.run["problems"], ""]), encoding="utf-8"
        )


def write_json(content: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def show_advice(outlook: ForecastLookup) -> None:
    scenario = outlook.assessment.scenarios[0].name
    if (points := outlook.forecast.stochastic_points) is not None:
        unit = outlook.assessment.settings.biomass_unit
        say(stochastic_points.TITLE)
        show_table(stochastic_points.points_table(points, unit))
        say(stochastic_points.points_caption(points, unit), "")
    say(f"Catch options for {outlook.years[0]}")
    show_table(catch_options.options_table(outlook, scenario))
    say(catch_options.options_caption(outlook), "")
    if outlook.limits and len(outlook.years) > 1:
        say(f"Risk in {decisions.span_of(outlook)}, if each policy is followed")
        show_table(decisions.risk_table(outlook, scenario))
        say(" ".join(decisions.riskiest_words(outlook)), "")
    if outlook.assessment.design.groups:
        show_table(multispecies.risk_table(outlook, scenario))
        say("")
    if found := list(summary.further_words(outlook)):
        say(*found, "")


def conclude(fit: Fit, forecast: Forecast | None, written: Path) -> None:
    say("", fit.assessment.settings.title, *status_words(fit, forecast=forecast), "")
    cautions = cautions_of(fit)
    if forecast is not None:
        show_advice(outlook := ForecastLookup(forecast))
        cautions = summary.cautions(fit, outlook)
    say(*fit.run["sampler_steps"], f"{'Converged. ' * fit.converged}Wrote {written}")
    if cautions:
        complain("Caution:", *cautions)
    for name, other in fit.alternatives.items():
        if not other.converged:
            complain(
                f"Warning, of the alternative '{name}': {failure(other.run)[1]}",
                *other.run["problems"],
            )
    stop_if_unconverged(fit)


def stop_if_unconverged(fit: Fit) -> None:
    if not fit.converged:
        complain(
            f"{failure(fit.run)[0]}: do not base advice on these results.", *fit.run["problems"]
        )
        raise typer.Exit(NOT_CONVERGED)
