"""Selectivity and retention."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit

from support.plain_lengths.biology import Biology, smooth_step
from support.plain_lengths.inputs import SEXES


def double_normal(curve, u, width, p, height, last_is_share):
    peak, top = p("peak"), u[-1] if curve.level_after is None else curve.level_after
    start = u[0] if curve.start is None else curve.start
    end = peak + width + p("plateau") * (0.99 * top - peak - width)

    def up(z):
        return np.exp(-((z - peak) ** 2) / p("rise"))

    def down(z):
        return np.exp(-((z - end) ** 2) / p("fall"))

    def at(z):
        rising, falling = height * up(z), height * down(z)
        if curve.first_level:
            rising = p("first") + (height - p("first")) * (up(z) - up(start)) / (1 - up(start))
        if curve.last_level:
            last = p("last") * (height if last_is_share else 1)
            falling = height + (last - height) * (down(z) - 1) / (down(u[-1]) - 1)
        past_peak, past_end = smooth_step(z - peak), smooth_step(z - end)
        return rising * (1 - past_peak) + past_peak * (height * (1 - past_end) + falling * past_end)

    return np.array([at(z) if z >= start else at(start) * (z / start) ** 2 for z in u])


def through_points(curve, u, p):
    stem = "step" if curve.form == "steps" else "level"
    values, points = (
        np.array([p(f"{stem}_{i + 1}") for i in range(len(curve.points))]),
        curve.points,
    )
    if curve.form == "steps":
        return np.exp([values[np.array(points) <= z].sum() for z in u])
    if curve.form == "line":
        return np.exp(np.interp(u, points, values))
    if curve.form == "logits":
        levels = np.array([values[max(sum(x <= z for x in points) - 1, 0)] for z in u])
        return expit(levels + 9 - values.max())
    ends = (1, p("first_slope")), (1, p("last_slope"))
    return np.exp(CubicSpline(points, values, bc_type=ends)(u))


class Gears(Biology):
    def __init__(self, *inputs):
        super().__init__(*inputs)
        self.gears = {x.name: x for x in (*self.settings.fleet, *self.settings.index)}
        self.selectivity, self.taken = cache(self.selectivity), cache(self.taken)

    def selectivity(self, name, by_length, year):
        """By (sex, age or bin)."""
        gear, u = self.gears[name], self.x if by_length else self.ages.astype(float)
        curve = gear.length_selectivity if by_length else gear.selectivity
        stem, sexes = f"{'lsel' if by_length else 'sel'}_{name}", self.population.sexes
        if curve is None:
            if not self.has(f"{stem}_at50"):
                return np.ones((sexes, len(u)))
            at50, width = (self.value(f"{stem}_{x}", year) for x in ("at50", "width"))
            return np.array([expit(np.log(19) * (u - at50) / width)] * sexes)
        if curve.same_as:
            found = self.selectivity(curve.same_as, by_length, year).copy()
        else:
            found = np.array([self._shape(curve, u, stem, x, year) for x in SEXES[:sexes]])
        if curve.bent_ratio:
            logs = [self.value(f"{stem}_{x}_ratio", year) for x in ("first", "bend", "last")]
            line = np.interp(u, [u[0], self.value(f"{stem}_bend", year), u[-1]], logs)
            bent = SEXES.index(curve.bent_ratio)
            found[bent] = found[1 - bent] * np.exp(line)
            found /= found.max()
        if curve.within:
            found[:, (u < curve.within[0]) | (u > curve.within[1])] = 0
        return found

    def _shape(self, curve, u, stem, sex, year):
        def p(name):
            return self.value(f"{stem}_{name}" + f"_{sex}" * (curve.own_curve == sex), year)

        height, by_length = p("height") if curve.own_curve == sex else 1.0, stem[0] == "l"
        if curve.form.startswith("double_normal"):
            width = np.diff(self.edges)[len(u) // 2 - 1] if by_length else 1.0
            found = double_normal(
                curve, u, width, p, height, by_length and "free" not in curve.form
            )
        elif curve.points:
            found = height * through_points(curve, u, p)
        elif curve.form == "exponential_logistic":
            x = p("slope") * (u[0] + p("peak_share") * (u[-1] - u[0]) - u)
            found = height * np.exp(p("dome") * x) / (1 + p("dome") * (np.exp(x) - 1))
        elif curve.form == "double_logistic":
            rising = expit(p("slope") * (u - p("at50")))
            found = rising * (1 - expit(p("fall_slope") * (u - p("fall_at50"))))
            found = height * found
        elif curve.form == "logistic":
            found = height * expit(np.log(19) * (u - p("at50")) / p("width"))
        else:
            found = np.full(len(u), height)
        if curve.level_after is not None:
            found[u > curve.level_after] = found[u <= curve.level_after][-1]
        if curve.scaled_over:
            found /= found[(u >= curve.scaled_over[0]) & (u <= curve.scaled_over[1])].max()
        return found

    def sorting(self, name, sex, year):
        """Equation (7): the share kept, and of the rest that dies."""
        retention = self.gears[name].retention
        if retention is None:
            return 1.0, 1.0
        if retention.same_as:
            return self.sorting(retention.same_as, sex, year)
        u = self.x[None] if retention.by == "length" else self.ages[:, None]

        def step(stem):
            shift = self.value(f"{stem}_male_shift", year) if sex else 0.0
            at50, scale = self.value(f"{stem}_at50", year), self.value(f"{stem}_scale", year)
            return expit((u - at50 - shift) / scale)

        kept, dying = 0.0, 1.0
        if retention.form != "none":
            kept = self.value(f"ret_{name}_top", year) * step(f"ret_{name}")
        if retention.form == "dome":
            kept = kept * (1 - step(f"ret_{name}_fall"))
        if retention.discard_mortality != "all":
            dying = self.value(f"dmort_{name}_level", year)
        if retention.discard_mortality == "logistic":
            dying = 1 - (1 - dying) * step(f"dmort_{name}")
        return kept, dying

    def taken(self, name, part, group, year, time):
        """Of one fish of each age, by (age, bin)."""
        kept, dying = self.sorting(name, group.sex, year)
        shares = {
            "all": 1,
            "landings": kept,
            "discards": 1 - kept,
            "dead": kept + (1 - kept) * dying,
        }
        by_age, by_length = (self.selectivity(name, x, year)[group.sex] for x in (False, True))
        return by_age[:, None] * self.key(group, year, time) * by_length * shares[part]

    def amount(self, name, part, in_weight, group, year, season, timing=0.5):
        """Equation (8), by age."""
        taken = self.taken(name, part, group, year, self.part_start(season, timing))
        if not in_weight:
            return taken.sum(axis=1)
        if (known := self.gears[name].weight) is not None:
            return taken.sum(axis=1) * self.known(known, group, year, season)
        return taken @ self.weight_at_length(group, year)
