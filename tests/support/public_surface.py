"""Everything that users may write against, as a set of lines."""

import inspect
import typing

import typer
from pydantic import BaseModel

import bayesfish
from bayesfish.ageing.settings import AgeingSettings
from bayesfish.cli.main import make_app
from bayesfish.families.protocol import family_named, family_names
from bayesfish.growth.settings import GrowthSettings

ATTRIBUTES = {
    "Assessment": "document priors warnings",
    "Comparison": "converged forecast notes report summary table trajectories",
    "Diagnosis": "converged fit refits report table",
    "Evaluation": "converged report table trajectories",
    "Fit": "alternatives assessment converged draws posterior run save summary trajectories tree",
    "Forecast": "catch_options converged frontier long_run search seed table",
    "Simulation": "assessment truth",
    "StockState": "catch_at previous_catch reference stock year",
}


def toml_keys(annotation, key=""):
    """Dotted keys, with `key=value` for each value of a fixed choice."""
    annotation = getattr(annotation, "__value__", annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            inner = f"{key}.{name}" if key else name
            yield inner
            yield from toml_keys(field.annotation, inner)
            for mark in field.metadata:
                yield from (f"{inner}={value}" for value in getattr(mark, "names", ()))
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{key}={value}" for value in typing.get_args(annotation))
    for argument in typing.get_args(annotation):
        yield from toml_keys(argument, key)


def _flags(command, words):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{words} {name}")
    yield from (
        f"{words} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"
    )


def _python():
    for name in bayesfish.__all__:
        value = getattr(bayesfish, name)
        yield f"python {name}"
        if inspect.isfunction(value):
            for i, each in enumerate(inspect.signature(value).parameters.values()):
                place = "keyword" if each.kind is each.KEYWORD_ONLY else i
                yield f"python {name}({each.name}: {place})"
        for attribute in ATTRIBUTES.get(name, "").split():
            if hasattr(value, attribute) or attribute in value.__dataclass_fields__:
                yield f"python {name}.{attribute}"


def surface():
    kinds = {name: family_named(name).settings for name in family_names()} | {
        "growth": GrowthSettings,
        "ages": AgeingSettings,
    }
    kinds["age with growth"] = family_named("age", ["growth"]).settings
    keys = (f"{name} {key}" for name, kind in kinds.items() for key in toml_keys(kind))
    return {*_python(), *_flags(typer.main.get_command(make_app()), "bayesfish"), *keys}
