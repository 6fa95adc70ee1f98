"""The coordinates in which a run samples: a metric, and any warp and flattened sheet within it."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.compute.tapes.tape import Tape
from bayesfish.inference.metric import LogDensity, Metric, from_gradients
from bayesfish.inference.sheet import Sheet, fitted_sheet
from bayesfish.inference.warp import Warp, fitted_warp

_DRAWS = 1000  # that a chart is learned from, or four for each coordinate if that is more


@dataclass(frozen=True)
class Chart:
    """whitened -> metric -> sheet -> warp -> point."""

    metric: Metric
    warp: Warp | None = None
    sheet: Sheet | None = None

    def whitened(self, points: Floats) -> Floats:
        points = self.warp.warped(points) if self.warp else points
        return self.metric.whitened(self.sheet.flat(points) if self.sheet else points)

    def points(self, whitened: Floats) -> tuple[Floats, Floats]:
        """With the log Jacobian of all but the metric."""
        points, volumes = self.metric.points(whitened), np.zeros(whitened.shape[:-1])
        if self.sheet:
            points, volumes = self.sheet.bent(points)
        if self.warp:
            volumes = volumes + np.log(self.warp.slopes(points)).sum(axis=-1)
            points = self.warp.points(points)
        return points, volumes


def learned_chart(
    density: LogDensity, stocks: Tape, points: Floats, previous: Metric
) -> tuple[Metric, Chart]:
    """The linear metric of some draws, and a chart for them. `stocks` are by year, as logs."""
    points = points[:: max(1, len(points) // max(_DRAWS, 4 * points.shape[1]))]
    gradients = np.array([density(point)[1] for point in points])
    linear, warp = from_gradients(points, gradients, previous), fitted_warp(points, gradients)
    values = warp.warped(points)
    gradients, centre = warp.gradients(values, gradients), values.mean(axis=0)
    if sheet := fitted_sheet(stocks, warp, values):
        flat = sheet.flat(values)
        flattened = sheet.gradients(flat, gradients)
        if np.isfinite(flattened).all():
            values, gradients = flat, flattened
        else:
            sheet = None
    metric = Metric(centre, linear.factor / warp.slopes(centre)[:, None])
    for _ in range(2):  # each is drawn a little toward the one before
        metric = from_gradients(values, gradients, metric)
    return linear, Chart(metric, warp, sheet)
