"""Growth, mortality and reproduction."""

import numpy as np
import pandas as pd

from bayesfish.families.age.lengths.settings import population as keys
from bayesfish.families.age.lengths.settings.population import Growth, Population
from bayesfish.families.age.lengths.settings.tables import ByAge
from bayesfish.importers.drafting import UNSET, draft, joined, some_of
from bayesfish.importers.ss3.files.control import Lines, Morph
from bayesfish.importers.ss3.files.parameters import constant
from bayesfish.importers.ss3.files.weights import FECUNDITY, STOCK
from bayesfish.importers.ss3.lengths.dispersal import dispersal
from bayesfish.importers.ss3.lengths.model import ANY, POSITIVE, SHARE, Model
from bayesfish.importers.ss3.lengths.tables import known_weights, schedule

_GROWTH = {1: "von_bertalanffy", 2: "richards", 8: "cessation"}
_EGGS = {
    1: "weight_quadratic", 2: "length_power", 3: "weight_power", 4: "length_linear",
    5: "weight_linear",
}  # fmt: skip
_TO_LINF, _NO_MIXING = 999, -998
_SPAWNING_MENDED, _DECAY_OF_0_ENDED = 23, 25  # the releases
_LEAST_DECAY, _NO_DECAY = 1e-4, -997


def _suffix(sex: int, pattern: int) -> str:
    return "_male" * (sex == 2) + f"_pattern{pattern}" * (pattern > 1)


def growth(model: Model) -> Growth:
    data, given = model.data, model.control.biology
    (young, old), edges = given.growth_ages, data.population_bins
    if given.growth_model not in _GROWTH:
        model.refuse(f"growth with a K for each age (model {given.growth_model})")
    if given.spread_pattern == 4:
        model.refuse("lognormal lengths at age (CV pattern 4)")
    is_even = np.ptp(np.diff(edges)) < 1e-9
    names = ["length_young", "Linf" if old == _TO_LINF else "length_old", "K", "growth_shape"]
    for place, morph in given.morphs.items():
        _by_morph(model, place, names[: 3 + (given.growth_model in (2, 8))], morph.growth)
        _by_morph(model, place, ["spread_young", "spread_old"], _unchanging(model, morph.spread))
        for name, line in zip(("weight_a", "weight_b"), morph.weight, strict=True):
            model.put(name + _suffix(*place), line, POSITIVE)
    if given.platoon_ratio:
        model.put("platoon_ratio", given.platoon_ratio, POSITIVE)
    if given.cohort_growth and given.cohort_growth.varies:
        model.put("cohort_growth", given.cohort_growth, POSITIVE)
    lines = [given.cohort_growth, *(x for morph in given.morphs.values() for x in morph.growth)]
    varies, decay = any(line and line.varies for line in lines), _plus_group_decay(model)
    if is_mixed := varies and decay != _NO_MIXING:
        model.note(
            "As in SS3, the plus group's length follows the numbers that join it, which takes a "
            "second pass over the years. If few fish get so old, delete "
            "`plus_group_follows_numbers` for a faster fit."
        )
    return draft(
        Growth,
        bins=draft(keys.Bins, first=edges[0], last=edges[-1], width=data.bin_width)
        if is_even
        else edges,
        form=_GROWTH.get(given.growth_model, "von_bertalanffy"),
        young_age=young,
        old_age=None if old == _TO_LINF else old,
        spread="sd" if given.spread_pattern in (2, 3) else "cv",
        spread_follows="age" if given.spread_pattern in (1, 3) else "length",
        added_sd=given.added_sd or UNSET,
        plus_group="line" if decay == -999 else "curve" if decay > 0 else "oldest",
        plus_group_Z=decay if decay > 0 else UNSET,
        plus_group_follows_numbers=is_mixed or UNSET,
        young_length_of="year" if varies and given.growth_model == 2 else UNSET,
        steps=UNSET if data.subseasons == 2 else data.subseasons,
    )


def _unchanging(model: Model, lines: Lines) -> Lines:
    if any(line.varies for line in lines):
        model.note("As in SS3, changes in time of the spread of length at age have no effect.")
    return [line.base for line in lines]


