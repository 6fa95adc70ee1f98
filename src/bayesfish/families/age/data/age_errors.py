"""The errors of numbers at age: their sds, weights and correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Flags, Floats, Integers, Tensor
from bayesfish.families.age.data.age_groups import Grouping, Lookup, read_groups, warn_of_idle
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings.by_age import AgeGroups, SeenAtAge
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import REAL, SHARE, DataSet, Parameter
from bayesfish.inputs.priors import Beta, LogNormal, Normal
from bayesfish.inputs.tables import Allowed, YearAgeTable
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class AgeErrors:
    """Sequences run over the series, and their arrays over each one's observations."""

    owner: str
    label: str
    places: Integers  # of each series among the model's ages
    sd: Grouping
    # An observation's log sd is `known` + `factor` x the estimated one.
    known: tuple[Floats, ...]
    factor: tuple[Floats, ...]
    # By the name of a parameter that scales the log sd, whether it does for each observation.
    scaled: dict[str, tuple[Flags, ...]]
    variance_power: Grouping
    log_level: Floats  # the mean log observation in each series' group of `sd`
    correlation: str
    neighbours: Grouping  # of an AR(1), by the younger of two ages
    pairs: tuple[str, ...]  # of a free correlation

    @property
    def groupings(self) -> tuple[Grouping, ...]:
        return self.sd, self.variance_power, self.neighbours

    @property
    def partial_name(self) -> str:
        return f"partial_correlation_{slug(self.owner)}"

    @property
    def coords(self) -> dict[str, Any]:
        found: dict[str, Any] = {k: v for each in self.groupings for k, v in each.coords.items()}
        return found | ({f"{self.partial_name}_ages": list(self.pairs)} if self.pairs else {})

    def log_sd(
        self, xp: Any, series: int, log_median: Tensor, value_of: Lookup, at: Any = slice(None)
    ) -> Tensor:
        """Of a series' observations, or of those `at` some positions."""
        place = self.places[series]
        sd = self.sd.at_ages(xp, value_of)[..., place]
        if self.variance_power.of_age[place] >= 0:
            # The variance is in proportion to the prediction to a power, and sd is a typical CV.
            # Ages that share an sd share the constant of proportion, which their youngest sets.
            excess, group = self.variance_power.at_ages(xp, value_of) - 2, self.sd.of_age
            youngest = self.places[group[self.places] == group[place]][0]
            size = excess[..., place] * log_median - excess[..., youngest] * self.log_level[series]
            sd = xp.sqrt(xp.log1p(xp.exp(2 * xp.log(sd) + size)))
        sd = self.known[series][at] + self.factor[series][at] * sd
        for name, covered in self.scaled.items():
            if covered[series].any():
                sd = sd * (1 + (value_of(name) - 1) * (covered[series][at] * 1.0))
        return sd

    def parameters(self) -> Iterator[Parameter]:
        reason = "Sampled numbers at age usually err by 10% to 80%."
        factors = np.concatenate([np.empty(0), *self.factor])
        usual = np.exp(np.log(factors[factors > 0]).mean()) if factors.any() else 1.0
        if usual != 1:
            reason += " It allows for the typical weight of an observation."
        prior = LogNormal(median=0.3 / float(usual), log_sd=0.5, reason=reason)
        yield from self.sd.parameters(
            Parameter("", "Log sd", "", prior, is_spread=True), self.label
        )
        reason = "A sample that is singled out may be far worse than the rest, or somewhat better."
        for name in self.scaled:
            label = f"Factor on the log sd: group {name.rpartition('_')[2]}"
            yield Parameter(name, label, "", LogNormal(median=1.5, log_sd=1.0, reason=reason))
        reason = "Between counting error, with a power of 1, and a constant CV, with 2."
        power = Parameter(
            "", "Power of the prediction in the variance", "",
            Normal(mean=1.7, sd=0.5, reason=reason), REAL, start=1.8,
        )  # fmt: skip
        yield from self.variance_power.parameters(power, self.label)
        reason = "A good or bad year for sampling moves neighbouring ages together, to any degree."
        alike = Beta(mean=0.5, sd=0.25, reason=reason)
        like = Parameter("", "Correlation of errors with the next age", "", alike, SHARE)
        yield from self.neighbours.parameters(like, self.label)
        if self.pairs:
            yield Parameter(
                self.partial_name, f"Correlation of errors, given younger ages: {self.label}", "",
                Beta(mean=0.2, sd=0.4, lower=-1.0, upper=1.0, reason=reason), (-1.0, 1.0),
                dim=f"{self.partial_name}_ages",
            )  # fmt: skip


