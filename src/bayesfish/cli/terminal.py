"""Terminal output, fitted to its width. Users' text is never read as markup or as control codes."""

import sys
from typing import TYPE_CHECKING, TextIO

from bayesfish.cli.tables import table_lines
from bayesfish.text import printable
from bayesfish.wrapping import line_width, wrapped

if TYPE_CHECKING:
    import pandas as pd


def say(*lines: str, to: TextIO | None = None, hang: int | None = None) -> None:
    """A long line goes on at column `hang`, or by default two places further in than it began."""
    stream = to or sys.stdout
    width = line_width(stream)
    for line in (part for each in lines for part in _shown(each, stream).split("\n")):
        indent = len(line) - len(line.lstrip(" ")) + 2 if hang is None else hang
        print(*wrapped(line, width, indent), sep="\n", file=stream)


def complain(heading: str, *items: str) -> None:
    say(heading, *(f"  - {item}" for item in items), to=sys.stderr)


def show_table(cells: "pd.DataFrame") -> None:
    """Cells of text. The first columns label the rows, and are repeated if the table is split."""
    headings, *rows = (
        [" ".join(_shown(str(cell), sys.stdout).split()) for cell in row]
        for row in (cells.columns, *cells.to_numpy().tolist())
    )
    for line in table_lines(headings, rows, line_width(sys.stdout)):
        print(line)


def _shown(text: str, stream: TextIO) -> str:
    """As it will be printed, so that it can be measured."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return printable(text).expandtabs().encode(encoding, "backslashreplace").decode(encoding)
