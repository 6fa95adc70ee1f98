"""The two recursions of a Kalman smoother, as kernels. Each starts from zero."""

from typing import Annotated, NamedTuple

from bayesfish.arrays import Floats, Tensor
from bayesfish.compute.kernel import Input, Kernel, Output


class _Sum(NamedTuple):
    slope: Annotated[Floats, Input("t")]
    shift: Annotated[Floats, Input("t")]
    total: Annotated[Floats, Output("t")]


def _accumulate(arrays: _Sum) -> None:
    last = 0.0
    for t in range(len(arrays.total)):
        last = arrays.total[t] = arrays.slope[t] * last + arrays.shift[t]


def _accumulate_back(arrays: _Sum, bar: _Sum) -> None:
    carried = 0.0
    for t in range(len(arrays.total) - 1, -1, -1):
        carried += bar.total[t]
        bar.shift[t] += carried
        if t:
            bar.slope[t] += carried * arrays.total[t - 1]
        carried *= arrays.slope[t]


class _Filter(NamedTuple):
    gain: Annotated[Floats, Input("t")]
    own: Annotated[Floats, Input("t")]
    variance: Annotated[Floats, Input("t")]
    precision: Annotated[Floats, Output("t")]


def _filter(arrays: _Filter) -> None:
    last = 0.0
    for t in range(len(arrays.precision)):
        last = arrays.own[t] + arrays.gain[t] * last / (1 + arrays.variance[t] * last)
        arrays.precision[t] = last


def _filter_back(arrays: _Filter, bar: _Filter) -> None:
    carried = 0.0
    for t in range(len(arrays.precision) - 1, -1, -1):
        last = arrays.precision[t - 1] if t else 0.0
        kept = 1 / (1 + arrays.variance[t] * last)
        carried += bar.precision[t]
        bar.own[t] += carried
        bar.gain[t] += carried * last * kept
        carried *= arrays.gain[t] * kept * kept
        bar.variance[t] -= carried * last * last


_ACCUMULATE = Kernel(_Sum, _accumulate, _accumulate_back)
_FILTER = Kernel(_Filter, _filter, _filter_back)


def accumulated(slope: Tensor, shift: Tensor, length: int) -> Tensor:
    """x[t] = slope[t] x[t - 1] + shift[t]."""
    return _ACCUMULATE({"t": length}, slope=slope, shift=shift)["total"]


def filtered(gain: Tensor, own: Tensor, variance: Tensor, length: int) -> Tensor:
    """p[t] = own[t] + gain[t] / (1 / p[t - 1] + variance[t])."""
    return _FILTER({"t": length}, gain=gain, own=own, variance=variance)["precision"]
