"""Reading the control file."""

from dataclasses import replace

from bayesfish.importers.ss3.files.biology_reader import read_biology, read_structure
from bayesfish.importers.ss3.files.control import (
    RECRUITMENT,
    SIZES,
    Catchability,
    Control,
    Era,
    Fishing,
    Lines,
    Recruitment,
)
from bayesfish.importers.ss3.files.data import BYCATCH, Data
from bayesfish.importers.ss3.files.parameters import LineReader, constant
from bayesfish.importers.ss3.files.reader import END_OF_FILE, Reader
from bayesfish.importers.ss3.files.selectivity_reader import read_selectivity

_RECRUITMENT, _CATCHABILITY = 1, 2  # among the autogeneration switches
_HYBRID_PHASE = 99
_DETAILS_FOLLOW = -9998
_AS_IT_IS = -999
_DEPLETION = 34  # among the units of an index


def read_control(file: Reader, data: Data, last_phase: int, forecast_years: int) -> Control:
    years = range(data.years[0], data.years.stop + forecast_years)
    lines = LineReader(file, last_phase, years, data.years[-1])
    reads_weights = file.flag("the weight-at-age switch")
    biology = read_structure(file, data)
    lines.blocks = _blocks(file, data, years)
    bounds_option = file.whole("the time-varying bounds option")
    lines.generation = [file.whole("an autogeneration switch", range(4)) for _ in range(5)]
    sections = {"MGparm": read_biology(lines, data, biology)}
    recruitment, sections["SRparm"] = _recruitment(lines)
    _deviations(lines, data, recruitment)
    fishing = _fishing(lines, data)
    sections |= {"init_F": [*fishing.initial_F.values()], "F_rate": [*fishing.F.values()]}
    found = Control(
        file.name, reads_weights, lines.blocks, bounds_option, biology, recruitment, fishing
    )
    sections["Q_parm"] = _catchability(lines, data, found)
    sections["selparm"] = read_selectivity(lines, data, found)
    if file.flag("the tag parameter switch") and data.tag_groups:
        fisheries = sum(fleet.fishes for fleet in data.fleets)
        lines.long(3 * data.tag_groups + 2 * fisheries, "a tag line", may_vary=False)
    _weighting(file, found, last_phase)
    found.sections = sections
    return found


def _blocks(file: Reader, data: Data, years: range) -> list[list[tuple[int, int]]]:
    def block() -> tuple[int, int]:
        first, last = file.wholes(2, "a block's years")
        last = {-1: data.years[-1], -2: years[-1]}.get(last, last)
        # Only a block from the very year before the first reaches the initial equilibrium.
        return years[0] if first < years[0] - 1 else first, last

    sizes = [file.count("the blocks of a pattern") for _ in range(file.count("the block patterns"))]
    return [[block() for _ in range(size)] for size in sizes]


def _recruitment(lines: LineReader) -> tuple[Recruitment, Lines]:
    file, what = lines.file, "a stock-recruit line"
    curve = file.whole("the stock-recruit curve", range(2, 11))
    follows = file.flag("the initial steepness switch")
    file.number("the unused recruitment option")
    log_R0, *shape = lines.long(2 + (curve in (5, 7, 8, 9, 10)), what)
    sigma, regime, rho = (lines.long(1, what, may_vary=x)[0] for x in (False, True, False))
    base = [log_R0, *shape, sigma, regime, rho]
    found = Recruitment(curve, follows, log_R0, shape, sigma, regime, rho)
    return found, base + lines.variation(base, _RECRUITMENT)


def _deviations(lines: LineReader, data: Data, found: Recruitment) -> None:
    file, years = lines.file, data.years
    found.method = file.whole("the recruitment deviation method", range(5))
    first, last, phase = file.wholes(3, "the recruitment deviation settings")
    early, early_phase, late_phase = 0, -1, 0
    found.ramp_years = [years[0] - 1000, years[0] - data.oldest, last, years.stop]
    if file.flag("the advanced recruitment switch"):
        early, early_phase, late_phase = file.wholes(3, "the recruitment options")
        found.late_weight, *found.ramp_years, found.ramp_height = file.numbers(6, "the bias ramp")
        cycle = file.count("the period of the recruitment cycle")
        file.numbers(2, "the bounds of recruitment deviations")
        given = file.count("the number of recruitment deviations to read")
        found.cycle = lines.long(cycle, "a recruitment cycle line", may_vary=False)
        for _ in range(given):
            year = file.whole("a recruitment deviation's year")
            found.deviations[year] = file.number("a recruitment deviation")
    earliest, on = years[0] - data.oldest, found.method > 0
    first, last = max(first, earliest), min(last, years[-1])
    found.main = Era(range(first, last + 1), on and lines.is_estimated(phase), phase >= 0)
    if early:
        start = max(early if early > 0 else first + early, earliest)
        found.early = Era(
            range(start, first), on and lines.is_estimated(early_phase), early_phase >= 0
        )
    has_forecast = lines.years[-1] > years[-1]
    is_estimated = on and has_forecast and lines.is_estimated(late_phase)
    found.late = Era(
        range(max(last + 1, earliest), lines.years.stop),
        is_estimated,
        has_forecast and late_phase >= 0,
    )
    found.listed_years = list(found.deviations)


