"""Fitting text to the width of a terminal."""

import os
import re
import unicodedata
from collections.abc import Iterator
from typing import TextIO

_PIPED_WIDTH = 100
_LEAST_WIDTH = 40
_SHORT_WORD = 6
# A path may have spaces in a folder's name, as in "stocks/North Sea cod/fit.nc".
_PATH = r"[^ ]*[/\\][^ ]*(?:(?<![.,:;])(?: [^ /\\.,:;]+){0,3} [^ /\\]+[/\\][^ ]*)*"
_WORD = re.compile(rf" *(?:{_PATH}|[^ ]+)")
# Kept on one line if there is room: quoted names, commands, settings and intervals.
_PHRASE = re.compile(
    r" *(?:\(?(['\"`]).*?\1[^ ]*|bayesfish \w+ [^ /\\]*[/\\].*|[^ ]+ = [^ '\"]+|\([^ ]+ to [^ ]+"
    rf"|{_PATH}|[^ ]+)"
)


def line_width(stream: TextIO) -> int:
    """COLUMNS if it is set, or else the terminal's width, or else 100."""
    given = os.environ.get("COLUMNS", "")
    columns = int(given) if given.isdecimal() else 0
    try:
        columns = columns or os.get_terminal_size(stream.fileno()).columns
    except (AttributeError, OSError, ValueError):  # not a terminal
        columns = 0
    return max(columns or _PIPED_WIDTH, _LEAST_WIDTH)


def width_of(text: str) -> int:
    """In a terminal, where an East Asian letter takes two places and a combining accent none."""
    if text.isascii():
        return len(text)
    return sum(1 + _is_wide(x) for x in text if unicodedata.category(x) not in ("Mn", "Me", "Cf"))


def _is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in "WF"


def words(text: str) -> Iterator[str]:
    """The pieces that are never broken, each with the spaces before it."""
    for word in _WORD.findall(text):
        if word.isascii() or len(word) <= _SHORT_WORD or re.search(r"[/\\_]|\w\.\w", word):
            yield word
        else:  # Chinese and Japanese have no spaces, and may break after any letter
            ends = [i + 1 for i, letter in enumerate(word[:-1]) if _is_wide(letter)]
            yield from (word[i:j] for i, j in zip([0, *ends], [*ends, None], strict=True))


def wrapped(text: str, width: int, hang: int = 0) -> list[str]:
    """Lines of `width`, indented by `hang` after the first. Only a single word can be wider."""
    if width_of(text) <= width:
        return [text]
    lines = [""]
    for phrase in (match[0] for match in _PHRASE.finditer(text)):
        for piece in [phrase] if hang + width_of(phrase.lstrip(" ")) <= width else words(phrase):
            if lines[-1].strip(" -") and width_of(lines[-1] + piece) > width:
                word = piece.lstrip(" ")
                # A long path gives up its indent before it overflows.
                lines.append(" " * min(hang, width - width_of(word)) + word)
            else:
                lines[-1] += piece
    return lines
