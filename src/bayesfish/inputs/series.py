"""Settings and data of abundance indices, shared by the families."""

from bayesfish.arrays import Floats, Integers
from bayesfish.inputs import slips
from bayesfish.inputs.design import DataSet
from bayesfish.inputs.section import Named, NonNegative
from bayesfish.inputs.tables import Tables, YearSeries
from bayesfish.text import slug


class BaseIndex(Named):
    """A lognormal series. `log_sd` is its known error; an emphasis of 0 leaves it unfitted."""

    values: YearSeries
    log_sd: NonNegative | YearSeries = 0.0
    emphasis: NonNegative = 1.0


def read_index(
    index: BaseIndex, tables: Tables, years: Integers, unit: str | None = None
) -> tuple[DataSet, Floats]:
    """An index and its known log sds. Give `unit` where it measures an absolute amount."""
    rows = tables.observations(index.values, years, "positive", unit)
    data = DataSet(
        name=f"index_{slug(index.name)}",
        label=index.name,
        unit=unit or index.values.unit or "index units",
        role="index",
        table=index.values.key,
        keys=rows[["year"]],
        values=rows["value"].to_numpy(dtype=float),
        scale=tables.scale(index.values, unit),
        emphasis=index.emphasis,
    )
    if rows.empty:
        tables.faults.warn(f"Index '{index.name}' has no values, so it does not inform the fit.")
    tables.warn_of_jumps(index.values)
    if isinstance(index.log_sd, YearSeries) and index.log_sd.unit:
        tables.faults.at_key(f"{index.log_sd.key}.unit", "a log sd has no unit. Remove it.")
    mend = "Each year with an index value needs its log sd."
    known = tables.by_year(index.log_sd, data.years, "non_negative", mend=mend)
    slips.warn_of_wide_error(f"index.{index.name}.log_sd", known, tables.faults)
    return data, known
