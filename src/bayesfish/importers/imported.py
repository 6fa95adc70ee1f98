"""What an importer makes, and how it is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from bayesfish.text import printable

_LINE = 100


@dataclass(frozen=True)
class Imported:
    """`tables` are by file name. `notes` say what was assumed, and where the model differs."""

    document: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str] = ()

    def write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            table.to_csv(folder / name, index=False, lineterminator="\n")
        comments = [f"# {printable(line)}\n" for note in self.notes for line in note.splitlines()]
        text = "".join(comments) + "\n" * bool(comments) + toml_text(self.document)
        (folder / "assessment.toml").write_text(text, encoding="utf-8")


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
    plain = value.item() if hasattr(value, "item") else value
    return tomli_w.dumps({"x": plain}).removeprefix("x = ").strip()
