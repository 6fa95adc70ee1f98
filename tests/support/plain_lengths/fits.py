"""The expected values and the log likelihood of each data set."""

import numpy as np
from scipy import stats
from scipy.special import gammaln

from support.plain_lengths.biology import normal_shares
from support.plain_lengths.inputs import KEYS, SEXES, agree
from support.plain_lengths.stock import Stock


def log_density(observed, centre, sd, is_lognormal, degrees=None):
    error = stats.norm if degrees is None else stats.t(degrees)
    if is_lognormal:
        return error.logpdf(np.log(observed / centre) / sd) - np.log(sd * observed)
    return error.logpdf((observed - centre) / sd) - np.log(sd)


def rebinned(edges, lower, smaller):
    """By (population bin, data bin), in proportion to overlap."""
    cuts = [-np.inf if smaller == "pool" else lower[0], *lower[1:], np.inf]
    found = np.zeros((len(edges) - 1, len(lower)))
    for i, j in np.ndindex(found.shape):
        overlap = min(edges[i + 1], cuts[j + 1]) - max(edges[i], cuts[j])
        found[i, j] = max(overlap, 0) / (edges[i + 1] - edges[i])
    return found


class Fits(Stock):
    def fits(self):
        """By the name of each data set: its expected values, and the log likelihood of each."""
        s = self.settings
        found = {f"index_{x.name}": self._index(x) for x in s.index if x.values}
        found |= {f"discards_{x.name}": self._discards(x) for x in s.discards}
        found |= {f"mean_size_{x.name}": self._mean_size(x) for x in s.mean_size}
        found |= {f"size_at_age_{x.name}": self._size_at_age(x) for x in s.size_at_age}
        for x in s.composition:
            found[f"{x.table.keys[-1]}s_{x.name}"] = self._composition(x)
        for f, x in enumerate(s.fleet):
            if x.F == "estimated" and x.catch_log_sd:
                found[f"catch_{x.name}"] = self._catches(f, x.catch, x.catch_log_sd, False)
            if x.initial_catch:
                sd = x.initial_catch_log_sd
                found[f"initial_catch_{x.name}"] = self._catches(f, x.initial_catch, sd, True)
        return found

    def latent_log_densities(self):
        found = {"log_recruits": sum(self._recruits_log_density())}
        if span := self.population.deviations_sum_to_zero:
            mean = np.mean([self.d[x] for x in self.estimated() if span[0] <= x <= span[1]])
            found["recruitment_sum"] = -((mean / 0.01) ** 2) / 2
        for fleet in self.fleets:
            if fleet.F == "solved" and fleet.catch_log_sd:
                name, rows = f"true_catch_{fleet.name}", self.fished(fleet).values()
                found[name] = sum(
                    log_density(true, x["value"], self.beside(fleet.catch_log_sd, x), True)
                    for true, x in zip(self.values[name], rows, strict=True)
                )
        return found

    def _recruits_log_density(self):
        population, found = self.population, []
        rho = self.value("recruitment_autocorrelation", self.first, 0.0)
        for year in self.estimated():
            sd = self.value("sigma_R", year) * self.in_year(population.sigma_R_multiplier, year, 1)
            mean = self.mean_log_R[year]
            if year - 1 in self.estimated():
                mean, sd = mean + rho * self.d[year - 1], sd * np.sqrt(1 - rho**2)
            for each in population.year_classes:
                if each.prior and each.years[0] <= year <= each.years[1]:
                    mean, sd = np.log(each.prior.median), each.prior.log_sd
            found.append(stats.norm(mean, sd).logpdf(np.log(self.R[year])))
        return found

    def _times(self, entry, row):
        """The weight, year, season and timing of each time that an observation is of."""
        gear = self.gears[entry.of or entry.name]
        usual = [0, 1] if gear in self.fleets else 0.5 if gear.timing is None else gear.timing
        timing = self.beside(usual if entry.timing is None else entry.timing, row)
        pooled = [x for x in self.rows(entry.pooling) if agree(x, row)]
        if not pooled:
            return [(1.0, row["year"], row.get("season", 1) - 1, timing)]
        total = sum(x["value"] for x in pooled)
        pooled = [{"from_season": 1, "from_timing": timing} | x for x in pooled]
        return [
            (x["value"] / total, x["from_year"], x["from_season"] - 1, x["from_timing"])
            for x in pooled
        ]

    def _seen(self, entry, row, part):
        """The fish that an observation is of, by (age, bin), for each time and group."""
        for weight, *time in self._times(entry, row):
            for fish, *rest in self._seen_at(entry, row, part, *time):
                yield weight * fish, *rest

    def _seen_at(self, entry, row, part, year, season, timing):
        gear, N, F = self.gears[entry.of or entry.name], self.N[year, season], self.F[year, season]
        if timing == [0, 1]:
            N, timing = self.exposed(N, F, year, season), 0.5
        else:
            N = N * np.exp(-self.Z(F, year, season) * self.D[season] * timing)
        time = self.part_start(season, timing)
        for g, group in enumerate(self.groups):
            (when, since), n = self.season_of(group.time % 1), N[gear.area - 1, g].copy()
            if time < self.part_start(when, since / self.D[when]):
                n[int(group.time)] = 0
            if row.get("sex", SEXES[group.sex]) == SEXES[group.sex]:
                weights = self.weight_at_length(group, year)
                if gear.weight is not None:
                    weights = self.known(gear.weight, group, year, season)[:, None]
                yield (
                    n[:, None] * self.taken(gear.name, part, group, year, time),
                    weights,
                    group,
                    year,
                )

    def _measure(self, index, year, season, timing):
        if index.measure in ("biomass", "numbers"):
            seen = self._seen_at(index, {}, "landings", year, season, timing)
            return sum((n * (w if index.measure == "biomass" else 1)).sum() for n, w, *_ in seen)
        if index.measure == "F":
            return self.F[year, season][self.fleets.index(self.gears[index.of])]
        return {
            "spawning_biomass": self.S[year], "depletion": self.S[year] / self.B0,
            "recruitment": self.R[year], "recruitment_deviation": np.exp(self.d[year]),
            "log_recruitment_deviation": self.d[year],
            "spawning_times_deviation": self.S[year] * np.exp(self.d[year]),
        }[index.measure]  # fmt: skip

    def _expected_index(self, index, row):
        weights, found = [], []
        for weight, year, *time in self._times(index, row):
            q, power = (self.value(f"{x}_{index.name}", year, 1.0) for x in ("q", "power"))
            weights.append(weight)
            found.append(q * self._measure(index, year, *time) ** power)
        return np.exp(np.log(found) @ weights) if index.sd is None else np.dot(found, weights)

    def _index(self, index):
        rows, is_lognormal = self.rows(index.values), index.sd is None

        observed = np.array([x["value"] for x in rows])
        sd = np.array([self.beside(index.log_sd or index.sd or index.cv or 0.0, x) for x in rows])
        sd = np.sqrt(np.log(1 + sd**2)) if index.cv else sd
        extra = np.array([self.value(f"extra_sd_{index.name}", x["year"]) for x in rows])
        sd = sd + extra if index.extra_sd_adds_to == "sd" else np.hypot(sd, extra)
        centre = np.array([self._expected_index(index, x) for x in rows])
        if index.expects == "mean":
            centre = centre * np.exp(-(sd**2) / 2)
        if not index.floating_q:
            q = 1.0
        elif is_lognormal:
            q = np.exp(np.average(np.log(observed / centre), weights=sd**-2))
            q *= np.exp(np.average(sd**2, weights=sd**-2) / 2 * (index.floating_q == "mean"))
        else:
            q = np.sum(observed * centre / sd**2) / np.sum(centre**2 / sd**2)
        return q * centre, log_density(
            observed, q * centre, sd, is_lognormal, index.degrees_of_freedom
        )

    def _series(self, entry, expected):
        rows = self.rows(entry.values)
        observed, expected = np.array([[x["value"], expected(x)] for x in rows]).T
        sd = np.array([self.beside(entry.log_sd or entry.sd or entry.cv, x) for x in rows])
        sd = sd * observed if entry.cv else sd
        return expected, log_density(
            observed, expected, sd, bool(entry.log_sd), entry.degrees_of_freedom
        )

    def _discards(self, entry):
        f, in_weight = self.fleets.index(self.gears[entry.of]), entry.measure in ("weight", "share")

        def expected(row):
            total = 0.0
            for weight, year, season, _ in self._times(entry, row):
                thrown, whole = (
                    self.caught(f, year, season, x, in_weight) for x in ("discards", "all")
                )
                total += weight * (thrown / whole if "share" in entry.measure else thrown)
            return total

        return self._series(entry, expected)

    def _mean_size(self, entry):
        def mean(time):
            seen = list(self._seen_at(entry, {}, entry.part, *time))
            sizes = sum(
                (n * (w if entry.measure == "weight" else self.x)).sum() for n, w, *_ in seen
            )
            return sizes / sum(n.sum() for n, *_ in seen)

        return self._series(
            entry, lambda row: sum(x[0] * mean(x[1:]) for x in self._times(entry, row))
        )

    def _catches(self, f, ref, log_sd, is_initial):
        expected, logs = [], []
        for row in (x for x in self.rows(ref) if x["value"] > 0):
            year, s = row["year"], row.get("season", 1) - 1
            N, F = (
                (self.initial_N[s], self.initial_F[s])
                if is_initial
                else (self.N[year, s], self.F[year, s])
            )
            share = self.value(f"reported_share_{self.fleets[f].name}", year, 1.0)
            part = self.fleets[f].initial_catch_is if is_initial else None
            expected.append(share * self.catch(f, N, F, year, s, part))
            logs.append(log_density(row["value"], expected[-1], self.beside(log_sd, row), True))
        return expected, logs

    def _read_as(self, name, lower, year):
        """By (true age, bin of age as read)."""
        if name is None:
            return rebinned(np.arange(self.oldest + 2), lower, "pool")
        (entry,) = [x for x in self.settings.ageing if x.name == name]

        def bent(stem, before):
            young, old, bend = (
                self.value(f"ageing_{name}_{stem}_{x}", year) for x in ("young", "old", "bend")
            )
            since = np.maximum(self.ages - entry.from_age, 0)
            along = 1 - np.exp(-bend * since) if bend else since
            found = young + (old - young) * along / along[-1]
            return np.where(self.ages < entry.from_age, before * young, found)

        if entry.sd is None:
            bias, sd = bent("bias", 0), bent("sd", (self.ages + 0.5) / (entry.from_age + 0.5))
        else:
            bias, sd = self.by_age(entry.bias, year), self.by_age(entry.sd, year)
        return np.array(
            [normal_shares(np.array(lower) - 0.5, a + bias[a], sd[a]) for a in self.ages]
        )

    def _size_at_age(self, entry):
        expected, logs, bins = [], [], list(entry.ages or self.ages)
        for row in self.rows(entry.values):
            read = self._read_as(entry.ageing, bins, row["year"])[:, [bins.index(row["age"])]]
            seen = [
                (n * read, w if entry.measure == "weight" else self.x)
                for n, w, *_ in self._seen(entry, row, entry.part)
            ]
            count, total, squares = (sum((n * u**k).sum() for n, u in seen) for k in range(3))
            expected.append(total / count)
            sd = np.sqrt(
                (squares / count - expected[-1] ** 2) / self.beside(entry.sample_size, row)
            )
            logs.append(log_density(row["value"], expected[-1], sd, False))
        return expected, logs

    def _in_bins(self, entry, row, lower):
        found = np.zeros(len(lower))
        for fish, _, group, year in self._seen(entry, row, entry.part):
            if entry.values:
                inside = np.ones(len(self.x))
                if "length" in row:
                    top = self.beside(entry.length_to, row) or row["length"] + (
                        entry.length_width or 1e-3
                    )
                    inside = (self.edges[:-1] >= row["length"]) & (self.edges[:-1] < top)
                found += fish @ inside @ self._read_as(entry.ageing, lower, year)
                continue
            a, b = self.own("weight_a", group, year), self.own("weight_b", group, year)
            amounts = fish.sum(axis=0) * (a * self.x**b if entry.counted_in == "weight" else 1)
            edges = a * self.edges**b if entry.weights else self.edges
            found += amounts @ rebinned(edges, lower, entry.smaller)
        return found

    def _composition(self, entry):
        rows, by = self.rows(entry.table), entry.table.keys[-1]
        is_joint = entry.sexes == "joint" and len({x.get("sex") for x in rows}) > 1
        names = [x for x in KEYS if x in rows[0] and x != by and not (x == "sex" and is_joint)]
        lower, fitted, logs = sorted({x[by] for x in rows}), [], []
        for sample in sorted({tuple(x[name] for name in names) for x in rows}):
            keys = dict(zip(names, sample, strict=True))
            halves = [keys | {"sex": x} for x in SEXES] if is_joint else [keys]
            halves = [half for half in halves if any(agree(x, half) for x in rows)]
            observed = np.zeros((len(halves), len(lower)))
            for i, half in enumerate(halves):
                for x in (x for x in rows if agree(x, half)):
                    observed[i, lower.index(x[by])] = x["value"]
            size = self.beside(entry.sample_size, keys) or observed.sum()
            expected = np.array([self._in_bins(entry, half, lower) for half in halves])
            observed, expected = _folded(
                entry, observed / observed.sum(), expected / expected.sum()
            )
            expected = (expected + entry.floor) / (expected + entry.floor).sum()
            if entry.floor_data:
                observed = (observed + entry.floor) / (observed + entry.floor).sum()
            counts = size * observed
            log = gammaln(size + 1) - gammaln(counts + 1).sum()
            if entry.likelihood == "multinomial":
                log += counts @ np.log(expected)
            else:
                total = self.value(f"theta_{entry.name}", self.first)
                total = total * size if entry.likelihood == "dirichlet_multinomial" else total
                log += gammaln(total) - gammaln(total + size)
                log += (gammaln(counts + total * expected) - gammaln(total * expected)).sum()
            fitted.extend(size * expected)
            logs.append(log)
        return fitted, logs


def _folded(entry, observed, expected):
    """The bins that are left of both, sex after sex."""
    sexes = [list(x) for x in np.stack([observed, expected], axis=-1)]
    if len(sexes) == 2:
        for i in range(entry.unsexed_first_bins):
            sexes[0][i] = sexes[0][i] + sexes[1].pop(0)
    for bins in sexes:
        folds = entry.tail_share is not None and sum(x[0] > 0 for x in bins) > 1
        for _ in range(entry.pooled_last_bins):
            bins[-2:] = [bins[-2] + bins[-1]]
        while folds and len(bins) > 1 and bins[-1][0] <= entry.tail_share:
            bins[-2:] = [bins[-2] + bins[-1]]
        while folds and len(bins) > 1 and bins[0][0] <= entry.tail_share:
            bins[:2] = [bins[0] + bins[1]]
    return np.array([x for bins in sexes for x in bins]).T