def _fishing(lines: LineReader, data: Data) -> Fishing:
    file = lines.file
    has_ballpark = file.numbers(2, "the ballpark F")[1] >= data.years[0]
    found = Fishing(has_ballpark, file.whole("the F method", range(1, 5)), file.number("the top F"))
    starts, details = dict[int, tuple[float, float]](), 0
    if found.method == 2:
        start, phase = file.numbers(2, "the F settings")
        details = file.whole("the number of detailed F inputs")
        starts = {fleet.number: (start, phase) for fleet in data.fleets}
    elif found.method == 4:
        while (row := file.numbers(3, "the F settings"))[0] >= 0:
            starts[int(row[0])] = row[1], row[2]
        details = -(row[0] == _DETAILS_FOLLOW)
    if found.method >= 3:
        found.steps = file.count("the number of F iterations")
    for fleet in data.fleets:
        start, phase = starts.get(fleet.number, (0.0, _HYBRID_PHASE))
        if fleet.number in starts and (phase < _HYBRID_PHASE or fleet.kind == BYCATCH):
            line = replace(constant(start, file.place), estimated=phase > 0)
            found.F |= {(fleet.number, *when): replace(line) for when in sorted(fleet.catch)}
    what = "the detailed F inputs"
    rows = file.rows(6, what) if details < 0 else [file.numbers(6, what) for _ in range(details)]
    for row in rows:
        _detail(lines, data, found, row)
    for season in range(1, data.seasons + 1):
        for fleet in data.fleets:
            if season in fleet.initial_catch:
                (found.initial_F[fleet.number, season],) = lines.short(1, "an initial F line")
    return found


def _detail(lines: LineReader, data: Data, found: Fishing, row: list[float]) -> None:
    """One F's own starting value, catch sd and phase. A negative year fills the later ones."""
    number, first, season = map(int, row[:3])
    value, sd, phase = row[3:]
    for year in [first] if first > 0 else range(max(-first, data.years[0]), data.years.stop):
        if line := found.F.get((number, year, season)):
            line.value = line.value if value == _AS_IT_IS else value
            line.estimated = line.estimated if phase == _AS_IT_IS else phase > 0
            catch = data.fleets[number - 1].catch
            if sd != _AS_IT_IS:
                catch[year, season] = catch[year, season][0], sd


def _catchability(lines: LineReader, data: Data, found: Control) -> Lines:
    file, what, base = lines.file, "a catchability line", []
    rows = file.rows(6, "the catchability setup", any_negative_ends=True)
    for number, setup in sorted({int(row[0]): row[1:] for row in rows}.items()):
        link, info, extra, adjusted, floats = map(int, setup)
        if number not in range(1, len(data.fleets) + 1) or link not in range(7):
            raise file.fault(f"the catchability setup cannot have fleet {number} and link {link}")
        (q,) = lines.long(1, what)
        further = lines.long({3: 1, 4: 1, 5: 1, 6: 2}.get(link, 0), what, may_vary=False)
        sd = lines.long(extra > 0, what, may_vary=False)
        is_depletion = data.fleets[number - 1].index_units == _DEPLETION
        q.estimated &= floats <= 0 and not is_depletion
        found.catchability[number] = Catchability(
            link or 1,
            info,
            adjusted > 0,
            floats > 0 and not is_depletion,
            q,
            further,
            sd[0] if sd else None,
        )
        base += [q, *further, *sd]
    return base + lines.variation(base, _CATCHABILITY)


def _weighting(file: Reader, found: Control, last_phase: int) -> None:
    for factor, fleet, value in file.rows(3, "the variance adjustments"):
        found.adjustments[int(factor), int(fleet)] = value
    last_phase = min(max(file.whole("the last phase of lambdas"), 1), last_phase)
    found.keeps_log_sd = file.number("the sd offset switch") > 0
    for component, fleet, phase, value, method in file.rows(5, "the lambdas"):
        if phase <= last_phase:
            by_fleet, by_method = component < RECRUITMENT, component == SIZES
            found.lambdas[int(component), int(fleet) * by_fleet, int(method) * by_method] = value
    if not file.whole("the extra reporting switch", (0, 1, 2)):
        file.finish()
    elif str(END_OF_FILE) not in file.rest():
        raise file.fault("the closing 999 is missing")
