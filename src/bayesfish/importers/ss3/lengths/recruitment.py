"""The stock-recruit curve, its regime, and the year classes."""

import math
from dataclasses import replace

import numpy as np

from bayesfish.errors import spans
from bayesfish.families.age.lengths.settings.population import Population
from bayesfish.importers.drafting import UNSET, joined, some_of
from bayesfish.importers.ss3 import objective
from bayesfish.importers.ss3.files.control import NO_CURVE, RECRUITMENT, Recruitment
from bayesfish.importers.ss3.files.forecast import Forecast
from bayesfish.importers.ss3.files.parameters import (
    NORMAL,
    REPLACES,
    TIMES_EXP,
    ParameterLine,
    constant,
)
from bayesfish.importers.ss3.lengths.model import POSITIVE, SHARE, Model
from bayesfish.importers.ss3.lengths.variation import block_name
from bayesfish.inputs.tables import YearSeries
from bayesfish.text import slug

_CURVES = {2: "ricker", 3: "beverton_holt", 4: "mean", 7: "survival"}
_OTHER_CURVES = {
    5: "hockey-stick", 6: "flat-topped Beverton-Holt", 8: "Shepherd",
    9: "Ricker power", 10: "alpha-beta Beverton-Holt",
}  # fmt: skip
_FROM_R0 = (3, 4)  # the methods whose deviations are from R0, and not from the curve
_ADDED_SPAWNERS = 0.1
_REGIME_LAMBDA = 18
_TIMES_CURVE, _TIMES_R0 = 1, 2  # among the forecast's bases of recruitment


def recruitment(model: Model) -> Population:
    given = model.control.recruitment
    if given.curve in _OTHER_CURVES:
        model.refuse(f"the {_OTHER_CURVES[given.curve]} stock-recruit curve")
    if given.cycle:
        model.refuse("a recruitment cycle")
    model.put_log("R0", given.log_R0)
    if given.curve == 3:
        model.put("steepness", given.shape[0], (0.2, 1.0))
    elif given.curve == 2:  # SS3's parameter is 1.25 log(5 x steepness)
        model.put_log("steepness", model.rescaled(given.shape[0], 0.8, -math.log(5)))
    elif given.curve == 7:
        _survival(model, given)
    # With no deviations SS3's sd can be 0, and has no effect.
    model.put("sigma_R", given.sigma if given.sigma.value > 0 else constant(1e-6), POSITIVE)
    if given.regime.value or not given.regime.is_constant:
        model.put("regime", given.regime)
    _initial_regime(model)
    curve = some_of(
        Population,
        recruitment=_CURVES.get(given.curve, "mean"),
        added_spawners=_ADDED_SPAWNERS,
        initial_recruits="curve" if given.steady_recruits_follow_curve else "R0",
    )
    return joined(curve, _at_estimates(model) if model.at_estimates else _estimated(model))


def _survival(model: Model, given: Recruitment) -> None:
    model.put("survival_gain", given.shape[0], SHARE)
    model.put("survival_shape", given.shape[1], POSITIVE)
    model.note(
        "CHECK: SS3 never lets recruits outnumber the spawning output. Here they may, which "
        "matters only if offspring survival comes near 1."
    )
    if given.shape[1].value != 1 or given.shape[1].estimated:
        model.note(
            "CHECK: steady recruits are those of the survival curve. SS3's can differ unless its "
            "beta is 1, in reference points and in a fished first year."
        )
    if not given.regime.is_constant or given.regime.value or given.method in _FROM_R0:
        model.refuse("the survival-based curve with a regime, or with deviations from R0")


def _block_in(model: Model, line: ParameterLine, year: int) -> tuple[ParameterLine, int] | None:
    """The block that holds in this year, and its last year."""
    blocks, found = (
        model.control.blocks[line.block_pattern - 1] if line.block_pattern > 0 else [],
        None,
    )
    for block, (first, last) in zip(line.blocks, blocks, strict=False):
        found = (block, last) if first <= year <= last else found
    return found


def _value_in(model: Model, line: ParameterLine, year: int) -> float:
    """In the first year or the one before it, at the values that the lines hold."""
    value = line.value
    if found := _block_in(model, line, year):
        change = found[0].value
        others = {REPLACES: change, TIMES_EXP: value * math.exp(min(change, 50))}
        value = others.get(line.block_function, value + change)
    link, variable = divmod(line.environment, 100)
    if level := model.data.environment.get(variable, {}).get(year):
        effect = level * line.effects[0].value if link in (1, 2) else 0.0
        value = value * math.exp(min(effect, 50)) if link == 1 else value + effect
    if line.scores and line.deviation_years[0] == year:
        effect = line.scores[0] * line.deviations[0].value
        is_log = line.deviation_link % 10 == 1
        value = value * math.exp(min(effect, 50)) if is_log else value + effect
    return value


