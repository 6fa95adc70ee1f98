"""`import`: other tools' input files as assessments."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesfish.cli.terminal import complain, say

if TYPE_CHECKING:
    from bayesfish.importers.imported import Imported

Folder = Annotated[Path, typer.Argument(metavar="SOURCE_DIR", help="The folder of input files.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write assessment.toml.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (jabba, ices, asap, ss3):
        group.command()(command)
    app.add_typer(group, name="import", help="Make an assessment from another tool's files.")


def jabba(
    catch: Annotated[Path, typer.Option(metavar="FILE", help="JABBA's catch table.")],
    cpue: Annotated[Path, typer.Option(metavar="FILE", help="Its CPUE table.")],
    out: Out,
    se: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its log standard errors.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The unit of the catch, if the table has none. Default: t.")
    ] = None,
    catch_column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A catch to use. Repeat to add up.")
    ] = None,
    index_column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An index to fit. Repeat for more.")
    ] = None,
) -> None:
    """JABBA's tables, with its default model and priors."""
    from bayesfish.importers.jabba import convert

    _write(convert(catch, cpue, se, unit, catch_column or (), index_column or ()), out)


def ices(
    source: Folder,
    out: Out,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="SAM's configuration. Default: SOURCE_DIR/model.cfg."),
    ] = None,
    weights: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of fleet, year, age and weight. Default: SOURCE_DIR/weights.csv.",
        ),
    ] = None,
    skip_unsupported: Annotated[
        bool,
        typer.Option("--skip-unsupported", help="Go on without settings that cannot be followed."),
    ] = False,
) -> None:
    """A folder of Lowestoft-format files, as the model that SAM would fit."""
    from bayesfish.importers.ices import convert

    _write(convert(source, config, weights, skip_unsupported=skip_unsupported), out)


def asap(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="ASAP3's input file.")], out: Out
) -> None:
    """An ASAP3 input file, as the model that it describes."""
    from bayesfish.importers.asap import convert

    _write(convert(source), out)


def ss3(
    source: Folder,
    out: Out,
    at_estimates: Annotated[
        bool,
        typer.Option("--at-estimates", help="Fix everything at the values of the .par file."),
    ] = False,
    weak_priors: Annotated[
        bool,
        typer.Option("--weak-priors", help="Replace flat priors on the shapes of selectivity."),
    ] = False,
) -> None:
    """A Stock Synthesis 3.30 model."""
    from bayesfish.importers.ss3 import convert

    _write(convert(source, at_estimates=at_estimates, weak_priors=weak_priors), out)


def _write(imported: "Imported", out: Path) -> None:
    from bayesfish.families.loading import load
    from bayesfish.files import check_writable, refuse_to_replace, staged

    check_writable(out)
    with staged(out) as scratch:
        imported.write(scratch)
        warnings = load(scratch / "assessment.toml").warnings
        refuse_to_replace(scratch, out)
    if warnings:
        complain("Warning:", *warnings)
    path = out / "assessment.toml"
    say(*imported.notes, f"Wrote {path}. Read it, then: bayesfish run {path}")
