"""Curves of selectivity and retention over length or age, for NumPy or PyTensor as `xp`.

Unlike those of `selectivity`, these are not rescaled. `SHAPES` lists those that a file may name.
Each of their values `p` has a last axis of length one, which broadcasts with the points.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.selectivity import log_sigmoid
from bayesfish.inputs.design import POSITIVE, REAL, SHARE, Parameter
from bayesfish.inputs.priors import Beta, LogNormal, Normal

type Values = Mapping[str, Tensor]


@dataclass(frozen=True, eq=False)
class Axis:
    """Ages, or the midpoints of length bins, with the keys that place a curve on them."""

    u: Floats
    width: float
    unit: str
    points: Sequence[float] = ()
    start: float | None = None
    first_level: bool = False
    last_level: bool = False
    level_after: float | None = None


@dataclass(frozen=True)
class Shape:
    """`keys` are those of the axis that it uses. With `has_height` it applies `height` itself."""

    function: Callable[[Any, Axis, Values], Tensor]
    parameters: Callable[[Axis], list[Parameter]]
    keys: tuple[str, ...] = ()
    has_height: bool = False


def sigmoid(xp: Any, x: Tensor) -> Tensor:
    return np.exp(log_sigmoid(np, x)) if xp is np else xp.sigmoid(x)


def joiner(xp: Any, distance: Tensor) -> Tensor:
    """A smooth step from 0 to 1."""
    return sigmoid(xp, 20 * distance / (1 + abs(distance)))


def flat(xp: Any, axis: Axis, p: Values) -> Tensor:
    return xp.ones((1, len(axis.u)))


def logistic(xp: Any, axis: Axis, p: Values) -> Tensor:
    return sigmoid(xp, np.log(19) * (axis.u - p["at50"]) / p["width"])


def _logistic_priors(axis: Axis) -> list[Parameter]:
    return [
        place("at50", "Half selected at", axis, 0.4),
        stretch("width", "From 50% to 95% selected", axis),
    ]


def double_normal(xp: Any, axis: Axis, p: Values) -> Tensor:
    """Two half normals and the plateau between them (Methot and Wetzel 2013)."""
    u, peak, height = axis.u, p["peak"], p.get("height", 1.0)
    start, end = u[0] if axis.start is None else axis.start, u[-1]
    at = np.maximum(u, start)
    last_peak = 0.99 * (end if axis.level_after is None else axis.level_after)
    second = peak + axis.width + (last_peak - peak - axis.width) * p["plateau"]

    # Each half normal less 1, which stays exact where the half is very wide.
    def up(x: Any) -> Tensor:
        return xp.expm1(-((x - peak) ** 2) / p["rise"])

    def down(x: Any) -> Tensor:
        return xp.expm1(-((x - second) ** 2) / p["fall"])

    rise, fall = height * (1 + up(at)), height * (1 + down(at))
    if axis.first_level:
        rise = height + (p["first"] - height) * up(at) / (up(start) - 1e-300)
    if axis.last_level:
        fall = height + (p["last"] - height) * down(at) / (down(end) - 1e-300)
    risen, fallen = joiner(xp, at - peak), joiner(xp, at - second)
    curve = rise * (1 - risen) + risen * (height * (1 - fallen) + fall * fallen)
    return curve * np.minimum(u / start, 1) ** 2 if start > 0 else curve


def _double_normal_priors(axis: Axis) -> list[Parameter]:
    def variance(name: str, words: str, share: float) -> Parameter:
        reason = "Selection changes over a twentieth to a half of the range of the fish."
        prior = LogNormal(median=2 * (share * axis.u[-1]) ** 2, log_sd=1.5, reason=reason)
        return Parameter(name, f"Twice the variance of the {words}", f"{axis.unit} squared", prior)

    def level(name: str, label: str, mean: float, sd: float, reason: str) -> Parameter:
        return Parameter(name, label, "", Beta(mean=mean, sd=sd, reason=reason), SHARE, closed=True)

    plateau = level("plateau", "Share of the range past the peak that is fully selected", 0.3, 0.2,
                    "A gear is mostly best over a narrow range.")  # fmt: skip
    first = level("first", "Selectivity of the smallest", 0.1, 0.09, "Few small fish are taken.")
    last = level("last", "Selectivity of the largest", 0.5, 0.25, "Any share may be taken.")
    return [
        place("peak", "Selectivity peaks at", axis, 0.5),
        plateau,
        variance("rise", "rise", 0.12),
        variance("fall", "fall", 0.25),
        *[first] * axis.first_level,
        *[last] * axis.last_level,
    ]


def double_logistic(xp: Any, axis: Axis, p: Values) -> Tensor:
    rise = log_sigmoid(xp, p["slope"] * (axis.u - p["at50"]))
    return xp.exp(rise + log_sigmoid(xp, p["fall_slope"] * (p["fall_at50"] - axis.u)))


def _double_logistic_priors(axis: Axis) -> list[Parameter]:
    slope = LogNormal(median=25 / axis.u[-1], log_sd=0.8, reason=_GRADUAL)
    return [
        place("at50", "Half of the rise at", axis, 0.3),
        Parameter("slope", "Logit slope of the rise", f"per {axis.unit}", slope, REAL),
        place("fall_at50", "Half of the fall at", axis, 0.8),
        Parameter("fall_slope", "Logit slope of the fall", f"per {axis.unit}", slope, REAL),
    ]


def _free_end_priors(axis: Axis) -> list[Parameter]:
    """`last` may be above the plateau."""
    found = _double_normal_priors(axis)
    return [replace(x, support=POSITIVE) if x.name == "last" else x for x in found]


def exponential_logistic(xp: Any, axis: Axis, p: Values) -> Tensor:
    """A dome with a peak of 1, which is a logistic curve if `dome` is 0 (Thompson 1994)."""
    x = p["slope"] * (axis.u[0] + p["peak_share"] * (axis.u[-1] - axis.u[0]) - axis.u)
    return xp.exp(p["dome"] * x) / (1 + p["dome"] * xp.expm1(x))


def _exponential_logistic_priors(axis: Axis) -> list[Parameter]:
    slope = LogNormal(median=25 / axis.u[-1], log_sd=0.8, reason=_GRADUAL)
    anywhere = Beta(mean=0.5, sd=0.22, reason="It may lie anywhere in the range of the fish.")
    slight = Beta(mean=0.2, sd=0.16, reason="Selection mostly falls more slowly than it rises.")
    return [
        Parameter("slope", "Logit slope of the rise", f"per {axis.unit}", slope, REAL),
        Parameter("peak_share", "Share of the range below the peak", "", anywhere, REAL),
        Parameter("dome", "Slope of the fall, over that of the rise", "", slight, SHARE),
    ]


def _at_points(stem: str, axis: Axis) -> list[str]:
    return [f"{stem}_{i}" for i in range(1, len(axis.points) + 1)]


def _weighted(p: Values, names: Sequence[str], rows: Sequence[Floats]) -> Tensor:
    return sum(p[name] * row for name, row in zip(names, rows, strict=True))


def steps(xp: Any, axis: Axis, p: Values) -> Tensor:
    """Log selectivity starts at 0, and changes by a step at each point."""
    rows = [(axis.u >= point).astype(float) for point in axis.points]
    return xp.exp(_weighted(p, _at_points("step", axis), rows))


def line(xp: Any, axis: Axis, p: Values) -> Tensor:
    """Log selectivity runs straight from each point's level to the next, and is flat outside."""
    rows = [np.interp(axis.u, axis.points, each) for each in np.eye(len(axis.points))]
    return xp.exp(_weighted(p, _at_points("level", axis), rows))


