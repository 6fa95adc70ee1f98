"""SAM's joint density, written plainly from its equations. It shares no code with bayesfish.

Parameters are `p[name][key]`, on SAM's natural scale. States are arrays by year and age.
"""

import csv
import itertools

import numpy as np
from scipy.stats import multivariate_normal, norm

TOTAL_CATCH_SD = 0.1  # what the import states, where SAM derives one


def _lines(path):
    lines = (line.split() for line in path.read_text(encoding="latin-1").splitlines()[2:])
    return [words for words in lines if words]


def _numbers(words):
    return [np.nan if word == "NA" else float(word) for word in words]


def read_table(path):
    """By (year, age)."""
    years, ages, (layout, *_), *body = _lines(path)
    years, ages = (range(int(each[0]), int(each[1]) + 1) for each in (years, ages))
    rows = len(years) if layout in "15" else 1
    values = [_numbers(words[: len(ages) if layout in "12" else 1]) for words in body[:rows]]
    values = np.broadcast_to(values, (len(years), len(ages)))
    return dict(zip(itertools.product(years, ages), values.ravel(), strict=True))


def read_surveys(path):
    lines = _lines(path)
    while lines:
        _, years, timing, ages, *lines = lines
        years, ages = (range(int(each[0]), int(each[1]) + 1) for each in (years, ages))
        values = {}
        for year in years:
            effort, *row = _numbers(lines.pop(0)[: 1 + len(ages)])
            values |= {(year, age): x / effort for age, x in zip(ages, row, strict=True)}
        yield values, (float(timing[2]) + float(timing[3])) / 2


def read_configuration(path):
    found = {}
    for part in path.read_text().split("\n$"):
        key, *lines = (line.split("#")[0].strip() for line in part.lstrip("$").splitlines())
        rows = [line.replace('"', "").replace("NA", "-1").split() for line in lines if line]
        found[key] = [[x if x.isalpha() else int(x) for x in row] for row in rows]
    return found


