"""Larval censuses, as estimates with a lognormal error or as counts with their effort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import UNREAD
from bayesfish.families.logistic.settings import Count, SampleSeries
from bayesfish.families.series import unit_if_alike
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.series import BaseIndex, read_index
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug


@dataclass(frozen=True, eq=False)
class Census:
    """An estimate has a known `log_sd`; a count has its `effort` instead."""

    data: DataSet
    log_sd: Floats
    effort: Floats | None = None

    @property
    def q(self) -> str:
        return f"q_{slug(self.data.label)}"

    @property
    def noise(self) -> str:
        """The parameter that sets its scatter."""
        return f"{'extra_sd' if self.effort is None else 'dispersion'}_{slug(self.data.label)}"


def read_estimates(index: BaseIndex, tables: Tables, years: Integers, unit: str) -> Census:
    return Census(*read_index(index, tables, years, unit_if_alike(index.values, unit)))


def read_counts(count: Count, tables: Tables, years: Integers) -> Census:
    rows = tables.observations(count.values, years, "non_negative")
    rows = rows.sort_values("year", kind="stable").reset_index(drop=True)
    tables[count.values].complain(
        rows[rows["value"] % 1 != 0],
        "{value:g} is not a whole number. Give the larvae counted, before any scaling; an "
        "estimate belongs in an [[index]].",
        tables.faults,
    )
    if rows.empty:
        tables.faults.warn(f"Count '{count.name}' has no values, so it does not inform the fit.")
    keys = [key for key in ("year", "sample") if key in rows]
    data = DataSet(
        name=f"count_{slug(count.name)}",
        label=count.name,
        unit=count.values.unit or "larvae counted",
        role="other",
        table=count.values.key,
        keys=rows[keys],
        values=rows["value"].to_numpy(dtype=float),
        emphasis=count.emphasis,
    )
    return Census(data, np.zeros(len(rows)), _effort(count, rows, keys, tables))


def _effort(count: Count, rows: pd.DataFrame, keys: list[str], tables: Tables) -> Floats:
    if not isinstance(count.effort, SampleSeries):
        return np.full(len(rows), count.effort)
    given = tables.rows(count.effort, "positive")
    if tables[count.effort].source == UNREAD or rows.empty:
        return np.ones(len(rows))
    if ("sample" in given) != ("sample" in rows):
        problem = "counts and effort must both have a column 'sample', or neither."
        tables.faults.at_key(count.effort.key, problem)
        return np.ones(len(rows))
    effort = rows[keys].merge(given, on=keys, how="left")["value"]
    problem = "this count has no effort. Add it, or remove the count."
    tables[count.values].complain(rows[effort.isna()], problem, tables.faults)
    return effort.where(effort > 0, 1.0).to_numpy(dtype=float)
