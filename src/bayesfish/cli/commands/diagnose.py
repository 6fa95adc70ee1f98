"""`diagnose`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesfish.cli import options
from bayesfish.cli.options import AlternativeName, Changes, Out, Scheduler, Seed, Workers
from bayesfish.cli.terminal import complain, say
from bayesfish.errors import InputError

if TYPE_CHECKING:
    from bayesfish.checks.diagnosis import Diagnosis
    from bayesfish.checks.refits import Runner
    from bayesfish.inputs.design import Assessment
    from bayesfish.results.fit import Fit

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
    from bayesfish.batches import check_workers, run_batch
    from bayesfish.checks.choices import chosen
    from bayesfish.cli.sources import opened, remembered_advice, stored_fit_folder
    from bayesfish.progress import progress_bar

    check_workers(scheduler, workers)
    stored = None
    advice: dict[str, Any] = {}
    if (home := stored_fit_folder(source)) is None:
        assessment = options.loaded(source, changes, alternative)
        out = options.output_folder(out, source, alternative)
    else:
        if alternative is not None:
            raise InputError(
                "--alternative needs a new fit. Give the assessment, not a stored fit."
            )
        stored, _, out = opened(Path(source), out)
        advice = remembered_advice(home)
        assessment = _with_sampler(stored, options.parsed(changes))
    checks, peels = chosen(assessment, only or (), skip or (), peels)

    with progress_bar() as progress:
        progress("Loading PyMC", 0)
        from bayesfish.advice.forecasting import forecast
        from bayesfish.checks import diagnosis
        from bayesfish.cli import outputs
        from bayesfish.files import staged, write_csv
        from bayesfish.reporting.diagnostics import diagnostic_report

        def runner(what: str) -> "Runner":
            return partial(
                run_batch,
                store=out / "jobs",
                scheduler=scheduler,
                workers=workers,
                progress=lambda stage, share: progress(f"{what}: {stage}", share),
            )

        fit = stored or _fitted(assessment, seed, runner("Fitting"))
        progress("Forecasting and checking", 0)
        future = forecast(fit, **advice)
        run = {**fit.run, "seed": fit.run["seed"] if seed is None else seed}
        refitted = replace(fit, assessment=assessment, run=run)
        found = diagnosis.diagnose(refitted, checks, peels, runner("Refitting"))
        progress("Writing the results", 0)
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


def _with_sampler(fit: "Fit", changes: dict[str, Any]) -> "Assessment":
    from bayesfish.families.loading import rebuild
    from bayesfish.inputs.document import overridden

    for key in changes:
        if not key.startswith("sampler.") or key == "sampler.seed":
            raise InputError(
                f"--set {key}: with a stored fit, only the refits' sampler keys and --seed can "
                "change. Give the assessment to fit it anew."
            )
    return rebuild(overridden(dict(fit.assessment.document), changes), fit.assessment.tables)


def _fitted(assessment: "Assessment", seed: int | None, run: "Runner") -> "Fit":
    from bayesfish.checks.refits import fit_each

    fits, failures = fit_each({"": assessment, **assessment.alternatives}, seed, run)
    if failures:
        raise InputError(
            *(f"alternative '{name}': {why}" if name else why for name, why in failures.items())
        )
    return replace(fits.pop(""), alternatives=fits)


def _show(found: "Diagnosis") -> None:
    from bayesfish.reporting.verdicts import tally

    say("", tally(found.verdicts))
    for each in found.verdicts:
        if each.grade in ("fail", "caution"):
            finding = f"{each.grade.upper():8}{each.check}, {each.subject}: {each.finding}"
            say(finding, f"{'':8}{each.next_step}", hang=8)
    refits = [each for group in found.refits.values() for each in group]
    if unused := [f"{each.name}: {each.problem}" for each in refits if each.problem]:
        complain("Warning: no verdict uses these refits.", *unused)
