"""Reading the plain-text files of other tools."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import InputError
from bayesfish.inputs import units
from bayesfish.text import printable

MAX_BYTES = 20_000_000


def files_in(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give the folder of input files.") from None


def lines_of(path: Path) -> list[str]:
    """Only titles and comments can be outside ASCII, so any old code page will do for them."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name}: this is over the limit of {MAX_BYTES // 10**6} MB.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def by_year_and_age(years: Integers, ages: Integers, **columns: Floats) -> pd.DataFrame:
    """A long table from arrays by (year, age)."""
    keys = {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years))}
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in columns.items()})


def title_of(folder: Path, otherwise: str) -> str:
    return printable(folder.resolve().name).strip()[:200] or otherwise


def others_in(folder: Path, known: Collection[Path]) -> list[str]:
    """The names of what else a folder holds, so that nothing is passed over in silence."""
    found = sorted(path for path in folder.iterdir() if path not in known)
    return [path.name + "/" * path.is_dir() for path in found if not path.name.startswith(".")]


def unit_in(title: str) -> str:
    """The unit that a title gives in brackets or after 'in', as in 'Catch (kt), all fleets'."""
    title = title[:500]
    found = units.named_in_caption(title)
    if re.search(r"\b(grams|kg|tonnes|thousands|millions)\W*$", title):
        found = found or {units.named_in(title)}
    return min(found, key=lambda unit: (title.find(unit), unit), default="")