def _initial_R0(model: Model) -> float:
    """The log of the R0 that SS3 starts from, over that of the first year."""
    given, first = model.control.recruitment, model.data.years[0]
    line = given.log_R0
    before = line.value if given.steady_recruits_follow_curve else _value_in(model, line, first - 1)
    block, level = _block_in(model, line, first), model.data.environment.get(line.environment % 100)
    is_estimated = bool(block and block[0].estimated)
    is_estimated |= bool(level and level.get(first) and line.effects and line.effects[0].estimated)
    if is_estimated or (line.has_deviations and line.deviation_years[0] == first):
        model.note(
            f"CHECK: the stock starts from the R0 of {first}. SS3's starts from R0 without that "
            "year's estimated change."
        )
        return before - line.value
    return before - _value_in(model, line, first)


def _initial_regime(model: Model) -> None:
    """Changes in R0 and in the regime reach the initial equilibrium from the year before it."""
    given, first = model.control.recruitment, model.data.years[0]
    regime, log_R0 = given.regime, given.log_R0
    shift = _value_in(model, regime, first - 1) * regime.varies + _initial_R0(model)
    lines = [regime] if given.steady_recruits_follow_curve else [regime, log_R0]
    found = [(line, *each) for line in lines if (each := _block_in(model, line, first - 1))]
    if any(line is log_R0 and last >= first for line, _, last in found):
        model.refuse("a block of R0 from before the first year into it", "Split the block.")
    estimated = [each for each in found if each[1].estimated]
    if not estimated:
        if shift:
            model.put("initial_regime", constant(shift))
        return
    line, block, last = estimated[0]
    is_offset = line.block_function != TIMES_EXP and abs(shift - block.value) < 1e-12
    if len(estimated) > 1 or not is_offset or (line is regime and line.estimated):
        model.refuse(
            f"the change in recruitment before the first year, in {block.place}",
            "Give one block that adds to a regime fixed at 0.",
        )
    elif last >= first:
        ending = "" if line.block_function == REPLACES else "_effect"
        model.relate("initial_regime", f"regime_{slug(block_name(model, first))}{ending}")
        model.note("SS3's penalty on the regime before the first year is not applied.")
    else:
        model.put("initial_regime", _with_penalty(model, block))


def _with_penalty(model: Model, line: ParameterLine) -> ParameterLine:
    """SS3 treats the offset as a mean of deviations, over 1/M - 0.5 years."""
    biology, weight = model.control.biology, model.control.emphasis(_REGIME_LAMBDA)
    if weight <= 0:
        return line
    lines, middle = biology.morphs[1, 1].M, model.data.oldest // 2
    M = lines[0].value if lines else biology.M_table[0][middle]
    precision = (
        weight * ((1 / max(M, 1e-3) - 0.5) / max(model.control.recruitment.sigma.value, 1e-3)) ** 2
    )
    own = line.prior_sd**-2 if line.prior_type == NORMAL and line.prior_sd > 0 else 0.0
    if not precision + own:
        return line
    model.note(
        "The prior of `initial_regime` holds SS3's penalty on it, at the starting values of M and "
        "sigma_R."
    )
    mean, sd = line.prior_mean * own / (precision + own), (precision + own) ** -0.5
    return replace(line, prior_type=NORMAL, prior_mean=mean, prior_sd=sd)


def _ramp(model: Model, given: Recruitment) -> dict[int, float]:
    """The share of the bias adjustment that SS3 applies at its mode, by year."""
    if given.curve == NO_CURVE or not given.method or given.ramp_height <= -3:
        return {}
    (start, full, falls, end), last = given.ramp_years, model.data.years[-1]
    found = {}
    for year in given.adjusted_years:
        if given.ramp_height < 0:
            share = float(year <= last or given.ramp_height == -1)
        elif year <= start or year > min(last, max(full, falls, end)):
            share = 0.0
        elif year <= full:
            share = given.ramp_height * (year - start) / (full - start)
        else:
            share = given.ramp_height * (1 if year <= falls else (end - year) / (end - falls))
        is_initial = year < model.data.years[0] and given.method in _FROM_R0
        found[year] = 0.0 if is_initial else share
    return found


def _series(model: Model, column: str, values: dict[int, float]) -> YearSeries | None:
    return model.by_year(f"{column}.csv", column, values) if values else None


