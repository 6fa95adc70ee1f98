"""The quantities that the length form reports, and its standing assumptions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bayesfish.components.variation.design import Variation
from bayesfish.errors import spans
from bayesfish.families.age.defaults import SUM_NOTE, TARGET_NOTE, shortfall_note
from bayesfish.families.age.lengths.data.fleets import FleetData
from bayesfish.families.age.lengths.data.future import rates
from bayesfish.families.age.lengths.data.year_classes import YearClasses
from bayesfish.families.age.lengths.settings import LengthSettings
from bayesfish.inputs.design import DataSet, Quantity
from bayesfish.text import slug

# The curves that the report draws. A gear's end in its name.
_BIOLOGY = ("length", "length_sd", "weight", "M", "fecundity", "maturity")
GEAR_CURVES = {
    "selected_at_length": "Selectivity",
    "selected_at_age": "Selectivity",
    "share_kept": "Share kept",
    "share_dying": "Discards that die",
}


def details(gears: Iterable[str], samples: Iterable[DataSet]) -> tuple[str, ...]:
    return (
        *(f"{name}_at_age" for name in ("numbers", "F", *_BIOLOGY)),
        "weight_at_length",
        *(f"{stem}_{slug(gear)}" for gear in gears for stem in GEAR_CURVES),
        *(f"{data.name}_expected" for data in samples),
    )


def spawners(settings: LengthSettings) -> tuple[str, str]:
    """What spawning output is called, and its unit."""
    population = settings.population
    if population.eggs != "weight":
        return "Spawning output", population.spawning_unit or f"{settings.numbers_unit} of eggs"
    words = "Female spawning biomass" if population.sexes == 2 else "Spawning biomass"
    if population.spawning_unit:
        return "Spawning output", population.spawning_unit
    return words, settings.biomass_unit


def F_unit(settings: LengthSettings) -> str:
    return "per year" if settings.population.harvest == "continuous" else "share"


def quantities(settings: LengthSettings) -> Iterator[Quantity]:
    population, unit, (words, output) = (
        settings.population,
        settings.biomass_unit,
        spawners(settings),
    )
    yield Quantity("spawning_biomass", words, output)
    yield Quantity("biomass", f"Biomass at age {population.summary_age} and over", unit)
    yield Quantity("depletion", f"{words} / B0", "ratio")
    yield Quantity("recruitment", "Recruits at age 0", settings.numbers_unit)
    ages = population.F_ages
    where = f"ages {ages[0]}-{ages[1]}" if ages else "the peak age"
    yield Quantity("F", f"Fishing mortality at {where}", F_unit(settings), flow=True)
    yield Quantity("catch", "Catch", unit, flow=True)
    if any(fleet.retention for fleet in settings.fleet):
        yield Quantity("landings", "Landings", unit, flow=True)
        yield Quantity("discards", "Dead discards", unit, flow=True)
    if population.overfishing_F:
        label = f"Overfishing limit (OFL) at {population.overfishing_F}"
        yield Quantity("OFL", label, unit, flow=True)
    yield Quantity("exploitation", "Catch / biomass", "ratio", flow=True)
    yield Quantity("SPR", "Spawning potential ratio (SPR)", "ratio", flow=True)
    if population.curve.follows_stock:
        yield Quantity("B_Bmsy", f"{words} / Bmsy", "ratio")
        yield Quantity("F_Fmsy", "F / Fmsy", "ratio", flow=True)


def references(settings: LengthSettings) -> list[Quantity]:
    (words, output), population = spawners(settings), settings.population
    unit, rate = settings.biomass_unit, F_unit(settings)
    labels = {
        f"F{x:g}": f"F that leaves {x:g}% of spawning per recruit" for x in population.spr_percent
    }
    labels |= {
        f"F_B{x:g}": f"F that holds the stock at {x:g}% of B0" for x in population.biomass_percent
    }
    labels["F01"] = "F0.1"
    found = [
        Quantity("B0", f"Unfished {words.lower()}", output),
        Quantity("unfished_biomass", f"Unfished biomass from age {population.summary_age}", unit),
        Quantity("F_recent", "Recent F", rate),
    ]
    for name in rates(population):
        if name == "Fmsy":
            found += [
                Quantity("MSY", "Maximum sustainable yield", unit),
                Quantity("Bmsy", f"{words} at MSY", output),
                Quantity("Fmsy", "F at MSY", rate),
            ]
        else:
            found += [
                Quantity(name, labels[name], rate),
                Quantity(f"B_at_{name}", f"{words} at {name}", output),
                Quantity(f"catch_at_{name}", f"Steady catch at {name}", unit),
            ]
        if name == "Fmsy" and any(fleet.retention for fleet in settings.fleet):
            found.append(Quantity("landings_at_Fmsy", "Landings at MSY", unit))
        found.append(Quantity(f"exploitation_at_{name}", f"Catch / biomass at {name}", "ratio"))
        if not name[1].isdigit():
            found.append(Quantity(f"SPR_at_{name}", f"SPR at {name}", "ratio"))
    return found


def notes(
    settings: LengthSettings,
    fleets: Sequence[FleetData],
    classes: YearClasses,
    variations: Sequence[Variation],
) -> Iterator[str]:
    population = settings.population
    yield shortfall_note(population.max_F)
    if population.hybrid_steps:
        yield (
            f"While every parameter is fixed, F comes from {population.hybrid_steps} steps of "
            "Stock Synthesis's hybrid method. If anything is estimated, F is solved exactly."
        )
    if len(held := classes.years[classes.earlier :][~classes.estimated[classes.earlier :]]):
        yield f"The year classes of {spans(held)} are held, so intervals leave out their variation."
    for each in population.year_classes:
        if each.prior is not None:
            years = spans(range(each.years[0], each.years[1] + 1))
            prior = f"{each.prior.describe()}. {each.prior.reason}"
            yield f"The recruits of {years} have their own prior, {prior}"
    if population.target_F == "multiplier":
        yield TARGET_NOTE.strip()
    if population.deviations_sum_to_zero:
        yield SUM_NOTE
    if any(fleet.gear.retention for fleet in fleets):
        yield "The catch is landings plus the discards that die, in results and in policies."
    for fleet in fleets:
        if fleet.is_marked_only:
            yield f"The catch of '{fleet.settings.name}' only says when it fished."
        if fleet.settings.future_F == "constant":
            yield (
                f"The F of '{fleet.settings.name}' goes on under every policy, and at every "
                "reference point but B0. The stock's F leaves it out."
            )
        if not fleet.settings.counts_in_yield:
            yield f"The stock's catch, and MSY, leave out the catch of '{fleet.settings.name}'."
        if not np.isnan(fleet.future_catch).all():
            yield f"Every policy leaves '{fleet.settings.name}' its known future catches."
    if variations:
        yield (
            "What varies in time does not go on varying: forecasts and reference points hold "
            "biology and selectivity at their means over the chosen years."
        )