def _by_morph(model: Model, place: tuple[int, int], names: list[str], lines: Lines) -> None:
    """Parameters that follow SS3's offset method. Under the third, M and the spread are chains."""
    method, suffix = model.control.biology.offset_method, _suffix(*place)
    is_chain = method == 3 and names[0] in ("M_1", "spread_young")
    for i, (name, line) in enumerate(zip(names, lines, strict=False)):
        is_unset = line.value <= 0 if name.startswith("spread") else line.value < 0
        if is_chain and i:
            model.relate(name + suffix, names[i - 1] + suffix, "log_ratio", line)
        elif suffix and method > 1:
            model.relate(name + suffix, name, "log_ratio", line)
        elif place[0] == 2 and line.is_blank and not name.startswith("spread"):
            model.relate(name + suffix, name + _suffix(1, place[1]))
        elif suffix and is_unset and not line.estimated and name[0] in "Ms":
            model.relate(name + suffix, name)
        else:
            is_free = name in ("length_young", "growth_shape")
            model.put(name + suffix, line, ANY if is_free else POSITIVE)


def life_history(model: Model) -> Population:
    data, given = model.data, model.control.biology
    if given.changes_sex:
        model.refuse("hermaphroditism")
    if any(line.value or line.estimated for lines in given.seasonal.values() for line in lines):
        model.refuse("seasonal effects on biology")
    if sum(data.months) < 11.9:
        model.findings.refuse(data.name, f"years of {sum(data.months):g} months")
    dimensions = draft(
        Population,
        ages=[0, data.oldest],
        sexes=2 if data.sexes == 2 else 1,
        patterns=given.patterns if given.patterns > 1 else UNSET,
        platoons=given.platoon_shares if given.platoon_ratio else UNSET,
        seasons=data.months if data.seasons > 1 else UNSET,
        areas=data.areas if data.areas > 1 else UNSET,
    )
    return joined(dimensions, *(part(model) for part in (_mortality, _spawning, dispersal)))


