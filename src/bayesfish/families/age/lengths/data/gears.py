"""The selectivity and retention of fleets and surveys, and the names of their parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesfish.components import selectivity_shapes as shapes
from bayesfish.components.selectivity_shapes import SHAPES, Axis
from bayesfish.errors import suggestion
from bayesfish.families.age.lengths.data.grid import SEXES
from bayesfish.families.age.lengths.data.reading import Reading
from bayesfish.families.age.lengths.data.register import Register
from bayesfish.families.age.lengths.data.yearly import Yearly
from bayesfish.families.age.lengths.settings.gears import Curve, Gear, Retention
from bayesfish.inputs.design import REAL, SHARE, Parameter
from bayesfish.inputs.priors import Beta, Fixed, LogNormal
from bayesfish.text import slug

type Names = dict[str, str]  # of parameters, by the stems that an equation uses

_FLAT, _LOGISTIC = Curve(form="flat"), Curve()


@dataclass(frozen=True, eq=False)
class CurveData:
    settings: Curve
    axis: Axis
    by_length: bool
    names: list[Names]  # by sex
    ratio: Names
    source: "CurveData | None" = None  # the curve that it is the same as


@dataclass(frozen=True, eq=False)
class RetentionData:
    settings: Retention
    kept: Names
    dying: Names


@dataclass(frozen=True, eq=False)
class GearData:
    name: str
    area: int
    by_age: CurveData
    by_length: CurveData
    retention: RetentionData | None
    weight: Yearly | None


class GearReader:
    """Reads each curve once, however many gears share it. `gears` are by their key."""

    def __init__(self, gears: Mapping[str, Gear], reading: Reading, register: Register) -> None:
        self.reading, self.register, self.grid = reading, register, reading.grid
        self._keys = {gear.name: key for key, gear in gears.items()}
        self._gears = {gear.name: gear for gear in gears.values()}
        self._curves: dict[tuple[str, bool], CurveData] = {}
        self._retentions: dict[str, RetentionData | None] = {}
        if len({slug(name) for name in self._gears}) < len(gears):
            reading.faults.add("A fleet and an index have the same name. Rename one.")

    def read(self, gear: Gear) -> GearData:
        key, name = self._keys[gear.name], gear.name
        if gear.area > self.grid.population.areas:
            self.reading.faults.at_key(f"{key}.area", "there is no such area in population.areas.")
        elif gear.area - 1 not in self.grid.inhabited:
            problem = "no fish reach it. Add it to population.settlement or population.movement."
            self.reading.faults.at_key(f"{key}.area", problem)
        weight = None
        if gear.weight is not None:
            weight = self.reading.by_age(gear.weight, f"{key}.weight", "non_negative", "kg")
        curves = self._curve(name, False), self._curve(name, True)
        return GearData(name, gear.area - 1, *curves, self._retention(name), weight)

    def _may_follow(self, key: str, other: str, seen: Sequence[str]) -> bool:
        if other not in self._gears:
            mend = suggestion(other, self._gears)
            self.reading.faults.at_key(key, f"no fleet or survey is called '{other}'. {mend}")
        elif other in seen:
            self.reading.faults.at_key(key, "it leads back to itself. Give one a curve of its own.")
        return other in self._gears and other not in seen

    def _axis(self, by_length: bool, curve: Curve = _FLAT) -> Axis:
        grid, widths = self.grid, np.diff(self.grid.edges)
        keys = {x: getattr(curve, x) for x in ("start", "first_level", "last_level", "level_after")}
        if not by_length:
            return Axis(grid.ages.astype(float), 1.0, "years", curve.points, **keys)
        width = float(widths[max(len(widths) // 2 - 1, 0)])
        return Axis(grid.lengths, width, grid.growth.length_unit, curve.points, **keys)

    def _add(self, prefix: str, gear: str, found: Sequence[Parameter], sex: str = "") -> Names:
        ending, words = f"_{sex}" * bool(sex), f", {sex}s" * bool(sex)
        return {
            each.name: self.register.add(
                replace(
                    each,
                    name=f"{prefix}_{slug(gear)}_{each.name}{ending}",
                    label=f"{each.label}: {gear}{words}",
                ),
                seen=True,
            )
            for each in found
        }

    def _curve(self, name: str, by_length: bool, seen: Sequence[str] = ()) -> CurveData:
        if (name, by_length) in self._curves:
            return self._curves[name, by_length]
        gear, field = self._gears[name], "length_selectivity" if by_length else "selectivity"
        key, prefix = f"{self._keys[name]}.{field}", "lsel" if by_length else "sel"
        sees_fish = getattr(gear, "measure", "biomass") in ("biomass", "numbers")
        usual = _LOGISTIC if by_length and gear.selectivity is None and sees_fish else _FLAT
        curve: Curve = getattr(gear, field) or usual
        axis, sexes, source = self._axis(by_length, curve), self.grid.population.sexes, None
        names: list[Names] = [{}] * sexes
        if curve.same_as is None:
            found = SHAPES[curve.form].parameters(axis)
            names = [self._add(prefix, name, found)] * sexes
        elif self._may_follow(f"{key}.same_as", curve.same_as, [*seen, name]):
            source = self._curve(curve.same_as, by_length, [*seen, name])
            other = "selectivity" if by_length else "length_selectivity"
            if source.settings is _FLAT and getattr(gear, other) is None:
                self.reading.faults.warn(
                    f"{key}: '{curve.same_as}' has no such curve, so '{name}' selects all fish "
                    f"alike. Did you mean `{other}`?"
                )
        if (curve.own_curve or curve.bent_ratio) and sexes == 1:
            self.reading.faults.at_key(key, "the sexes can differ only with population.sexes = 2.")
        elif curve.own_curve:
            even = Fixed(value=1.0, reason="Both sexes are fully selected at their own peaks.")
            height = Parameter("height", "Greatest selectivity", "", even, REAL)
            own = self._add(prefix, name, [*found, height], curve.own_curve)
            names[SEXES.index(curve.own_curve)] = own
        for span in ("within", "scaled_over"):
            low, high = getattr(curve, span) or axis.u[[0, -1]]
            if not ((axis.u >= low) & (axis.u <= high)).any():
                self.reading.faults.at_key(f"{key}.{span}", "no age or midpoint lies there.")
        if curve.level_after is not None and curve.level_after < axis.u[0]:
            self.reading.faults.at_key(f"{key}.level_after", "it is below every age or midpoint.")
        if curve.start is not None and curve.start >= axis.u[-1]:
            self.reading.faults.at_key(f"{key}.start", "it is past every age or midpoint.")
        ratio = self._add(prefix, name, shapes.bent_ratio_priors(axis)) if curve.bent_ratio else {}
        self._curves[name, by_length] = CurveData(curve, axis, by_length, names, ratio, source)
        return self._curves[name, by_length]

    def _retention(self, name: str, seen: Sequence[str] = ()) -> RetentionData | None:
        settings = self._gears[name].retention
        if name in self._retentions or settings is None:
            return self._retentions.get(name)
        if settings.same_as is not None:
            key = f"{self._keys[name]}.retention.same_as"
            if not self._may_follow(key, settings.same_as, [*seen, name]):
                return None
            if self._gears[settings.same_as].retention is None:
                self.reading.faults.at_key(key, f"'{settings.same_as}' has no retention curve.")
            return self._retention(settings.same_as, [*seen, name])
        axis, kept, dying = self._axis(settings.by == "length"), [], []
        if settings.form != "none":
            most = Beta(mean=0.9, sd=0.09, reason="Nearly all fish of a good size are kept.")
            top = Parameter("top", "Greatest share kept", "", most, SHARE, closed=True)
            kept = [*self._step("", "retention", axis, 0.3), top]
        if settings.form == "dome":
            kept += self._step("fall_", "the fall in retention", axis, 0.8)
        if settings.discard_mortality != "all":
            some = Beta(mean=0.5, sd=0.25, reason="Few or most discards may die. Set it if known.")
            dying = [Parameter("level", "Share of discards that die", "", some, SHARE, closed=True)]
        if settings.discard_mortality == "logistic":
            dying += self._step("", "the fall in discard mortality", axis, 0.2)
        found = RetentionData(
            settings, self._add("ret", name, kept), self._add("dmort", name, dying)
        )
        self._retentions[name] = found
        return found

    def _step(self, stem: str, words: str, axis: Axis, share: float) -> list[Parameter]:
        reason = "Crews sort by eye, to within a few hundredths of the range of the fish."
        sharp = LogNormal(median=0.025 * float(axis.u[-1]), log_sd=0.8, reason=reason)
        alike = Fixed(value=0.0, reason="The sexes are sorted alike.")
        shift = Parameter(f"{stem}male_shift", f"Males' shift in {words}", axis.unit, alike, REAL)
        return [
            shapes.place(f"{stem}at50", f"Half of {words} at", axis, share),
            Parameter(f"{stem}scale", f"Logit scale of {words}", axis.unit, sharp, REAL),
            *[shift] * (self.grid.population.sexes == 2),
        ]
