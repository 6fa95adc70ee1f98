"""`check` and `new`, which never import PyMC."""

import re
import shutil
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bayesfish.cli import options
from bayesfish.cli.options import AlternativeName, Changes, Source
from bayesfish.cli.terminal import complain, say, show_table
from bayesfish.cores import shared_out
from bayesfish.errors import Faults, InputError, suggestion


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(new)


def check(source: Source, changes: Changes = None, alternative: AlternativeName = None) -> None:
    """Validate, and print the data as read and every prior."""
    from bayesfish.families.loading import Reader
    from bayesfish.inputs.descriptions import interim_words, limit_words, policy_words
    from bayesfish.inputs.display import implied_catch, tables_as_read

    reader, faults = Reader(source, options.parsed(changes), {}), Faults()
    assessment = options.warned_of(reader.load(alternative))

    def faults_of(name: str) -> Faults:
        found = Faults()
        with found.collect():
            for warning in (assessment.alternatives.get(name) or reader.load(name)).warnings:
                if warning not in assessment.warnings:
                    found.warn(f"Alternative '{name}': {warning}")
        return found

    for each in shared_out([partial(faults_of, x.name) for x in assessment.settings.alternative]):
        faults.include(each)
    faults.raise_if_any()
    if faults.warnings:
        complain("Warning:", *faults.warnings)
    settings, design = assessment.settings, assessment.design
    say(
        settings.title,
        f"Model {settings.model}, {design.years[0]}-{design.years[-1]}, in {settings.biomass_unit}",
    )
    for key, origin, cells in tables_as_read(assessment):
        say("", f"{key}: {origin}")
        show_table(cells)
    if design.implied_catch:
        say("", f"Catch in {settings.biomass_unit} that the numbers and weights imply, roughly")
        show_table(implied_catch(assessment))
    say("", "Priors")
    for parameter in design.parameters:
        prior = assessment.priors[parameter.name]
        origin = "" if parameter.name in settings.priors else " [default]"
        about = parameter.label + (f" ({parameter.unit})" if parameter.unit else "")
        say(
            f"  {parameter.name}: {prior.describe()}{origin}",
            f"      {about}. {prior.reason}".rstrip(),
        )
    say("", "Assumptions", *(f"  {note}" for note in design.notes))
    say("", "Policies", *(f"  {words}" for words in interim_words(assessment)))
    say(
        *(
            f"  {x.label or x.name} ({x.rule}): {policy_words(x, assessment)}"
            for x in assessment.policies
        )
    )
    say("", "Limits", *(f"  {x.name}: {limit_words(x, assessment)}" for x in assessment.limits))
    warned = len(assessment.warnings) + len(faults.warnings)
    say(
        "",
        "No faults found."
        + (f" See the {warned} warning{'s' * (warned > 1)} above." if warned else ""),
    )


def new(
    example: Annotated[
        str,
        typer.Argument(
            metavar="EXAMPLE",
            help="A template (catch-and-index, catch-at-age or lengths), or another bundled "
            "name such as whiting.",
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.")],
) -> None:
    """Copy a template or a bundled assessment, with its data, to edit."""
    from bayesfish.files import check_writable, refuse_to_replace, staged
    from bayesfish.inputs.document import bundled

    known = bundled()
    if example not in known:
        raise InputError(
            f"There is no bundled assessment '{example}'. {suggestion(example, known)}"
        )
    check_writable(folder)
    toml = known[example].read_text(encoding="utf-8")
    with staged(folder) as scratch:
        for used in set(re.findall(r'"\.\./(data/[^"]+)"', toml)):
            for name in (Path(used), Path(used).with_name("README.md")):
                if (original := known[example].parents[1] / name).exists():
                    (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(original, scratch / name)
        (scratch / "assessment.toml").write_text(
            toml.replace('"../data/', '"data/'), encoding="utf-8"
        )
        refuse_to_replace(scratch, folder)
    written = folder / "assessment.toml"
    argument = f'"{written}"' if " " in str(written) else written
    say(f"Wrote {written}. Edit it, then: bayesfish run {argument}")
