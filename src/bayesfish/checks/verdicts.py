"""What a check concludes."""

import math
from dataclasses import dataclass
from typing import Literal

type Grade = Literal["fail", "caution", "not judged", "pass"]

WORST_FIRST: tuple[Grade, ...] = ("fail", "caution", "not judged", "pass")


@dataclass(frozen=True)
class Verdict:
    """`finding` says in words what `value`, of the kind named by `statistic`, shows."""

    check: str
    subject: str
    grade: Grade
    finding: str
    next_step: str = ""
    statistic: str = ""
    value: float = math.nan

    def __post_init__(self) -> None:
        if self.grade == "pass":
            object.__setattr__(self, "next_step", "")


def grade_of(*, fail: bool = False, caution: bool = False) -> Grade:
    return "fail" if fail else "caution" if caution else "pass"


def grade_by_p(p: float) -> Grade:
    return "not judged" if math.isnan(p) else grade_of(fail=p < 0.01, caution=p < 0.05)


def p_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"
