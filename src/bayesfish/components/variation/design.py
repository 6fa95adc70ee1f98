"""A `[time_varying]` table as parameters, and the equation that gives each year's value."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.components.variation import effects
from bayesfish.components.variation.effects import CovariateSeries, Deviations
from bayesfish.components.variation.settings import CovariateScenario, Scale, TimeVarying
from bayesfish.errors import Faults, suggestion
from bayesfish.inputs.design import POSITIVE, REAL, Parameter, Quantity
from bayesfish.inputs.priors import Fixed, Normal, Prior
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug

type Values = Mapping[str, Tensor]

# The `signal` of deviations in what each year's data see directly, and in what they barely do.
SEEN, HIDDEN = 0.3, 0.05
_FAR = 4  # sds, for a covariate in a scenario


@dataclass(frozen=True)
class Link:
    """Maps a parameter's range to all real numbers."""

    low: float
    high: float

    @property
    def name(self) -> str:
        return "identity" if np.isinf(self.low) else "log" if np.isinf(self.high) else "logit"

    @classmethod
    def chosen(cls, scale: Scale | None, of: Parameter, bounds: Sequence[float] | None) -> "Link":
        ranges = {None: of.support, "identity": REAL, "log": POSITIVE, "logit": bounds or REAL}
        return cls(*ranges[scale])

    def moved(self, xp: Any, value: Tensor, change: Tensor) -> Tensor:
        """The value after this change on the link's scale."""
        if self.name == "identity":
            return value + change
        if self.name == "log":
            return self.low + (value - self.low) * xp.exp(change)
        logit = xp.log((value - self.low) / (self.high - value)) + change
        return self.low + (self.high - self.low) * (1 + xp.tanh(logit / 2)) / 2


