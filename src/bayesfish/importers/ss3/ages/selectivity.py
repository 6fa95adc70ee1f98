"""SS3's age selectivity patterns as selectivity keys and priors."""

import math

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.age.settings.selectivity import CurveBlock, Selectivity, Variation
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.ages.scope import NotPlain
from bayesfish.importers.ss3.files.control import Curve
from bayesfish.importers.ss3.files.data import Fleet
from bayesfish.importers.ss3.files.parameters import REPLACES, ParameterLine
from bayesfish.importers.ss3.priors import fixed, prior_of, rounded
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.priors import (
    Fixed,
    Prior,
)
from bayesfish.text import slug

MIRROR = 15
_UNSELECTED, _AS_BEFORE = -1000, -999


def selectivity(model: Translation, fleet: Fleet, owner: str) -> Selectivity:
    """The curve of `fleet`, with its priors named after `owner`."""
    given = model.control.by_age[fleet.number]
    if any(line.environment or line.block_pattern < 0 for line in given.lines):
        raise NotPlain("selectivity with a trend or an environmental link")
    if given.pattern == 12:
        return _logistic(model, given.lines, f"sel_{slug(owner)}")
    if given.pattern == 17:
        return _random_walk(model, given, f"sel_{slug(owner)}")
    if not all(line.is_constant for line in given.lines):
        raise NotPlain(f"estimated or time-varying age selectivity pattern {given.pattern}")
    return _known(_fixed_curve(given, model.ages))


def _known(values: Floats) -> Selectivity:
    if np.all(values == 1):
        return draft(Selectivity, form="flat")
    return draft(Selectivity, form="known", values=[rounded(each) for each in values])


def _fixed_curve(given: Curve, ages: np.ndarray) -> Floats:
    values = [line.value for line in given.lines]
    if given.pattern == 14:
        curve = np.zeros(len(ages))
        for age, value in enumerate(values):
            logit = value + 9 - max(values)
            curve[age] = (1 + math.tanh(logit / 2)) / 2 if value > _AS_BEFORE else curve[age - 1]
        return curve
    first, last = values if given.pattern == 11 else (given.pattern == 10, ages[-1])
    return ((ages >= int(first)) & (ages <= int(last))).astype(float)


def _with_blocks(
    model: Translation, lines: list[ParameterLine], prefix: str
) -> tuple[list[CurveBlock], dict[str, list[ParameterLine]]]:
    """The blocks, and the lines of each curve by the prefix of its parameters."""
    curves, changing = {prefix: lines}, [line for line in lines if line.block_pattern]
    if not changing:
        return [], curves
    if len({line.block_pattern for line in changing}) > 1:
        raise NotPlain("more than one block pattern in a selectivity")
    if any(line.block_function != REPLACES for line in changing):
        raise NotPlain("selectivity blocks that are offsets (block function 0, 1 or 3)")
    if any(line.estimated and not line.block_pattern for line in lines):
        raise NotPlain("blocks on only some of the estimated selectivity parameters")
    if any(line.has_deviations for line in changing):
        raise NotPlain("selectivity blocks with deviations")
    blocks, years = [], model.data.years
    for i, (first, last) in enumerate(model.control.blocks[changing[0].block_pattern - 1]):
        first, last = max(first, years[0]), years[-1] + 1 if last >= years[-1] else last
        if first <= min(last, years[-1]):
            blocks.append(draft(CurveBlock, name=f"from {first}", years=[first, last]))
            curves[f"{prefix}_from_{first}"] = [x.blocks[i] if x.blocks else x for x in lines]
        elif first > years[-1]:
            model.findings.note(
                f"CHECK: the forecast's selectivity block from {first} is left out."
            )
    return blocks, curves


def _logistic(model: Translation, lines: list[ParameterLine], prefix: str) -> Selectivity:
    if any(line.has_deviations for line in lines):
        raise NotPlain("yearly deviations in logistic selectivity")
    blocks, curves = _with_blocks(model, lines, prefix)
    for name, (middle, width) in curves.items():
        if width.value <= 0:
            raise NotPlain("logistic selectivity that falls with age")
        model.priors[f"{name}_a50"] = prior_of(middle, model.findings)
        model.priors[f"{name}_a50_to_a95"] = prior_of(width, model.findings, (0, math.inf))
    model.findings.note("A logistic curve is scaled to reach 1 at the oldest age; SS3's is not.")
    return draft(Selectivity, form="logistic", blocks=blocks)


