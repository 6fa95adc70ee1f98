"""Running nutpie's NUTS on a whitened tape, without Python in the loop.

nutpie's public builders compile each model or call Python for each gradient, so this is the one
place that fills in its `CompiledPyMCModel` directly. pyproject.toml pins the version to match.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pyarrow
from numba import carray, njit, types
from nutpie.compile_pymc import CompiledPyMCModel

from bayesfish.arrays import Floats, Integers
from bayesfish.compute.instructions.interpreter import differentiate
from bayesfish.compute.native.jit import c_function
from bayesfish.compute.native.memory import pointer
from bayesfish.compute.tapes.tape import Tape
from bayesfish.errors import InputError
from bayesfish.inference.chart import Chart
from bayesfish.inference.sheet import Room, bend, bend_reverse
from bayesfish.inference.warp import unwarp

_DOUBLES = types.CPointer(types.float64)
_DENSITY = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
_RECOVERABLE = 3  # nutpie treats a positive status as a divergence
_STATS = ("diverging", "energy", "logp", "step_size", "n_steps", "depth", "mean_tree_accept")


@dataclass(frozen=True)
class Chains:
    points: Floats  # chain, draw, coordinate
    stats: dict[str, Any]  # each by chain and draw

    @property
    def pooled(self) -> Floats:
        return self.points.reshape(-1, self.points.shape[2])

    def followed_by(self, later: "Chains") -> "Chains":
        stats = {name: np.hstack([x, later.stats[name]]) for name, x in self.stats.items()}
        return Chains(np.concatenate([self.points, later.points], axis=1), stats)

    def only(self, chains: Any) -> "Chains":
        return Chains(self.points[chains], {name: x[chains] for name, x in self.stats.items()})


class _Whitening(NamedTuple):
    """A `Metric`, for compiled code."""

    centre: Floats
    scales: Floats
    factor: Floats
    block: Integers
    scratch: Floats  # as long as the block
    controls: Floats  # of a `Warp`; with none, it has no rows
    bends: Floats  # by (slope or its rate of change, coordinate)


@njit(fastmath={"reassoc", "contract"})
def _to_point(metric: _Whitening, whitened: Floats, point: Floats) -> None:
    centre, scales, factor, block, inner = metric[:5]
    for i in range(np.uint64(centre.size)):
        point[i] = centre[i] + scales[i] * whitened[i]
    for i in range(np.uint64(block.size)):
        inner[i], total = whitened[block[i]], centre[block[i]]
        for j in range(np.uint64(i + 1)):
            total += factor[i, j] * inner[j]
        point[block[i]] = total


@njit(fastmath={"reassoc", "contract"})
def _to_whitened_gradient(metric: _Whitening, gradient: Floats, result: Floats) -> None:
    _, scales, factor, block, inner = metric[:5]
    for i in range(np.uint64(result.size)):
        result[i] = scales[i] * gradient[i]
    for i in range(np.uint64(block.size)):
        inner[i], slope = 0.0, gradient[block[i]]
        for j in range(np.uint64(i + 1)):
            inner[j] += factor[i, j] * slope
    for i in range(np.uint64(block.size)):
        result[block[i]] = inner[i]


@njit
def _unwarp_point(metric: _Whitening, point: Floats) -> float:
    """In place. Gives the log Jacobian."""
    total = 0.0
    for i in range(len(metric.controls)):
        point[i], slope, second = unwarp(metric.controls[i], point[i])
        metric.bends[0, i], metric.bends[1, i] = slope, second / slope
        total += math.log(slope)
    return total


def _whitening_table(chart: Chart) -> tuple[Integers, list[Any]]:
    """The addresses of one chain's `_Whitening` and its sizes, and those arrays."""
    metric, warp = chart.metric, chart.warp
    block, controls = np.flatnonzero(metric.block), warp.controls if warp else np.empty((0, 0))
    parts = metric.centre, metric.scales, metric.factor, block, np.empty(len(block))
    arrays = [np.ascontiguousarray(x) for x in (*parts, controls, np.empty((2, len(controls))))]
    sizes = len(block), *controls.shape
    return np.array([*(each.ctypes.data for each in arrays), *sizes], dtype=np.int64), arrays


@njit
def _whitening_at(address: int, size: int) -> _Whitening:
    at = carray(pointer(address), 10, np.int64)
    return _Whitening(
        carray(pointer(at[0]), size, np.float64),
        carray(pointer(at[1]), size, np.float64),
        carray(pointer(at[2]), (at[7], at[7]), np.float64),
        carray(pointer(at[3]), at[7], np.int64),
        carray(pointer(at[4]), at[7], np.float64),
        carray(pointer(at[5]), (at[8], at[9]), np.float64),
        carray(pointer(at[6]), (2, at[8]), np.float64),
    )


@njit
def _room_at(address: int, size: int, controls: Floats) -> Room:
    at = carray(pointer(address), 14, np.int64)
    return Room(
        carray(pointer(at[0]), (at[10], 3), np.int64),
        carray(pointer(at[1]), (at[11], 4), np.uint32),
        carray(pointer(at[2]), (at[12], 3), np.int64),
        carray(pointer(at[3]), 1, np.int64),
        carray(pointer(at[4]), at[13], np.float64),
        carray(pointer(at[5]), at[13], np.float64),
        controls,
        carray(pointer(at[7]), size + 1, np.float64),
        carray(pointer(at[8]), size, np.float64),
        carray(pointer(at[9]), (2, size), np.float64),
    )


