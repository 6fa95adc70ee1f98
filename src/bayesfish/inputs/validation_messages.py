"""What pydantic finds wrong with a key, in the words of someone who writes TOML."""

import datetime
import difflib
import types
import typing
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel

from bayesfish.errors import suggestion
from bayesfish.inputs.policies import Multiple
from bayesfish.inputs.priors import Distribution
from bayesfish.inputs.tables import TableRef

type Path = tuple[str | int, ...]

TAGS = ("dist", "rule")
_PLAIN = {float: "a number", int: "a whole number", str: "text in quotes", bool: "true or false"}
_EXAMPLES = {
    TableRef: 'a table in a file, as in { file = "data.csv", column = "name" }',
    Distribution: 'a distribution, as in { dist = "lognormal", median = 0.2, log_sd = 0.3 }',
    Multiple: 'a reference point, as in { of = "Bmsy", times = 0.5 }',
}
_BOUNDS = {
    "greater_than": "It must be above {gt:,.12g}.",
    "greater_than_equal": "It must be {ge:,.12g} or more.",
    "less_than": "It must be below {lt:,.12g}.",
    "less_than_equal": "It must be at most {le:,.12g}.",
    "too_short": "Give at least {min_length}.",
    "too_long": "Give at most {max_length:,} entries.",
    "string_too_long": "Shorten it to {max_length} characters.",
}


def is_wrong_kind(error: Any) -> bool:
    """Whether a value is of another type altogether, and not just out of range or misspelt."""
    if error["type"] == "literal_error":
        return not isinstance(error["input"], str)
    return bool(error["type"].endswith("_type"))


def nearest(key: object, valid: Iterable[object]) -> str | None:
    names = {str(name).lower(): str(name) for name in valid}
    near = difflib.get_close_matches(str(key).lower(), names, n=1, cutoff=0.75)
    return names[near[0]] if near else None


def describe(kind: type[BaseModel], path: Path, errors: list[Any]) -> str:
    error = errors[0]
    given, context = error["input"], error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            return _unknown(kind, path, error["loc"])
        case "missing":
            return f"this key is required. Give {_forms(kind, path, error['loc'])}."
        case "union_tag_invalid":
            choices = context["expected_tags"].replace("'", "").split(", ")
            name = context["discriminator"].strip("'")
            return f"unknown {name} '{context['tag']}'. {suggestion(context['tag'], choices)}"
        case "union_tag_not_found":
            name = context["discriminator"].strip("'")
            tags = [each.model_fields[name].default for each in models_at(kind, path)]
            return f"the key '{name}' is required here. {suggestion('', tags)}"
        case "too_long" if context["max_length"] == 0:
            return "this model does not take it. Remove it."
        case "value_error":
            return f"{context['error']}."
        case "one_of":
            return f"{shown(given)} will not do. {suggestion(str(given), context['names'])}"
        case "literal_error" if isinstance(given, str):
            choices = [c for each in _kinds_at(kind, path) for c in _literals(each)]
            return f"{shown(given)} will not do. {suggestion(given, choices)}"
    if error["type"] in _BOUNDS:
        mend = _BOUNDS[error["type"]].format(**context)
    elif is_wrong_kind(error):
        mend = _kind_mend(kind, path, error)
    else:
        mend = error["msg"].replace("Input should", "It must") + "."
    return f"{shown(given)} will not do. {mend}"


def shown(value: Any) -> str:
    """A value as it stands in TOML, or else what it is."""
    if isinstance(value, datetime.date | datetime.time):
        return f"the date or time {value}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table of keys"
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return "a list of sections"
    if not isinstance(value, str | int | float | list | None):
        return f"a {type(value).__name__}"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _kind_mend(kind: type[BaseModel], path: Path, error: Any) -> str:
    given, forms = error["input"], _forms(kind, path, error["loc"])
    if hasattr(given, "to_frame") or hasattr(given, "columns"):
        return 'Write { file = "name" } here, and pass it to load() as tables={"name": frame}.'
    if isinstance(given, str) and len(path) == 2 and path[-1] in kind.model_fields:
        return f"Give {forms}. {_belongs_on_top(path[-1])}"
    if isinstance(given, str) and "number" in forms and given.strip("+-.,0123456789eE ") == "":
        return f"Give {forms}. A number has no quotes, and a point for its decimals."
    if isinstance(given, float) and given.is_integer() and "whole number" in forms:
        return f"Write it as {given:.0f}."
    return f"Give {forms}."


