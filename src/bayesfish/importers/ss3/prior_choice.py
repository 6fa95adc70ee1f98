"""What the options of the import, and SS3's lambda on priors, do to the parameter lines."""

import math
from collections.abc import Iterator

from bayesfish.errors import InputError
from bayesfish.importers.ss3.files.control import PRIORS, Curve
from bayesfish.importers.ss3.files.folder import Folder
from bayesfish.importers.ss3.files.parameters import (
    LOGNORMAL,
    NORMAL,
    REPLACES,
    SYMMETRIC_BETA,
    ParameterLine,
)

_DOUBLE_NORMALS = (2, 20, 23, 24)
_NEARLY_FLAT = 0.1  # the sd of a symmetric beta
_EVEN_LOGIT = 1.7  # the sd of a logit whose share is about uniform
_WIDTH = "Selection changes over a fiftieth to the whole of the range of the fish."
_ALIKE = "The sexes are seldom selected very differently."
_EVEN = "Any share is about as likely as another, where a flat logit favours 0 and 1."


def set_priors(folder: Folder, *, at_estimates: bool, weak_priors: bool) -> list[str]:
    """Change the lines in place, and give the notes that say so."""
    control = folder.control
    if at_estimates:
        for line in control.lines:
            line.estimated = line.has_deviations = False
        return []
    notes = _weigh_priors(folder)
    flat = [each for each in _weak_priors(folder) if _is_flat(each[0])]
    if weak_priors:
        for line, mean, sd, reason in flat:
            line.prior_type, line.prior_mean, line.prior_sd, line.reason = NORMAL, mean, sd, reason
        notes.append(
            f"{len(flat)} flat priors on selectivity and retention are replaced by weak ones, each "
            "with its reason. This is no longer quite SS3's model."
        )
    elif flat:
        notes.append(
            f"{len(flat)} parameters of selectivity and retention that data often inform poorly "
            "have flat priors, as in SS3. If sampling is slow or does not converge, import with "
            "--weak-priors."
        )
    return notes


def _weigh_priors(folder: Folder) -> list[str]:
    control = folder.control
    if (weight := control.emphasis(PRIORS)) == 1:
        return []
    for line in control.lines:
        if weight <= 0 or not (line.estimated and line.prior_type):
            line.prior_type = 0
        elif line.prior_type in (SYMMETRIC_BETA, LOGNORMAL, NORMAL):
            line.prior_sd *= weight if line.prior_type == SYMMETRIC_BETA else weight**-0.5
        else:
            raise InputError(
                f"{line.place}: not supported: a lambda of {weight:g} on a prior of type "
                f"{line.prior_type}. Set the lambda to 1."
            )
    return [f"The priors include SS3's lambda of {weight:g} on them."]


def _is_flat(line: ParameterLine) -> bool:
    is_beta = line.prior_type == SYMMETRIC_BETA and line.prior_sd <= _NEARLY_FLAT
    return line.estimated and line.value > -999 and (is_beta or not line.prior_type)


def _weak_priors(folder: Folder) -> Iterator[tuple[ParameterLine, float, float, str]]:
    """Each poorly informed line, with the mean, sd and reason of a normal prior on SS3's scale."""
    data, control = folder.data, folder.control
    for curves, top in (
        (control.by_length, data.population_bins[-1]),
        (control.by_age, data.oldest),
    ):
        for curve in curves.values():
            for line, mean, sd, reason in _of_curve(curve, top):
                blocks = (
                    line.blocks
                    if line.block_pattern > 0 and line.block_function == REPLACES
                    else []
                )
                for each in (line, *blocks):
                    yield each, mean, sd, reason


def _of_curve(curve: Curve, top: float) -> Iterator[tuple[ParameterLine, float, float, str]]:
    if curve.pattern in _DOUBLE_NORMALS:
        _, plateau, rise, fall, first, last = curve.lines
        for line in (plateau, first, *[last] * (curve.pattern != 23)):
            yield line, 0.0, _EVEN_LOGIT, _EVEN
        for line in (rise, fall):  # the log of twice a variance
            yield line, math.log(2 * (top / 7) ** 2), 2.0, _WIDTH
        for line in curve.offsets[1:4] if curve.sex_option > 2 else []:
            yield line, 0.0, 1.0, _ALIKE
    elif curve.pattern == 17:
        for line in curve.lines:
            yield line, 0.0, 2.0, "Selectivity seldom changes fiftyfold from one age to the next."
    if curve.retention:
        yield (
            curve.retention[2],
            2.0,
            2.0,
            "Most fish of a good size are kept, but seldom every one.",
        )