def spline(xp: Any, axis: Axis, p: Values) -> Tensor:
    """Log selectivity is a cubic spline, with given slopes at the first and last points."""
    from scipy.interpolate import CubicSpline  # which is slow to load

    count = len(axis.points)
    unit = np.eye(count + 2)
    basis = CubicSpline(axis.points, unit[:count], bc_type=((1, unit[-2]), (1, unit[-1])))
    at = np.minimum(axis.u, np.inf if axis.level_after is None else axis.level_after)
    names = [*_at_points("level", axis), "first_slope", "last_slope"]
    return xp.exp(_weighted(p, names, list(basis(at).T)))


def logits(xp: Any, axis: Axis, p: Values) -> Tensor:
    """Each point has a logit, which holds until the next. The greatest is moved to 9."""
    levels = [p[name] for name in _at_points("level", axis)]
    nearest = np.maximum(np.searchsorted(axis.points, axis.u, side="right") - 1, 0)
    found = _weighted(p, _at_points("level", axis), list(np.eye(len(levels))[:, nearest]))
    return sigmoid(xp, found + 9 - found.max(axis=-1, keepdims=True))


def _priors_at_points(stem: str, label: str, sd: float) -> Callable[[Axis], list[Parameter]]:
    prior = Normal(mean=0.0, sd=sd, reason="Neighbouring sizes or ages are selected much alike.")
    return lambda axis: [
        Parameter(name, f"{label} at {point:g} {axis.unit}", "", prior, REAL)
        for name, point in zip(_at_points(stem, axis), axis.points, strict=True)
    ]


