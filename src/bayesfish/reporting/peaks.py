"""What each peak of the posterior follows, and what it would advise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.advice.catch_options import advised_catch, projection_runner
from bayesfish.advice.forecasting import Forecast
from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing, Section
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import describe, parts, year_dim

_FEWEST_DRAWS = 20


def peak_sections(fit: Fit, forecast: Forecast) -> Iterator[Section]:
    if not (peaks := fit.run.get("peaks")):
        return
    place = fit.tree["sample_stats"]["peak"].to_numpy().ravel()
    draws = {f"Peak {k + 1}": fit.draws.isel(sample=place == k) for k in range(len(peaks))}
    enough = {name: each for name, each in draws.items() if each.sizes["sample"] >= _FEWEST_DRAWS}
    columns = {
        name: {
            "Share of the posterior": text.percent(peak["share"]),
            "Data that it fits better": ", ".join(peak["follows"]) or "None",
            **{f"Median {key}": text.number(value) for key, value in peak["marks"].items()},
            **(dict(_results(fit, forecast, enough[name])) if name in enough else {}),
        }
        for name, peak in zip(draws, peaks, strict=True)
    }
    cells = pd.DataFrame(columns).fillna("Too few draws").rename_axis("").reset_index()
    words = (
        "The data allow more than one account of this stock. Every other figure in this report "
        "mixes them in these shares, which assume that the model is right. Data that conflict "
        "suggest that it is not, so judge the accounts on what is known of those data too."
    )
    caption = "Each catch is what that policy would advise if this peak were the whole posterior."
    items: list[Item] = [words, Listing("The peaks", caption, cells), _chart(fit, forecast, enough)]
    yield Section("Rival answers", items)


def _stock(fit: Fit, forecast: Forecast, draws: xr.Dataset) -> xr.DataArray:
    return dict(parts(draws, fit.assessment.design.indicator))[forecast.policies[0].target or ""]


def _results(fit: Fit, forecast: Forecast, draws: xr.Dataset) -> Iterator[tuple[str, str]]:
    assessment, quantity = forecast.assessment, fit.assessment.design.stock
    stock = _stock(fit, forecast, draws)
    year, found = int(stock[year_dim(stock)][-1]), describe(stock.to_numpy()[:, -1])
    ends = (float(found[key]) for key in ("lower", "median", "upper"))
    yield f"{quantity.label} in {year} ({quantity.unit})", text.interval(*ends)
    if "B_Bmsy" in draws and np.isfinite(status := draws["B_Bmsy"].to_numpy()[:, -1]).all():
        yield f"Chance below Bmsy in {year}", text.percent(float((status < 1).mean()))
    levels = ReferenceLevels(assessment, fit.draws, forecast.stochastic_points)
    run = projection_runner(levels.of(draws), forecast.seed)
    first = first_policy_year(assessment)
    for policy in forecast.policies:
        catch = advised_catch(policy, run(policy, assessment.scenarios[0]), first)
        unit = assessment.settings.biomass_unit
        yield f"Catch in {first} ({unit}): {policy.name}", text.number(catch)


def _chart(fit: Fit, forecast: Forecast, draws: dict[str, xr.Dataset]) -> Chart:
    quantity = fit.assessment.design.stock

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for i, (name, each) in enumerate(draws.items()):
            stock = _stock(fit, forecast, each)
            colour = plots.line_style(i)["color"]
            plots.band(axes, stock[year_dim(stock)], stock.to_numpy(), colour, name)
        plots.label(axes, "Year", quantity.unit, quantity.label)
        plots.legend(figure, [axes], 4)

    return Chart("The stock at each peak", "Medians, with 50% and 95% intervals.", draw)