def _belongs_on_top(key: object) -> str:
    return f"If you mean the assessment's `{key}`, move it above the first [section]."


def _unknown(kind: type[BaseModel], path: Path, location: Path) -> str:
    key, models = path[-1], models_at(kind, path[:-1], location)
    valid = list(dict.fromkeys(name for each in models for name in each.model_fields))
    if len(models) == 1 and issubclass(models[0], Distribution):
        own = [name for name, field in models[0].model_fields.items() if field.is_required()]
        # Renaming a mean to a median, or an sd to a log sd, would change the prior unnoticed.
        if not nearest(key, valid) or key in ("mean", "sd", "median", "log_sd"):
            dist = models[0].model_fields["dist"].default
            return f"a {dist} prior is given by {' and '.join(own)}. Convert {key} to those."
    if not nearest(key, valid):
        if len(path) > 1 and key in kind.model_fields:
            return f"unknown key here. {_belongs_on_top(key)}"
        for section in kind.model_fields:
            inner = models_at(kind, (section,))
            if len(path) == 1 and any(key in each.model_fields for each in inner):
                return f"unknown key here. It belongs in the section `{section}`."
    return f"unknown key. {suggestion(key, valid)}"


def _forms(kind: type[BaseModel], path: Path, location: Path) -> str:
    kinds = _kinds_at(kind, path, location)
    if any(isinstance(each, type) and issubclass(each, Distribution) for each in kinds):
        return f"a number, which fixes it, or {_EXAMPLES[Distribution]}"
    forms = dict.fromkeys(_form(each, path) for each in kinds)
    return ", or ".join(forms) or "a number"


def _form(annotation: Any, path: Path) -> str:
    if choices := _literals(annotation):
        return " or ".join(f'"{choice}"' for choice in choices)
    if typing.get_origin(annotation) is list:
        items = list(_members(typing.get_args(annotation)[0]))
        if len(path) == 1 and any(map(_is_model, items)):
            return f"sections headed [[{path[0]}]], with double brackets"
        return "a list of {tables}" if any(map(_is_model, items)) else "a list in [brackets]"
    if annotation in _PLAIN:
        return _PLAIN[annotation]
    if len(path) == 1:
        return f"one section headed [{path[0]}]"
    if not _is_model(annotation):
        return "a table, as in { key = value }"
    example = (text for base, text in _EXAMPLES.items() if issubclass(annotation, base))
    return next(example, f"a table, as in {{ {next(iter(annotation.model_fields), 'key')} = ... }}")


def _literals(annotation: Any) -> tuple[Any, ...]:
    return typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else ()


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _members(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, apart from None."""
    origin = typing.get_origin(annotation)
    if isinstance(annotation, typing.TypeAliasType):
        yield from _members(annotation.__value__)
    elif origin is typing.Annotated:
        yield from _members(typing.get_args(annotation)[0])
    elif origin in (typing.Union, types.UnionType):
        for argument in typing.get_args(annotation):
            yield from _members(argument)
    elif annotation is not type(None):
        yield annotation


def _kinds_at(kind: type[BaseModel], path: Path, location: Path = ()) -> list[Any]:
    kinds: list[Any] = [kind]
    for step in path:
        inner = []
        for each in _chosen(kinds, location):
            if _is_model(each) and step in each.model_fields:
                inner.append(each.model_fields[step].annotation)
            elif typing.get_origin(each) is (list if isinstance(step, int) else dict):
                inner.append(typing.get_args(each)[-1])
        kinds = [member for annotation in inner for member in _members(annotation)]
    return kinds


def _chosen(kinds: list[Any], location: Path) -> list[Any]:
    """The members of a union that an error's location names, by class or by tag."""

    def is_named(model: Any) -> bool:
        tags = [field.default for name, field in model.model_fields.items() if name in TAGS]
        return any(name in location for name in (model.__name__, *tags))

    return [each for each in kinds if _is_model(each) and is_named(each)] or kinds


def models_at(kind: type[BaseModel], path: Path, location: Path = ()) -> list[type[BaseModel]]:
    """The settings classes that the table at `path` may be."""
    return list(filter(_is_model, _chosen(_kinds_at(kind, path, location), location)))
