"""`compare`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfish.cli import options
from bayesfish.cli.options import NOT_CONVERGED, Changes, Scheduler, Seed, Workers
from bayesfish.cli.sources import stored_fit_folder
from bayesfish.cli.terminal import complain, say, show_table
from bayesfish.errors import InputError

if TYPE_CHECKING:
    from bayesfish.checks.comparison import Comparison
    from bayesfish.inputs.design import Assessment
    from bayesfish.results.fit import Fit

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
    from bayesfish.batches import check_workers, run_batch
    from bayesfish.checks.weights import matched_data, parse_weights
    from bayesfish.progress import progress_bar

    check_workers(scheduler, workers)
    assessments, stored, shares = _gathered(sources, options.parsed(changes))
    if weights is not None or shares is None:
        shares = parse_weights(weights or "equal", list(assessments))
    if shares is None:
        try:
            matched_data(assessments)
        except InputError as error:
            raise InputError(f"--weights stacking: {error} Give the weights yourself.") from None
    out = _output_folder(out, sources[0])
    if warnings := dict.fromkeys(w for each in assessments.values() for w in each.warnings):
        complain("Warning:", *warnings)

    with progress_bar() as progress:
        progress("Loading PyMC", 0)
        from bayesfish.checks import comparison
        from bayesfish.checks.refits import fit_each

        run = partial(
            run_batch, store=out / "jobs", scheduler=scheduler, workers=workers, progress=progress
        )
        unfitted = {name: each for name, each in assessments.items() if name not in stored}
        fits, failures = fit_each(unfitted, seed, run)
        fits = {name: fit for name in assessments if (fit := (stored | fits).get(name))}
        if not fits:
            raise InputError(*(f"{name}: {why}" for name, why in failures.items()))
        progress("Pooling the forecasts", 0)
        seed = next(iter(fits.values())).run["seed"] if seed is None else seed
        found = comparison.compare(fits, shares, seed=seed, failures=failures)
        progress("Writing the results", 0)
        _write(found, out)
    _conclude(found, out)


def _gathered(
    sources: list[str], changes: dict[str, Any]
) -> tuple[dict[str, "Assessment"], dict[str, "Fit"], dict[str, float] | None]:
    """Every assessment by name, the fits already made, and the weights that a file gives."""
    from bayesfish.advice.forecasting import with_advice
    from bayesfish.checks.grid import read_grid
    from bayesfish.families.loading import load
    from bayesfish.results.fit import open_fit

    if len(sources) == 1:
        if stored_fit_folder(sources[0]):
            raise InputError(f"{sources[0]} is one fit. Give another to compare it with.")
        grid = read_grid(sources[0], changes)
        return grid.assessments, {}, grid.weights
    names = [_name(source) for source in sources]
    names = names if len(set(names)) == len(names) else sources
    if len(set(names)) < len(names):
        raise InputError("The same fit is given twice. Give each once, and use --weights.")
    assessments, stored = {}, {}
    for name, source in zip(names, sources, strict=True):
        if stored_fit_folder(source):
            fit = open_fit(source)
            stored[name] = replace(fit, assessment=with_advice(fit, changes))
        assessments[name] = stored[name].assessment if name in stored else load(source, set=changes)
    return assessments, stored, None


def _name(source: str) -> str:
    path = Path(source).absolute()
    if path.is_dir():
        return path.resolve().name
    return path.parent.name if path.name in ("fit.nc", "assessment.toml") else path.stem


def _output_folder(out: Path | None, first: str) -> Path:
    from bayesfish.files import check_writable

    out = out or Path("reports") / f"{_name(first)}-comparison"
    check_writable(out)
    if (out / "fit.nc").exists():
        raise InputError(f"{out} holds a single fit's results. Choose another --out folder.")
    return out


def _write(found: "Comparison", out: Path) -> None:
    import pandas as pd

    from bayesfish.cli.outputs import MARKER
    from bayesfish.files import staged, write_csv
    from bayesfish.reporting.ensemble import comparison_html

    with staged(out, (MARKER, "forecast.csv")) as scratch:
        write_csv(found.table(), scratch / "comparison.csv")
        for table in ("summary", "trajectories"):
            each = {name: getattr(fit, table)() for name, fit in found.fits.items()}
            write_csv(pd.concat(each, names=["fit"]).reset_index(0), scratch / f"{table}.csv")
        if found.forecast is not None:
            write_csv(found.forecast.table, scratch / "forecast.csv")
        (scratch / "report.html").write_text(comparison_html(found), encoding="utf-8")
        if found.problems:
            lines = ["Do not base advice on the files in this folder.", "", *found.problems, ""]
            (scratch / MARKER).write_text("\n".join(lines), encoding="utf-8")


def _conclude(found: "Comparison", out: Path) -> None:
    from bayesfish.reporting.decisions import Outlook
    from bayesfish.reporting.ensemble import weights_table

    say("")
    show_table(weights_table(found))
    if found.forecast is not None:
        outlook, scenarios = Outlook(found.forecast), found.forecast.assessment.scenarios
        say("", "Pooled forecast" + f", scenario: {scenarios[0].name}" * (len(scenarios) > 1))
        show_table(outlook.table(scenarios[0].name, sorted({outlook.years[0], outlook.years[-1]})))
    say("", *found.notes, f"Wrote {out / 'report.html'}")
    if found.problems:
        complain("NOT CONVERGED: do not base advice on these results.", *found.problems)
        raise typer.Exit(NOT_CONVERGED)