_levels = _priors_at_points("level", "Log selectivity", 2.0)


def _spline_priors(axis: Axis) -> list[Parameter]:
    prior = Normal(mean=0.0, sd=25 / axis.u[-1], reason=_GRADUAL)
    return _levels(axis) + [
        Parameter(f"{end}_slope", f"Slope of log selectivity at the {end} point", "", prior, REAL)
        for end in ("first", "last")
    ]


_ENDS = ("start", "first_level", "last_level")

SHAPES = {
    "flat": Shape(flat, lambda _: []),
    "logistic": Shape(logistic, _logistic_priors),
    "double_normal": Shape(double_normal, _double_normal_priors, _ENDS, True),
    "double_normal_free_end": Shape(double_normal, _free_end_priors, _ENDS, True),
    "double_logistic": Shape(double_logistic, _double_logistic_priors),
    "exponential_logistic": Shape(exponential_logistic, _exponential_logistic_priors),
    "steps": Shape(steps, _priors_at_points("step", "Step in log selectivity", 1.0), ("points",)),
    "line": Shape(line, _levels, ("points",)),
    "spline": Shape(spline, _spline_priors, ("points",)),
    "logits": Shape(logits, _priors_at_points("level", "Logit of selectivity", 3.0), ("points",)),
}

_GRADUAL = "Selection mostly rises over about an eighth of the range of the fish."


def place(name: str, label: str, axis: Axis, share: float) -> Parameter:
    """A length or an age, expected at this share of the largest."""
    top = float(axis.u[-1])
    reason = "It may lie anywhere in the range of the fish."
    prior = Normal(mean=share * top, sd=top / 4, lower=0.0, reason=reason)
    return Parameter(name, label, axis.unit, prior, REAL, start=share * top)


def stretch(name: str, label: str, axis: Axis) -> Parameter:
    prior = LogNormal(median=0.12 * float(axis.u[-1]), log_sd=0.8, reason=_GRADUAL)
    return Parameter(name, label, axis.unit, prior, REAL)


def bent_ratio(xp: Any, axis: Axis, p: Values) -> Tensor:
    """One sex's selectivity over the other's. Its log is a line with one bend."""
    first, last, bend = axis.u[0], axis.u[-1], p["bend"]
    before = p["first_ratio"] + (axis.u - first) / (bend - first + 1e-12) * (
        p["bend_ratio"] - p["first_ratio"]
    )
    after = p["bend_ratio"] + (axis.u - bend) / (last - bend + 1e-12) * (
        p["last_ratio"] - p["bend_ratio"]
    )
    return xp.exp(xp.where(axis.u < bend, before, after))


def bent_ratio_priors(axis: Axis) -> list[Parameter]:
    alike = Normal(mean=0.0, sd=0.5, reason="The sexes are seldom threefold apart.")
    return [
        place("bend", "The ratio of the sexes bends at", axis, 0.5),
        *(
            Parameter(f"{where}_ratio", f"Log ratio of the sexes at the {where}", "", alike, REAL)
            for where in ("first", "bend", "last")
        ),
    ]


def step(xp: Any, u: Floats, middle: Tensor, scale: Tensor) -> Tensor:
    """A logistic curve that may be as sharp as a minimum size, with a `scale` of 0."""
    return sigmoid(xp, (u - middle) / (scale + 1e-12))
