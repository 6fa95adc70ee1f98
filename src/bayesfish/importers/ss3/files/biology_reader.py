"""Reading the control file as far as the end of its biology."""

from bayesfish.importers.ss3.files.control import Biology, Lines, Morph, Move, Settlement
from bayesfish.importers.ss3.files.data import PREDATOR, Data
from bayesfish.importers.ss3.files.parameters import LineReader, constant
from bayesfish.importers.ss3.files.reader import Reader

_PLATOON_SHARES = {3: [0.15, 0.7, 0.15], 5: [0.031, 0.237, 0.464, 0.237, 0.031]}
_BIOLOGY = 0  # among the autogeneration switches


def read_structure(file: Reader, data: Data) -> Biology:
    found = Biology(file.whole("the number of growth patterns", range(1, 100)))
    patterns, areas = range(1, found.patterns + 1), range(1, data.areas + 1)
    if (platoons := file.whole("the number of platoons", (1, 3, 5))) > 1:
        ratio, *shares = file.numbers(1 + platoons, "the platoon settings")
        shares = shares if shares[0] >= 0 and sum(shares) > 0 else _PLATOON_SHARES[platoons]
        found.platoon_ratio = constant(ratio, file.place)
        found.platoon_shares = [share / sum(shares) for share in shares]
    found.settlement_method = file.whole("the recruitment distribution method", (2, 3, 4))
    file.number("the recruitment area option")
    count = file.count("the number of settlements")
    file.number("the unused settlement option")
    found.settlements = [
        Settlement(
            file.whole("a settlement's growth pattern", patterns),
            file.number("a settlement's month"),
            file.whole("a settlement's area", areas),
            file.count("a settlement's age"),
        )
        for _ in range(count)
    ]
    if data.areas > 1 and (moves := file.count("the number of movements")):
        found.first_moving_age = file.number("the first age that moves")
        found.moves = [
            Move(
                file.whole("a movement's season", range(1, data.seasons + 1)),
                file.whole("a movement's growth pattern", patterns),
                file.whole("a movement's source", areas),
                file.whole("a movement's destination", areas),
                (file.number("a movement's first age"), file.number("a movement's last age")),
            )
            for _ in range(moves)
        ]
    return found


def read_biology(lines: LineReader, data: Data, found: Biology) -> Lines:
    """Complete the biology, and give all its lines in SS3's order."""
    file, read = lines.file, list[Lines]()
    mortality, growth = _mortality(file, data, found), _growth(file, found)
    _maturity(file, data, found)

    def take(count: int) -> Lines:
        read.append(lines.long(count, "a biology line"))
        return read[-1]

    for sex in range(1, data.sexes + 1):
        for pattern in range(1, found.patterns + 1):
            female = 2 * (sex == 1)
            counts = (mortality, growth, 2, 2, female, female)
            found.morphs[sex, pattern] = Morph(*(take(count) for count in counts))
    take(3 * found.changes_sex)
    effects = found.patterns + data.areas + max(len(found.timings), 1)
    shares = {2: effects, 3: len(found.settlements), 4: 0}
    found.settlement_lines = take(shares[found.settlement_method])
    found.settlements = found.settlements or [Settlement(1, 1.0, 1, 0)]
    (cohort,) = take(1)
    if not cohort.value or cohort.low == cohort.high:
        cohort.value, cohort.estimated = 1.0, False
    found.cohort_growth = cohort
    for move in found.moves:
        move.lines = take(2)
    if found.platoon_ratio and found.platoon_ratio.value < 0:
        (found.platoon_ratio,) = take(1)
    found.ageing = take(7 * any(each[1, 0] < 0 for each in data.ageing))
    found.catch_multipliers = {x.number: take(1)[0] for x in data.fleets if x.has_multiplier}
    found.female_share = take(found.patterns)
    predators = sum(fleet.kind == PREDATOR for fleet in data.fleets)
    take(predators * (1 + data.seasons * (data.seasons > 1)))
    base = [line for each in read for line in each]
    further = lines.variation(base, _BIOLOGY)
    switches = file.wholes(10, "the seasonal biology switches")
    found.seasonal = {
        place: lines.short(data.seasons, "a seasonal biology line")
        for place, switch in enumerate(switches)
        if switch > 0
    }
    return [*base, *further, *(line for each in found.seasonal.values() for line in each)]


def _mortality(file: Reader, data: Data, found: Biology) -> int:
    """Give the number of parameters of each morph."""
    option = found.M_option = file.whole("the natural mortality option", range(7))
    if option in (3, 4):
        kinds = range(found.patterns * data.sexes)
        found.M_table = [file.numbers(data.oldest + 1, "M at age") for _ in kinds]
        return 0
    if option == 5:
        return 6 if file.whole("the maturity option of M") == 3 else 4
    count = file.count("the M breakpoints") if option == 1 else {0: 0, 2: 1, 6: 2}[option]
    found.M_ages = file.numbers(count, "the ages of M")
    return count if option == 1 else 1


def _growth(file: Reader, found: Biology) -> int:
    """Give the number of parameters of each morph's curve."""
    model = found.growth_model = file.whole("the growth model", (1, 2, 3, 4, 5, 8))
    young, old, found.plus_group, _ = file.numbers(4, "the growth settings")
    found.growth_ages, count = (young, 999 if model == 8 else old), 3 + (model in (2, 8))
    if model in (3, 4, 5):
        count += len(file.numbers(file.count("the ages of K"), "the ages of K"))
    found.added_sd = file.number("the constant added to the sd of length")
    found.spread_pattern = file.whole("the pattern of growth's spread", range(5))
    return count


def _maturity(file: Reader, data: Data, found: Biology) -> None:
    option = found.maturity_option = file.whole("the maturity option", range(1, 7))
    size = {3: data.oldest + 1, 4: data.oldest + 1, 6: len(data.population_bins)}.get(option, 0)
    found.maturity_table = [file.numbers(size, "maturity") for _ in range(found.patterns)]
    found.first_mature_age = file.whole("the first mature age")
    found.fecundity_option = file.whole("the fecundity option", range(-9, 6))
    if file.whole("the hermaphroditism option", (-1, 0, 1)):
        found.changes_sex = True
        file.numbers(2, "the hermaphroditism settings")
    found.offset_method = file.whole("the parameter offset method", (1, 2, 3))
