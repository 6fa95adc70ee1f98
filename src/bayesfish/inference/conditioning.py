"""Conditioning a posterior on a test that has no gradient, by discarding the draws that fail.

The draws of a chain that fall within a set are themselves a Markov chain, whose stationary
distribution is the posterior within that set. So nothing is weighted, and convergence is judged
on what is left.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Flags
from bayesfish.errors import InputError
from bayesfish.inference.nuts import Chains
from bayesfish.inference.predictive import Draws

_FEWEST_KEPT = 4  # draws a chain
_BLOCK = 8000  # draws tested at once: a test expands each into all its results


@dataclass(frozen=True)
class Condition:
    """`words` complete "draws that ...". `test` takes the free variables and their number."""

    words: str
    test: Callable[[Draws, int], Flags]

    def applied(self, chains: Chains, free: Draws) -> tuple[Chains, str]:
        """The chains cut to one length, and what was done, in words. No divergence is lost."""
        layout = chains.points.shape[:2]
        total, blocks = layout[0] * layout[1], []
        for start in range(0, total, _BLOCK):
            block = {name: values[start : start + _BLOCK] for name, values in free.items()}
            blocks.append(self.test(block, min(_BLOCK, total - start)))
        passed = np.concatenate(blocks).reshape(layout)
        count, words = int(passed.sum(axis=1).min()), f"{passed.mean():.1%} of draws {self.words}"
        if count < _FEWEST_KEPT:
            raise InputError(
                f"Only {words}, too few to keep. Fit without this condition to see why they fail, "
                "or raise sampler.draws."
            )
        places = np.array([np.flatnonzero(each)[:count] for each in passed])
        kept = np.arange(len(places))[:, None], places
        stats = {name: values[kept] for name, values in chains.stats.items()}
        stats["diverging"] = np.array(
            [
                np.logical_or.reduceat(diverging, [0, *at[1:]])
                for diverging, at in zip(chains.stats["diverging"], places, strict=True)
            ]
        )
        return Chains(chains.points[kept], stats), f"{words}; {count:,} a chain were kept."
