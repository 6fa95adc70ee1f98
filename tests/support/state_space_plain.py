"""docs/state-space.md written out with loops and dense multivariate normals, for the made-up stock.

It reads the settings and tables as a user gives them, and shares no equation with the product.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats


def normal(values, mean, sds, correlation=None):
    sds = np.broadcast_to(sds, np.shape(values))
    correlation = np.eye(len(sds)) if correlation is None else correlation
    return stats.multivariate_normal(cov=correlation * np.outer(sds, sds)).logpdf(values - mean)


def ar1(rho, count):
    return rho ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def from_partial(partials, count):
    """By the recursion for partial correlations, from the most conditioned to the plain one."""
    pairs = sorted(combinations(range(count), 2), key=lambda pair: pair[::-1])
    given, matrix = dict(zip(pairs, partials, strict=True)), np.eye(count)
    for (young, old), rho in given.items():
        for k in reversed(range(young)):
            a, b = given[k, young], given[k, old]
            rho = rho * np.sqrt((1 - a**2) * (1 - b**2)) + a * b
        matrix[young, old] = matrix[old, young] = rho
    return matrix


@dataclass
class Plain:
    """`values` are the parameters and states. `typical` are the levels that a power turns on."""

    document: dict
    tables: dict
    values: dict
    years: np.ndarray  # with the one after the last
    typical_at_age: np.ndarray
    typical_biomass: float

    def __post_init__(self):
        self.population = p = self.document["population"]
        self.ages = np.arange(p["ages"][0], p["ages"][1] + 1)
        self.weight, self.fecundity = np.array(p["weight"]), np.multiply(p["weight"], p["maturity"])
        multiplier = [self.value("M_multiplier", year, 1.0) for year in self.years]
        self.M = np.outer(multiplier, np.full(len(self.ages), p["natural_mortality"]))
        self.F = {fleet["name"]: self.fishing(fleet) for fleet in self.document["fleet"]}
        self.Z = self.M + sum(self.F.values())
        self.N = np.exp(self.values["log_numbers"])
        self.spawners = self.spawning(self.N, self.M, self.Z - self.M)

    def value(self, name, year=None, otherwise=None):
        for block in self.document.get("time_varying", {}).get(name, {}).get("blocks", ()):
            if year is not None and year >= block["years"][0]:
                effect = self.values[f"{name}_{block['name']}_effect"]
                return self.values[name] * np.exp(effect)
        return self.values.get(name, otherwise)

    def grouped(self, stem, owner, groups, age, year=None):
        """The value for an age, or None if it is in no group."""
        if isinstance(groups, dict):
            labels = [label for label, ages in groups.items() if age in ages]
            return self.value(f"{stem}_{labels[0]}", year) if labels else None
        place = sum(first <= age for first in groups) - 1
        return (
            self.value("_".join(filter(None, [stem, owner])), year)[place] if place >= 0 else None
        )

    def cells(self, ref):
        rows = self.tables[ref["file"]].dropna().itertuples(index=False) if ref else ()
        return {tuple(row[:-1]): row[-1] for row in rows}

    def spawning(self, N, M, F):
        before = (self.population.get(f"{each}_before_spawning", 0) for each in "MF")
        return (N * np.exp(-M * next(before) - F * next(before))) @ self.fecundity

    def F_groups(self, fleet):
        given = fleet.get("F_groups", self.ages[:-1].tolist())
        if isinstance(given, dict):
            return sorted(given.values())
        return [range(a, b) for a, b in zip(given, [*given[1:], self.ages[-1] + 1], strict=True)]

    def fishing(self, fleet):
        logs, F = self.values[f"log_F_{fleet['name']}"], np.zeros(self.M.shape)
        if fleet.get("F") == "random_walk_at_age":
            for column, ages in enumerate(self.F_groups(fleet)):
                F[:, np.isin(self.ages, ages)] = np.exp(logs[:, [column]])
        else:
            selected = np.array(fleet["selectivity"]["values"])
            F = np.outer(np.exp(logs), selected / selected.mean())
        for (year,), catch in self.cells(fleet.get("catch")).items():
            if catch == 0:
                # A fleet that was idle in the last year is still idle in the next.
                F[(self.years == year) | ((self.years > year) & (year == self.years[-2]))] = 0
        return F

    def walk(self, fleet):
        name = fleet["name"]
        logs = self.values[f"log_F_{name}"]
        if logs.ndim == 1:
            steps = normal(np.diff(logs), 0, self.values[f"sigma_F_{name}"])
            return normal(logs[:1], np.log(0.3), 1.0) + steps
        first = [ages[0] for ages in self.F_groups(fleet)]
        sds = [self.grouped("sigma_F", name, fleet.get("F_sd_groups", [0]), a) for a in first]
        rho, count = self.values.get(f"F_correlation_{name}"), len(first)
        correlation = {
            "ar1": lambda: ar1(rho, count),
            "equal": lambda: rho + (1 - rho) * np.eye(count),
            "none": lambda: None,
        }[fleet.get("F_correlation", "ar1")]()
        steps = sum(normal(step, 0, sds, correlation) for step in np.diff(logs, axis=0))
        sd = self.values["sigma_initial_F"]
        return normal(logs[0, :1], np.log(0.2), sd) + normal(np.diff(logs[0]), 0, sd / 2) + steps

    def steady(self, recruits, F):
        """Numbers and spawners, after so many years that the plus group has settled."""
        N = np.zeros(len(self.ages))
        for _ in range(400):
            N = np.array([recruits, *self.survivors(N, self.M[0] + F)])
        return N, self.spawning(N, self.M[0], F)

    def survivors(self, N, Z):
        left = N * np.exp(-Z)
        return np.array([*left[:-2], left[-2] + left[-1]])

    def first_year(self):
        F = self.Z[0] - self.M[0]
        if self.population["initial_ages"] != "free":
            fleet = self.document["fleet"][0]
            F = self.values.get("F_initial", 0) * np.array(
                fleet.get("selectivity", {}).get("values", 0)
            )
        return self.steady(self.values.get("R_initial", self.values.get("R0")), F)

    def curve(self, S):
        R0, h = self.values["R0"], self.values.get("steepness")
        d = S / self.steady(R0, 0)[1]
        return {
            "mean": lambda: R0,
            "beverton_holt": lambda: 0.8 * R0 * h * d / (0.2 * (1 - h) + (h - 0.2) * d),
            "ricker": lambda: R0 * d * (5 * h) ** (1.25 * (1 - d)),
            "hockey_stick": lambda: R0 * min(1, d / self.values["breakpoint_share"]),
        }[self.population["recruitment"]]()

    def recruitment(self):
        logs, sd = np.log(self.N[:, 0]), self.values["sigma_R"]
        (steady, parents), free = self.first_year(), self.population["initial_ages"] == "free"
        first = normal(logs[:1], np.log(steady[0]), self.values["sigma_initial"] if free else sd)
        if self.population["recruitment"] == "random_walk":
            return first + normal(np.diff(logs), 0, sd)
        lag, before = self.ages[0], self.spawners[0] if free else parents
        means = [
            self.curve(self.spawners[y - lag] if y >= lag else before) for y in range(len(logs))
        ]
        errors = logs - np.log(means) + sd**2 / 2
        rho = self.values.get("recruitment_autocorrelation", 0.0)
        whole = normal(errors, 0, sd, ar1(rho, len(logs)))
        return whole - normal(errors[:1], 0, sd) + first if free else whole

    def survival_errors(self):
        return np.log(self.N[1:, 1:] / [*map(self.survivors, self.N[:-1], self.Z)])

    def survival(self):
        self.values["sigma_N_recruits"] = sigma_R = self.values["sigma_R"]
        groups, errors = self.population.get("survival_groups", [0]), self.survival_errors()
        sds = np.array([self.grouped("sigma_N", "", groups, age) for age in self.ages[1:]])
        mean = -(sds**2) / 2 * self.population.get("survival_bias_correction", False)
        by_year, by_age = (
            self.values.get(f"survival_correlation_{x}", 0) for x in ("years", "ages")
        )
        correlation = np.kron(ar1(by_year, len(errors)), ar1(by_age, len(sds)))
        later = normal((errors - mean).ravel(), 0, np.tile(sds, len(errors)), correlation)
        shift, spread = {
            "free": (0, self.values.get("sigma_initial")),
            "estimated": (-(sigma_R**2) / 2, sigma_R),
        }.get(self.population["initial_ages"], (0, sds))
        return later + normal(np.log(self.N[0] / self.first_year()[0])[1:], shift, spread)

    def present(self, timing):
        if not isinstance(timing, list):
            return self.N * np.exp(-self.Z * timing)
        start, end = timing
        return self.N * (np.exp(-self.Z * start) - np.exp(-self.Z * end)) / self.Z / (end - start)

    def caught(self, fleet):
        return self.N * self.F[fleet["name"]] / self.Z * (1 - np.exp(-self.Z))

    def log_median(self, given, year, age):
        """`age` may be a plus group, as "4+"."""
        name, first = given["name"], int(str(age).rstrip("+"))
        counted = self.ages >= first if "+" in str(age) else self.ages == first
        row = list(self.years).index(year)
        if "catch_at_age" in given:
            reported = self.caught(given)[row]
            for scale in given.get("catch_scale", ()):
                young, old = scale.get("ages", (0, 99))
                if scale["years"][0] <= year <= scale["years"][1]:
                    factor = self.values[f"catch_scale_{name}_{scale['name']}"]
                    reported[(self.ages >= young) & (self.ages <= old)] /= factor
            return np.log(reported[counted].sum())
        seen = sorted({int(str(a).rstrip("+")) for _, a in self.cells(given["values"])})
        groups, N = given.get("q_groups", seen), self.present(given["timing"])[row][counted].sum()
        mu = np.log(self.grouped("q", name, groups, first, year) * N)
        if power := self.grouped("power", name, given.get("power_groups", {}), first):
            leader = max(each for each in groups if each <= first)
            mu += (power - 1) * np.log(N / self.typical_at_age[leader - self.ages[0]])
        return mu

    def log_sd(self, given, cells, year, age, mu):
        def sd_of(age):
            groups = given.get("error_groups", [0])
            return self.grouped("log_sd", given["name"], groups, int(str(age).rstrip("+")))

        first, groups = int(str(age).rstrip("+")), given.get("variance_power_groups", {})
        if known := self.cells(given.get("known_log_sd")).get((year, first)):
            return known
        if power := self.grouped("variance_power", given["name"], groups, first):
            level = np.mean([np.log(x) for (_, a), x in cells.items() if sd_of(a) == sd_of(age)])
            return np.sqrt(np.log(1 + sd_of(age) ** 2 * np.exp((power - 2) * (mu - level))))
        weight = self.cells(given.get("observation_weight")).get((year, first), 1)
        return sd_of(age) / np.sqrt(weight)

    def correlation(self, given, ages):
        name, kind = given["name"], given.get("error_correlation")
        if kind == "free":
            return from_partial(self.values[f"partial_correlation_{name}"], len(ages))
        matrix, groups = np.eye(len(ages)), given.get("correlation_groups", [0])
        for i, j in combinations(range(len(ages)), 2) if kind == "ar1" else ():
            between = range(ages[i], ages[j])
            steps = [self.grouped("error_correlation", name, groups, age) for age in between]
            matrix[i, j] = matrix[j, i] = np.prod(steps)
        return matrix

    def by_year(self, given):
        """For each year of numbers at age: its ages, log values, means, sds and correlation."""
        cells = self.cells(given.get("catch_at_age") or given["values"])
        ages = sorted({int(str(age).rstrip("+")) for _, age in cells})
        whole = self.correlation(given, ages)
        for year in sorted({year for year, _ in cells}):
            own = [age for y, age in cells if y == year]
            places = [ages.index(int(str(age).rstrip("+"))) for age in own]
            means = [self.log_median(given, year, age) for age in own]
            sds = [self.log_sd(given, cells, year, *each) for each in zip(own, means, strict=True)]
            logs = np.log([cells[year, age] for age in own])
            yield year, logs, np.array(means), np.array(sds), whole[np.ix_(places, places)]

    def at_age(self, given):
        return sum(normal(*each[1:]) - each[1].sum() for each in self.by_year(given))

    def totals(self, cells, medians, sds):
        rows, logs = [list(self.years).index(y) for (y,) in cells], np.log(list(cells.values()))
        sds = np.broadcast_to(sds, len(self.years))
        return normal(logs, np.log(medians[rows]), sds[rows]) - logs.sum()

    def catch(self, fleet):
        aged = {year for year, _ in self.cells(fleet.get("catch_at_age"))}
        cells = {k: x for k, x in self.cells(fleet.get("catch")).items() if x and k[0] not in aged}
        found = self.at_age(fleet) if aged else 0.0
        if cells:
            found += self.totals(cells, self.caught(fleet) @ self.weight, fleet["catch_log_sd"])
        return found

    def index(self, given):
        name, total = given["name"], self.spawners
        if given.get("measure") != "spawning_biomass":
            total = self.present(given.get("timing", 0.5)) @ self.weight
        q = np.array([self.value(f"q_{name}", year) for year in self.years])
        medians = (
            q * total * (total / self.typical_biomass) ** (self.values.get(f"power_{name}", 1) - 1)
        )
        weights = self.cells(given.get("observation_weight"))
        extra = self.values[f"extra_sd_{name}"] ** 2 / [weights.get((y,), 1) for y in self.years]
        return self.totals(
            self.cells(given["values"]), medians, np.sqrt(given["log_sd"] ** 2 + extra)
        )

    def log_densities(self):
        """By how the names of the product's variables begin."""
        found = {"log_numbers": self.recruitment() + self.survival()}
        for fleet in self.document["fleet"]:
            found[f"log_F_{fleet['name']}"] = self.walk(fleet)
            found[f"catch_{fleet['name']}"] = self.catch(fleet)
        found |= {f"index_{x['name']}": self.at_age(x) for x in self.document["index_at_age"]}
        return found | {f"index_{x['name']}": self.index(x) for x in self.document["index"]}
