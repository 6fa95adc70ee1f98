"""What a run of SS3 leaves behind: its .par file, and its summary."""

import math
import re
from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.importers.ss3.files.control import Control
from bayesfish.importers.text_files import lines_of

_LABEL = re.compile(r"#\s*([A-Za-z_]\w*)(\[\d+\])*\s*:")


def _values_by_label(path: Path) -> dict[str, list[list[float]]]:
    found, values = dict[str, list[list[float]]](), list[float]()
    for number, line in enumerate(lines_of(path), 1):
        if label := _LABEL.match(line.strip()):
            values = []
            found.setdefault(label[1].replace("SR_parm", "SRparm"), []).append(values)
        for word in line.split("#")[0].split():
            try:
                values.append(float(word))
            except ValueError:
                values.append(math.nan)
            if not math.isfinite(values[-1]):
                raise InputError(f"{path.name}, line {number}: '{word[:30]}' is not a number.")
    return found


def apply_estimates(path: Path, control: Control) -> None:
    """Put the values of a .par file in the place of the control file's."""
    found, recruitment = _values_by_label(path), control.recruitment

    def check(label: str, given: int, expected: int) -> None:
        if given != expected:
            raise InputError(
                f"{path.name}: it has {given} values of {label}, where {control.name} calls for "
                f"{expected}. Use the .par file that SS3 wrote for these input files."
            )

    def joined(*labels: str) -> list[float]:
        return [value for label in labels for each in found.get(label, []) for value in each]

    for label, lines in control.sections.items():
        if lines:  # an empty section can have a placeholder
            check(label, len(values := joined(label)), len(lines))
            for line, value in zip(lines, values, strict=True):
                line.value = value
    recruitment.deviations = {}
    for label, era, values in (
        ("recdev_early", recruitment.early, joined("recdev_early")),
        ("recdev", recruitment.main, joined("recdev1", "recdev2")),
        ("Fcast_recruitments", recruitment.late, joined("Fcast_recruitments")),
    ):
        # The forecast's length is often changed after the fit.
        if era.years and recruitment.method and era is not recruitment.late:
            check(label, len(values), len(era.years))
        recruitment.deviations |= dict(zip(era.years, values, strict=False))
    varying = [line for line in control.lines if line.deviation_link]
    vectors = found.get("parm_dev", [])[: len(varying)]
    check("parm_dev", len(vectors), len(varying))
    for line, scores in zip(varying, vectors, strict=True):
        first, last = line.deviation_years
        check("parm_dev", len(scores), max(last - first + 1, 0))
        line.scores = scores


def by_year(path: Path, label: str) -> dict[int, tuple[float, float]]:
    """The estimate and its sd, from ss_summary.sso."""
    rows = (re.match(rf"(?:{label})_(\d+)\s+([\d.e+-]+)\s+([\d.e+-]+)", x) for x in lines_of(path))
    try:
        return {int(row[1]): (float(row[2]), float(row[3])) for row in rows if row}
    except ValueError:
        return {}


def release(path: Path) -> int | None:
    """The 21 of 3.30.21, in a file that SS3 wrote."""
    found = re.match(r"#V3\.30\.(\d+)", lines_of(path)[0])
    return int(found[1]) if found else None


def latest_release(path: Path) -> int | None:
    """The last that can have written this .par file, if a later one changed its name or labels."""
    if path.name.lower() == "ss.par":
        return 22
    return 23 if any("SR_parm" in line for line in lines_of(path)) else None
