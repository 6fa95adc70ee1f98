"""Laying out a table of text in lines of a given width."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from bayesfish.wrapping import width_of, words, wrapped

_GAP = "  "
_HEADING_WIDTH = 12  # a heading widens its column this far, if there is room
_TEXT_WIDTH = 18  # text is not wrapped narrower than this
_HANG = 2
_MOST_LABELS = 3
_INTERVAL = re.compile(r"(\S*\d\S*) (\(.*\))")


@dataclass(frozen=True)
class _Column:
    """A `stacked` column has each interval's bracket under its median."""

    heading: str
    cells: Sequence[str]
    on_left: bool
    stacked: bool = False

    def _parts(self, cell: str) -> Sequence[str]:
        interval = _INTERVAL.fullmatch(cell) if self.stacked and not self.on_left else None
        return interval.groups() if interval else [cell]

    def lines(self, cell: str, width: int) -> list[str]:
        return [line for part in self._parts(cell) for line in wrapped(part, width, _HANG)]

    @cached_property
    def whole(self) -> int:
        """The width at which no cell wraps."""
        parts = (part for cell in self.cells for part in self._parts(cell))
        return max(1, _longest_word(self.heading), *map(width_of, parts))

    @cached_property
    def least(self) -> int:
        needs = (
            max(_TEXT_WIDTH, _longest_word(cell) + _HANG)
            if self.on_left or not _INTERVAL.fullmatch(cell)
            else self.whole
            for cell in self.cells
        )
        return min(self.whole, max(1, _longest_word(self.heading), *needs))


def _longest_word(text: str) -> int:
    return max((width_of(word.strip()) for word in words(text)), default=0)


def table_lines(headings: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> list[str]:
    """A table that cannot be narrowed enough goes on in blocks, which repeat its labels."""
    columns = []
    for i, heading in enumerate(headings):
        cells = [row[i] for row in rows]
        is_text = bool(rows) and all(cell[:1].isalpha() or not cell for cell in cells)
        columns.append(_Column(heading, cells, on_left=i == 0 or is_text, stacked=True))
    labels = _labels(columns, width)
    blocks = [list(labels)]
    for column in columns[len(labels) :]:
        if len(blocks[-1]) > len(labels) and _least([*blocks[-1], column]) > width:
            blocks.append(list(labels))
        blocks[-1].append(column)
    return [line for block in blocks if block for line in ("", *_block_lines(block, width))][1:]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _least(columns: Sequence[_Column]) -> int:
    return _span([column.least for column in columns])


def _labels(columns: list[_Column], width: int) -> list[_Column]:
    """The first columns, as many as it takes to tell the rows apart."""
    labels = columns[:1]
    for column in columns[1:_MOST_LABELS]:
        distinct = set(zip(*(label.cells for label in labels), strict=True))
        if len(distinct) == len(column.cells) or _least([*labels, column]) > 0.6 * width:
            break
        labels.append(column)
    return labels


def _widths(columns: list[_Column], width: int) -> list[int]:
    """Spare room goes to wrapped text, then to headings, and to the narrowest first."""
    widths = [column.least for column in columns]
    for wanted in (
        [column.whole for column in columns],
        [min(width_of(column.heading), _HEADING_WIDTH) for column in columns],
    ):
        while _span(widths) < width and (
            short := [i for i, each in enumerate(widths) if each < wanted[i]]
        ):
            widths[min(short, key=widths.__getitem__)] += 1
    return widths


def _block_lines(columns: list[_Column], width: int) -> Iterator[str]:
    flat = [replace(column, stacked=False) for column in columns]
    if _span([column.whole for column in flat]) <= width:
        columns = flat
    sized = list(zip(columns, _widths(columns, width), strict=True))

    def joined(cells: Sequence[str]) -> str:
        padded = []
        for cell, (column, size) in zip(cells, sized, strict=True):
            gap = " " * (size - width_of(cell))
            padded.append(cell + gap if column.on_left else gap + cell)
        return _GAP.join(padded).rstrip()

    upward = (reversed(wrapped(column.heading, size)) for column, size in sized)
    yield from map(joined, reversed(list(zip_longest(*upward, fillvalue=""))))
    yield joined(["-" * size for _, size in sized])
    for row in range(len(columns[0].cells)):
        cells = (column.lines(column.cells[row], size) for column, size in sized)
        yield from map(joined, zip_longest(*cells, fillvalue=""))
