"""Which file of a folder holds what."""

import re
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import pandas as pd

from bayesfish.errors import Faults, InputError
from bayesfish.importers.ices.configuration import is_configuration
from bayesfish.importers.ices.lowestoft import LowestoftFile, Series
from bayesfish.importers.text_files import MAX_BYTES, files_in, others_in, unit_in
from bayesfish.inputs import units

# What a table holds: the code on its second line, and the usual endings of its name.
_CONTENTS: dict[str, tuple[int | None, tuple[str, ...]]] = {
    "catch numbers": (25, ("cn", "canum", "catchn", "caa")),
    "catch weights": (26, ("cw", "weca", "catchwt")),
    "stock weights": (4, ("sw", "west", "stockwt")),
    "natural mortality": (5, ("nm", "natmor", "natmort")),
    "maturity": (6, ("mo", "matprop", "mat", "maturity", "propmat")),
    "F before spawning": (7, ("pf", "fprop", "propf")),
    "M before spawning": (8, ("pm", "mprop", "propm")),
    "landed numbers": (2, ("ln", "lanum", "landingsn")),
    "landed weights": (3, ("lw", "weland", "wela", "landingswt")),
    "discarded numbers": (22, ("dn", "disnum", "dinum", "discardsn")),
    "discarded weights": (23, ("dw", "wedis", "wedi", "discardswt")),
    "total catch": (24, ("caton",)),
    "total landings": (1, ("la", "laton")),
    "landed share": (None, ("lf",)),
}
_SUFFIXES = ("", ".dat", ".txt", ".low", ".vpa", ".tun", ".prn")
_SURVEY_NAMES = ("survey", "surveys", "fleet", "tun", "tuning")
_UNITS = {"numbers": "thousands", "weights": "kg", "total": "t"}  # by a word of the content
_SHORTEST_INDEX = 3  # files that an index file names


