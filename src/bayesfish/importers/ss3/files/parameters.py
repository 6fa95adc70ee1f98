"""Parameter lines of the control file, and the further lines that make them vary in time."""

import math
from dataclasses import dataclass, field, replace

from bayesfish.importers.ss3.files.reader import Reader

_GENERATE = -12345
SYMMETRIC_BETA, BETA, LOGNORMAL, MEAN_LOGNORMAL, GAMMA, NORMAL = range(1, 7)  # types of prior
TIMES_EXP, REPLACES, PLUS_LAST = 0, 2, 3  # what a block does to the base value; 1 adds to it


@dataclass(eq=False)
class ParameterLine:
    """`value` is the control file's, until a .par file replaces it."""

    place: str
    low: float
    high: float
    value: float
    prior_mean: float
    prior_sd: float
    prior_type: int
    estimated: bool
    environment: int = 0  # 100 x the link + the variable; negative for density dependence
    deviation_link: int = 0
    deviation_years: tuple[int, int] = (0, 0)
    has_deviations: bool = False  # that are estimated
    block_pattern: int = 0  # negative for a trend
    block_function: int = 0
    blocks: list["ParameterLine"] = field(default_factory=list)  # or the three of a trend
    effects: list["ParameterLine"] = field(default_factory=list)  # of the environment
    deviations: list["ParameterLine"] = field(default_factory=list)  # their sd and autocorrelation
    scores: list[float] = field(default_factory=list)  # the deviations of a .par file
    reason: str = ""  # of a prior that is not SS3's
    is_blank: bool = False  # fixed at 0 in the control file, which for males means "as females"

    @property
    def varies(self) -> bool:
        return bool(
            self.environment or self.has_deviations or self.block_pattern or any(self.scores)
        )

    @property
    def base(self) -> "ParameterLine":
        """Without its changes in time."""
        return replace(
            self, environment=0, deviation_link=0, has_deviations=False, block_pattern=0, scores=[]
        )

    @property
    def is_constant(self) -> bool:
        return not (self.estimated or self.varies)


def constant(value: float, place: str = "") -> ParameterLine:
    return ParameterLine(place, value, value, value, 0, 0, 0, estimated=False)


@dataclass
class LineReader:
    """`years` run to the end of the forecast. `generation` has SS3's switch for each section."""

    file: Reader
    last_phase: int
    years: range
    last_year: int
    blocks: list[list[tuple[int, int]]] = field(default_factory=list)
    generation: list[int] = field(default_factory=list)

    def is_estimated(self, phase: float) -> bool:
        return 0 <= int(phase) <= self.last_phase

    def short(self, count: int, what: str) -> list[ParameterLine]:
        return [self._line(self.file.numbers(7, what)) for _ in range(count)]

    def _line(self, values: list[float]) -> ParameterLine:
        low, high, value, mean, sd, kind, phase = values
        estimated = self.is_estimated(phase)
        if estimated and kind >= 7:
            raise self.file.fault(f"the prior type cannot be {kind:g}")
        line = ParameterLine(
            self.file.place, low, high, value, mean, sd, max(int(kind), 0), estimated
        )
        line.is_blank = value == 0 and phase < 0
        return line

    def long(self, count: int, what: str, *, may_vary: bool = True) -> list[ParameterLine]:
        found = []
        for _ in range(count):
            (line,) = self.short(1, what)
            variation = self.file.wholes(7, f"the time variation of {what}")
            if may_vary:
                line.environment, link, first, last, phase, pattern, function = variation
                if 0 < line.environment < 100:  # a variable without a link: SS3 ignores it
                    line.environment = 0
                line.block_pattern, line.block_function = pattern, function
                line.deviation_link = max(link, 0)
                line.has_deviations = link > 0 and self.is_estimated(phase)
                # As for a block, an end of -1 is the last year and -2 that of the forecast.
                first = self.years[0] if first == -1 else first
                last = {-1: self.last_year, -2: self.years[-1]}.get(last, last)
                line.deviation_years = max(first, self.years[0]), min(last, self.years[-1])
            found.append(line)
        return found

    def variation(self, lines: list[ParameterLine], section: int) -> list[ParameterLine]:
        """Read or make up the short lines that these lead to, and give them in SS3's order."""
        found = []
        for line in lines:
            if line.block_pattern > len(self.blocks) or line.block_pattern < -3:
                raise self.file.fault(
                    f"block pattern {line.block_pattern} is used, and not defined"
                )
            if line.block_pattern > 0 and line.block_function not in range(4):
                raise self.file.fault(f"{line.place} has block function {line.block_function}")
            line.blocks = self._further(self._default_blocks(line), section)
            line.effects = self._further(self._default_effects(line), section)
            if line.deviation_link:
                defaults = [[1e-4, 2, 0.5, 0.5, 0.5, 6, -5], [-0.99, 0.99, 0, 0, 0.5, 6, -6]]
                line.deviations = self._further([self._line(each) for each in defaults], section)
            found += [*line.blocks, *line.effects, *line.deviations]
        return found

    def _further(self, defaults: list[ParameterLine], section: int) -> list[ParameterLine]:
        if not self.generation[section]:
            return defaults
        given = self.short(len(defaults), "a time-varying parameter")
        return [b if a.low == _GENERATE else a for a, b in zip(given, defaults, strict=True)]

    def _normal(self, low: float, high: float, value: float, sd: float) -> ParameterLine:
        return self._line([low, high, value, value, sd, NORMAL, 4])

    def _default_blocks(self, line: ParameterLine) -> list[ParameterLine]:
        base = line.base
        if line.block_pattern < 0:
            first, last = self.years[0], self.last_year
            share = (line.value - line.low) / (line.high - line.low or 1)
            ends = {
                -1: [self._normal(-4, 4, 0, 0.5) for _ in "12"],
                -2: [base, self._normal(first, last, (first + last) / 2, 0.5)],
                -3: [self._normal(1e-4, 0.999, each, 0.5) for each in (share, 0.5)],
            }
            return [*ends[line.block_pattern], self._normal(1, 20, 3, 3)]
        if not line.block_pattern:
            return []
        low, high = line.low - line.value, line.high - line.value
        if line.block_function == TIMES_EXP and min(line.low, line.value, line.high) > 0:
            low, high = math.log(line.low / line.value), math.log(line.high / line.value)
        if line.block_function != REPLACES:
            base = self._normal(low, high, 0, min(abs(low), high) / 2)
        return [replace(base) for _ in self.blocks[line.block_pattern - 1]]

    def _default_effects(self, line: ParameterLine) -> list[ParameterLine]:
        link = abs(line.environment) // 100
        if link == 4:
            return [self._normal(-0.9, 0.9, 0, 0.5) for _ in "12"]
        bound = 1.8 if link == 3 else 10
        return [self._normal(-bound, bound, 1, 0.5)] if link in (1, 2, 3) else []
