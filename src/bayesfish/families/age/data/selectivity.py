"""Selectivity settings as parameters and an assignment of years to curves."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans, suggestion
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings import AgeSettings, Form, Selectivity, Variation
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import LogNormal, Normal
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Curves:
    """The selectivity of one fleet or index. With `variation`, each of its years has a curve."""

    owner: str
    form: Form
    prefixes: tuple[str, ...]  # of the parameter names of the base curve and each block's
    labels: tuple[str, ...]
    curve_of_year: Integers
    free_ages: tuple[int, int]
    known: Floats | None
    variation: Variation
    parameters: tuple[Parameter, ...]
    coords: dict[str, list[int] | list[str]]

    @property
    def name(self) -> str:
        return f"selectivity_{slug(self.owner)}"

    @property
    def varies(self) -> bool:
        return len(self.labels) > len(self.prefixes)


def read_all_curves(settings: AgeSettings, grid: Grid) -> dict[str, Curves]:
    """By the name of the fleet or index. Those that share a selectivity share one object."""
    given = [
        (each.name, each.selectivity, f"{kind}.{each.name}.selectivity")
        for kind, owners in (("fleet", settings.fleet), ("index", settings.index))
        for each in owners
        if getattr(each, "measure", None) != "spawning_biomass"
    ]
    own = {
        name: _read_curves(name, chosen, key, grid, settings.priors)
        for name, chosen, key in given
        if chosen.same_as is None
    }
    found = dict(own)
    for name, chosen, key in given:
        if chosen.same_as in own:
            found[name] = own[chosen.same_as]
        elif chosen.same_as is not None:
            problem = f"'{chosen.same_as}' is no fleet or index with a selectivity of its own."
            grid.tables.faults.at_key(
                f"{key}.same_as", f"{problem} {suggestion(chosen.same_as, own)}"
            )
            found[name] = _read_curves(name, Selectivity(form="flat"), key, grid, ())
    return found


def _read_curves(
    owner: str, settings: Selectivity, key: str, grid: Grid, named: Collection[str]
) -> Curves:
    faults, ages, years = grid.tables.faults, grid.ages, grid.stock_years
    base = f"sel_{slug(owner)}"
    curve_of_year = np.zeros(len(years), dtype=np.int64)
    curves = [(base, owner)]
    for block in settings.blocks:
        inside = (years >= block.years[0]) & (years <= block.years[1])
        if curve_of_year[inside].any():
            faults.at_key(f"{key}.blocks.{block.name}", "it overlaps another block. Shorten one.")
        if not inside[:-1].any():
            faults.warn(f"Block '{block.name}' of '{owner}' is outside the modelled years.")
        curve_of_year[inside] = len(curves)
        curves.append((f"{base}_{slug(block.name)}", f"{owner}, {block.name}"))
    first, last = settings.ages or (int(ages[0]), int(ages[-1]))
    if first < ages[0] or last > ages[-1] or first == last:
        faults.at_key(f"{key}.ages", f"give two different ages within {spans(ages)}.")
    known = None
    if settings.values is not None:
        known = grid.read(settings.values, f"{key}.values", "non_negative")
        if not known.any(axis=1).all():
            faults.at_key(f"{key}.values", "some age must be selected in every year.")
    prefixes, labels = zip(*curves, strict=True)
    coords: dict[str, list[int] | list[str]] = {}
    step_ages = range(first + 1, last + 1)
    if settings.form == "free":
        coords[f"{base}_age"] = list(step_ages)
        parameters = [p for each in curves for p in _steps(*each, f"{base}_age", step_ages, named)]
    else:
        parameters = [p for each in curves for p in _limbs(settings.form, *each, ages, named)]
    if settings.variation != "none":
        parameters.append(_variation_sd(base, owner, settings.variation))
        start, end = settings.variation_years or (grid.years[1], grid.years[-1])
        if settings.variation_years is None and settings.variation == "independent":
            start = grid.years[0]
        varying = (years >= start) & (years <= min(end, grid.years[-1]))
        if not varying.any():
            faults.warn(f"{key}.variation_years is outside the modelled years.")
        # A random walk stays where it ended; independent deviations end with their years.
        curve_of_year = np.cumsum(varying) * (varying | (settings.variation == "random_walk"))
        labels = (f"{owner}, base curve", *(f"{owner}, {year}" for year in years[varying]))
    coords[f"selectivity_{slug(owner)}_curve"] = list(labels)
    return Curves(
        owner, settings.form, prefixes, labels, curve_of_year, (first, last), known,
        settings.variation, tuple(parameters), coords,
    )  # fmt: skip


def _steps(
    prefix: str, label: str, dim: str, ages: range, named: Collection[str]
) -> list[Parameter]:
    """One vector, unless `[priors]` names any of the steps by its age."""
    prior = Normal(mean=0.0, sd=1.0, reason="Neighbouring ages are rarely 7 times apart.")
    if any(f"{prefix}_step_{age}" in named for age in ages):
        words = "Change in log selectivity into age"
        return [
            Parameter(f"{prefix}_step_{age}", f"{words} {age}: {label}", "", prior, REAL, start=0.0)
            for age in ages
        ]
    words = f"Change in log selectivity from the age before: {label}"
    return [Parameter(f"{prefix}_step", words, "", prior, REAL, dim=dim, start=0.0)]


def _variation_sd(prefix: str, owner: str, variation: Variation) -> Parameter:
    if variation == "random_walk":
        reason = "Gear and grounds change slowly: by about a sixth between ages in ten years."
        prior = LogNormal(median=0.05, log_sd=0.6, reason=reason)
    else:
        reason = "A fleet follows strong year classes, by tens of percent between ages."
        prior = LogNormal(median=0.3, log_sd=0.6, reason=reason)
    return Parameter(
        f"{prefix}_variation_sd", f"Yearly sd of the change in log selectivity: {owner}", "", prior,
        closed=True, dim=f"{prefix}_age", is_spread=True,
    )  # fmt: skip


def _limbs(
    form: Form, prefix: str, label: str, ages: Integers, named: Collection[str]
) -> list[Parameter]:
    span = float(np.ptp(ages))
    gradual = "Fish of one age differ in size and range, so selection changes over years."

    def limb(stem: str, words: str, position: float, reason: str) -> list[Parameter]:
        age = float(ages[0] + position * span)
        midpoint = Normal(mean=age, sd=span / 4, reason=reason)
        slope = LogNormal(median=1.0, log_sd=0.6, reason=gradual)
        half = f"Age at half of the {words}: {label}"
        return [
            Parameter(f"{stem}_a50", half, "years", midpoint, REAL, start=age),
            Parameter(f"{stem}_slope", f"Logit slope of the {words}: {label}", "per year", slope),
        ]

    rise = limb(prefix, "rise in selectivity", 0.25, "Fish usually enter the gear while young.")
    if (name := f"{prefix}_a50_to_a95") in named:
        years = LogNormal(median=3.0, log_sd=0.6, reason=gradual)
        words = f"Years from 50% to 95% selectivity: {label}"
        rise[1] = Parameter(name, words, "years", years, start=3.0)
    fall = limb(
        f"{prefix}_fall",
        "fall in selectivity",
        0.75,
        "Only older fish leave the grounds or escape.",
    )
    lasting = LogNormal(
        median=span / 2, log_sd=0.5, reason="The fall follows the rise, by about half a lifespan."
    )
    width = Parameter(
        f"{prefix}_width", f"Years from rise to fall in selectivity: {label}", "years", lasting
    )
    forms = {"logistic": rise, "double_logistic": [*rise, width, fall[1]], "descending": fall}
    return forms.get(form, [])
