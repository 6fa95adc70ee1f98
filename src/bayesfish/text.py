"""Numbers and names as text."""

import math
import re
import unicodedata
from collections.abc import Iterable


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands separators."""
    if not math.isfinite(value):
        return "\N{EN DASH}"
    if value == 0:
        return "0"
    value = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(value)))
    if not -7 < power < 12:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(digits - 1 - power, 0)}f}"


def percent(share: float) -> str:
    """A probability from draws, which cannot show that something is certain or impossible."""
    if not math.isfinite(share):
        return "\N{EN DASH}"
    return "<1%" if share <= 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"


def interval(lower: float, median: float, upper: float) -> str:
    if lower == upper or not math.isfinite(median):
        return number(median)
    # Beside a far larger value, a collapsed stock's last traces are false precision.
    least = 1e-6 * max(abs(lower), abs(upper)) if math.isfinite(upper - lower) else 0
    low, middle, high = (number(x if abs(x) >= least else 0) for x in (lower, median, upper))
    return f"{middle} ({low} to {high})"


def listed(words: Iterable[str]) -> str:
    """As in 'cod, hake and sole'."""
    *others, last = list(words) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def slug(name: str) -> str:
    """A user's name as part of a parameter name: letters, digits and underscores."""
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name)).strip("_") or "x"


def printable(text: str) -> str:
    """Without the control characters that could drive a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)
