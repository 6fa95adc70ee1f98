"""The length form in words, for the report's methods."""

from collections.abc import Iterator

import numpy as np

from bayesfish.errors import spans
from bayesfish.families import methods as words
from bayesfish.families.age.lengths.data.fleets import FleetData
from bayesfish.families.age.lengths.data.gears import CurveData, GearData, RetentionData
from bayesfish.families.age.lengths.data.life_history import M_names
from bayesfish.families.age.lengths.design import LengthDesign
from bayesfish.families.methods import Methods, Priors, for_each, quoted
from bayesfish.inputs.design import Assessment
from bayesfish.text import listed, slug

_GROWTH = {
    "von_bertalanffy": "von Bertalanffy",
    "richards": "Richards",
    "cessation": "growth cessation (Maunder et al. 2018)",
}
_SHAPES = {
    "double_normal_free_end": "double normal",
    "steps": "a series of steps",
    "line": "piecewise linear",
    "spline": "a spline",
    "logits": "a series of free logits",
}
_MEASURES = {
    "biomass": "selected biomass",
    "numbers": "selected numbers",
    "spawning_biomass": "spawning output",
    "spawning_times_deviation": "spawning output times the recruitment deviation",
}


def methods(assessment: Assessment[LengthDesign]) -> Methods:
    design, priors = assessment.design, assessment.priors
    varying = words.variation_words(design.variations, design.years, priors)
    paragraphs = [
        [*_structure(design), *_life_history(design, priors)],
        [*_recruitment(design, priors)],
        [*_gears(design), *varying],
    ]
    return Methods(paragraphs, dict(_likelihoods(design, priors)))


def _own(design: LengthDesign, name: str | None) -> list[str]:
    """The parameters that a value follows from."""
    if name is None:
        return []
    source = design.sources[name]
    return [*filter(None, [source.own]), *_own(design, source.other)]


def _treated(design: LengthDesign, priors: Priors, *names: str) -> str:
    """A fixed value is given only if it is on its own scale."""
    own = list(dict.fromkeys(each for name in names for each in _own(design, name)))
    return words.treated(priors, *own, value=own[0] in design.sources)


def _in_all_groups(design: LengthDesign, *stems: str) -> list[str]:
    """The names of these values in every sex and growth pattern."""
    names = (stem + suffix for stem in stems for suffix in design.grid.suffixes)
    return [name for name in names if name in design.sources]


def _structure(design: LengthDesign) -> Iterator[str]:
    grid, population = design.grid, design.grid.population
    parts = {
        "sexes": population.sexes,
        "growth patterns": population.patterns,
        "platoons": len(population.platoons),
        "areas": population.areas,
    }
    divided = listed(f"{count} {name}" for name, count in parts.items() if count > 1)
    steps = "yearly steps" if grid.seasons == 1 else f"{grid.seasons} seasons a year"
    yield (
        "The stock was assessed with an integrated model of ages and lengths, after Stock "
        f"Synthesis (Methot and Wetzel 2013). It follows numbers at ages 0 to {grid.ages[-1]}, the "
        f"last a plus group, in {steps} through {spans(design.years)}."
    )
    if divided:
        yield f"The stock is divided into {divided}."
    if population.areas > 1:
        yield (
            "Fish move between areas at the end of a season."
            if population.movement
            else "Fish stay in the area where they settle."
        )
    if population.harvest == "continuous":
        yield "Fishing and natural mortality act together, by Baranov's catch equation."
    else:
        yield "The catch is taken at once in the middle of each season."


def _life_history(design: LengthDesign, priors: Priors) -> Iterator[str]:
    grid, known = design.grid, design.life_history
    population, growth = grid.population, grid.growth
    stems = "Linf", "K", "t0", "length_old", "length_young", "growth_shape"
    curve = _treated(design, priors, *_in_all_groups(design, *stems))
    spread = "a CV" if growth.spread == "cv" else "an sd"
    yield (
        f"Mean length follows a {_GROWTH.get(growth.form, growth.form)} curve, whose parameters "
        f"are {curve}. Lengths at each age are normal, with {spread} "
        f"that is linear in {growth.spread_follows}, and are counted in {len(grid.lengths)} bins "
        f"up to {grid.edges[-1]:g} {growth.length_unit}."
    )
    yield (
        "The stock's weight at age is taken as known."
        if known.weight
        else "Weight is a power of length."
    )
    if known.fecundity:
        yield "Spawning output at age is taken as known."
    else:
        maturity = f"logistic in {population.maturity}"
        if known.maturity or population.maturity_at_length:
            maturity = f"given by {'age' if known.maturity else 'length'}"
        size, _, form = population.eggs.partition("_")
        eggs = f"a {form} function of {size}" if form else "in proportion to weight"
        yield f"Maturity is {maturity}, and a mature fish's spawning output is {eggs}."
    if known.M:
        yield "Natural mortality is taken as known."
        return
    shape = "is the same at all ages"
    if population.M_lorenzen_ages:
        shape = "falls with length (Lorenzen 2000)"
    elif population.M_at_ages:
        shape = f"is linear between ages {listed(f'{age:g}' for age in population.M_at_ages)}"
    level = _treated(design, priors, *_in_all_groups(design, *M_names(grid)))
    yield f"Natural mortality {shape}, and is {level}."


