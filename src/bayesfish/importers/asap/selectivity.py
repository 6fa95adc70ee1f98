"""ASAP's selectivity curves and blocks."""

import math

import numpy as np

from bayesfish.arrays import Integers
from bayesfish.families.age.settings.selectivity import CurveBlock, Selectivity
from bayesfish.importers.asap.layout import Curve, Penalty
from bayesfish.importers.asap.translation import Translation, rounded
from bayesfish.importers.drafting import draft
from bayesfish.inputs.priors import Fixed
from bayesfish.text import slug

_FORMS = {1: "by_age", 2: "logistic", 3: "double_logistic"}
# A limb 1 / (1 + exp((a50 - age) / b)) goes from 50% to 95% in log(19) b years.
_RISE = [("a50", 1.0), ("a50_to_a95", math.log(19))]
_FALL = [("fall_a50", 1.0), ("fall_a50_to_a05", math.log(19))]
# The b of a limb that goes from 1% to 99% in one year. Whole ages cannot tell a steeper one from
# it, and such limbs form a funnel that no sampler can follow.
_KNIFE_EDGE = 0.5 / math.log(99)


def of_index(model: Translation, name: str, curve: Curve, ages: list[int]) -> Selectivity:
    _add_priors(model, f"sel_{slug(name)}", f"'{name}'", curve, ages)
    return draft(Selectivity, form=_FORMS[curve.form])


def of_fleet(model: Translation, name: str, blocks: Integers) -> Selectivity:
    """The last year's block is the base curve, so that it also holds in the years after."""
    asap, last = model.asap, int(blocks[-1])

    def label(block: int) -> str | None:
        is_shared = sum(block in fleet.blocks for fleet in asap.fleets) > 1
        return f"block {block}" if is_shared else None

    others = []
    for block in dict.fromkeys(blocks.tolist()):
        curve, own = asap.blocks[block - 1], name if block == last else f"{name} block {block}"
        prefix = f"sel_{slug(label(block) or own)}"
        _add_priors(model, prefix, f"block {block}", curve, [1, len(asap.ages)])
        if block != last:
            years = asap.years[blocks == block]
            runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
            spans = [[int(run[0]), int(run[-1])] for run in runs]
            others.append(
                draft(
                    CurveBlock,
                    name=f"block {block}",
                    years=spans if len(spans) > 1 else spans[0],
                    form=None if curve.form == asap.blocks[last - 1].form else _FORMS[curve.form],
                    label=label(block),
                )
            )
    form = _FORMS[asap.blocks[last - 1].form]
    return draft(Selectivity, form=form, label=label(last), blocks=others)


def _add_priors(model: Translation, prefix: str, owner: str, curve: Curve, ages: list[int]) -> None:
    """Values by age lie in 0..1, and the others between 0 and the number of ages."""
    count = len(model.asap.ages)
    if curve.form == 1:
        names, rows, most = [(f"age_{a}", 1.0) for a in model.asap.ages], curve.rows[:count], 1
    elif curve.form == 2:
        names, rows, most = _RISE, curve.rows[count : count + 2], count
    else:
        names, rows, most = _RISE + _FALL, curve.rows[count + 2 :], count
    for age, ((stem, factor), row) in enumerate(zip(names, rows, strict=True), 1):
        name, what = f"{prefix}_{stem}", f"selectivity parameter {age} of {owner}"
        start, phase, weight, cv = row.tolist()
        if curve.form == 1 and not ages[0] <= age <= ages[1]:
            model.priors[name] = draft(Fixed, value=0.0)
        elif phase > 0:
            penalty, least = Penalty(max(weight, 0.0), cv), 0.0
            if factor != 1 and not (penalty.weight and start < 2 * _KNIFE_EDGE):
                least = rounded(_KNIFE_EDGE * factor)
                model.note(
                    "An estimated limb of selectivity takes at least a year to go from 1% to 99%. "
                    "ASAP allows steeper ones, which whole ages can hardly tell from that."
                )
            model.priors[name] = model.between(
                what, start * factor, penalty, least, rounded(most * factor)
            )
        else:
            if curve.form == 1 and not 0 <= start <= 1:
                model.refuse(f"{what} is fixed at {start:g}", "Give a value from 0 to 1.")
            model.priors[name] = model.fixed(
                what, factor * (start if factor == 1 else model.start(what, start))
            )
