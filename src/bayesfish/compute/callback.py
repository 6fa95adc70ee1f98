"""Running a PyTensor operation that tapes do not know, by calling back into PyTensor."""

import ctypes
import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply

from bayesfish.arrays import Floats

_PASS = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


class Callback:
    """One node as a tape routine. It is far slower than an instruction, but serves any Op."""

    holds_the_gil = True

    def __init__(
        self, node: Apply, known: dict[int, Any], shapes: Sequence[tuple[int, ...]]
    ) -> None:
        """`known` holds the constant inputs by position; `shapes` are those of the others."""
        self._inputs = [pt.tensor(dtype="float64", shape=shape) for shape in shapes]
        varying = iter(self._inputs)
        arguments = [
            given.type.constant_type(given.type, known[position])
            if position in known
            else given.type.filter_variable(next(varying).astype(given.dtype), allow_convert=True)
            for position, given in enumerate(node.inputs)
        ]
        self._outputs = node.op.make_node(*arguments).outputs
        measure = self._function(self._inputs, [out.shape for out in self._outputs], "FAST_COMPILE")
        self.shapes = [tuple(s.tolist()) for s in measure(*[np.ones(shape) for shape in shapes])]
        self._all_shapes = [*shapes, *self.shapes]
        self._lock = threading.Lock()  # PyTensor functions share storage between calls
        self._passes = _PASS(self._forward), _PASS(self._reverse)

    def addresses(self) -> tuple[int, int]:
        forward, reverse = (ctypes.cast(each, ctypes.c_void_p).value or 0 for each in self._passes)
        return forward, reverse

    @staticmethod
    def _function(inputs: Any, outputs: Any, mode: str | None = None) -> Any:
        return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")

    @cached_property
    def _values(self) -> Any:
        return self._function(self._inputs, self._outputs)

    @cached_property
    def _gradients(self) -> Any:
        bars = [pt.tensor(dtype="float64", shape=shape) for shape in self.shapes]
        total = sum((bar * out).sum() for bar, out in zip(bars, self._outputs, strict=True))
        slopes = pytensor.grad(total, self._inputs, disconnected_inputs="ignore")
        return self._function([*self._inputs, *bars], slopes)

    def _views(self, workspace: int, layout: int) -> tuple[list[Floats], list[Floats]]:
        address = workspace + 8 * ctypes.c_int64.from_address(layout).value
        views = []
        for shape in self._all_shapes:
            buffer = (ctypes.c_double * math.prod(shape)).from_address(address)
            views.append(np.frombuffer(buffer).reshape(shape))
            address += 8 * math.prod(shape)
        return views[: len(self._inputs)], views[len(self._inputs) :]

    # An exception cannot cross C, so a failure shows as NaN, which no sampler accepts.
    def _forward(self, values: int, _adjoints: int, layout: int) -> None:
        inputs, outputs = self._views(values, layout)
        for output in outputs:
            output[...] = np.nan
        with self._lock:
            for output, result in zip(outputs, self._values(*inputs), strict=True):
                output[...] = result

    def _reverse(self, values: int, adjoints: int, layout: int) -> None:
        inputs, _ = self._views(values, layout)
        slopes, bars = self._views(adjoints, layout)
        if not any(bar.any() for bar in bars):
            return
        for slope in slopes:
            slope[...] = np.nan
        with self._lock:
            for slope, result in zip(slopes, self._gradients(*inputs, *bars), strict=True):
                slope[...] = result
