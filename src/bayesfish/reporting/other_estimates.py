"""The posterior beside estimates that were made elsewhere, and that the fit never saw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.errors import Faults
from bayesfish.inputs.other_estimates import read_other_estimates
from bayesfish.inputs.tables import Tables
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Listing, Section
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import year_dim


def other_estimate_sections(fit: Fit) -> Iterator[Section]:
    assessment = fit.assessment
    tables = Tables(assessment.tables, Faults())
    given = read_other_estimates(assessment.settings.other_estimate, assessment.design, tables)
    ours, rows = {}, []
    for quantity, series in given.items():
        values = fit.draws.get(quantity.name)
        if values is None or (dim := year_dim(values)) is None:
            continue
        ours[quantity] = draws = pd.DataFrame(values.to_numpy(), columns=values[dim].to_numpy())
        for name, other in series.items():
            for year in other.index.intersection(draws.columns):
                low, median, high = np.quantile(draws[year], [0.025, 0.5, 0.975])
                gap = f"{median / other[year] - 1:+.0%}" if other[year] else "\N{EN DASH}"
                about = [f"{quantity.label} ({quantity.unit})", name, str(year)]
                rows.append(
                    [*about, text.number(other[year]), text.interval(low, median, high), gap]
                )

    def draw(figure: Figure) -> None:
        grid, names = plots.panels(figure, len(ours)), list(dict.fromkeys(row[1] for row in rows))
        for axes, (quantity, draws) in zip(grid, ours.items(), strict=True):
            plots.band(axes, draws.columns, draws.to_numpy(), name="This fit")
            for name in (each for each in given[quantity] if each in names):
                other, look = given[quantity][name], plots.line_style(1 + names.index(name))
                axes.plot(other[other.index.isin(draws.columns)], marker="o", label=name, **look)
            plots.label(axes, "Year", f"{quantity.label} ({quantity.unit})")
        plots.legend(figure, grid)

    if rows:
        caption = "The median, with 50% and 95% intervals. The other estimates were not fitted."
        headings = ["Quantity", "Source", "Year", "Its estimate", "This fit", "Median's difference"]
        cells = pd.DataFrame(rows, columns=headings)
        yield Section(
            "Beside other estimates",
            [
                Chart("Other estimates", caption, draw, plots.grid_height(len(ours), row=2.8)),
                Listing("Other estimates by year", "With 95% intervals.", cells, len(rows) > 20, 2),
            ],
        )
