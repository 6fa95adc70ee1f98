"""The steps of a recording that are more than one scalar instruction."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numba
import numpy as np

from bayesfish.arrays import Flags, Integers
from bayesfish.compute.native.jit import c_function

type Pass = Callable[[int, int, int], None]
_SIGNATURE = numba.void(numba.int64, numba.int64, numba.int64)


class Routine(Protocol):
    """Code that a tape calls with the addresses of its workspace, its adjoints and a layout."""

    def addresses(self) -> tuple[int, int]:
        """C addresses of the forward and reverse passes."""


@dataclass(frozen=True)
class Passes:
    """The routine of an array instruction."""

    forward: Pass
    reverse: Pass

    def addresses(self) -> tuple[int, int]:
        forward, reverse = (c_function(each, _SIGNATURE) for each in (self.forward, self.reverse))
        return forward.address, reverse.address


@dataclass(frozen=True)
class Call:
    """A kernel, on one block of slots: copies of its inputs, and then its outputs."""

    routine: Routine
    layout: Integers
    start: int
    first_output: int
    stop: int

    @property
    def sources(self) -> Integers:
        return np.arange(self.start, self.first_output)

    @property
    def results(self) -> Integers:
        return np.arange(self.first_output, self.stop)

    def pruned(self, _live: Flags) -> Self:
        return self


@dataclass(frozen=True)
class Elementwise:
    """Independent instructions of one operation, as rows (result, a, b, c)."""

    operation: int
    code: Any

    @property
    def sources(self) -> Integers:
        return self.code[:, 1:]

    @property
    def results(self) -> Integers:
        return self.code[:, 0]

    def pruned(self, live: Flags) -> Self:
        return self if live.all() else replace(self, code=self.code[live])


@dataclass(frozen=True)
class Sums:
    """For each result, a sum over as many of the sources as its length."""

    term: Pass | None  # a function of each source and its count, to sum in place of the source
    sources: Integers
    counts: Any
    lengths: Integers
    results: Integers

    def pruned(self, live: Flags) -> Self:
        kept = np.repeat(live, self.lengths)
        return replace(
            self,
            sources=self.sources[kept],
            counts=None if self.counts is None else self.counts[kept],
            lengths=self.lengths[live],
            results=self.results[live],
        )


@dataclass(frozen=True)
class Matrices:
    """A routine of `matrix_loops`. An operand has a row for each of its distinct matrices."""

    routine: Passes
    operands: tuple[Integers, ...]
    batch: Integers  # by matrix of the result and operand: which row it takes
    sizes: tuple[int, int, int]
    results: Integers
    scratch: int = 0
    options: tuple[int, ...] = ()

    @property
    def sources(self) -> Integers:
        return np.concatenate([each.ravel() for each in self.operands])

    def pruned(self, _live: Flags) -> Self:
        return self


type Scalar = tuple[int, int, int, int, int]  # operation, result, a, b, c
type Step = Scalar | Call | Elementwise | Sums | Matrices
