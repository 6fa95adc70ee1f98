"""The data file."""

from dataclasses import dataclass, field

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.importers.ss3.reader import Reader
from bayesfish.inputs.section import MAX_AGES, MAX_YEARS
from bayesfish.text import printable, slug

_EQUILIBRIUM_YEAR = -999


@dataclass(frozen=True)
class CompositionRules:
    tail: float
    added: float
    compressed_bins: int
    error: int
    parameter: int
    least_sample: float


@dataclass(frozen=True, eq=False)
class AgeSample:
    year: int
    month: float
    ageing: int
    size: float
    values: Floats


@dataclass(eq=False)
class Fleet:
    """A fishery or survey. `catch` and `index` hold (value, log sd) and (month, value, log sd)."""

    number: int
    name: str
    fishes: bool
    whole_season: bool
    catch_in_numbers: bool
    catch: dict[int, tuple[float, float]] = field(default_factory=dict)
    initial_catch: tuple[float, float] | None = None
    index_units: int = 1
    index_error: int = 0
    index: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    rules: CompositionRules | None = None
    ages: list[AgeSample] = field(default_factory=list)


@dataclass(eq=False)
class Data:
    """Filled as it is read, since the control file can be checked from a part of it."""

    name: str = ""
    years: range = range(0)
    seasons: int = 1
    sexes: int = 1
    spawners_are_female: bool = False
    oldest: int = 0
    areas: int = 1
    fleets: list[Fleet] = field(default_factory=list)
    # Parameter lines that the control file has for catch multipliers, predators and ageing error.
    extra_parameters: int = 0
    dirichlet_parameters: int = 0
    length_bins: int = 0  # of the population
    age_bins: list[int] = field(default_factory=list)
    ageing: list[Floats] = field(default_factory=list)  # each by (mean or sd, age)
    describes_control: bool = False

    def fleet(self, file: Reader, number: float) -> Fleet:
        if not number.is_integer() or not 1 <= abs(number) <= len(self.fleets):
            raise file.fault(f"the list above names fleet {number:g}, and there is none")
        return self.fleets[int(abs(number)) - 1]


def read_data(file: Reader, data: Data) -> None:
    data.name = file.name
    _dimensions(file, data)
    _fleets(file, data)
    _catches(file, data)
    _indices(file, data)
    if fleets := file.count("the number of fleets with discards"):
        file.refuse("discard data")
        file.numbers(3 * fleets, "the discard settings")
        file.skip_lines("the discards")
    if file.flag("the mean body size switch"):
        file.number("the degrees of freedom of mean body size")
        if file.skip_lines("the mean body sizes"):
            file.refuse("mean body size data")
    data_bins = _lengths(file, data)
    if bins := file.whole("the number of age bins", range(MAX_AGES + 2)):
        _ages(file, data, file.numbers(bins, "the age bins"), data_bins)
    data.describes_control = True
    _other_data(file, data)


def _dimensions(file: Reader, data: Data) -> None:
    first = file.whole("the first year", range(10_000))
    last = file.whole("the last year", range(first + 1, min(first + MAX_YEARS, 9999)))
    data.years, data.seasons = range(first, last + 1), file.whole("the seasons", range(1, 366))
    months = file.numbers(data.seasons, "the months of each season")
    if data.seasons > 1:
        file.refuse(f"{data.seasons} seasons")
    elif abs(months[0] - 12) > 0.1:
        file.refuse(f"years of {months[0]:g} months")
    file.count("the number of subseasons")
    if (month := file.number("the spawning month")) != 1:
        file.refuse(f"spawning in month {month:g}", "It must be at the start of the year.")
    sexes = file.whole("the number of sexes", (-1, 1, 2))
    data.sexes, data.spawners_are_female = abs(sexes), sexes != 1
    if data.sexes > 1:
        file.refuse("two sexes")
    data.oldest = file.whole("the oldest age", range(1, MAX_AGES + 1))
    data.areas = file.whole("the number of areas", range(1, 1000))
    if data.areas > 1:
        file.refuse(f"{data.areas} areas")


