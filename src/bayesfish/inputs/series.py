"""Settings and data of abundance indices, shared by the families."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesfish.arrays import Floats, Integers
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.section import Named, NonNegative
from bayesfish.inputs.tables import Tables, YearSeries
from bayesfish.text import slug

# Of a Student t. With fewer, simulated values would overflow.
DegreesOfFreedom = Annotated[float, Field(ge=2, le=1e6)]


class BaseIndex(Named):
    """A series whose log errors are normal, or Student t. An emphasis of 0 leaves it unfitted.

    Its known error is a `log_sd`, a `cv`, or a standard error `se` in the unit of its values.
    """

    values: YearSeries
    log_sd: NonNegative | YearSeries = 0.0
    cv: NonNegative | YearSeries | None = None
    se: NonNegative | YearSeries | None = None
    degrees_of_freedom: DegreesOfFreedom | None = None
    emphasis: NonNegative = 1.0

    @model_validator(mode="after")
    def _has_one_error(self) -> Self:
        if (self.log_sd != 0) + (self.cv is not None) + (self.se is not None) > 1:
            raise ValueError("give only one of log_sd, cv and se")
        return self


def read_index(
    index: BaseIndex,
    tables: Tables,
    years: Integers,
    unit: str | None = None,
    *,
    absolute: bool = False,
) -> tuple[DataSet, Floats]:
    """An index and its known log sds. Give `unit` to take its values in that.

    One that declares no unit is shown in `unit` only if it is `absolute`.
    """
    ref = index.values
    rows = tables.observations(ref, years, "positive", unit)
    stated = [each.unit for each in tables[ref].stated_units if not each.shared]
    shown = (unit or ref.unit) if ref.unit or absolute else next(iter(stated), None)
    data = DataSet(
        name=f"index_{slug(index.name)}",
        label=index.name,
        unit=shown or "index units",
        role="index",
        table=ref.key,
        keys=rows[["year"]],
        values=rows["value"].to_numpy(dtype=float),
        scale=tables.scale(ref, unit),
        emphasis=index.emphasis,
        degrees_of_freedom=index.degrees_of_freedom,
    )
    if rows.empty:
        tables.faults.warn(f"Index '{index.name}' has no values, so it does not inform the fit.")
    tables.warn_of_jumps(ref)
    log_sd = _known_log_sd(index, rows, data.scale, tables)
    return replace(data, stated_log_sd=log_sd), log_sd


def _known_log_sd(index: BaseIndex, rows: pd.DataFrame, scale: float, tables: Tables) -> Floats:
    name = "se" if index.se is not None else "cv" if index.cv is not None else "log_sd"
    given, key, faults = getattr(index, name), f"index.{index.name}.{name}", tables.faults
    unit = index.values.unit if name == "se" else None
    if isinstance(given, YearSeries) and given.unit and not unit:
        mend = f"declare {index.values.key}.unit too, or " * (name == "se")
        what = (
            "this is in the unit of the values"
            if mend
            else f"a {name.replace('_', ' ')} has no unit"
        )
        faults.at_key(f"{key}.unit", f"{what}. {(mend + 'remove it').capitalize()}.")
    mend = f"Each year with an index value needs its {name.replace('_', ' ')}."
    known = tables.by_year(given, rows["year"].to_numpy(), "non_negative", unit, mend)
    # A simulated value keeps the CV of the one that it replaced.
    values = rows.get("original", rows["value"] / scale).to_numpy(dtype=float)
    heading = tables[given].heading if isinstance(given, YearSeries) else ""
    if name == "log_sd":
        unit_warnings.warn_of_wide_error(key, known, faults)
        unit_warnings.warn_of_standard_error(key, known, values, heading, faults)
        return known
    cv = known / np.where(values > 0, values, 1.0) if name == "se" else known
    unit_warnings.warn_of_odd_cv(key, cv, heading, faults)
    return np.sqrt(np.log1p(cv**2))
