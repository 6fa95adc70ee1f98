"""SS3's selectivity patterns as curves and their parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesfish.errors import InputError
from bayesfish.families.age.lengths.settings import gears as keys
from bayesfish.importers.drafting import UNSET, draft, joined
from bayesfish.importers.ss3.files.control import Curve, Lines
from bayesfish.importers.ss3.files.data import Fleet
from bayesfish.importers.ss3.files.parameters import ParameterLine, constant
from bayesfish.importers.ss3.lengths.model import POSITIVE, Model
from bayesfish.text import slug

MIRRORS = (5, 15)
_IGNORED, _CUT_OFF = -999, -1000  # codes in the place of a double normal's first or last level
_SPECIAL = range(30, 35)  # 3.24's codes for what an index's units now say
_TAKE_A_FIRST_AGE = (12, 13, 14, 16, 18, 20, 26, 27)
_LEAST_LOG = -10.0  # of pattern 6, in the first bin
_LAST_OLD_RELEASE = 18  # up to which pattern 24 was what is now pattern 2


def mirrored(model: Model, fleet: Fleet, *, by_length: bool) -> Fleet | None:
    given = (model.control.by_length if by_length else model.control.by_age)[fleet.number]
    if given.pattern not in MIRRORS:
        return None
    if not 1 <= given.special < fleet.number:
        raise InputError(
            f"{model.control.name}: {fleet.name} mirrors fleet {given.special}. It must mirror an "
            "earlier fleet."
        )
    return model.data.fleets[given.special - 1]


class Selectivity:
    """One fleet's curve in length or in age. `u` are its ages or midpoints."""

    def __init__(self, model: Model, fleet: Fleet, *, by_length: bool) -> None:
        self.model, self.fleet, self.by_length = model, fleet, by_length
        self.given: Curve = (model.control.by_length if by_length else model.control.by_age)[
            fleet.number
        ]
        self.lines = self.given.lines
        self.prefix = f"{'lsel' if by_length else 'sel'}_{slug(fleet.name)}"
        edges = np.array(model.data.population_bins)
        midpoints = edges + np.append(np.diff(edges), edges[-1] - edges[-2]) / 2
        self.u = midpoints.round(9) if by_length else model.ages.astype(float)

    def curve(self) -> keys.Curve | None:
        """None if it selects every fish."""
        given = self.given
        if given.pattern in _SPECIAL and self.fleet.index_units >= 30 and not self.fleet.fishes:
            return None
        if (pattern := self._patterns().get(given.pattern)) is None:
            kind = "length" if self.by_length else "age"
            self.model.refuse(f"{kind} selectivity pattern {given.pattern}, for {self.fleet.name}")
            return None
        found = pattern()
        if given.first_age and given.pattern in _TAKE_A_FIRST_AGE:
            low, high = found.within or self.u[[0, -1]]
            found = joined(found, self._within(max(low, given.first_age), high))
        if given.sex_option in (1, 2) and not (self.by_length and given.pattern in MIRRORS):
            names = ("bend", "first_ratio", "bend_ratio", "last_ratio")
            for name, line in zip(names, given.offsets, strict=True):
                self.model.put(f"{self.prefix}_{name}", line)
            sex: keys.Sex = "male" if given.sex_option == 1 else "female"
            found = joined(found, draft(keys.Curve, bent_ratio=sex))
        elif given.sex_option > 2 and not found.own_curve:
            self.model.refuse(f"sex offsets in pattern {given.pattern}, for {self.fleet.name}")
        return None if found.model_fields_set == {"form"} and found.form == "flat" else found

    def _patterns(self) -> dict[int, Callable[[], keys.Curve]]:
        shared = {0: self._flat, 11: self._range, 15: self._mirror, 27: self._spline}
        if self.by_length:
            return shared | dict.fromkeys((2, 23, 24), self._double_normal) | {
                1: self._logistic, 5: self._mirror, 6: self._line, 9: self._double_logistic,
                25: self._exponential_logistic,
            }  # fmt: skip
        return shared | {
            10: self._range, 12: self._logistic, 14: self._logits, 17: self._steps,
            19: self._double_logistic, 20: self._double_normal, 26: self._exponential_logistic,
        }  # fmt: skip

    def _name(self, stem: str) -> str:
        return f"{self.prefix}_{stem}"

    def _setting(self, line: ParameterLine) -> float:
        """The value of a line that sets up the curve."""
        if any(each.value != line.value for each in line.blocks) or line.has_deviations:
            self.model.refuse(f"a change in time of the setting in {line.place}")
        return line.value

    def _within(self, low: float, high: float) -> keys.Curve:
        is_whole = low <= self.u[0] and high >= self.u[-1]
        return draft(keys.Curve, within=None if is_whole else [float(low), float(high)])

    def _at(self, code: float) -> float:
        """The age, or the midpoint of the bin with this number."""
        return float(self.u[min(max(int(code) - self.by_length, 0), len(self.u) - 1)])

    def _limits(self) -> keys.Curve:
        low, high = (self._setting(line) for line in self.lines)
        return self._within(self._at(low), self._at(high) if high >= self.by_length else self.u[-1])

    def _flat(self) -> keys.Curve:
        return draft(keys.Curve, form="flat")

    def _range(self) -> keys.Curve:
        return joined(self._flat(), self._limits() if self.lines else self._within(1, self.u[-1]))

    def _mirror(self) -> keys.Curve:
        other = mirrored(self.model, self.fleet, by_length=self.by_length)
        assert other is not None
        limits = self._limits() if self.lines else draft(keys.Curve)
        return joined(draft(keys.Curve, same_as=other.name), limits)

    @property
    def _own_sex(self) -> keys.Sex | None:
        option = self.given.sex_option
        return None if option < 3 else "male" if option == 3 else "female"

    def _logistic(self) -> keys.Curve:
        model, sex = self.model, self._own_sex
        for i, stem in enumerate(("at50", "width")):
            model.put(self._name(stem), self.lines[i])
            if sex:
                model.relate(
                    self._name(f"{stem}_{sex}"),
                    self._name(stem),
                    "difference",
                    self.given.offsets[i],
                )
        if sex:
            model.put(self._name(f"height_{sex}"), self.given.offsets[2])
        return draft(keys.Curve, form="logistic", own_curve=sex)

    def _double_logistic(self) -> keys.Curve:
        model, (*lines, first, is_offset) = self.model, self.lines
        for stem, line in zip(("at50", "slope", "fall_at50", "fall_slope"), lines, strict=True):
            if stem == "fall_at50" and self._setting(is_offset):
                model.relate(self._name(stem), self._name("at50"), "difference", line)
            else:
                model.put(self._name(stem), line)
        if is_offset.estimated or is_offset.value not in (0, 1):
            model.refuse(f"a switch in {is_offset.place} that is not fixed at 0 or 1")
        span = [self._at(self._setting(first)), float(self.u[-1])]
        return joined(
            draft(keys.Curve, form="double_logistic", scaled_over=span), self._within(*span)
        )

    def _exponential_logistic(self) -> keys.Curve:
        for stem, line in zip(("slope", "peak_share", "dome"), self.lines, strict=True):
            self.model.put(self._name(stem), line)
        return draft(keys.Curve, form="exponential_logistic")

    def _at_points(
        self, form: str, points: Sequence[float], lines: Lines, **span: Any
    ) -> keys.Curve:
        for i, line in enumerate(lines, 1):
            self.model.put(self._name(f"level_{i}"), line)
        return draft(keys.Curve, form=form, points=[float(x) for x in points], **span)

    def _logits(self) -> keys.Curve:
        """A code repeats the age before."""
        ages = [age for age, line in enumerate(self.lines) if self._code(line) is None] or [0]
        found = self._at_points("logits", ages, [self.lines[age] for age in ages])
        return joined(found, self._within(ages[0], self.u[-1]))

    def _line(self) -> keys.Curve:
        first, last, *levels = self.lines
        points = np.linspace(self._setting(first), self._setting(last), len(levels)).round(9)
        if len(levels) < 2 or points[1] - points[0] < self.model.data.bin_width:
            self.model.refuse(f"points closer than the length bins, for {self.fleet.name}")
        starts = [constant(_LEAST_LOG)] * bool(points[0] > self.u[0])
        whole = self.u[[0, -1]].tolist()
        return self._at_points(
            "line", [*whole[: len(starts)], *points], starts + levels, scaled_over=whole
        )

    def _spline(self) -> keys.Curve:
        model, (code, first, last, *others) = self.model, self.lines
        knots = [self._setting(line) for line in others[: len(others) // 2]]
        is_cut, setup = divmod(int(code.value), 10)  # 10 more leaves out all before the first knot
        is_known = model.folder.par_name and (setup == 1 or (setup == 2 and model.at_estimates))
        if (setup and not is_known) or is_cut not in (0, self.by_length):
            feature = f"spline setup {code.value:g}, for {self.fleet.name}"
            model.refuse(feature, "Take its lines from control.ss_new, with a setup of 0.")
        if max(first.value, last.value) > 1e29 or any(x.estimated for x in others[: len(knots)]):
            model.refuse(f"a spline with free ends or estimated knots, for {self.fleet.name}")
        model.put(self._name("first_slope"), first)
        model.put(self._name("last_slope"), last)
        # It is level from the first age or midpoint past the last knot.
        end = float(next((x for x in self.u if x > max(knots, default=0)), self.u[-1]))
        start = min(knots, default=0) if is_cut else self.u[0]
        span = [float(max([self.u[0], *self.u[self.u < start]])), end]
        found = self._at_points(
            "spline", knots, others[len(knots) :], level_after=end, scaled_over=span
        )
        return joined(found, self._within(start, self.u[-1]))

    def _steps(self) -> keys.Curve:
        """A code repeats the step before, and -1000 at the youngest ages leaves them unselected."""
        lines, points, before = self.lines[: len(self.u)], list[float](), None
        for age, line in enumerate(lines[1:], 1):
            name, repeats = self._name(f"step_{len(points) + 1}"), self._code(line) is not None
            if repeats and before:
                self.model.relate(name, before)
            elif not repeats and (line.value or not line.is_constant):
                self.model.put(before := name, line)
            else:
                before = None
                continue
            points.append(float(age))
        first = next((age for age, x in enumerate(lines) if x.value != _CUT_OFF), len(lines) - 1)
        limits = self._within(first, len(lines) - 1 if self.given.special < 0 else self.u[-1])
        if not points:
            return joined(self._flat(), limits)
        return joined(
            draft(keys.Curve, form="steps", points=points, scaled_over=[0, len(lines) - 1]), limits
        )

    def _code(self, line: ParameterLine) -> float | None:
        """The code that takes the place of a level, if there is one."""
        values = [line.value, *(x.value for x in line.blocks if line.block_function == 2)]
        codes = {value if value <= _IGNORED else None for value in values}
        if len({_IGNORED if code and code >= _CUT_OFF else code for code in codes}) > 1:
            self.model.refuse(f"a level in {line.place} that only some blocks replace by a code")
        return line.value if line.value <= _IGNORED else None

    def _double_normal(self) -> keys.Curve:
        model, name, sex = self.model, self._name, self._own_sex
        peak, plateau, rise, fall, first, last = self.lines
        first_code, last_code = self._code(first), self._code(last)
        model.put(name("peak"), peak)
        model.put_logit(name("plateau"), plateau)
        model.put_log(name("rise"), rise)
        model.put_log(name("fall"), fall)
        if first_code is None:
            model.put_logit(name("first"), first)
        if last_code is None and self.given.pattern == 23:
            model.put(name("last"), last, POSITIVE)
        elif last_code is None:
            model.put_logit(name("last"), last)
        if sex:
            self._own_double_normal(sex, first_code is None, last_code is None)
        limits, start = draft(keys.Curve), None
        if first_code is not None and first_code < _CUT_OFF:
            limits = self._within(self._at(_CUT_OFF - first_code), self.u[-1])
        elif self.by_length and model.data.length_bins:
            at = np.searchsorted(model.data.population_bins, model.data.length_bins[0])
            start = float(self.u[at]) if 0 < at < len(self.u) else None
        is_cut = last_code is not None and last_code < _CUT_OFF
        found = draft(
            keys.Curve,
            form="double_normal" + "_free_end" * (last_code is None and self._has_free_end()),
            start=start,
            first_level=first_code is None or UNSET,
            last_level=last_code is None or UNSET,
            level_after=self._at(_CUT_OFF - last.value) if is_cut else None,
            own_curve=sex,
        )
        return joined(found, limits)

    def _own_double_normal(self, sex: str, has_first: bool, has_last: bool) -> None:
        model, (peak, rise, fall, last, height) = self.model, self.given.offsets
        is_direct = self.given.pattern == 23

        def names(stem: str) -> tuple[str, str]:
            return self._name(f"{stem}_{sex}"), self._name(stem)

        model.relate(*names("peak"), "difference", peak)
        model.relate(*names("plateau"))
        model.relate(*names("rise"), "log_ratio", rise)
        model.relate(*names("fall"), "log_ratio", fall)
        if has_first:
            model.relate(*names("first"))
        if has_last:
            model.relate(*names("last"), "difference" if is_direct else "logit_difference", last)
        model.put(names("height")[0], constant(1.0) if is_direct else height)

    def _has_free_end(self) -> bool:
        """Whether the last level in length is as given, and not a share of its sex's height."""
        pattern, release = self.given.pattern, self.model.folder.release
        if pattern != 24 or not self._own_sex:
            return pattern == 23 or (pattern == 2 and bool(self._own_sex))
        height = self.given.offsets[-1]
        if release is None and (height.value != 1 or not height.is_constant):
            self.model.note(
                f"Pattern 24 is as in SS3 3.30.{_LAST_OLD_RELEASE + 1} and later. For an older "
                f"fit, change that of {self.fleet.name} to pattern 2, as SS3 itself advises."
            )
        return release is not None and release <= _LAST_OLD_RELEASE
