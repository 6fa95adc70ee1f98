"""Retrospective peels: the fit as it would have been in earlier years, and Mohn's rho."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats
from bayesfish.batches import Job
from bayesfish.checks import hindcast
from bayesfish.checks.fit_parts import management_quantities
from bayesfish.checks.refits import Refit, digest, refit_job, series, without_advice
from bayesfish.checks.verdicts import Verdict, grade_of
from bayesfish.errors import InputError
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inputs.design import Assessment, Design
from bayesfish.inputs.document import Document
from bayesfish.inputs.priors import Fixed
from bayesfish.inputs.tables import Table
from bayesfish.results.fit import Fit

CHECK = "Retrospective"
# Hurtado-Ferro et al. (2015), for long-lived and for short-lived species.
_USUAL, _WIDEST = (-0.15, 0.20), (-0.22, 0.30)
_FEWEST_PEELS = 3


def peeled(assessment: Assessment, last_year: int) -> Assessment:
    """As if every file ended in `last_year`, less the settings that only later years need."""
    document = _until(without_advice(assessment.document), last_year)
    tables = {
        key: table.until(last_year + _lead(table, assessment.design))
        for key, table in assessment.tables.items()
    }
    try:
        return rebuild(document, tables)
    except InputError:
        design = rebuild(document | {"priors": {}}, tables).design
    priors = {}
    for parameter in design.parameters:
        if (prior := assessment.settings.priors.get(name := parameter.name)) is not None:
            priors[name] = document["priors"][name]
            if isinstance(prior, Fixed) and isinstance(prior.value, list) and parameter.dim:
                places = assessment.design.coords[parameter.dim]
                given = dict(zip(places, prior.value, strict=True))
                priors[name] = [given[place] for place in design.coords[parameter.dim]]
    return rebuild(document | {"priors": priors}, tables)


def _lead(table: Table, design: Design) -> int:
    """Years by which a table runs past the last modelled one, or the catch falls short of it.

    With states at every age, the latest survey moves the estimate much, so a peel has one too.
    """
    if not design.states_by_age or "year" not in table.frame:
        return 0
    last = int(design.years[-1])
    caught = max((x.years.max() for x in design.datasets if x.role == "catch"), default=last)
    given = table.frame["year"][table.frame["value"].notna()].to_numpy()
    return int(min(given.max(initial=caught) - last, 1))


def _until(value: Any, last_year: int) -> Any:
    """Without the list entries of a later `year`, or priors on later ones: those were not known."""

    def is_later(entry: Any) -> bool:
        if not isinstance(entry, dict):
            return False
        first = entry["years"][0] if "prior" in entry else entry.get("year", last_year)
        return bool(first > last_year)

    if isinstance(value, list):
        return [_until(entry, last_year) for entry in value if not is_later(entry)]
    if isinstance(value, dict):
        return {key: _until(each, last_year) for key, each in value.items()}
    return value


def jobs(fit: Fit, peels: int) -> list[Job]:
    last = int(fit.assessment.design.years[-1])
    target, catch = hindcast.catch_taken(fit)
    return [
        refit_job(f"Data to {last - i}", _peel, fit, year=last - i, target=target, catch=catch[-i:])
        for i in range(1, peels + 1)
    ]


def _peel(
    document: Document,
    tables: dict[str, Table],
    seed: int,
    year: int,
    target: str | None,
    catch: Floats,
) -> dict[str, Any]:
    assessment = peeled(rebuild(document, tables), year)
    fit = fit_assessment(assessment, seed=seed, posterior_only=True)
    # The files may have a gap just before `year`, so that the peel ends sooner.
    ends = int(assessment.design.years[-1])
    predictions = hindcast.predictions(fit, target, catch if ends == year else catch[:0])
    seen = {data.name: int(data.years.max(initial=ends)) for data in assessment.design.datasets}
    return digest(fit) | {"last_year": ends, "seen_to": seen, "predictions": predictions}


def relative_errors(whole: pd.DataFrame, peels: list[Refit], quantity: str, group: str) -> Floats:
    """Each peel's median in its last year, against the whole fit's in that year."""
    now, errors = series(whole, quantity, group)["median"], []
    for peel in peels:
        year, then = peel.result["last_year"], series(peel.result["trajectories"], quantity, group)
        if now.get(year, 0) > 0 and year in then.index:
            errors.append(then["median"][year] / now[year] - 1)
    return np.array([each for each in errors if np.isfinite(each)])


def verdicts(fit: Fit, peels: list[Refit]) -> Iterator[Verdict]:
    whole, usable = fit.trajectories(), [peel for peel in peels if not peel.problem]
    found = [
        (result, errors)
        for result in management_quantities(fit)
        if len(errors := relative_errors(whole, usable, result.name, result.group))
    ]
    if not found:
        finding = "It takes a converged peel, and a stock that is uncertain."
        yield Verdict(CHECK, "Mohn's rho", "not judged", finding)
    for result, errors in found:
        rho = float(errors.mean())
        finding = (
            f"Mohn's rho is {rho:+.2f} over {len(errors)} of {len(peels)} peels: each peel's last "
            f"estimate was on average {abs(rho):.0%} {'higher' if rho > 0 else 'lower'} than the "
            "present estimate for that year."
        )
        step = (
            "Look for a change in catchability, selectivity or natural mortality, or for "
            "unreported catch. Until it is found, allow for this bias in the advice."
        )
        # The bounds are for a stock. F moves as its inverse, and is judged as that.
        bias = 1 / max(1 + rho, 1e-9) - 1 if result.name in ("F", "F_Fmsy") else rho
        grade = grade_of(
            fail=not _WIDEST[0] <= bias <= _WIDEST[1], caution=not _USUAL[0] <= bias <= _USUAL[1]
        )
        if len(errors) < _FEWEST_PEELS:
            more = "Use more --peels" if len(errors) == len(peels) else "Mend those that failed"
            grade, step = "not judged", f"It takes {_FEWEST_PEELS} peels to show a pattern. {more}."
        elif grade == "pass" and 2 * len(errors) < len(peels):
            grade, step = "not judged", "Most peels could not be used. Mend those first."
        subject = result.label.removesuffix(f" in {result.year}")
        yield Verdict(CHECK, subject, grade, finding, step, "mohns_rho", rho)
