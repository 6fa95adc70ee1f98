"""What an importer makes, and how it is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from bayesfish.inputs.policies import Multiple
from bayesfish.inputs.priors import Fixed
from bayesfish.inputs.section import Section
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.validation_messages import TAGS
from bayesfish.text import printable

_LINE = 100


@dataclass(frozen=True)
class Imported:
    """`tables` are by file name. `notes` say what was assumed, and where the model differs."""

    settings: Settings
    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str] = ()

    @property
    def document(self) -> dict[str, Any]:
        """The content of the TOML file."""
        return _keys_of(self.settings)

    def write(self, folder: Path) -> None:
        write_assessment(folder, self.document, self.tables, self.notes)


def write_assessment(
    folder: Path,
    document: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str] = (),
) -> None:
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, lineterminator="\n")
    comments = [f"# {printable(line)}\n" for note in notes for line in note.splitlines()]
    text = "".join(comments) + "\n" * bool(comments) + toml_text(document)
    (folder / "assessment.toml").write_text(text, encoding="utf-8")


def _keys_of(section: Section) -> dict[str, Any]:
    """The keys that were given, led by those that say which entry and which kind it is."""
    values = vars(section)
    keys = [key for key in ("name", *TAGS) if key in values]
    keys += [key for key in values if key in section.model_fields_set]
    return {key: _as_written(values[key]) for key in keys}


def _as_written(value: object) -> object:
    """In TOML's own types, and in the short form where there is one."""
    match value:
        case Fixed(reason=""):
            return _as_written(value.value)
        case Multiple() if value.model_fields_set == {"of"}:
            return value.of
        case Section():
            return _keys_of(value)
        case dict():
            return {key: _as_written(each) for key, each in value.items()}
        case list():
            return [_as_written(each) for each in value]
        case np.generic():
            return value.item()
    return value


def toml_text(document: Mapping[str, Any]) -> str:
    """TOML as a person would lay it out: top-level sections, with inner tables on one line."""
    plain, sections = {}, []
    for key, value in document.items():
        if isinstance(value, dict):
            sections.append(f"\n[{_key(key)}]\n{_pairs(value)}")
        elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            sections += [f"\n[[{_key(key)}]]\n{_pairs(each)}" for each in value]
        else:
            plain[key] = value
    return _pairs(plain) + "".join(sections)


def _pairs(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in table.items())


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        items = [_value(each) for each in value]
        if len(", ".join(items)) > _LINE and isinstance(value[0], dict):
            return "[\n" + "".join(f"  {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    return tomli_w.dumps({"x": _as_written(value)}).removeprefix("x = ").strip()
