"""The checks that can be asked for. Nothing here imports PyMC, so bad options fail at once."""

from collections.abc import Iterable

from bayesfish.errors import Faults, suggestion
from bayesfish.inputs.design import Assessment

CHECKS = (
    "predictive", "residuals", "loo", "sensitivity",
    "retrospective", "hindcast", "leave-out", "profile",
)  # fmt: skip
_USUAL_PEELS = 5
_FEWEST_YEARS = 3


def chosen(
    assessment: Assessment,
    only: Iterable[str] = (),
    skip: Iterable[str] = (),
    peels: int | None = None,
) -> tuple[tuple[str, ...], int]:
    """The checks to run, and the number of peels. Names may be joined by commas."""
    faults, named = Faults(), {}
    for flag, given in (("--only", only), ("--skip", skip)):
        named[flag] = [name.strip() for each in given for name in each.split(",")]
        for name in named[flag]:
            if name not in CHECKS:
                faults.add(f"{flag}: there is no check '{name}'. {suggestion(name, CHECKS)}")
    checks = tuple(
        c for c in CHECKS if c in (named["--only"] or CHECKS) and c not in named["--skip"]
    )
    if not checks and not faults.errors:
        faults.add("--skip leaves no check to run. Skip fewer.")
    most = max(len(assessment.design.years) - _FEWEST_YEARS, 0)
    if peels is not None and not {"retrospective", "hindcast"} & set(checks):
        faults.add("--peels applies only to the retrospective and hindcast checks. Remove it.")
    elif peels is not None and not 1 <= peels <= most:
        faults.add(f"--peels {peels}: these data allow at most {most}, which leaves 3 years.")
    faults.raise_if_any()
    return checks, peels or min(_USUAL_PEELS, most)
