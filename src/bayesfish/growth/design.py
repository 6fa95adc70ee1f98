"""From a growth file to validated data and priors. PyMC is not imported."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesfish.arrays import Integers
from bayesfish.errors import Faults, InputError
from bayesfish.families.series import check_has_error
from bayesfish.growth import data
from bayesfish.growth.data import GroupData
from bayesfish.growth.settings import GrowthSettings
from bayesfish.inputs import units
from bayesfish.inputs.cross_checks import resolve_priors
from bayesfish.inputs.design import Assessment, Design, Parameter, Quantity
from bayesfish.inputs.document import overridden, read_document
from bayesfish.inputs.priors import HalfNormal, LogNormal
from bayesfish.inputs.reading import read_table
from bayesfish.inputs.section import walk
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import Table, TableRef, Tables
from bayesfish.inputs.validation import validate
from bayesfish.text import number

# The parameters of a curve, each of which drifts from one year class to the next.
CURVE = ("L_young", "L_old", "k")
_MOST_CLASSES = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthDesign(Design):
    """`years` and `ages` are those of the results. `ends` are the ages of L_young and L_old."""

    settings: GrowthSettings
    groups_read: tuple[GroupData, ...]
    ages: Integers
    ends: tuple[int, int]
    files: tuple[Path, ...]

    @property
    def classes(self) -> Integers:
        return self.coords["year_class"]


def load_growth(path: Path, changes: Mapping[str, Any] | None = None) -> Assessment[GrowthDesign]:
    """In the form of an assessment, so that priors, summaries and diagnostics work on it."""
    document, faults = overridden(read_document(path), changes or {}), Faults(path.name)
    if "model" in document:
        raise InputError(f"{path}: this is an assessment, not a growth file. Use `bayesfish run`.")
    settings = validate(GrowthSettings, document, faults)
    if settings is None:
        raise InputError(*faults.errors)
    try:
        units.factor(settings.weight_unit, "kg")
    except InputError as error:
        faults.at_key("weight_unit", str(error))
    read: dict[str, Table] = {}
    files = [path]
    for key, ref in walk(settings):
        if isinstance(ref, TableRef):
            ref.place_at(key)
            files.append(path.parent / ref.file)
            with faults.collect():
                read[key] = read_table(ref, path.parent, {}, faults)
    design = _prepare(settings, Tables(read, faults), tuple(files))
    shared = {key: getattr(settings, key) for key in ("title", "description", "priors", "sampler")}
    common = Settings(model="growth", biomass_unit=settings.weight_unit, **shared)
    priors = resolve_priors(common, design, faults)
    faults.raise_if_any()
    return Assessment(document, read, common, design, priors, tuple(faults.warnings))


def _prepare(settings: GrowthSettings, tables: Tables, files: tuple[Path, ...]) -> GrowthDesign:
    faults = tables.faults
    lengths = [data.read_lengths(group, settings.length_unit, tables) for group in settings.group]
    seen_years = np.concatenate([each.years for each, _ in lengths])
    seen_ages = np.concatenate([each.keys["age"] for each, _ in lengths])
    if not len(seen_years):
        faults.raise_if_any()
    years, ages = _span(settings.years or seen_years), _span(settings.ages or seen_ages)
    groups = []
    for group, (observed, log_se) in zip(settings.group, lengths, strict=True):
        fish = given = None
        if group.fish is not None:
            fish = data.read_fish(group.fish, settings.weight_unit, tables)
        elif group.a is not None and group.b is not None:
            a, b = (data.read_coefficient(each, years, tables) for each in (group.a, group.b))
            given = a, b
        groups.append(GroupData(group, observed, log_se, fish, given))
    classes = _span([years[0] - ages[-1], years[-1] - ages[0], *(seen_years - seen_ages)])
    if len(classes) > _MOST_CLASSES:
        faults.add(
            f"The year classes run from {classes[0]} to {classes[-1]}, more than the limit of "
            f"{_MOST_CLASSES}. Look for a mistyped year, in `years` or in the lengths."
        )
    faults.raise_if_any()  # the default priors are made from the data
    ends = (int(min(ages[0], seen_ages.min())), int(max(ages[-1], seen_ages.max())))
    coords: dict[str, Any] = {"year_class": classes, "age": ages}
    for each in groups:
        data.warn_of_units(each, settings, tables)
        key = f"group.{each.settings.name}.length_se"
        check_has_error(key, each.log_se, each.named("extra_sd"), settings.priors, faults)
    return GrowthDesign(
        years=years,
        parameters=tuple(p for each in groups for p in _parameters(each, settings, ends)),
        datasets=tuple(each.lengths for each in groups),
        quantities=tuple(q for each in groups for q in _quantities(each, settings, ends)),
        coords=coords,
        settings=settings,
        groups_read=tuple(groups),
        ages=ages,
        ends=ends,
        files=files,
    )


def _span(values: Any) -> Integers:
    return np.arange(min(values), max(values) + 1)


def _labels(settings: GrowthSettings, ends: tuple[int, int]) -> dict[str, tuple[str, str]]:
    return {
        "L_young": (f"Length at age {ends[0]}", settings.length_unit),
        "L_old": (f"Length at age {ends[1]}", settings.length_unit),
        "k": ("Growth rate k", "per year"),
    }


def _parameters(
    group: GroupData, settings: GrowthSettings, ends: tuple[int, int]
) -> Iterator[Parameter]:
    def parameter(stem: str, label: str, unit: str, prior: Any, **more: Any) -> Parameter:
        return Parameter(group.named(stem), f"{label}: {group.settings.name}", unit, prior, **more)

    def spread(stem: str, label: str, sd: float, reason: str) -> Parameter:
        prior = HalfNormal(sd=sd, reason=reason)
        return parameter(stem, label, "", prior, closed=True, is_spread=True)

    def near(median: float, log_sd: float, reason: str) -> LogNormal:
        return LogNormal(median=float(median), log_sd=log_sd, reason=reason)

    values, labels = group.lengths.values, _labels(settings, ends)
    reason = "Only the scale is taken from the data: within a factor of {} of the {} mean length."
    young, old = (
        near(values.min(), 1.0, reason.format(7, "least")),
        near(values.max(), 0.5, reason.format(3, "greatest")),
    )
    k = near(0.25, 0.8, "Most fish have k between 0.05 and 1.2.")
    reason = "Neighbouring year classes share most of their lives, and differ by {}."
    for stem, prior, sd, size in (
        ("L_young", young, 0.05, "up to about a tenth"),
        ("L_old", old, 0.03, "a few percent"),
        ("k", k, 0.1, "up to about a fifth"),
    ):
        label, unit = labels[stem]
        yield parameter(stem, f"{label}, typical class", unit, prior)
        yield spread(
            f"sigma_{stem}",
            f"Log sd of steps in {label[0].lower()}{label[1:]}",
            sd,
            reason.format(size),
        )
    yield spread(
        "extra_sd", "Extra log sd of mean length", 0.05, "A sample's mean errs by a few percent."
    )
    if group.fish is None:
        return
    level = np.exp(np.log(group.fish["weight"]).mean())
    label = f"Median weight at {number(group.typical_length)} {settings.length_unit}"
    reason = "Only the scale is taken from the data: within a factor of 7 of the mean weight."
    yield parameter("weight", label, settings.weight_unit, near(level, 1.0, reason))
    yield parameter(
        "b", "Exponent b", "", near(3.0, 0.1, "Fish nearly keep their shape as they grow.")
    )
    scatter = near(0.12, 0.7, "Fish of one length differ in weight by about a tenth.")
    yield parameter("weight_sd", "Log sd of weight at length", "", scatter)
    if group.has_yearly_fish:
        yield spread(
            "sigma_weight", "Log sd of weight among years", 0.1, "Condition follows the food."
        )
        yield spread(
            "sigma_b", "Sd of b among years", 0.2, "Small and large fish fare differently."
        )


def _quantities(
    group: GroupData, settings: GrowthSettings, ends: tuple[int, int]
) -> Iterator[Quantity]:
    name = group.settings.name
    if group.fish is not None:
        unit = f"{settings.weight_unit} / {settings.length_unit}^b"
        yield Quantity(group.named("a"), f"Coefficient a, for mean weight: {name}", unit)
    labels = _labels(settings, ends) | {"Linf": ("Asymptotic length", settings.length_unit)}
    for stem, (label, unit) in labels.items():
        yield Quantity(group.named(f"class_{stem}"), f"{label}: {name}", unit)
