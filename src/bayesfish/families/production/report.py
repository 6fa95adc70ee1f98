"""The production model's own section of the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesfish import text
from bayesfish.families.charts import process_error_chart
from bayesfish.families.production.design import ProductionDesign
from bayesfish.families.production.dynamics import FLOOR
from bayesfish.families.production.projection import growth_of
from bayesfish.inputs.design import Assessment
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 80
_NOTABLE_SHARE = 0.01


def sections(assessment: Assessment[ProductionDesign], draws: xr.Dataset) -> list[Section]:
    design = assessment.design
    items: list[Item] = [_production_curve(design, draws)]
    if design.has_process_error:
        items.append(_process_error(design, draws))
    return [Section("Production", [*items, *_bounds_met(design, draws)])]


def _production_curve(design: ProductionDesign, draws: xr.Dataset) -> Chart:
    unit, years, K = design.settings.biomass_unit, design.years, draws["K"].to_numpy()
    depletion, catch = (np.median(draws[name], axis=0) for name in ("depletion", "catch"))
    depletion = depletion[: len(years)]

    def draw(figure: "Figure") -> None:
        axes, grid = figure.subplots(), np.linspace(1e-6, 1, _CURVE_POINTS)
        surplus = K * growth_of(design, draws).surplus(grid[:, None])
        plots.band(axes, grid, surplus.T, name="Surplus production")
        axes.plot(depletion, catch, "o-", color=plots.INK, linewidth=0.6, label="Catch")
        for at, marker in ((0, "s"), (-1, "^")):
            axes.plot(
                depletion[at], catch[at], marker, color=plots.VERMILION, ms=7, label=str(years[at])
            )
        axes.set_xlim(left=0)
        plots.label(axes, "Biomass / K (ratio)", f"Yearly yield ({unit})")
        plots.legend(figure, [axes], 4)

    caption = (
        "What the stock adds in a year at each size: median, 50% and 95% intervals. The peak is "
        "MSY. A catch above the curve tends to shrink the stock."
    )
    return Chart("The production curve", caption, draw, 3.4)


def _process_error(design: ProductionDesign, draws: xr.Dataset) -> Chart:
    years = design.stock_years
    expected = np.column_stack([draws["initial_depletion"], draws["closing_depletion"]])
    errors = np.log(draws["depletion"].to_numpy() / expected[:, : len(years)])
    return process_error_chart(years, errors)


def _bounds_met(design: ProductionDesign, draws: xr.Dataset) -> Iterator[Item]:
    emptied = float((draws["closing_depletion"] <= FLOOR).any("year").mean())
    if emptied > _NOTABLE_SHARE:
        yield Alert(
            f"In {text.percent(emptied)} of draws, fishing leaves the stock at its floor of "
            f"{FLOOR:.1%} of K in some year. Check the catches, their units and the priors."
        )
    shares = {}
    for name, bound in design.settings.soft_bounds.items():
        values = draws[name].to_numpy().reshape(draws.sizes["sample"], -1)
        beyond = (values < (bound.lower or 0)) | (values > (bound.upper or np.inf))
        shares[name] = float(beyond.any(axis=1).mean())
    met = [f"{name}, {text.percent(p)}" for name, p in shares.items() if p > _NOTABLE_SHARE]
    if met:
        yield f"Soft bounds shape this result. Draws that lie past them: {'; '.join(met)}."
    elif shares:
        yield f"No soft bound is passed in more than {_NOTABLE_SHARE:.0%} of draws."
