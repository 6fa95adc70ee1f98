"""A translation to the length form, and how it writes a parameter with its changes in time."""

import math
from dataclasses import replace
from typing import Literal

from bayesfish.components.variation.settings import TimeVarying
from bayesfish.families.age.lengths.settings import Relative
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.files.folder import Folder
from bayesfish.importers.ss3.files.parameters import ParameterLine
from bayesfish.importers.ss3.lengths.variation import Changes
from bayesfish.importers.ss3.priors import fixed, prior_of, rounded
from bayesfish.importers.ss3.translation import Translation

type Range = tuple[float, float]
type Relation = Literal["same", "difference", "log_ratio", "logit_difference"]

ANY, POSITIVE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


class Model(Translation):
    def __init__(self, folder: Folder, notes: list[str], *, at_estimates: bool) -> None:
        super().__init__(folder, notes)
        self.at_estimates = at_estimates
        self.relative: dict[str, Relative] = {}
        self.time_varying: dict[str, TimeVarying] = {}

    def put(self, name: str, line: ParameterLine, within: Range = ANY) -> None:
        """Give the parameter `name` the line's value or prior, and its changes in time."""
        with self.findings.collecting():
            self.priors[name] = prior_of(line, self.findings, within, starts=True)
            if line.varies and (changes := Changes(self, name, line, within).settings()):
                self.time_varying[name] = changes

    def put_log(self, name: str, line: ParameterLine) -> None:
        """The line is of the logarithm of `name`."""
        if line.is_constant:
            self.priors[name] = fixed(rounded(math.exp(min(max(line.value, -300), 300))))
        else:
            self.put(f"log_{name}", line)

    def put_logit(self, name: str, line: ParameterLine) -> None:
        if line.is_constant:
            odds = math.exp(min(line.value, 300))
            self.priors[name] = fixed(rounded(odds / (1 + odds)))
        else:
            self.put(f"logit_{name}", line)

    def relate(
        self, name: str, to: str, by: Relation = "same", line: ParameterLine | None = None
    ) -> None:
        """`name` is `to`, apart from the line's offset."""
        if line is None or (line.is_constant and not line.value):
            by = "same"
        else:
            self.put(f"{name}_{by}", line)
        self.relative[name] = draft(Relative, to=to, by=UNSET if by == "same" else by)

    def rescaled(self, line: ParameterLine, times: float = 1.0, plus: float = 0.0) -> ParameterLine:
        """The line of `times` its parameter, `plus` a constant."""
        if line.estimated and line.prior_type in (3, 4, 5):
            self.refuse(f"a lognormal or gamma prior in {line.place}", "Use a normal one.")
        if line.varies:
            replaces = line.block_pattern > 0 and line.block_function == 2
            if line.environment or line.deviation_link or not replaces:
                self.refuse(f"this change in time of {line.place}", "Use blocks that replace it.")
        low, high = sorted(times * bound + plus for bound in (line.low, line.high))
        return replace(
            line,
            low=low,
            high=high,
            value=times * line.value + plus,
            prior_mean=times * line.prior_mean + plus,
            prior_sd=line.prior_sd * (1 if line.prior_type == 1 else abs(times)),
            blocks=[self.rescaled(block, times, plus) for block in line.blocks],
        )