class Stock:
    def __init__(self, folder):
        self.cfg = read_configuration(folder / "model.cfg")
        self.ages = np.arange(self.one("minAge"), self.one("maxAge") + 1)
        fleets = [(read_table(folder / "cn.dat"), 0), *read_surveys(folder / "survey.dat")]
        self.timing = [timing for _, timing in fleets]
        self.last_age = [max(age for _, age in values) for values, _ in fleets]
        self.seen = [{at: x for at, x in values.items() if x > 0} for values, _ in fleets]
        years = [year for values in self.seen for year, _ in values]
        self.years = np.arange(min(years), max(years) + 1)
        self.tables = {
            x: read_table(folder / f"{x}.dat") for x in ["sw", "cw", "mo", "nm", "pf", "pm"]
        }
        self.weights = {}
        if (path := folder / "weights.csv").exists():
            for fleet, year, age, weight in list(csv.reader(path.read_text().splitlines()))[1:]:
                self.weights[int(fleet) - 1, int(year), int(age)] = float(weight)

    def one(self, key, position=0):
        row = (self.cfg.get(key) or [[0]])[0]
        return row[position if len(row) > 1 else 0]

    def key(self, table, fleet, age):
        rows = self.cfg.get(table)
        return rows[fleet][max(age - self.ages[0], 0)] if rows else -1

    def biology(self, name, y):
        return np.array([self.tables[name][self.years[0] + y, age] for age in self.ages])

    def SSB(self, N, F, y):
        sw, mo, M, pf, pm = (self.biology(x, y) for x in ("sw", "mo", "nm", "pf", "pm"))
        return np.sum(N[y] * mo * sw * np.exp(-pf * F[y] - pm * M))

    def caught(self, N, F, y):
        Z = F[y] + self.biology("nm", y)
        return N[y] * F[y] * (1 - np.exp(-Z)) / Z

    def log_density(self, p, N, F):
        """Of log states after the first year, and of log observations."""
        total = sum(self._fishing(p, F, y) + self._numbers(p, N, F, y) for y in range(1, len(N)))
        for fleet, values in enumerate(self.seen):
            for year in sorted({year for year, _ in values}):
                total += self._observations(p, N, F, fleet, year)
        return total

    def _fishing(self, p, F, y):
        keys = self.cfg["keyLogFsta"][0]
        youngest = [keys.index(state) for state in range(max(keys) + 1)]
        sd = np.array([p["sd_F"][self.cfg["keyVarF"][0][a]] for a in youngest])
        apart = abs(np.subtract.outer(range(len(sd)), range(len(sd))))
        rho = p["rho_F"][0] if self.one("corFlag") else 0.0
        correlation = rho ** (apart if self.one("corFlag") == 2 else apart > 0)
        step = np.log(F[y, youngest] / F[y - 1, youngest])
        return multivariate_normal.logpdf(step, cov=np.outer(sd, sd) * correlation)

    def _recruits(self, p, N, F, y):
        code = self.one("stockRecruitmentModelCode")
        if code == 0:
            return N[y - 1, 0]
        if code in (3, 62):
            breaks = (self.cfg.get("constRecBreaks") or [[]])[0]
            return p["median_recruitment"][sum(self.years[0] + y > x for x in breaks)]
        S, a, b = self.SSB(N, F, max(y - self.ages[0], 0)), p["curve"][0], p["curve"][1]
        return {1: a * S * np.exp(-b * S), 2: a * S / (1 + b * S), 61: a * min(S / b, 1)}[code]

    def _numbers(self, p, N, F, y):
        left = N[y - 1] * np.exp(-F[y - 1] - self.biology("nm", y - 1))
        mean = np.log([self._recruits(p, N, F, y), *left[:-2], left[-2] + left[-1]])
        if self.one("recruitmentAutocorrelation") or self.one("stockRecruitmentModelCode") == 62:
            mean[0] += p["phi"][0] * np.log(N[y - 1, 0] / self._recruits(p, N, F, y - 1))
        sd = np.array([p["sd_N"][key] for key in self.cfg["keyVarLogN"][0]])
        shift = [[0, -0.5, 1][self.one("logNMeanAssumption", min(a, 1))] for a in range(len(sd))]
        return norm.logpdf(np.log(N[y]), mean + shift * sd**2, sd).sum()

    def _predicted(self, p, N, F, fleet, year, age):
        y, a = year - self.years[0], age - self.ages[0]
        if fleet == 0:
            years = (self.cfg["keyScaledYears"] or [[]])[0][: self.one("noScaledYears")]
            key = self.cfg["keyParScaledYA"][years.index(year)][a] if year in years else -1
            return np.log(self.caught(N, F, y)[a] / (p["scale"][key] if key >= 0 else 1))
        Z = F[y] + self.biology("nm", y)
        present, code = N[y] * np.exp(-self.timing[fleet] * Z), self.one("keyBiomassTreat", fleet)
        if age >= 0:
            flags = self.cfg["maxAgePlusGroup"][0]
            is_pooled = age == self.last_age[fleet] and len(flags) > 1 and flags[fleet]
            X = present[a:].sum() if is_pooled else present[a]
        elif code == 2:
            X = np.sum(F[y] / F[y].sum() * N[y] * np.exp(-Z / 2) * self.biology("cw", y))
        elif code == 3:
            return np.log(self.caught(N, F, y) @ self.biology("cw", y))
        else:
            X = {0: self.SSB(N, F, y), 5: present @ self.biology("sw", y), 6: present.sum()}[code]
        q, power = (self.key(table, fleet, age) for table in ("keyLogFpar", "keyQpow"))
        power = p["power"][power] if power >= 0 else 1
        return (np.log(p["q"][q]) if q >= 0 else 0) + power * np.log(X)

    def _sd(self, p, fleet, year, age, mu):
        if age < 0 and self.one("keyBiomassTreat", fleet) == 3:
            return TOTAL_CATCH_SD
        sd = p["sd_obs"][self.key("keyVarObs", fleet, age)]
        if weight := self.weights.get((fleet, year, age)):
            sd = weight**0.5 if self.one("fixVarToWeight", fleet) else sd / weight**0.5
        elif (link := self.key("predVarObsLink", fleet, age)) >= 0:
            sd = np.log(1 + sd * np.exp((p["link_power"][link] - 2) * mu)) ** 0.5
        for *cell, key in self.cfg.get("keyXtraSd", []):
            sd *= p["extra_sd"][key] if cell == [fleet + 1, year, age] else 1
        return sd

    def _observations(self, p, N, F, fleet, year):
        ages = sorted(age for when, age in self.seen[fleet] if when == year)
        mu = np.array([self._predicted(p, N, F, fleet, year, age) for age in ages])
        sd = [self._sd(p, fleet, year, age, x) for age, x in zip(ages, mu, strict=True)]
        correlation, structure = np.eye(len(ages)), self.one("obsCorStruct", fleet)
        for (i, young), (j, old) in itertools.combinations(enumerate(ages), 2):
            if structure == "AR":
                keys = [self.key("keyCorObs", fleet, age) for age in range(young, old)]
                correlation[i, j] = correlation[j, i] = 0.5 ** sum(p["distance"][x] for x in keys)
            elif structure == "US":
                correlation[i, j] = correlation[j, i] = p["correlation"][young, old]
        logs = np.log([self.seen[fleet][year, age] for age in ages])
        return multivariate_normal.logpdf(logs, mu, np.outer(sd, sd) * correlation)
