"""Where to look for peaks: chains that all start on one could agree, and miss another."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from bayesfish.arrays import Flags, Floats
from bayesfish.inference import metric as metrics
from bayesfish.inference.density import Density
from bayesfish.inference.metric import Metric

# By label, the observed variables that make up each source of data.
type Sources = Mapping[str, Collection[str]]

# All in units of a log sd: for the lowest and highest start, and the scatter of the others.
_LOWEST, _HIGHEST, _SCATTER = -3.0, 1.5, 1.0
# For a favoured source and for the rest, whose log likelihood is also discounted.
_FAVOURED, _SLIGHTED, _DISCOUNT = -1.0, 1.5, 0.2
_MOST_FAVOURED = 16
# In posterior sds: how far each pair of opposite starts lies, at least, and along each coordinate.
_DISTANCES, _EACH = (15.0, 30.0, 60.0), 10.0
_FALL = 25.0  # of a bounded variable's coordinate, which shows that it has no mode


def first_mode(density: Density, held: Flags) -> tuple[Metric, Flags]:
    """The metric at the mode nearest the start, and the coordinates that had to be held for it.

    The density has no bound where an sd goes to zero with the values that it spreads. So one that
    is not yet held, and falls that way, is held too.
    """
    bounded = density.transformed()

    def fall(point: Floats) -> Floats:
        return np.where(bounded & ~held, density.start - point, 0)

    def fenced(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(point)
        return (value if fall(point).max() < _FALL else -np.inf), gradient

    while (
        fallen := fall(
            (metric := metrics.at_mode(fenced, density.start, held, density.scores)).centre
        )
    ).max() > 0.6 * _FALL:
        held = held | (fallen == fallen.max())
    return metric, held


def far_starts(
    density: Density,
    mode: Floats,
    metric: Metric,
    held: Flags,
    sources: Sources,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Starts near the modes that other error sds, or trust in one source of data, would give.

    `mode` has the sds at their starting values, and `metric` is centred on those first found.
    """
    basis, found = metric.basis * ~held[:, None], np.where(held, metric.centre, mode)
    # The sds of the first peak already take sides, so moves are measured from the starting values.
    favoured, slighted = np.minimum(found, mode + _FAVOURED), np.maximum(found, mode + _SLIGHTED)
    lowest, highest = np.minimum(mode, found) + _LOWEST, np.maximum(mode, found) + _HIGHEST
    starts = [
        (discounted, np.select([own, others], [favoured, slighted], found))
        for discounted, own, others in _favouring(density, held, sources)
    ]
    for i, distance in enumerate(_DISTANCES):
        direction = rng.standard_normal(basis.shape[1])
        direction *= max(distance, _EACH * np.sqrt(basis.shape[1])) / np.linalg.norm(direction)
        leap, shift = np.clip(basis @ direction, -3, 3), _SCATTER * rng.standard_normal(len(mode))
        sds = (mode + shift, mode - shift) if i else (lowest, highest)
        starts += [
            (density, np.where(held, x, mode + y)) for x, y in zip(sds, (leap, -leap), strict=True)
        ]
    for climbed, start in starts:
        if np.isfinite(climbed(start)[0]):
            top, _ = metrics.climb(climbed, start, basis, steps=100)
            near = metrics.scattered(density, replace(metric, centre=top), rng, len(top) / 2 + 2)
            value, gradient = density(near)
            if np.isfinite(value) and np.isfinite(gradient).all():
                yield near


def _favouring(
    density: Density, held: Flags, sources: Sources
) -> Iterator[tuple[Density, Flags, Flags]]:
    """For each source, the density with the others discounted, its own sds, and the others'."""
    if len(sources) < 2:
        return
    groups = list(sources.values())
    used = np.array([density.positions(density.parents(names)) & held for names in groups])
    own = used & ~used.all(axis=0)
    chosen = range(min(len(groups), _MOST_FAVOURED))
    others = [[name for j, names in enumerate(groups) if j != i for name in names] for i in chosen]
    for i, discounted in zip(chosen, density.discounting(others, _DISCOUNT), strict=True):
        yield discounted, own[i], own.any(axis=0) & ~own[i]
