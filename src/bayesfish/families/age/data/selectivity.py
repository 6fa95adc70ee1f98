"""Selectivity settings as parameters and an assignment of years to curves."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.components.selectivity import FORMS
from bayesfish.components.variation.design import SEEN
from bayesfish.components.variation.effects import Deviations, block_of_year
from bayesfish.components.variation.settings import Block
from bayesfish.errors import spans, suggestion
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.age.settings.selectivity import Selectivity, Variation
from bayesfish.inputs.design import Parameter
from bayesfish.inputs.priors import LogNormal
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Curves:
    """The selectivity of one fleet or index. If it `varies`, each year has a curve."""

    owner: str
    forms: tuple[str, ...]  # of the base curve and each block's
    prefixes: tuple[str, ...]  # of the names of their parameters
    names: tuple[dict[str, str], ...]  # for each of those, by the form's own name for a parameter
    labels: tuple[str, ...]
    curve_of_year: Integers
    free_ages: tuple[int, int]
    known: Floats | None
    deviations: Deviations | None  # those of the `variation` key
    parameters: tuple[Parameter, ...]
    coords: dict[str, list[int] | list[str]]

    @property
    def name(self) -> str:
        return f"selectivity_{slug(self.owner)}"

    @property
    def varies(self) -> bool:
        return len(self.labels) > len(self.prefixes)

    def at_ages(self, xp: Any, ages: Integers, p: Mapping[str, Tensor], block: int = 0) -> Tensor:
        """By (curve, age): zero below its own ages, and level after them."""
        first, last = self.free_ages
        curves = FORMS[self.forms[block]].curve(xp, np.arange(first, last + 1), p)
        return curves[:, np.clip(ages, first, last) - first] * (ages >= first)


def read_all_curves(settings: AgeSettings, grid: Grid) -> dict[str, Curves]:
    """By the name of the fleet or index. Those that share a selectivity share one object."""
    given = [
        (each.name, each.selectivity, f"{kind}.{each.name}.selectivity")
        for kind, owners in (("fleet", settings.fleet), ("index", settings.index))
        for each in owners
        if getattr(each, "measure", None) != "spawning_biomass"
    ]
    own = {
        name: _read_curves(name, chosen, key, grid, settings.priors, settings.time_varying)
        for name, chosen, key in given
        if chosen.same_as is None
    }
    walking = [each.name for each in settings.fleet if each.walks_at_age]
    own |= {name: _of_walk(own[name], grid) for name in walking}
    _check_labels(given, own, grid)
    found = dict(own)
    for name, chosen, key in given:
        if chosen.same_as in walking and key.startswith("fleet"):
            problem = f"'{chosen.same_as}' has a random walk in F at age, which no fleet can share."
            grid.tables.faults.at_key(f"{key}.same_as", problem)
        if chosen.same_as in own:
            found[name] = own[chosen.same_as]
        elif chosen.same_as is not None:
            problem = f"'{chosen.same_as}' is no fleet or index with a selectivity of its own."
            grid.tables.faults.at_key(
                f"{key}.same_as", f"{problem} {suggestion(chosen.same_as, own)}"
            )
            found[name] = _read_curves(name, Selectivity(form="flat"), key, grid, (), ())
    return found


def _check_labels(
    given: list[tuple[str, Selectivity, str]], own: Mapping[str, Curves], grid: Grid
) -> None:
    """Curves share parameters only by a label, and then have one form."""
    first: dict[str, tuple[str, bool]] = {}
    for name, chosen, key in (each for each in given if each[0] in own):
        labels = [chosen.label, *(each.label for each in chosen.blocks)]
        for prefix, form, label in zip(own[name].prefixes, own[name].forms, labels, strict=False):
            if prefix in first and not (label and first[prefix] == (form, True)):
                problem = (
                    f"another curve's parameters are named {prefix}_... too. To share them give "
                    "both one `label` and one form; or else rename one."
                )
                grid.tables.faults.at_key(key, problem)
            first.setdefault(prefix, (form, bool(label)))


def _of_walk(curves: Curves, grid: Grid) -> Curves:
    """Where F at age is a random walk, each year's curve is that year's F over its greatest."""
    labels = tuple(f"{curves.owner}, {year}" for year in grid.stock_years)
    return replace(
        curves, forms=("flat",), names=({},), labels=labels, curve_of_year=np.arange(len(labels)),
        parameters=(), coords={f"{curves.name}_curve": list(labels)},
    )  # fmt: skip


def _read_curves(
    owner: str,
    settings: Selectivity,
    key: str,
    grid: Grid,
    named: Collection[str],
    time_varying: Collection[str],
) -> Curves:
    faults, ages, years = grid.tables.faults, grid.ages, grid.stock_years
    base = f"sel_{slug(owner)}"
    parts = [(i, x.name, span) for i, x in enumerate(settings.blocks, 1) for span in x.spans]
    blocks = [Block(name=name, years=span) for _, name, span in parts]
    curve_of_year = np.array([0, *(i for i, _, _ in parts)])[
        block_of_year(blocks, years, owner, key, faults)
    ]
    curves = [(f"sel_{slug(settings.label or owner)}", owner, settings.form)]
    for x in settings.blocks:
        prefix = f"sel_{slug(x.label)}" if x.label else f"{base}_{slug(x.name)}"
        curves.append((prefix, f"{owner}, {x.name}", x.form or settings.form))
    first, last = settings.ages or (int(ages[0]), int(ages[-1]))
    if first < ages[0] or last > ages[-1] or first == last:
        faults.at_key(f"{key}.ages", f"give two different ages within {spans(ages)}.")
        first, last = int(ages[0]), int(ages[-1])
    known = None
    if settings.values is not None:
        known = grid.read(settings.values, f"{key}.values", "non_negative")
        if not known.any(axis=1).all():
            faults.at_key(f"{key}.values", "some age must be selected in every year.")
    prefixes, labels, forms = zip(*curves, strict=True)
    coords: dict[str, list[int] | list[str]] = {}
    own_ages = np.arange(first, last + 1)
    parameters, stems = [], []
    for prefix, label, form in curves:
        own = FORMS[form].parameters(
            own_ages, [x.removeprefix(f"{prefix}_") for x in named if x.startswith(prefix)]
        )
        stems.append({each.name: f"{prefix}_{each.name}" for each in own})
        parameters += [
            replace(
                each,
                name=f"{prefix}_{each.name}",
                label=f"{each.label}: {label}",
                dim=each.dim and f"{base}_age",
            )
            for each in own
        ]
    if settings.form == "free" or any(each.dim for each in parameters):
        coords[f"{base}_age"] = own_ages[1:].tolist()
    deviations, varying = None, [each.name for each in parameters if each.name in time_varying]
    if varying and (settings.blocks or settings.variation != "none"):
        problem = f"{key} has `blocks` or `variation` already. Vary the curve in one place only."
        faults.at_key(f"time_varying.{varying[0]}", problem)
    elif varying:
        curve_of_year, labels = np.arange(len(years)), tuple(f"{owner}, {year}" for year in years)
    elif settings.variation != "none":
        parameters.append(_variation_sd(base, owner, settings.variation))
        deviations = Deviations.over(
            base, settings.variation, settings.variation_years, grid.years,
            dim=f"{base}_age", signal=SEEN, may_go_on=False,
        )  # fmt: skip
        if not deviations.count:
            faults.warn(f"{key}.variation_years is outside the modelled years.")
        curve_of_year = deviations.of_year
        changed = years[np.diff(curve_of_year, prepend=0) > 0]
        labels = (f"{owner}, base curve", *(f"{owner}, {year}" for year in changed))
    coords[f"selectivity_{slug(owner)}_curve"] = list(labels)
    return Curves(
        owner, forms, prefixes, tuple(stems), labels, curve_of_year, (first, last), known,
        deviations, tuple(parameters), coords,
    )  # fmt: skip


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
