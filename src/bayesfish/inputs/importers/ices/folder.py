"""Which file of a folder holds what."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesfish.errors import Faults
from bayesfish.inputs.importers.ices.lowestoft import LowestoftFile, Series
from bayesfish.inputs.importers.source import MAX_BYTES, files_in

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


@dataclass
class Folder:
    """Files are read when asked for, so those left over can be named."""

    path: Path
    faults: Faults

    def __post_init__(self) -> None:
        self.tuning: list[LowestoftFile] = []
        self._named: dict[str, list[LowestoftFile]] = {}
        self._read: list[LowestoftFile] = []
        self._tables: list[LowestoftFile] = []
        unnamed = []
        for path in files_in(self.path):
            known = re.sub(r"[\W_]", "", path.stem.lower())
            content, is_exact = _content_by_name(known)
            usual = path.suffix.lower() in _SUFFIXES
            if path.name.startswith(".") or (
                path.stat().st_size > MAX_BYTES and not (usual and is_exact)
            ):
                continue
            file = LowestoftFile(path)
            if file.is_tuning or (usual and known in _SURVEY_NAMES):
                self.tuning.append(file)
            elif file.is_table or (usual and is_exact):
                self._tables.append(file)
                if content and usual:
                    self._named.setdefault(content, []).append(file)
                else:
                    unnamed.append(file)
        # Many tools write the same code in every file, so only a unique one can be trusted.
        codes = [file.content_code for file in self._tables]
        for file in unnamed:
            for content, (code, _) in _CONTENTS.items():
                if code and file.content_code == code and codes.count(code) == 1:
                    self._named.setdefault(content, [file])

    def has(self, content: str) -> bool:
        return content in self._named

    def file(self, content: str) -> LowestoftFile:
        return self._named[content][0]

    def table(self, content: str, *, required: bool = False) -> pd.DataFrame | None:
        files = self._named.get(content, [])
        if len(files) > 1:
            names = " and ".join(file.name for file in files)
            self.faults.add(f"{self.path}: {names} could each hold the {content}. Keep one.")
        elif files:
            self._read += files
            with self.faults.collect():
                return files[0].table()
        elif required:
            short, long, *_ = _CONTENTS[content][1]
            self.faults.add(f"{self.path}: no file of {content}. Add {short}.dat or {long}.txt.")
        return None

    def series(self) -> list[Series]:
        if not self.tuning:
            self.faults.add(
                f"{self.path}: no file of surveys. Add survey.dat: catches alone cannot tell a "
                "large stock from a heavily fished one in the last years."
            )
        found = []
        for file in self.tuning:
            self._read.append(file)
            with self.faults.collect():
                found += file.tuning()
        return found

    def notes(self) -> list[str]:
        roles = {id(files[0]): content for content, files in self._named.items()}
        read = [f"{file.name} ({roles.get(id(file), 'surveys')})" for file in self._read]
        found = [f"Read: {', '.join(read)}."]
        if unused := [file.name for file in self._tables if file not in self._read]:
            found.append(
                f"Not used: {', '.join(unused)}. The catch numbers are taken to be all removals, "
                "and catch is not split into landings and discards."
            )
        if wide := [file.name for file in self._read if file.unused_columns]:
            found.append(f"Columns beyond the declared ages are not used in {', '.join(wide)}.")
        return found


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
