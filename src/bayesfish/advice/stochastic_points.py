"""Fmsy, Fp05 and Flim in the manner of ICES, from long simulations of the posterior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesfish.advice.scenarios import evenly_spaced_draws
from bayesfish.arrays import Floats
from bayesfish.errors import InputError
from bayesfish.families.protocol import LongRunStock, family_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.reference_points import FMSY, LEVELS, RATES, ReferencePoints

# The three ways of fishing: a constant target with advice error, the same under the advice rule,
# and a constant F with no error.
CONSTANT, RULE, EXACT = "constant", "rule", "exact"
_FOUND_IN = dict.fromkeys(RATES, CONSTANT) | {"Fp05": RULE, "Flim": EXACT}
_HIGHEST_F = 5.0
_BLOCKS = 10
_PILOT_REPLICATES = 100
_STEPS, _SUBSTEPS = 20, 6
_STOCKS_AT_ONCE = 25_000
_FLAT_TOP = 0.99
_BAND = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class StochasticPoints:
    """`table` has the rows of reference_points.csv, and `curves` one for each way and F tried."""

    table: pd.DataFrame
    curves: pd.DataFrame
    yield_name: str
    basis: str
    notes: tuple[str, ...]

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.table["name"], self.table["value"], strict=True))


def stochastic_points(
    assessment: Assessment, draws: xr.Dataset, settings: ReferencePoints
) -> StochasticPoints:
    def stock_of(count: int) -> LongRunStock:
        return family_of(assessment).long_run_stock(assessment, evenly_spaced_draws(draws, count))

    def everywhere(grid: Floats) -> list[tuple[str, float]]:
        return [(way, F) for way in (CONSTANT, RULE, EXACT) for F in np.unique(grid)]

    # A few futures show the range of F that matters. The rest are spent within it.
    few, rough = min(settings.replicates, _PILOT_REPLICATES), np.geomspace(0.005, _HIGHEST_F, 25)
    pilot = _points(_curves(stock_of(few), few, everywhere(np.append(rough, 0)), settings))
    reached = [F for F in pilot.values() if 0 < F < np.inf]
    top = min(1.25 * max(reached, default=_HIGHEST_F), _HIGHEST_F)
    grid = np.append(np.linspace(0, top, _STEPS + 1), np.geomspace(top, _HIGHEST_F, 4)[1:].round(9))
    count = settings.replicates
    stock = stock_of(count)
    curves = _curves(stock, count, everywhere(grid.round(9)), settings)
    if finer := list(dict.fromkeys(_around(_points(curves), np.unique(grid.round(9))))):
        curves = pd.concat([curves, _curves(stock, count, finer, settings)])
    curves = curves.sort_values(["way", "F"], ignore_index=True)
    basis = (
        f"They come from {count:,} futures of the posterior at each F. {stock.describe()} Advice "
        f"error has Fcv = {settings.Fcv:g} and Fphi = {settings.Fphi:g}."
    )
    points = _points(curves)
    table = _table(points, curves, settings, assessment.settings.biomass_unit)
    shown = curves[curves["F"] <= top * 1.0001].filter(regex=r"^\D+$")
    highest = float(draws[assessment.design.indicator].median("sample").max())
    notes = (*_notes(points, is_extrapolated=highest < settings.Blim), *stock.cautions())
    return StochasticPoints(table, shown, stock.yield_name, basis, notes)


def _curves(
    stock: LongRunStock, count: int, tried: list[tuple[str, float]], settings: ReferencePoints
) -> pd.DataFrame:
    """Over all counted years and futures. Columns that end in a number are of one block of them."""
    records, size = [], max(_STOCKS_AT_ONCE // count, 1)
    for start in range(0, len(tried), size):
        ways, F = map(np.array, zip(*tried[start : start + size], strict=True))
        run = stock.run(F, settings.Btrigger * (ways == RULE), 1.0 * (ways != EXACT))
        if not np.isfinite(run).all():
            raise InputError(
                "reference_points: the stock has no finite long run in some draws. Check the fit, "
                "and the years chosen."
            )
        for way, target, yields, spawners in zip(ways, F, *run, strict=True):
            low = spawners < settings.Blim
            record = {"way": way, "F": target, "risk": low.mean()}
            for name, values in (("yield", yields), ("stock", spawners)):
                names = f"{name}_lower", name, f"{name}_upper"
                record |= dict(zip(names, np.quantile(values, _BAND).tolist(), strict=True))
            for i, block in enumerate(np.array_split(np.arange(count), _BLOCKS)):
                record[f"risk{i}"] = low[:, block].mean()
                record[f"yield{i}"] = float(np.median(yields[:, block])) if way == CONSTANT else 0
            records.append(record)
    return pd.DataFrame(records)


def _crossing(F: Floats, values: Floats, level: float) -> float:
    """Where the values first rise past a level: NaN if they start there, and inf if never."""
    if not (above := values > level).any():
        return np.inf
    i = int(above.argmax())
    return float(np.interp(level, values[i - 1 : i + 1], F[i - 1 : i + 1])) if i else np.nan


def _peak(F: Floats, values: Floats) -> float:
    """A flat top is ragged, and is smoothed by a cubic. Otherwise three points give a parabola."""
    if (i := int(values.argmax())) in (0, len(F) - 1):
        return np.inf if i else np.nan
    if (flat := values > _FLAT_TOP * values[i]).sum() > 4:
        cubic = np.polynomial.Polynomial.fit(
            F[flat], values[flat], 3, w=np.gradient(F)[flat] ** 0.5
        )
        fine, smooth = cubic.linspace(1000)
        return float(fine[smooth.argmax()])
    F, values = F[i - 1 : i + 2], values[i - 1 : i + 2]
    return float(np.interp(0, -np.diff(values) / np.diff(F), (F[1:] + F[:-1]) / 2))


def _points(curves: pd.DataFrame, block: int | str = "") -> dict[str, float]:
    def curve(way: str, name: str) -> tuple[Floats, Floats]:
        rows = curves[curves["way"] == way]
        return rows["F"].to_numpy(), rows[f"{name}{block}"].to_numpy()

    F, yields = curve(CONSTANT, "yield")
    cap, peak = _crossing(*curve(RULE, "risk"), 0.05), _peak(F, yields)
    best, lower, upper = float(np.minimum(peak, cap)), np.nan, np.nan
    if np.isfinite(best):
        enough = 0.95 * float(np.interp(best, F, yields))
        past = F[yields.argmax()] <= F
        lower, upper = _crossing(F, yields, enough), _crossing(F[past], -yields[past], -enough)
    found = best, lower, float(np.minimum(upper, cap)), peak, cap
    return dict(zip(RATES, (*found, _crossing(*curve(EXACT, "risk"), 0.5)), strict=True))


def _around(points: dict[str, float], grid: Floats) -> Iterator[tuple[str, float]]:
    """More values of F in the step of the grid that holds each point, or either side of a peak."""
    for name, F in points.items():
        if np.isfinite(F):
            steps = [int(np.searchsorted(grid, F))]
            if name == "Fmsy_uncapped":
                nearest = int(abs(grid - F).argmin())
                steps = [nearest, nearest + 1]
            for i in np.clip(steps, 1, len(grid) - 1):
                within = np.linspace(grid[i - 1], grid[i], _SUBSTEPS + 1)[1:-1]
                yield from ((_FOUND_IN[name], each) for each in within)


def _table(
    points: dict[str, float], curves: pd.DataFrame, settings: ReferencePoints, unit: str
) -> pd.DataFrame:
    """Blocks are of neighbouring futures, to allow for the autocorrelation of MCMC draws."""
    blocks = pd.DataFrame([_points(curves, i) for i in range(_BLOCKS)]).replace(np.inf, np.nan)
    records: list[dict[str, object]] = []
    for name, F in points.items():
        records.append({"name": name, "unit": "per year"})
        if np.isfinite(F):
            rows = curves[curves["way"] == _FOUND_IN[name]]
            at = {x: float(np.interp(F, rows["F"], rows[x])) for x in ("yield", "stock", "risk")}
            records[-1] |= {"value": F, "mc_error": blocks[name].sem(skipna=False), **at}
    records += [{"name": x, "unit": unit, "value": getattr(settings, x)} for x in LEVELS]
    columns = ["name", "unit", "value", "mc_error", "yield", "stock", "risk"]
    return pd.DataFrame(records, columns=columns)


def _notes(points: dict[str, float], *, is_extrapolated: bool) -> Iterator[str]:
    if is_extrapolated:
        yield "The stock has never been as high as Blim, so no data show its recruitment there."
    if np.isnan(points["Fp05"]):
        yield (
            "Even with no fishing, the long-run risk of being below Blim is over 5%, so there is "
            f"no Fp05 and no {FMSY}. Check Blim, and the years of recruitment."
        )
    elif points["Fp05"] < points["Fmsy_uncapped"]:
        yield f"{FMSY} is held down to Fp05, since the F of greatest yield risks more than 5%."
    if beyond := [name for name, F in points.items() if np.inf == F]:
        yield f"No F up to {_HIGHEST_F:g} reaches {', '.join(beyond)}."
