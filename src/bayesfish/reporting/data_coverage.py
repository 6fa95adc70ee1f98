"""Which data exist in which years, and who took the catch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesfish import text
from bayesfish.inputs import units
from bayesfish.inputs.design import Assessment, DataSet
from bayesfish.inputs.section import walk
from bayesfish.inputs.tables import TableRef
from bayesfish.plotting import marks, plots
from bayesfish.plotting.content import Chart, Item, Listing, Section
from bayesfish.results.fit import Fit
from bayesfish.results.summaries import parts

_KINDS = {
    "catch": ("Catch", plots.BLUE),
    "effort": ("Effort and F", plots.SKY),
    "index": ("Indices", plots.VERMILION),
    "composition": ("Compositions", plots.GREEN),
    "other": ("Other observations", plots.PURPLE),
    "input": ("Taken as known", plots.GREY),
}
# Tables that say how precise other data are, or how they were taken.
_ABOUT_DATA = (
    "sample_size", "log_sd", "catch_log_sd", "cv", "se", "sd", "ageing_sd", "ageing_bias",
    "timing", "pooling", "length_to", "other_spawning_biomass",
)  # fmt: skip
_ROWS_A_CHART = 32


@dataclass(frozen=True, eq=False)
class Source:
    kind: str
    name: str
    sizes: pd.Series  # by year, in any unit
    fitted: bool = True


def data_section(fit: Fit) -> Section:
    items = [*_coverage(fit.assessment), *_catch_by_fleet(fit), *_landings(fit)]
    return Section("The data", items or ["No table has data by year."])


def _tables(assessment: Assessment) -> Iterator[tuple[str, TableRef]]:
    return ((key, ref) for key, ref in walk(assessment.settings) if isinstance(ref, TableRef))


def sources(assessment: Assessment) -> list[Source]:
    """One for each table that has years, in the order of `_KINDS`."""
    found, years = [], assessment.design.years
    for key, _ in _tables(assessment):
        frame, (owner, _, field) = assessment.tables[key].frame, key.rpartition(".")
        name = owner.partition(".")[2]
        observed = [data for data in assessment.design.datasets if data.table == key]
        # Of a fleet's catch, only the uncertain years are observations.
        if observed and field != "catch":
            found.append(_observed(name, field, observed))
        elif "year" in frame and field not in _ABOUT_DATA:
            rows = frame[frame["year"].between(years[0], years[-1] + (field != "catch"))]
            rows = rows.dropna(subset="value") if "value" in rows else rows.assign(value=1.0)
            sizes = rows.groupby("year")["value"].sum()
            if field == "catch":
                found.append(Source("catch", name or "Catch", sizes))
            elif field in ("effort", "F") and owner.startswith(("fleet", "fishery")):
                found.append(Source("effort", f"{name}: {field}" if name else "Effort", sizes))
            else:
                words = field.replace("_", " ")
                words = f"{name}: {words}" if name else words[0].upper() + words[1:]
                found.append(Source("input", name if field == "values" else words, sizes * 0 + 1))
    return sorted(found, key=lambda each: list(_KINDS).index(each.kind))


def _observed(name: str, field: str, observed: list[DataSet]) -> Source:
    first = observed[0]
    amounts = [data.values.sum(axis=1) if data.bins else data.values for data in observed]
    years = np.concatenate([data.years for data in observed])
    sizes = pd.Series(np.concatenate(amounts)).groupby(years).sum()
    if first.role in ("index", "other"):
        sizes = sizes * 0 + 1
    at_age = "age" in first.keys and first.role in ("catch", "index")
    label = f"{name}, at age" if at_age else first.label
    if first.edges and first.bin_key not in label.lower():
        label += f", {first.bin_key}s"
    return Source(first.role, label, sizes, first.emphasis > 0)


def _coverage(assessment: Assessment) -> Iterator[Chart]:
    found, years = sources(assessment), assessment.design.years
    span = [years[0], years[-1], *(year for each in found for year in each.sizes.index)]
    first, last = min(span), max(span)
    area = float(np.clip(380 / (last - first + 2), 4, 10.5)) ** 2
    caption = (
        "A circle is a year with data. Along a row, its area is in proportion to the catch, the "
        "effort or the sample size; other rows have one size."
    )
    if any((each.sizes == 0).any() for each in found):
        caption += " A dash is a zero."
    if not all(each.fitted for each in found):
        caption += " Open circles are not fitted."
    for part, shown in plots.in_parts(found, _ROWS_A_CHART):
        kinds = list(dict.fromkeys(each.kind for each in shown))
        # Each kind has a line for its heading.
        places = [i + 1 + kinds.index(each.kind) for i, each in enumerate(shown)]

        def draw(figure: Figure, shown: list = shown, places: list = places) -> None:
            axes, headings = figure.subplots(), dict[str, int]()
            for place, each in zip(places, shown, strict=True):
                (heading, colour), x = _KINDS[each.kind], each.sizes.index.to_numpy()
                headings.setdefault(heading, place - 1)
                share = each.sizes.to_numpy(dtype=float) / (each.sizes.max() or 1)
                share *= 0.45 if each.kind in ("index", "other", "input") else 1
                y = np.full(len(x), place)
                marks.bubbles(
                    axes, x, y, np.where(share > 0, np.maximum(area * share, 2), 0),
                    markeredgecolor=colour, markerfacecolor=colour if each.fitted else "white",
                )  # fmt: skip
                axes.plot(x[share == 0], y[share == 0], "_", color=colour)
            axes.set(xlim=(first - 1, last + 1), ylim=(places[-1] + 0.7, -0.5))
            plots.label(axes, "Year", "", from_zero=False)
            names = [text.shortened(each.name, 34) for each in shown]
            axes.set_yticks([*places, *headings.values()], [*names, *headings])
            for label in axes.get_yticklabels()[len(places) :]:
                label.set_fontweight("bold")
            axes.hlines(places, first - 1, last + 1, color="#dddddd", linewidth=0.6, zorder=0)
            axes.grid(axis="x", color="#eeeeee", linewidth=0.6)
            axes.set_axisbelow(True)
            axes.tick_params(axis="y", length=0)
            axes.spines["left"].set_visible(False)

        yield Chart(f"Data by year{part}", caption, draw, 0.75 + 0.185 * places[-1])


def catch_by_fleet(fit: Fit) -> pd.DataFrame:
    """By year, the posterior mean of each group's catch, since means add up and medians do not."""
    assessment, years = fit.assessment, fit.assessment.design.years
    columns = {name: x.mean("sample").to_series() for name, x in parts(fit.draws, "catch") if name}
    # A model that adds its fleets' catches together leaves them only in their tables.
    for key, ref in () if columns else _tables(assessment):
        unit = assessment.settings.biomass_unit
        if (
            key.startswith("fleet.")
            and key.endswith(".catch")
            and assessment.units.get(key) == unit
        ):
            given = assessment.tables[key].frame.groupby("year")["value"].sum()
            name = key.removeprefix("fleet.").removesuffix(".catch")
            columns[name] = given * (units.factor(ref.unit, unit) if ref.unit else 1)
    return pd.DataFrame(columns).reindex(years).fillna(0.0)


