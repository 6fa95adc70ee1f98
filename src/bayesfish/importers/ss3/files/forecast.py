"""forecast.ss. Spans of years are resolved to the model's own."""

from dataclasses import dataclass, field

from bayesfish.importers.ss3.files.data import Data
from bayesfish.importers.ss3.files.reader import Reader

type Span = tuple[int, int]

# The codes that the MSY option and the forecast option share.
SPR, MSY, TARGET, RECENT = 1, 2, 3, 4
MEY = GIVEN_F = 5
WITH_F01, WITH_LIMIT = 2, 3  # among the benchmark options
SELECTIVITY, RELATIVE_F, RECRUITS = 10, 11, 12  # what the forecast averages over years
_NEW_YEAR_FORMAT = -12345


@dataclass(frozen=True)
class FixedCatch:
    year: int
    season: int
    fleet: int
    amount: float
    basis: int  # 2 is dead catch, 3 kept catch and 99 an F


@dataclass(eq=False)
class Forecast:
    name: str
    benchmarks: int
    MSY_option: int
    spr: float = 0.0
    target: float = 0.0
    limit: float = 0.0
    benchmark_years: list[Span] = field(default_factory=list)  # biology, selectivity, relative F...
    benchmarks_use_forecast_F: bool = False
    basis: int = 0
    years: int = 0
    given_F: float = 0.0
    averages: dict[int, Span] = field(default_factory=dict)
    rule: int = 0
    trigger: float = 0.0
    cutoff: float = 0.0
    has_protection: bool = False
    buffers: dict[int, float] = field(default_factory=dict)  # each from its year on
    loops: int = 3
    recruitment: int = 0
    recruitment_times: float = 1.0
    anchor: int = 0
    implementation_sd: float = 0.0
    rebuilds: bool = False
    relative_F: dict[tuple[int, int], float] = field(default_factory=dict)  # by (fleet, season)
    has_caps: bool = False
    has_allocations: bool = False
    catches: list[FixedCatch] = field(default_factory=list)


def _span(data: Data, years: list[float]) -> Span:
    first, last = data.years[0], data.years[-1]
    given = (first if year == -999 else year if year > 0 else last + year for year in years)
    start, end = (int(min(max(year, first), last)) for year in given)
    return start, max(start, end)


def read_forecast(file: Reader, data: Data) -> Forecast:
    option = file.whole("the benchmark option", range(4))
    found = Forecast(file.name, option, file.whole("the MSY option", range(6)) or SPR)
    if found.MSY_option == MEY:
        file.number("the units of MEY")
        file.rows(4, "the costs and prices")
    found.spr, found.target = file.numbers(2, "the SPR and biomass targets")
    found.limit = file.number("the biomass limit") if option == WITH_LIMIT else 0.0
    found.benchmark_years = [_span(data, file.numbers(2, "the benchmark years")) for _ in range(5)]
    found.benchmarks_use_forecast_F = file.whole("the basis of relative F") != 1
    found.basis = file.whole("the forecast option", range(-1, 6))
    if found.basis <= 0:
        found.years = int(found.basis == 0)
        return found
    found.years = max(file.whole("the number of forecast years", range(1000)), 1)
    found.given_F = file.number("the F multiplier")
    _averages(file, data, found)
    _control_rule(file, data, found)
    _allocation(file, found)
    basis = file.whole("the basis of forecast catches")
    for year, season, fleet, amount, *own in file.rows(4 + (basis < 0), "the forecast catches"):
        if 0 <= year - data.years.stop < found.years and amount >= 0:
            kind = int(own[0]) if own else basis
            found.catches.append(FixedCatch(int(year), int(season), int(fleet), amount, kind))
    file.finish()
    return found


def _averages(file: Reader, data: Data, found: Forecast) -> None:
    what = "the forecast's years"
    if (first := file.number(what)) == _NEW_YEAR_FORMAT:
        rows = file.rows(4, what)
        found.averages = {int(row[0]): _span(data, row[2:]) for row in rows if row[1] == 1}
        return
    years = [first, *file.numbers(5, what)]
    found.averages = {SELECTIVITY + i: _span(data, years[2 * i : 2 * i + 2]) for i in range(3)}
    if file.flag("the forecast selectivity switch"):
        del found.averages[SELECTIVITY]


def _control_rule(file: Reader, data: Data, found: Forecast) -> None:
    found.rule = file.whole("the control rule", range(5))
    found.trigger, cutoff = file.numbers(2, "the control rule's levels")
    found.cutoff, found.has_protection = abs(cutoff), cutoff < 0
    file.numbers(found.has_protection, "the protection level")
    found.buffers = {data.years.stop: file.number("the control rule's buffer")}
    if found.buffers[data.years.stop] < 0:
        found.buffers = {}
        for year, buffer in file.rows(2, "the yearly buffers", any_negative_ends=True):
            year = min(max(int(year), data.years.stop), data.years[-1] + found.years)
            found.buffers = {y: x for y, x in found.buffers.items() if y < year} | {year: buffer}
    found.loops, _, found.recruitment = file.wholes(3, "the forecast loop settings")
    found.recruitment_times = file.number("the multiplier of forecast recruitment")
    found.anchor = file.whole("the control rule's anchor")


def _allocation(file: Reader, found: Forecast) -> None:
    _, found.implementation_sd, rebuilds, *_ = file.numbers(5, "the rebuilding settings")
    found.rebuilds = rebuilds > 0
    if file.wholes(2, "the allocation basis")[0] == 2:
        rows = file.rows(3, "the relative F of fleets")
        found.relative_F = {(int(fleet), int(season)): F for season, fleet, F in rows}
    caps = [cap for what in ("fleet", "area") for _, cap in file.rows(2, f"the {what} caps")]
    found.has_caps = any(cap > 0 for cap in caps)
    groups = int(max([0, *(group for _, group in file.rows(2, "the allocation groups"))]))
    if groups:
        file.rows(1 + min(groups, 1000), "the allocations")
        found.has_allocations = True
