"""Building a family's settings, with keys and values that mypy checks."""

from collections.abc import Callable
from typing import Any, TypeGuard

from bayesfish.inputs.section import Section

# Leaves a key out of the file, where its default is not None.
UNSET: Any = object()


def draft[**P, S: Section](kind: Callable[P, S], /, *_: P.args, **keys: P.kwargs) -> S:
    """Settings to be written, as in `draft(Fleet, name="trawl", catch=landings)`.

    The keys are written in the order given. One that is `UNSET`, or that only repeats a default of
    None or [], is left out. Values are not validated here but when the written file is loaded,
    which reports every fault at once and by its key.
    """
    assert _is_class(kind)
    given = {
        key: value
        for key, value in keys.items()
        if not _says_nothing(value, kind.model_fields[key].default)
    }
    settings = kind.model_construct(None, **given)
    values = vars(settings)
    for key in given:
        values[key] = values.pop(key)
    return settings


def some_of[S: Section](kind: type[S], /, **keys: Any) -> S:
    """A draft that lacks keys which its kind requires, to be `joined` to one that has them."""
    return draft(kind, **keys)


def joined[S: Section](first: S, *others: Section) -> S:
    """A draft with the keys of others as well, which are of its kind or of a part of it."""
    parts: list[Section] = [first, *others]
    keys = {
        key: value
        for each in parts
        for key, value in vars(each).items()
        if key in each.model_fields_set
    }
    return draft(type(first), **keys)


def _is_class[S](kind: Callable[..., S]) -> TypeGuard[type[S]]:
    return isinstance(kind, type)


def _says_nothing(value: object, default: object) -> bool:
    is_empty = value is None or (isinstance(value, list) and not value)
    return value is UNSET or (is_empty and value == default)
