"""What a gear takes of each group and age: selected, kept, thrown back and killed."""

from functools import cache
from typing import Literal

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Tensor
from bayesfish.components import selectivity_shapes as shapes
from bayesfish.families.age.lengths.data.gears import CurveData, GearData, Names, RetentionData
from bayesfish.families.age.lengths.data.grid import SEXES
from bayesfish.families.age.lengths.data.yearly import Yearly, combine
from bayesfish.families.age.lengths.population.biology import Biology
from bayesfish.families.age.lengths.population.values import stacked

type Part = Literal["all", "landings", "discards", "dead"]
type Measure = Literal["numbers", "weight", "length", "weight_squared", "length_squared"]


class Gears:
    def __init__(self, biology: Biology) -> None:
        self.biology, self.grid, self.values = biology, biology.grid, biology.values
        self.curve, self.retention = cache(self._curve), cache(self._retention)
        self.parts, self.at_age = cache(self._parts), cache(self._at_age)

    def _together(self, names: Names) -> tuple[dict[str, Tensor], np.ndarray]:
        return self.values.together({stem: self.values[name] for stem, name in names.items()})

    def _of_sex(self, curve: CurveData, names: Names) -> Yearly:
        settings, u, (p, period) = curve.settings, curve.axis.u, self._together(names)
        shape = shapes.SHAPES[settings.form]
        if curve.by_length and settings.form == "double_normal" and {"last", "height"} <= p.keys():
            p["last"] = p["last"] * p["height"]
        found = shape.function(pt, curve.axis, p) + np.zeros((period.max() + 1, len(u)))
        if settings.level_after is not None:
            last = max(int(np.searchsorted(u, settings.level_after, side="right")) - 1, 0)
            found = found[:, np.minimum(np.arange(len(u)), last)]
        if settings.scaled_over is not None:
            inside = np.flatnonzero((u >= settings.scaled_over[0]) & (u <= settings.scaled_over[1]))
            found = found / found[:, inside].max(axis=1, keepdims=True)
        return Yearly(found if shape.has_height else found * p.get("height", 1.0), period)

    def _curve(self, curve: CurveData) -> Yearly:
        """By (period, sex, age or length)."""
        settings, u = curve.settings, curve.axis.u
        if curve.source is not None:
            found = self.curve(curve.source)
        else:
            found = stacked([self._of_sex(curve, names) for names in curve.names])
        if settings.bent_ratio:
            p, period = self._together(curve.ratio)
            ratio = Yearly(shapes.bent_ratio(pt, curve.axis, p)[:, None], period)
            is_bent = np.eye(2)[SEXES.index(settings.bent_ratio)][:, None]
            found = combine(
                lambda x, r: (
                    x[:, 1 - SEXES.index(settings.bent_ratio)][:, None]
                    * (r * is_bent + (1 - is_bent))
                ),
                found,
                ratio,
            )
            found = found.map(lambda x: x / x.max(axis=(1, 2), keepdims=True))
        if settings.within is not None:
            inside = (u >= settings.within[0]) & (u <= settings.within[1])
            found = found.map(lambda x: x * inside.astype(float))
        return found

    def _retention(self, retention: RetentionData) -> tuple[Yearly, Yearly]:
        """The share kept, and the share of the rest that dies, by (period, sex, age or length)."""
        grid, settings = self.grid, retention.settings
        u = grid.lengths if settings.by == "length" else grid.ages.astype(float)
        is_male = np.arange(grid.population.sexes, dtype=float)[:, None]
        zeros = np.zeros((1, len(is_male), len(u)))

        def step(p: dict[str, Tensor], stem: str = "") -> Tensor:
            middle = p[f"{stem}at50"][:, None]
            if f"{stem}male_shift" in p:
                middle = middle + p[f"{stem}male_shift"][:, None] * is_male
            return shapes.step(pt, u, middle, p[f"{stem}scale"][:, None])

        (p, period), kept = self._together(retention.kept), pt.as_tensor(zeros)
        if settings.form != "none":
            kept = kept + p["top"][:, None] * step(p)
        if settings.form == "dome":
            kept = kept * (1 - step(p, "fall_"))
        (q, other), dies = self._together(retention.dying), pt.as_tensor(zeros + 1)
        if settings.discard_mortality != "all":
            spared = 1 - q["level"][:, None]
            dies = dies - (spared * step(q) if settings.discard_mortality == "logistic" else spared)
        return Yearly(kept, period), Yearly(dies, other)

    def _parts(self, gear: GearData, part: Part) -> tuple[Yearly, Yearly]:
        """Factors by (period, group, age) and by (period, group, length)."""
        curves = {"age": self.curve(gear.by_age), "length": self.curve(gear.by_length)}
        if gear.retention is not None and part != "all":
            kept, dies = self.retention(gear.retention)
            share = kept
            if part == "discards":
                share = kept.map(lambda each: 1 - each)
            elif part == "dead":
                share = combine(lambda kept, dies: 1 - (1 - kept) * (1 - dies), kept, dies)
            axis = gear.retention.settings.by
            curves[axis] = combine(pt.mul, curves[axis], share)
        by_age, by_length = (each.map(lambda x: x[:, self.grid.sex]) for each in curves.values())
        return by_age, by_length

    def _at_age(self, gear: GearData, part: Part, measure: Measure, step: int) -> Yearly:
        """By (period, group, age): what F = 1 takes of a fish, in this measure. Weight is in kg."""
        (by_age, by_length), grid = self.parts(gear, part), self.grid
        power = 2 if measure.endswith("squared") else 1
        if measure.startswith("length"):
            by_length = by_length.map(lambda each: each * grid.lengths**power)
        elif measure != "numbers" and gear.weight is not None:
            known = gear.weight.map(lambda each: each[:, step // grid.growth.steps] ** power)
            by_age = combine(pt.mul, by_age, known)
        elif measure != "numbers":
            by_length = combine(lambda x, W: x * W**power, by_length, self.biology.weight_at_length)
        return combine(pt.mul, by_age, self.biology.lengths.averaged(step, by_length))
