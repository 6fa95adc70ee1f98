"""Several fits side by side."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing, Section
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import QUANTILES, describe, parts, scalars, year_dim

_MOST_BANDS = 4  # more would hide one another


def side_by_side(fits: Mapping[str, Fit], title: str = "Under other assumptions") -> Section:
    items: list[Item] = [
        Alert(f"\u201c{name}\u201d did not converge, so its figures cannot be trusted.")
        for name, fit in fits.items()
        if not fit.converged
    ]
    return Section(title, [*items, _stock_chart(fits), _estimates(fits)])


def _estimates(fits: Mapping[str, Fit]) -> Listing:
    columns: dict[str, dict[str, str]] = {name: {} for name in fits}
    for name, fit in fits.items():
        for _, label, unit, values in scalars(fit.assessment, fit.draws):
            found = describe(values.to_numpy())
            cell = text.interval(*(float(found[key]) for key in QUANTILES))
            columns[name][label + (f" ({unit})" if unit else "")] = cell
    cells = pd.DataFrame(columns).fillna("\N{EN DASH}").rename_axis("Quantity")
    return Listing(
        "Estimates under each assumption",
        "Medians with 95% intervals.",
        cells.reset_index(allow_duplicates=True),
        collapsed=len(cells) > 20,
    )


def _stock_chart(fits: Mapping[str, Fit]) -> Chart:
    """Fits share a panel only where they measure the stock alike."""
    shown: dict[tuple[str, str], dict[str, xr.DataArray]] = {}
    for wanted in (None, "B_Bmsy"):
        for name, fit in fits.items():
            design = fit.assessment.design
            for quantity in design.quantities:
                if quantity.name == (wanted or design.indicator):
                    measure = "B / Bmsy" if wanted else quantity.label
                    for group, values in parts(fit.draws, quantity.name):
                        if bool(group) == bool(design.groups):
                            shown.setdefault((f"{measure} ({quantity.unit})", group), {})[name] = (
                                values
                            )
    banded = len(fits) <= _MOST_BANDS

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(shown))
        for axes, ((measure, group), lines) in zip(grid, shown.items(), strict=True):
            for name, values in lines.items():
                found, years = describe(values.to_numpy()), values[year_dim(values)]
                look = plots.line_style(list(fits).index(name))
                if banded or name == next(iter(fits)):
                    band = {"color": look["color"], "alpha": 0.12, "linewidth": 0}
                    axes.fill_between(years, found["lower"], found["upper"], **band)
                axes.plot(years, found["median"], label=name, **look)
            plots.label(axes, "Year", measure, group)
        plots.legend(figure, grid)

    caption = "Medians with 95% intervals." if banded else "Medians, and the first's 95% interval."
    height = max(3.2, plots.grid_height(len(shown))) + 0.2 * (len(fits) // 3)
    return Chart("The stock under each assumption", caption, draw, height)
