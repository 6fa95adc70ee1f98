"""A foraging arena's process errors, and the coordinates that they are sampled in.

An early error moves all later years, and a known catch can make it grow until the stock is gone. So
each is sampled about the value that would bring its group toward the later surveys, as in a Kalman
smoother. The change of variables is triangular, and its Jacobian is exact.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesfish.arrays import Floats, Tensor
from bayesfish.components.coordinates import Coordinates
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.series import MAX_F, Index
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population import assembly
from bayesfish.families.foodweb.population.arena import ARENA, RATES, Arena

_SMOOTHING = 2.0  # years
_TRACE = 1e-100


def history_of(
    design: FoodWebDesign, web: Arena, removal: Tensor, gain: Tensor = 0.0
) -> dict[str, Tensor]:
    sizes, links = assembly.kernel_sizes(design), design.community.roles().astype(float)
    more = {"links": links, "removal": removal, "gain": gain, "most_F": MAX_F}
    return ARENA(sizes | {"role": 2, "rate": RATES}, **web._asdict(), **more)


def _surveys(
    design: FoodWebDesign, values: Mapping[str, Tensor], biomass: Tensor
) -> tuple[Tensor, Tensor]:
    """By year and slow species: their precision on log y, and that times their mean."""
    zero = np.zeros((len(design.years), len(design.groups)))
    precision = weighted = pt.as_tensor(zero)
    for index in _guiding(design):
        given, i = index.settings, design.groups.index(index.settings.species)
        at, own = index.data.years - design.years[0], np.eye(zero.shape[1])[i]
        weight = given.emphasis / (index.log_sd**2 + values[named("extra_sd", given.name)] ** 2)
        level = np.log(index.data.values) - pt.log(values[named("q", given.name)] * biomass[i])
        rows = np.eye(len(zero))[:, at]
        precision += pt.dot(rows, weight[:, None]) * own
        weighted += pt.dot(rows, (weight * level)[:, None]) * own
    return precision, weighted


def _guiding(design: FoodWebDesign) -> list[Index]:
    fast = dict(zip(design.groups, assembly.is_fast(design), strict=True))
    return [
        index
        for index in design.indices
        if index.settings.per is None and index.settings.emphasis and len(index.data.years)
        if not fast[index.settings.species]
    ]


def _linear_steps(
    design: FoodWebDesign, web: Arena, removal: Tensor, precision: Tensor, weighted: Tensor
) -> tuple[Tensor, Tensor]:
    """By year and species, a and b of next log y = a log y + b, near the smoothed surveys."""
    near = np.exp(-np.abs(design.years - design.years[:, None]) / _SMOOTHING)
    seen = np.isin(design.groups, [x.settings.species for x in _guiding(design)]).astype(float)
    level = pt.dot(near, weighted) / (pt.dot(near, precision) + (1 - seen))
    following = pt.exp(level[np.minimum(np.arange(1, len(near) + 1), len(near) - 1)])
    path = history_of(design, web._replace(shock=following), removal, seen + 0 * near[:, :1])[
        "path"
    ]
    y, X = path[:, 0] + _TRACE, web.vulnerability
    a = pt.exp(seen * (pt.tanh(removal / y) - web.PB * X * y / (y + X - 1) ** 2))
    return a, seen * (pt.log(path[:, -1] + _TRACE) - a * pt.log(y))


def _later_surveys(
    design: FoodWebDesign, values: Mapping[str, Tensor], web: Arena, removal: Tensor, sd: Tensor
) -> tuple[Tensor, Tensor]:
    """By year and species: their precision on next year's log y, and that times their mean."""
    precision, weighted = _surveys(design, values, web.biomass)
    a, b = _linear_steps(design, web, removal, precision, weighted)
    P, W = ([pt.zeros(len(design.groups), "float64")] for _ in range(2))
    for year in range(len(design.years) - 1, 0, -1):
        passed = a[year] / (1 + sd * sd * P[-1])
        W.append(weighted[year] + passed * (W[-1] - P[-1] * b[year]))
        P.append(precision[year] + passed * a[year] * P[-1])
    return pt.stack(P[::-1]), pt.stack(W[::-1])


class _Guided(Coordinates):
    """Its one input holds an Arena's fields, the removals, the sds and the later surveys."""

    ndim_supp = 2
    input_count = 1

    def __init__(self, design: FoodWebDesign, shapes: list[tuple[int, ...]]) -> None:
        self.design, self.shapes, self.placing = design, shapes, assembly.placing(design)

    def _unpacked(self, flat: Tensor) -> tuple[Arena, Tensor, Tensor, Tensor, Tensor, Tensor]:
        """An error is then offset - slope x (log y before it) + spread x score."""
        stops = np.cumsum([0, *map(math.prod, self.shapes)]).tolist()
        *fields, removal, sd, precision, weighted = (
            flat[low:high].reshape(shape)
            for shape, low, high in zip(self.shapes, stops, stops[1:], strict=False)
        )
        left = 1 / (1 + sd * sd * precision)
        offset = sd * left * (weighted + precision * sd * sd / 2)
        return Arena(*fields), removal, sd, offset, sd * left * precision, pt.sqrt(left)

    def _log_y(self, web: Arena, removal: Tensor, sd: Tensor, errors: Tensor, gain: Any) -> Tensor:
        web = assembly.with_errors(pt, self.design, web, sd, errors)
        return pt.log(history_of(self.design, web, removal, gain)["path"][:, -1] + _TRACE)

    def values(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        web, removal, sd, offset, slope, spread = self._unpacked(*inputs)
        unsteered = offset + spread * pt.dot(scores, self.placing)
        errors = unsteered - slope * self._log_y(web, removal, sd, unsteered, sd * slope)
        return pt.dot(errors, self.placing.T)

    def scores(self, values: Tensor, *inputs: Tensor) -> Tensor:
        web, removal, sd, offset, slope, spread = self._unpacked(*inputs)
        errors = pt.dot(values, self.placing)
        unsteered = errors + slope * self._log_y(web, removal, sd, errors, 0.0)
        return pt.dot((unsteered - offset) / spread, self.placing.T)

    def log_volume(self, scores: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self._unpacked(*inputs)[-1]).sum()


def process_scores(
    design: FoodWebDesign, values: Mapping[str, Tensor], web: Arena, removal: Tensor, sd: Tensor
) -> Tensor:
    """Standard normal errors, by year and group that has them."""
    count, links = (len(design.groups),), (len(design.community.links),)
    by_year, shape = (len(design.years), *count), (len(design.years), len(design.coords["shocked"]))
    shapes = [(1, *count), *[count] * 4, links, links, count, count, *[by_year] * 4, count]
    coordinates = _Guided(design, [*shapes, by_year, by_year])
    parts = [*web, removal, sd, *_later_surveys(design, values, web, removal, sd)]

    def random(flat: Floats, _: Floats, rng: Any, size: Any) -> Floats:
        return rng.standard_normal((*(flat.shape[:-1] if size is None else size), *shape))

    return pm.CustomDist(
        "process_score",
        np.zeros(shape),
        pt.concatenate([each.ravel() for each in parts]),
        logp=lambda value, *_: -0.5 * (value * value + np.log(2 * np.pi)).sum(axis=(-2, -1)),
        random=lambda zeros, flat, rng, size: random(flat, zeros, rng, size),
        support_point=lambda rv, size, zeros, flat: coordinates.values(zeros, flat),
        default_transform=coordinates,
        signature="(t,g),(p)->(t,g)",
        class_name="ProcessScore",
        dims=("year", "shocked"),
    )