@dataclass(frozen=True, eq=False)
class Variation:
    """How one parameter varies. Years are counted from the first modelled one, without end."""

    of: Parameter
    parameters: tuple[Parameter, ...]
    # By the name of a parameter, what multiplies it each year. The last row serves later years.
    terms: dict[str, Floats]
    links: dict[str, Link | None]  # of each term; a block that has its own value has none
    trend: Integers | None  # the modelled years, if it has one
    deviations: Deviations | None
    deviation_link: Link
    note: str
    covariates: dict[str, CovariateSeries]  # by the name of the slope

    def under(self, scenario: CovariateScenario) -> "Variation":
        """With the scenario's values after those that are known."""
        later = {
            slope: each.scores(scenario.later(each.name))
            for slope, each in self.covariates.items()
            if each.name in scenario.covariate
        }
        return replace(self, terms=self.terms | later)

    @property
    def name(self) -> str:
        """Of the yearly values in the posterior."""
        return f"{self.of.name}_by_year"

    @property
    def deviation_name(self) -> str:
        return f"{self.of.name}_deviation"

    def value(self, xp: Any, p: Values, years: Integers, deviation: Tensor) -> Tensor:
        """All of `p` and the result have two axes: years or draws, and the parameter's elements."""
        value = p[self.of.name] + np.zeros((len(years), 1))
        if self.trend is not None:
            value = value + effects.trend(xp, self.of.name, p, self.trend, years)
        for name, by_year in self.terms.items():
            times, link = by_year[np.minimum(years, len(by_year) - 1), None], self.links[name]
            if link is None:
                value = value * (1 - times) + p[name] * times
            else:
                value = link.moved(xp, value, p[name] * times)
        return self.deviation_link.moved(xp, value, deviation) if self.deviations else value

    def period_of_year(self, count: int) -> Integers:
        """The first years, numbered so that those with the same number have the same value."""
        years = np.arange(count)
        marks = [np.zeros(count)]
        marks += [by_year[np.minimum(years, len(by_year) - 1)] for by_year in self.terms.values()]
        marks += [years.astype(float)] if self.trend is not None else []
        marks += [self.deviations.of_year.astype(float)] if self.deviations else []
        return np.asarray(np.unique(np.column_stack(marks), axis=0, return_inverse=True)[1])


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
        dim = None if settings.shared else of.dim
        if settings.shared and of.dim is None:
            faults.at_key(f"{key}.shared", f"{of.name} is one number, not one an age. Remove this.")
        parameters: list[Parameter] = []
        terms: dict[str, Floats] = {}
        links: dict[str, Link | None] = {}

        def linked(scale: Scale | None) -> tuple[Link, str, float]:
            """With no link, changes are in the parameter's unit, which its default prior knows."""
            link = Link.chosen(scale, of, settings.bounds)
            if link.name != "identity":
                return link, f"{link.name} {of.name}", 1.0
            return link, of.name, of.default.sd if isinstance(of.default, Normal) else 1.0

        stock_years = np.append(years, years[-1] + 1)
        block = effects.block_of_year(settings.blocks, stock_years, of.name, key, faults)
        block[-1] = block[-2] if settings.last_block_stays else block[-1]
        if block[:-1].all() and settings.last_block_stays:
            faults.warn(f"{key}.blocks cover every year, so no year has the value {of.name}.")
        link, words, scale = linked(settings.block_link)
        for number, each in enumerate(settings.blocks, 1):
            if (name := f"{of.name}_{slug(each.name)}") in self.priors:
                parameters.append(replace(of, name=name, label=f"{of.label}, {each.name}"))
                links[name], terms[name] = None, 1.0 * (block == number)
                continue
            label, name = f"Change in {words}: {each.name}", f"{name}_effect"
            parameters.append(Parameter(name, label, "", effects.block_prior(scale), REAL, dim=dim))
            applies = block >= number if settings.blocks_accumulate else block == number
            links[name], terms[name] = link, applies.astype(float)
        if settings.trend:
            parameters += effects.trend_parameters(of, years)

        last_known, covariates = [], {}
        for covariate in settings.covariate:
            name = f"{of.name}_{slug(covariate.name)}_slope"
            links[name], words, scale = linked(covariate.link)
            per = "sd" if covariate.standardise else "unit"
            label, prior = (
                f"Change in {words} per {per}: {covariate.name}",
                effects.slope_prior(scale),
            )
            parameters.append(Parameter(name, label, "", prior, REAL, dim=dim))
            series = covariates[name] = effects.read_covariate(covariate, years, self.tables)
            terms[name] = series.scores([series.known[-self.recent_years :].mean()])
            last_known.append(int(years[0]) + len(terms[name]) - 2)

        deviations, (link, words, scale) = None, linked(settings.deviation_link)
        if settings.deviations is not None:
            deviations = Deviations.over(
                of.name, settings.deviations, settings.deviation_years, years,
                dim=dim, signal=signal, stays=settings.last_deviation_stays,
            )  # fmt: skip
            parameters += deviations.parameters(words, scale)
            if not deviations.count:
                faults.warn(f"{key}.deviation_years is outside the modelled years.")
                deviations = None
        if any(each and each.name != "identity" for each in [*links.values(), deviations and link]):
            self._check_inside(of, [name for name in links if links[name] is None], key)
        note = " ".join(self._sentences(of, settings, deviations, last_known))
        trend = years if settings.trend else None
        return Variation(
            of, tuple(parameters), terms, links, trend, deviations, link, note, covariates
        )

    def _check_inside(self, of: Parameter, own: list[str], key: str) -> None:
        for name in (of.name, *own):
            fixed = self.priors.get(name)
            if of.closed and isinstance(fixed, Fixed) and np.isin(fixed.value, of.support).any():
                problem = f"{name} is fixed at an end of its range. Move it inside."
                self.tables.faults.at_key(key, problem)

    def _sentences(
        self, of: Parameter, given: TimeVarying, deviations: Deviations | None, known: list[int]
    ) -> Iterator[str]:
        yield (
            f"Reference points that depend on {of.name} use its mean over the "
            f"last {self.recent_years} years."
        )
        if given.blocks:
            year = self.years[-1] + (not given.last_block_stays)
            yield f"Forecasts stay in the block of {year}."
        for covariate, year in zip(given.covariate, known, strict=True):
            yield (
                f"The effect of {covariate.name} is known to {year}; after that, forecasts hold it "
                f"at the mean of its last {self.recent_years} years, unless a scenario gives it."
            )
        if deviations is not None and not deviations.goes_on:
            yield "Its deviations have ended, and forecasts draw no more."
        elif deviations is not None:
            yield {
                "independent": "Forecasts draw its deviations afresh each year.",
                "random_walk": "In forecasts its random walk goes on, and spreads without limit.",
                "ar1": "In forecasts its last deviation fades, and new ones are drawn.",
            }[deviations.process]


def check_scenarios(
    scenarios: Sequence[CovariateScenario], variations: Sequence[Variation], faults: Faults
) -> None:
    series = [each for variation in variations for each in variation.covariates.values()]
    for scenario in scenarios:
        for name in scenario.covariate:
            key = f"scenario.{scenario.name}.covariate.{name}"
            if name not in (names := [each.name for each in series]):
                problem = f"no [time_varying] table has this covariate. {suggestion(name, names)}"
                faults.at_key(key, problem)
            for known in (each.known for each in series if each.name == name):
                if abs(np.array(scenario.later(name)) - known.mean()).max() > _FAR * known.std():
                    faults.warn(
                        f"{key} is over {_FAR} sds from the mean of its table, {known.mean():.3g}. "
                        "Give it in the table's own unit."
                    )


def quantities(variations: Sequence[Variation]) -> list[Quantity]:
    """The yearly values of parameters that are one number, for trajectories and forecasts."""
    return [Quantity(x.name, x.of.label, x.of.unit) for x in variations if x.of.dim is None]
