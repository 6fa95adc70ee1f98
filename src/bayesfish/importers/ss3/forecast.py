"""forecast.ss, as far as policies can express it. It has no bearing on the fit."""

from dataclasses import dataclass, field

from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.benchmarks import RECENT, Benchmarks
from bayesfish.importers.ss3.control import Control
from bayesfish.importers.ss3.data import Data
from bayesfish.importers.ss3.reader import Reader
from bayesfish.inputs.policies import ConstantCatch, ConstantF, HockeyStick, Limit, Multiple, Policy
from bayesfish.inputs.settings import ForecastSettings

_NEW_YEAR_FORMAT = -12345
_SELECTIVITY, _RELATIVE_F = 10, 11  # what the forecast's years are for
_RAMP_IN_CATCH = (1, 3)
_GIVEN_F = 5
_VIRGIN, _BMSY = 1, 3  # the control rule's anchors


@dataclass
class Advice:
    """Keys of `[population]`, and then `[forecast]`, the policies and the limits."""

    spr_percent: list[int] = field(default_factory=list)
    biomass_percent: list[int] = field(default_factory=list)
    recent_years: int | None = None
    forecast: ForecastSettings | None = None
    policies: list[Policy] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)


def read_forecast(file: Reader, data: Data, control: Control, F_is_apical: bool) -> Advice:
    note, benchmarks = file.findings.note, Benchmarks(file, control)
    advice = Advice(
        benchmarks.spr_percent(), benchmarks.biomass_percent(), limits=benchmarks.limits()
    )
    basis = file.whole("the forecast option", range(-1, 6))
    if basis <= 0:
        asked = "one year at the last F" if basis == 0 else "no forecast"
        note(f"{file.name} asks for {asked}. The default forecast and policies apply.")
        return advice
    years = max(file.whole("the number of forecast years", range(1000)), 1)
    given_F = file.number("the F multiplier")
    advice.recent_years = _recent_years(file, data, basis)
    if basis == _GIVEN_F and given_F < 0:
        raise file.fault("the F multiplier is negative")
    if basis == _GIVEN_F and not (F_is_apical and sum(bool(x.catch) for x in data.fleets) == 1):
        note(
            f"CHECK: SS3's forecast F of {given_F:g} is the sum of the fleets' peak Fs. The policy "
            "takes it for F as reported here, which can be lower for the same catch."
        )
    policy = _policy(file, benchmarks, given_F if basis == _GIVEN_F else benchmarks.F(basis))
    advice.forecast = draft(ForecastSettings, years=years, interim_catch=_fixed_catches(file, data))
    advice.policies = [policy, draft(ConstantCatch, name="No fishing", catch=0.0)]
    return advice


def _policy(file: Reader, benchmarks: Benchmarks, F: str | float) -> Policy:
    note = file.findings.note
    rule = file.whole("the control rule", range(5))
    trigger, cutoff = file.numbers(2, "the control rule's levels")
    if cutoff < 0:
        cutoff = -cutoff
        file.number("the protection level")
        note("CHECK: the control rule's protection level is not imported.")
    if (buffer := file.number("the control rule's buffer")) < 0:
        buffers = [value for _, value in file.rows(2, "the yearly buffers")] or [1.0]
        buffer = max(buffers[-1], 0)
        if rule and len(set(buffers)) > 1:
            note(f"CHECK: the control rule's buffer is its last value, {buffer:g}, in every year.")
    loops, _, recruitment, multiplier, anchor = file.numbers(5, "the forecast loop settings")
    if recruitment > 1 or (recruitment == 1 and multiplier != 1):
        note(
            "CHECK: forecast recruitment follows the stock-recruit curve. SS3's other basis "
            f"({recruitment:g}, with a multiplier of {multiplier:g}) is not used."
        )
    if rule and loops == 1:
        note("CHECK: with one forecast loop SS3 stops before its control rule. Here it applies.")
    label = F if isinstance(F, str) else f"F = {F:g}"
    if isinstance(F, str):
        times = buffer if rule and buffer != 1 else UNSET
        target: Multiple | float = draft(Multiple, of=F, times=times)
    else:
        target = F * buffer if rule else F
    policy: Policy = draft(ConstantF, name=f"Constant {label}", F=target)
    if rule and 0 <= trigger <= cutoff:
        note(
            f"CHECK: the control rule's inflection ({trigger:g}) is not above its cutoff "
            f"({cutoff:g}), so the policy has no ramp."
        )
    elif rule:

        def level(share: float) -> Multiple:
            return (
                benchmarks.Bmsy(share) if anchor == _BMSY else draft(Multiple, of="B0", times=share)
            )

        top = "Bmsy" if trigger < 0 else f"{100 * trigger:g}"
        policy = draft(
            HockeyStick,
            name=f"{label} with the {top}-{100 * cutoff:g} rule",
            F=target,
            trigger=benchmarks.Bmsy() if trigger < 0 else level(trigger),
            cutoff=level(cutoff),
            reduces="catch" if rule in _RAMP_IN_CATCH else "F",
        )
        if anchor == _VIRGIN:
            note("The control rule's levels are shares of B0, where SS3's are of `B0_initial`.")
    if rule > 2 and buffer != 1:
        note("The control rule's buffer is applied to F, where SS3 applies it to catch.")
    return policy