def _fleets(file: Reader, data: Data) -> None:
    bycatch = 0
    for number in range(1, file.whole("the number of fleets", range(1, 1000)) + 1):
        kind = file.whole("a fleet's type", range(1, 5))
        timing, _area, units, multiplier = file.numbers(4, "a fleet's settings")
        name = printable(file.word("a fleet's name"))[:60]
        if any(slug(name) == slug(other.name) for other in data.fleets):
            name = f"{name}_{number}"
        if kind in (2, 4):
            file.refuse(f"the {'bycatch' if kind == 2 else 'predator'} fleet {name}")
        if kind == 1 and units not in (1, 2):
            raise file.fault(f"the catch units of {name} must be 1 (weight) or 2 (numbers)")
        if multiplier:
            file.refuse(f"a catch multiplier for {name}")
        bycatch += kind == 2
        data.extra_parameters += bool(multiplier) + (kind == 4)
        data.fleets.append(Fleet(number, name, kind <= 2, kind <= 2 and timing < 0, units == 2))
    file.numbers(6 * bycatch, "the bycatch settings")


def _catches(file: Reader, data: Data) -> None:
    for year, _season, number, catch, sd in file.rows(5, "the catches"):
        fleet = data.fleet(file, number)
        if not catch:
            continue
        if not fleet.fishes or number < 0:
            file.findings.note(
                f"Catches of a survey or a negative fleet are not used: {fleet.name}."
            )
            continue
        if catch < 0:
            raise file.fault(f"the catch of {fleet.name} in {year:g} is negative")
        if year == _EQUILIBRIUM_YEAR:
            fleet.initial_catch = catch, sd
        elif year in data.years:  # SS3 adds up repeated rows
            fleet.catch[int(year)] = fleet.catch.get(int(year), (0, 0))[0] + catch, sd
        else:
            file.findings.note("As in SS3, catches outside the model's years are not used.")


def _is_fitted(file: Reader, data: Data, year: float, month: float, number: float) -> bool:
    """SS3 ignores a row with a negative year, and predicts but does not fit a negative fleet."""
    if month < 0 and year > 0:
        file.refuse("super-periods (a negative month)")
    if month > 13 and year > 0 and number > 0:
        file.refuse(f"month {month:g}, which overrides a fleet's timing")
    if year > 0 and number > 0 and year not in data.years:
        file.findings.note("As in SS3, observations outside the model's years are not fitted.")
    if year < 0 or number < 0:
        file.findings.note("As in SS3, rows with a negative year or fleet are not fitted.")
    return year in data.years and number > 0 and month >= 0


def _indices(file: Reader, data: Data) -> None:
    width = file.width(4)
    for fleet in data.fleets:
        settings = file.numbers(width, "the index settings")
        fleet.index_units, fleet.index_error = int(settings[1]), int(settings[2])
    for year, month, number, value, sd in file.rows(5, "the index values"):
        fleet = data.fleet(file, number)
        if _is_fitted(file, data, year, month, number):
            if year in fleet.index and data.seasons == 1:
                file.refuse(f"more than one index value a year for {fleet.name}")
            fleet.index[int(year)] = month, value, sd


def _rules(file: Reader, data: Data, values: list[float]) -> CompositionRules:
    tail, added, _sexes, compressed, error, parameter, least = [*values, 1.0][:7]
    if error not in (0, 1, 2, 3):
        raise file.fault(f"the composition error type cannot be {error:g}")
    if error:
        data.dirichlet_parameters = max(data.dirichlet_parameters, int(parameter) + (error == 3))
    return CompositionRules(tail, added, int(compressed), int(error), int(parameter), least)


