"""The sums over bins in composition likelihoods: plain graphs, with their own loops in a tape."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

from bayesfish.arrays import Floats, Integers, Tensor
from bayesfish.compute.instructions import array_loops as loops
from bayesfish.compute.tapes.array_recorder import ArrayRecorder


class CountTerms(OpFromGraph):
    """A function of (counts, parameter), summed over the last axis. Empty bins add nothing."""

    loop: Any

    @staticmethod
    def term(counts: Tensor, parameter: Tensor) -> Tensor:
        raise NotImplementedError

    @classmethod
    def of(cls, counts: Tensor, parameter: Tensor) -> Tensor:
        given = pt.as_tensor(counts), pt.as_tensor(parameter)
        n, p = (each.type() for each in given)
        total = cls.term(n, pt.switch(n > 0, p, 1.0)).sum(axis=-1)
        return cls([n, p], [total], inline=True)(*given)

    def record(self, r: ArrayRecorder, counts: Floats, parameter: Integers) -> Integers | None:
        """None where the graph itself is as good."""
        counts, parameter = np.broadcast_arrays(np.asarray(counts, dtype=float), parameter)
        seen = counts > 0
        if not r.gains(2 * int(seen.sum())) or not (counts >= 0).all():
            return None
        lengths = seen.sum(axis=-1)
        return r.sums(parameter[seen], lengths.ravel(), self.loop, counts[seen]).reshape(
            lengths.shape
        )


class MultinomialTerms(CountTerms):
    loop = staticmethod(loops.multinomial_terms)

    @staticmethod
    def term(counts: Tensor, parameter: Tensor) -> Tensor:
        return counts * pt.log(parameter)


class DirichletTerms(CountTerms):
    loop = staticmethod(loops.dirichlet_terms)

    @staticmethod
    def term(counts: Tensor, parameter: Tensor) -> Tensor:
        return pt.gammaln(counts + parameter) - pt.gammaln(parameter)
