"""The report's section on classical cohort analysis, beside the posterior."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.errors import spans
from bayesfish.families.seasonal.analyses import virtual_population as vpa
from bayesfish.families.seasonal.data.cohort_table import CohortTable
from bayesfish.families.seasonal.design import SeasonalDesign
from bayesfish.families.seasonal.settings import CohortAnalysis
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Item, Listing, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_YEARS = 3


def cohort_sections(design: SeasonalDesign, draws: xr.Dataset) -> Iterator[Section]:
    table, given = design.cohort_table, design.settings.cohort_analysis
    if table is None or given is None:
        return
    if len(table.years) < _FEWEST_YEARS:
        yield Section("Cohort analysis", [f"It needs at least {_FEWEST_YEARS} years of catch."])
        return
    items = [*_whole_table(design, table, given, draws), *_regressions(design, table, given)]
    yield Section("Cohort analysis", items)


def _whole_table(
    design: SeasonalDesign, table: CohortTable, given: CohortAnalysis, draws: xr.Dataset
) -> Iterator[Item]:
    settings, at = design.settings, table.ages - design.layout.ages[0]
    M, logs = float(draws["M"].median()) * design.relative_M[at], design.log_kilograms
    weight = design.per_kilogram * np.exp(logs[len(logs) // 2, at])
    if given.last_F is None:
        last_F = vpa.steadiest_last_F(table.catch, M, table.effort, weight)
        how = "was chosen to keep catchability at each age as steady as it can be"
        if (at_end := np.isclose(last_F[:, None], [vpa.LEAST_F, vpa.MOST_F]).any(axis=1)).any():
            loose = spans(table.ages[:-1][at_end])
            how += f". At age {loose} it ran to an end of its range, so the data do not fix it"
    else:
        last_F, how = np.array(given.last_F), "was given"
    numbers, F = vpa.whole_table(table.catch, M, last_F)
    ages, unit = f"ages {table.ages[0]}-{table.ages[-1]}", settings.biomass_unit
    yield (
        f"The catch of {ages} is traced back through each year class, with the median natural "
        f"mortality and no use of the fit's other results. F in {table.years[-1]} {how}. The last "
        "years rest mostly on that F. The method takes the catch as exact, and gives no intervals."
    )
    start = numbers @ design.start_weight[at]
    fitted = draws["numbers_at_age"].sel(stock_year=table.years, age=table.ages).to_numpy()
    posterior = fitted @ design.start_weight[at]

    def draw(figure: "Figure") -> None:
        grid = plots.panels(figure, 2)
        for axes, ours, theirs, name in (
            (grid[0], posterior, start, f"Biomass at {ages} as the year starts ({unit})"),
            (
                grid[1],
                fitted[..., 0],
                numbers[:, 0],
                f"Age {table.ages[0]} ({settings.numbers_unit})",
            ),
        ):
            plots.band(axes, table.years, ours, name="Posterior")
            axes.plot(table.years, theirs, marker="o", color=plots.ORANGE, label="Cohort analysis")
            plots.label(axes, "Year", name)
        plots.legend(figure, grid)

    yield Chart("Cohort analysis beside the posterior", "With 50% and 95% intervals.", draw)
    cells = {
        "Year": table.years.astype(str),
        f"Mean biomass ({unit})": _numbers((table.catch / F) @ weight),
        f"At the start ({unit})": _numbers(start),
        f"Posterior at the start ({unit})": [
            text.interval(*each) for each in np.quantile(posterior, [0.025, 0.5, 0.975], axis=0).T
        ],
    }
    caption = f"Of {ages}. The mean is mean numbers times the weight at mid-year."
    yield Listing("Biomass by cohort analysis", caption, pd.DataFrame(cells))
    q, cv = vpa.catchability(F, table.effort)
    per = settings.fishery.effort.unit or "unit of effort"
    cells = {
        "Age": table.ages.astype(str),
        f"Catchability (per {per})": _numbers(q),
        "CV between years": _numbers(cv),
    }
    caption = "F over total effort. Each year counts by the precision of its F."
    yield Listing("Catchability by cohort analysis", caption, pd.DataFrame(cells), True)
    for name, about, values in (
        ("Numbers", f"In {settings.numbers_unit}, as the year starts.", numbers),
        ("F", "Per year. The two oldest ages are taken to be fished alike.", F),
    ):
        columns = {f"Age {age}": _numbers(values[:, a]) for a, age in enumerate(table.ages)}
        frame = pd.DataFrame({"Year": table.years.astype(str)} | columns)
        yield Listing(f"{name} by cohort analysis", about, frame, True)


def _numbers(values: Floats) -> list[str]:
    return [text.number(each) for each in values]


def _regressions(
    design: SeasonalDesign, table: CohortTable, given: CohortAnalysis
) -> Iterator[Item]:
    first, unit = given.fully_fished_from, design.settings.fishery.effort.unit or "units"
    catch = table.catch[:, table.ages >= first]
    tried = [
        (
            "Age",
            f"Years past age {first}",
            vpa.Z_on_age(catch),
            f"Z at age {first}; its yearly rise",
        ),
        ("Effort", f"Effort ({unit})", vpa.Z_on_effort(catch, table.effort), "M; catchability"),
    ]
    found = [(name, x, line, meaning) for name, x, line, meaning in tried if line]
    if len(found) < len(tried):
        yield "A regression of Z needs three points: four years of unequal effort, or four ages."
    if not found:
        return

    def draw(figure: "Figure") -> None:
        for axes, (name, x, line, _) in zip(plots.panels(figure, len(found)), found, strict=True):
            grid = np.array([0, line.x.max()])
            axes.axhline(0, color=plots.GREY, linewidth=0.7)
            axes.plot(line.x, line.Z, "o", color=plots.INK)
            axes.plot(grid, line.intercept[1] + line.slope[1] * grid, color=plots.BLUE)
            plots.label(axes, x, "Z (per year)", f"On {name.lower()}", from_zero=False)

    caption = (
        f"Total mortality from age {first} on. By age it is the fall along the mean age "
        "composition, which strong year classes and older fish leaving the grounds both distort. "
        "By effort it is the fall in the same classes' catch rate from one year to the next."
    )
    yield Chart("Regressions of Z", caption, draw, 2.6)
    rows = [
        [name, text.interval(*x.intercept), text.interval(*x.slope), why]
        for name, _, x, why in found
    ]
    cells = pd.DataFrame(rows, columns=["Z on", "Intercept", "Slope", "They estimate"])
    caption = "Least squares, with 95% confidence intervals that take the points as independent."
    yield Listing("Lines fitted to Z", caption, cells)
