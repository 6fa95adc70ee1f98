"""The control file."""

from dataclasses import dataclass, field

from bayesfish.importers.ss3.data import Data
from bayesfish.importers.ss3.parameters import ParameterLine, read_line
from bayesfish.importers.ss3.reader import END_OF_FILE, END_OF_LIST, Reader

_BIOLOGY, _RECRUITMENT, _CATCHABILITY, _SELECTIVITY = 0, 1, 2, 4
_GENERATE = -12345
_HYBRID_PHASE = 99
_CURVES = {
    5: "hockey-stick", 6: "flat-topped Beverton-Holt", 7: "survival-based", 8: "Shepherd",
    9: "Ricker power", 10: "alpha-beta Beverton-Holt",
}  # fmt: skip
# The parameters of each selectivity pattern whose number does not depend on the ages or knots.
_PATTERN_SIZES = {
    0: 0, 1: 2, 2: 6, 5: 2, 8: 8, 9: 6, 10: 0, 11: 2, 12: 2, 13: 8, 15: 0, 16: 2, 18: 8, 19: 6,
    20: 6, 22: 4, 23: 6, 24: 6, 25: 3, 26: 3,
}  # fmt: skip
_PENALTIES = {13: "crash penalty", 17: "ballpark F penalty", 18: "initial regime penalty"}
AGE_PATTERNS = (0, 10, 11, 12, 14, 15, 17)


@dataclass(eq=False)
class Catchability:
    log_q: ParameterLine
    extra_sd: ParameterLine | None
    floats: bool


@dataclass(eq=False)
class AgeSelectivity:
    pattern: int
    special: int
    lines: list[ParameterLine] = field(default_factory=list)


@dataclass(eq=False)
class Control:
    """Filled as it is read. Dictionaries are by fleet number, or by (SS3's code, fleet number)."""

    name: str = ""
    reads_weights: bool = True
    blocks: list[list[tuple[int, int]]] = field(default_factory=list)
    M: ParameterLine | list[float] = field(default_factory=list)
    female_share: float = 0.5
    curve: int = 3
    recruitment: list[ParameterLine] = field(default_factory=list)  # log R0, the curve's own, sigma
    steady_recruits_follow_curve: bool = False
    sum_to_zero: bool = False
    deviation_years: range = range(0)
    max_F: float | None = None
    F_is_estimated: set[int] = field(default_factory=set)
    initial_F: dict[int, ParameterLine] = field(default_factory=dict)
    catchability: dict[int, Catchability] = field(default_factory=dict)
    selectivity: dict[int, AgeSelectivity] = field(default_factory=dict)
    dirichlet: list[ParameterLine] = field(default_factory=list)
    adjustments: dict[tuple[int, int], float] = field(default_factory=dict)
    lambdas: dict[tuple[int, int], float] = field(default_factory=dict)


