"""One-step-ahead residuals: each observation given earlier ones, with the states integrated out.

For a draw of the parameters, the model's residuals are made linear in the states at their mode. A
Kalman filter in information form then runs through the years. Its results are averaged over draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

from bayesfish.arrays import Flags, Floats, Integers
from bayesfish.components.coordinates import Linearisation, linearisation_of
from bayesfish.compute.jacobian import jacobian
from bayesfish.compute.lowering import Lowering
from bayesfish.inference.normal_equations import record_residuals

_DRAWS = 16
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 10, 1.0, 1e-3  # on the way to the states' mode


def one_step_ahead(model: pm.Model, free: Mapping[str, Floats]) -> dict[str, Floats]:
    """By the name of each series that the model's linearisation names. `free` are by draw."""
    if (plan := linearisation_of(model)) is None:
        return {}
    system = _System(model, plan, {name: x.shape[1:] for name, x in free.items()})
    count = len(free[plan.states[0].name])
    chosen = np.unique(np.linspace(0, count - 1, _DRAWS).astype(int))
    points = np.hstack([free[name][chosen].reshape(len(chosen), -1) for name in system.names])
    with threadpool_limits(1), np.errstate(all="ignore"):
        found = [x for x in map(system.innovations, points) if np.isfinite(x).all()]
    if not found:
        return {}
    mean = np.mean(found, axis=0)
    return {name: mean[system.series == name] for name in dict.fromkeys(system.series) if name}


class _System:
    """A model's residuals over their sds, and their slopes. A point has the states first."""

    def __init__(
        self, model: pm.Model, plan: Linearisation, shapes: Mapping[str, tuple[int, ...]]
    ) -> None:
        self.names = list(dict.fromkeys([*(rv.name for rv in plan.states), *shapes]))
        lowering = Lowering({model[name]: shapes[name] for name in self.names}).scalar_branch()
        for rv in model.observed_RVs:
            lowering.bind(rv, model.rvs_to_values[rv])
        self.years = np.concatenate([np.indices(shapes[x.name])[0].ravel() for x in plan.states])
        errors, weights, sloping, block = record_residuals(lowering, plan.residuals)
        rows = jacobian(lowering.recorder, np.arange(len(self.years)), sloping)
        slopes = np.array([slot for row in rows for slot in row.values()], dtype=np.int64)
        self.columns = np.array([i for row in rows for i in row])
        self.starts = np.cumsum([0, *map(len, rows)])
        self.tape = lowering.recorder.tape([errors, weights, slopes])
        self.series = np.array([each.observed for each in plan.residuals], dtype=object)[block]

    def at(self, point: Floats) -> "LinearModel":
        count = len(self.series)
        errors, weights, slopes = np.split(self.tape.evaluate(point[None])[0], [count, 2 * count])
        entries = slopes * np.repeat(weights, np.diff(self.starts)), self.columns, self.starts
        matrix = sparse.csr_array(entries, shape=(count, len(self.years)), copy=True)
        return LinearModel(errors * weights, matrix, self.years, self.series != "")

    def innovations(self, point: Floats) -> Floats:
        for _ in range(_MOST_STEPS):
            linear = self.at(point)
            slopes = linear.slopes
            if not (np.isfinite(slopes.data).all() and np.isfinite(linear.errors).all()):
                return np.full(len(self.series), np.nan)
            move = spsolve((slopes.T @ slopes).tocsc(), -slopes.T @ linear.errors)
            if np.abs(move).max() < _SETTLED:
                break
            point[: len(move)] += move.clip(-_LONGEST_STEP, _LONGEST_STEP)
        try:
            return linear.innovations()
        except linalg.LinAlgError:
            return np.full(len(self.series), np.nan)


@dataclass(frozen=True)
class LinearModel:
    """`errors` + `slopes` @ states are independent and standard normal."""

    errors: Floats
    slopes: sparse.csr_array
    years: Integers  # of each state
    observed: Flags  # the rows that are to be predicted, in order within a year

    def innovations(self) -> Floats:
        """A row belongs to the last year that it rests on. Rows not `observed` go first."""
        cells, found = self.slopes.tocoo(), np.zeros(len(self.errors))
        year_of_row, last_use = np.zeros(len(found), dtype=int), self.years.copy()
        np.maximum.at(year_of_row, cells.row, self.years[cells.col])
        np.maximum.at(last_use, cells.col, year_of_row[cells.row])
        held = np.zeros(0, dtype=int)
        precision: Floats = np.zeros((0, 0))
        information: Floats = np.zeros(0)
        for year in range(self.years.max() + 1):
            new = np.flatnonzero(self.years == year)
            held, rows = np.append(held, new), np.flatnonzero(year_of_row == year)
            precision = np.pad(precision, (0, len(new)))
            information = np.pad(information, (0, len(new)))
            J, e, seen = (
                self.slopes[rows].toarray()[:, held],
                self.errors[rows],
                self.observed[rows],
            )
            precision += J[~seen].T @ J[~seen]
            information -= J[~seen].T @ e[~seen]

            J, e = J[seen], e[seen]
            gain = linalg.cho_solve(linalg.cho_factor(precision), J.T).T
            root = linalg.cholesky(np.eye(len(e)) + gain @ J.T, lower=True)
            found[rows[seen]] = linalg.solve_triangular(root, e + gain @ information, lower=True)
            precision += J.T @ J
            information -= J.T @ e

            # States that no later row rests on are integrated out.
            kept = last_use[held] > year
            link = precision[~kept][:, kept]
            share = linalg.cho_solve(linalg.cho_factor(precision[~kept][:, ~kept]), link).T
            held, information = held[kept], information[kept] - share @ information[~kept]
            precision = precision[kept][:, kept] - share @ link
        return found
