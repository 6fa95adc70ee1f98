"""Terminal output. Users' text is never read as markup or as control codes."""

import sys
import unicodedata
from typing import TYPE_CHECKING, TextIO

from bayesfish.text import printable

if TYPE_CHECKING:
    import pandas as pd


def say(*lines: str, to: TextIO | None = None) -> None:
    stream = to or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def complain(heading: str, *items: str) -> None:
    say(heading, *(f"  - {item}" for item in items), to=sys.stderr)


def show_table(cells: "pd.DataFrame") -> None:
    """Cells of text, with headings wrapped to the width of their columns."""
    import textwrap

    rows = [[str(cell) for cell in row] for row in cells.to_numpy().tolist()]
    headings = [str(heading) for heading in cells.columns]
    widths = [
        max(min(len(heading), 12), *map(len, heading.split()), *(_width(row[i]) for row in rows), 1)
        for i, heading in enumerate(headings)
    ]
    wrapped = [
        textwrap.wrap(heading, width) for heading, width in zip(headings, widths, strict=True)
    ]
    depth = max(map(len, wrapped), default=0)
    top = zip(*([""] * (depth - len(lines)) + lines for lines in wrapped), strict=True)
    on_left = [
        i == 0 or (bool(rows) and all(row[i][:1].isalpha() or not row[i] for row in rows))
        for i in range(len(headings))
    ]
    for row in (*top, ["-" * width for width in widths], *rows):
        say("  ".join(map(_padded, row, widths, on_left)).rstrip())


def _padded(cell: str, width: int, on_left: bool) -> str:
    gap = " " * (width - _width(cell))
    return cell + gap if on_left else gap + cell


def _width(text: str) -> int:
    """In a terminal, where a Chinese or Japanese letter takes two places."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
