"""Lengths at age, and the keys that spread them over the bins."""

import math

import numpy as np
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.components import growth
from bayesfish.components.selectivity_shapes import joiner
from bayesfish.families.age.lengths.data.grid import Grid
from bayesfish.families.age.lengths.data.life_history import has_old_length
from bayesfish.families.age.lengths.data.yearly import Yearly, combine, periods
from bayesfish.families.age.lengths.population.values import Values

type Curve = dict[str, Tensor]  # each by (period, step, group, age), or broadcasting to that

_LEAST_SD = 1e-9  # for fish of no length


def by_group(grid: Grid, values: Values, name: str) -> Yearly:
    """By (period, group). Males have the females' value of what only those have."""
    names = [name + suffix for suffix in grid.suffixes]
    return values.stacked([x if x in values else x.replace("_male", "") for x in names])


class Lengths:
    """`mean` is by (period, step, group, age), and is that of the middle platoon.

    `joining` is by (year, group): the share of next year's plus group that is new to it.
    """

    def __init__(self, grid: Grid, values: Values, joining: Tensor | None = None) -> None:
        self.grid, self._values = grid, values
        self._form, self._first_age = growth.GROWTH[grid.growth.form], grid.growth.young_age or 0.0
        self.curve, self._period = self._curve()
        self.varies = bool(self._period.any()) or "cohort_growth" in values
        if self.varies:
            self.mean = self._by_cohort(joining)
        else:
            start = self._steady(self.curve)
            self.mean = Yearly(self._grown(start, self.curve, grid.step_times), self._period)
        self._keys: dict[int, Yearly] = {}

    def of_curve(self, stem: str) -> Yearly:
        """By (period, 1, group, 1)."""
        firsts = np.unique(self._period, return_index=True)[1]
        return Yearly(self.curve[stem] + np.zeros((len(firsts), 1, 1, 1)), self._period)

    def _curve(self) -> tuple[Curve, np.ndarray]:
        grid, settings = self.grid, self.grid.growth
        names = {"K": "K", "old": "length_old" if has_old_length(grid) else "Linf"}
        names |= {"t0": "t0"} if settings.young_age is None else {"young": "length_young"}
        names |= {"shape": "growth_shape"} if self._form.has_shape else {}
        given = {stem: by_group(grid, self._values, name) for stem, name in names.items()}
        found, period = self._values.together(given)
        p = {stem: each[:, None] for stem, each in found.items()}
        if settings.young_age is None:
            p["young"] = -p["old"] * pt.expm1(p["K"] * p.pop("t0"))
        p["Linf"] = p["old"]
        if has_old_length(grid):
            ends, power = (self._first_age, settings.old_age or 0.0), p.get("shape", 1.0)
            powered = growth.asymptote(pt, ends, p["young"] ** power, p["old"] ** power, p["K"])
            p["Linf"] = powered ** (1 / power)
        return p, period

    def _from_birth(self, age: Floats, p: Curve) -> Tensor:
        curve = self._form.at(pt, np.maximum(age - self._first_age, 0), p)
        if self._first_age <= 0 or self.grid.growth.form == "cessation":
            return curve
        smallest, is_young = self.grid.edges[0], (age < self._first_age).astype(float)
        line = smallest + (p["young"] - smallest) * (age / self._first_age)
        return line * is_young + curve * (1 - is_young)

    def _steady(self, p: Curve) -> Tensor:
        """At the start of a year, if growth had always been as it is."""
        settings, oldest = self.grid.growth, self.grid.ages[-1]
        lengths = self._from_birth(self.grid.age_since_settling(0.0), p)
        if settings.plus_group == "oldest":
            return lengths
        beyond = np.arange((oldest if settings.plus_group == "line" else 2 * oldest) + 1.0)
        shares = np.exp(-settings.plus_group_Z * beyond)
        shares /= shares.sum()
        if settings.plus_group == "line":
            reached = np.float64(shares @ beyond / oldest)
        else:
            reached = (-pt.expm1(-p["K"] * beyond) * shares).sum(axis=-1, keepdims=True)
        last = lengths[..., -1:]
        return pt.concatenate([lengths[..., :-1], last + reached * (p["Linf"] - last)], axis=-1)

    def _grown(self, start: Tensor, p: Curve, times: Floats) -> Tensor:
        """At these fractions of the year, from the lengths at its start."""
        grid, time = self.grid, times[:, None, None]
        age = grid.age_since_settling(times)
        if grid.growth.form == "cessation":
            rate = self._form.after(pt, start, age, np.ones(1), p) - start
            return start + time * rate * p.get("cohort", 1.0)
        if self.varies:
            return self._grown_by_season(start, p, time)
        settled = grid.ages - grid.settling_time[:, None]
        is_on_curve = (settled >= max(self._first_age, 0)).astype(float)
        grown = self._form.after(pt, start, settled, time, p)
        return grown * is_on_curve + self._from_birth(age, p) * (1 - is_on_curve)

    def _young_until(self) -> Floats:
        """By (group, age), the fraction of the year for which length is reckoned from birth.

        As in SS3, that ends with the first season, from age 1 on, that passes `young_age`.
        """
        grid, seasons = self.grid, self.grid.seasons
        last_steps = grid.step_times[grid.step(np.arange(seasons), 1.0)]
        has_passed = grid.age_since_settling(last_steps) > max(self._first_age, 0) + 1e-9
        has_passed &= grid.ages > 0
        in_order = has_passed.transpose(1, 2, 0).reshape(grid.shape[0], -1)
        before = (np.cumsum(in_order, axis=1) - in_order == 0).reshape(*grid.shape, seasons)
        return np.asarray(before @ grid.durations * (grid.ages < grid.ages[-1]))

    def _grown_by_season(self, start: Tensor, p: Curve, time: Floats) -> Tensor:
        """Each season closes a share of the gap to Linf, which a cohort's own pace multiplies."""
        grid, until, power = self.grid, self._young_until(), p.get("shape", 1.0)
        age = np.maximum(np.minimum(time, until) + grid.ages - grid.settling_time[:, None], 0)
        young, starts = self._from_birth(age, p), grid.step_times[:: grid.growth.steps]
        spans = [
            np.clip(time - begins, 0, duration) * (begins > until - 1e-9)
            for begins, duration in zip(starts, grid.durations, strict=True)
        ]
        origin, is_past = p["young"], (age > self._first_age + 1e-9).astype(float)
        if grid.growth.young_length_of == "year":
            origin = p["young_of_year"]
            young = young + (self._from_birth(age, p | {"young": origin}) - young) * is_past
        if "cohort_growth" in self._values:
            gain = (young**power - origin**power) * is_past
            young = (young**power + (p["cohort"] - 1) * gain) ** (1 / power)
            left = math.prod(1 + p["cohort"] * pt.expm1(-p["K"] * span) for span in spans)
        else:
            left = pt.exp(-p["K"] * sum(spans))
        is_young = (until > 0).astype(float)
        start = young * is_young + start * (1 - is_young)
        gap = p["Linf"] ** power - start**power
        if grid.growth.form == "von_bertalanffy":
            gap = gap * joiner(pt, 2.5 * gap)
        return (start**power + gap * (1 - left)) ** (1 / power)

    def _a_year_on(self, start: Tensor, p: Curve) -> Tensor:
        if self.grid.growth.form != "cessation":
            return self._grown(start, p, np.ones(1))
        since, until = np.maximum(self.grid.age_since_settling(np.arange(2.0)) - self._first_age, 0)
        return start + p["cohort"] * (self._form.after(pt, start, since, until - since, p) - start)

    def _by_cohort(self, joining: Tensor | None) -> Yearly:
        grid, years = self.grid, np.arange(len(self.grid.stock_years))
        p = {stem: self.of_curve(stem).at(years) for stem in self.curve}
        born = np.maximum(years[:, None] - grid.ages, 0)
        start = self._steady({stem: each[:1] for stem, each in p.items()})
        newborn = self._from_birth(grid.age_since_settling(0.0)[:, :1], p)
        p["young_of_year"] = p["young"]
        p["young"] = p["young"][:, 0, :, 0][born].dimshuffle(0, "x", 2, 1)
        cohort = self._values.get("cohort_growth", 1.0)
        p["cohort"] = cohort.at(born)[:, None, None]
        period = periods(cohort, Yearly(start, self._period))[1]
        is_mixed = np.logical_or.accumulate(period != period[0])
        is_mixed &= grid.growth.plus_group != "oldest" or grid.growth.plus_group_follows_numbers
        starts = [start]
        for y in years[:-1].tolist():
            end = self._a_year_on(start, {stem: x[y][None] for stem, x in p.items()})
            new = -np.expm1(-grid.growth.plus_group_Z) if joining is None else joining[y, :, None]
            plus = new * end[..., -2:-1] + (1 - new) * end[..., -1:]
            plus = plus if is_mixed[y] else start[..., -1:]
            start = pt.concatenate([newborn[y + 1][None], end[..., :-2], plus], axis=-1)
            starts.append(start)
        return Yearly(self._grown(pt.concatenate(starts), p, grid.step_times), years)

    def _spread(self, step: int) -> Yearly:
        """By (period, group, age). It follows the first year's lengths."""
        grid, settings = self.grid, self.grid.growth
        age = grid.age_since_settling(grid.step_times[step])
        last_age = min(settings.old_age or np.inf, grid.ages[-1])
        if settings.spread_follows == "age":
            along = (age - self._first_age) / (last_age - self._first_age)
        else:
            young, old = (self.of_curve(stem).first[0] for stem in ("young", "old"))
            along = (self.mean.first[step] - young) / (old - young)
        between = (age >= self._first_age) & (age < last_age)
        along = along * between.astype(float) + (age >= last_age).astype(float)
        ends = (by_group(grid, self._values, f"spread_{x}") for x in ("young", "old"))
        return combine(
            lambda young, old: young[..., None] + (old - young)[..., None] * along, *ends
        )

    def distribution(self, step: int) -> tuple[Yearly, Yearly]:
        """The mean and sd of length, by (period, group, age)."""
        grid, settings = self.grid, self.grid.growth
        mean, sd = self.mean.map(lambda each: each[:, step]), self._spread(step)
        if settings.spread == "cv":
            sd = combine(pt.mul, sd, mean)
        sd = sd.map(lambda each: each + (settings.added_sd + _LEAST_SD))
        if (count := len(grid.population.platoons)) == 1:
            return mean, sd
        ratio = self._values["platoon_ratio"].map(lambda each: each[:, None, None])
        between = combine(lambda sd, ratio: sd / pt.sqrt(1 + ratio**2), sd, ratio)
        place = (grid.platoon - count // 2).astype(float)[:, None]
        return combine(lambda x, b: x + place * b, mean, between), combine(pt.mul, ratio, between)

    def key(self, step: int) -> Yearly:
        """By (period, group, age, length), the share of the age that is in each bin."""

        def shares(mean: Tensor, sd: Tensor) -> Tensor:
            scale = (np.sqrt(0.5) / sd)[..., None]
            below = 0.5 * pt.erfc((mean[..., None] - self.grid.edges[1:-1]) * scale)
            parts = below[..., :1], below[..., 1:] - below[..., :-1], 1 - below[..., -1:]
            return pt.concatenate(parts, axis=-1)

        if step not in self._keys:
            self._keys[step] = combine(shares, *self.distribution(step))
        return self._keys[step]

    def averaged(self, step: int, by_length: Yearly) -> Yearly:
        """Values by (period, group, length), as their means by (period, group, age)."""
        return combine(
            lambda x, key: pt.matmul(x[:, :, None], key.mT)[:, :, 0], by_length, self.key(step)
        )
