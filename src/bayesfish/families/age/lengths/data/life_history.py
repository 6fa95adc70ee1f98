"""The parameters and known schedules of growth, mortality, reproduction and movement."""

from dataclasses import dataclass, replace

import numpy as np

from bayesfish.components import mortality
from bayesfish.components.growth import GROWTH
from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.yearly import Yearly
from bayesfish.families.age.lengths.settings.tables import ByAge
from bayesfish.inputs.design import POSITIVE, REAL, SHARE, Parameter
from bayesfish.inputs.priors import Fixed, LogNormal, Normal
from bayesfish.inputs.tables import Allowed

# Stands where `[priors]` must give the real one. It is too wide to cast doubt on any.
_ASKED_FOR = LogNormal(median=1.0, log_sd=10.0)


@dataclass(frozen=True, eq=False)
class LifeHistory:
    """Known schedules, by (period, season, group, age), where the file gives them."""

    M: Yearly | None
    weight: Yearly | None
    maturity: Yearly | None
    fecundity: Yearly | None


def has_old_length(grid: Grid) -> bool:
    return grid.growth.old_age is not None and grid.growth.form != "cessation"


def M_names(grid: Grid) -> list[str]:
    return [f"M_{i}" for i in range(1, len(grid.population.M_at_ages) + 1)] or ["M"]


def read_life_history(reading: Reading, register: Register) -> LifeHistory:
    grid, population = reading.grid, reading.grid.population

    def known(name: str, allowed: Allowed, unit: str | None = None) -> Yearly | None:
        given: ByAge | str | None = getattr(population, name)
        if given is None or isinstance(given, str):
            return None
        return reading.by_age(given, f"population.{name}", allowed, unit)

    for parameter in (*_mortality(grid, register), *_growth(grid, register)):
        _add_by_group(grid, register, parameter)
    for parameter in _reproduction(grid, register):
        _add_by_group(grid, register, parameter, females_only=True)
    if len(population.platoons) > 1:
        usual = Fixed(value=0.7, reason="Most of the spread of lengths lasts through life.")
        label = "Sd of length within platoons, over that between"
        register.add(Parameter("platoon_ratio", label, "", usual))
    if register.mentions("cohort_growth"):
        label = "A cohort's growth increments, over the usual"
        register.add(Parameter("cohort_growth", label, "ratio", Fixed(value=1.0)))
    shares = population.maturity_at_length
    if shares is not None and len(shares) != len(grid.lengths):
        problem = f"give {len(grid.lengths)} values, one for each bin, not {len(shares)}."
        reading.faults.at_key("population.maturity_at_length", problem)
    for parameter in (*_recruit_shares(grid), *_movement(grid)):
        register.add(parameter)
    return LifeHistory(
        known("natural_mortality", "positive"),
        known("weight", "non_negative", "kg"),
        known("maturity", "fraction"),
        known("fecundity", "non_negative", "kg"),
    )


def _add_by_group(
    grid: Grid, register: Register, parameter: Parameter, *, females_only: bool = False
) -> None:
    for suffix in dict.fromkeys(grid.suffixes):
        if not (females_only and "_male" in suffix):
            words = suffix.replace("_pattern", ", pattern ").replace("_male", ", males")
            own = replace(parameter, name=parameter.name + suffix, label=parameter.label + words)
            register.add(own, like=parameter.name)


def _mortality(grid: Grid, register: Register) -> list[Parameter]:
    if grid.population.natural_mortality is not None:
        return []
    (usual,), names = mortality.parameters(rises=False), M_names(grid)
    for name in names:
        register.require(name, "natural mortality")
    ages = [f" at age {age:g}" for age in grid.population.M_at_ages] or [""]
    return [
        replace(usual, name=x, label=usual.label + at) for x, at in zip(names, ages, strict=True)
    ]