def _recruitment(design: LengthDesign, priors: Priors) -> Iterator[str]:
    population, classes = design.grid.population, design.year_classes
    subject = f"Recruitment at age 0 is based on {words.curve_words(population.recruitment)}"
    if "steepness" in design.sources:
        subject += f", with steepness {_treated(design, priors, 'steepness')}"
    yield f"{subject}."
    if classes.estimated.any():
        kind = "AR(1)" if "recruitment_autocorrelation" in design.sources else "independent"
        yield (
            f"The year classes of {spans(classes.years[classes.estimated])} have {kind} lognormal "
            f"deviations, whose log sd is {_treated(design, priors, 'sigma_R')}."
        )
        if (classes.sd_multiplier != 1).any():
            yield "That sd is multiplied by a given factor each year."
    given = (classes.known_deviation != 0) | ~np.isnan(classes.known_recruits)
    if given.any():
        yield f"The deviations or numbers of {spans(classes.years[given])} are given."
    if population.bias_correction is not None:
        yield "The lognormal bias correction follows a given schedule by year."
    fished = [each.settings.name for each in design.fleets if each.initial_F]
    fishing = f"under fishing by {quoted(fished)}" if fished else "with no fishing"
    has_deviations = (classes.estimated | given)[: classes.earlier].any()
    yield (
        f"The stock begins in a steady state {fishing}"
        + ", but for the deviations of its year classes" * bool(has_deviations)
        + "."
    )


def _F_words(fleet: FleetData, design: LengthDesign) -> str:
    if fleet.settings.F == "estimated":
        return "a parameter in each year or season with fishing"
    if f"reported_share_{fleet.slug}" in design.sources:
        return "solved from the reported catch, over the share of the true one that is reported"
    return "solved from a catch that is taken as exact"


def _curve_words(curve: CurveData) -> str:
    given, axis = curve.settings, "length" if curve.by_length else "age"
    if given.same_as is not None:
        found = f"that of {quoted([given.same_as])} in {axis}"
    elif given.form == "flat" and not (given.within or given.own_curve or given.bent_ratio):
        return ""
    else:
        found = f"{_SHAPES.get(given.form, given.form.replace('_', ' '))} in {axis}"
    if given.within:
        found += f" from {given.within[0]:g} to {given.within[1]:g}"
    return found + " (by sex)" * bool(given.own_curve or given.bent_ratio)


def _selectivity(gear: GearData) -> str:
    return " times ".join(filter(None, map(_curve_words, (gear.by_length, gear.by_age)))) or "flat"


def _retention(retention: RetentionData) -> str:
    given = retention.settings
    kept = {"logistic": f"logistic in {given.by}", "dome": f"domed in {given.by}", "none": "zero"}
    dying = "all" if given.discard_mortality == "all" else "a share of"
    return f"{kept[given.form]}, with {dying} discards dying"


def _gears(design: LengthDesign) -> Iterator[str]:
    ways = {x.settings.name: _F_words(x, design) for x in design.fleets}
    yield from for_each("fishing mortality", ways)
    yield from for_each("selectivity", {x.name: _selectivity(x) for x in design.gears})
    kept = {x.name: _retention(x.retention) for x in design.gears if x.retention}
    yield from for_each("retention", kept)
    indices = [each.settings for each in design.indices]
    measures = {
        x.name: f"in proportion to {'a power of ' * x.power}"
        + _MEASURES.get(x.measure, x.measure.replace("_", " "))
        for x in indices
    }
    yield from for_each("the index", measures)
    if floating := [each.name for each in indices if each.floating_q]:
        yield f"Catchability is at its best-fitting value in each draw for {quoted(floating)}."
    if by_length := [x.data.label for x in design.samples if x.lengths is not None]:
        yield f"Ages are conditional on length in {quoted(by_length)}."
    misread = [x.data.label for x in design.samples if x.ageing]
    if misread := misread + [x.data.label for x in design.sizes_at_age if x.ageing]:
        yield f"Ages are read with a normal error in {quoted(misread)}."


def _likelihoods(design: LengthDesign, priors: Priors) -> Iterator[tuple[str, str]]:
    for index in design.indices:
        extra = _treated(design, priors, f"extra_sd_{slug(index.settings.name)}")
        yield (
            index.data.name,
            words.series(index.data, index.sd, extra, is_lognormal=index.is_lognormal),
        )
    for each in (*design.discards, *design.mean_sizes):
        yield each.data.name, words.series(each.data, each.sd, is_lognormal=each.is_lognormal)
    for sizes in design.sizes_at_age:
        yield sizes.data.name, "Normal, with the sd of a sample's mean"
    for samples in design.samples:
        data, form = samples.data, samples.settings.likelihood
        theta = "" if form == "multinomial" else _treated(design, priors, str(data.theta))
        yield data.name, words.composition(data, form, theta)
    for fleet in design.fleets:
        for catch, log_sd in (
            (fleet.fitted, fleet.log_sd),
            (fleet.initial_catch, fleet.initial_log_sd),
        ):
            if catch is not None:
                yield catch.name, words.series(catch, log_sd)
