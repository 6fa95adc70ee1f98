"""An assessment file as a dictionary: finding, reading and overriding it."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesfish.errors import InputError, suggestion
from bayesfish.inputs.reading import read_text

type Document = dict[str, Any]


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
        return path
    if str(source) in known:
        return known[str(source)]
    if (path / "assessment.toml").is_file():
        return path / "assessment.toml"
    raise InputError(
        f"{source}: no such file, and no bundled assessment of that name. "
        f"{suggestion(source, known)}"
    )


def read_document(path: Path) -> Document:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text needs straight quotes, and each key "
            "may be set once."
        ) from None


def parse_override(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with a TOML value. Text needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set forecast.years=5.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("{", "[", '"')):
            raise InputError(f"--set {text}: the value is not valid TOML: {error}.") from None
        return key, value


def overridden(document: Document, changes: Mapping[str, Any]) -> Document:
    """A copy with dotted keys set. A list entry is reached by its name, or its number from 1."""
    document = copy.deepcopy(document)
    for key, value in changes.items():
        _set(document, key, key, copy.deepcopy(value))
    return document


def _set(container: Any, rest: str, key: str, value: Any) -> None:
    step: Any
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
        if rest:
            container.setdefault(step, {})
    else:
        raise InputError(f"{key}: '{rest}' lies inside a plain value. Set that value whole.")
    if rest:
        _set(container[step], rest, key, value)
    else:
        container[step] = value
