"""The SS3 model as read, and what has been made of it so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesfish.errors import InputError
from bayesfish.importers.drafting import draft
from bayesfish.importers.imported import Imported
from bayesfish.importers.ss3.files.folder import Folder
from bayesfish.inputs.priors import Prior
from bayesfish.inputs.settings import Settings
from bayesfish.inputs.tables import YearSeries


@dataclass
class Findings:
    """What cannot be imported, and what is imported with a difference."""

    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, source: str, feature: str, mend: str = "") -> None:
        self.fault(f"{source}: not supported: {feature}. {mend}".strip())

    def fault(self, fault: str) -> None:
        if fault not in self.faults:
            self.faults.append(fault)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record a fault in one part of the model, and go on to the next."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.fault(fault)

    def raise_if_any(self) -> None:
        if self.faults:
            raise InputError(*self.faults)


class Translation:
    at_estimates = False

    def __init__(self, folder: Folder, notes: list[str]) -> None:
        self.folder, self.data, self.control = folder, folder.data, folder.control
        self.findings = Findings(notes=list(notes))
        self.note = self.findings.note
        self.ages = np.arange(folder.data.oldest + 1)
        self.priors: dict[str, Prior] = {}
        self.tables: dict[str, pd.DataFrame] = {}

    def refuse(self, feature: str, mend: str = "") -> None:
        self.findings.refuse(self.control.name, feature, mend)

    def by_year(self, file: str, column: str, values: dict[int, float]) -> YearSeries:
        added = pd.DataFrame({"year": list(values), column: list(values.values())})
        added = added.astype({"year": int}).sort_values("year")
        known = self.tables.get(file)
        self.tables[file] = added if known is None else known.merge(added, how="outer", on="year")
        return draft(YearSeries, file=file, column=column)

    def imported(self, settings: Settings) -> Imported:
        if self.folder.unread:
            others = ", ".join(self.folder.unread)
            self.note(f"Not read: {others}. Any data or settings there are left out.")
        sources = [self.data.name, self.control.name, *filter(None, [self.folder.par_name])]
        heading = f"From {', '.join(sources[:-1])} and {sources[-1]}. Where it differs from SS3:"
        notes = [*self.data.notes, *self.findings.notes]
        return Imported(settings, self.tables, [heading, *(f"- {each}" for each in notes)])
