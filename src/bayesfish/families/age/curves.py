"""Selectivity settings as parameters and an assignment of years to curves."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.biology import Grid
from bayesfish.families.age.settings import Form, Selectivity
from bayesfish.inputs.design import REAL, Parameter
from bayesfish.inputs.priors import LogNormal, Normal
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Curves:
    """The selectivity of one fleet or index."""

    owner: str
    form: Form
    prefixes: tuple[str, ...]  # of each curve's parameter names
    labels: tuple[str, ...]
    curve_of_year: Integers
    free_ages: tuple[int, int]
    known: Floats | None
    parameters: tuple[Parameter, ...]
    coords: dict[str, list[int] | list[str]]

    @property
    def name(self) -> str:
        return f"selectivity_{slug(self.owner)}"


def read_curves(owner: str, settings: Selectivity, key: str, grid: Grid) -> Curves:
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
    coords: dict[str, list[int] | list[str]] = {f"selectivity_{slug(owner)}_curve": list(labels)}
    if settings.form == "free":
        coords[f"{base}_age"] = list(range(first + 1, last + 1))
    parameters = [
        each for curve in curves for each in _parameters(settings.form, *curve, ages, f"{base}_age")
    ]
    return Curves(
        owner, settings.form, prefixes, labels, curve_of_year, (first, last), known,
        tuple(parameters), coords,
    )  # fmt: skip


def _parameters(form: Form, prefix: str, label: str, ages: Integers, dim: str) -> list[Parameter]:
    span = float(np.ptp(ages))

    def limb(stem: str, words: str, position: float, reason: str) -> list[Parameter]:
        midpoint = Normal(mean=float(ages[0] + position * span), sd=span / 4, reason=reason)
        slope = LogNormal(
            median=1.0,
            log_sd=0.6,
            reason="Fish of one age differ in size and range, so selection changes over years.",
        )
        return [
            Parameter(
                f"{stem}_a50", f"Age at half of the {words}: {label}", "years", midpoint, REAL
            ),
            Parameter(f"{stem}_slope", f"Logit slope of the {words}: {label}", "per year", slope),
        ]

    rise = limb(prefix, "rise in selectivity", 0.25, "Fish usually enter the gear while young.")
    fall = limb(
        f"{prefix}_fall",
        "fall in selectivity",
        0.75,
        "Only older fish leave the grounds or escape.",
    )
    step = Normal(mean=0.0, sd=1.0, reason="Neighbouring ages are rarely 7 times apart.")
    steps = Parameter(
        f"{prefix}_step", f"Change in log selectivity from the age before: {label}", "", step, REAL,
        dim=dim,
    )  # fmt: skip
    lasting = LogNormal(
        median=span / 2, log_sd=0.5, reason="The fall follows the rise, by about half a lifespan."
    )
    width = Parameter(
        f"{prefix}_width", f"Years from rise to fall in selectivity: {label}", "years", lasting
    )
    forms = {
        "logistic": rise,
        "double_logistic": [*rise, width, fall[1]],
        "descending": fall,
        "free": [steps],
    }
    return forms.get(form, [])
