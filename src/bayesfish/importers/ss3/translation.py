"""The SS3 model as read, and the priors and tables made from it so far."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.control import Control
from bayesfish.importers.ss3.data import Data
from bayesfish.importers.ss3.reader import Findings
from bayesfish.importers.text_files import by_year_and_age
from bayesfish.inputs.priors import (
    Prior,
)
from bayesfish.inputs.tables import AgeTable, YearSeries


@dataclass(eq=False)
class Translation:
    data: Data
    control: Control
    findings: Findings
    priors: dict[str, Prior] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.data.oldest + 1)

    def refuse(self, feature: str, mend: str = "") -> None:
        self.findings.refuse(self.control.name, feature, mend)

    def by_age(self, file: str, column: str, values: Floats) -> AgeTable:
        """Add a column from an array by (year, age), and give the key that points to it."""
        years = self.data.years[0] + np.arange(len(values))
        if file not in self.tables:
            self.tables[file] = by_year_and_age(years, self.ages)
        self.tables[file][column] = np.ravel(values)
        return draft(AgeTable, file=file, column=column)

    def by_year(self, file: str, column: str, values: dict[int, float]) -> YearSeries:
        added = pd.DataFrame({"year": list(values), column: list(values.values())})
        added = added.astype({"year": int}).sort_values("year")
        known = self.tables.get(file)
        self.tables[file] = added if known is None else known.merge(added, how="outer", on="year")
        return draft(YearSeries, file=file, column=column)
