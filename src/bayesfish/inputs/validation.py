"""Checking a document against settings classes, with faults in the user's terms."""

import copy
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from bayesfish.errors import Faults, suggestion
from bayesfish.inputs.document import Document
from bayesfish.inputs.section import Named, walk
from bayesfish.text import slug

type Path = tuple[str | int, ...]

_KINDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [brackets], or sections in [[double brackets]]",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "model_attributes_type": "a table of keys",
}


def validate[T: BaseModel](kind: type[T], document: Document, faults: Faults) -> T | None:
    """Settings from a document, recording every fault.

    Faulty keys are set aside where possible, so that the tables can still be checked.
    """
    document = copy.deepcopy(document)
    for attempt in range(4):
        try:
            settings = kind.model_validate(document)
        except ValidationError as failure:
            errors = _by_path(failure, document)
            for path, found in errors.items():
                if attempt == 0:
                    faults.at_key(_key(document, path), _problem(kind, path, found))
            for path in errors:
                _set_aside(document, path, widely=attempt > 0)
        else:
            _check_names(settings, faults)
            return settings
    return None


def _by_path(failure: ValidationError, document: Document) -> dict[Path, list[Any]]:
    """Errors by place in the document. Of a key's allowed forms, the nearest fit speaks."""
    placed = [(_path(document, error), error) for error in failure.errors()]
    # A union reports an error for every member: keep the member with the fewest and deepest.
    members: dict[Path, dict[Any, list[Any]]] = {}
    for (_, forks), error in placed:
        for place, member in forks:
            members.setdefault(place, {}).setdefault(member, []).append(error)

    def misfit(errors: list[Any], depth: int) -> float:
        wrong_kind = any(
            e["type"] in _KINDS and len(_path(document, e)[0]) == depth for e in errors
        )
        return 1e9 if wrong_kind else len(errors)

    grouped: dict[Path, list[Any]] = {}
    for (path, forks), error in placed:
        keep = True
        for place, member in forks:
            scores = {name: misfit(errors, len(place)) for name, errors in members[place].items()}
            best = min(scores, key=lambda name: scores[name])
            keep &= member == best or scores[best] == 1e9
        if keep:
            grouped.setdefault(path, []).append(error)
    return grouped


def _path(document: Document, error: Any) -> tuple[Path, list[tuple[Path, Any]]]:
    """An error's place, and the union members that pydantic names on the way there."""
    path: Path = ()
    forks: list[tuple[Path, Any]] = []
    node: Any = document
    for position, step in enumerate(error["loc"], 1):
        last = position == len(error["loc"])
        in_list = isinstance(node, list) and isinstance(step, int)
        # A member can share its name with a key, as in dist = "fixed" or rule = "constant_F".
        is_tag = isinstance(node, dict) and step in (node.get("dist"), node.get("rule"))
        if in_list or (isinstance(node, dict) and step in node and (last or not is_tag)):
            path, node = (*path, step), node[step]
        elif last and error["type"] == "missing":
            path = (*path, step)
        elif not any(place == path for place, _ in forks):
            forks.append((path, step))
    return path, forks


def _key(document: Document, path: Path) -> str:
    parts, node = [], document
    for step in path:
        node = node[step] if isinstance(node, list) or step in node else {}  # type: ignore[index]
        if isinstance(step, int):
            parts.append(str(node.get("name", step + 1) if isinstance(node, dict) else step + 1))
        else:
            parts.append(step)
    return ".".join(parts) or "(top level)"


def _problem(kind: type[BaseModel], path: Path, errors: list[Any]) -> str:
    error = errors[0]
    given, context = error["input"], error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key. {suggestion(path[-1], _keys_at(kind, path[:-1], error['loc']))}"
        case "missing":
            return "this key is required. Add it."
        case "union_tag_invalid":
            choices = context["expected_tags"].replace("'", "").split(", ")
            name = context["discriminator"].strip("'")
            return f"unknown {name} '{context['tag']}'. {suggestion(context['tag'], choices)}"
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is required here. Add it."
        case "too_long" if context["max_length"] == 0:
            return "this model does not take it. Remove it."
        case "value_error":
            return f"{context['error']}."
    shown = f"{given!r:.60}"
    if error["type"] in _KINDS:
        forms = dict.fromkeys(_KINDS[each["type"]] for each in errors if each["type"] in _KINDS)
        return f"{shown} will not do. Give {' or '.join(forms)}."
    return f"{shown} will not do. {error['msg'].replace('Input should', 'It must')}."


def _keys_at(kind: type[BaseModel], path: Path, location: Path) -> list[str]:
    kinds = [kind]
    for step in path:
        if isinstance(step, str):
            fields = [each.model_fields[step] for each in kinds if step in each.model_fields]
            kinds = [inner for field in fields for inner in _models(field.annotation)] or kinds
    tagged = [
        each
        for each in kinds
        if any(f.default in location for n, f in each.model_fields.items() if n in ("dist", "rule"))
    ]
    return list(dict.fromkeys(name for each in tagged or kinds for name in each.model_fields))


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)


def _set_aside(document: Document, path: Path, *, widely: bool) -> None:
    """Remove a faulty key, or, if that was not enough, the optional part that holds it."""
    if widely and path and path[0] in ("priors", "policy", "limit", "scenario", "alternative"):
        path = path[:2] if path[0] == "priors" else path[:1]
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
