"""Numbers of fish by (area, group, age), season after season. Thousands of kg are tonnes."""

from functools import cache

import numpy as np
from scipy.optimize import brentq, fsolve

from support.plain_lengths.gears import Gears


class Stock(Gears):
    def __init__(self, *inputs):
        super().__init__(*inputs)
        self.fleets, self.seasons = self.settings.fleet, range(len(self.D))
        self.shape = self.population.areas, len(self.groups), len(self.ages)
        for name in ("fishing", "natural", "moves", "settlers", "eggs"):
            setattr(self, name, cache(getattr(self, name)))
        self.N, self.F, self.S, self.R, self.d, self.mean_log_R = {}, {}, {}, {}, {}, {}
        self._run()

    def natural(self, year, season):
        return np.array([self.M(group, year, season) for group in self.groups])

    def eggs(self, year):
        return np.array([self.fecundity(group, year) for group in self.groups])

    def fishing(self, f, part, in_weight, year, season):
        fleet, found = self.fleets[f], np.zeros(self.shape)
        for g, group in enumerate(self.groups):
            found[fleet.area - 1, g] = self.amount(fleet.name, part, in_weight, group, year, season)
        return found

    def removal(self, F, year, season):
        return sum(F[f] * self.fishing(f, "dead", False, year, season) for f in range(len(F)))

    def Z(self, F, year, season):
        if self.population.harvest == "continuous":
            return self.natural(year, season) + self.removal(F, year, season)
        return (
            self.natural(year, season) - np.log(1 - self.removal(F, year, season)) / self.D[season]
        )

    def exposed(self, N, F, year, season):
        """What F multiplies in a catch."""
        if self.population.harvest == "mid_season":
            return N * np.exp(-self.D[season] * self.natural(year, season) / 2)
        Z = self.Z(F, year, season)
        return N * (1 - np.exp(-self.D[season] * Z)) / Z

    def catch(self, f, N, F, year, season, part=None, in_weight=None):
        part = part or self.fleets[f].catch_is
        in_weight = self.fleets[f].catch_in == "weight" if in_weight is None else in_weight
        each = self.fishing(f, part, in_weight, year, season)
        return F[f] * (self.exposed(N, F, year, season) * each).sum()

    def caught(self, f, year, season, part=None, in_weight=None):
        return self.catch(
            f, self.N[year, season], self.F[year, season], year, season, part, in_weight
        )

    def fished(self, fleet):
        """The rows that have a catch, by year and season."""
        rows = [x for x in self.rows(fleet.catch) if x["value"] > 0]
        return {(x["year"], x.get("season", 1) - 1): x for x in rows}

    def _solve(self, N, year, season):
        if year > self.last:
            return self.F[year - 1, season]
        F, wanted = np.zeros(len(self.fleets)), {}
        for f, fleet in enumerate(self.fleets):
            if (year, season) in (rows := self.fished(fleet)):
                at = list(rows).index((year, season))
                if fleet.F == "estimated":
                    F[f] = self.value(f"F_{fleet.name}", year)[at]
                elif f"true_catch_{fleet.name}" in self.values:
                    wanted[f] = self.values[f"true_catch_{fleet.name}"][at]
                else:
                    wanted[f] = rows[year, season]["value"]
                if f in wanted:
                    wanted[f] /= self.value(f"reported_share_{fleet.name}", year, 1.0)

        def misses(logs):
            F[list(wanted)] = np.exp(logs)
            return [np.log(self.catch(f, N, F, year, season) / wanted[f]) for f in wanted]

        if wanted:
            root = fsolve(misses, np.full(len(wanted), -3.0), xtol=1e-13, full_output=True)[0]
            assert np.abs(misses(root)).max() < 1e-10, (year, season, F, wanted)
        return F

    def moves(self, year, season):
        """By (from, to, group, age)."""
        population, ages = self.population, self.ages + self.starts[season]
        weights = np.eye(population.areas)[:, :, None, None] * np.ones(self.shape[1:])
        for i, move in enumerate(population.movement, 1):
            ends = [self.value(f"move_{i}_{x}", year) for x in ("young", "old")]
            for g, group in enumerate(self.groups):
                if (move.season, move.pattern) == (season + 1, group.pattern):
                    weight = np.exp(np.interp(self.ages, move.ages, ends)) * self.D[season]
                    weight[ages < population.first_moving_age] = 0
                    weights[move.from_area - 1, move.to_area - 1, g] = weight
        return weights / weights.sum(axis=1, keepdims=True)

    def _weights_of_settlements(self, year):
        times = list(dict.fromkeys(time for _, time, _ in self.settlements))
        for i, (pattern, time, area) in enumerate(self.settlements, 1):
            names = [f"pattern{pattern}", f"area{area + 1}", f"time{times.index(time) + 1}"]
            names = [i] if self.population.recruit_shares == "each" else names
            yield np.prod([self.value(f"recruit_share_{x}", year, 1.0) for x in names])

    def settlers(self, year, season, is_steady=False):
        """Those that enter for each recruit of their year class."""
        found, platoons = np.zeros(self.shape), self.population.platoons
        for i, (pattern, time, area) in enumerate(self.settlements):
            age, (when, since) = int(time), self.season_of(time % 1)
            born = year if is_steady else year - self.waits.get(time, 0)
            weights = list(self._weights_of_settlements(born))
            for g, group in enumerate(self.groups):
                if (group.pattern, group.time, season) == (pattern, time, when):
                    share = weights[i] / sum(weights) * platoons[group.platoon] / sum(platoons)
                    if self.population.sexes == 2:
                        female = self.own("female_share", group._replace(sex=0), born)
                        share *= 1 - female if group.sex else female
                    found[area, g, age] = share * np.exp(self.M(group, year, season)[age] * since)
        return found

    def _ended(self, N, Z, year, season):
        N = np.einsum("fga,ftga->tga", N * np.exp(-self.D[season] * Z), self.moves(year, season))
        if season < self.seasons[-1]:
            return N
        older = np.zeros(self.shape)
        older[..., 1:] = N[..., :-1]
        older[..., -1] += N[..., -1]
        return older

    def _spawned(self, N, Z, year):
        season, since = self.season_of(self.population.spawning_time)
        if self.population.mortality_before_spawning is not None:
            since = self.population.mortality_before_spawning * self.D[season]
        return (N * np.exp(-Z * since) * self.eggs(year)).sum()

    def steady(self, F, year):
        """Per recruit: numbers at the start of each season, and spawning output."""
        N, spawning = np.zeros(self.shape), self.season_of(self.population.spawning_time)[0]
        Z = [self.Z(F[s], year, s) for s in self.seasons]
        for _ in range(self.oldest + int(30 / self.natural(year, 0).min())):
            starts = []
            for s in self.seasons:
                starts.append(N + self.settlers(year, s, True))
                N = self._ended(starts[s], Z[s], year, s)
        return starts, self._spawned(starts[spawning], Z[spawning], year), N

    def _curve(self, S, year):
        R0, kind = self.value("R0", year), self.population.recruitment
        if kind == "mean":
            return R0
        if kind == "survival":
            gain, shape = (self.value(f"survival_{x}", year) for x in ("gain", "shape"))
            crowding = (S / (R0 * self.unfished)) ** shape
            return S * np.exp(-np.log(self.unfished) * (1 - gain + gain * crowding))
        h, depletion = self.value("steepness", year), S / (R0 * self.unfished)
        if kind == "ricker":
            return R0 * depletion * (5 * h) ** (1.25 * (1 - depletion))
        return 4 * h * R0 * depletion / (1 - h + (5 * h - 1) * depletion)

    def estimated(self):
        population, found = self.population, []
        known = self.rows(population.known_deviations) + self.rows(population.known_recruits)
        for year in range(self.first - self.oldest + 1, self.last + 2):
            is_estimated = year >= self.first or population.initial_ages == "estimated"
            for each in population.year_classes:
                if each.years[0] <= year <= each.years[1]:
                    is_estimated = not each.held
            if is_estimated and year not in [x["year"] for x in known]:
                found.append(year)
        return found

    def _recruit(self, year, usual):
        """Equation (6)."""
        population, estimated = self.population, self.estimated()
        b = self.in_year(population.bias_correction, year, float(year in estimated))
        self.mean_log_R[year] = np.log(usual) - b * self.value("sigma_R", year) ** 2 / 2
        if year in estimated:
            self.R[year] = np.exp(self.values["log_recruits"][estimated.index(year)])
        else:
            held = np.exp(
                self.mean_log_R[year] + self.in_year(population.known_deviations, year, 0)
            )
            self.R[year] = self.in_year(population.known_recruits, year, held)
        self.d[year] = np.log(self.R[year]) - self.mean_log_R[year]

    def _start(self):
        first, count = self.first, len(self.D)
        self.unfished = self.steady(np.zeros((count, len(self.fleets))), first)[1]
        self.B0 = self.value("R0", first) * self.unfished
        self.initial_F = [
            [
                self.value(f"F_initial_{x.name}" + f"_season{s + 1}" * (count > 1), first, 0.0)
                for x in self.fleets
            ]
            for s in self.seasons
        ]
        starts, each, N = self.steady(self.initial_F, first)
        R = self.value("R0", first)
        if self.population.initial_recruits == "curve":
            R = brentq(lambda x: self._curve(x * each, first) - x, 1e-6 * R, 9 * R, rtol=1e-14)
        R *= np.exp(self.value("initial_regime", first, 0.0))
        self.initial_R, self.initial_N = R, [R * x for x in starts]
        for year in range(first - self.oldest, first):
            self._recruit(year, R)
        return N * [self.R.get(first - age, R) for age in self.ages]

    def _run(self):
        N, spawning = self._start(), self.season_of(self.population.spawning_time)[0]
        for year in range(self.first, self.last + 2):
            for s in self.seasons:
                is_late = self.season_of(self.population.spawning_time)[1] > 1e-9
                if s == spawning and not is_late:
                    self._spawn(self._settled(N, year, s), 0.0, year)
                self.F[year, s] = self._solve(self._settled(N, year, s), year, s)
                Z = self.Z(self.F[year, s], year, s)
                if s == spawning and is_late:
                    self._spawn(self._settled(N, year, s), Z, year)
                self.N[year, s] = self._settled(N, year, s)
                N = self._ended(self.N[year, s], Z, year, s)

    def _settled(self, N, year, season):
        """With the recruits that have been spawned by now."""
        classes = np.zeros((len(self.groups), 1))
        for g, group in enumerate(self.groups):
            born, age = year - self.waits.get(group.time, 0), int(group.time) - (year - self.first)
            classes[g] = self.R.get(born, 0.0)
            if born < self.first:  # the deviation is that of its age in the first year
                classes[g] = self.R[self.first - age] if age > 0 else self.initial_R
        return N + self.settlers(year, season) * classes

    def _spawn(self, N, Z, year):
        self.S[year] = self._spawned(N, Z, year)
        usual = self._curve(self.S[year] + self.population.added_spawners, year)
        self._recruit(year, usual * np.exp(self.value("regime", year, 0.0)))

    def _summary_F(self, year):
        total = 0.0
        for s in self.seasons:
            span = self.D[s] if self.population.harvest == "continuous" else 1.0
            total = total + span * self.removal(self.F[year, s], year, s).mean(axis=0)
        if self.population.F_ages is None:
            return total.max()
        return total[:, self.population.F_ages[0] : self.population.F_ages[1] + 1].mean()

    def trajectories(self):
        years, stock_years = range(self.first, self.last + 1), range(self.first, self.last + 2)

        def biomass(year):
            weights = np.array([self.weight(group, year) for group in self.groups])
            return (self.N[year, 0] * weights)[..., self.population.summary_age :].sum()

        def catch(year, part):
            fleets = range(len(self.fleets))
            return sum(self.caught(f, year, s, part, True) for f in fleets for s in self.seasons)

        def SPR(year):
            F = np.array([self.F[year, s] for s in self.seasons])
            return self.steady(F, year)[1] / self.steady(0 * F, year)[1]

        return {
            "spawning_biomass": [self.S[y] for y in stock_years],
            "recruitment": [self.R[y] for y in stock_years],
            "recruitment_residual": [self.d[y] for y in stock_years],
            "biomass": [biomass(y) for y in stock_years],
            "numbers_at_age": [self.N[y, 0].sum(axis=(0, 1)) for y in stock_years],
            "F": [self._summary_F(y) for y in years],
            "catch": [catch(y, "dead") for y in years],
            "landings": [catch(y, "landings") for y in years],
            "SPR": [SPR(y) for y in years],
            "B0_initial": self.B0,
        }
