"""What a family says of its model in the report's methods, and the phrases that families share.

A work is cited as "Fox 1970", which `reporting.bibliography` must list. Whatever the design's
`notes` say is left to them.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesfish.arrays import Integers
from bayesfish.components.variation.design import Variation
from bayesfish.components.variation.effects import Deviations
from bayesfish.errors import spans
from bayesfish.families.series import is_zero
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.priors import Fixed, Prior
from bayesfish.text import listed

type Priors = Mapping[str, Prior]

_ABSENT = "fixed at 0"
_CURVES = {
    "mean": "a mean that does not depend on the stock",
    "beverton_holt": "a Beverton-Holt curve of the spawning stock",
    "ricker": "a Ricker curve of the spawning stock",
    "survival": "a curve of offspring survival (Taylor et al. 2013)",
}
_DIRICHLET = "Dirichlet-multinomial (Thorson et al. 2017)"
_PROCESSES = {
    "independent": "independent deviations",
    "random_walk": "a random walk",
    "ar1": "AR(1) deviations",
}


@dataclass(frozen=True)
class Methods:
    """Each paragraph is given as its sentences. `likelihoods` are by the name of a data set."""

    paragraphs: Sequence[Sequence[str]]
    likelihoods: Mapping[str, str]


def quoted(names: Iterable[str]) -> str:
    return listed(f"\u201c{name}\u201d" for name in names)


def for_each(subject: str, choices: Mapping[str, str]) -> Iterator[str]:
    """From words by name: 'For "a" and "b", selectivity is flat.', 'For "c", it is logistic.'"""
    for i, words in enumerate(dict.fromkeys(choices.values())):
        names = quoted(name for name in choices if choices[name] == words)
        yield f"For {names}, {'it' if i else subject} is {words}."


def treated(priors: Priors, *names: str, value: bool = True) -> str:
    """Whether these parameters are estimated. One that is fixed is given with its `value`."""
    fixed = [prior.value for name in names if isinstance(prior := priors[name], Fixed)]
    if len(fixed) < len(names):
        return "partly estimated" if fixed else "estimated"
    is_one = value and len(fixed) == 1 and not isinstance(fixed[0], list)
    return f"fixed at {fixed[0]:.4g}" if is_one else "fixed"


def extent(values: ArrayLike, digits: int = 2) -> str:
    """Such as '0.2', or '0.1 to 0.35'."""
    numbers = np.asarray(values, dtype=float)
    ends = (float(f"{end:.{digits}g}") for end in (numbers.min(), numbers.max()))
    return " to ".join(dict.fromkeys(f"{end:,.12g}" for end in ends))


def error_form(data: DataSet, is_lognormal: bool = True) -> str:
    if (nu := data.degrees_of_freedom) is None:
        return "Lognormal" if is_lognormal else "Normal"
    return f"Student t{' in logs' * is_lognormal} with {nu:g} degrees of freedom"


def series(
    data: DataSet, given: ArrayLike = 0.0, extra: str = _ABSENT, *, is_lognormal: bool = True
) -> str:
    """The likelihood of a series. `extra` is how a parameter that adds to its sd is `treated`."""
    sd, parts = "log sd" if is_lognormal else "sd", []
    if np.any(given):
        parts.append(f"{sd} given as {extent(given)}")
    if extra != _ABSENT:
        parts.append(f"an extra part that is {extra}" if parts else f"{sd} {extra}")
    return ", ".join(filter(None, [error_form(data, is_lognormal), " plus ".join(parts)]))


def composition(data: DataSet, form: str, scatter: str) -> str:
    """`form` is a value of the key `likelihood`. `scatter` is how its parameter is `treated`."""
    words, parameter = {
        "multinomial": ("Multinomial", ""),
        "logistic_normal": ("Logistic-normal", "sd"),
        "dirichlet_multinomial": (_DIRICHLET, "theta"),
        "saturating_dirichlet": (f"Saturating {_DIRICHLET}", "theta"),
    }[form]
    if len(data.values):
        words += f", sample size {extent(data.values.sum(axis=1), 4)}"
    return words + f", {parameter} {scatter}" * bool(parameter)


def curve_words(name: str) -> str:
    return _CURVES.get(name, f"a {name.replace('_', ' ')} curve of the spawning stock")


def variation_words(
    variations: Sequence[Variation], years: Integers, priors: Priors
) -> Iterator[str]:
    """Parameters have the labels of the table of priors. Those that vary alike share a sentence."""
    alike: dict[str, list[str]] = {}
    for each in variations:
        if ways := listed(_ways(each, years, priors)):
            alike.setdefault(ways, []).append(each.of.label)
    for ways, labels in alike.items():
        yield f"{quoted(labels)} {'vary' if labels[1:] else 'varies'} in time, with {ways}."
    yield "No other parameter varies in time."


def _ways(variation: Variation, years: Integers, priors: Priors) -> Iterator[str]:
    terms = variation.terms.items()
    blocks = [
        spans(years[x[: len(years)] > 0]) for name, x in terms if name not in variation.covariates
    ]
    if blocks := list(filter(None, blocks)):
        yield f"{'blocks' if blocks[1:] else 'a block'} of years ({'; '.join(blocks)})"
    if variation.trend is not None:
        yield "a smooth trend"
    if names := [each.name for each in variation.covariates.values()]:
        yield f"the covariate{'s' * (len(names) > 1)} {quoted(names)}"
    if (deviations := variation.deviations) and not is_zero(priors, deviations.sd):
        yield process(deviations, years)


def process(deviations: Deviations, years: Integers) -> str:
    active = np.diff(deviations.of_year[: len(years)], prepend=0) > 0
    return f"{_PROCESSES[deviations.process]} in {spans(years[active])}"