def _stack(axes: Axes, catches: pd.DataFrame) -> None:
    edges, below = np.append(catches.index, catches.index[-1] + 1) - 0.5, np.zeros(len(catches))
    for i, (name, catch) in enumerate(catches.items()):
        look, top = plots.line_style(i), below + catch.to_numpy()
        axes.stairs(
            top, edges, baseline=below, fill=True, label=name, facecolor=look["color"],
            hatch=None if look["linestyle"] == "-" else "////", hatchcolor="white",
        )  # fmt: skip
        below = top


def _landings(fit: Fit) -> Iterator[Chart]:
    if "landings" not in fit.draws:
        return
    means = fit.draws[["landings", "discards"]].mean("sample").to_dataframe()

    def draw(figure: Figure) -> None:
        _stack(axes := figure.subplots(), means.rename(columns=str.capitalize))
        plots.label(axes, "Year", fit.assessment.settings.biomass_unit, "Catch")
        plots.legend(figure, [axes])

    yield Chart("Landings and discards", "The fitted catch, as posterior means.", draw, 2.7)


def _catch_by_fleet(fit: Fit) -> Iterator[Item]:
    if fit.assessment.design.groups or (table := catch_by_fleet(fit)).shape[1] < 2:
        return
    unit, grouped = fit.assessment.settings.biomass_unit, fit.draws.get("catch_by_group")
    by = "fleet" if grouped is None or "fleet" in grouped.dims else "area"
    rates = {name: x.median("sample") for name, x in parts(fit.draws, "F") if name}

    def draw(figure: Figure) -> None:
        grid = plots.panels(figure, 1 + bool(rates))
        _stack(grid[0], table)
        for i, name in enumerate(table):
            if name in rates:
                grid[1].plot(table.index, rates[name], **plots.line_style(i))
        plots.label(grid[0], "Year", unit, "Catch")
        if rates:
            plots.label(grid[1], "Year", "per year", "Fishing mortality")
        plots.legend(figure, grid, 4)

    caption = "Catches are stacked. Where the model estimates one, this is its posterior mean."
    more = " F is each fleet's own median." * bool(rates)
    yield Chart(f"Catch by {by}", caption + more, draw, 2.5 + 0.22 * -(-table.shape[1] // 4))
    cells = table.rename(columns=lambda name: f"{name} ({unit})")
    cells.insert(cells.shape[1], f"Total ({unit})", table.sum(axis=1), allow_duplicates=True)
    cells = cells.map(text.number, digits=4).set_axis(table.index.astype(str))
    caption = "Where the model estimates a catch, this is its posterior mean."
    yield Listing(f"Catches by {by}", caption, cells.reset_index(names="Year"), collapsed=True)
