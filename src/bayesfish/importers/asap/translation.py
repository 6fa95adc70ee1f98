"""The ASAP model as read, and the priors, tables and notes made from it so far."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.age.settings.by_age import ByAge
from bayesfish.families.age.settings.surveys import Composition
from bayesfish.importers.asap.layout import AsapFile, Penalty
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.text_files import by_year_and_age
from bayesfish.inputs.priors import Fixed, LogNormal, Prior, Uniform
from bayesfish.inputs.tables import AgeTable, YearAgeTable, YearSeries
from bayesfish.text import slug

# The log sd that stands in for latent values which ASAP holds fixed.
HELD = 0.01
_CV_IF_NONE = 100.0
_LEAST_SHARE = 1e-15
# Between ASAP's bounds, a penalty with a larger log sd is as good as flat.
_FLAT = 5.0


def log_sd(cv: ArrayLike, weight: float = 1.0) -> Floats:
    """A lambda multiplies a normal's precision. ASAP takes a CV of 0 or less for 100."""
    cv = np.where(np.asarray(cv) > 0, cv, _CV_IF_NONE)
    return np.sqrt(np.log1p(cv**2) / weight)


def rounded(value: ArrayLike) -> float:
    return float(f"{float(np.asarray(value)):.7g}")


def penalty_sd(penalty: Penalty) -> float:
    return rounded(log_sd(penalty.cv, penalty.weight))


@dataclass(eq=False)
class Translation:
    source: str
    asap: AsapFile
    priors: dict[str, Prior] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def refuse(self, problem: str, mend: str) -> None:
        if (fault := f"{self.source}: {problem}. {mend}") not in self.faults:
            self.faults.append(fault)

    def by_age(self, file: str, column: str, values: Floats) -> ByAge:
        """From an array by (year, age): a number or a list where that says it all."""
        if (values == values[0]).all():
            return values[0].tolist() if np.ptp(values) else float(values[0, 0])
        if file not in self.tables:
            self.tables[file] = by_year_and_age(self.asap.years, self.asap.ages)
        self.tables[file][column] = np.ravel(values)
        return draft(AgeTable, file=file, column=column)

    def by_year(self, file: str, column: str, years: Integers, values: Floats) -> YearSeries:
        added = pd.DataFrame({"year": years, column: values}).sort_values("year")
        known = self.tables.get(file)
        self.tables[file] = added if known is None else known.merge(added, how="outer", on="year")
        return draft(YearSeries, file=file, column=column)

    def errors(
        self, name: str, years: Integers, cv: Floats, weight: float = 1.0
    ) -> float | YearSeries:
        if (none := cv <= 0).any():
            self.note(
                f"CHECK: '{name}' has no CV in {spans(years[none])}. As in ASAP it is taken to be "
                f"{_CV_IF_NONE:g}, so those values have almost no weight."
            )
        sd = np.array([rounded(each) for each in log_sd(cv, weight)])
        return self.by_year("log_sd.csv", name, years, sd) if np.ptp(sd) else float(sd[0])

    def start(self, what: str, value: float) -> float:
        """A start value that the model rests on, because it is fixed or penalised there."""
        if not value > 0:
            self.refuse(f"the start value of {what} is {value:g}", "Give one above 0.")
        return rounded(value) if value > 0 else 1.0

    def fixed(self, what: str, value: float) -> Fixed:
        if self.asap.ignores_guesses:
            self.refuse(
                f"not supported: start values are ignored, so {what} is fixed midway between "
                "ASAP's bounds",
                "Set 'Ignore guesses' to 0.",
            )
        return draft(Fixed, value=rounded(value))

    def on_log_scale(
        self, name: str, what: str, start: float, is_free: bool, penalty: Penalty
    ) -> None:
        """With no penalty, the wide default prior stands in for ASAP's flat one."""
        if not is_free:
            self.priors[name] = self.fixed(what, self.start(what, start))
        elif penalty.weight:
            median = self.start(what, start)
            self.priors[name] = draft(LogNormal, median=median, log_sd=penalty_sd(penalty))

    def between(self, what: str, start: float, penalty: Penalty, low: float, high: float) -> Prior:
        """ASAP's penalty has no factor 1/x, so a lognormal of that density has a higher median."""
        if not penalty.weight or (sd := penalty_sd(penalty)) > _FLAT:
            return draft(Uniform, lower=low, upper=high)
        self.note(
            "A penalty on selectivity or steepness is written as the lognormal prior of the same "
            "density, whose mode is the start value."
        )
        median = rounded(self.start(what, start) * math.exp(sd**2))
        return draft(LogNormal, median=median, log_sd=sd, lower=low or None, upper=high)

    def composition(
        self, name: str, of: str, years: Integers, at_age: Floats, sizes: Floats, ages: list[int],
        usable: Flags,
    ) -> Composition | None:  # fmt: skip
        """Multinomial, over a range of ages. `usable` are the rows whose total ASAP uses."""
        inside = at_age[:, ages[0] - 1 : ages[1]]
        used = usable & (sizes > 0) & (inside.sum(axis=1) > 0)
        if (odd := used & (inside < 0).any(axis=1)).any():
            self.refuse(
                f"'{name}' has negative numbers at some ages in {spans(years[odd])}",
                "Write 0 for no fish, or give those years a sample size of 0.",
            )
        if not used.any() or ages[0] == ages[1]:
            return None
        if (abs(sizes[used].round().clip(1) / sizes[used] - 1) > 0.01).any():
            self.note(f"The sample sizes of '{name}' are rounded to whole fish, and to at least 1.")
        file = f"ages_{slug(name)}.csv"
        own_ages = np.arange(ages[0], ages[1] + 1)
        self.tables[file] = by_year_and_age(years[used], own_ages, value=inside[used])
        size: float | YearSeries = max(float(sizes[used][0]), 1.0)
        if np.ptp(sizes[used]):
            size = self.by_year("sample_sizes.csv", name, years[used], sizes[used])
        return draft(
            Composition,
            name=name,
            of=of,
            values=draft(YearAgeTable, file=file, column="value"),
            sample_size=size,
            likelihood="multinomial",
            younger="drop" if ages[0] > 1 else UNSET,
            older="drop" if ages[1] < self.asap.ages[-1] else UNSET,
            floor=_LEAST_SHARE,
        )
