"""What the sampler found, as draws and in words."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pymc as pm

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.compute.lowering import Function
from bayesfish.inference.density import Density
from bayesfish.inference.peaks import are_distinct
from bayesfish.inference.runs import Run
from bayesfish.inference.search import Sources
from bayesfish.results.convergence import Convergence

_BETTER_FIT = 2.0  # in mean log likelihood
_DESCRIBING_DRAWS = 400


@dataclass(frozen=True)
class Peak:
    share: float
    share_error: float
    follows: list[str]  # the sources of data that it fits clearly better than some other does
    marks: dict[str, float]  # the medians of the values that most set the peaks apart
    distinct: bool  # false if no valley divides it from a heavier one

    def words(self, number: int) -> str:
        marks = ", ".join(f"{name} near {text.number(x, 2)}" for name, x in self.marks.items())
        follows = f" and follows {', '.join(self.follows)}" if self.follows else ""
        share = f"{text.percent(self.share)} (\N{PLUS-MINUS SIGN}{100 * self.share_error:.1f})"
        return f"Peak {number} holds {share}{follows}, with {marks}."


@dataclass(frozen=True)
class Sample:
    points: Floats  # chain, draw, coordinate, on the unconstrained scale
    values: dict[str, Floats]  # the free variables, by chain and draw
    stats: dict[str, Any]
    convergence: Convergence
    steps: tuple[str, ...]  # what the sampler did, in words
    divergences_by_round: tuple[int, ...] = ()
    peaks: tuple[Peak, ...] = ()  # as `stats["peak"]` numbers them, if there are several
    shoulders: tuple[str, ...] = ()  # in words, those that no draw reached

    def record(self) -> dict[str, Any]:
        """For run.json."""
        several = sum(peak.distinct for peak in self.peaks) > 1
        return self.convergence.record() | {
            "cautions": list(self._cautions(several)),
            "divergences_by_round": list(self.divergences_by_round),
            "peaks": [asdict(peak) for peak in self.peaks] if several else [],
            "sampler_steps": list(self.steps),
        }

    def _cautions(self, several: bool) -> Iterator[str]:
        if several and not self.convergence.unweighed:
            yield (
                "The posterior has more than one peak. Results mix them in their shares, so a "
                "median may lie between them, and the shares rest heavily on the model and priors. "
                + " ".join(peak.words(number) for number, peak in enumerate(self.peaks, 1))
            )
        yield from self.shoulders
        if any(self.divergences_by_round) and not self.convergence.divergences:
            counts = ", ".join(map(str, self.divergences_by_round))
            yield (
                f"The draws that were kept have no divergence, but others did (by round: "
                f"{counts}). Smaller steps usually mend that, yet a narrow part of the posterior "
                "may have been missed. See that the advice holds with another seed."
            )


def named_draws(
    model: pm.Model, natural: Function, points: Floats
) -> tuple[list[str], Floats, dict[str, Floats]]:
    """Each sampled value's name, those values by chain and draw, and the same by variable."""
    layout, found = points.shape[:2], natural(points.reshape(-1, points.shape[2]))
    values = {
        rv.name: each.reshape(layout + each.shape[1:])
        for rv, each in zip(model.free_RVs, found, strict=True)
    }
    names = [label for name, each in values.items() for label in _labels(model, name, each)]
    return names, np.concatenate([x.reshape(*layout, -1) for x in values.values()], axis=2), values


def _labels(model: pm.Model, name: str, values: Floats) -> list[str]:
    dims = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
    axes = [
        model.coords.get(dim) or range(size)
        for dim, size in zip(dims, values.shape[2:], strict=True)
    ]
    if not axes:
        return [name]
    return [f"{name}[{', '.join(map(str, place))}]" for place in itertools.product(*axes)]


def described(
    density: Density, sources: Sources, runs: Sequence[Run], shares: Floats, errors: Floats
) -> tuple[Peak, ...]:
    natural, fits, values = density.natural(), [], []
    clouds = [run.sampled_cloud() for run in runs]
    for cloud in clouds:
        points = cloud.points[:: max(1, len(cloud.points) // _DESCRIBING_DRAWS)]
        terms = density.log_terms(points)
        fits.append([sum(terms[x].sum() for x in own) / len(points) for own in sources.values()])
        names, flat, _ = named_draws(density.model, natural, points[None])
        values.append(np.quantile(flat[0], [0.25, 0.5, 0.75], axis=0))
    low, middle, high = np.stack(values, axis=1)
    contrast = np.ptp(middle, axis=0) / ((high - low).mean(axis=0) + 1e-300)
    # A parameter says more to a reader than one year's state does.
    telling = np.argsort(-contrast * np.where(["[" in name for name in names], 0.2, 1))[:2]
    gain = np.array(fits) - np.min(fits, axis=0)
    better = (gain > _BETTER_FIT) & (gain > gain.max(axis=0) / 2)
    return tuple(
        Peak(
            float(shares[k]),
            float(errors[k]),
            [label for label, chosen in zip(sources, better[k], strict=True) if chosen],
            {names[i]: float(middle[k, i]) for i in telling},
            all(are_distinct(heavier, cloud) for heavier in clouds[:k]),
        )
        for k, cloud in enumerate(clouds)
    )
