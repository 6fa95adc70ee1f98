"""The two recursions of a Kalman smoother, as kernels. Each starts from zero."""

from bayesfish.arrays import Tensor
from bayesfish.compute.kernel import Kernel
from bayesfish.compute.memory import vector

_SLOPE, _SHIFT, _SUM = range(3)
_GAIN, _OWN, _VARIANCE, _PRECISION = range(4)


def _accumulate(values: int, _adjoints: int, layout: int) -> None:
    slope, shift = vector(values, layout, _SLOPE), vector(values, layout, _SHIFT)
    total, last = vector(values, layout, _SUM), 0.0
    for t in range(len(total)):
        last = total[t] = slope[t] * last + shift[t]


def _accumulate_back(values: int, adjoints: int, layout: int) -> None:
    slope, slope_bar = vector(values, layout, _SLOPE), vector(adjoints, layout, _SLOPE)
    total, total_bar = vector(values, layout, _SUM), vector(adjoints, layout, _SUM)
    shift_bar, bar = vector(adjoints, layout, _SHIFT), 0.0
    for t in range(len(total) - 1, -1, -1):
        bar += total_bar[t]
        shift_bar[t] += bar
        if t:
            slope_bar[t] += bar * total[t - 1]
        bar *= slope[t]


def _filter(values: int, _adjoints: int, layout: int) -> None:
    gain, own = vector(values, layout, _GAIN), vector(values, layout, _OWN)
    variance, precision = vector(values, layout, _VARIANCE), vector(values, layout, _PRECISION)
    last = 0.0
    for t in range(len(precision)):
        last = precision[t] = own[t] + gain[t] * last / (1 + variance[t] * last)


def _filter_back(values: int, adjoints: int, layout: int) -> None:
    gain, gain_bar = vector(values, layout, _GAIN), vector(adjoints, layout, _GAIN)
    variance, variance_bar = vector(values, layout, _VARIANCE), vector(adjoints, layout, _VARIANCE)
    found, found_bar = vector(values, layout, _PRECISION), vector(adjoints, layout, _PRECISION)
    own_bar, bar = vector(adjoints, layout, _OWN), 0.0
    for t in range(len(found) - 1, -1, -1):
        last = found[t - 1] if t else 0.0
        kept = 1 / (1 + variance[t] * last)
        bar += found_bar[t]
        own_bar[t] += bar
        gain_bar[t] += bar * last * kept
        bar *= gain[t] * kept * kept
        variance_bar[t] -= bar * last * last


_ACCUMULATE = Kernel(_accumulate, _accumulate_back, {"slope": "t", "shift": "t"}, {"sum": "t"})
_FILTER = Kernel(
    _filter, _filter_back, {"gain": "t", "own": "t", "variance": "t"}, {"precision": "t"}
)


def accumulated(slope: Tensor, shift: Tensor, length: int) -> Tensor:
    """x[t] = slope[t] x[t - 1] + shift[t]."""
    return _ACCUMULATE({"t": length}, slope=slope, shift=shift)["sum"]


def filtered(gain: Tensor, own: Tensor, variance: Tensor, length: int) -> Tensor:
    """p[t] = own[t] + gain[t] / (1 / p[t - 1] + variance[t])."""
    return _FILTER({"t": length}, gain=gain, own=own, variance=variance)["precision"]
