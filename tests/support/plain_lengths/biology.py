"""Lengths, mortality and fecundity of each group of fish."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from support.plain_lengths.inputs import SEXES, Inputs


class Group(NamedTuple):
    sex: int
    pattern: int
    time: float  # of settlement
    platoon: int


def smooth_step(d):
    return expit(20 * d / (1 + abs(d)))


def normal_shares(lower_edges, mean, sd):
    """With both tails in the end bins."""
    return np.diff([0, *ndtr((np.array(lower_edges[1:]) - mean) / sd), 1])


class Biology(Inputs):
    def __init__(self, *inputs):
        super().__init__(*inputs)
        bins, population = self.growth.bins, self.population
        if not isinstance(bins, list):
            bins = list(np.arange(bins.first, bins.last + 1e-9, bins.width))
        self.edges = np.array([*bins, 2 * bins[-1] - bins[-2]])
        self.x = (self.edges[1:] + self.edges[:-1]) / 2
        self.D = [months / 12 for months in population.seasons]
        self.starts = [sum(self.D[:s]) for s in range(len(self.D))]
        self.settlements = [
            (x.pattern, self._age_at(x), x.area - 1) for x in population.settlement
        ] or [(1, population.spawning_time, 0)]
        self.waits = {self._age_at(x): int(x.time or 0) for x in population.settlement}
        self.groups = [
            Group(sex, pattern, time, platoon)
            for sex in range(population.sexes)
            for pattern, time in {x[:2] for x in self.settlements}
            for platoon in range(len(population.platoons))
        ]
        for name in ("key", "M", "length", "curve", "_start_length"):
            setattr(self, name, cache(getattr(self, name)))

    def _age_at(self, settlement):
        time = self.population.spawning_time if settlement.time is None else settlement.time
        return time if settlement.age is None else time - (int(time) - settlement.age)

    def own(self, name, group, year):
        suffix = "_male" * group.sex + f"_pattern{group.pattern}" * (group.pattern > 1)
        return self.value(name + suffix if self.has(name + suffix) else name, year)

    def known(self, given, group, year, season):
        where = {"season": season + 1, "sex": SEXES[group.sex], "pattern": group.pattern}
        return self.by_age(given, year, **where)

    def season_of(self, time):
        """And the years since it began."""
        season = max(s for s, start in enumerate(self.starts) if start <= time + 1e-9)
        return season, time - self.starts[season]

    def part_start(self, season, timing):
        """The fraction of the year whose lengths a sample sees."""
        steps = self.growth.steps
        part = min(int(timing * steps + 1e-9), steps - 1)
        return self.starts[season] + self.D[season] * part / steps

    def curve(self, group, year):
        """t1, L1, Linf, K and the shape."""
        growth, K = self.growth, self.own("K", group, year)
        b = 1.0 if growth.form == "von_bertalanffy" else self.own("growth_shape", group, year)
        if growth.young_age is None:
            Linf = self.own("Linf", group, year)
            return 0.0, Linf * (1 - np.exp(K * self.own("t0", group, year))), Linf, K, b
        t1, L1 = growth.young_age, self.own("length_young", group, year)
        if growth.old_age is None or growth.form == "cessation":
            return t1, L1, self.own("Linf", group, year), K, b
        rise = self.own("length_old", group, year) ** b - L1**b
        Linf = (L1**b + rise / (1 - np.exp(-K * (growth.old_age - t1)))) ** (1 / b)
        return t1, L1, Linf, K, b

    def _ceasing(self, group, year, t):
        """Equation (2)."""
        t1, L1, Linf, K, b = self.curve(group, year)
        t50 = np.log(np.exp(b * (Linf - L1) / K) - 1) / b
        return L1 + K * (
            t - t1 + (np.logaddexp(0, -b * t50) - np.logaddexp(0, b * (t - t1 - t50))) / b
        )

    def _varies(self):
        stems = ("K", "Linf", "length_", "t0", "growth_shape", "cohort_growth")
        return any(x.removeprefix("log_").startswith(stems) for x in self.settings.time_varying)

    def _increment(self, group, year, length, t, span):
        """Of a fish of this length and age."""
        _, _, Linf, K, b = self.curve(group, year)
        if self.growth.form == "cessation":
            return self._ceasing(group, year, t + span) - self._ceasing(group, year, t)
        return (Linf**b + (length**b - Linf**b) * np.exp(-K * span)) ** (1 / b) - length

    def _from_birth(self, group, year, born, t):
        t1, L1, *_ = self.curve(group, born)
        if t > t1 + 1e-9 and self.growth.young_length_of == "year":
            L1 = self.curve(group, year)[1]
        if t < t1 and self.growth.form != "cessation":
            return self.edges[0] + (L1 - self.edges[0]) * t / t1
        return L1 + self._increment(group, year, L1, t1, max(t - t1, 0))

    def _plus_group(self, group):
        A, (_, _, Linf, K, _) = self.oldest, self.curve(group, self.first)
        start = self._from_birth(group, self.first, self.first, A - group.time)
        closed = {
            "oldest": np.zeros(1),
            "line": np.arange(A + 1) / A,
            "curve": 1 - np.exp(-K * np.arange(2 * A + 1)),
        }[self.growth.plus_group]
        weights = np.exp(-self.growth.plus_group_Z * np.arange(len(closed)))
        return np.average(start + closed * (Linf - start), weights=weights)

    def length(self, group, year, age, time):
        """The mean, at this fraction of the year."""
        born, settled = max(year - age, self.first), age - group.time
        start = self._start_length(group, year if self._varies() else self.first, age)
        t = max(settled + time, 0.0)
        (t1, *_), pace = self.curve(group, year), self.value("cohort_growth", born, 1.0)
        if self.growth.form == "cessation":
            if time < 1:
                return start + pace * time * self._increment(group, year, start, t + t1, 1)
            since = max(settled, 0, t1)
            return start + pace * self._increment(group, year, start, since, max(t - since, 0))
        if self._varies():
            return self._by_season(group, year, age, time, pace)
        if settled < max(t1, 0):
            return self._from_birth(group, year, born, t)
        return start + self._increment(group, year, start, settled, time)

    def _is_young(self, group, age, season):
        """Whether no earlier season, from age 1 on, had a step past the first age of the curve."""
        t1 = max(self.growth.young_age or 0, 0)
        return age < self.oldest and not any(
            a + self.part_start(s, 1.0) - group.time > t1 + 1e-9
            for a in range(1, age + 1)
            for s in range(season if a == age else len(self.D))
        )

    def _by_season(self, group, year, age, time, pace):
        born, (_, _, Linf, K, b) = max(year - age, self.first), self.curve(group, year)
        t1, L1, *_ = self.curve(group, year if self.growth.young_length_of == "year" else born)
        length, left = self._start_length(group, year, age), 1.0
        for s, begins in enumerate(self.starts):
            span = min(max(time - begins, 0), self.D[s])
            if not self._is_young(group, age, s):
                left *= 1 - pace * (1 - np.exp(-K * span))
            elif span or not s:
                t = max(age + begins + span - group.time, 0.0)
                length = self._from_birth(group, year, born, t)
                if t > t1:
                    length = (L1**b + pace * (length**b - L1**b)) ** (1 / b)
        gap = Linf**b - length**b
        if self.growth.form == "von_bertalanffy":
            gap *= smooth_step(2.5 * gap)
        return (length**b + gap * (1 - left)) ** (1 / b)

    def _start_length(self, group, year, age):
        grown = {
            (*self.curve(x, y), self.value("cohort_growth", y, 1.0))
            for x in self.groups
            for y in range(self.first, year)
        }
        has_changed = len(grown) > len({self.curve(x, self.first) for x in self.groups})
        if age == self.oldest and (not has_changed or self.growth.plus_group == "oldest"):
            return self._plus_group(group)
        if year == self.first or age == 0:
            return self._from_birth(group, year, year, max(age - group.time, 0))
        joining = self.length(group, year - 1, age - 1, 1.0)
        staying = np.exp(-self.growth.plus_group_Z) * (age == self.oldest)
        return staying * self.length(group, year - 1, age, 1.0) + (1 - staying) * joining

    def key(self, group, year, time):
        """Equation (3), by (age, bin)."""
        growth, rows = self.growth, []
        young, old = (self.own(f"spread_{x}", group, year) for x in ("young", "old"))
        t1, L1, L2, *_ = self.curve(group, self.first)
        t2 = min(growth.old_age or self.oldest, self.oldest)
        if growth.old_age and growth.form != "cessation":
            L2 = self.own("length_old", group, self.first)
        for age in self.ages:
            mean, t = self.length(group, year, age, time), max(age + time - group.time, 0.0)
            along = (t - t1) / (t2 - t1)
            if growth.spread_follows == "length":
                along = (self.length(group, self.first, age, time) - L1) / (L2 - L1)
            spread = young if t < t1 else old if t >= t2 else young + (old - young) * along
            sd = (spread * mean if growth.spread == "cv" else spread) + growth.added_sd
            if (count := len(self.population.platoons)) > 1:
                ratio = self.value("platoon_ratio", year)
                between = sd / np.sqrt(1 + ratio**2)
                mean, sd = mean + (group.platoon - count // 2) * between, ratio * between
            rows.append(normal_shares(self.edges[:-1], mean, sd))
        return np.array(rows)

    def M(self, group, year, season):
        population, middle = self.population, self.starts[season] + self.D[season] / 2
        if population.natural_mortality is not None:
            return self.known(population.natural_mortality, group, year, season)
        if breaks := population.M_at_ages:
            levels = [self.own(f"M_{i + 1}", group, year) for i in range(len(breaks))]
            return np.interp(
                np.maximum(self.ages + self.starts[season] - group.time, 0), breaks, levels
            )
        if not population.M_lorenzen_ages:
            return np.full(len(self.ages), self.own("M", group, year))
        _, _, Linf, K, _ = self.curve(group, year)
        first, last = population.M_lorenzen_ages

        def shape(year, ages, time):
            L = np.array([self.length(group, year, age, time) for age in ages])
            return np.log(1 + Linf * (np.exp(K) - 1) / L)

        level = shape(self.first, range(first, last + 1), self.D[0] / 2).mean()
        return self.own("M", group, year) * shape(year, self.ages, middle) / level

    def weight_at_length(self, group, year):
        return self.own("weight_a", group, year) * self.x ** self.own("weight_b", group, year)

    def weight(self, group, year):
        """By age, at the start of the year."""
        if self.population.weight is not None:
            return self.known(self.population.weight, group, year, 0)
        return self.key(group, year, 0.0) @ self.weight_at_length(group, year)

    def fecundity(self, group, year):
        population, x, W = self.population, self.x, self.weight_at_length(group, year)
        season, since = self.season_of(population.spawning_time)
        if group.sex:
            return np.zeros(len(self.ages))
        unborn = int(group.time) - self.waits.get(group.time, 0)
        counts = (self.ages >= population.first_mature_age) & (self.ages > unborn)
        if population.sexes == 1:
            counts = counts * self.own("female_share", group, year)
        if population.fecundity is not None:
            return counts * self.known(population.fecundity, group, year, season)
        eggs = W
        if population.eggs == "weight" and population.weight is not None:
            eggs, counts = (
                np.ones(len(x)),
                counts * self.known(population.weight, group, year, season),
            )
        if population.eggs != "weight":
            a, b = self.own("eggs_a", group, year), self.own("eggs_b", group, year)
            eggs = {
                "weight_quadratic": W * (a + b * W), "weight_power": a * W**b,
                "weight_linear": np.maximum(a + b * W, 0),
                 "length_power": a * x**b,
                "length_linear": np.maximum(a + b * x, 0),
            }[population.eggs]  # fmt: skip
        if population.maturity_at_length:
            eggs = eggs * population.maturity_at_length
        elif isinstance(population.maturity, str):
            at50, slope = (self.own(f"maturity_{x}", group, year) for x in ("at50", "slope"))
            if population.maturity == "length":
                eggs = eggs * expit(slope * (x - at50))
            else:
                counts = counts * expit(slope * (self.ages - at50))
        else:
            counts = counts * self.known(population.maturity, group, year, season)
        return counts * (
            self.key(group, year, self.part_start(season, since / self.D[season])) @ eggs
        )
