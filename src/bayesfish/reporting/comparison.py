"""Several fits side by side."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.exhibits import plots
from bayesfish.exhibits.content import Alert, Chart, Item, Listing, Section
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import describe, parts, scalars, year_dim


def side_by_side(fits: Mapping[str, Fit], title: str = "Under other assumptions") -> Section:
    items: list[Item] = [
        Alert(f"\u201c{name}\u201d did not converge, so its figures cannot be trusted.")
        for name, fit in fits.items()
        if not fit.converged
    ]
    columns = {}
    for name, fit in fits.items():
        columns[name] = {
            label + (f" ({unit})" if unit else ""): text.interval(
                *(float(describe(values.to_numpy())[key]) for key in ("lower", "median", "upper"))
            )
            for _, label, unit, values in scalars(fit.assessment, fit.draws)
        }
    cells = (
        pd.DataFrame(columns)
        .fillna("\N{EN DASH}")
        .rename_axis("Quantity")
        .reset_index(allow_duplicates=True)
    )
    design = next(iter(fits.values())).assessment.design
    indicator = next(each for each in design.quantities if each.name == design.indicator)
    groups = design.groups or ("",)

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, len(groups))
        for axes, group in zip(grid, groups, strict=True):
            for i, (name, fit) in enumerate(fits.items()):
                values = dict(parts(fit.draws, indicator.name)).get(group)
                if values is not None:
                    found, years, look = (
                        describe(values.to_numpy()),
                        values[year_dim(values)],
                        plots.line_style(i),
                    )
                    axes.fill_between(
                        years,
                        found["lower"],
                        found["upper"],
                        color=look["color"],
                        alpha=0.12,
                        linewidth=0,
                    )
                    axes.plot(years, found["median"], label=name, **look)
            plots.label(axes, "Year", f"{indicator.label} ({indicator.unit})", group)
        plots.legend(figure, grid)

    caption = "Medians with 95% intervals."
    height = max(3.2, plots.grid_height(len(groups))) + 0.2 * (len(fits) // 3)
    items += [
        Chart(f"{indicator.label} under each assumption", caption, draw, height),
        Listing("Estimates under each assumption", caption, cells, collapsed=len(cells) > 20),
    ]
    return Section(title, items)
