"""The value of every parameter on its natural scale, year by year."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.components.variation.graph import declare_variations
from bayesfish.families.age.lengths.data.yearly import Yearly, combine, periods
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.inputs.design import Assessment

_RELATIONS = {
    "own": lambda own: own,
    "log": pt.exp,
    "logit": pt.sigmoid,
    "same": lambda other: other,
    "difference": lambda own, other: other + own,
    "log_ratio": lambda own, other: other * pt.exp(own),
    "logit_difference": lambda own, other: other / (other + (1 - other) * pt.exp(-own)),
}


class Values:
    def __init__(
        self, assessment: Assessment[LengthDesign], declared: Mapping[str, Tensor]
    ) -> None:
        design = assessment.design
        self._sources, self._years = design.sources, len(design.grid.stock_years)
        by_year = declare_variations(design.variations, declared, assessment.priors)
        self._own = {name: Yearly.constant(x, self._years) for name, x in declared.items()}
        for each in design.variations:
            self._own[each.of.name] = Yearly.of(
                by_year[each.name], each.period_of_year(self._years)
            )
        self._found: dict[str, Yearly] = {}
        for name, source in self._sources.items():
            if source.how not in ("own", "same") and self[name].values.ndim == 1:
                pm.Deterministic(name, self[name].first)

    def __contains__(self, name: str) -> bool:
        return name in self._sources

    def __getitem__(self, name: str) -> Yearly:
        if name not in self._found:
            source = self._sources[name]
            parts = [self._own[source.own]] if source.own else []
            parts += [self[source.other]] if source.other else []
            self._found[name] = combine(_RELATIONS[source.how], *parts)
        return self._found[name]

    def get(self, name: str, otherwise: float) -> Yearly:
        return self[name] if name in self else self.constant(np.float64(otherwise))

    def constant(self, value: Tensor) -> Yearly:
        return Yearly.constant(pt.as_tensor(value, dtype="float64"), self._years)

    def stacked(self, names: Sequence[str]) -> Yearly:
        """By (period, name)."""
        return stacked([self[name] for name in names])

    def together(self, parts: Mapping[str, Yearly]) -> tuple[dict[str, Tensor], Integers]:
        """Their values in periods that they share, each with a last axis of length 1."""
        firsts, period = periods(self.constant(0.0), *parts.values())
        values = {stem: (x.at(firsts) if x.varies else x.values) for stem, x in parts.items()}
        return {stem: each[..., None] for stem, each in values.items()}, period


def stacked(parts: Sequence[Yearly]) -> Yearly:
    """With a new axis after the period."""
    firsts, period = periods(*parts)
    if not period.any():
        return Yearly(pt.stack([each.values for each in parts], axis=1), period)
    return Yearly(pt.stack([each.at(firsts) for each in parts], axis=1), period)
