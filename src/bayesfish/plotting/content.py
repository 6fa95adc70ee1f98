"""The parts of a report. All text in them is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """`draw` fills an empty figure of `height` inches, and by default the page's width."""

    title: str
    caption: str
    draw: Callable[["Figure"], None]
    height: float = 3.0
    width: float | None = None


@dataclass(frozen=True, eq=False)
class Listing:
    """A table of cells already formatted as text. Headings carry the units."""

    title: str
    caption: str
    cells: pd.DataFrame
    collapsed: bool = False
    # How many leading columns label the rows. Repeats in them are left blank.
    labels: int = 1


@dataclass(frozen=True)
class Alert:
    """A paragraph that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Verbatim:
    """Text shown as it is, folded away."""

    title: str
    text: str


@dataclass(frozen=True)
class Bullets:
    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Beside:
    """A figure and a table, side by side where there is room."""

    chart: Chart
    listing: Listing


type Item = str | Alert | Chart | Listing | Verbatim | Bullets | Beside


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]


def charts_of(sections: Sequence[Section]) -> list[Chart]:
    items = [x.chart if isinstance(x, Beside) else x for each in sections for x in each.items]
    return [item for item in items if isinstance(item, Chart)]
