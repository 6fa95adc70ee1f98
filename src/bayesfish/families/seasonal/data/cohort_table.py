"""The yearly catch at age that `[cohort_analysis]` works on. The fit never sees it."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import spans
from bayesfish.families.seasonal.data.layout import Layout
from bayesfish.families.seasonal.settings import SeasonalSettings
from bayesfish.inputs.tables import Tables, plus_groups


@dataclass(frozen=True, eq=False)
class CohortTable:
    years: Integers
    ages: Integers
    catch: Floats  # year, age
    effort: Floats  # year


def read_cohort_table(
    settings: SeasonalSettings, layout: Layout, effort: Floats, tables: Tables
) -> CohortTable | None:
    if (given := settings.cohort_analysis) is None:
        return None
    ref, faults, key = given.catch_at_age, tables.faults, "cohort_analysis"
    rows = tables.observations(ref, layout.years, "positive", settings.numbers_unit)
    last = layout.ages[-1] - settings.population.plus_group
    tables[ref].complain(
        rows[~rows["age"].between(layout.ages[0], last) | plus_groups(rows)],
        f"age {{age}} is a plus group, or is outside ages {layout.ages[0]}-{last}. Remove it.",
        faults,
    )
    if rows.empty:  # as in a retrospective peel
        faults.warn(f"{key}: the table has no catch, so there is no such analysis.")
        return None
    years, ages = (np.arange(rows[x].min(), rows[x].max() + 1) for x in ("year", "age"))
    catch = rows.pivot(index="year", columns="age", values="value").reindex(years, columns=ages)
    yearly = effort.sum(axis=(1, 2))[years - layout.years[0]]
    if (lacking := catch.isna().any(axis=1)).any():
        faults.add(
            f"{tables[ref].source}: cohort analysis needs a catch at every age of {spans(ages)} in "
            f"every year, but {spans(years[lacking])} lacks some. Add them, or use fewer ages."
        )
    if not yearly.all():
        faults.at_key(key, f"there is no effort in {spans(years[yearly == 0])}. Use other years.")
    if given.fully_fished_from not in ages[:-1]:
        faults.at_key(f"{key}.fully_fished_from", f"give an age within {spans(ages[:-1])}.")
    if given.last_F is not None and len(given.last_F) != len(ages) - 1:
        faults.at_key(f"{key}.last_F", f"give {len(ages) - 1} values, for ages {spans(ages[:-1])}.")
    return CohortTable(years, ages, catch.to_numpy(dtype=float), yearly)
