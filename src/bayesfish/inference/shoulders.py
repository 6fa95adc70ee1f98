"""Shoulders of a posterior: broad, low parts that join the main peak, and that chains seldom enter.

A flat prior makes one where a curve can go flat, as selectivity does when its width is great.
"""

import numpy as np

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.inference.density import Density
from bayesfish.inference.runs import ChainRunner
from bayesfish.inference.sampled import named_draws

_COMPARED = 400  # draws


def unvisited(density: Density, runner: ChainRunner, points: Floats) -> tuple[str, ...]:
    """A caution for each shoulder that the search met, and that these draws never reach."""
    drawn, found = points.reshape(-1, points.shape[2]), {}
    for shoulder in runner.shoulders:
        middle = np.median(shoulder, axis=0)
        if not (beyond := (middle < drawn.min(axis=0)) | (middle > drawn.max(axis=0))).any():
            continue
        assert runner.stocks is not None
        gaps = beyond * np.abs(middle - drawn.mean(axis=0)) / (drawn.std(axis=0) + 1e-300)
        names, values, _ = named_draws(density.model, density.natural(), middle[None, None])
        at = int(gaps.argmax())
        usual = runner.stocks.evaluate(drawn[:: max(1, len(drawn) // _COMPARED)])[:, -1]
        ratio = np.exp(np.median(runner.stocks.evaluate(shoulder)[:, -1]) - np.median(usual))
        found[at] = (
            f"The posterior has a shoulder where {names[at]} is near "
            f"{text.number(values[0, 0, at], 2)}, which no draw reached. Chains that start there "
            "drift back to the main peak, so it holds a small share, but that was not measured. "
            f"The last year's stock there is about {ratio:.2f} times the median. If you have "
            "reason to rule that value out, say so in a firmer prior."
        )
    return tuple(found.values())
