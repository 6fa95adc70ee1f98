"""`forecast` and `report`, which start from a stored fit."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfish.cli import options
from bayesfish.cli.options import Changes, FitFile, Out, Seed
from bayesfish.cli.terminal import complain
from bayesfish.errors import InputError

if TYPE_CHECKING:
    from bayesfish.results.fit import Fit

Advice = Annotated[
    Path | None,
    typer.Option(
        metavar="TOML",
        help="Take policies, limits and other keys that need no refit from this file.",
    ),
]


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

    fit, home, out = opened(path, out)
    chosen = {"seed": seed, "set": advice_keys(advice, fit) | options.parsed(changes)}
    if with_report and seed is None and not chosen["set"] and (home / outputs.ADVICE).is_file():
        chosen = _remembered(home / outputs.ADVICE)
    future = make_forecast(fit, **chosen)  # type: ignore[arg-type]
    with staged(out, (outputs.MARKER, *outputs.OPTIONAL_TABLES)) as scratch:
        outputs.write_forecast_files(future, scratch)
        outputs.write_json(chosen, scratch / outputs.ADVICE)
        outputs.mark_if_unconverged(fit, scratch)
        if with_report or (out / "report.html").exists():
            (scratch / "report.html").write_text(report_html(fit, future), encoding="utf-8")
    outputs.conclude(fit, future, out / ("report.html" if with_report else "forecast.csv"))


def opened(path: Path, out: Path | None) -> tuple["Fit", Path, Path]:
    """A stored fit, its folder, and the folder to write to."""
    from bayesfish.files import check_writable
    from bayesfish.results.fit import open_fit

    fit, home = open_fit(path), path if path.is_dir() else path.parent
    out = out or home
    check_writable(out)
    if out.resolve() != home.resolve() and (out / "fit.nc").exists():
        raise InputError(f"{out} holds another fit's results. Choose another --out folder.")
    return fit, home, out


def advice_keys(path: Path | None, fit: "Fit") -> dict[str, Any]:
    from bayesfish.advice.forecasting import ADVICE_DEFAULTS, ADVICE_KEYS
    from bayesfish.inputs.document import read_document

    if path is None:
        return {}
    document, fitted = read_document(path), fit.assessment.document
    if differ := [
        key for key in document if key not in ADVICE_KEYS and document[key] != fitted.get(key)
    ]:
        complain(
            "Warning:", f"{path}: changes to {', '.join(differ)} need a new fit, and are not used."
        )
    chosen = {key: document[key] for key in ADVICE_KEYS if key in document}
    if "model" in document:  # a whole assessment file, so what it leaves out is gone
        return ADVICE_DEFAULTS | chosen
    return chosen


def _remembered(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        return {
            "seed": None if stored["seed"] is None else abs(int(stored["seed"])),
            "set": dict(stored["set"]),
        }
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: this file is damaged. Delete it, and forecast again.") from None
