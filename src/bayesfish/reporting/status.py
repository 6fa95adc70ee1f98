"""Where the stock stands, and how it got there."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice.catch_options import msy_rates
from bayesfish.advice.forecasting import Forecast
from bayesfish.arrays import Floats
from bayesfish.inputs.design import Quantity
from bayesfish.inputs.policies import Multiple
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing, Section
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import QUANTILES, describe, parts, scalars, year_dim
from bayesfish.results.verdict import other_stock_gaps

_RATIOS = ("B_Bmsy", "F_Fmsy")
_RECENT_YEARS = 10


def _interval(draws: Floats) -> str:
    found = describe(draws)
    return text.interval(*(float(found[key]) for key in ("lower", "median", "upper")))


def status_words(
    fit: Fit, only: str | None = None, forecast: Forecast | None = None
) -> Iterator[str]:
    """Where there are several species, of each one or of `only` one."""
    points = (forecast or fit).assessment.settings.reference_points
    design, draws = fit.assessment.design, fit.draws
    indicator = design.stock
    for group, stock in parts(draws, design.indicator):
        if bool(group) != bool(design.groups) or only not in (None, group):
            continue
        last, year = stock.to_numpy()[:, -1], stock[year_dim(stock)].to_numpy()[-1]
        low, middle, high = (text.number(float(describe(last)[key])) for key in QUANTILES)
        words = (
            f"{indicator.label}{f' of {group}' if group else ''} in {year} is estimated at "
            f"{middle} {indicator.unit}"
        )
        words += f" (95% interval {low} to {high})" * bool(fit.run["sampled"])
        if "depletion" in draws and np.isfinite(share := np.median(draws["depletion"][:, -1])):
            words += f", about {share:.0%} of its unfished level"
        yield words + "."
        if points is not None:
            below = (text.percent(float((last < x).mean())) for x in (points.Btrigger, points.Blim))
            yield "The probability that it is below Btrigger is {}, and below Blim, {}.".format(
                *below
            )
    if all(name in draws and np.isfinite(draws[name][:, -1]).all() for name in _RATIOS):
        small, heavy = (draws["B_Bmsy"][:, -1] < 1).mean(), (draws["F_Fmsy"][:, -1] > 1).mean()
        yield (
            "The probability that it is below the level that gives the maximum sustainable yield "
            f"(MSY) is {text.percent(float(small))}, and that fishing in {design.years[-1]} was "
            f"above the MSY rate, {text.percent(float(heavy))}."
        )


def over_time(axes: Axes, fit: Fit, forecast: Forecast, quantity: Quantity, group: str) -> None:
    """One series, against its limits and reference points."""
    values = dict(parts(fit.draws, quantity.name))[group]
    plots.band(axes, values[year_dim(values)], values.to_numpy())
    design = fit.assessment.design
    if quantity.name == design.indicator and design.other_stock:
        years, other = zip(*sorted(design.other_stock.items()), strict=True)
        axes.plot(years, other, ":", color=plots.INK, linewidth=1.3, label="The other assessment")
        axes.legend(fontsize=7.5, loc="upper right").set_in_layout(False)
    levels = list(_levels(fit, forecast, quantity.name, group))
    plots.level_lines(axes, levels, over=quantity.flow)
    # A few years with a very long upper tail would flatten the rest.
    middle, upper = np.quantile(values.to_numpy(), [0.75, 0.975], axis=0)
    needed = max([middle.max(), *(level for _, level, _ in levels)])
    if np.isfinite(upper).all() and upper.max() > 2.5 * needed > 0:
        axes.set_ylim(top=2.5 * needed)
    below_zero = quantity.flow and bool(np.median(values, axis=0).min() < 0)
    plots.label(axes, "Year", quantity.unit, group or quantity.label, from_zero=not below_zero)


def _levels(
    fit: Fit, forecast: Forecast, name: str, group: str
) -> Iterator[tuple[str, float, str]]:
    design, names = fit.assessment.design, []
    if name == design.indicator:
        limits = [each for each in forecast.assessment.limits if (each.group or "") == group]
        yield from ((each.name, forecast.limits[each.name], plots.VERMILION) for each in limits)
        names = ["Bmsy"] * all(each.level != Multiple(of="Bmsy") for each in limits)
    elif name == "F":
        names = msy_rates(design)
    elif name in _RATIOS:
        yield name.partition("_")[2], 1.0, plots.GREEN
    points = forecast.stochastic_points.values if forecast.stochastic_points else {}
    for each in names:
        if np.isfinite(points.get(each, np.nan)):
            yield each, points[each], plots.GREEN
            break
        if each in fit.draws and np.isfinite(fit.draws[each]).all():
            yield each, float(np.median(fit.draws[each])), plots.GREEN
            break


def history(fit: Fit, forecast: Forecast) -> Section:
    design, draws = fit.assessment.design, fit.draws
    items: list[Item] = [" ".join(status_words(fit))] * bool(design.groups)
    series = [
        (quantity, group, values)
        for quantity in design.quantities
        for group, values in parts(draws, quantity.name)
        if year_dim(values) and bool(group) == bool(design.groups) and np.isfinite(values).all()
    ]
    # A species that was never fished would have an empty panel.
    series = [each for each in series if not design.groups or each[2].any()]
    # A series that has two names is drawn once, under the first.
    labels = [(quantity.label, group) for quantity, group, _ in series]
    series = [each for i, each in enumerate(series) if labels.index(labels[i]) == i]
    bands = "The line is the median; the bands hold 50% and 95% of the posterior."
    for name in dict.fromkeys(q.name if design.groups else "" for q, _, _ in series):
        shown = [each for each in series if not name or each[0].name == name]

        def draw(figure: Figure, shown: list = shown) -> None:
            grid = plots.panels(figure, len(shown))
            for axes, (quantity, group, _) in zip(grid, shown, strict=True):
                over_time(axes, fit, forecast, quantity, group)

        title = shown[0][0].label if name else "The stock and the fishery"
        items.append(Chart(title, bands, draw, plots.grid_height(len(shown))))
    items += beside_other(fit)
    items += _recent_years(series, forecast.policies[0].target or "")
    if all(name in draws and np.isfinite(draws[name]).all() for name in _RATIOS):
        items.append(_kobe(fit))
    items += _reference_points(fit)
    return Section("The stock over time", items)


def beside_other(fit: Fit) -> Iterator[str]:
    if len(gaps := other_stock_gaps(fit.assessment, fit.draws)):
        year = gaps.abs().idxmax()
        yield (
            "The dotted line is another assessment's estimate. The median here differs from it "
            f"by {gaps.iloc[-1]:+.2%} in {gaps.index[-1]}, and most in {year}, by "
            f"{gaps[year]:+.2%}."
        )


def _recent_years(series: list, target: str) -> Iterator[Listing]:
    """The medians of every series, and the stock's and F's intervals."""
    for group in dict.fromkeys(group for _, group, _ in series):
        columns = {}
        for i, (quantity, _, values) in enumerate(each for each in series if each[1] == group):
            last = values.isel({year_dim(values): slice(-_RECENT_YEARS - 1, None)})
            draws, unit = last.to_numpy().T, f" ({quantity.unit})" * (quantity.unit != "ratio")
            ranged = i == 0 or quantity.name == "F"
            cells = [_interval(x) if ranged else text.number(float(np.median(x))) for x in draws]
            columns[quantity.label + unit] = pd.Series(cells, last[year_dim(values)].to_numpy())
        table = pd.DataFrame(columns).sort_index().tail(_RECENT_YEARS).fillna("\N{EN DASH}")
        title = "Recent years" + f": {group}" * bool(group)
        cells_by_year = table.rename(index=str).rename_axis("Year").reset_index()
        yield Listing(
            title, "Medians, with 95% intervals in brackets.", cells_by_year, group != target
        )


def _kobe(fit: Fit) -> Chart:
    years = fit.assessment.design.years
    fishing = fit.draws["F_Fmsy"].to_numpy()
    stock = fit.draws["B_Bmsy"].to_numpy()[:, : len(years)]

    def draw(figure: Figure) -> None:
        axes, path = figure.subplots(), (np.median(stock, axis=0), np.median(fishing, axis=0))
        right, top = (
            max(2, 1.1 * each.max(), np.quantile(cloud[:, -1], 0.98))
            for each, cloud in zip(path, (stock, fishing), strict=True)
        )
        low, over = stock[:, -1] < 1, fishing[:, -1] > 1
        for is_low, is_over, colour in (
            (False, False, plots.GREEN), (True, True, plots.VERMILION),
            (True, False, plots.ORANGE), (False, True, plots.ORANGE),
        ):  # fmt: skip
            x, y = (0, 1) if is_low else (1, right), (1, top) if is_over else (0, 1)
            share = text.percent(float(((low == is_low) & (over == is_over)).mean()))
            corner = f"{'Upper' if is_over else 'Lower'} {'left' if is_low else 'right'}: {share}"
            axes.fill_between(x, *y, color=colour, alpha=0.2, linewidth=0, label=corner)
        step = max(1, len(stock) // 500)
        axes.plot(
            stock[::step, -1],
            fishing[::step, -1],
            ".",
            color=plots.GREY,
            alpha=0.4,
            markersize=2.5,
            label=f"Draws for {years[-1]}",
        )
        axes.plot(
            *path, "o-", color=plots.INK, linewidth=0.8, markersize=2.5, label="Yearly medians"
        )
        for at, marker in ((0, "s"), (-1, "^")):
            axes.plot(
                path[0][at],
                path[1][at],
                marker,
                color=plots.BLUE,
                markersize=8,
                label=str(years[at]),
            )
        axes.set(xlim=(0, right), ylim=(0, top))
        plots.label(axes, "B / Bmsy (ratio)", "F / Fmsy (ratio)")
        plots.legend(figure, [axes], 4)

    caption = (
        "Lower right is a large stock, lightly fished. The key gives the chance of each quarter "
        f"in {years[-1]}."
    )
    return Chart("Kobe plot", caption, draw, 4.4)


def _reference_points(fit: Fit) -> Iterator[Item]:
    known: dict[str, Quantity] = {each.name: each for each in fit.assessment.design.quantities}
    rows = []
    for name, label, unit, values in scalars(fit.assessment, fit.draws):
        if name.partition("[")[0] in known:
            lacking = float((~np.isfinite(values)).mean())
            absent = "Does not exist" + (
                "" if lacking == 1 else f" in {text.percent(lacking)} of draws"
            )
            rows.append((label, name, unit, absent if lacking else _interval(values.to_numpy())))
    if rows:
        cells = pd.DataFrame(rows, columns=["Quantity", "Name", "Unit", "Median (95% interval)"])
        yield Listing("Reference points and other results", "", cells, collapsed=len(rows) > 20)
