"""The assessments that a file lists as alternatives, and the weights that it gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesfish.errors import Faults, InputError, suggestion
from bayesfish.families.loading import load
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.document import locate, read_document

BASE = "Base case"
_GRID_KEYS = ("base", "alternative")


@dataclass(frozen=True, eq=False)
class Grid:
    """By name, with the base case first. `weights` is None if the file gives none."""

    assessments: dict[str, Assessment]
    weights: dict[str, float] | None


def read_grid(source: str | Path, changes: Mapping[str, Any]) -> Grid:
    """From an assessment with [[alternative]] entries, or a file of them that names its `base`."""
    path = locate(source)
    document, faults = read_document(path), Faults(path.name)
    if "base" in document:
        for key in document:
            if key not in _GRID_KEYS:
                faults.at_key(key, f"a grid file has no such key. {suggestion(key, _GRID_KEYS)}")
        if not isinstance(base := document["base"], str):
            faults.at_key("base", "give an assessment file or a bundled name, in quotes.")
        faults.raise_if_any()
        source = path.parent / base if (path.parent / base).exists() else base
        changes = {"alternative": document.get("alternative", []), **changes}
    listed = load(source, set=changes).settings.alternative
    if not listed:
        raise InputError(
            f"{path.name}: there is nothing to compare. Add [[alternative]] entries, or give "
            "several fits."
        )
    if any(each.name == BASE for each in listed):
        faults.at_key(f"alternative.{BASE}.name", "the base case has this name. Choose another.")
    weights = _weights({each.name: each.weight for each in listed}, faults)
    faults.raise_if_any()
    every = [{"name": each.name, "set": each.set, "in_report": True} for each in listed]
    others = {key: value for key, value in changes.items() if key.split(".")[0] != "alternative"}
    whole = load(source, set=others | {"alternative": every})
    return Grid({BASE: replace(whole, alternatives={}), **whole.alternatives}, weights)


def _weights(given: dict[str, float | None], faults: Faults) -> dict[str, float] | None:
    """Shares of the pool. The base case has what is left."""
    weights = {name: weight for name, weight in given.items() if weight is not None}
    if not weights:
        return None
    for name in given:
        if name not in weights:
            faults.at_key(f"alternative.{name}.weight", "give every alternative a weight, or none.")
    if (total := sum(weights.values())) > 1 + 1e-6:
        faults.at_key(
            "alternative",
            f"the weights add up to {total:g}. They are shares, and the base case takes the rest: "
            "make them add up to 1 or less.",
        )
    return {BASE: 1 - total if total < 1 - 1e-6 else 0.0, **weights}