def _recent_years(file: Reader, data: Data, basis: int) -> int | None:
    """How many of the last years give the forecast its fishing pattern, and its recent F."""
    years, note = data.years, file.findings.note
    if (first := file.number("the forecast's years")) == _NEW_YEAR_FORMAT:
        rows = file.rows(4, "the forecast's years")
        given = {int(row[0]): row[2:] for row in rows if row[1] == 1}
    else:
        last, *others, follows_parameters = file.numbers(6, "the forecast's years")
        given = {_RELATIVE_F: others[:2]} | (
            {} if follows_parameters else {_SELECTIVITY: [first, last]}
        )
    counts = {}
    for factor, span in given.items():
        start, end = (years[0] if y == -999 else y if y > 0 else years[-1] + y for y in span)
        counts[factor] = int(years[-1] - start + 1) if years[0] <= start <= years[-1] <= end else 0
    order = (_RELATIVE_F, _SELECTIVITY) if basis == RECENT else (_SELECTIVITY, _RELATIVE_F)
    recent = counts.get(order[0]) or counts.get(order[1])
    where = f"the last {recent} years" if recent else "recent years"
    if not recent or counts.get(_SELECTIVITY) != recent:
        note(f"The forecast has the mean selectivity of {where}, unlike SS3's.")
    if not recent or counts.get(_RELATIVE_F) != recent:
        if basis == RECENT:
            note(f"CHECK: F_recent is the mean F of {where}, unlike SS3's.")
        elif sum(bool(fleet.catch) for fleet in data.fleets) > 1:
            note(f"The forecast shares F among fleets as in {where}, which may not be SS3's.")
    return recent or None


def _fixed_catches(file: Reader, data: Data) -> list[float]:
    left_out = []
    _, error, rebuilds, *_ = file.numbers(5, "the allocation and rebuilding settings")
    if error > 0:
        left_out.append("implementation error")
    if rebuilds:
        left_out.append("the rebuilding analysis")
    shares, _basis = file.numbers(2, "the allocation basis")
    if shares == 2 and file.rows(3, "the relative F of fleets"):
        left_out.append("relative F by fleet")
    if any(cap >= 0 for what in ("fleet", "area") for _, cap in file.rows(2, f"the {what} caps")):
        left_out.append("catch caps")
    if groups := file.rows(2, "the allocation groups"):
        file.rows(1 + int(max(0, *(group for _, group in groups))), "the allocations")
        left_out.append("allocation groups")
    basis = file.whole("the basis of forecast catches")
    rows = file.rows(4 + (basis < 0), "the forecast catches")
    file.finish()
    years = sorted({int(row[0]) for row in rows})
    fishing = [fleet for fleet in data.fleets if fleet.catch]
    in_tonnes = all((row[4] if basis < 0 else basis) in (2, 3) for row in rows) and not any(
        fleet.catch_in_numbers for fleet in fishing
    )
    given = {(int(row[0]), int(row[2])) for row in rows}
    complete = all((year, fleet.number) in given for year in years for fleet in fishing)
    usable = in_tonnes and complete and years == [data.years.stop + i for i in range(len(years))]
    if rows and not usable:
        left_out.append("fixed forecast catches")
    if left_out:
        file.findings.note(f"CHECK: not imported from {file.name}: {', '.join(left_out)}.")
    if not rows or not usable:
        return []
    if any(row[3] < 0 for row in rows):
        raise file.fault("a forecast catch is negative")
    file.findings.note("Fixed forecast catches are shared among fleets as their recent F is.")
    return [sum(row[3] for row in rows if row[0] == year) for year in years]
