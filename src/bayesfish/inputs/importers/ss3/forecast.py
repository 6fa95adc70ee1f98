"""forecast.ss, as far as policies can express it. It has no bearing on the fit."""

from dataclasses import dataclass, field
from typing import Any

from bayesfish.inputs.importers.ss3.data import Data
from bayesfish.inputs.importers.ss3.reader import Reader

_NEW_YEAR_FORMAT = -12345
_SELECTIVITY_FACTOR = 10
_RAMP_IN_CATCH = (1, 3)


@dataclass
class Advice:
    """Keys for `[population]` and `[forecast]`, and the policies."""

    population: dict[str, Any] = field(default_factory=dict)
    forecast: dict[str, Any] = field(default_factory=dict)
    policies: list[dict[str, Any]] = field(default_factory=list)


def read_forecast(file: Reader, data: Data, has_curve: bool) -> Advice:
    advice, note = Advice(), file.findings.note
    benchmarks = file.whole("the benchmark option", range(4))
    if file.whole("the MSY option", range(6)) == 5:
        file.number("the units of MEY")
        file.rows(4, "the costs and prices")
    percent = min(max(round(100 * file.number("the SPR target")), 2), 99)
    advice.population["spr_percent"] = [percent]
    file.numbers(1 + (benchmarks == 3) + 11, "the benchmark settings")
    note(
        "Reference points, B0 among them, use the biology and fishing pattern of the forecast, "
        "not SS3's benchmark years. `B0_initial` is B0 with the first year's biology."
    )
    basis = file.whole("the forecast option", range(-1, 6))
    if basis <= 0:
        return advice
    advice.forecast["years"] = max(file.whole("the number of forecast years", range(1000)), 1)
    file.number("the F multiplier")
    if recent := _recent_years(file, data):
        advice.population["recent_years"] = recent
    rule = file.whole("the control rule", range(5))
    trigger, cutoff = file.numbers(2, "the control rule's levels")
    if cutoff < 0:
        cutoff = -cutoff
        file.number("the protection level")
        note("The control rule's protection level is not imported.")
    if (buffer := file.number("the control rule's buffer")) < 0:
        buffers = file.rows(2, "the yearly buffers")
        buffer = buffers[-1][1] if buffers else 1.0
        note(f"The control rule's buffer is its last value, {buffer:g}, in every year.")
    *_, recruitment, _multiplier, anchor = file.numbers(5, "the forecast loop settings")
    if recruitment > 0:
        note("Forecast recruitment follows the stock-recruit curve. SS3's other basis is not used.")
    advice.forecast |= _fixed_catches(file, data)
    target = {1: f"F{percent}", 2: "Fmsy" if has_curve else None, 4: "F_recent"}.get(basis)
    if target is None:
        target = f"F{percent}"
        note(f"The policy fishes at {target}: SS3's forecast option {basis} has no match here.")
    policy: dict[str, Any] = {"name": f"Constant {target}", "rule": "constant_F", "F": target}
    if rule and 0 <= cutoff < trigger:
        level = "Bmsy" if anchor == 3 and has_curve else "B0"
        policy = {
            "name": f"{target} with the {100 * trigger:g}-{100 * cutoff:g} rule",
            "rule": "hockey_stick",
            "F": target,
            "trigger": {"of": level, "times": trigger},
            "cutoff": {"of": level, "times": cutoff},
            "reduces": "catch" if rule in _RAMP_IN_CATCH else "F",
        }
    if rule and buffer != 1:
        policy["F"] = {"of": target, "times": buffer}
        if rule > 2:
            note("The control rule's buffer is applied to F, where SS3 applies it to catch.")
    advice.policies = [policy, {"name": "No fishing", "rule": "constant_catch", "catch": 0.0}]
    return advice


def _recent_years(file: Reader, data: Data) -> int | None:
    """How many of the last years the forecast's selectivity is averaged over."""
    span: list[float] | None
    if (first := file.number("the forecast's years")) == _NEW_YEAR_FORMAT:
        rows = file.rows(4, "the forecast's years")
        span = next((row[2:] for row in rows if row[:2] == [_SELECTIVITY_FACTOR, 1]), None)
    else:
        last, *_, follows_parameters = file.numbers(6, "the forecast's years")
        span = None if follows_parameters else [first, last]
    years = data.years
    if span is not None:
        start, end = (years[0] if y == -999 else y if y > 0 else years[-1] + y for y in span)
        if years[0] <= start <= years[-1] <= end:
            return int(years[-1] - start + 1)
    file.findings.note("The forecast has the mean selectivity of recent years, unlike SS3's.")
    return None


def _fixed_catches(file: Reader, data: Data) -> dict[str, Any]:
    left_out = []
    if file.numbers(5, "the allocation and rebuilding settings")[1] > 0:
        left_out.append("implementation error")
    shares, _basis = file.numbers(2, "the allocation basis")
    if shares == 2 and file.rows(3, "the relative F of fleets"):
        left_out.append("relative F by fleet")
    if any([file.rows(2, "the fleet caps"), file.rows(2, "the area caps")]):
        left_out.append("catch caps")
    if groups := file.rows(2, "the allocation groups"):
        file.rows(1 + int(max(group for _, group in groups)), "the allocations")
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
        file.findings.note(f"Not imported from {file.name}: {', '.join(left_out)}.")
    if not rows or not usable:
        return {}
    file.findings.note("Fixed forecast catches are shared among fleets as their recent F is.")
    return {"interim_catch": [sum(row[3] for row in rows if row[0] == year) for year in years]}
