"""What more yield from one species means for the others."""

from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.exhibits import plots
from bayesfish.exhibits.content import Chart
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.projection import WebProjector
from bayesfish.inputs.design import Assessment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = 9
_USUAL_TOP_F = 0.6
_AVERAGED_YEARS = 10  # enough to smooth a cycle of a few years
_MOST_PANELS = 8


def outcomes_at(
    assessment: Assessment, draws: xr.Dataset, target: str, F: float, years: int
) -> tuple[Floats, Floats]:
    """The target's catch by draw and biomass by (draw, species): means over the last years."""
    design, count = cast("FoodWebDesign", assessment.design), draws.sizes["sample"]
    future = WebProjector(design, draws, design.groups.index(target), assessment.scenarios[0])  # type: ignore[arg-type]
    rng, catch, biomass = np.random.default_rng(assessment.settings.sampler.seed), [], []
    for _ in range(years):
        future.open_year(rng)
        catch.append(future.fish(np.full(count, F), np.full(count, np.nan))["catch", target])
        biomass.append(future.webs.start[:, -1])
    return np.mean(catch[-_AVERAGED_YEARS:], axis=0), np.mean(biomass[-_AVERAGED_YEARS:], axis=0)


def tradeoff_chart(assessment: Assessment, draws: xr.Dataset, target: str) -> Chart:
    design, years = assessment.design, assessment.settings.forecast.years
    tried = [getattr(each, "F", None) for each in assessment.policies if each.target == target]
    top = max((F for F in tried if isinstance(F, float)), default=0.0) or _USUAL_TOP_F
    levels = np.linspace(0, top, _LEVELS)
    catch, biomass = (
        np.stack(each, axis=1)
        for each in zip(
            *(outcomes_at(assessment, draws, target, F, years) for F in levels), strict=True
        )
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.nan_to_num(100 * biomass / biomass[:, :1], nan=100, posinf=100)
    response = np.abs(np.median(relative[:, -1], axis=0) - 100)
    others = [i for i in np.argsort(-response) if design.groups[i] != target][:_MOST_PANELS]
    unit = assessment.settings.biomass_unit

    def draw(figure: "Figure") -> None:
        first, *rest = plots.panels(figure, len(others) + 1, 3)
        plots.band(first, levels, catch, plots.VERMILION)
        x = plots.wrapped(f"F of {target} (per year)", 30)
        plots.label(first, x, f"Catch ({unit} a year)", plots.wrapped(f"Yield of {target}", 24))
        for axes, i in zip(rest, others, strict=True):
            plots.band(axes, levels, relative[:, :, i])
            axes.axhline(100, color=plots.GREY, linewidth=0.7)
            title = plots.wrapped(design.groups[i], 24)
            plots.label(axes, x, "Biomass (% of F = 0)", title)

    best = int(np.median(catch, axis=0).argmax())
    effects = " and ".join(
        f"{design.groups[i]} at {np.median(relative[:, best, i]):.0f}%" for i in others[:3]
    )
    caption = (
        f"Means over the last {min(years, _AVERAGED_YEARS)} of {years} years at each F, with 50% "
        f"and 95% intervals. Each species is compared with its biomass in the same draw if {target} "
        f"were not fished; those most affected come first. Of these levels, F = "
        f"{text.number(levels[best], 2)} gives the largest median yield, "
        f"{text.number(np.median(catch[:, best]), 2)} {unit} a year, and leaves {effects}."
    )
    height = plots.grid_height(len(others) + 1, 3, 2.1)
    return Chart(f"Yield of {target} against the other species", caption, draw, height)
