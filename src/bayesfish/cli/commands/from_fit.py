"""`forecast` and `report`, which start from a stored fit."""

from pathlib import Path

import typer

from bayesfish.cli import options
from bayesfish.cli.options import Changes, FitFile, Out, Seed
from bayesfish.cli.stored_fits import (
    Advice,
    ForecastOptions,
    advice_keys,
    open_stored_fit,
    remembered_advice,
)


def register(app: typer.Typer) -> None:
    app.command()(forecast)
    app.command()(report)


def forecast(
    path: FitFile,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    advice: Advice = None,
) -> None:
    """Forecast from a stored fit, without refitting.

    A report already in the output folder is brought up to date too.
    """
    _from_fit(path, out, seed, changes, advice, with_report=False)


def report(
    path: FitFile,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    advice: Advice = None,
) -> None:
    """Write the report of a stored fit.

    It has the policies of the latest forecast in the fit's folder, unless others are given.
    """
    _from_fit(path, out, seed, changes, advice, with_report=True)


def _from_fit(
    path: Path,
    out: Path | None,
    seed: int | None,
    changes: list[str] | None,
    advice: Path | None,
    *,
    with_report: bool,
) -> None:
    from bayesfish.advice.forecasting import forecast as make_forecast
    from bayesfish.cli import outputs
    from bayesfish.files import staged
    from bayesfish.reporting.report import report_html
    from bayesfish.reporting.verdicts import earlier_verdicts

    fit, home, out = open_stored_fit(path, out)
    chosen = ForecastOptions(seed=seed, set=advice_keys(advice, fit) | options.parsed(changes))
    if with_report and seed is None and not chosen["set"]:
        chosen = remembered_advice(home)
    future = make_forecast(fit, **chosen)
    with staged(out, (outputs.MARKER, *outputs.OPTIONAL_TABLES)) as scratch:
        outputs.write_forecast_files(future, scratch)
        outputs.write_json(chosen, scratch / outputs.ADVICE)
        outputs.mark_if_unconverged(fit, scratch)
        if with_report or (out / "report.html").exists():
            html = report_html(fit, future, first=earlier_verdicts(home / "diagnostics.csv"))
            (scratch / "report.html").write_text(html, encoding="utf-8")
    outputs.conclude(fit, future, out / ("report.html" if with_report else "forecast.csv"))
