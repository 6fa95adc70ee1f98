"""The figure of who eats whom."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import shortest_path

from bayesfish import text
from bayesfish.arrays import Floats, Integers
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.simulation import webs_of
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_ROW_INCHES = 1.3
_BOX_INCHES = np.array([0.5, 0.25])  # half its width and height


def predation(design: FoodWebDesign, draws: xr.Dataset) -> Floats:
    """By draw and link, the prey's mortality from that predator, over the modelled years."""
    if design.ecopath:
        return draws["predation_by_link"].to_numpy()
    predators = draws["biomass_by_group"].to_numpy().mean(axis=1)
    return webs_of(design, draws).consumption * predators[:, design.community.places("predator")]


def rows_in_web(count: int, predator: Integers, prey: Integers) -> Floats:
    """Each species' row: above all of its prey, but for those that in turn feed on it."""
    eats = np.zeros((count, count), dtype=bool)
    eats[predator, prey] = True
    eats &= np.isinf(shortest_path(eats, unweighted=True)).T
    rows = np.zeros(count)
    for _ in range(count):
        rows = np.where(eats, rows + 1, 0).max(axis=1)
    return rows


def _bend(places: Floats, source: int, to: int) -> float:
    """The least curve that keeps an arrow clear of the other boxes, or else the clearest."""
    start, end, t = places[source], places[to], np.linspace(0, 1, 40)[:, None]
    others, across = np.delete(places, [source, to], axis=0), (end - start)[::-1] * [1, -1]

    def clearance(bend: float) -> float:
        curve = start + t * (end - start) + 2 * t * (1 - t) * bend * across
        gaps = np.abs(curve[:, None] - others) / _BOX_INCHES
        return float(gaps.max(axis=2).min(initial=1.1))

    return max((0.0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6), key=clearance)


def web_chart(design: FoodWebDesign, draws: xr.Dataset) -> Chart:
    predator, prey = (design.community.places(role) for role in ("predator", "prey"))
    y = rows_in_web(len(design.groups), predator, prey)
    x = np.array([(np.sum(y[:i] == row) + 0.5) / np.sum(y == row) for i, row in enumerate(y)])
    mortality = np.median(predation(design, draws), axis=0)
    biomass = np.median(draws["final_biomass_by_group"], axis=0)
    unit, places = design.settings.biomass_unit, np.column_stack([plots.WIDTH * x, _ROW_INCHES * y])
    fished = draws["F_by_group"].to_numpy().any(axis=(0, 1))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.set(xlim=(0, 1), ylim=(-0.3, y.max() + 0.3))
        axes.set_axis_off()
        boxes = [
            axes.text(
                x[i],
                y[i],
                f"{plots.wrapped(name, 18)}\n{text.number(biomass[i], 2)} {unit}",
                ha="center",
                va="center",
                bbox={
                    "boxstyle": "round,pad=0.5",
                    "facecolor": "white",
                    "edgecolor": plots.VERMILION if fished[i] else plots.INK,
                    "linewidth": 2.0 if fished[i] else 0.8,
                },
            ).get_bbox_patch()
            for i, name in enumerate(design.groups)
        ]
        for to, source, rate in zip(predator, prey, mortality, strict=True):
            arrow = {
                "arrowstyle": "-|>",
                "connectionstyle": f"arc3,rad={_bend(places, source, to)}",
                "patchA": boxes[source],
                "patchB": boxes[to],
                "linewidth": 0.5 + 4 * rate / (mortality.max() or 1),
                "color": plots.BLUE,
                "alpha": 0.75,
                "mutation_scale": 13,
            }
            if to != source:
                axes.annotate(
                    "", (x[to], y[to]), (x[source], y[source]), arrowprops=arrow, zorder=4
                )

    caption = (
        "Arrows run from prey to predator. A thicker arrow kills a larger share of the prey; the "
        f"thickest is a mortality of {text.number(mortality.max(), 2)} per year. Boxes give median "
        f"biomass at the start of {design.years[-1] + 1}, and fished species have a heavy outline."
    )
    return Chart("The food web", caption, draw, min(1.4 + _ROW_INCHES * y.max(), 8))
