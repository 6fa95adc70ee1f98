"""Long-run yield as one stock's F rises, with the others fished as in the last year."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish import text
from bayesfish.arrays import Floats
from bayesfish.families.foodweb.analyses.intervals import interval
from bayesfish.families.foodweb.data.series import MAX_F
from bayesfish.families.foodweb.design import FoodWebDesign
from bayesfish.families.foodweb.population.arena import Arena
from bayesfish.families.foodweb.population.dynamics import Web
from bayesfish.families.foodweb.population.simulation import either_of, run
from bayesfish.families.foodweb.population.steady_state import steady
from bayesfish.plotting import plots
from bayesfish.plotting.content import Alert, Chart, Item, Listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS, _MOST_DRAWS = 17, 200
_YEARS, _COUNTED_YEARS = 150, 50  # for the logistic form, which may cycle
_STOCKS_A_CHART, _MOST_AFFECTED = 4, 3
_SOME = 0.025  # of the draws


class Curve(NamedTuple):
    F: Floats  # level
    biomass: Floats  # draw, level, species
    catch: Floats  # draw, level, species


def long_run_biomass(design: FoodWebDesign, webs: Web | Arena, target: int, F: Floats) -> Floats:
    """By draw and species, with no process error."""
    if isinstance(webs, Arena):
        y, _ = steady(webs, design.community.roles(), target, F, np.ones(webs.PB.shape))
        return y * webs.biomass
    every_F = webs.F[:, -1:].copy()
    every_F[:, 0, target] = F
    calm = webs._replace(F=every_F, shock=np.ones_like(every_F))
    return run(design, calm, _YEARS).biomass[:, -_COUNTED_YEARS:].mean(axis=1)


def yield_curve(design: FoodWebDesign, webs: Web | Arena, target: int) -> Curve:
    """From no fishing to about where the stock is lost in nine draws of ten."""

    def at(F: float) -> Floats:
        return long_run_biomass(design, webs, target, np.full(len(webs.F), F))

    trials = MAX_F / 1.5 ** np.arange(14)
    least = 0.02 * at(0)[:, target]
    top = MAX_F
    for F in trials:
        if np.mean(at(F)[:, target] > least) > 0.1:
            break
        top = F
    levels = top * np.linspace(0, 1, _LEVELS) ** 1.5
    biomass = np.stack([at(F) for F in levels], axis=1)
    every_F = np.repeat(webs.F[:, -1:], _LEVELS, axis=1)
    every_F[:, :, target] = levels
    return Curve(levels, biomass, every_F * biomass)


def peaks(F: Floats, catch: Floats) -> Floats:
    """By draw, the top of a parabola about the best level, or NaN if that is the last."""
    best = catch.argmax(axis=1)
    at = best.clip(1, len(F) - 2)[:, None] + np.arange(-1, 2)
    x, y = F[at].T, np.take_along_axis(catch, at, axis=1).T
    slopes, middles = np.diff(y, axis=0) / np.diff(x, axis=0), (x[1:] + x[:-1]) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        top = middles[0] + (middles[1] - middles[0]) * slopes[0] / (slopes[0] - slopes[1])
    return np.where(best == len(F) - 1, np.nan, np.where(best == 0, 0.0, top))


def _where_found(values: Floats) -> str:
    found = np.isfinite(values)
    lacking = f"; none in {text.percent(1 - found.mean())} of draws" * (not found.all())
    return interval(values[found]) + lacking if found.any() else "None"


def yield_items(design: FoodWebDesign, draws: xr.Dataset) -> Iterator[Item]:
    if not design.stocks:
        return
    some = draws.isel(sample=slice(None, None, -(-draws.sizes["sample"] // _MOST_DRAWS)))
    webs, unit, rows, curves = either_of(design, some), design.settings.biomass_unit, [], {}
    for name in design.stocks:
        i = design.groups.index(name)
        curves[name] = curve = yield_curve(design, webs, i)
        if design.ecopath:
            F, B = (draws[f"{x}_by_group"].sel(stock=name).to_numpy() for x in ("Fmsy", "Bmsy"))
            recent = draws["F_recent_by_group"].to_numpy()[:, i]
        else:
            F, recent = peaks(curve.F, curve.catch[:, :, i]), webs.F[:, -1, i]
            B = long_run_biomass(design, webs, i, np.nan_to_num(F))[:, i] + 0 * F
        if (share := float(np.mean(F > 0.999 * MAX_F))) >= _SOME:
            yield Alert(
                f"In {text.percent(share)} of draws the yield of {name} still rises at an F of "
                f"{MAX_F:g}, which then stands for Fmsy. A vulnerability near 1 lets a small stock "
                "produce as much as a large one. Do not advise from this Fmsy."
            )
        over = text.percent(float(np.mean(recent > F)))
        rows.append((name, *map(_where_found, (F, F * B, B, recent)), over))
    last = design.years[-1]
    how = (
        "the steady state"
        if design.ecopath
        else f"the mean of the last {_COUNTED_YEARS} of {_YEARS} years from {design.years[0]}"
    )
    columns = ["Stock", "Fmsy (per year)", f"MSY ({unit} a year)", f"Bmsy ({unit})", f"F in {last}"]
    caption = (
        f"Each stock's greatest long-run yield while the others keep their F of {last}: medians "
        f"and 95% intervals. The long run is {how}, with no process error. These yields cannot all "
        "be had at once, and each changes if the fishing of another stock does."
    )
    cells = pd.DataFrame(rows, columns=[*columns, "Chance that F is above Fmsy"])
    yield Listing("Fmsy of each stock, given the others", caption, cells)
    for part, shown in plots.in_parts(design.stocks, _STOCKS_A_CHART):
        yield _chart(design, {name: curves[name] for name in shown}, part)


def _chart(design: FoodWebDesign, curves: dict[str, Curve], part: str) -> Chart:
    names, unit = design.groups, design.settings.biomass_unit

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(curves), 2, squeeze=False)
        for (left, right), (name, curve) in zip(grid, curves.items(), strict=True):
            i, settled = names.index(name), np.isfinite(curve.biomass).all(axis=(1, 2))
            if not settled.any():
                continue
            catch, biomass = curve.catch[settled], curve.biomass[settled]
            plots.band(left, curve.F, catch[:, :, i], plots.VERMILION, name)
            total = np.median(catch.sum(axis=2) - catch[:, :1].sum(axis=2), axis=0)
            left.plot(curve.F, total, "--", color=plots.INK, label="Net gain, all stocks")
            relative = np.median(100 * (biomass + 1e-300) / (biomass[:, :1] + 1e-300), axis=0)
            others = [k for k in np.argsort(-np.abs(relative - 100).max(axis=0)) if k != i]
            for k in (i, *others[:_MOST_AFFECTED]):
                right.plot(curve.F, relative[:, k], label=names[k], **plots.line_style(int(k)))
            x = plots.wrapped(f"F of {name} (per year)", 40)
            plots.label(
                left, x, f"{unit} a year", f"Yield: {name}", from_zero=bool(total.min() >= 0)
            )
            plots.label(right, x, "% of biomass at F = 0", "The species most affected")
            for axes in (left, right):
                axes.legend(fontsize=7.5)

    caption = (
        "Left: the stock's long-run yield, with 50% and 95% intervals, and the median change in "
        "the yield of all stocks together from that with this one unfished. Right: median long-run "
        f"biomass. At most {_MOST_DRAWS} evenly spaced draws are used, less any that do not settle."
    )
    return Chart(f"Multispecies yield curves{part}", caption, draw, 2.2 * len(curves) + 0.2)
