"""SAM's model.cfg, and the record of what could not be followed."""

import math
import re
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.importers.ices.keys import FOLLOWED, NO_BEARING, NO_KEY, UNSUPPORTED
from bayesfish.importers.text_files import lines_of
from bayesfish.inputs.section import MAX_AGES
from bayesfish.text import printable

_KEY = re.compile(r"\s*\$([\w.]+)(.*)")
_KNOWN = {*FOLLOWED, *UNSUPPORTED, *NO_BEARING}


def is_configuration(lines: list[str]) -> bool:
    return any(found[1] in _KNOWN for line in lines if (found := _KEY.match(line)))


class Configuration:
    """Fleet 0 is the catch, and the surveys follow. With no file, every key is absent."""

    def __init__(self, path: Path | None, fleets: int) -> None:
        self.name, self._fleets = printable(path.name) if path else "", fleets
        self._rows: dict[str, list[list[str]]] = {}
        # By key: what is asked for, and what is done without it.
        self._refused: dict[tuple[str, str], str] = {}
        lines = lines_of(path) if path else []
        if path and not is_configuration(lines):
            self.refuse(
                "",
                "a layout with no $keys, which is not that of SAM's R package",
                "SAM's defaults are used",
            )
            lines = []
        rows: list[list[str]] = []
        for line in lines:
            text = line.split("#")[0]
            if found := _KEY.match(text):
                if found[1] in self._rows:
                    raise self.fault(found[1], "this is given twice. Keep one.")
                rows = self._rows[found[1]] = []
                text = found[2]
            if words := re.findall(r"[^\s,\"']+", text):
                rows.append(words)
        self._tags = self._count_tag_fleets()
        self._refuse_unsupported()

    def _count_tag_fleets(self) -> int:
        """Tag returns are fleets after the surveys, which use none of the tables."""
        if sum(max(row) >= 0 for row in self.rows("keyLogFsta")) > 1:
            raise self.fault(
                "keyLogFsta",
                "several catch fleets cannot be imported. Give the summed catch and a "
                "configuration for one fleet, and then add each [[fleet]] by hand.",
            )
        extra = self.rows("keyVarObs")[self._fleets :]
        if not extra or max(map(max, extra)) >= 0:
            return 0
        self.refuse("keyVarObs", "a fleet of tag returns, in its last row", "tags are left out")
        return len(extra)

    def _refuse_unsupported(self) -> None:
        for key in self._rows:
            words = {re.sub(r"^(-?\d+)\.0*$", r"\1", word) for word in self.words(key)}
            if key in UNSUPPORTED and words - {*UNSUPPORTED[key][0]}:
                self.refuse(key, *UNSUPPORTED[key][1:])
            elif key not in _KNOWN and words - {*NO_KEY}:
                self.refuse(key, "something that is not known here", "it is ignored")

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.name}, ${key}: {problem}")

    def refuse(self, key: str, asked: str, instead: str) -> None:
        """Record a setting that cannot be followed. The caller goes on as `instead` says."""
        self._refused[key, asked] = instead

    def raise_if_refused(self) -> None:
        if self._refused:
            raise InputError(
                *(
                    f"{self._place(key)}: this asks for {asked}, which cannot be followed. With "
                    f"--skip-unsupported, {instead}."
                    for (key, asked), instead in self._refused.items()
                )
            )

    def _place(self, key: str) -> str:
        return f"{self.name}, ${key}" if key else self.name

    def words(self, key: str) -> list[str]:
        return [word for row in self._rows.get(key, []) for word in row]

    def _whole(self, key: str, word: str) -> int:
        try:
            value = -1.0 if word == "NA" else float(word)
        except ValueError:
            value = math.nan
        if not value.is_integer():
            raise self.fault(key, f"'{word[:30]}' should be a whole number. Correct it.")
        return int(value)

    def rows(self, key: str) -> list[list[int]]:
        return [[self._whole(key, word) for word in row] for row in self._rows.get(key, [])]

    def values(self, key: str) -> list[int]:
        return [value for row in self.rows(key) for value in row]

    def first(self, key: str, usual: int) -> int:
        return next(iter(self.values(key)), usual)

    def ages(self, key: str, count: int) -> list[int]:
        ages = self.values(key)
        if ages and (len(ages) != count or not 0 <= ages[0] <= ages[-1] <= MAX_AGES):
            raise self.fault(key, f"give {'one age' if count == 1 else 'two ages, in order'}.")
        return ages

    def _one_each[T](self, key: str, entries: list[T], what: str, fleet: int) -> T | None:
        if entries and len(entries) != self._fleets + self._tags:
            raise self.fault(
                key,
                f"there are {len(entries)} {what} for the catch and {self._fleets - 1} surveys. "
                "Give one for each, or name the configuration of these data with --config.",
            )
        return entries[fleet] if entries and fleet < self._fleets else None

    def word_of(self, key: str, fleet: int) -> str | None:
        """From a key that has a word for each fleet."""
        return self._one_each(key, self.words(key), "values", fleet)

    def value_of(self, key: str, fleet: int, usual: int) -> int:
        word = self.word_of(key, fleet)
        return usual if word is None else self._whole(key, word)

    def row_of(self, key: str, fleet: int) -> list[int] | None:
        """From a table that has a row for each fleet."""
        return self._one_each(key, self.rows(key), "rows", fleet)

    def notes(self) -> list[str]:
        skipped = [
            f"CHECK: not followed, so results will differ from SAM's: {self._place(key)} asks for "
            f"{asked}. Here {instead}."
            for (key, asked), instead in self._refused.items()
        ]
        if not self._rows:
            return [
                *skipped,
                "CHECK: no configuration was read, so this is SAM's default one, which is only a "
                "start. Put model.cfg in the folder, or name a file with --config.",
            ]
        given = [key for key in self._rows if key not in {key for key, _ in self._refused}]
        lists = {
            f"Followed from {self.name}": [key for key in given if key in FOLLOWED],
            "Switched off there, or of no bearing": [key for key in given if key not in FOLLOWED],
            "Not given there, so as in SAM's default": [x for x in FOLLOWED if x not in self._rows],
        }
        return skipped + [f"{start}: ${', $'.join(keys)}." for start, keys in lists.items() if keys]
