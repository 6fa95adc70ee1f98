"""Checking a document against settings classes, and finding every fault at once."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from bayesfish.errors import Faults
from bayesfish.inputs.document import Document, plain
from bayesfish.inputs.section import Named, walk
from bayesfish.inputs.tables import TableRef
from bayesfish.inputs.validation_messages import (
    TAGS,
    Path,
    describe,
    is_wrong_kind,
    models_at,
    nearest,
    shown,
)
from bayesfish.text import slug

type Forks = dict[Path, Path]  # at each union on an error's way, the member that it lies in

_ATTEMPTS = 4


def validate[T: BaseModel](kind: type[T], document: Document, faults: Faults) -> T | None:
    """Settings from a document, recording every fault.

    Faulty keys are set aside where possible, so that the tables can still be checked.
    """
    document = plain(document)
    _check_alternatives(document, faults)
    for attempt in range(_ATTEMPTS):
        try:
            settings = kind.model_validate(document)
        except ValidationError as failure:
            errors = _by_path(failure, document)
            for path, found in errors.items():
                if attempt == 0:
                    faults.at_key(_key(document, path), describe(kind, path, found))
            for path in errors:
                _set_aside(document, path, widely=attempt > 0)
        else:
            _check_names(settings, faults)
            return settings
    return None


def sound_refs(kind: type[BaseModel], document: Document) -> Iterator[TableRef]:
    """The faultless table references of a faulty document, whose files can still be checked."""
    for path, value in _values(plain(document)):
        for model in models_at(kind, path) if isinstance(value, dict) else ():
            if issubclass(model, TableRef):
                try:
                    ref = model.model_validate(value)
                except ValidationError:
                    continue
                ref.place_at(_key(document, path))
                yield ref
                break


def _values(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    yield path, node
    if isinstance(node, dict | list):
        for step, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _values(item, (*path, step))


def _by_path(failure: ValidationError, document: Document) -> dict[Path, list[Any]]:
    """Errors by place in the document. Of a key's allowed forms, the nearest fit speaks."""
    errors = _without_misspelt(failure.errors())
    placed = [(*_place(document, error), error) for error in errors]
    # A union reports errors for every member: keep the one of the right kind with the fewest.
    misfits: dict[Path, dict[Path, float]] = {}
    for path, forks, error in placed:
        for place, member in forks.items():
            scores = misfits.setdefault(place, {})
            cost = float("inf") if path == place and is_wrong_kind(error) else 1
            scores[member] = scores.get(member, 0) + cost
    best = {place: min(scores, key=scores.__getitem__) for place, scores in misfits.items()}
    grouped: dict[Path, list[Any]] = {}
    for path, forks, error in placed:
        if all(best[place] == member for place, member in forks.items()):
            grouped.setdefault(path, []).append(error)
    return grouped


def _without_misspelt(errors: list[Any]) -> list[Any]:
    """A required key that is only misspelt is one fault, not two."""
    unknown: dict[Path, list[str]] = {}
    for error in errors:
        if error["type"] == "extra_forbidden":
            unknown.setdefault(error["loc"][:-1], []).append(error["loc"][-1])
    return [
        error
        for error in errors
        if error["type"] != "missing"
        or not nearest(error["loc"][-1], unknown.get(error["loc"][:-1], ()))
    ]


def _place(document: Document, error: Any) -> tuple[Path, Forks]:
    """An error's path in the document. Pydantic's location also names members of unions."""
    path: Path = ()
    forks: Forks = {}
    node: Any = document
    for position, step in enumerate(error["loc"], 1):
        last = position == len(error["loc"])
        if last and error["type"] == "missing":
            return (*path, step), forks
        is_step = isinstance(step, int) and isinstance(node, list)
        if isinstance(node, dict) and step in node:
            # A member can share its name with a key, as a tag or as a type such as float.
            is_tag = not last and step in [node.get(tag) for tag in TAGS]
            is_step = not is_tag and not (last and error["input"] is node)
        if is_step:
            path, node = (*path, step), node[step]
        else:
            forks[path] = (*forks.get(path, ()), step)
    return path, forks


def _key(document: Document, path: Path) -> str:
    parts: list[str] = []
    node: Any = document
    for step in path:
        node = (
            node[step] if isinstance(step, int) or (isinstance(node, dict) and step in node) else {}
        )
        if isinstance(step, int):
            name = node.get("name") if isinstance(node, dict) else None
            parts.append(name if isinstance(name, str) and name.strip() else str(step + 1))
        else:
            parts.append(step)
    return ".".join(parts) or "(top level)"


def _check_alternatives(document: Document, faults: Faults) -> None:
    """What they set has no type of its own, yet is stored with every fit."""
    for path, value in _values(document.get("alternative"), ("alternative",)):
        if len(path) < 4 or path[2] != "set":
            continue
        key = _key(document, path)
        if not isinstance(value, str | int | float | list | dict | None):
            faults.at_key(key, f"{shown(value)} will not do. Give a number, or text in quotes.")
        # TOML reads priors.M = 0.3 as a whole new table `priors`, which would drop the others.
        base = document.get(str(path[3]))
        if len(path) == 4 and isinstance(value, dict) and value and isinstance(base, dict | list):
            lost = [each for each in base if isinstance(base, list) or each not in value]
            if lost:
                faults.at_key(
                    key,
                    f"this would replace the whole of `{path[3]}`. Put each dotted key in quotes, "
                    f'as in "{path[3]}.{next(iter(value))}".',
                )


def _set_aside(document: Document, path: Path, *, widely: bool) -> None:
    """Remove a faulty key, or, if that was not enough, the optional part that holds it."""
    if widely and path and path[0] in ("priors", "policy", "limit", "scenario", "alternative"):
        path = path[:2] if path[0] == "priors" else path[:1]
    while path and isinstance(path[-1], int):  # a list goes whole, or its entries would shift
        path = path[:-1]
    node: Any = document
    try:
        for step in path[:-1]:
            node = node[step]
        if isinstance(node, dict):
            node.pop(path[-1], None)
    except (LookupError, TypeError):
        return  # an enclosing part has already gone


def _check_names(settings: BaseModel, faults: Faults) -> None:
    for key, value in walk(settings):
        if isinstance(value, list):
            seen: set[str] = set()
            for item in value:
                if isinstance(item, Named):
                    name = item.name if key in ("policy", "scenario") else slug(item.name)
                    if name in seen:
                        faults.at_key(
                            key, f"the name '{item.name}' is taken, or nearly so. Choose another."
                        )
                    seen.add(name)
