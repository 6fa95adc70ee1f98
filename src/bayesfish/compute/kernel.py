"""Time-stepping kernels with hand-written reverse passes, as PyTensor Ops."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from typing import Any, get_type_hints

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.native.jit import c_function, merged, source_digest
from bayesfish.compute.native.memory import LAYOUT_WIDTH, viewer
from bayesfish.compute.tapes.tape import block_layout

type Shapes = tuple[tuple[int, ...], ...]
_SIGNATURE = numba.void(numba.int64, numba.int64, numba.int64)


@dataclass(frozen=True)
class _Role:
    dims: str = ""  # as in "year age"; with none, the array is a vector of length one


class Input(_Role):
    """An array that the caller gives."""


class Output(_Role):
    """An array that `forward` fills, every element: it arrives holding old values."""


class Scratch(_Role):
    """Room to work in. What `forward` leaves there, `reverse` finds, and the caller never sees."""


@dataclass(frozen=True)
class Kernel[Arrays: tuple[Floats, ...]]:
    """A recursion and its reverse pass, as plain functions that Numba can compile.

    `arrays` is a NamedTuple with fields such as `M: Annotated[Floats, Input("year age")]`.
    `forward` takes one. `reverse` takes that, and a second that holds the adjoints: it adds to
    those of the inputs, and may overwrite the others.
    """

    arrays: type[Arrays]
    forward: Callable[[Arrays], None]
    reverse: Callable[[Arrays, Arrays], None]

    def __call__(self, sizes: Mapping[str, int], **inputs: Tensor) -> dict[str, Tensor]:
        """The outputs as tensors. Inputs broadcast to their declared shapes."""
        ins, outs, scratch = (
            {
                name: tuple(int(sizes[dim]) for dim in dims)
                for name, dims in _fields(self.arrays, role).items()
            }
            for role in (Input, Output, Scratch)
        )
        flat = pt.concatenate(
            [
                pt.specify_shape(
                    pt.as_tensor(inputs[name], dtype="float64") + np.zeros(shape), shape
                ).ravel()
                for name, shape in ins.items()
            ]
        )
        op = KernelOp(self, tuple(ins.values()), tuple((outs | scratch).values()))
        result, start, outputs = op(flat), 0, {}
        for name, shape in outs.items():
            outputs[name] = result[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)
        return outputs

    def addresses(self) -> tuple[int, int]:
        forward, reverse = _passes(self)
        return forward.compiled().address, reverse.compiled().address


def _fields(arrays: type, role: type[_Role]) -> dict[str, list[str]]:
    """The dimensions of each array with this role."""
    found = {}
    for name, hint in get_type_hints(arrays, include_extras=True).items():
        mark = getattr(hint, "__metadata__", [None])[0]
        if not isinstance(mark, _Role) or len(mark.dims.split()) >= LAYOUT_WIDTH:
            limit = f"at most {LAYOUT_WIDTH - 1} dimensions"
            raise TypeError(f"{name} must be marked as an Input, Output or Scratch of {limit}")
        if isinstance(mark, role):
            found[name] = mark.dims.split()
    return found


@dataclass(frozen=True)
class _Pass:
    """A pass as tapes call it, with the addresses of the values, the adjoints and the layout."""

    entry: Callable[[int, int, int], None]
    body: Callable[..., None]
    fields: str

    def compiled(self) -> Any:
        return c_function(self.entry, _SIGNATURE, self.body, self.fields)

    def cache_key(self, op: "_FlatOp") -> str:
        what = repr((self.fields, op.input_shapes, op.output_shapes)).encode()
        return f"{self.entry.__name__}_{source_digest(self.body)}_{sha256(what).hexdigest()[:20]}"


@cache
def _passes(kernel: Kernel) -> tuple[_Pass, _Pass]:
    arrays, forward, reverse = kernel.arrays, kernel.forward, kernel.reverse
    laid_out = _fields(arrays, Input) | _fields(arrays, Output) | _fields(arrays, Scratch)
    places = {
        name: (list(laid_out).index(name), max(len(laid_out[name]), 1))
        for name in _fields(arrays, _Role)
    }
    view, ahead, back = viewer(arrays, list(places.values())), merged(forward), merged(reverse)

    def enter_forward(values: int, _adjoints: int, layout: int) -> None:
        ahead(view(values, layout))

    def enter_reverse(values: int, adjoints: int, layout: int) -> None:
        back(view(values, layout), view(adjoints, layout))

    passes = (
        _Pass(enter_forward, forward, repr(places)),
        _Pass(enter_reverse, reverse, repr(places)),
    )
    for each in passes:  # Numba names machine code after its function, so no two may share a name
        name = f"{each.body.__module__}.{each.body.__name__}".replace(".", "_")
        each.entry.__name__ = each.entry.__qualname__ = name
    return passes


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


class KernelOp(_FlatOp):
    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(self.output_size,))])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        values = np.concatenate([inputs[0], np.empty(self.output_size)])
        forward = _passes(self.kernel)[0].compiled().ctypes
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
        reverse = _passes(self.kernel)[1].compiled().ctypes
        reverse(values.ctypes.data, adjoints.ctypes.data, self.layout.ctypes.data)
        output_storage[0][0] = adjoints[: self.input_size]


# The two below serve PyMC's own samplers. bayesfish's sampler calls kernels from a tape.
@register_funcify_and_cache_key(KernelOp)
def _numba_forward(op: KernelOp, **_: Any) -> tuple[Any, str]:
    forward = numba.njit(error_model="numpy")(_passes(op.kernel)[0].entry)
    layout, inputs, outputs = op.layout, op.input_size, op.output_size

    def run(flat: Floats) -> Floats:
        values = np.concatenate((flat, np.empty(outputs)))
        forward(np.int64(values.ctypes.data), 0, np.int64(layout.ctypes.data))
        return values[inputs:].copy()

    return numba_njit(run), _passes(op.kernel)[0].cache_key(op)


@register_funcify_and_cache_key(_ReverseOp)
def _numba_reverse(op: _ReverseOp, **_: Any) -> tuple[Any, str]:
    reverse = numba.njit(error_model="numpy")(_passes(op.kernel)[1].entry)
    layout, inputs, size = op.layout, op.input_size, op.input_size + op.output_size

    def run(flat: Floats, result: Floats, cotangent: Floats) -> Floats:
        # One buffer, read after the call: Numba frees an array at its last use, address or not.
        both = np.concatenate((flat, result, np.zeros(inputs), cotangent))
        values = np.int64(both.ctypes.data)
        reverse(values, values + 8 * size, np.int64(layout.ctypes.data))
        return both[size : size + inputs].copy()

    return numba_njit(run), _passes(op.kernel)[1].cache_key(op)
