"""Warnings of life histories and samples that seem to be in another unit, and of idle keys."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesfish.errors import Faults
from bayesfish.families.age.lengths.data.compositions import Samples
from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.data.life_history import has_old_length
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.series import Series, SizesAtAge
from bayesfish.families.age.lengths.settings import LengthSettings
from bayesfish.inputs.plausibility import usual_range
from bayesfish.inputs.priors import Prior
from bayesfish.text import number

_IN_CM = {"mm": 0.1, "cm": 1.0, "m": 100.0, "in": 2.54}
# Kg over the cube of length in cm: from eels, to lobsters measured along the carapace.
_STOUTNESS = 1e-7, 3e-3
_MOST_MEASURED = 50_000  # fish in a sample


def warn_of_life_history(grid: Grid, register: Register) -> None:
    faults, unit, top = register.faults, grid.growth.length_unit, float(grid.edges[-1])
    priors = register.settings.priors

    def outside(name: str, least: float, most: float, why: str) -> None:
        for each in {name + suffix for suffix in grid.suffixes} & set(priors):
            low, high = usual_range(priors[each])
            if high < least or low > most:
                faults.warn(f"priors.{each} is about {number(low if low > most else high)}, {why}")

    old = "length_old" if has_old_length(grid) else "Linf"
    why = f"but growth.bins end at {top:g} {unit}. They should end a little past the largest fish."
    outside(old, top / 5, 1.1 * top, why)
    size = register.typical(old, 0.8 * top)
    beside = f"but {old} is about {number(size)} {unit}."
    outside("length_young", -np.inf, size, f"{beside} Are they in one unit?")
    if grid.population.maturity == "length":
        why = f'{beside} Check its unit. If it is an age, set population.maturity = "age".'
        outside("maturity_at50", size / 8, 1.2 * size, why)
    else:
        outside("maturity_at50", -np.inf, grid.ages[-1], "past the oldest age. Is it a length?")
    outside("maturity_slope", 0, np.inf, "so the smallest fish are the mature ones. Drop the sign.")
    if grid.growth.spread == "cv":
        why = 'which is read as a CV. Write 10% as 0.1, or set growth.spread = "sd".'
        for name in ("spread_young", "spread_old"):
            outside(name, 0, 1, why)
    for name in priors:
        if name.startswith(("lsel_", "ret_")) and name.endswith(("_at50", "_peak")):
            outside(name, -np.inf, 3 * top, f"far past the bins, which end at {top:g} {unit}.")
    weight = _weight_at(size, priors)
    if weight and unit in _IN_CM:
        low, high = np.array(_STOUTNESS) * (size * _IN_CM[unit]) ** 3
        if not low < weight < high:
            faults.warn(
                f"By priors.weight_a and weight_b, a fish of {number(size)} {unit} weighs "
                f"{number(weight)} kg. They must give kg from {unit}: if they give grams, divide "
                "weight_a by 1000."
            )


def _weight_at(length: float, priors: Mapping[str, Prior]) -> float | None:
    """None unless both priors say where the parameter lies."""
    if not {"weight_a", "weight_b"} <= set(priors):
        return None
    (a, most_a), (b, most_b) = (usual_range(priors[x]) for x in ("weight_a", "weight_b"))
    return a * length ** min(b, 9) if (a, b) == (most_a, most_b) else None


def warn_of_sizes(
    grid: Grid, register: Register, samples: Sequence[Samples], means: Sequence[Series | SizesAtAge]
) -> None:
    faults, top = register.faults, float(grid.edges[-1])
    largest = {"length": top, "weight": _weight_at(top, register.settings.priors)}
    units = {"length": grid.growth.length_unit, "weight": "kg"}

    def check(key: str, kind: str, size: float, least: float) -> None:
        if (most := largest.get(kind)) and not least * most <= size <= most:
            faults.warn(
                f"{key}: these fish average about {number(size)} {units[kind]}, where the largest "
                f"in the model has {number(most)}. Is each {kind} in {units[kind]}?"
            )

    for each in (x for x in samples if len(x.times)):
        data, edges = each.data, np.array(each.data.edges, dtype=float)
        counts = data.values.reshape(-1, len(edges)).sum(axis=0)
        least = 0.08 * (data.bin_key == "length")
        check(data.table, data.bin_key, float(np.average(edges, weights=counts)), least)
        sizes = data.values.sum(axis=1)
        is_percent = len(sizes) > 1 and np.allclose(sizes, 100, atol=1)
        if each.settings.sample_size is None and (is_percent or np.median(sizes) > _MOST_MEASURED):
            faults.warn(
                f"{data.table}: each sample is taken to be of about {number(np.median(sizes))} "
                f"fish. If the values are {'percentages' if is_percent else 'raised to the catch'}"
                f", give composition.{each.settings.name}.sample_size."
            )
    for mean in (x for x in means if len(x.data.values)):
        check(mean.data.table, mean.settings.measure, float(np.median(mean.data.values)), -np.inf)


def warn_of_idle_keys(settings: LengthSettings, faults: Faults) -> None:
    def idle(key: str, why: str) -> None:
        faults.warn(f"{key} has no effect, since {why}.")

    population, growth = settings.population, settings.growth
    if population.first_moving_age and not population.movement:
        idle("population.first_moving_age", "there is no population.movement")
    if growth.plus_group == "oldest" and "plus_group_Z" in growth.model_fields_set:
        idle("growth.plus_group_Z", 'plus_group is "oldest"')
    used = {x.ageing for x in settings.composition} | {x.ageing for x in settings.size_at_age}
    if settings.ageing and used == {None}:
        idle(f"ageing.{settings.ageing[0].name}", "no sample names it as its `ageing`")
    of_values = {"of", "log_sd", "sd", "cv", "power", "floating_q", "pooling", "expects"}
    for index in settings.index:
        if index.values is None and (given := of_values & index.model_fields_set):
            idle(f"index.{index.name}.{min(given)}", "the index has no `values`")
    informed = {x.of for x in settings.index if x.measure == "F"}
    informed |= {x.of for x in settings.discards}
    for fleet in settings.fleet:
        key = f"fleet.{fleet.name}"
        for name in ("initial_catch_is", "initial_catch_log_sd"):
            if fleet.initial_catch is None and name in fleet.model_fields_set:
                idle(f"{key}.{name}", "there is no initial_catch")
        if fleet.F == "estimated" and not fleet.catch_log_sd and fleet.name not in informed:
            idle(f"The size of {key}.catch", "F is estimated. To fit it, give catch_log_sd")