class ControlReader:
    def __init__(self, file: Reader, data: Data, last_phase: int) -> None:
        self.file, self.data, self.last_phase = file, data, last_phase
        self.found, self.note = Control(file.name), file.findings.note

    def read(self) -> Control:
        self._biology(*self._structure())
        self._recruitment()
        self._recruitment_deviations()
        self._fishing()
        self._catchability()
        self._selectivity()
        self._weighting()
        return self.found

    def _lines(self, count: int, what: str, *, long: bool = True) -> list[ParameterLine]:
        return [read_line(self.file, self.last_phase, what, long=long) for _ in range(count)]

    def _time_variation(self, lines: list[ParameterLine], section: int) -> None:
        """Read the short lines that follow, unless SS3 is told to make them up."""
        if not self._reads_variation[section]:
            return
        what = "a time-varying parameter"
        for line in lines:
            if line.block_pattern > len(self.found.blocks):
                raise self.file.fault(
                    f"block pattern {line.block_pattern} is used, and not defined"
                )
            if line.block_pattern:
                trend = line.block_pattern < 0
                count = 3 if trend else len(self.found.blocks[line.block_pattern - 1])
                line.blocks = self._lines(count, what, long=False)
            if line.environment:
                self._lines(1 + (abs(line.environment) // 100 == 4), what, long=False)
            if line.deviation_link:
                line.deviations = self._lines(2, what, long=False)
            if any(each.low == _GENERATE for each in (*line.blocks, *line.deviations)):
                line.blocks, line.deviations = [], []

    def _structure(self) -> tuple[int, int]:
        """Give the number of growth patterns, and of parameters for how fish are spread."""
        file, data = self.file, self.data
        self.found.reads_weights = file.flag("the weight-at-age switch")
        if not self.found.reads_weights:
            file.refuse(
                "weights and maturity from a growth curve",
                "Run SS3 once, rename wtatage.ss_new to wtatage.ss, and set the first switch to 1.",
            )
        if (patterns := file.whole("the number of growth patterns", range(1, 100))) > 1:
            file.refuse(f"{patterns} growth patterns")
        spread = 0
        if (platoons := file.whole("the number of platoons", range(1, 100))) > 1:
            file.refuse(f"{platoons} platoons")
            spread += file.numbers(1 + platoons, "the platoon settings")[0] < 0
        method = file.whole("the recruitment distribution method", (2, 3, 4))
        file.number("the recruitment area option")
        count = file.count("the number of settlements")
        file.number("the unused settlement option")
        settlements = [file.numbers(4, "a settlement") for _ in range(count)]
        if any((month, age) != (1, 0) for _, month, _, age in settlements):
            file.refuse("recruits that settle later than month 1 of age 0")
        timings = len({month for _, month, _, _ in settlements})
        spread += {2: patterns + data.areas + timings, 3: count, 4: 0}[method]
        if data.areas > 1 and (moves := file.count("the number of movements")):
            file.refuse("movement")
            file.numbers(1 + 6 * moves, "the movements")
            spread += 2 * moves
        sizes = [
            file.count("the blocks of a pattern") for _ in range(file.count("the block patterns"))
        ]
        self.found.blocks = [
            [(file.whole("a block's start"), file.whole("a block's end")) for _ in range(size)]
            for size in sizes
        ]
        self._bounds_variation = file.number("the time-varying bounds option") == 3
        self._reads_variation = [
            file.whole("an autogeneration switch", (0, 1, 2)) for _ in range(5)
        ]
        return patterns, spread

    def _mortality_parameters(self, kinds: int) -> int:
        file = self.file
        option = file.whole("the natural mortality option", range(7))
        if option in (3, 4):
            self.found.M = file.numbers(kinds * (self.data.oldest + 1), "M at age")
        if option in (0, 3):
            return int(option == 0)
        names = {1: "breakpoints", 2: "Lorenzen", 4: "interpolated", 5: "maturity", 6: "Lorenzen"}
        feature = f"natural mortality option {option} ({names[option]})"
        if option == 5:
            raise file.give_up(feature)
        file.refuse(feature, "Give M at each age, as option 3.")
        if option == 1:
            return len(file.numbers(file.count("the M breakpoints"), "the M breakpoints"))
        file.numbers({2: 1, 4: 0, 6: 2}[option], "the reference ages of M")
        return int(option != 4)

    def _biology(self, patterns: int, spread: int) -> None:
        """Growth and maturity are read only to be passed: wtatage.ss takes their place."""
        file, data = self.file, self.data
        mortality = self._mortality_parameters(patterns * data.sexes)
        growth_model = file.whole("the growth model", (1, 2, 3, 4, 5, 8))
        file.numbers(4, "the growth settings")
        growth = 6 if growth_model in (2, 8) else 5
        if growth_model in (3, 4, 5):
            growth += len(file.numbers(file.count("the ages of K"), "the ages of K"))
        file.numbers(2, "the settings of growth's spread")
        maturity = file.whole("the maturity option", range(1, 7))
        sizes = {3: data.oldest + 1, 4: data.oldest + 1, 6: data.length_bins}
        file.numbers(patterns * sizes.get(maturity, 0), "the maturity schedule")
        file.numbers(2, "the first mature age and fecundity option")
        if hermaphrodite := file.whole("the hermaphroditism option", (-1, 0, 1)):
            file.refuse("hermaphroditism")
            file.numbers(2, "the hermaphroditism settings")
        file.number("the parameter offset method")
        count = patterns * (data.sexes * (mortality + growth + 2) + 4) + 3 * abs(hermaphrodite)
        lines = self._lines(count + spread + 1 + data.extra_parameters + patterns, "a biology line")
        self._time_variation(lines, _BIOLOGY)
        if mortality:
            self.found.M = lines[0]
            if lines[0].varies:
                file.refuse("time-varying natural mortality")
        self.found.female_share = lines[-1].value
        if not lines[-1].is_constant:
            self.note(f"CHECK: the female fraction is fixed at {lines[-1].value:g}, unlike SS3's.")
        if any(line.estimated for line in lines[mortality:-1]):
            self.note("Growth and the other biology that wtatage.ss replaces are not estimated.")
        seasonal = sum(each > 0 for each in file.numbers(10, "the seasonal biology switches"))
        self._lines(seasonal * data.seasons, "a seasonal biology line", long=False)

    def _recruitment(self) -> None:
        file, found = self.file, self.found
        found.curve = file.whole("the stock-recruit curve", range(2, 11))
        if found.curve in _CURVES:
            file.refuse(f"the {_CURVES[found.curve]} stock-recruit curve")
        found.steady_recruits_follow_curve = file.flag("the initial steepness switch")
        file.number("the unused recruitment option")
        lines = self._lines(5 + (found.curve in (5, 7, 8, 9)), "a stock-recruit line")
        self._time_variation(lines, _RECRUITMENT)
        *found.recruitment, regime, autocorrelation = lines
        if any(line.varies for line in found.recruitment):
            file.refuse("time-varying stock-recruit parameters")
        if regime.value or not regime.is_constant:
            file.refuse("a recruitment regime parameter")
        if autocorrelation.value or not autocorrelation.is_constant:
            file.refuse("autocorrelated recruitment")

    def _recruitment_deviations(self) -> None:
        file, last_year = self.file, self.data.years[-1]
        method = file.whole("the recruitment deviation method", range(5))
        first, last, phase = (file.whole("the recruitment deviation settings") for _ in range(3))
        self.found.sum_to_zero = method in (1, 4)
        if not method or not 0 < phase <= self.last_phase:
            file.refuse("recruitment with no estimated deviations")
        late_phase = 0.0
        if file.flag("the advanced recruitment switch"):
            early, early_phase, late_phase, late_weight, *_, adjustment = file.numbers(
                9, "recruitment options"
            )
            cycle = file.count("the period of the recruitment cycle")
            file.numbers(2, "the bounds of recruitment deviations")
            given = file.count("the number of recruitment deviations to read")
            if self._lines(cycle, "a recruitment cycle line"):
                file.refuse("a recruitment cycle")
            if any(file.numbers(2 * given, "the recruitment deviations")[1::2]):
                self.note("The recruitment deviations that the control file lists are not used.")
            if early and 0 < early_phase <= self.last_phase:
                first = int(early if early > 0 else first + early)
            if late_phase < 0 or late_phase > self.last_phase:
                late_phase = -1
                self.note("Forecast recruitment varies here. SS3 holds its deviations fixed.")
            if late_weight != 1 and last < last_year:
                self.note(
                    f"SS3's weight of {late_weight:g} on late recruitment deviations is not used."
                )
            if adjustment == -3:
                self.note("SS3 has no bias adjustment here, so its R0 is a median and ours a mean.")
        self.found.deviation_years = range(first, (last if late_phase < 0 else last_year) + 1)

    def _fishing(self) -> None:
        file, found, data = self.file, self.found, self.data
        if file.numbers(2, "the ballpark F")[1] >= data.years[0]:
            self.note("SS3's penalty toward a ballpark F is not applied.")
        method, found.max_F = file.whole("the F method", (1, 2, 3, 4)), file.number("the highest F")
        if method == 1:
            found.max_F = None
            self.note(
                "Catch is taken through the year (Baranov), where SS3 takes it at mid-year (Pope)."
            )
        elif method == 2:
            found.F_is_estimated = {fleet.number for fleet in data.fleets}
            _, phase, details = file.numbers(3, "the F settings")
            if details:
                raise file.give_up("detailed F inputs")
            if phase < 0:
                file.refuse("F that is fixed by a negative phase")
        elif method == 4:
            while (row := file.numbers(3, "the F settings"))[0] > 0:
                found.F_is_estimated |= {int(row[0])} if 0 < row[2] < _HYBRID_PHASE else set()
                if row[2] < 0:
                    file.refuse("F that is fixed by a negative phase")
            if row[0] != END_OF_LIST:
                raise file.give_up("detailed F inputs")
        if method >= 3:
            file.count("the number of F iterations")
        for fleet in data.fleets:
            if fleet.initial_catch:
                found.initial_F[fleet.number] = self._lines(1, "an initial F line", long=False)[0]
        if len(found.initial_F) > 1:
            file.refuse("initial F for more than one fleet")
        if found.initial_F and found.steady_recruits_follow_curve and found.curve != 4:
            file.refuse("steepness in the initial equilibrium", "Set that switch to 0.")
        if found.initial_F and data.seasons > 1:
            raise file.give_up("initial F by season")

    def _catchability(self) -> None:
        file, read = self.file, []
        for number, link, _, extra, adjusted, floats in sorted(
            file.rows(6, "the catchability setup")
        ):
            fleet = self.data.fleet(file, number)
            if link not in range(1, 7):
                raise file.fault(f"the catchability link of {fleet.name} cannot be {link:g}")
            lines = self._lines(
                {1: 1, 2: 1, 6: 3}.get(int(link), 2) + bool(extra), "a catchability line"
            )
            read += lines
            if not fleet.index:
                continue
            if link != 1:
                kind = {2: "mirrored", 3: "power", 4: "mirrored"}.get(int(link), "offset")
                file.refuse(f"{kind} catchability, for {fleet.name}")
            if any(line.varies for line in lines):
                file.refuse(f"time-varying catchability, for {fleet.name}")
            if floats and adjusted:
                self.note(
                    f"The catchability of {fleet.name} has no bias adjustment: it is a median."
                )
            chosen = Catchability(lines[0], lines[-1] if extra else None, bool(floats))
            self.found.catchability[fleet.number] = chosen
        self._time_variation(read, _CATCHABILITY)

    def _pattern_size(self, pattern: int, special: int, name: str) -> int:
        ages = self.data.oldest + 1
        walk = abs(special) + 1 if special else ages
        sizes = {6: 2 + special, 14: ages, 17: walk, 21: 2 * special, 27: 3 + 2 * special}
        sizes |= {41: 2 + walk, 42: 5 + 2 * special, 43: 4 + special, **_PATTERN_SIZES}
        if pattern not in sizes:
            raise self.file.give_up(f"selectivity pattern {pattern}, for {name}")
        return sizes[pattern]

    def _selectivity(self) -> None:
        file, fleets, found = self.file, self.data.fleets, self.found
        setups = [[file.whole("the selectivity setup") for _ in range(4)] for _ in 2 * fleets]
        followable = True
        for i, (fleet, (pattern, discard, male, _)) in enumerate(
            zip(2 * fleets, setups, strict=True)
        ):
            if i < len(fleets) and pattern:
                file.refuse(f"selectivity by length, for {fleet.name}")
            elif i >= len(fleets) and pattern not in AGE_PATTERNS:
                file.refuse(f"age selectivity pattern {pattern}, for {fleet.name}")
            if discard:
                file.refuse(f"retention and discards, for {fleet.name}")
            followable &= not (discard or male)
        if not followable:
            raise file.give_up("selectivity with retention or sex offsets")
        read = []
        for fleet, (pattern, _, _, special) in zip(2 * fleets, setups, strict=True):
            lines = self._lines(
                self._pattern_size(pattern % 100, special, fleet.name), "a selectivity line"
            )
            found.selectivity[fleet.number] = AgeSelectivity(pattern, special, lines)
            read += lines
        found.dirichlet = self._lines(self.data.dirichlet_parameters, "a Dirichlet line")
        if any(line.varies for line in found.dirichlet):
            file.refuse("a time-varying Dirichlet parameter")
        self._time_variation([*read, *found.dirichlet], _SELECTIVITY)
        if self._bounds_variation and any(line.varies for line in read):
            self.note(
                "CHECK: SS3 keeps changing selectivity within its bounds by a logistic transform "
                "(option 3). Here the changes apply to the parameters as they are."
            )
        if file.flag("the 2D selectivity switch"):
            raise file.give_up("semi-parametric (2D autoregressive) selectivity")
        if file.flag("the tag parameter switch"):
            raise file.give_up("tags")

    def _weighting(self) -> None:
        file, found = self.file, self.found
        for factor, fleet, value in file.rows(3, "the variance adjustments"):
            found.adjustments[int(factor), int(fleet)] = value
        last_phase = min(file.count("the last phase of lambdas"), self.last_phase)
        if not file.flag("the sd offset switch"):
            self.note("Likelihoods keep their log sd terms, which this SS3 model leaves out.")
        changes = sorted(file.rows(5, "the lambdas"), key=lambda row: row[2])
        found.lambdas = {
            (int(c), int(f)): x for c, f, phase, x, _ in changes if phase <= last_phase
        }
        names = {10: "recruitment deviations", 11: "priors", 12: "parameter deviations"}
        for (component, _), value in found.lambdas.items():
            if component in names and value != 1:
                file.refuse(f"a lambda of {value:g} on the {names[component]}", "Set it to 1.")
            elif component in _PENALTIES and value != 1:
                self.note(f"SS3's {_PENALTIES[component]} (lambda {value:g}) has no match here.")
        if not file.whole("the extra reporting switch", (0, 1, 2)):
            file.finish()
        elif str(END_OF_FILE) not in file.rest():
            raise file.fault("the closing 999 is missing")
