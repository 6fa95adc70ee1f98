"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfish.cli.terminal import complain

if TYPE_CHECKING:
    from bayesfish.inputs.design import Assessment

NOT_CONVERGED = 3

Source = Annotated[
    str,
    typer.Argument(metavar="ASSESSMENT", help="A TOML file, or a bundled name such as whiting."),
]
FitFile = Annotated[
    Path, typer.Argument(metavar="FIT", help="A fit.nc, or the folder that holds one.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The output folder. By default reports/NAME, or that of FIT."),
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="The same seed gives the same numbers.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, as in priors.M=0.25. Repeatable."
    ),
]
AlternativeName = Annotated[
    str | None,
    typer.Option(
        "--alternative", metavar="NAME", help="Use this [[alternative]] of the assessment."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run the jobs on the Dask cluster with this scheduler."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="How many local processes run jobs. By default one a core, up to 8.",
    ),
]


def parsed(changes: list[str] | None) -> dict[str, Any]:
    from bayesfish.inputs.document import parse_override

    return dict(map(parse_override, changes or []))


def loaded(source: str, changes: list[str] | None, alternative: str | None = None) -> "Assessment":
    from bayesfish.families.loading import load

    return warned_of(load(source, set=parsed(changes), alternative=alternative))


def warned_of(assessment: "Assessment") -> "Assessment":
    if assessment.warnings:
        complain("Warning:", *assessment.warnings)
    return assessment


def output_folder(out: Path | None, source: str, alternative: str | None = None) -> Path:
    """The folder to write to, checked before the work starts."""
    from bayesfish.files import check_writable
    from bayesfish.inputs.document import locate
    from bayesfish.text import slug

    if out is None:
        path = locate(source).absolute()
        name = path.parent.name if path.stem == "assessment" else path.stem
        out = Path("reports") / (f"{name}-{slug(alternative)}" if alternative else name)
    check_writable(out)
    return out
