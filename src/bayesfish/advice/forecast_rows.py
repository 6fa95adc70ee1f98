"""Projections summarised over draws, year by year."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesfish.advice.reference_levels import ReferenceLevels
from bayesfish.advice.risks import events, forecast_quantities, risk_of
from bayesfish.advice.scenarios import first_policy_year
from bayesfish.arrays import Floats
from bayesfish.families.protocol import Outcomes
from bayesfish.results.summaries import TRAJECTORY_COLUMNS, describe


def yearly_table(
    heading: str,
    runs: Iterable[tuple[str, str, Iterable[tuple[int, Outcomes]]]],
    last: int,
    levels: ReferenceLevels,
) -> pd.DataFrame:
    """Runs, by name and scenario, summarised year by year through the catch of year `last`."""
    limits, quantities = levels.limits(), forecast_quantities(levels.assessment)
    first, records = first_policy_year(levels.assessment), []
    for *run, years in runs:
        ever: Outcomes = {}
        for year, outcomes in years:
            risks = events(outcomes, levels.assessment.design.indicator, limits)
            for limit, _ in limits if year > first else ():
                key = risk_of(limit, "ever").name, limit.group or ""
                ever[key] = np.maximum(ever.get(key, 0), risks[risk_of(limit).name, key[1]])
            risks |= ever
            for (name, group), values in (outcomes | risks).items():
                # One year past the last catch shows the stock that the catch leaves.
                if year <= last or not quantities[name].flow:
                    stats = _probability(values) if (name, group) in risks else describe(values)
                    keys = [*run, name, group, year, quantities[name].unit]
                    records.append([*keys, *map(float, stats.values())])
            if year > last:
                break
    table = pd.DataFrame(records, columns=[heading, "scenario", *TRAJECTORY_COLUMNS])
    series = table.groupby([heading, "scenario", "quantity", "group"], sort=False).ngroup()
    return table.iloc[np.argsort(series.to_numpy(), kind="stable")].reset_index(drop=True)


def _probability(happened: Floats) -> dict[str, float]:
    share = float(happened.mean())
    return {"mean": share, "lower": np.nan, "median": share, "upper": np.nan}
