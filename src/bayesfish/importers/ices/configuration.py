"""SAM's model.cfg, and the record of which of its settings were followed."""

import math
import re
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.importers.text_files import lines_of
from bayesfish.inputs.section import MAX_AGES

_NO_KEY = ("", "-1", "NA")
# What a setting does, and the values with which it asks for nothing that the model lacks.
_MEANINGS: dict[str, tuple[str, tuple[str, ...]]] = {
    "minAge": ("the first age", ()),
    "maxAge": ("the last age", ()),
    "maxAgePlusGroup": ("a last age that is no plus group", ()),
    "keyLogFsta": ("ages that share an F", ()),
    "corFlag": ("correlation of F between ages", ()),
    "keyLogFpar": ("shared catchabilities", ()),
    "keyQpow": ("catchability that depends on abundance", _NO_KEY),
    "keyVarF": ("variances of F by age", ()),
    "keyVarLogN": ("process error in survival", ()),
    "keyVarLogP": ("variances of fleets' shares", _NO_KEY),
    "keyVarObs": ("shared observation variances", ()),
    "obsCorStruct": ("errors correlated over ages", ("ID",)),
    "keyCorObs": ("their correlations", _NO_KEY),
    "stockRecruitmentModelCode": ("the model of recruitment", ()),
    "constRecBreaks": ("periods of recruitment", ("",)),
    "noScaledYears": ("years of unreported catch", ("0",)),
    "keyScaledYears": ("those years", ("",)),
    "keyParScaledYA": ("their multipliers", _NO_KEY),
    "keyBiomassTreat": ("what an index with no ages measures", _NO_KEY),
    "obsLikelihoodFlag": ("logistic-normal errors", ("LN",)),
    "fixVarToWeight": ("weights as variances", ("0",)),
    "predVarObsLink": ("variance tied to the prediction", _NO_KEY),
    "keyXtraSd": ("extra variance of single values", ("",)),
    "logNMeanAssumption": ("predictions as means or modes", ("0",)),
    "initState": ("a distribution for the first year", ("0",)),
    **{f"fracMix{x}": ("heavy-tailed errors", ("0",)) for x in ("F", "N", "Obs")},
    **{
        key: (f"a model of {what}", off)
        for name, what in (
            ("StockWeight", "stock weights"),
            ("CatchWeight", "catch weights"),
            ("Mature", "maturity"),
            ("Mortality", "natural mortality"),
        )
        for key, off in (
            (f"{name[0].lower()}{name[1:]}Model", ("0",)),
            (f"key{name}Mean", _NO_KEY),
            (f"key{name}ObsVar", _NO_KEY),
        )
    },
}
_KEY = re.compile(r"\s*\$(\w+)(.*)")


def is_configuration(lines: list[str]) -> bool:
    keys = {found[1] for line in lines if (found := _KEY.match(line))}
    return bool(keys & {"fbarRange", *_MEANINGS})


class Configuration:
    """Fleet 0 is the catch, and the surveys follow. With no file, every setting is absent."""

    def __init__(self, path: Path | None, fleets: int) -> None:
        self.name, self._fleets = path.name if path else "", fleets
        self._rows: dict[str, list[list[str]]] = {}
        self._followed: dict[str, bool] = {}
        rows: list[list[str]] = []
        for line in lines_of(path) if path else []:
            text = line.split("#")[0]
            if found := _KEY.match(text):
                if found[1] in self._rows:
                    raise self.fault(found[1], "this is given twice. Keep one.")
                rows = self._rows[found[1]] = []
                text = found[2]
            if words := re.findall(r"[^\s,\"']+", text):
                rows.append(words)

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.name}, ${key}: {problem}")

    def _words(self, key: str) -> list[str]:
        return [word for row in self._rows.get(key, []) for word in row]

    def _whole(self, key: str, word: str) -> int:
        try:
            value = -1.0 if word == "NA" else float(word)
        except ValueError:
            value = math.nan
        if not value.is_integer():
            raise self.fault(key, f"'{word[:30]}' should be a whole number. Correct it.")
        return int(value)

    def values(self, key: str) -> list[int]:
        return [self._whole(key, word) for word in self._words(key)]

    def ages(self, key: str, count: int) -> list[int]:
        ages = self.values(key)
        if ages and (len(ages) != count or not 0 <= ages[0] <= ages[-1] <= MAX_AGES):
            raise self.fault(key, f"give {'one age' if count == 1 else 'two ages, in order'}.")
        return ages

    def of_fleet(self, key: str, fleet: int, usual: int) -> int:
        """From a setting that has a value for each fleet."""
        values = self.values(key)
        if len(values) == self._fleets:
            return values[fleet]
        if set(values[1:]) - {usual}:
            raise self.fault(
                key,
                f"there are {len(values)} values for the catch and {self._fleets - 1} surveys. "
                f"Give one for each, or move {self.name} out if it belongs to another run.",
            )
        return usual

    def groups(self, key: str, fleet: int, ages: list[int]) -> list[int] | None:
        """The first of each run of `ages` that shares a parameter.

        None unless runs can say it: no parameter may also serve another run or another fleet.
        """
        rows = [[self._whole(key, word) for word in row] for row in self._rows.get(key, [])]
        first = self.ages("minAge", 1)
        if len(rows) == self._fleets and first:
            by_age = dict(enumerate(rows[fleet], first[0]))
            keys = [by_age.get(age, -1) for age in ages]
            starts = [i for i, each in enumerate(keys) if not i or each != keys[i - 1]]
            others = {each for i, row in enumerate(rows) if i != fleet for each in row}
            if min(keys) >= 0 and len(starts) == len(set(keys) - others):
                return [ages[i] for i in starts]
        return None

    def flat_from(self, key: str, fleet: int, ages: list[int]) -> int | None:
        """Where each age has its own parameter up to one that all older ages share, that age."""
        starts = self.groups(key, fleet, ages)
        return starts[-1] if starts and starts == ages[: len(starts)] else None

    def follows(self, key: str, followed: bool = True) -> bool:
        """Record the outcome. A setting is followed only if it is for every fleet."""
        self._followed[key] = followed and self._followed.get(key, True)
        return followed

    def notes(self) -> list[str]:
        followed, off, passed = [], [], []
        for key in self._rows:
            meaning, idle = _MEANINGS.get(key, ("", ("",)))
            if set(self._words(key) or [""]) <= {*idle, ""}:
                off.append(f"${key}")
            elif self._followed.get(key):
                followed.append(f"${key}")
            else:
                passed.append(f"${key} ({meaning})" if meaning else f"${key}")
        lists = {
            f"Followed from {self.name}": followed,
            f"Switched off in {self.name}, as here": off,
            f"CHECK: not followed from {self.name}, or only in part, so results will differ "
            "from SAM's": passed,
        }
        return [f"{start}: {', '.join(keys)}." for start, keys in lists.items() if keys]