def _known(model: Model, deviations: dict[int, float], late: dict[int, float]) -> Population:
    """Year classes that are held at these deviations, or else at the `late` numbers."""
    given, first = model.control.recruitment, model.data.years[0]
    years = [*given.early.years, *given.main.years] if given.method in _FROM_R0 else []
    outright = {y for y in years if y >= first and y in deviations}
    if outright and not given.log_R0.is_constant:
        model.refuse("fixed deviations from an R0 that is estimated or varies")
    recruits = {y: math.exp(min(given.log_R0.value + deviations[y], 300)) for y in sorted(outright)}
    recruits |= late
    others = {year: value for year, value in deviations.items() if year not in recruits}
    return some_of(
        Population,
        known_deviations=_series(model, "deviations", others),
        known_recruits=_series(model, "recruits", recruits),
    )


def _at_estimates(model: Model) -> Population:
    given, years = model.control.recruitment, model.data.years
    start = min([years[0], *given.deviations])
    deviations = {
        y: given.deviations.get(y, 0.0)
        for y in range(start, max(given.late.years.stop, years.stop + 1))
    }
    ramp = {year: share for year, share in _ramp(model, given).items() if share}
    model.note(
        "Every parameter and year class is fixed at SS3's estimate, with its bias adjustment. So "
        "nothing is sampled, and the results have no uncertainty."
    )
    bias = some_of(Population, bias_correction=_series(model, "bias_correction", ramp))
    late = _late_recruits(model, deviations, ramp)
    return joined(_known(model, deviations, late), bias)


def _late_recruits(
    model: Model, deviations: dict[int, float], ramp: dict[int, float]
) -> dict[int, float]:
    """The forecast's basis of recruitment holds from the end of the main deviations.

    Give the numbers of those that leave the curve. A multiplier of it joins the `deviations`.
    """
    given, forecast, data = model.control.recruitment, model.folder.forecast, model.data
    if not isinstance(forecast, Forecast) or forecast.recruitment not in (1, 2, 3, 4):
        return {}
    years = [year for year in given.late.years if year >= data.years[0]]
    times = math.log(max(forecast.recruitment_times, 1e-30))
    if forecast.recruitment == _TIMES_CURVE:
        deviations |= {year: deviations[year] + times for year in years}
        return {}
    if forecast.recruitment == _TIMES_R0 and given.log_R0.is_constant:
        bias = {year: ramp.get(year, 0) * given.sigma.value**2 / 2 for year in years}
        logs = {y: given.log_R0.value + times + deviations[y] - bias[y] for y in years}
        return {year: math.exp(min(log, 300)) for year, log in logs.items()}
    found = {y: x for y, (x, _) in model.folder.recruits.items() if y in years and x > 0}
    if lacking := [year for year in years if year in data.years and year not in found]:
        model.note(
            f"CHECK: SS3's recruits of {spans(lacking)} have the forecast's basis, and here follow "
            "the curve. Add ss_summary.sso to the folder, and they are taken from it."
        )
    elif found:
        model.note(f"The recruits of {spans(list(found))} are those of ss_summary.sso.")
    return found


def _estimated(model: Model) -> Population:
    given, data = model.control.recruitment, model.data
    estimated = given.estimated_years
    has_earlier = bool(estimated) and estimated[0] < data.years[0]
    known = {y: x for y, x in given.deviations.items() if x and y not in estimated and given.method}
    weights = dict.fromkeys(estimated, model.control.emphasis(RECRUITMENT))
    weights |= {
        y: given.late_weight * (y in data.years) or 1.0 for y in given.late.years if y in weights
    }
    if min(weights.values(), default=1) <= 0:
        model.refuse("a lambda of 0 on the recruitment deviations", "Set it to 1.")
    multipliers = {year: max(x, 1e-9) ** -0.5 for year, x in weights.items() if x != 1}
    if given.autocorrelation.value or given.autocorrelation.estimated:
        model.put("recruitment_autocorrelation", given.autocorrelation, (-1.0, 1.0))
        model.note(
            "CHECK: `sigma_R` is here the sd of the autocorrelated deviations. In SS3 it is that "
            "of their yearly shocks, so SS3's vary more, by 1 / sqrt(1 - autocorrelation^2)."
        )
    main = [year for year in given.main.years if given.main.estimated and given.method in (1, 4)]
    unadjusted = dict.fromkeys(estimated, 0.0) if given.curve == NO_CURVE else {}
    if known and np.any(list(_ramp(model, given).values())):
        model.note("Year classes that SS3 fixes at given deviations have no bias adjustment here.")
    if data.years[0] - data.oldest in estimated:
        model.note("The first year's plus group has no deviation, where SS3 estimates one.")
    found = some_of(
        Population,
        initial_ages="estimated" if has_earlier else UNSET,
        year_classes=objective.held_classes(model, data.years[0] - data.oldest * has_earlier),
        bias_correction=_series(model, "bias_correction", unadjusted),
        sigma_R_multiplier=_series(model, "sigma_R_multiplier", multipliers),
        deviations_sum_to_zero=[main[0], main[-1]] if len(main) > 1 else None,
    )
    return joined(found, _known(model, known, {}))