def _growth(grid: Grid, register: Register) -> list[Parameter]:
    growth, unit, top = grid.growth, grid.growth.length_unit, float(grid.edges[-1])
    old = "length_old" if has_old_length(grid) else "Linf"
    label = f"Length at age {growth.old_age}" if has_old_length(grid) else "Asymptotic length"
    for name, what in ((old, label.lower()), ("K", "the rate of growth")):
        register.require(name, what)
    if growth.young_age is None:
        reason = "Fish of age 0 are small, but not of no length."
        prior = Normal(mean=-0.5, sd=0.5, upper=0.0, reason=reason)
        young = Parameter("t0", "Age at length 0", "years", prior, (-np.inf, 0.0), closed=True)
    else:
        small = LogNormal(median=top / 6, log_sd=0.7, reason="Young fish are far from full size.")
        young = Parameter("length_young", f"Length at age {growth.young_age:g}", unit, small, REAL)
    rate = f"{unit} a year" if growth.form == "cessation" else "per year"
    found = [
        young,
        Parameter(old, label, unit, _ASKED_FOR),
        Parameter("K", "Growth rate", rate, _ASKED_FOR),
    ]
    if GROWTH[growth.form].has_shape:
        reason = "Most growth is not far from von Bertalanffy's curve."
        shape = LogNormal(median=1.0, log_sd=0.5, reason=reason)
        found.append(Parameter("growth_shape", "Shape of the growth curve", "", shape, REAL))
    for when, share in (("young", 0.2), ("old", 0.8)):
        is_cv, reason = growth.spread == "cv", "Fish of one age differ in length by about a tenth."
        spread = LogNormal(median=0.1 if is_cv else 0.1 * share * top, log_sd=0.3, reason=reason)
        label = f"{'CV' if is_cv else 'Sd'} of the length of {when} fish"
        found.append(Parameter(f"spread_{when}", label, "" if is_cv else unit, spread))
    for name, words in (("weight_a", "coefficient"), ("weight_b", "power")):
        register.require(name, f"the {words} of weight in kg = a x length^b")
        found.append(Parameter(name, f"Weight at length: {words}", "", _ASKED_FOR))
    return found


def _reproduction(grid: Grid, register: Register) -> list[Parameter]:
    population = grid.population
    share = (
        Fixed(value=0.5, reason="As many females hatch as males.")
        if population.sexes == 2
        else Fixed(value=1.0, reason="Spawning output counts every mature fish.")
    )
    found = [Parameter("female_share", "Share that is female", "", share, SHARE, closed=True)]
    if population.fecundity is not None:
        return found
    if isinstance(population.maturity, str) and population.maturity_at_length is None:
        unit = grid.growth.length_unit if population.maturity == "length" else "years"
        register.require("maturity_at50", f"the {population.maturity} at which half are mature")
        reason = "Fish mostly go from half to nearly all mature within a further sixth."
        median = np.log(19) * 6 / register.typical("maturity_at50", 1.0)
        slope = LogNormal(median=float(median), log_sd=0.3, reason=reason)
        found += [
            Parameter("maturity_at50", "Half are mature at", unit, _ASKED_FOR, REAL),
            Parameter("maturity_slope", "Logit slope of maturity", f"per {unit}", slope, REAL),
        ]
    if population.eggs != "weight":
        for name in ("eggs_a", "eggs_b"):
            register.require(name, f"{name[-1]} of the curve of eggs")
            found.append(Parameter(name, f"Eggs: {name[-1]}", "", _ASKED_FOR, REAL))
    return found


def share_names(grid: Grid) -> list[list[str]]:
    """For each settlement, the parameters whose product is its weight."""
    if len(grid.settlements) == 1:
        return [[]]
    if grid.population.recruit_shares == "each":
        return [[f"recruit_share_{i}"] for i in range(1, len(grid.settlements) + 1)]
    times = list(dict.fromkeys(time for _, time, _ in grid.settlements))
    return [
        [
            f"recruit_share_{x}"
            for x in (f"pattern{k + 1}", f"area{r + 1}", f"time{times.index(t) + 1}")
        ]
        for k, t, r in grid.settlements
    ]


def _recruit_shares(grid: Grid) -> list[Parameter]:
    names = share_names(grid)
    first = Fixed(value=1.0, reason="The other weights are relative to this one.")
    other = LogNormal(median=1.0, log_sd=1.0, reason="One nursery seldom has ten times another's.")
    return [
        Parameter(name, f"Weight of recruits: {name.rpartition('_')[2]}", "", prior, POSITIVE)
        for name in dict.fromkeys(name for each in names for name in each)
        for prior in [first if name in names[0] else other]
    ]


def _movement(grid: Grid) -> list[Parameter]:
    prior = Normal(mean=-2.0, sd=1.5, reason="From a hundredth to a half of the fish may move.")
    return [
        Parameter(
            f"move_{i}_{when}",
            f"Log odds of moving from area {move.from_area} to {move.to_area} at age {age}",
            "",
            prior,
            REAL,
        )
        for i, move in enumerate(grid.population.movement, 1)
        for when, age in zip(("young", "old"), move.ages, strict=True)
    ]