@dataclass
class Folder:
    """Files are read when asked for, so those left over can be named."""

    path: Path
    faults: Faults

    def __post_init__(self) -> None:
        self._tuning: list[LowestoftFile] = []
        self._spawning: list[LowestoftFile] = []
        self._configurations: list[LowestoftFile] = []
        self._named: dict[str, list[LowestoftFile]] = {}
        self._read: dict[LowestoftFile, str] = {}
        self._exact: set[LowestoftFile] = set()
        self._listed: set[str] = set()
        self._notes: list[str] = []
        paths, unnamed, codes = files_in(self.path), [], []
        for path in paths:
            known = re.sub(r"[\W_]", "", path.stem.lower())
            content, is_exact = _content_by_name(known)
            usual = path.suffix.lower() in _SUFFIXES
            if path.name.startswith(".") or (
                path.stat().st_size > MAX_BYTES and not (usual and is_exact)
            ):
                continue
            file = LowestoftFile(path)
            if (usual and (is_exact or known in _SURVEY_NAMES)) or _is_usual_extra(path):
                self._exact.add(file)
            if is_configuration(file.text) or path.name.lower() == "model.cfg":
                self._configurations.append(file)
            elif file.is_spawning_index:
                self._spawning.append(file)
            elif file.is_tuning or (usual and known in _SURVEY_NAMES):
                self._tuning.append(file)
            elif file.is_table or (usual and is_exact):
                codes.append(file.content_code)
                if content and usual:
                    self._named.setdefault(content, []).append(file)
                else:
                    unnamed.append(file)
            elif usual and (listed := _files_named(file, paths)):
                self._listed |= listed
                self._read[file] = "the list of files"
        # Many tools write the same code in every file, so only a unique one can be trusted.
        for file in unnamed:
            for content, (code, _) in _CONTENTS.items():
                if code and file.content_code == code and codes.count(code) == 1:
                    self._named.setdefault(content, [file])

    def _rank(self, file: LowestoftFile) -> tuple[bool, bool]:
        """A file that the index file names comes first, and then one with just the usual name."""
        return file.name.lower() not in self._listed, file not in self._exact

    def _best(self, files: list[LowestoftFile]) -> list[LowestoftFile]:
        return [file for file in files if self._rank(file) == min(map(self._rank, files))]

    def _choose(self, files: list[LowestoftFile], content: str) -> LowestoftFile:
        chosen, *rivals = self._best(files)
        if any(file.text[1:] != chosen.text[1:] for file in rivals):
            names = " and ".join(file.name for file in (chosen, *rivals))
            self.faults.add(f"{self.path}: {names} could each hold the {content}. Keep one.")
        if spare := [file.name for file in files if file is not chosen]:
            self._notes.append(f"{chosen.name} is read for the {content}, not {', '.join(spare)}.")
        self._read[chosen] = content
        return chosen

    def has(self, content: str) -> bool:
        return content in self._named

    def file(self, content: str) -> LowestoftFile:
        return self._best(self._named[content])[0]

    def table(self, content: str, *, required: bool = False) -> pd.DataFrame | None:
        if self.has(content):
            self._choose(self._named[content], content)
            with self.faults.collect():
                return self.in_usual_unit(content)
        elif required:
            short, long, *_ = _CONTENTS[content][1]
            self.faults.add(f"{self.path}: no file of {content}. Add {short}.dat or {long}.txt.")
        return None

    def in_usual_unit(self, content: str) -> pd.DataFrame:
        """In thousands, kg or tonnes, from any other unit that the title gives."""
        file = self.file(content)
        table, given = file.table(), unit_in(file.title)
        usual = next((_UNITS[word] for word in content.split() if word in _UNITS), "")
        if not units.at_odds(given, usual):
            return table
        said = f"CHECK THE UNITS: the title of {file.name} says '{given}'"
        try:
            factor = units.factor(given, usual)
        except InputError:
            self._notes.append(f"{said}, but its values are taken to be in {usual}.")
            return table
        self._notes.append(f"{said}, so its values are multiplied by {factor:g}, to give {usual}.")
        return table * factor

    def configuration(self, given: Path | None) -> Path | None:
        if given is not None:
            return self.also_read(given, "configuration")
        files = self._configurations
        return self._choose(files, "configuration").path if files else None

    def also_read(self, path: Path, content: str) -> Path:
        """Record a file that is not found by its name or code, and may lie elsewhere."""
        beside = self.path / path.name
        self._read[LowestoftFile(beside if beside.resolve() == path.resolve() else path)] = content
        return path

    def series(self) -> list[Series]:
        """Those of the tuning files, in order, and then the indices of spawning biomass."""
        if not self._tuning and not self._spawning:
            self.faults.add(
                f"{self.path}: no file of surveys. Add survey.dat: catches alone cannot tell a "
                "large stock from a heavily fished one in the last years."
            )
        listed = [file for file in self._tuning if file.name.lower() in self._listed]
        files = [*sorted(listed or self._tuning, key=self._rank)]
        found: dict[LowestoftFile, list[Series]] = {}
        for file in [*files, *sorted(self._spawning, key=self._rank)]:
            with self.faults.collect():
                found[file] = file.spawning_indices() if file in self._spawning else file.tuning()
        for first, second in combinations(list(found), 2):
            if first in found and (name := _repeated(found[first], found.get(second, []))):
                del found[second]
                said = f"{first.name} and {second.name} both hold '{name}'"
                if self._rank(first) == self._rank(second) and first.text[1:] != second.text[1:]:
                    self.faults.add(f"{self.path}: {said}. Keep one.")
                self._notes.append(f"CHECK: {said}, so nothing in {second.name} is fitted.")
        self._read |= dict.fromkeys(found, "surveys")
        return [each for series in found.values() for each in series]

    def notes(self) -> list[str]:
        read = [f"{file.name} ({content})" for file, content in self._read.items()]
        found = [f"Read: {', '.join(read)}."]
        known = [file for files in self._named.values() for file in files]
        if unused := sorted(file.name for file in known if file not in self._read):
            found.append(f"Not used: {', '.join(unused)}.")
        if others := others_in(self.path, {file.path for file in (*self._read, *known)}):
            found.append(f"Not read: {', '.join(others)}. Any data or settings there are left out.")
        if wide := [file.name for file in self._read if file.unused_columns]:
            found.append(f"Columns beyond the declared ages are not used in {', '.join(wide)}.")
        return found + [note for file in self._read for note in file.notes] + self._notes


def _is_usual_extra(path: Path) -> bool:
    return path.name.lower() in ("model.cfg", "ssb.txt", "ssb.dat")


def _files_named(file: LowestoftFile, paths: list[Path]) -> set[str]:
    """If this is an index file, with the name of a file on each line, those names."""
    names = {re.split(r"[\\/]", line.strip(" \t'\""))[-1].lower() for line in file.text[2:]}
    names &= {path.name.lower() for path in paths}
    return names if len(names) >= _SHORTEST_INDEX else set()


def _repeated(kept: list[Series], others: list[Series]) -> str:
    """The name of a series that both have: with one name and some year in common, or one table."""
    for one in kept:
        for other in others:
            same_name = (
                one.name.lower() == other.name.lower() and one.is_biomass == other.is_biomass
            )
            if (same_name and {*one.values.index} & {*other.values.index}) or one.values.equals(
                other.values
            ):
                return one.name or "survey"
    return ""


def _content_by_name(name: str) -> tuple[str | None, bool]:
    """By the longest usual ending, and whether that is the whole name."""
    endings = [
        (len(ending), content)
        for content, (_, usual) in _CONTENTS.items()
        for ending in usual
        if name.endswith(ending) or (len(ending) > 3 and name.startswith(ending))
    ]
    length, content = max(endings, default=(0, None))
    return content, length == len(name)
