"""Time-stepping kernels with hand-written reverse passes, as PyTensor Ops."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.jit import c_function, source_digest
from bayesfish.compute.tape import block_layout

type Pass = Callable[[int, int, int], None]
type Shapes = tuple[tuple[int, ...], ...]
_SIGNATURE = numba.void(numba.int64, numba.int64, numba.int64)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A recursion and its reverse pass, each a plain function of (values, adjoints, layout).

    They reach their arrays with `memory.vector`, `matrix` and `cube`, by position: `inputs`
    first, then `outputs`. Both map a name to its dimensions, as in "year age".
    `forward` must write every element of its outputs, which arrive holding old values. `reverse`
    adds to the adjoints of the inputs and may overwrite those of the outputs.
    """

    forward: Pass
    reverse: Pass
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]

    def __call__(self, sizes: Mapping[str, int], **arrays: Tensor) -> dict[str, Tensor]:
        """The outputs as tensors. Inputs broadcast to their declared shapes."""
        ins, outs = (
            tuple(tuple(int(sizes[name]) for name in dims.split()) for dims in side.values())
            for side in (self.inputs, self.outputs)
        )
        flat = pt.concatenate(
            [
                pt.specify_shape(
                    pt.as_tensor(arrays[name], dtype="float64") + np.zeros(shape), shape
                ).ravel()
                for name, shape in zip(self.inputs, ins, strict=True)
            ]
        )
        result, start, outputs = KernelOp(self, ins, outs)(flat), 0, {}
        for name, shape in zip(self.outputs, outs, strict=True):
            outputs[name] = result[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)
        return outputs

    def addresses(self) -> tuple[int, int]:
        return (
            c_function(self.forward, _SIGNATURE).address,
            c_function(self.reverse, _SIGNATURE).address,
        )


class _FlatOp(Op):
    """An Op whose arrays are laid end to end in vectors, as its kernel expects them."""

    __props__ = ("kernel", "input_shapes", "output_shapes")

    def __init__(self, kernel: Kernel, input_shapes: Shapes, output_shapes: Shapes) -> None:
        self.kernel, self.input_shapes, self.output_shapes = kernel, input_shapes, output_shapes
        self.layout = block_layout(input_shapes + output_shapes)
        self.input_size = sum(map(math.prod, input_shapes))
        self.output_size = sum(map(math.prod, output_shapes))

    def __str__(self) -> str:
        return f"{type(self).__name__}{{{self.kernel.forward.__module__}}}"

    def infer_shape(self, node: Apply, _shapes: Any) -> Any:
        return [node.outputs[0].type.shape]

    def cache_key(self, function: Pass) -> str:
        shapes = hash((self.input_shapes, self.output_shapes))
        return f"{function.__qualname__}_{source_digest(function)}_{shapes:x}"


class KernelOp(_FlatOp):
    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(self.output_size,))])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        values = np.concatenate([inputs[0], np.empty(self.output_size)])
        forward = c_function(self.kernel.forward, _SIGNATURE).ctypes
        forward(values.ctypes.data, 0, self.layout.ctypes.data)
        output_storage[0][0] = values[self.input_size :]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        reverse = _ReverseOp(self.kernel, self.input_shapes, self.output_shapes)
        return [reverse(inputs[0], outputs[0], cotangents[0])]


class _ReverseOp(_FlatOp):
    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(self.input_size,))])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        values = np.concatenate(inputs[:2])
        adjoints = np.concatenate([np.zeros(self.input_size), inputs[2]])
        reverse = c_function(self.kernel.reverse, _SIGNATURE).ctypes
        reverse(values.ctypes.data, adjoints.ctypes.data, self.layout.ctypes.data)
        output_storage[0][0] = adjoints[: self.input_size]


# The two below serve PyMC's own samplers. bayesfish's sampler calls kernels from a tape.
@register_funcify_and_cache_key(KernelOp)
def _numba_forward(op: KernelOp, **_: Any) -> tuple[Any, str]:
    forward = numba.njit(error_model="numpy")(op.kernel.forward)
    layout, inputs, outputs = op.layout, op.input_size, op.output_size

    def run(flat: Floats) -> Floats:
        values = np.concatenate((flat, np.empty(outputs)))
        forward(np.int64(values.ctypes.data), 0, np.int64(layout.ctypes.data))
        return values[inputs:].copy()

    return numba_njit(run), op.cache_key(op.kernel.forward)


@register_funcify_and_cache_key(_ReverseOp)
def _numba_reverse(op: _ReverseOp, **_: Any) -> tuple[Any, str]:
    reverse = numba.njit(error_model="numpy")(op.kernel.reverse)
    layout, inputs, size = op.layout, op.input_size, op.input_size + op.output_size

    def run(flat: Floats, result: Floats, cotangent: Floats) -> Floats:
        # One buffer, read after the call: Numba frees an array at its last use, address or not.
        both = np.concatenate((flat, result, np.zeros(inputs), cotangent))
        values = np.int64(both.ctypes.data)
        reverse(values, values + 8 * size, np.int64(layout.ctypes.data))
        return both[size : size + inputs].copy()

    return numba_njit(run), op.cache_key(op.kernel.reverse)
