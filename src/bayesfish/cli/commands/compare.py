"""`compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesfish.cli import options
from bayesfish.cli.options import NOT_CONVERGED, Changes, Scheduler, Seed, Workers
from bayesfish.cli.terminal import complain, say, show_table
from bayesfish.errors import InputError

if TYPE_CHECKING:
    from bayesfish.checks.comparison import Comparison

Sources = Annotated[
    list[str],
    typer.Argument(
        metavar="GRID | FIT FIT...",
        help="A TOML file with [[alternative]] entries, or several stored fits or assessments.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The output folder. By default reports/NAME-comparison."),
]
Weights = Annotated[
    str | None,
    typer.Option(
        metavar="equal|stacking|W,W,...",
        help="Each fit's weight in the pool, base case first. By default the file's, or equal.",
    ),
]


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    sources: Sources,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    weights: Weights = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare fits, and pool them into one forecast.

    Finished fits are kept in the output folder, so running it again resumes.
    """
    from bayesfish.api.comparing import name_of, planned
    from bayesfish.api.shared import batch_of

    plan = planned(sources, options.parsed(changes), weights)
    out = _output_folder(out, name_of(sources[0]))
    if plan.warnings:
        complain("Warning:", *plan.warnings)
    with batch_of(out / "jobs", scheduler, workers) as batch:
        found = plan.compared(seed, batch)
        batch.progress("Writing the results", 0)
        _write(found, out)
    _conclude(found, out)


def _output_folder(out: Path | None, name: str) -> Path:
    from bayesfish.files import check_writable

    out = out or Path("reports") / f"{name}-comparison"
    check_writable(out)
    if (out / "fit.nc").exists():
        raise InputError(f"{out} holds a single fit's results. Choose another --out folder.")
    return out


def _write(found: "Comparison", out: Path) -> None:

    from bayesfish.cli.outputs import MARKER
    from bayesfish.files import staged, write_csv
    from bayesfish.reporting.ensemble import comparison_html

    with staged(out, (MARKER, "forecast.csv", "catch_options.csv")) as scratch:
        write_csv(found.table(), scratch / "comparison.csv")
        for table in ("summary", "trajectories"):
            write_csv(found.of_each(table), scratch / f"{table}.csv")
        if found.forecast is not None:
            write_csv(found.forecast.table, scratch / "forecast.csv")
            write_csv(found.forecast.catch_options, scratch / "catch_options.csv")
        (scratch / "report.html").write_text(comparison_html(found), encoding="utf-8")
        if found.problems:
            lines = ["Do not base advice on the files in this folder.", "", *found.problems, ""]
            (scratch / MARKER).write_text("\n".join(lines), encoding="utf-8")


def _conclude(found: "Comparison", out: Path) -> None:
    from bayesfish.cli.outputs import show_advice
    from bayesfish.reporting.ensemble import weights_table
    from bayesfish.reporting.forecast_lookup import ForecastLookup

    say("")
    show_table(weights_table(found))
    if found.forecast is not None:
        say("", "The fits are pooled by these weights.", "")
        show_advice(ForecastLookup(found.forecast))
    say("", *found.notes, f"Wrote {out / 'report.html'}")
    if found.problems:
        complain("NOT CONVERGED: do not base advice on these results.", *found.problems)
        raise typer.Exit(NOT_CONVERGED)
