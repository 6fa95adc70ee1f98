"""What the fit keeps for the future, as Deterministics.

Each is `future_NAME`. Where reference points average other years, there is a `reference_NAME` too.
"""

import copy

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Integers, Tensor
from bayesfish.families.age.lengths.data.future import Averaged
from bayesfish.families.age.lengths.data.gears import GearData
from bayesfish.families.age.lengths.data.yearly import Yearly
from bayesfish.families.age.lengths.forecast.surveys import simulated_indices
from bayesfish.families.age.lengths.observations.series import seen_part
from bayesfish.families.age.lengths.population.history import History
from bayesfish.families.age.lengths.population.selectivity import Gears, Part
from bayesfish.text import slug


class _MeanGears(Gears):
    """Selectivity and retention are held at their means, while the fish go on changing."""

    def __init__(self, gears: Gears, years: Integers) -> None:
        super().__init__(gears.biology)
        self._fitted, self._years = gears, years

    def _parts(self, gear: GearData, part: Part) -> tuple[Yearly, Yearly]:
        by_age, by_length = (
            self.values.constant(each.mean(self._years)) if each.varies else each
            for each in self._fitted.parts(gear, part)
        )
        return by_age, by_length


def keep_for_future(history: History) -> None:
    future, seen = history.design.future, set()
    for stem, years in (("future", future.forecast), ("reference", future.reference)):
        for name, (values, mark) in _means(history, years).items():
            if (name, mark) not in seen:
                _keep(f"{stem}_{name}", values)
            seen.add((name, mark))
    _keep("final_numbers", _final_numbers(history))
    _keep("final_F", history.F[-2].ravel())
    gears = _MeanGears(history.fishing.gears, future.forecast.selectivity)
    _keep_known_catch(history, gears)
    _keep_indices(history, gears)


def _keep(name: str, values: Tensor) -> None:
    """Arrays by group and age are rounded to single precision, so that fit.nc compresses."""
    pm.Deterministic(name, values.astype("float32") if values.ndim > 1 else values)


def _mark(values: Yearly, years: Integers) -> tuple[float, ...]:
    """The share of these years that each period has."""
    return tuple(np.bincount(values.period[years]) / len(years))


def _means(history: History, years: Averaged) -> dict[str, tuple[Tensor, object]]:
    """Each with a mark, which is the same for two choices of years that give the same mean."""
    design, biology, fishing = history.design, history.biology, copy.copy(history.fishing)
    fishing.gears = _MeanGears(fishing.gears, years.selectivity)

    def mean(values: Yearly, over: Integers, mark: object = ()) -> tuple[Tensor, object]:
        return values.mean(over), (_mark(values, over), mark)

    curves = tuple(
        _mark(each, years.selectivity)
        for fleet in design.fleets
        for part in ("dead", "landings")
        for each in history.fishing.gears.parts(fleet.gear, part)
    )
    found = {
        "M": mean(history.M, years.biology),
        "fecundity": mean(biology.fecundity, years.biology),
        "weight": mean(biology.weight(0), years.biology),
        "entry": mean(biology.entry, years.recruitment),
        "dead": mean(fishing.schedule("dead", "numbers"), years.biology, curves),
        "catch": mean(fishing.schedule("dead", "weight"), years.biology, curves),
        "F": (history.F[years.F].mean(axis=0).ravel(), tuple(years.F)),
    }
    if design.has_discards:
        found["landings"] = mean(fishing.schedule("landings", "weight"), years.biology, curves)
    if design.grid.population.movement:
        found["movement"] = mean(biology.movement, years.recruitment)
    for name, values in history.curve.items():
        found[f"curve_{name}"] = values[years.recruitment].mean(), tuple(years.recruitment)
    return found


def _final_numbers(history: History) -> Tensor:
    """Before the year's spawning. Fish that have yet to settle wait at their age."""
    grid, last = history.grid, len(history.years) - 1
    numbers = history.numbers[-1, 0] * (grid.ages > grid.settling_age[:, None]).astype(float)
    for ago in range(1, grid.waiting.max() + 1):
        born = max(last - ago, 0)
        waits = (ago <= grid.waiting)[:, None] & (grid.ages == ago - grid.delay[:, None])
        entry = history.biology.entry.at(np.array(born))
        numbers = numbers + history.recruits[born] * entry[..., None] * waits.astype(float)
    return numbers


def _keep_known_catch(history: History, gears: Gears) -> None:
    design, fishing = history.design, copy.copy(history.fishing)
    fishing.gears = gears
    if len(design.future.catch):
        counted = [
            fishing.of_fleet(x, x.settings.future_catch_is, x.settings.catch_in)
            for x in design.fleets
        ]
        years = design.future.forecast.biology
        _keep("future_counted", pt.stack([each.mean(years) for each in counted], axis=1))


def _keep_indices(history: History, gears: Gears) -> None:
    design, values, last = history.design, history.values, np.array(len(history.years) - 1)
    for series in simulated_indices(design):
        index, name = series.settings, slug(series.settings.name)
        if index.measure in ("biomass", "numbers"):
            selected = gears.at_age(
                series.source.gear,
                seen_part(series),
                "weight" if index.measure == "biomass" else "numbers",
                int(series.times.step[-1]),
            )
            _keep(f"future_selected_{name}", selected.mean(design.future.forecast.biology))
        for stem in ("extra_sd", *["q"] * (not index.floating_q), *["power"] * index.power):
            _keep(f"future_{stem}_{name}", values[f"{stem}_{name}"].at(last))
