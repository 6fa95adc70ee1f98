"""The report of `diagnose`: verdicts at the top, and their evidence further down."""

from bayesfish.advice.forecasting import Forecast
from bayesfish.checks.diagnosis import Diagnosis
from bayesfish.plotting.content import Section
from bayesfish.reporting import fit_checks, refit_checks
from bayesfish.reporting.report import report_html
from bayesfish.reporting.verdicts import verdict_section
from bayesfish.results.fit import Fit


def diagnostic_report(fit: Fit, forecast: Forecast, diagnosis: Diagnosis) -> str:
    return report_html(
        fit, forecast, first=[verdict_section(diagnosis.verdicts)], later=evidence(diagnosis)
    )


def evidence(diagnosis: Diagnosis) -> list[Section]:
    sections = [
        Section("Checks from the fit alone", list(fit_checks.items(diagnosis))),
        Section("Checks by refitting", list(refit_checks.items(diagnosis))),
    ]
    return [section for section in sections if section.items]
