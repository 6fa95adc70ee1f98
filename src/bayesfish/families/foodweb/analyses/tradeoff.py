"""What more yield from one species means for the others."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.projection import WebProjector
from bayesfish.families.foodweb.settings import FoodWebScenario
from bayesfish.inputs.design import Assessment
from bayesfish.plotting import plots
from bayesfish.plotting.content import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = 9
_USUAL_TOP_F = 0.6
_AVERAGED_YEARS = 10  # enough to smooth a cycle of a few years
_MOST_AFFECTED, _MOST_PANELS = 2, 8


def outcomes_at(
    assessment: Assessment[FoodWebDesign], draws: xr.Dataset, target: str, F: float, years: int
) -> tuple[Floats, Floats]:
    """The target's catch by draw and biomass by (draw, species): means over the last years."""
    design, count = assessment.design, draws.sizes["sample"]
    scenario = assessment.scenarios[0]
    assert isinstance(scenario, FoodWebScenario)
    future = WebProjector(design, draws, design.groups.index(target), scenario)
    rng, catch, biomass = np.random.default_rng(assessment.settings.sampler.seed), [], []
    for _ in range(years):
        future.open_year(rng)
        catch.append(future.fish(np.full(count, F), np.full(count, np.nan))["catch", target])
        biomass.append(future.webs.start[:, -1])
    return np.mean(catch[-_AVERAGED_YEARS:], axis=0), np.mean(biomass[-_AVERAGED_YEARS:], axis=0)


def tradeoff_charts(
    assessment: Assessment[FoodWebDesign], draws: xr.Dataset, target: str
) -> list[Chart]:
    names, years = assessment.design.groups, assessment.settings.forecast.years
    tried = [getattr(each, "F", None) for each in assessment.policies if each.target == target]
    top = max((F for F in tried if isinstance(F, float)), default=0.0) or _USUAL_TOP_F
    levels, unit = np.linspace(0, top, _LEVELS), assessment.settings.biomass_unit
    found = [outcomes_at(assessment, draws, target, F, years) for F in levels]
    catch, biomass = (np.stack(each, axis=1) for each in zip(*found, strict=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.nan_to_num(100 * biomass / biomass[:, :1], nan=100, posinf=100)
    yields, medians = np.median(catch, axis=0), np.median(relative, axis=0)
    others = [i for i in np.argsort(-np.abs(medians[-1] - 100)) if names[i] != target]
    best = int(yields.argmax())
    catch_label, y = f"Catch of {target} ({unit} a year)", "Biomass (% of that at F = 0)"

    def against_yield(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.axhline(100, color=plots.GREY, linewidth=0.7)
        for place, i in enumerate(others[:_MOST_AFFECTED]):
            axes.plot(yields, medians[:, i], marker="o", label=names[i], **plots.line_style(place))
        for F, x, height in list(zip(levels, yields, medians[:, others[0]], strict=True))[2::2]:
            side = "right" if levels[best] >= F else "left"  # clear of the curve as it folds back
            label = f"F = {text.number(F, 2)}"
            axes.annotate(label, (x, height), (0, 5), textcoords="offset points", ha=side, size=8)
        axes.margins(0.08, 0.12)
        axes.set_xlim(left=0)
        plots.label(axes, catch_label, y, from_zero=False)
        plots.legend(figure, [axes])

    def against_F(figure: "Figure") -> None:
        first, *rest = plots.panels(figure, len(others[:_MOST_PANELS]) + 1, 3)
        plots.band(first, levels, catch, plots.VERMILION)
        x = plots.wrapped(f"F of {target} (per year)", 30)
        plots.label(first, x, f"{unit} a year", plots.wrapped(f"Catch of {target}", 24))
        for axes, i in zip(rest, others, strict=False):
            plots.band(axes, levels, relative[:, :, i])
            axes.axhline(100, color=plots.GREY, linewidth=0.7)
            axes.update_datalim([(0, 110)])
            axes.autoscale_view()
            plots.label(axes, x, "% of biomass at F = 0", plots.wrapped(names[i], 24))

    effects = " and ".join(
        f"{names[i]} at {medians[best, i]:.0f}%" for i in others[:_MOST_AFFECTED]
    )
    caption = (
        f"The species most affected, as the F of {target} rises from 0 to {top:g} per year. Each "
        f"point is the median over draws of the mean of the last {min(years, _AVERAGED_YEARS)} of "
        f"{years} forecast years. Of these levels, F = {text.number(levels[best], 2)} gives the "
        f"most catch, {text.number(yields[best], 2)} {unit} a year, and leaves {effects}."
    )
    spread = (
        "The same runs, with 50% and 95% intervals. Each draw is compared with itself at F = 0."
    )
    height = plots.grid_height(len(others[:_MOST_PANELS]) + 1, 3, 2.0)
    return [
        Chart(f"Yield of {target} against the other species", caption, against_yield, 3.4),
        Chart("Uncertainty in the trade-off", spread, against_F, height),
    ]