def _by_morph_table(model: Model, file: str, rows: list[list[float]]) -> ByAge:
    """From rows by sex and then pattern, or by pattern alone."""
    if all(row == rows[0] for row in rows):
        return rows[0]
    patterns = model.control.biology.patterns
    parts = [
        pd.DataFrame(
            {"sex": i // patterns + 1, "pattern": i % patterns + 1, "age": model.ages, "value": row}
        )
        for i, row in enumerate(rows)
    ]
    return schedule(model, file, "value", pd.concat(parts))


def _mortality(model: Model) -> Population:
    given = model.control.biology
    option, ages = given.M_option, given.M_ages
    if option == 5:
        model.refuse("natural mortality that follows maturity (option 5)")
        return some_of(Population)
    if option == 3:
        return some_of(Population, natural_mortality=_by_morph_table(model, "M.csv", given.M_table))
    if option == 4:  # a line through each age's value
        ages = model.ages.astype(float).tolist()
        for (sex, pattern), row in zip(given.morphs, given.M_table, strict=True):
            for i, value in enumerate(row, 1):
                model.put(f"M_{i}{_suffix(sex, pattern)}", constant(value))
        return some_of(Population, M_at_ages=ages)
    if option == 1 and len(ages) == 1:
        option = 0
    names = [f"M_{i + 1}" for i in range(len(ages))] if option == 1 else ["M"]
    for place, morph in given.morphs.items():
        _by_morph(model, place, names, morph.M)
    if option == 1:
        # Two breaks at one age make a step.
        return some_of(
            Population,
            M_at_ages=[
                x - 1e-6 * ages[i + 1 :].count(x) * (x > 0) + 1e-6 * ages[:i].count(x) * (x <= 0)
                for i, x in enumerate(ages)
            ],
        )
    if option and ages[-1] > model.data.oldest:
        model.refuse("Lorenzen's M with a reference age past the oldest")
    return some_of(Population, M_lorenzen_ages=[int(ages[0]), int(ages[-1])] if option else None)


def _plus_group_decay(model: Model) -> float:
    """Above 0 it is a mortality, and otherwise a code. Older releases took 0 for a mortality."""
    decay, release = model.control.biology.plus_group, model.folder.release
    if not _NO_DECAY < decay <= _LEAST_DECAY:
        return decay
    if release is None:
        model.note(
            f"The plus group has the length of its first age, as SS3 has read a decay of {decay:g} "
            f"since 3.30.{_DECAY_OF_0_ENDED}. Older releases made it nearly Linf. To follow one, "
            "add its ss_summary.sso to the folder."
        )
    if release is None or release >= _DECAY_OF_0_ENDED:
        return 0.0
    if decay < 0:
        model.refuse(f"a decay of {decay:g} for the length of the plus group")
    return max(decay, 1e-9)


def _spawning_time(model: Model) -> Population:
    """Older releases took the fraction of the season for a fraction of the year."""
    data, release = model.data, model.folder.release or model.folder.latest_release
    starts, months = np.cumsum([0, *data.months[:-1]]), data.spawning_month - 1
    season = int(np.searchsorted(starts, months + 1e-6)) - 1
    length, found = data.months[season], some_of(Population, spawning_time=months / 12 or UNSET)
    part = float(months - starts[season]) / length
    if data.seasons == 1 or part < 1e-4 or (release or _SPAWNING_MENDED) >= _SPAWNING_MENDED:
        return found
    fault = (
        f"Before 3.30.{_SPAWNING_MENDED}, SS3 had a fault: it lowered spawning output by a further "
        f"{part * (12 - length):.3g} months of the spawning season's mortality."
    )
    if not model.at_estimates:
        model.note(f"CHECK: {fault} That is left out, so spawning output is higher here.")
        return found
    model.note(f"CHECK: {fault} `mortality_before_spawning` repeats that, only for comparison.")
    return joined(found, some_of(Population, mortality_before_spawning=part * 12 / length))


def _spawning(model: Model) -> Population:
    data, given, weights = model.data, model.control.biology, model.folder.weights
    if data.spawners_are_female:
        for pattern, line in enumerate(given.female_share, 1):
            line = line if data.sexes == 2 else given.female_share[0]
            model.put("female_share" + _suffix(1, pattern), line, SHARE)
    timing = _spawning_time(model)
    if weights:
        if len(given.timings) > 1 and weights.differ_by_settlement:
            model.findings.refuse(weights.name, "weights that differ between settlements")
        if weights.forecast_differs:
            model.note(f"The rows that {weights.name} has after {data.years.stop} are not used.")
        stock, eggs = (known_weights(model, fleet) for fleet in (STOCK, FECUNDITY))
        return joined(timing, some_of(Population, weight=stock, fecundity=eggs, first_mature_age=0))
    if given.maturity_option == 5:
        model.refuse("maturity option 5 with no wtatage.ss", "Set the first switch to 1.")
    if given.maturity_option == 4:
        table = _by_morph_table(model, "fecundity.csv", given.maturity_table)
        return joined(timing, some_of(Population, fecundity=table, first_mature_age=0))
    females = {_suffix(*place): morph for place, morph in given.morphs.items() if place[0] == 1}
    return joined(timing, _maturity(model, females), _eggs(model, females))


def _maturity(model: Model, females: dict[str, Morph]) -> Population:
    given = model.control.biology
    found = some_of(
        Population, first_mature_age=min(max(given.first_mature_age, 0), model.data.oldest)
    )
    if given.maturity_option == 3:
        table = _by_morph_table(model, "maturity.csv", given.maturity_table)
        return joined(found, some_of(Population, maturity=table))
    if given.maturity_option == 6:
        if any(row != given.maturity_table[0] for row in given.maturity_table):
            model.refuse("a table of maturity at length for each growth pattern")
        return joined(found, some_of(Population, maturity_at_length=given.maturity_table[0]))
    for suffix, morph in females.items():
        model.put(f"maturity_at50{suffix}", morph.maturity[0])
        model.put(f"maturity_slope{suffix}", model.rescaled(morph.maturity[1], -1))
    return joined(
        found, some_of(Population, maturity="age" if given.maturity_option == 2 else "length")
    )


def _eggs(model: Model, females: dict[str, Morph]) -> Population:
    option = model.control.biology.fecundity_option
    is_weight = all(
        all(line.is_constant for line in morph.eggs)
        and (option, *(line.value for line in morph.eggs)) in ((1, 1, 0), (3, 1, 1), (5, 0, 1))
        for morph in females.values()
    )
    if is_weight:
        return some_of(Population)
    if option not in _EGGS:
        model.refuse(f"fecundity option {option}")
    for suffix, morph in females.items():
        for name, line in zip(("eggs_a", "eggs_b"), morph.eggs, strict=True):
            model.put(name + suffix, line)
    # SS3 does not say what it counts, and many models scale their eggs by a million or more.
    return some_of(Population, eggs=_EGGS.get(option, "weight"), spawning_unit="SS3 units")
