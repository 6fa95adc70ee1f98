"""The logistic model's own sections of the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.families.charts import cap_words, process_error_chart
from bayesfish.families.logistic.design import LogisticDesign
from bayesfish.families.logistic.stock import Stock
from bayesfish.inputs.design import Assessment
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sections(assessment: Assessment[LogisticDesign], draws: xr.Dataset) -> list[Section]:
    design = assessment.design
    found = [Section("Growth and yield", [_yield_curves(design, draws), *_cap(design, draws)])]
    if design.has_process_error:
        errors, correlated = draws["process_error"].to_numpy(), design.settings.is_correlated
        chart = process_error_chart(design.coords["stock_year"], errors, correlated=correlated)
        items: list[Item] = [*_error_shares(design, draws), chart]
        found.append(Section("Process error and census error", items))
        found.append(Section("Negative recruitment", [*_negative_recruitment(design, draws)]))
    return found


def _yield_curves(design: LogisticDesign, draws: xr.Dataset) -> Chart:
    draws = draws.isel(sample=slice(None, None, max(1, draws.sizes["sample"] // 1000)))
    stock, unit, K = Stock.of(design, draws), design.settings.biomass_unit, draws["K"].to_numpy()
    cap, shares = design.settings.population.max_F, np.linspace(0, 1, 61)

    def steady(grid: Floats) -> Floats:
        """Biomass and yield, by draw and F."""
        return np.stack([stock.steady(F) for F in grid], axis=-1)

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, 2, sharey=True)
        biomass, catch = steady(np.append(0, np.geomspace(cap / 1000, cap, 200)))
        curves = np.array(
            [
                np.interp(shares, B[::-1] / whole, Y[::-1], left=np.nan)
                for B, Y, whole in zip(biomass, catch, K, strict=True)
            ]
        )
        # Below the stock that the cap leaves, no steady catch exists.
        plots.band(left, 100 * shares, np.nan_to_num(curves), name="Equilibrium yield")
        growth = [np.median(stock.year(x * K, 0.0, 0.0)[0] - x * K) for x in shares]
        left.plot(100 * shares, growth, "--", color=plots.INK, label="Growth with no fishing")
        grid = shares * min(cap, 4 * float(np.median(draws["Fmsy"])))
        plots.band(right, grid, steady(grid)[1])
        plots.label(left, "Spawning biomass (% of K)", f"Yearly amount ({unit})")
        plots.label(right, "Fishing mortality (per year)", "")
        plots.legend(figure, [left])

    caption = (
        "The catch that would hold the stock steady if there were no process error: median, 50% "
        "and 95% intervals. It can exceed the growth, since many of the fish caught would have "
        "died before the next spawning."
    )
    return Chart("Equilibrium yield", caption, draw)


def _negative_recruitment(design: LogisticDesign, draws: xr.Dataset) -> Iterator[Item]:
    stock, K, sd = Stock.of(design, draws), draws["K"].to_numpy(), draws["process_sd"].to_numpy()
    past = float((draws["recruitment"] < 0).any("year").mean())
    yield (
        "Process error multiplies the whole stock, so a bad year can leave fewer fish than should "
        "have survived. Such negative recruitment stands for extra deaths, and a high chance of it "
        "means that the model describes the stock poorly. The chance that it happened in some "
        f"year of {design.years[0]}-{design.years[-1]} is {text.percent(past)}."
    )
    rows = []
    for share in (0.1, 0.5, 1.0, 1.5, 2.5):
        chances = stock.chance_of_negative_recruits(share * K, 0.0, sd)
        low, median, high = map(text.percent, np.quantile(chances, [0.025, 0.5, 0.975]))
        size, spread = text.number(share * np.median(K)), f" ({low} to {high})" * (low != high)
        rows.append([f"{share:.0%}", size, median + spread, text.percent(chances.mean())])
    size = f"Median stock ({design.settings.biomass_unit})"
    cells = pd.DataFrame(rows, columns=["Stock / K", size, "Chance in a year", "Over all draws"])
    caption = "Medians over draws, with 95% intervals, for a year whose forerunner is not known."
    yield Listing("Chance of negative recruitment", caption, cells)


def _cap(design: LogisticDesign, draws: xr.Dataset) -> Iterator[Item]:
    cap = design.settings.population.max_F
    yield cap_words(float((draws["F"].max("year") >= cap).mean()), cap)
    if (capped := float((draws["Fmsy"] >= cap).mean())) > 0.01:
        yield Alert(
            f"In {text.percent(capped)} of draws the yield is still rising at the cap, so Fmsy is "
            "the cap itself. Do not fish at it: the model lets recruits replace almost any catch."
        )


def _error_shares(design: LogisticDesign, draws: xr.Dataset) -> Iterator[str]:
    process = draws["process_sd"].to_numpy() ** 2
    for census in design.censuses:
        if census.effort is None and len(census.log_sd):
            error = np.mean(census.log_sd**2) + draws[census.noise].to_numpy() ** 2
            low, median, high = np.quantile(process / (process + error), [0.025, 0.5, 0.975])
            yield (
                f"Of the variance of one year's change in the stock and one reading of "
                f"\u201c{census.data.label}\u201d, the stock's share is {median:.0%} (95% interval "
                f"{low:.0%} to {high:.0%})."
            )
    yield (
        "A short series can hardly tell real swings from census error, so the priors on the two "
        "decide much of the split. Only the real swings are carried into forecasts: the more of "
        "the scatter is put down to the census, the safer every policy looks."
    )
