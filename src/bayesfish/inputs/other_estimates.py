"""Estimates from another study or an earlier assessment, to be shown beside the posterior."""

from collections.abc import Sequence

import pandas as pd

from bayesfish.errors import spans, suggestion
from bayesfish.inputs.design import Design, Quantity
from bayesfish.inputs.settings import OtherEstimate
from bayesfish.inputs.tables import Tables

_BY_YEAR = ("biomass", "mean_biomass", "spawning_biomass", "recruitment", "F")


def read_other_estimates(
    given: Sequence[OtherEstimate], design: Design, tables: Tables
) -> dict[Quantity, dict[str, pd.Series]]:
    """By quantity and source, the values by year in the quantity's unit."""
    known = {each.name: each for each in design.quantities if each.name in _BY_YEAR}
    found: dict[Quantity, dict[str, pd.Series]] = {}
    for each in given:
        key, faults = f"other_estimate.{each.name}", tables.faults
        if design.groups:
            faults.at_key(key, "this is for a model of one stock. Remove it.")
        elif (quantity := known.get(each.quantity)) is None:
            problem = f"'{each.quantity}' cannot be compared. {suggestion(each.quantity, known)}"
            faults.at_key(f"{key}.quantity", problem)
        else:
            unit = None if quantity.name == "F" else quantity.unit
            values = tables.rows(each.values, "any", unit).set_index("year")["value"].sort_index()
            if not values.index.isin(design.years).any():
                faults.warn(f"'{each.name}' has no estimate within {spans(design.years)}.")
            found.setdefault(quantity, {})[each.name] = values
    return found
