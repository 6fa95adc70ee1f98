"""ASAP's indices of abundance, with their ages and catchability."""

import numpy as np

from bayesfish.arrays import Integers
from bayesfish.components.variation.settings import TimeVarying
from bayesfish.errors import spans
from bayesfish.families.age.settings.selectivity import Selectivity
from bayesfish.families.age.settings.surveys import Composition, Index
from bayesfish.importers.asap import selectivity
from bayesfish.importers.asap.layout import IndexInput
from bayesfish.importers.asap.translation import Translation, penalty_sd, rounded
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.inputs.priors import Fixed
from bayesfish.text import slug

_YEARLY_MEAN = -1


def index_of(
    model: Translation, name: str, index: IndexInput, fleets: list[str]
) -> tuple[Index, list[Composition], dict[str, TimeVarying]] | None:
    asap, rows = model.asap, index.rows[index.rows[:, 1] > 0]
    if not index.is_used or not len(rows):
        why = "it has no value above 0" if index.is_used else "the file does not use it"
        model.note(f"Index '{name}' is left out, as in ASAP: {why}.")
        return None
    if not np.isin(rows[:, 0], asap.years).all() or (np.diff(rows[:, 0]) <= 0).any():
        problem = f"the years of index '{name}' do not rise within {spans(asap.years)}"
        model.refuse(problem, "Correct the first column of its data.")
        return None
    years, q = rows[:, 0].astype(int), f"q_{slug(name)}"
    model.on_log_scale(
        q, f"the catchability of '{name}'", index.q, asap.estimates.q, index.q_penalty
    )
    model.priors[f"extra_sd_{slug(name)}"] = draft(Fixed, value=0.0)
    emphasis, varying = index.emphasis, {}
    if asap.estimates.q_changes and len(years) > 1:
        if index.q_changes.weight:
            varying[q] = _walk(model, name, index, years)
        else:
            emphasis = 0.0
            model.note(
                f"CHECK: ASAP gives '{name}' a free catchability in every year, so its totals say "
                "nothing of the stock. Here they have an emphasis of 0."
            )
    weight = model.by_age("weights.csv", name, index.weight) if index.total_in_weight else None
    found = draft(
        Index,
        name=name,
        values=model.by_year("indices.csv", name, years, rows[:, 1]),
        log_sd=model.errors(name, years, rows[:, 2]),
        measure="biomass" if index.total_in_weight else "numbers",
        weight=weight,
        ages=None if index.ages == [1, len(asap.ages)] else index.ages,
        timing=_timing(model, name, index.month),
        selectivity=draft(Selectivity, same_as=fleets[index.fleet - 1])
        if index.fleet > 0
        else selectivity.of_index(model, name, index.curve, index.ages),
        emphasis=UNSET if emphasis == 1 else float(emphasis),
    )
    usable = np.full(len(years), index.fits_ages)
    ages = model.composition(name, name, years, rows[:, 3:-1], rows[:, -1], index.ages, usable)
    if ages and index.ages_in_weight:
        ages = ages.model_copy(update={"weight": model.by_age("weights.csv", name, index.weight)})
    return found, [ages] if ages else [], varying


def _timing(model: Translation, name: str, month: float) -> float | list[float]:
    if month == _YEARLY_MEAN:
        return [0.0, 1.0]
    timing = rounded((month - 1) / 12)
    if month < 1:
        model.note(
            f"CHECK: the month of '{name}' is {month:g}. ASAP takes (month - 1) / 12, a time "
            f"before 1 January, and so does this model: timing = {timing:g}. If {month:g} was "
            "meant as a fraction of the year, write that as its timing."
        )
    return timing


def _walk(model: Translation, name: str, index: IndexInput, years: Integers) -> TimeVarying:
    """ASAP takes one step between observations, however far apart they are."""
    steps, sd = len(years) - 1, penalty_sd(index.q_changes)
    if steps < np.ptp(years):
        sd = rounded(sd * np.sqrt(steps / np.ptp(years)))
        model.note(
            f"CHECK: ASAP's catchability of '{name}' takes a step at each observation, and there "
            "are gaps between them. Here it takes a smaller one every year, with the same "
            "variance over the whole series."
        )
    model.priors[f"q_{slug(name)}_variation_sd"] = draft(Fixed, value=sd)
    span = [int(years[0]) + 1, int(years[-1])]
    return draft(TimeVarying, deviations="random_walk", deviation_years=span)
