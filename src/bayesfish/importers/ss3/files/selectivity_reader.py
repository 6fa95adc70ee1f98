"""Reading the control file's selectivity and retention."""

import math

from bayesfish.importers.ss3.files.control import Control, Curve, Lines
from bayesfish.importers.ss3.files.data import Data
from bayesfish.importers.ss3.files.parameters import LineReader, ParameterLine

_SELECTIVITY = 4  # among the autogeneration switches
_TWEEDIE = 3
# The parameters of each pattern whose number does not depend on the ages or knots.
_SIZES = {
    0: 0, 1: 2, 2: 6, 3: 6, 4: 0, 5: 2, 7: 8, 8: 8, 9: 6, 10: 0, 11: 2, 12: 2, 13: 8, 15: 0, 16: 2,
    18: 8, 19: 6, 20: 6, 22: 4, 23: 6, 24: 6, 25: 3, 26: 3,
} | dict.fromkeys(range(29, 36), 0)  # fmt: skip
_RETENTION = {1: (4, 0), 2: (4, 4), 4: (7, 4)}  # its lines, and those of discard mortality


def read_selectivity(lines: LineReader, data: Data, found: Control) -> Lines:
    """Give all the lines, in SS3's order."""
    file, what, base = lines.file, "a selectivity line", []
    for curves in (found.by_length, found.by_age):
        for fleet in data.fleets:
            pattern, discard, sexes, special = file.wholes(4, "the selectivity setup")
            if pattern < 0 or discard > 4 or (sexes > 0 and data.sexes == 1):
                raise file.fault(f"the selectivity setup of {fleet.name} cannot be followed")
            first_age = pattern // 100 if curves is found.by_age else 0
            curves[fleet.number] = Curve(pattern % 100, discard, max(sexes, 0), special, first_age)
    for curve in (*found.by_length.values(), *found.by_age.values()):
        curve.lines = lines.long(_size(lines, data, curve), what)
        curve.retention, curve.mortality = (
            lines.long(count, what) for count in _RETENTION.get(curve.discard, (0, 0))
        )
        shifts = 3 if curve.pattern in (1, 12) else 5
        curve.offsets = lines.long({0: 0, 1: 4, 2: 4}.get(curve.sex_option, shifts), what)
        if curve.pattern in (5, 11):
            for line in curve.lines:
                line.estimated = False
        if curve.retention and curve.retention[2].low >= 0:
            _to_logit(curve.retention[2])
        base += [*curve.lines, *curve.retention, *curve.mortality, *curve.offsets]
    errors = {rules.parameter: rules.error for rules in reversed(data.composition_rules)}
    for number in range(1, max(errors) + 1):
        count = 1 + (errors.get(number) == _TWEEDIE)
        read = lines.long(count, "a Dirichlet line", may_vary=False)
        found.dirichlet.append(read[0])
        base += read
    return base + lines.variation(base, _SELECTIVITY) + _smoothing(lines, found)


def _size(lines: LineReader, data: Data, curve: Curve) -> int:
    ages, special = data.oldest + 1, curve.special
    walk, by_sex = abs(special) + 1 if special else ages, 2 + data.sexes * (1 + special)
    sizes = {6: 2 + special, 14: ages, 17: walk, 21: 2 * special, 27: 3 + 2 * special}
    sizes |= {41: 2 + walk, 42: 5 + 2 * special, 43: 4 + special, 44: by_sex, 45: by_sex, **_SIZES}
    if sizes.get(curve.pattern, -1) < 0:
        raise lines.file.fault(f"SS3 has no selectivity pattern {curve.pattern}, as set up above")
    return sizes[curve.pattern]


def _to_logit(line: ParameterLine) -> None:
    """SS3 takes a retention asymptote with no negative bound for a share, as it was in 3.24."""

    def logit(share: float) -> float:
        if not line.low < share < line.high:
            return -10.0 if share <= line.low else 10.0
        return math.log(share / (1 - share)) if share < 1 else 999.0

    line.value, line.prior_mean = logit(line.value), logit(line.prior_mean)
    line.low, line.high = -10.0, 10.0


def _smoothing(lines: LineReader, found: Control) -> Lines:
    """The sds and correlations of two-dimensional autoregressive selectivity."""
    file, read = lines.file, []
    if file.flag("the 2D selectivity switch"):
        while (row := file.wholes(file.width(11), "the 2D selectivity setup"))[0] >= 0:
            fleet, _, _, first, last, last_sd, correlated = row[:7]
            count = min(max(last_sd, first), last) - first + 1 + 2 * (correlated == 1)
            read += lines.short(count, "a 2D selectivity line")
            found.smoothed_fleets.append(fleet)
    return read
