"""Running a PyTensor operation that tapes do not know, by calling back into PyTensor."""

import ctypes
import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.scalar import ScalarType

from bayesfish.arrays import Floats
from bayesfish.errors import InputError

_PASS = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


def _like(given: Any, value: Any) -> Any:
    value = value.astype(given.dtype)
    if isinstance(given.type, ScalarType):  # as a single index is
        return pt.scalar_from_tensor(value)
    return given.type.filter_variable(value, allow_convert=True)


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
            else _like(given, next(varying))
            for position, given in enumerate(node.inputs)
        ]
        self._outputs = node.op.make_node(*arguments).outputs
        measure = self._function(self._inputs, [out.shape for out in self._outputs], "FAST_COMPILE")

        def shapes_at(value: float) -> list[tuple[int, ...]]:
            with np.errstate(all="ignore"):
                found = measure(*[np.full(shape, value) for shape in shapes])
            return [tuple(each.tolist()) for each in found]

        self.shapes = at_zero = shapes_at(1)
        with suppress(ValueError, ArithmeticError, AssertionError):  # zero may be out of range
            at_zero = shapes_at(0)
        if at_zero != self.shapes:
            raise InputError(
                f"The size of the result of {node.op} depends on the parameters. Keep sizes "
                "fixed: in place of x[condition], write pt.switch(condition, x, 0)."
            )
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
                output[...] = np.reshape(result, output.shape)  # never broadcast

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
