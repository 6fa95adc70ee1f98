"""`growth`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesfish.cli import options
from bayesfish.cli.options import Changes, Seed
from bayesfish.cli.terminal import complain, say

_WEIGHTS = "weight_at_age.csv"
_WRITTEN = (_WEIGHTS, "summary.csv", "run.json", "report.html")


def register(app: typer.Typer) -> None:
    app.command()(growth)


def growth(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A growth file, in TOML.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output folder. By default reports/NAME-growth."),
    ] = None,
    seed: Seed = None,
    changes: Changes = None,
) -> None:
    """Fit growth by year class, and write weights at age."""
    from bayesfish.files import check_writable, spare_other_files, staged, write_csv
    from bayesfish.growth.design import load_growth
    from bayesfish.progress import progress_bar

    loaded = load_growth(file, options.parsed(changes))
    if loaded.warnings:
        complain("Warning:", *loaded.warnings)
    out = out or Path("reports") / f"{file.stem}-growth"
    check_writable(out)
    spare_other_files(out, _WRITTEN, loaded.design.files)
    with progress_bar() as progress:
        progress("Loading PyMC", 0)
        from bayesfish.cli import outputs
        from bayesfish.growth.fitting import fit_growth, weight_table
        from bayesfish.growth.report import report_html

        fit = fit_growth(loaded, seed, progress)
        progress("Writing the results", 0)
        table = weight_table(fit)
        with staged(out, (outputs.MARKER,)) as scratch:
            write_csv(table, scratch / _WEIGHTS)
            write_csv(fit.summary(), scratch / "summary.csv")
            outputs.write_json(fit.run, scratch / "run.json")
            (scratch / "report.html").write_text(report_html(fit, table), encoding="utf-8")
            outputs.mark_if_unconverged(fit, scratch)
    say(*fit.run["sampler_steps"], f"{'Converged. ' * fit.converged}Wrote {out / 'report.html'}")
    if not fit.converged:
        complain("NOT CONVERGED: do not use these weights.", *fit.run["problems"])
        raise typer.Exit(options.NOT_CONVERGED)
    say(f'In an assessment, use the column "weight" of {out / _WEIGHTS}. It is in kg.')
