"""Sections as one HTML file that opens offline."""

import base64
from collections.abc import Sequence
from functools import cache, partial

import jinja2
import pandas as pd

from bayesfish.cores import shared_out
from bayesfish.files import csv_text
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart, Listing, Section, charts_of
from bayesfish.text import printable, slug

# In characters. A column with a longer cell is prose, and a wider table must break its intervals.
_WORDY, _WIDE = 45, 112
_MOST_CELLS, _FIRST_ROWS = 5000, 20  # a larger table shows only its first rows


def _address(kind: str, content: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content.encode()).decode()}"


def _image(chart: Chart) -> str:
    return _address("image/svg+xml", printable(plots.svg_of(chart)))


def _prose_columns(listing: Listing) -> list[bool]:
    columns = listing.cells.astype(str).to_numpy().T
    return [
        i < listing.labels or any(len(cell) > _WORDY or cell[:1].isalpha() for cell in column)
        for i, column in enumerate(columns)
    ]


def _is_wide(listing: Listing) -> bool:
    columns = listing.cells.astype(str).to_numpy().T
    widths = [
        max(map(len, [*column, *str(heading).split()]), default=0)
        for heading, column in zip(listing.cells.columns, columns, strict=True)
    ]
    prose = _prose_columns(listing)
    return sum(min(w, 22) if p else w + 2 for w, p in zip(widths, prose, strict=True)) > _WIDE


def _shown_rows(listing: Listing) -> list[list[str]]:
    cells = listing.cells
    return list(
        (cells if cells.size <= _MOST_CELLS else cells.head(_FIRST_ROWS)).to_numpy().tolist()
    )


def _csv(cells: pd.DataFrame) -> str:
    # The byte-order mark makes Excel read it as UTF-8.
    return _address("text/csv;charset=utf-8", "\ufeff" + csv_text(cells))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesfish.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        csv=_csv,
        slug=slug,
        shown_rows=_shown_rows,
        is_wide=_is_wide,
        prose_columns=_prose_columns,
        kind=lambda x: type(x).__name__,
    )
    return environment.get_template("report.html")


def page(title: str, subtitle: str, sections: Sequence[Section], *, flag: str) -> str:
    """A `flag`, such as NOT CONVERGED, goes before the title."""
    charts = charts_of(sections)
    images = dict(zip(charts, shared_out([partial(_image, each) for each in charts]), strict=True))
    parts = {"title": title, "subtitle": subtitle, "sections": sections, "images": images}
    return _template().render(parts, flag=flag)
