"""The page that shows the compositions."""

import numpy as np
from matplotlib.figure import Figure

from bayesfish.ageing.samples import AgedSamples
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing, Section
from bayesfish.reporting.page import page

_YEARS_A_CHART = 16
_HEADINGS = {
    "year": "Year", "sample_size": "Effective sample size", "hauls": "Hauls",
    "measured": "Fish measured", "aged": "Fish aged", "unkeyed": "Fish at lengths not in the key",
}  # fmt: skip


def sections(found: AgedSamples) -> list[Section]:
    shares, ages = found.shares, found.shares.columns.to_numpy()
    labels = marks.age_labels(ages, plus_group=found.settings.plus_age == ages[-1])
    caption = (
        "The effective size is that of a simple random sample of ages that would be as precise. "
        "Where a year has one haul, its fish are taken to be independent, which overstates it."
    )
    sizes = found.sizes.reset_index().rename(columns=_HEADINGS).astype(str)
    items: list[Item] = [*map(Alert, found.warnings), Listing("Sample sizes", caption, sizes)]
    for part, years in plots.in_parts(list(shares.index), _YEARS_A_CHART, 4):

        def draw(figure: Figure, years: list[int] = years) -> None:
            grid = plots.panels(figure, len(years), 4)
            for axes, year in zip(grid, years, strict=True):
                p, n = shares.loc[year].to_numpy(), found.sizes["sample_size"][year]
                axes.bar(ages, 100 * p, yerr=100 * np.sqrt(p * (1 - p) / n), color=plots.SKY)
                axes.set_ylim(0, min(125 * shares.to_numpy().max(), 100))
                plots.label(axes, "Age (years)", "Share (%)", str(year))
                marks.classes(axes.xaxis, ages, labels, 5)

        caption = "The lines are one standard error each way, at the effective sample size."
        height = plots.grid_height(len(years), 4, 1.7)
        items.append(Chart(f"Age compositions{part}", caption, draw, height))
    return [Section("Ages from lengths", items)]


def report_html(found: AgedSamples) -> str:
    return page(found.settings.title, found.settings.description, sections(found), flag="")
