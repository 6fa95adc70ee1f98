"""An assessment file as a dictionary: finding, reading and overriding it."""

import datetime
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel

from bayesfish.errors import Faults, InputError, spans, suggestion
from bayesfish.inputs.reading import read_text
from bayesfish.inputs.reading.cells import UNDECODED

type Document = dict[str, Any]

_QUOTED_PART = re.compile(r'(?<![^.])"([^"]*)"(?![^.])')
# A sign in the parser's reason or in the line below it, and the mend. The first to match speaks.
_MENDS = (
    (UNDECODED, "It is not UTF-8 text. Save the file as UTF-8, with straight quotes."),
    (
        "^Cannot|^Duplicate",
        "Set each key once. A repeated section, such as [[fleet]], needs double brackets.",
    ),
    (r"\\", "If it holds a Windows path, write forward slashes, or put it in 'single quotes'."),
    ("[\u201c-\u201e]|= *[\u2018\u2019]", 'Type straight quotes (") in place of the curly ones.'),
    (
        "[\xa0\u2000-\u200a\u202f\u3000]",
        "It holds a no-break or wide space. Type its spaces again.",
    ),
    (r"[=\[,] *[\u2212\u2013]", "Type a plain hyphen as the minus sign."),
    ("\n```", "Remove the code fence."),
    (r"= *\d+,\d+ *(#.*)?$", "Write a number with a decimal point and no thousands separator."),
    (r"[=\[,] *-?\.\d", "Write a digit before the point, as in 0.5."),
    ("= *(True|TRUE|False|FALSE)", "Write true and false in lower case."),
    (r"= *(#.*)?$", "Give the key a value, or remove the line."),
    (r"\{[^}]*$", "A table in {braces} must close on the line where it opens."),
    ("^Expected '='", "Write key = value, with quotes round a key that has spaces."),
    ("^Unclosed array", "Look for a missing comma or ] here or on the line above."),
    ("", 'Write key = value, with text in "quotes" and lists in [brackets].'),
)


def bundled() -> dict[str, Path]:
    """The assessments that ship with bayesfish, by name."""
    package = Path(__file__).parents[1]
    folder = package / "bundled" / "models"
    if not folder.is_dir():  # a source checkout
        folder = package.parents[1] / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(source: str | Path) -> Path:
    """The file of a TOML path or a bundled name. A file of that name comes first."""
    path, known = Path(source), bundled()
    if path.is_file():
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".nc"):
            raise InputError(f"{source}: this is not an assessment. Give its TOML file.")
        return path
    if str(source) in known:
        return known[str(source)]
    if (path / "assessment.toml").is_file():
        return path / "assessment.toml"
    if path.is_dir():
        raise InputError(f"{source}: this folder has no assessment.toml. Give the file's own path.")
    beside = [str(each) for each in path.parent.glob("*.toml") if each.name != "pyproject.toml"]
    raise InputError(
        f"{source}: no such file, and no bundled assessment of that name. "
        f"{suggestion(source, [*known, *beside])}"
    )


def read_document(path: Path) -> Document:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_fault(path, text, error)) from None
    # Comments may be in any code page. Names and paths must be read as they were meant.
    if UNDECODED in repr(document):
        lines = [i for i, line in enumerate(text.split("\n"), 1) if UNDECODED in line]
        raise InputError(f"{path}, line {spans(lines)}: this is not UTF-8 text. Save it as UTF-8.")
    return document


def _syntax_fault(path: Path, text: str, error: Exception) -> str:
    reason, _, place = str(error).partition(" (at ")
    lines = text.rstrip().split("\n")
    number = min(
        int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines), len(lines)
    )
    line = lines[number - 1].strip(" \t")
    mend = next(mend for sign, mend in _MENDS if re.search(sign, f"{reason}\n{line}"))
    return f"{path}, line {number}: `{line[:80]}` is not valid TOML ({reason[:80]}). {mend}"


def parse_override(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with a TOML value. Text needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key or not value:
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set forecast.years=5.")
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        if value.startswith(("{", "[", '"')):
            raise InputError(
                f"--set {text}: the value is not valid TOML. Put the whole of KEY=VALUE in single "
                """quotes, as in --set 'priors.M={ dist = "fixed", value = 0.2 }'."""
            ) from None
        return key, float(value) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", value) else value
    return key, value if isinstance(parsed, datetime.date | datetime.time) else parsed


def plain(value: Any) -> Any:
    """A copy in TOML's own types, where Python has an equal: of NumPy values, tuples and paths."""
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


def overridden(document: Document, changes: Mapping[str, Any]) -> Document:
    """A copy with dotted keys set. A list entry is reached by its name, or its number from 1.

    An empty table as the value removes the key or entry, since TOML has no null.
    """
    changed: Document = plain(document)
    faults = Faults()
    for key, value in plain(changes).items():
        with faults.collect():
            _set(changed, _QUOTED_PART.sub(r"\1", key), key, value)
    faults.raise_if_any()
    return changed


def _set(container: Any, rest: str, key: str, value: Any) -> None:
    step: Any
    removing = isinstance(value, dict) and not value
    if isinstance(container, list):
        names = [str(item.get("name")) if isinstance(item, dict) else "" for item in container]
        places = {str(i + 1): i for i in range(len(names))} | {n: i for i, n in enumerate(names)}
        # The longest match wins, since a name may itself hold dots.
        found = [name for name in places if name and (rest + ".").startswith(name + ".")]
        if not found:
            head = rest.partition(".")[0]
            choices = [name for name in names if name not in ("", "None")] or places
            raise InputError(f"{key}: there is no entry '{head}'. {suggestion(head, choices)}")
        head = max(found, key=len)
        step, rest = places[head], rest[len(head) + 1 :]
    elif isinstance(container, dict):
        step, _, rest = rest.partition(".")
        if removing and step not in container:
            return
        container.setdefault(step, {})
    else:
        raise InputError(f"{key}: '{rest}' lies inside a plain value. Set that value whole.")
    if rest:
        _set(container[step], rest, key, value)
    elif removing:
        del container[step]
    else:
        container[step] = value
