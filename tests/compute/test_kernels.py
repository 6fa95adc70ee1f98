"""A kernel gets its arrays by name, in a tape and in PyTensor alike."""

from typing import Annotated, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayesfish.arrays import Floats
from bayesfish.compute.kernel import Input, Kernel, Output, Scratch
from bayesfish.compute.lowering import Function, Lowering

SIZES = {"a": 2, "b": 3, "c": 4, "d": 5}


class Arrays(NamedTuple):  # out of order, on purpose
    kept: Annotated[Floats, Scratch("d")]
    y: Annotated[Floats, Output("d")]
    x: Annotated[Floats, Input("a b c d")]
    scale: Annotated[Floats, Input()]


def forward(arrays):
    for i in range(len(arrays.y)):
        arrays.kept[i] = np.exp(arrays.x[1, 2, 1, i])
        arrays.y[i] = arrays.scale[0] * arrays.kept[i]


def reverse(arrays, bar):
    for i in range(len(arrays.y)):
        bar.x[1, 2, 1, i] += bar.y[i] * arrays.y[i]
        bar.scale[0] += bar.y[i] * arrays.kept[i]


KERNEL = Kernel(Arrays, forward, reverse)


@pytest.mark.parametrize("mode", ["tape", "FAST_COMPILE", "NUMBA"])
def test_arrays_arrive_by_name_and_scratch_reaches_the_reverse_pass(mode):
    x, point = pt.tensor(shape=(2, 3, 4, 5)), np.random.default_rng(0).normal(size=(2, 3, 4, 5))
    outputs = KERNEL(SIZES, x=x, scale=x[0, 0, 0, 0])
    assert list(outputs) == ["y"]
    total = outputs["y"].sum()
    if mode == "tape":
        tape = Function.of(Lowering({x: point.shape}), [total]).tape
        value, gradient = tape.value_and_gradient(point.ravel())
    else:
        value, gradient = pytensor.function([x], [total, pt.grad(total, x)], mode=mode)(point)
    expected, grown = np.zeros_like(point), np.exp(point[1, 2, 1])
    expected[0, 0, 0, 0], expected[1, 2, 1] = grown.sum(), point[0, 0, 0, 0] * grown
    assert value == pytest.approx(point[0, 0, 0, 0] * grown.sum())
    np.testing.assert_allclose(gradient.ravel(), expected.ravel())


def test_a_kernel_refuses_an_input_that_would_overrun_its_place():
    with pytest.raises(ValueError, match="1-dimensional"):
        KERNEL(SIZES, x=0.0, scale=pt.tensor(shape=(3,)))


def test_an_array_without_a_role_is_refused():
    class Unmarked(NamedTuple):
        x: Floats

    with pytest.raises(TypeError, match="x must be marked"):
        Kernel(Unmarked, forward, reverse)({}, x=0.0)