def _lengths(file: Reader, data: Data) -> list[float]:
    """Pass the length section, and give the bins of its data."""
    method = file.whole("the length bin method", (1, 2, 3))
    if method == 2:
        step, least, most = file.numbers(3, "the length bins")
        data.length_bins = int((most - least) / max(step, 1e-3) + 1e-9) + 1
    elif method == 3:
        data.length_bins = len(file.numbers(file.count("the length bins"), "the length bins"))
    layout = file.whole("the length composition switch", (0, 1, 2))
    if not layout:
        return []
    if layout == 1:
        width = file.width(7)
        settings = [file.numbers(width, "the length settings") for _ in data.fleets]
    else:
        settings = [row[2:] for row in file.rows(9, "the length settings")]
    for values in settings:
        _rules(file, data, values)
    bins = file.numbers(file.count("the number of length bins"), "the length bins")
    data.length_bins = data.length_bins or len(bins)
    rows = file.rows(6 + len(bins) * data.sexes, "the length compositions")
    if any(row[0] > 0 and row[2] > 0 for row in rows):
        file.refuse("length compositions")
    return bins


def _ages(file: Reader, data: Data, bins: list[float], length_bins: list[float]) -> None:
    if bins != sorted({float(int(each)) for each in bins}) or bins[0] < 0:
        raise file.fault("the age bins should be whole and rising")
    data.age_bins = [int(each) for each in bins]
    for _ in range(file.count("the number of ageing error definitions")):
        definition = file.numbers(2 * (data.oldest + 1), "an ageing error definition")
        data.ageing.append(np.reshape(definition, (2, -1)))
    if any(each[1, 0] < 0 for each in data.ageing):
        file.refuse("ageing error made from parameters")
        data.extra_parameters += 7
    width = file.width(7)
    for fleet in data.fleets:
        fleet.rules = _rules(file, data, file.numbers(width, "the age composition settings"))
    method = file.whole("the length bin method of the ages", (1, 2, 3))
    ends: list[float] = [1, data.length_bins if method == 1 else len(length_bins)]
    if method == 3:
        ends = length_bins or [0]
    for row in file.rows(9 + len(bins) * data.sexes, "the age compositions"):
        year, month, number, _sex, part, ageing, low, high, size = row[:9]
        fleet, values = data.fleet(file, number), np.array(row[9:])
        if not _is_fitted(file, data, year, month, number):
            continue
        if low > ends[0] or 0 < high < ends[-1]:
            file.refuse(f"ages conditional on length, for {fleet.name}")
        elif part == 1:
            file.refuse(f"ages of discards, for {fleet.name}")
        elif ageing not in range(1, len(data.ageing) + 1):
            raise file.fault(f"{fleet.name} uses ageing error {ageing:g}, which is not defined")
        elif values.min() < 0 or values.sum() <= 0 or size < 0:
            raise file.fault(f"the ages of {fleet.name} in {year:g} are negative, or all 0")
        else:
            fleet.ages.append(AgeSample(int(year), month, int(ageing), size, values))


def _other_data(file: Reader, data: Data) -> None:
    if file.flag("the mean size at age switch"):
        rows = file.rows(7 + 2 * len(data.age_bins) * data.sexes, "the mean sizes at age")
        if any(row[0] > 0 and row[2] > 0 for row in rows):
            file.refuse("mean size at age data")
    if file.count("the number of environmental variables"):
        file.rows(3, "the environmental data")
        file.findings.note("The environmental data are not used. Any link to them is refused.")
    if methods := file.whole("the number of size frequency methods", range(-1, 1000)):
        file.refuse("generalized size compositions")
        extended = methods < 0
        methods = file.count("the number of size frequency methods") if extended else methods
        settings = [
            file.numbers(methods, "size frequency settings") for _ in range(5 + 2 * extended)
        ]
        if extended:
            data.dirichlet_parameters = max([data.dirichlet_parameters, *map(int, settings[6])])
        for bins, samples in zip(settings[0], settings[4], strict=True):
            file.numbers(int(bins + samples * (7 + bins * data.sexes)), "the size frequencies")
    if file.whole("the tag switch", (0, 1, 2)):
        raise file.give_up("tags")
    if file.flag("the morph composition switch"):
        raise file.give_up("morph compositions")
    if file.flag("the selectivity prior switch"):
        raise file.give_up("priors on selectivity at age or size")
    file.finish()
