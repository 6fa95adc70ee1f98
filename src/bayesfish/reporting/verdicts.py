"""The table of verdicts that heads a report."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesfish.checks.verdicts import Verdict
from bayesfish.errors import InputError
from bayesfish.plotting.content import Alert, Item, Listing, Section

_HEADINGS = ["Verdict", "Check", "Subject", "Finding", "What to try"]


def tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(verdict.grade for verdict in verdicts)
    return (
        f"Verdicts: {counts['fail']} fail, {counts['caution']} caution, {counts['pass']} pass, "
        f"{counts['not judged']} not judged."
    )


def _cells(verdict: Verdict) -> list[str]:
    grade = "FAIL" if verdict.grade == "fail" else verdict.grade.capitalize()
    return [grade, verdict.check, verdict.subject, verdict.finding, verdict.next_step]


def verdict_section(verdicts: Sequence[Verdict]) -> Section:
    open_ = [_cells(each) for each in verdicts if each.grade != "pass"]
    totals = Counter(each.check for each in verdicts)
    passes = Counter(each.check for each in verdicts if each.grade == "pass")
    passed = ", ".join(f"{check} ({count} of {totals[check]})" for check, count in passes.items())
    failed = list(dict.fromkeys(each.check for each in verdicts if each.grade == "fail"))
    items: list[Item] = [
        Alert(f"{tally(verdicts)} Failed: {', '.join(failed)}.") if failed else tally(verdicts)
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


def earlier_verdicts(path: Path) -> list[Section]:
    """Those in a diagnostics.csv, if there is one: a new policy must not hide a failed check."""
    if not path.is_file():
        return []
    try:
        rows = pd.read_csv(path, dtype=str, keep_default_na=False)
        rows = rows.replace(r"^'(?=[=+@-])", "", regex=True)  # the guard against formulas
        cells = rows[["check", "subject", "verdict", "finding", "next_step"]].to_numpy()
    except (ValueError, KeyError):
        raise InputError(f"{path}: this file is damaged. Delete it, and diagnose again.") from None
    section = verdict_section([Verdict(*row) for row in cells])
    again = "Run bayesfish diagnose again for the figures behind these. It keeps its refits."
    return [Section(section.title, [*section.items, again])]
