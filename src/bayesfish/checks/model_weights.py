"""How much each fit counts in a pool."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesfish.checks.fit_parts import fitted_data
from bayesfish.errors import InputError
from bayesfish.inputs.design import Assessment, DataSet

STACKING = "stacking"

type Weights = str | Sequence[float] | Mapping[str, float]


def parse_weights(given: Weights, names: Sequence[str]) -> dict[str, float] | None:
    """The value of --weights as relative weights by name, or None for stacking."""
    if isinstance(given, str) and given == STACKING:
        return None
    try:
        numbers = [float(each) for each in _in_order(given, names)]
    except (ValueError, TypeError):
        numbers = []
    if len(numbers) != len(names) or min(numbers) < 0 or not 0 < sum(numbers) < math.inf:
        raise InputError(
            f"--weights {given}: give equal, {STACKING}, or {len(names)} numbers that are not "
            f"negative, joined by commas, for: {', '.join(names)}."
        )
    return dict(zip(names, numbers, strict=True))


def _in_order(given: Any, names: Sequence[str]) -> Iterable[Any]:
    if isinstance(given, str):
        return [1] * len(names) if given == "equal" else given.split(",")
    if hasattr(given, "items"):  # a dict or a Series, which must name every fit and no other
        by_name = {str(name): weight for name, weight in given.items()}
        return [by_name[name] for name in names] if set(by_name) == set(names) else []
    return given


def _same(first: DataSet, second: DataSet) -> bool:
    return (
        first.values.shape == second.values.shape
        and (first.bins, first.in_whole_fish) == (second.bins, second.in_whole_fish)
        and np.array_equal(first.years, second.years)
        and np.array_equal(first.used, second.used)
        and np.allclose(first.values, second.values, rtol=1e-9, atol=0)
    )


def matched_data(assessments: Mapping[str, Assessment]) -> dict[str, list[str]]:
    """Each one's fitted data sets by name, in one order. An InputError if their data differ."""
    fitted = {name: fitted_data(each) for name, each in assessments.items()}
    first, wanted = next(iter(fitted.items()))
    matched: dict[str, list[str]] = {}
    if not wanted:
        raise InputError(f"LOO needs observations, and '{first}' fits none.")
    for name, own in fitted.items():
        left, matched[name], odd = list(own), [], []
        for data in wanted:
            if twin := next((each for each in left if _same(each, data)), None):
                left.remove(twin)
                matched[name].append(twin.name)
            else:
                odd.append(data)
        if labels := dict.fromkeys(data.label for data in (*odd, *left)):
            raise InputError(
                f"LOO cannot compare fits to different data: '{first}' and '{name}' differ in "
                f"{', '.join(labels)}."
            )
    return matched
