"""The age model's own sections of the report."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.components.variation.effects import CovariateSeries
from bayesfish.families import by_age, charts
from bayesfish.families.age.data.at_age import AtAge
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.design import AgeDesign
from bayesfish.families.age.forecast.fishery import Future
from bayesfish.families.age.forecast.reference_points import recruitment_values
from bayesfish.families.age.report_of_errors import error_sections
from bayesfish.inputs.design import Assessment
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sections(assessment: Assessment[AgeDesign], draws: xr.Dataset) -> list[Section]:
    design = assessment.design
    items: list[Item] = [_selectivity(design, draws)]
    items += [_by_year(design, each, draws) for each in design.curves if each.varies]
    items.append(_stock_and_recruits(design, draws))
    if not design.settings.population.curve.walks:
        items.append(by_age.recruitment_deviations(draws, design.ages[0]))
    for each in design.variations:
        if each.of.name == "R0":
            items += [
                _covariate(design, draws, *pair)
                for pair in each.covariates.items()
                if getattr(each.links[pair[0]], "name", "") == "log"
            ]
    if design.zones is not None:
        items.append(_migration(design, draws))
    if not all(fleet.estimates_F for fleet in design.fleets):
        cap = design.settings.population.max_F
        items.append(charts.cap_words(float((draws["highest_F"] > cap).mean()), cap))
    found = [
        Section("Biology", _biology(design, draws)),
        Section("Selectivity and recruitment", items),
        *charts.variation_sections(design.variations, draws),
        *by_age.sections(design, draws, _age_labels(design)),
    ]
    found += error_sections(design, draws)
    # With survival error these mislead, and the fits to data show one-step-ahead ones.
    series = [each for each in design.at_age if each.series and not design.has_survival_error]
    if residuals := [_residuals(each, draws) for each in series]:
        found.append(Section("Residuals by year and age", residuals))
    return found


def _age_labels(design: AgeDesign) -> list[str]:
    return marks.age_labels(design.ages, plus_group=True)


def _biology(design: AgeDesign, draws: xr.Dataset) -> list[Item]:
    kilograms = design.weight[:-1] / design.per_kilogram
    caught = {
        f"Weight in the catch: {fleet.settings.name}": fleet.weight[-2] / design.per_kilogram
        for fleet in design.fleets
        if not np.array_equal(fleet.weight, design.weight)
    }
    if design.maturity is None:
        output = design.fecundity[:-1] / design.per_kilogram
        spawning = by_age.Schedule("Spawning output", "kg a fish", output)
    else:
        spawning = by_age.Schedule("Maturity", "%", 100 * design.maturity[:-1])
    known = None if "M_multiplier" in draws else design.known_mortality
    M = Future.of(design, draws).M if known is None else known[:-1]
    schedules = [
        by_age.Schedule("Weight", "kg", kilograms, beside=caught),
        spawning,
        by_age.Schedule("Natural mortality", "per year", M, estimated=known is None),
    ]
    note = "The stock's biology as the model has it."
    note += " What varies in time has its recent mean." * bool(design.variations)
    note += f" Weights in the catch are those of {design.years[-1]}." * bool(caught)
    return by_age.biology(design.years, design.ages, _age_labels(design), schedules, note)


def _selectivity(design: AgeDesign, draws: xr.Dataset) -> Chart:
    curves = [
        (each.labels[i], draws[each.name].to_numpy()[:, i])
        for each in design.curves
        for i in _shown(each)
    ]

    def draw(figure: "Figure") -> None:
        for axes, (name, values) in zip(plots.panels(figure, len(curves), 3), curves, strict=True):
            plots.band(axes, design.ages, values)
            plots.label(axes, "Age (years)", "Selectivity (relative)", plots.wrapped(name, 26))
            marks.classes(axes.xaxis, design.ages, _age_labels(design), 5)

    caption = "How open each age is to each fleet and survey: median, 50% and 95% intervals."
    return Chart("Selectivity", caption, draw, plots.grid_height(len(curves), 3, 1.9))


def _shown(curves: Curves) -> list[int]:
    """Of curves that vary by year, the base curve and the last."""
    return [0, len(curves.labels) - 1] if curves.varies else list(range(len(curves.labels)))


def _by_year(design: AgeDesign, curves: Curves, draws: xr.Dataset) -> Chart:
    shown = design.ages <= curves.free_ages[1]
    medians = np.median(draws[curves.name], axis=0)[curves.curve_of_year[:-1]][:, shown]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        cells = axes.pcolormesh(design.years, design.ages[shown], medians.T, vmin=0, vmax=1)
        figure.colorbar(cells, label="Selectivity (relative)")
        plots.label(axes, "Year", "Age (years)", from_zero=False)
        marks.classes(axes.yaxis, design.ages, _age_labels(design)[: shown.sum()], 10)

    caption = "Medians. Any older fish are selected as the oldest shown."
    return Chart(f"Selectivity by year: {curves.owner}", caption, draw, 2.4)


def _residuals(at_age: AtAge, draws: xr.Dataset) -> Chart:
    def median(name: str) -> Floats:
        return np.asarray(np.median(draws[name], axis=0))

    logs = [np.log(median(f"{data.name}_expected")) for data in at_age.series]
    scores = [
        (np.log(data.values) - logs[i]) / at_age.errors.log_sd(np, i, logs[i], median)
        for i, data in enumerate(at_age.series)
    ]
    reading = (
        "A column of one colour is a year effect, and a diagonal is a year class that the model "
        "has wrong."
    )
    return charts.residuals_at_age(
        f"Residuals at age: {at_age.owner}", reading, at_age.series, scores
    )


def _stock_and_recruits(design: AgeDesign, draws: xr.Dataset) -> Chart:
    settings, lag = design.settings, min(int(design.ages[0]), len(design.years) - 1)
    curve = settings.population.curve

    def expected(spawners: Floats) -> Floats:
        values = {name: each[:, None] for name, each in recruitment_values(design, draws).items()}
        return np.asarray(curve.recruits(np, spawners, values))

    parents = f"Spawning biomass of the parents ({settings.biomass_unit})"
    return charts.stock_and_recruits(
        draws["spawning_biomass"].to_numpy()[:, : len(design.years) - lag],
        draws["recruitment"].to_numpy()[:, lag:-1],
        None if curve.walks else expected,
        (parents, f"Recruits ({settings.numbers_unit})"),
    )


def _covariate(design: AgeDesign, draws: xr.Dataset, slope: str, series: CovariateSeries) -> Chart:
    x, slopes = series.known[: len(design.years)], draws[slope].to_numpy()[:, None]
    low, middle, high = np.quantile(draws["recruitment"][:, :-1], [0.025, 0.5, 0.975], axis=0)

    def draw(figure: "Figure") -> None:
        axes, grid = figure.subplots(), np.linspace(x.min(), x.max(), 30)
        effect = np.exp(slopes * (grid - series.mean) / series.sd)
        plots.band(axes, grid, draws["R0"].to_numpy()[:, None] * effect, name="R0")
        axes.vlines(x, low, high, color=plots.GREY, linewidth=0.7)
        axes.plot(x, middle, "o", color=plots.INK, label="Year classes")
        axes.set_yscale("log")
        plots.label(
            axes, series.name, f"Recruits ({design.settings.numbers_unit})", from_zero=False
        )
        plots.legend(figure, [axes])

    factor = text.interval(*np.exp(np.quantile(slopes, [0.025, 0.5, 0.975])))
    caption = (
        f"Medians, with 95% intervals, and any other effect on R0 left out. A rise of "
        f"{text.number(series.sd)} multiplies R0 by {factor}. The chance that the effect is "
        f"positive is {text.percent(float((slopes > 0).mean()))}."
    )
    return Chart(f"Recruitment and {series.name}", caption, draw)


def _migration(design: AgeDesign, draws: xr.Dataset) -> Chart:
    assert design.zones is not None
    away = design.zones.settings.away

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        plots.band(axes, design.ages, 100 * draws["future_share_away"].to_numpy())
        plots.label(axes, "Age (years)", f"Share in {away} (%)")
        marks.classes(axes.xaxis, design.ages, _age_labels(design))

    caption = "In an average year. The forecast's split of the catch carries this uncertainty."
    return Chart(f"Migration to {away}", caption, draw, 2.4)
