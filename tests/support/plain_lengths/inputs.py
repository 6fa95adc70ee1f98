"""Tables, and the value of each parameter in each year."""

import numpy as np
from scipy.special import expit, logit, ndtr

SEXES = ["female", "male"]
KEYS = ("year", "season", "sample", "sex", "length")


def in_order(frame):
    return frame.sort_values([x for x in (*KEYS, "age") if x in frame])


class Inputs:
    """`values` holds parameters and latent values by name, and `ranges` the parameters' ranges."""

    def __init__(self, settings, frames, values, ranges):
        self.settings, self.values, self.ranges = settings, values, ranges
        self.population, self.growth = settings.population, settings.growth
        self._rows = {name: in_order(frame).to_dict("records") for name, frame in frames.items()}
        years = [row["year"] for row in self.rows(settings.fleet[0].catch)]
        self.first, self.last = min(years), max(years)
        self.oldest = self.population.ages[1]
        self.ages = np.arange(self.oldest + 1)

    def rows(self, ref):
        return [] if ref is None else self._rows[ref.file]

    def beside(self, given, row):
        """The value that a number or a table gives to one observation."""
        if not hasattr(given, "file"):
            return given
        (found,) = [x for x in self.rows(given) if agree(x, row)]
        return found["value"]

    def in_year(self, ref, year, otherwise):
        return next((x["value"] for x in self.rows(ref) if x["year"] == year), otherwise)

    def by_age(self, given, year, **where):
        if not hasattr(given, "file"):
            return np.array(given) + np.zeros(len(self.ages))
        rows = self.rows(given)
        if "year" in rows[0]:
            where["year"] = max(x["year"] for x in rows if x["year"] <= year)
        return np.array([self.beside(given, where | {"age": age}) for age in self.ages])

    def has(self, name):
        names = {name, f"log_{name}", f"logit_{name}"}
        return name in self.settings.relative or bool(names & set(self.values))

    def value(self, name, year, otherwise=None):
        if relative := self.settings.relative.get(name):
            other = self.value(relative.to, year)
            if relative.by == "same":
                return other
            own = self._varied(f"{name}_{relative.by}", year)
            if relative.by == "logit_difference":
                return expit(logit(other) + own)
            return other + own if relative.by == "difference" else other * np.exp(own)
        if f"log_{name}" in self.values:
            return np.exp(self._varied(f"log_{name}", year))
        if f"logit_{name}" in self.values:
            return expit(self._varied(f"logit_{name}", year))
        return self._varied(name, year) if otherwise is None or self.has(name) else otherwise

    def _varied(self, name, year):
        """As in docs/variation.md."""
        value, how, v = self.values[name], self.settings.time_varying.get(name), self.values
        if how is None:
            return value
        year = max(year, self.first)

        def moved(link, effect):
            low, high = how.bounds or self.ranges[name]
            if link == "identity" or (link is None and low == -np.inf):
                return value + effect
            if link == "log" or (link is None and high == np.inf):
                return value * np.exp(effect)
            return low + (high - low) * expit(logit((value - low) / (high - low)) + effect)

        if how.trend:
            years = np.array([self.first, min(year, self.last), self.last])
            start, now, end = ndtr((years - v[f"{name}_trend_year"]) / v[f"{name}_trend_sd"])
            value = value + (v[f"{name}_trend_end"] - value) * (now - start) / (end - start)
        for i, block in enumerate(how.blocks):
            if (
                block.years[0]
                <= min(year, self.last + (not how.last_block_stays))
                <= block.years[1]
            ):
                for each in how.blocks[: i + 1] if how.blocks_accumulate else [block]:
                    if f"{name}_{each.name}" in v:
                        value = v[f"{name}_{each.name}"]
                    else:
                        value = moved(how.block_link, v[f"{name}_{each.name}_effect"])
        for each in how.covariate:
            series = {x["year"]: x["value"] for x in self.rows(each.values)}
            z = series[year - each.lag]
            if each.standardise:
                seen = [series[y - each.lag] for y in range(self.first, self.last + 1)]
                z = (z - np.mean(seen)) / np.std(seen)
            value = moved(each.link, v[f"{name}_{each.name}_slope"] * z)
        if how.deviations:
            value = moved(how.deviation_link, v[f"{name}_deviation"][year - self.first])
        return value


def agree(one, other):
    """Whether two rows have the same value of every key that they share."""
    return all(one[key] == other[key] for key in one if key in other and key != "value")
