"""The report of `diagnose`: verdicts at the top, and their evidence further down."""

from collections import Counter

import pandas as pd

from bayesfish.advice.forecasting import Forecast
from bayesfish.checks.diagnosis import Diagnosis
from bayesfish.checks.verdicts import Verdict
from bayesfish.exhibits.content import Alert, Item, Listing, Section
from bayesfish.reporting import fit_checks, refit_checks
from bayesfish.reporting.report import report_html
from bayesfish.results.fit import Fit

_HEADINGS = ["Verdict", "Check", "Subject", "Finding", "What to try"]


def diagnostic_report(fit: Fit, forecast: Forecast, diagnosis: Diagnosis) -> str:
    return report_html(fit, forecast, first=[_verdicts(diagnosis)], later=evidence(diagnosis))


def evidence(diagnosis: Diagnosis) -> list[Section]:
    sections = [
        Section("Checks from the fit alone", list(fit_checks.items(diagnosis))),
        Section("Checks by refitting", list(refit_checks.items(diagnosis))),
    ]
    return [section for section in sections if section.items]


def tally(diagnosis: Diagnosis) -> str:
    counts = Counter(verdict.grade for verdict in diagnosis.verdicts)
    return (
        f"Verdicts: {counts['fail']} fail, {counts['caution']} caution, {counts['pass']} pass, "
        f"{counts['not judged']} not judged."
    )


def _cells(verdict: Verdict) -> list[str]:
    grade = "FAIL" if verdict.grade == "fail" else verdict.grade.capitalize()
    return [grade, verdict.check, verdict.subject, verdict.finding, verdict.next_step]


def _verdicts(diagnosis: Diagnosis) -> Section:
    verdicts = diagnosis.verdicts
    open_ = [_cells(each) for each in verdicts if each.grade != "pass"]
    totals = Counter(each.check for each in verdicts)
    passes = Counter(each.check for each in verdicts if each.grade == "pass")
    passed = ", ".join(f"{check} ({count} of {totals[check]})" for check, count in passes.items())
    failed = list(dict.fromkeys(each.check for each in verdicts if each.grade == "fail"))
    items: list[Item] = [
        Alert(f"{tally(diagnosis)} Failed: {', '.join(failed)}.") if failed else tally(diagnosis)
    ]
    if open_:
        caption = (
            "A sound model fails about one test in a hundred and draws a caution from one in "
            "twenty, so look for findings that point the same way."
        )
        cells = pd.DataFrame(open_, columns=_HEADINGS)
        items.append(Listing("What needs attention", caption, cells, labels=2))
    if passed:
        items.append(f"Passed: {passed}.")
    every = pd.DataFrame(map(_cells, verdicts), columns=_HEADINGS)
    items.append(Listing("Every verdict", "", every, collapsed=bool(open_), labels=2))
    return Section("Can this fit be trusted?", items)
