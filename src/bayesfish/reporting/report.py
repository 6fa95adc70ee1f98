"""The assessment report: what goes in it, and in what order."""

from collections.abc import Sequence
from pathlib import Path

import tomli_w
from matplotlib.figure import Figure

from bayesfish.advice import forecasting
from bayesfish.advice.forecasting import Forecast
from bayesfish.files import staged
from bayesfish.inputs.display import tables_as_read
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Item, Listing, Section, Verbatim, charts_of
from bayesfish.reporting import catch_options, decisions, parameters, status
from bayesfish.reporting.comparison import side_by_side
from bayesfish.reporting.data_coverage import data_section
from bayesfish.reporting.data_fits import data_fits
from bayesfish.reporting.forecast_lookup import ForecastLookup
from bayesfish.reporting.methods import methods_section
from bayesfish.reporting.other_estimates import other_estimate_sections
from bayesfish.reporting.page import page
from bayesfish.reporting.peaks import peak_sections
from bayesfish.reporting.stationary import stationary_sections
from bayesfish.reporting.stochastic_points import points_sections
from bayesfish.reporting.summary import family_sections, summary
from bayesfish.results.fit import Fit, as_fit
from bayesfish.results.verdict import failure


def report(fit: Fit | str | Path, path: str | Path, *, forecast: Forecast | None = None) -> Path:
    """Write the report as one HTML file. By default it has the assessment's own policies."""
    fit = as_fit(fit)
    path, html = Path(path), report_html(fit, forecast or forecasting.forecast(fit))
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(html, encoding="utf-8")
    return path


def figures(fit: Fit | str | Path, *, forecast: Forecast | None = None) -> dict[str, Figure]:
    """The report's figures as Matplotlib objects, by title."""
    fit = as_fit(fit)
    sections = _sections(fit, forecast or forecasting.forecast(fit))
    return {chart.title: plots.figure_of(chart) for chart in charts_of(sections)}


def report_html(
    fit: Fit, forecast: Forecast, *, first: Sequence[Section] = (), later: Sequence[Section] = ()
) -> str:
    """`first` sections follow the summary; `later` ones precede the record of the settings."""
    opening, *body, record = _sections(fit, forecast)
    settings = forecast.assessment.settings
    alerts = [item for section in first for item in section.items if isinstance(item, Alert)]
    opening = Section(opening.title, [*alerts, *opening.items])
    sections = [opening, *first, *body, *later, record]
    return page(settings.title, settings.description, sections, flag=failure(fit.run)[0])


def _sections(fit: Fit, forecast: Forecast) -> list[Section]:
    outlook = ForecastLookup(forecast)
    shown = outlook.forecast
    return [
        summary(fit, outlook),
        *peak_sections(fit, shown),
        catch_options.basis_of_advice(outlook, fit.draws),
        *points_sections(forecast),
        decisions.decisions(outlook, fit.draws),
        status.history(fit, shown),
        *other_estimate_sections(fit),
        *([side_by_side({"Base case": fit, **fit.alternatives})] if fit.alternatives else []),
        data_section(fit),
        data_fits(fit),
        *family_sections(fit),
        *stationary_sections(fit, shown),
        parameters.priors_and_posteriors(fit),
        parameters.sampler_diagnostics(fit),
        methods_section(fit, shown),
        _record(forecast),
    ]


def _record(forecast: Forecast) -> Section:
    assessment = forecast.assessment
    settings = tomli_w.dumps(assessment.settings.model_dump(exclude_none=True))
    items: list[Item] = [Verbatim("Settings, with defaults filled in", settings)]
    for key, source, cells in tables_as_read(assessment):
        items.append(Listing(f"Data: {key}", f"As read from {source}.", cells, True, labels=0))
    return Section("Settings and data", items)
