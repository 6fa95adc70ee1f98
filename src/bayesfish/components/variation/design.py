"""A `[time_varying]` table as parameters, and the equation that gives each year's value."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.components.variation import effects
from bayesfish.components.variation.effects import Deviations
from bayesfish.components.variation.settings import TimeVarying
from bayesfish.inputs.design import REAL, Parameter, Quantity
from bayesfish.inputs.priors import Fixed, Normal, Prior
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug

type Values = Mapping[str, Tensor]

# The `signal` of deviations in what each year's data see directly, and in what they barely do.
SEEN, HIDDEN = 0.3, 0.05


@dataclass(frozen=True)
class Link:
    """Maps a parameter's range to all real numbers."""

    low: float
    high: float

    @property
    def name(self) -> str:
        return "identity" if np.isinf(self.low) else "log" if np.isinf(self.high) else "logit"

    def __call__(self, xp: Any, value: Tensor) -> Tensor:
        if self.name == "identity":
            return value
        return xp.log((value - self.low) / (1.0 if self.name == "log" else self.high - value))

    def inverse(self, xp: Any, x: Tensor) -> Tensor:
        if self.name == "identity":
            return x
        if self.name == "log":
            return self.low + xp.exp(x)
        return self.low + (self.high - self.low) * (1 + xp.tanh(x / 2)) / 2


@dataclass(frozen=True, eq=False)
class Variation:
    """How one parameter varies. Years are counted from the first modelled one, without end."""

    of: Parameter
    parameters: tuple[Parameter, ...]
    # By the name of a parameter, what multiplies it each year. The last row serves later years.
    terms: dict[str, Floats]
    own_values: frozenset[str]  # the blocks among those that have a value, not an effect
    deviations: Deviations | None
    note: str

    @property
    def name(self) -> str:
        """Of the yearly values in the posterior."""
        return f"{self.of.name}_by_year"

    @property
    def deviation_name(self) -> str:
        return f"{self.of.name}_deviation"

    def value(self, xp: Any, p: Values, years: Integers, deviation: Tensor) -> Tensor:
        """All of `p` and the result have two axes: years or draws, and the parameter's elements."""
        link = Link(*self.of.support)
        base = link(xp, p[self.of.name])
        total = base + deviation + np.zeros((len(years), 1))
        for name, by_year in self.terms.items():
            effect = link(xp, p[name]) - base if name in self.own_values else p[name]
            total = total + effect * by_year[np.minimum(years, len(by_year) - 1), None]
        return link.inverse(xp, total)


def in_year(values: Values, name: str) -> Tensor:
    """A parameter's values by stock year if it varies, or else its one value, which broadcasts."""
    return values.get(f"{name}_by_year", values[name])


@dataclass(frozen=True)
class Reader:
    """Reads the `[time_varying]` tables of a family."""

    years: Integers
    recent_years: int
    priors: Mapping[str, Prior]
    tables: Tables

    def read(
        self,
        given: Mapping[str, TimeVarying],
        parameters: Sequence[Parameter],
        signals: Mapping[str, float],
        elsewhere: Collection[str] = (),
    ) -> tuple[Variation, ...]:
        """`signals` names the parameters that may vary. The family itself reads `elsewhere`."""
        known, found = {each.name: each for each in parameters}, []
        for name, settings in given.items():
            if name in signals and name in known:
                found.append(self._variation(known[name], settings, signals[name]))
            elif name not in elsewhere:
                problem = "cannot vary in time here" if name in known else "is no parameter here"
                choices = ", ".join(dict.fromkeys([*signals, *elsewhere]))
                self.tables.faults.at_key(
                    f"time_varying.{name}", f"'{name}' {problem}. These can vary: {choices}."
                )
        return tuple(found)

    def _variation(self, of: Parameter, settings: TimeVarying, signal: float) -> Variation:
        years, faults, key = self.years, self.tables.faults, f"time_varying.{of.name}"
        link, dim = Link(*of.support), None if settings.shared else of.dim
        words = of.name if link.name == "identity" else f"{link.name} {of.name}"
        # With no link, changes are in the parameter's own unit, which its default prior knows.
        scale = of.default.sd if link.name == "identity" and isinstance(of.default, Normal) else 1.0
        if settings.shared and of.dim is None:
            faults.at_key(f"{key}.shared", f"{of.name} is one number, not one an age. Remove this.")
        parameters, terms, own = [], {}, set()

        stock_years = np.append(years, years[-1] + 1)
        block = effects.block_of_year(settings.blocks, stock_years, of.name, key, faults)
        block[-1] = block[-2]
        if block.all():
            faults.warn(f"{key}.blocks cover every year, so no year has the value {of.name}.")
        for number, each in enumerate(settings.blocks, 1):
            if (name := f"{of.name}_{slug(each.name)}") in self.priors:
                parameters.append(replace(of, name=name, label=f"{of.label}, {each.name}"))
                own.add(name)
            else:
                label, prior = f"Change in {words}: {each.name}", effects.block_prior(scale)
                parameters.append(Parameter(f"{name}_effect", label, "", prior, REAL, dim=dim))
            terms[parameters[-1].name] = 1.0 * (block == number)
        for name in (of.name, *own):
            fixed = self.priors.get(name)
            if of.closed and isinstance(fixed, Fixed) and np.isin(fixed.value, of.support).any():
                faults.at_key(key, f"{name} is fixed at an end of its range. Move it inside.")

        last_known = []
        for covariate in settings.covariate:
            name = f"{of.name}_{slug(covariate.name)}_slope"
            label, prior = f"Change in {words} per sd: {covariate.name}", effects.slope_prior(scale)
            parameters.append(Parameter(name, label, "", prior, REAL, dim=dim))
            terms[name] = effects.covariate_scores(covariate, years, self.recent_years, self.tables)
            last_known.append(int(years[0]) + len(terms[name]) - 2)

        deviations = None
        if settings.deviations is not None:
            deviations = Deviations.over(
                of.name, settings.deviations, settings.deviation_years, years,
                dim=dim, signal=signal,
            )  # fmt: skip
            parameters += deviations.parameters(words, scale)
            if not deviations.count:
                faults.warn(f"{key}.deviation_years is outside the modelled years.")
                deviations = None
        note = " ".join(self._sentences(of, settings, deviations, last_known))
        return Variation(of, tuple(parameters), terms, frozenset(own), deviations, note)

    def _sentences(
        self, of: Parameter, given: TimeVarying, deviations: Deviations | None, known: list[int]
    ) -> Iterator[str]:
        yield (
            f"{of.name} varies in time. Reference points that depend on it use its mean over the "
            f"last {self.recent_years} years."
        )
        if given.blocks:
            yield f"Forecasts stay in the block of {self.years[-1]}."
        for covariate, year in zip(given.covariate, known, strict=True):
            yield (
                f"The effect of {covariate.name} is known to {year}; after that, forecasts hold it "
                f"at the mean of its last {self.recent_years} years."
            )
        if deviations is not None and not deviations.goes_on:
            yield "Its deviations have ended, and forecasts draw no more."
        elif deviations is not None:
            yield {
                "independent": "Forecasts draw its deviations afresh each year.",
                "random_walk": "In forecasts its random walk goes on, and spreads without limit.",
                "ar1": "In forecasts its last deviation fades, and new ones are drawn.",
            }[deviations.process]


def quantities(variations: Sequence[Variation]) -> list[Quantity]:
    """The yearly values of parameters that are one number, for trajectories and forecasts."""
    return [Quantity(x.name, x.of.label, x.of.unit) for x in variations if x.of.dim is None]
