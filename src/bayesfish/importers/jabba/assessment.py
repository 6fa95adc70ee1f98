"""JABBA's wide tables as an assessment with JABBA's default model and priors.

The model is that of Winker, Carvalho and Kapur (2018), with the defaults of JABBA 2.3.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesfish.errors import Faults
from bayesfish.families.production.settings import (
    Fleet,
    Index,
    Population,
    ProductionSettings,
    SeasonSeries,
    SoftBound,
)
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.imported import Imported
from bayesfish.importers.jabba import columns, series
from bayesfish.importers.jabba.tables import WideTable
from bayesfish.inputs.priors import (
    GammaPrecision,
    LogNormal,
    Prior,
    Uniform,
)
from bayesfish.inputs.tables import YearSeries
from bayesfish.text import printable, slug

_CATCH_LOG_SD = 0.1
# JABBA states 0.1 for an index with no se table, but its results for such stocks match this.
_ADDED_LOG_SD = 0.001
_HIGHEST_Q = 1000  # over the mean catch, by which JABBA scales the stock
_MANY_INDICES = 5


def convert(
    catch: Path,
    cpue: Path,
    se: Path | None,
    unit: str | None,
    catch_columns: Sequence[str] = (),
    index_columns: Sequence[str] = (),
) -> Imported:
    faults, notes = Faults(), ["The model and priors are JABBA's defaults, not this stock's."]
    paths, read = {"catch": catch, "cpue": cpue} | ({"se": se} if se else {}), {}
    for name, path in paths.items():
        with faults.collect():
            read[name] = WideTable(path, faults, notes, dated=name != "catch")
    faults.raise_if_any()
    with faults.collect():
        catches, unit = columns.catches(read["catch"], catch_columns, unit, notes)
    with faults.collect():
        chosen = columns.indices(read["cpue"], index_columns, notes)
    faults.raise_if_any()
    total = series.total_catch(read["catch"], catches, faults, notes)
    faults.raise_if_any()
    indices = series.indices(read["cpue"], chosen, total, faults, notes)
    errors = (
        series.errors(read["se"], read["cpue"], list(chosen), indices, faults, notes)
        if se
        else None
    )
    faults.raise_if_any()

    names = _names(indices)
    tables = {"catch.csv": total.to_frame("catch"), "cpue.csv": indices.rename(columns=names)}
    if errors is not None:
        tables["se.csv"] = errors.rename(columns=names)
    for name, values in tables["cpue.csv"].items():
        # The catch bounds the stock from below, so q should be free to reach index / catch.
        if values.mean() / total.max() > _HIGHEST_Q / total.mean():
            notes.append(
                f"The values of '{name}' are so large that JABBA's upper limit on q may force the "
                f"stock up. Raise priors.q_{slug(str(name))}.upper, or scale the index down."
            )
    if len(names) >= _MANY_INDICES:
        notes.append(
            f"With {len(names)} indices, JABBA's uniform priors on q pull K down and r up. "
            "Give r a firm prior, or delete the q_ lines to use priors that do not."
        )
    timings = {name: read["cpue"].timing(heading, notes) for heading, name in names.items()}
    settings = _settings(total, timings, errors is not None, unit)
    return Imported(settings, {name: each.reset_index() for name, each in tables.items()}, notes)


def _names(indices: pd.DataFrame) -> dict[str, str]:
    """The headings, numbered where two would give their parameters the same name."""
    names, taken = {}, {"year"}
    for heading in indices:
        name = stem = " ".join(printable(str(heading)).split())[:100]
        copy = 1
        while slug(name).casefold() in taken:
            copy += 1
            name = f"{stem} {copy}"
        taken.add(slug(name).casefold())
        names[str(heading)] = name
    return names


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _lognormal(median: float, log_sd: float, detail: str) -> LogNormal:
    reason = f"JABBA's default{detail}."
    return draft(LogNormal, median=_rounded(median), log_sd=round(log_sd, 4), reason=reason)


def _log_sd(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def _settings(
    catch: "pd.Series[float]", timings: dict[str, float], has_errors: bool, unit: str
) -> ProductionSettings:
    mean, reason = float(catch.mean()), "JABBA's default."
    priors: dict[str, Prior] = {
        "r": _lognormal(0.2, 0.5, ""),
        "K": _lognormal(8 * catch.max(), _log_sd(1), ": 8 times the largest catch, with a CV of 1"),
        "initial_depletion": _lognormal(0.9, _log_sd(0.25), ", with a CV of 0.25"),
        "process_sd": draft(GammaPrecision, shape=4, rate=0.01, reason=reason),
    }
    bounds = {
        "depletion": draft(SoftBound, lower=0.02, upper=1.3),
        "K": draft(SoftBound, lower=_rounded(0.01 * mean), upper=_rounded(1e10 * mean)),
        "process_sd": draft(SoftBound, upper=0.2),
    }
    q_reason = "JABBA's default. It favours a small K, by about 1/K for each index."
    q = draft(Uniform, lower=0, upper=_rounded(_HIGHEST_Q / mean), reason=q_reason)
    extra = draft(GammaPrecision, shape=0.001, rate=0.001, reason=reason)
    for name in map(slug, timings):
        priors |= {f"q_{name}": q, f"extra_sd_{name}": extra}
        bounds[f"extra_sd_{name}"] = draft(SoftBound, upper=1)
    total = draft(SeasonSeries, file="catch.csv", column="catch")
    return draft(
        ProductionSettings,
        title="Imported from JABBA",
        model="production",
        biomass_unit=unit,
        population=draft(Population, shape="schaefer", overshoot=True),
        fleet=[draft(Fleet, name="total", catch=total, catch_log_sd=_CATCH_LOG_SD)],
        index=[_index(name, timing, has_errors) for name, timing in timings.items()],
        priors=priors,
        soft_bounds=bounds,
    )


def _index(name: str, timing: float, has_errors: bool) -> Index:
    return draft(
        Index,
        name=name,
        values=draft(YearSeries, file="cpue.csv", column=name),
        log_sd=draft(YearSeries, file="se.csv", column=name) if has_errors else UNSET,
        added_log_sd=_ADDED_LOG_SD,
        timing=timing,
    )
