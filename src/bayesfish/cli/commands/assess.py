"""`run` and `fit`."""

import time
from pathlib import Path

import typer

from bayesfish.cli import options
from bayesfish.cli.options import AlternativeName, Changes, Out, Seed, Source
from bayesfish.cores import cpu_seconds


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(fit)


def run(
    source: Source,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    alternative: AlternativeName = None,
) -> None:
    """Fit, forecast and report."""
    _assess(source, out, seed, changes, alternative, whole=True)


def fit(
    source: Source,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    alternative: AlternativeName = None,
) -> None:
    """Sample the posterior, with no forecast or report."""
    _assess(source, out, seed, changes, alternative, whole=False)


def _assess(
    source: str,
    out: Path | None,
    seed: int | None,
    changes: list[str] | None,
    alternative: str | None,
    *,
    whole: bool,
) -> None:
    began = time.perf_counter()
    assessment = options.loaded(source, changes, alternative)
    out = options.output_folder(out, source, alternative)
    from bayesfish.progress import progress_bar

    with progress_bar() as progress:
        progress("Loading PyMC", 0)
        from bayesfish.advice.forecasting import forecast
        from bayesfish.cli import outputs
        from bayesfish.errors import InputError
        from bayesfish.files import staged
        from bayesfish.inference.fitting import fit_assessment

        result = fit_assessment(assessment, seed=seed, progress=progress)
        future, refusal = None, None
        if whole:
            progress("Forecasting", 0)
            try:
                future = forecast(result)
            except InputError as error:  # a policy that this posterior cannot serve
                refusal = error
        progress("Writing the results", 0)
        # The fit is kept even then, unless it would displace whole results.
        if refusal and (out / "fit.nc").exists():
            out = out / "fit-only"
        with staged(out, outputs.FOLLOW_FROM_FIT) as scratch:
            if future is None:
                outputs.write_fit_files(result, scratch)
            else:
                outputs.write_whole_run(result, future, scratch)
            totals = {"seconds": time.perf_counter() - began, "cpu_seconds": cpu_seconds()}
            times = {key: {**result.run[key], "total": total} for key, total in totals.items()}
            outputs.write_json({**result.run, **times}, scratch / "run.json")
    if refusal:
        kept = f"The fit is saved in {out}. Mend the policy, then use `bayesfish report` on it."
        raise InputError(*refusal.faults[:-1], f"{refusal.faults[-1]} {kept}")
    outputs.conclude(result, future, out / ("report.html" if whole else "fit.nc"))
