"""`ages`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesfish.cli import options
from bayesfish.cli.options import Changes
from bayesfish.cli.terminal import complain, say

_WRITTEN = _AGES, _SIZES, _REPORT = "age_composition.csv", "sample_size.csv", "report.html"


def register(app: typer.Typer) -> None:
    app.command()(ages)


def ages(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An age-length key file, in TOML.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output folder. By default reports/NAME-ages."),
    ] = None,
    changes: Changes = None,
) -> None:
    """Turn lengths and an age-length key into age compositions."""
    from bayesfish.ageing.report import report_html
    from bayesfish.ageing.samples import age_samples
    from bayesfish.files import check_writable, spare_other_files, staged, write_csv

    found = age_samples(file, options.parsed(changes))
    if found.warnings:
        complain("Warning:", *found.warnings)
    out = out or Path("reports") / f"{file.stem}-ages"
    check_writable(out)
    spare_other_files(out, _WRITTEN, found.files)
    with staged(out) as scratch:
        write_csv(found.shares.stack().reset_index(name="share"), scratch / _AGES)
        write_csv(found.sizes.reset_index(), scratch / _SIZES)
        (scratch / _REPORT).write_text(report_html(found), encoding="utf-8")
    say(
        f"Wrote {out / _REPORT}",
        f'In a [[composition]], use the column "share" of {out / _AGES} as `values`, and the '
        f'column "sample_size" of {out / _SIZES} as `sample_size`.',
    )