def read_age_errors(
    given: SeenAtAge, key: str, label: str, ages: Integers, series: Sequence[DataSet], grid: Grid
) -> AgeErrors:
    def groups(name: str, stem: str, needed: Integers) -> Grouping:
        chosen: AgeGroups = getattr(given, name)
        return read_groups(
            chosen, f"{key}.{name}", grid, stem=stem, owner=given.name, needed=needed
        )

    places, distinct, faults = ages - grid.ages[0], np.unique(ages), grid.tables.faults
    sd = groups("error_groups", "log_sd", ages if len(ages) else grid.ages[:1])
    power = groups("variance_power_groups", "variance_power", ages[:0])
    if not sd.is_within(replace(power, of_age=np.minimum(power.of_age, 0)), places):
        problem = "ages that share an error sd must share this power, or each have one. Add them."
        faults.at_key(f"{key}.variance_power_groups", problem)
    gaps = np.arange(ages.min(), ages.max()) if len(ages) else ages
    neighbours = groups(
        "correlation_groups",
        "error_correlation",
        gaps[: len(gaps) * (given.error_correlation == "ar1")],
    )
    warn_of_idle(sd, distinct, f"{key}.error_groups", grid)
    warn_of_idle(power, distinct, f"{key}.variance_power_groups", grid)
    warn_of_idle(neighbours, gaps, f"{key}.correlation_groups", grid)
    if given.error_correlation != "none" and len(distinct) == 1:
        faults.warn(f"{key}.error_correlation has no effect, since only one age has values.")
    pairs = [f"{old} and {young}" for i, old in enumerate(distinct) for young in distinct[:i]]
    logs = [np.log(np.maximum(data.values, 1e-300)) for data in series]
    level = [
        np.concatenate(
            [x for x, same in zip(logs, sd.of_age[places] == group, strict=True) if same]
        ).mean()
        for group in sd.of_age[places]
    ]
    known = _by_observation(given.known_log_sd, series, grid, 0.0)
    unit_warnings.warn_of_wide_error(f"{key}.known_log_sd", np.concatenate([[0], *known]), faults)
    weights = _by_observation(given.observation_weight, series, grid, 1.0)
    factor = tuple((sds == 0) / np.sqrt(each) for sds, each in zip(known, weights, strict=True))
    numbers = _by_observation(given.sd_scale_group, series, grid, -1.0, "non_negative")
    used = np.unique(np.concatenate([[-1.0], *numbers]))[1:]
    if (used % 1).any():
        faults.at_key(f"{key}.sd_scale_group", "give each group a whole number.")
    scaled = {f"sd_scale_{x:.0f}": tuple(each == x for each in numbers) for x in used}
    return AgeErrors(
        given.name, label, places, sd, known, factor, scaled, power, np.array(level),
        given.error_correlation, neighbours, tuple(pairs) * (given.error_correlation == "free"),
    )  # fmt: skip


def _by_observation(
    ref: YearAgeTable | None,
    series: Sequence[DataSet],
    grid: Grid,
    otherwise: float,
    allowed: Allowed = "positive",
) -> tuple[Floats, ...]:
    """A table's value for each observation. A cell with no observation is not needed."""
    if ref is None:
        return tuple(np.full(len(data.values), otherwise) for data in series)
    rows = grid.tables.rows(ref, allowed)
    rows = rows[rows["value"] > 0] if allowed == "positive" else rows
    rows = rows[["year", "age", "value"]]
    found = [data.keys.merge(rows, how="left")["value"].to_numpy(dtype=float) for data in series]
    if series and not len(rows):
        grid.tables.faults.warn(f"{ref.key} has no values, so it has no effect.")
    elif series and np.isnan(np.concatenate(found)).all():
        problem = "none of its years and ages has an observation. Check its rows and columns."
        grid.tables.faults.at_key(ref.key, problem)
    return tuple(np.nan_to_num(each, nan=otherwise) for each in found)