def _random_walk(model: Translation, given: Curve, prefix: str) -> Selectivity:
    lines = given.lines[: len(model.ages)]
    first = next((age for age, line in enumerate(lines) if line.value != _UNSELECTED), None)
    if first is None:
        raise InputError(f"{lines[0].place}: this selectivity is 0 at every age. Correct it.")
    steps = _steps(lines)
    if all(step.is_constant for step in steps[first:]):
        levels = np.cumsum([0.0, *(step.value for step in steps)])
        curve = np.exp(levels - levels.max())[np.minimum(model.ages, len(steps))]
        reach = len(steps) if given.special < 0 else model.data.oldest
        return _known(curve * ((model.ages >= first) & (model.ages <= reach)))
    if given.special < 0 and len(lines) < len(model.ages):
        raise NotPlain("estimated selectivity that is 0 past an age")
    if first and (steps[first - 1].value or not steps[first - 1].is_constant):
        model.findings.note(
            f"The step into the first selected age ({lines[first].place}) is left out: it only "
            "scales a curve that is scaled again to peak at 1."
        )
    steps = steps[first:]
    while steps[-1].is_constant and steps[-1].value == 0:
        steps.pop()
    blocks, curves = _with_blocks(model, steps, prefix)
    for name, each in curves.items():
        priors = [prior_of(step, model.findings) for step in each]
        if (shared := _as_vector(priors)) is not None:
            model.priors[f"{name}_step"] = shared
        else:
            model.priors |= {f"{name}_step_{age}": x for age, x in enumerate(priors, first + 1)}
    variation, years = _variation(model, steps, prefix)
    return draft(
        Selectivity,
        form="free",
        ages=[first, first + len(steps)],
        blocks=blocks,
        variation=variation if years else UNSET,
        variation_years=years,
    )


def _steps(lines: list[ParameterLine]) -> list[ParameterLine]:
    """The change in log selectivity into each age from 1 on. A code repeats the one before."""
    steps = [ParameterLine(lines[0].place, 0, 0, 0.0, 0, 0, 0, estimated=False)]
    for line in lines[1:]:
        if line.value <= _AS_BEFORE and not steps[-1].is_constant:
            raise NotPlain("a selectivity step that repeats an estimated one (-999)")
        steps.append(line if line.value > _AS_BEFORE else steps[-1])
    return steps[1:]


def _as_vector(priors: list[Prior]) -> Prior | None:
    """One prior for all, or a list of fixed values. None if neither will do."""
    if all(each == priors[0] for each in priors):
        return priors[0]
    values = [x.value for x in priors if isinstance(x, Fixed) and isinstance(x.value, float)]
    return fixed(values) if len(values) == len(priors) else None


def _variation(
    model: Translation, steps: list[ParameterLine], prefix: str
) -> tuple[Variation, list[int] | None]:
    """How the steps vary from year to year, and in which years."""
    varying, years = [step for step in steps if step.has_deviations], model.data.years
    if not varying:
        return "none", None
    if len({(step.deviation_link, step.deviation_years) for step in varying}) > 1:
        raise NotPlain("selectivity deviations whose years or links differ between ages")
    if any(step.block_pattern for step in steps):
        raise NotPlain("selectivity with both blocks and deviations")
    link, (first, last) = varying[0].deviation_link, varying[0].deviation_years
    # Links above 20 hold the last deviation; the others return to the base value after it.
    kinds: dict[int, Variation] = {2: "independent", 23: "random_walk"}
    if last >= years[-1]:
        kinds |= {22: "independent", 3: "random_walk"}
    if link not in kinds:
        raise NotPlain(f"selectivity deviations with link {link}, ending in {last}")
    if any(step.deviations[1].value or step.deviations[1].estimated for step in varying):
        raise NotPlain("autocorrelated selectivity deviations")
    sds = _as_vector(
        [
            prior_of(step.deviations[0], model.findings, (0, math.inf))
            if step in varying
            else fixed(0.0)
            for step in steps
        ]
    )
    if sds is None:
        raise NotPlain("estimated sds of selectivity deviations whose priors differ by age")
    model.priors[f"{prefix}_variation_sd"] = sds
    return kinds[link], [max(first, years[0]), last]