def _room_table(room: Room) -> Integers:
    sizes = len(room.runs), len(room.code), len(room.kernels), len(room.workspace)
    return np.array([*(each.ctypes.data for each in room), *sizes], dtype=np.int64)


def _density(size: int, position: Any, gradient: Any, result: Any, data: Any) -> int:
    at = carray(data, 12, np.int64)
    runs = carray(pointer(at[0]), (at[6], 3), np.int64)
    code = carray(pointer(at[1]), (at[7], 4), np.uint32)
    kernels = carray(pointer(at[2]), (at[8], 3), np.int64)
    workspace = carray(pointer(at[3]), at[9], np.float64)
    adjoint = carray(pointer(at[4]), at[9], np.float64)
    metric, slopes = _whitening_at(at[5], size), carray(gradient, size)
    _to_point(metric, carray(position, size), workspace)
    log_volume = bend(_room_at(at[11], size, metric.controls), workspace[:size]) if at[11] else 0.0
    if not math.isfinite(log_volume):
        return _RECOVERABLE
    log_volume += _unwarp_point(metric, workspace)
    result[0] = differentiate(runs, code, kernels, workspace, adjoint, at[10]) + log_volume
    for i in range(len(metric.controls)):
        adjoint[i] = adjoint[i] * metric.bends[0, i] + metric.bends[1, i]
    if at[11]:
        bend_reverse(_room_at(at[11], size, metric.controls), adjoint)
    _to_whitened_gradient(metric, adjoint, slopes)
    return 0 if math.isfinite(result[0] + slopes.sum()) else _RECOVERABLE


def _expand(size: int, _expanded: int, position: Any, result: Any, _data: Any) -> int:
    for i in range(size):
        result[i] = position[i]
    return 0


def entry_points() -> tuple[Any, Any]:
    """The C functions that nutpie calls. The first use on a machine compiles them."""
    return c_function(_density, _DENSITY), c_function(_expand, _EXPAND)


def _chain_model(tape: Tape, chart: Chart, start: Floats) -> CompiledPyMCModel:
    """Each chain gets a workspace of its own, so chains share nothing that is written to."""
    workspace = tape.workspace.copy()
    arrays = [tape.runs, tape.code, tape.kernels, workspace, np.empty_like(workspace)]
    table, whitening = _whitening_table(chart)
    arrays = [np.ascontiguousarray(each) for each in (*arrays, table)]
    sizes = [len(tape.runs), len(tape.code), len(tape.kernels), len(workspace), tape.outputs[0]]
    if chart.sheet:
        whitening += [room := chart.sheet.room(), _room_table(room)]
    sizes.append(whitening[-1].ctypes.data if chart.sheet else 0)
    density, expand = entry_points()
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=density,
        compiled_expand_func=expand,
        initial_point_func=lambda _seed: np.array(start, order="C"),
        shared_data={},
        shared_var_keys={},
        user_data=np.array([*(each.ctypes.data for each in arrays), *sizes], dtype=np.int64),
        n_expanded=tape.size,
        shape_info=(["whitened"], [slice(0, tape.size)], [(tape.size,)]),
        logp_func=(tape, arrays, whitening),  # kept alive for as long as the sampler runs
        expand_func=None,
        _n_dim=tape.size,
        _shapes={"whitened": (tape.size,)},
        _coords={},
    )


def run_chains(
    tape: Tape,
    chart: Chart,
    starts: Floats,
    seeds: Sequence[int],
    *,
    tune: int,
    draws: int,
    target_accept: float,
    on_progress: Callable[[float], None],
    max_depth: int = 10,
) -> Chains:
    """One chain from each start, each in its own thread. Results depend only on the seeds."""
    done = [0] * len(seeds)

    def tracker(chain: int) -> Callable[[Any], None]:
        return lambda progress: done.__setitem__(chain, progress[0].finished_draws)

    def begin(chain: int) -> Any:
        return nutpie.sample(
            _chain_model(tape, chart, chart.whitened(starts[[chain]])[0]),
            chains=1,
            cores=1,
            tune=tune,
            draws=draws,
            seed=int(seeds[chain]),
            target_accept=target_accept,
            maxdepth=max_depth,
            blocking=False,
            progress_bar=False,
            progress_callback=tracker(chain),
            return_raw_trace=True,
        )

    # Threads that call back into Python would spend their time fighting over the GIL.
    at_once = 1 if tape.holds_the_gil else len(seeds)
    samplers: list[Any] = []
    traces: list[Any] = []
    try:
        while len(traces) < len(seeds):
            while len(samplers) < min(len(traces) + at_once, len(seeds)):
                samplers.append(begin(len(samplers)))
            try:
                traces.append(samplers[len(traces)].wait(timeout=0.2).get_arrow_trace())
            except TimeoutError:
                on_progress(sum(done) / (len(seeds) * (tune + draws)))
            except RuntimeError as error:
                if "initialization" not in str(error):
                    raise
                raise InputError(
                    "The sampler found no point to start from, because the model breaks down near "
                    "its mode. Check the units of the data, and that fixed values and priors allow "
                    "a stock that can supply the catch."
                ) from None
    finally:
        for sampler in samplers[len(traces) :]:
            sampler.cancel()
    whitened = np.array([_column(kept, "whitened") for kept, _ in traces])
    stats = {name: np.array([_column(s, name)[tune:] for _, s in traces]) for name in _STATS}
    points, volumes = chart.points(whitened.reshape(len(seeds), -1, tape.size)[:, tune:])
    return Chains(points, stats | {"logp": stats["logp"] - volumes})


def _column(batches: Any, name: str) -> Any:
    column = pyarrow.record_batch(batches[0]).column(name)
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(False)
