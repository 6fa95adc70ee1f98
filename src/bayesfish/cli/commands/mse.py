"""`mse`, which tests management procedures against a stored fit."""

import typer

from bayesfish.cli import options
from bayesfish.cli.options import Changes, FitFile, Out, Scheduler, Seed, Workers
from bayesfish.cli.stored_fits import Advice, advice_keys, open_stored_fit
from bayesfish.cli.terminal import complain, say, show_table


def register(app: typer.Typer) -> None:
    app.command()(mse)


def mse(
    path: FitFile,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    advice: Advice = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Test management procedures in a closed loop.

    With no [[procedure]], each policy is applied to a noisy estimate of the stock.
    """
    from bayesfish.api.evaluating import evaluated
    from bayesfish.api.shared import batch_of
    from bayesfish.cli import outputs
    from bayesfish.files import staged, write_csv
    from bayesfish.reporting.closed_loop import mse_html, performance_listings

    fit, _, out = open_stored_fit(path, out)
    keys = advice_keys(advice, fit) | options.parsed(changes)
    with batch_of(out / "jobs", scheduler, workers) as batch:
        result, idle = evaluated(fit, keys, seed, batch)
    if idle:
        complain("Warning:", *idle)
    performance, trajectories, report = outputs.MSE_FILES
    with staged(out) as scratch:
        write_csv(result.performance, scratch / performance)
        write_csv(result.trajectories, scratch / trajectories)
        (scratch / report).write_text(mse_html(fit, result), encoding="utf-8")
        outputs.mark_if_unconverged(fit, scratch)
    for listing in performance_listings(result):
        say("", listing.title)
        show_table(listing.cells)
        say(listing.caption)
    say("", f"Wrote {out / report}")
    if result.assessment.warnings:
        complain("Warning:", *result.assessment.warnings)
    if result.problems:
        complain("Some refits were NOT CONVERGED:", *result.problems)
    outputs.stop_if_unconverged(fit)
    if result.problems:
        raise typer.Exit(options.NOT_CONVERGED)
