"""`diagnose`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesfish.cli import options
from bayesfish.cli.options import AlternativeName, Changes, Out, Scheduler, Seed, Workers
from bayesfish.cli.terminal import complain, say
from bayesfish.errors import InputError

if TYPE_CHECKING:
    from bayesfish.checks.diagnosis import Diagnosis

Source = Annotated[
    str,
    typer.Argument(metavar="ASSESSMENT|FIT", help="An assessment to fit first, or a stored fit."),
]
Only = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CHECK",
        help="Run just these, of: predictive, residuals, loo, sensitivity, retrospective, "
        "hindcast, leave-out, profile. Repeatable, or joined by commas.",
    ),
]
Skip = Annotated[list[str] | None, typer.Option(metavar="CHECK", help="Run all but these.")]
Peels = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="How many years to peel. By default 5.")
]


def register(app: typer.Typer) -> None:
    app.command()(diagnose)


def diagnose(
    source: Source,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    alternative: AlternativeName = None,
    only: Only = None,
    skip: Skip = None,
    peels: Peels = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Check whether a fit can be trusted.

    Finished refits are kept in the output folder, so running it again resumes.
    """
    from bayesfish.api.diagnosing import planned
    from bayesfish.api.shared import batch_of
    from bayesfish.cli.stored_fits import ForecastOptions, open_stored_fit, remembered_advice
    from bayesfish.results.fit import stored_fit_folder

    stored = None
    advice = ForecastOptions(seed=None, set={})
    if (home := stored_fit_folder(source)) is None:
        assessment = options.loaded(source, changes, alternative)
        out = options.output_folder(out, source, alternative)
    else:
        if alternative is not None:
            raise InputError(
                "--alternative needs a new fit. Give the assessment, not a stored fit."
            )
        stored, _, out = open_stored_fit(Path(source), out)
        advice = remembered_advice(home)
    plan = planned(stored or assessment, options.parsed(changes), only, skip, peels, seed)

    with batch_of(out / "jobs", scheduler, workers) as batch:
        fit = plan.fitted(batch)
        from bayesfish.advice.forecasting import forecast
        from bayesfish.cli import outputs
        from bayesfish.files import staged, write_csv
        from bayesfish.reporting.diagnostics import diagnostic_report

        batch.progress("Forecasting", 0)
        future = forecast(fit, **advice)  # before the refits, so that a bad policy fails early
        found = plan.checked(fit, batch)
        batch.progress("Writing the results", 0)
        stale = (outputs.MARKER, *outputs.OPTIONAL_TABLES) if stored else outputs.FOLLOW_FROM_FIT
        with staged(out, stale) as scratch:
            if stored is None:
                outputs.write_fit_files(fit, scratch)
                outputs.write_json(fit.run, scratch / "run.json")
            outputs.mark_if_unconverged(fit, scratch)
            outputs.write_forecast_files(future, scratch)
            write_csv(found.table(), scratch / "diagnostics.csv")
            write_csv(found.trajectories(), scratch / "refits.csv")
            html = diagnostic_report(fit, future, found)
            (scratch / "report.html").write_text(html, encoding="utf-8")
    _show(found)
    outputs.conclude(fit, None, out / "report.html")


def _show(found: "Diagnosis") -> None:
    from bayesfish.api.diagnosing import unused_refits
    from bayesfish.reporting.verdicts import tally

    say("", tally(found.verdicts))
    for each in found.verdicts:
        if each.grade in ("fail", "caution"):
            finding = f"{each.grade.upper():8}{each.check}, {each.subject}: {each.finding}"
            say(finding, f"{'':8}{each.next_step}", hang=8)
    if unused := unused_refits(found):
        complain("Warning: no verdict uses these refits.", *unused)
