"""What the control file holds. Dictionaries are by fleet number unless they say otherwise."""

from dataclasses import dataclass, field

from bayesfish.importers.ss3.files.parameters import ParameterLine

type Lines = list[ParameterLine]

# SS3's codes for the parts of the objective, among the lambdas.
INDEX, DISCARDS, MEAN_SIZE, LENGTHS, AGES, SIZES, SIZE_AT_AGE, CATCH, INITIAL_CATCH = range(1, 10)
RECRUITMENT, PRIORS, DEVIATIONS = 10, 11, 12
NO_CURVE = 4  # among the stock-recruit curves


@dataclass(frozen=True)
class Settlement:
    pattern: int
    month: float
    area: int
    age: int


@dataclass(eq=False)
class Move:
    season: int
    pattern: int
    source: int
    destination: int
    ages: tuple[float, float]
    lines: Lines = field(default_factory=list)


@dataclass(eq=False)
class Morph:
    """The biology of one sex and growth pattern. Males have no maturity or eggs."""

    M: Lines
    growth: Lines
    spread: Lines
    weight: Lines
    maturity: Lines
    eggs: Lines


@dataclass(eq=False)
class Biology:
    patterns: int = 1
    platoon_shares: list[float] = field(default_factory=lambda: [1.0])
    platoon_ratio: ParameterLine | None = None
    settlement_method: int = 4
    settlements: list[Settlement] = field(default_factory=list)
    settlement_lines: Lines = field(default_factory=list)
    first_moving_age: float = 0.0
    moves: list[Move] = field(default_factory=list)
    M_option: int = 0
    M_ages: list[float] = field(default_factory=list)  # the breaks, or Lorenzen's reference ages
    M_table: list[list[float]] = field(default_factory=list)  # females first
    growth_model: int = 1
    growth_ages: tuple[float, float] = (0, 999)
    plus_group: float = -999
    added_sd: float = 0.0
    spread_pattern: int = 0
    maturity_option: int = 1
    maturity_table: list[list[float]] = field(default_factory=list)  # by pattern
    first_mature_age: int = 0
    fecundity_option: int = 1
    changes_sex: bool = False
    offset_method: int = 1
    morphs: dict[tuple[int, int], Morph] = field(default_factory=dict)  # by (sex, pattern), from 1
    cohort_growth: ParameterLine | None = None
    ageing: Lines = field(default_factory=list)
    catch_multipliers: dict[int, ParameterLine] = field(default_factory=dict)
    female_share: Lines = field(default_factory=list)  # by pattern
    seasonal: dict[int, Lines] = field(default_factory=dict)  # by the place of the switch, from 0

    @property
    def timings(self) -> list[tuple[float, int]]:
        return list(dict.fromkeys((each.month, each.age) for each in self.settlements))


@dataclass(eq=False)
class Era:
    """The years of the early, the main or the late recruitment deviations."""

    years: range = range(0)
    estimated: bool = False
    adjusted: bool = False  # for bias, which depends on the sign of its phase alone


@dataclass(eq=False)
class Recruitment:
    curve: int
    steady_recruits_follow_curve: bool
    log_R0: ParameterLine
    shape: Lines
    sigma: ParameterLine
    regime: ParameterLine
    autocorrelation: ParameterLine
    method: int = 0
    early: Era = field(default_factory=Era)
    main: Era = field(default_factory=Era)
    late: Era = field(default_factory=Era)  # through the forecast
    late_weight: float = 1.0
    ramp_years: list[float] = field(default_factory=list)
    ramp_height: float = 1.0
    cycle: Lines = field(default_factory=list)
    deviations: dict[int, float] = field(default_factory=dict)  # by year, as given
    listed_years: list[int] = field(default_factory=list)  # those of the control file

    @property
    def estimated_years(self) -> list[int]:
        eras = (self.early, self.main, self.late)
        return [year for era in eras if era.estimated for year in era.years]

    @property
    def adjusted_years(self) -> list[int]:
        eras = (self.early, self.main, self.late)
        return [y for era in eras for y in era.years if era.adjusted or y in self.listed_years]


@dataclass(eq=False)
class Fishing:
    """`F` and `initial_F` are by (fleet, year, season) and by (fleet, season)."""

    has_ballpark: bool
    method: int
    most: float
    steps: int = 4
    F: dict[tuple[int, int, int], ParameterLine] = field(default_factory=dict)
    initial_F: dict[tuple[int, int], ParameterLine] = field(default_factory=dict)


@dataclass(eq=False)
class Catchability:
    link: int
    link_info: int
    adjusts_bias: bool
    floats: bool
    q: ParameterLine
    further: Lines  # the power, or the offset, or the offset and the power
    extra_sd: ParameterLine | None


@dataclass(eq=False)
class Curve:
    """Selectivity by length or by age, with any retention and offsets between the sexes."""

    pattern: int
    discard: int
    sex_option: int
    special: int
    first_age: int = 0
    lines: Lines = field(default_factory=list)
    retention: Lines = field(default_factory=list)
    mortality: Lines = field(default_factory=list)
    offsets: Lines = field(default_factory=list)


@dataclass(eq=False)
class Control:
    name: str
    reads_weights: bool
    blocks: list[list[tuple[int, int]]]
    bounds_option: int
    biology: Biology
    recruitment: Recruitment
    fishing: Fishing
    catchability: dict[int, Catchability] = field(default_factory=dict)
    by_length: dict[int, Curve] = field(default_factory=dict)
    by_age: dict[int, Curve] = field(default_factory=dict)
    dirichlet: Lines = field(default_factory=list)
    smoothed_fleets: list[int] = field(default_factory=list)  # with 2D autoregressive selectivity
    adjustments: dict[tuple[int, int], float] = field(default_factory=dict)  # by (code, fleet)
    keeps_log_sd: bool = True
    lambdas: dict[tuple[int, int, int], float] = field(default_factory=dict)
    sections: dict[str, Lines] = field(default_factory=dict)  # as a .par file lists them

    def emphasis(self, component: int, fleet: int = 0, method: int = 0) -> float:
        return self.lambdas.get((component, fleet, method), 1.0)

    @property
    def lines(self) -> Lines:
        return [line for section in self.sections.values() for line in section]
