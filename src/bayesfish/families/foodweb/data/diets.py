"""Observations of what predators eat: diet shares and consumption."""

from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats, Integers
from bayesfish.errors import InputError, suggestion
from bayesfish.families.foodweb import settings
from bayesfish.families.foodweb.data.community import named
from bayesfish.families.foodweb.data.ecopath import is_outside
from bayesfish.families.foodweb.data.mass_balance import OUTSIDE, Ecopath
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.design import DataSet, Parameter
from bayesfish.inputs.priors import LogNormal
from bayesfish.inputs.tables import Tables

_SUSPECT_RATIO = 10


@dataclass(frozen=True, eq=False)
class Diet:
    predator: str
    data: DataSet
    counted_in: Floats  # by the predator's food and the data's bin, 1 or 0
    theta: Parameter


@dataclass(frozen=True, eq=False)
class Consumption:
    settings: settings.Consumption
    data: DataSet
    log_sd: Floats


def _foods(web: Ecopath, predator: str, key: str, tables: Tables) -> dict[str, float]:
    consumers = list(web.species["species"][web.species["QB"] > 0])
    if predator not in consumers:
        problem = f"there is no consumer '{predator}'. {suggestion(predator, consumers)}"
        tables.faults.at_key(f"{key}.predator", problem)
        raise InputError
    return web.foods(predator)


def read_diet(diet: settings.Diet, web: Ecopath, tables: Tables, years: Integers) -> Diet:
    """Food that the table does not name counts as its other food. With none, it is left out."""
    foods, table = _foods(web, diet.predator, f"diet.{diet.name}", tables), tables[diet.shares]
    rows = tables.observations(diet.shares, years, "non_negative")
    outside = is_outside(rows["prey"], web.detritus)
    listed = [food for food in foods if food != OUTSIDE and food in set(rows["prey"])]
    others = list(dict.fromkeys(rows["prey"][outside]))
    strange = ~rows["prey"].isin(listed + others * (len(listed) < len(foods))) & (rows["value"] > 0)
    problem = (
        "the diet matrix does not have this predator eating '{prey}'. Correct the name, or give "
        "that food a share in the matrix."
    )
    table.complain(rows[strange].drop_duplicates("prey"), problem, tables.faults)
    bins = listed + others[:1] * (len(listed) < len(foods))
    if len(others) > 1 or len(bins) < 2:
        raise InputError(
            f"{table.source}: a diet needs two or more kinds of prey, with all detritus and food "
            f"from outside the web added up as one, '{OUTSIDE}'."
        )
    shares = rows.pivot_table("value", "year", "prey").reindex(columns=bins)
    gaps = rows["year"].isin(shares.index[shares.isna().any(axis=1) | (shares.sum(axis=1) == 0)])
    problem = "{year} needs a share for every prey, not all zero. Write 0 where none was found."
    table.complain(rows[gaps].drop_duplicates("year"), problem, tables.faults)
    sizes = tables.by_year(diet.sample_size, shares.index.to_numpy(), "positive")
    counts = shares.div(shares.sum(axis=1), axis=0).to_numpy() * sizes.round().clip(1)[:, None]
    reason = "Stomachs from one place are alike, so a sample may be worth less than its size."
    weight, label = LogNormal(median=1.0, log_sd=1.5, reason=reason), f"Diet: {diet.name}"
    theta = Parameter(named("theta", diet.name), f"Dirichlet weight: {diet.name}", "", weight)
    data = DataSet(
        name=named("diet", diet.name),
        label=label,
        unit="share",
        role="composition",
        table=diet.shares.key,
        keys=shares.index.to_frame(index=False),
        values=counts,
        emphasis=diet.emphasis,
        bin_key="prey",
        bins=tuple(bins),
        used=np.ones(counts.shape, dtype=bool),
        theta=theta.name,
    )
    counted_in = [[x == food if food in listed else x in others for x in bins] for food in foods]
    return Diet(diet.predator, data, np.array(counted_in, dtype=float), theta)


def read_consumption(
    given: settings.Consumption, web: Ecopath, tables: Tables, years: Integers, unit: str
) -> Consumption:
    key = f"consumption.{given.name}"
    foods = _foods(web, given.predator, key, tables)
    if given.prey is not None and given.prey not in foods:
        problem = f"the diet matrix does not have '{given.predator}' eating '{given.prey}'."
        tables.faults.at_key(f"{key}.prey", f"{problem} {suggestion(given.prey, foods)}")
    unit = "per year" if given.per_biomass else unit
    rows = tables.observations(given.values, years, "positive", unit)
    log_sd = tables.by_year(given.log_sd, rows["year"].to_numpy(), "positive")
    unit_warnings.warn_of_wide_error(f"{key}.log_sd", log_sd, tables.faults)
    expected = web.species["QB"].iloc[web.place(given.predator)] * foods.get(given.prey or "", 1)
    expected *= 1 if given.per_biomass else web.first_biomass(given.predator)
    ratio = rows["value"].median() / expected
    if ratio > _SUSPECT_RATIO or ratio < 1 / _SUSPECT_RATIO:
        tables.faults.warn(
            f"Consumption '{given.name}' is about {ratio:.2g} times that at the balance. Check its "
            "unit and per_biomass, and that it is for a year, not a day."
        )
    data = DataSet(
        name=named("consumption", given.name),
        label=f"Consumption: {given.name}",
        unit=unit,
        role="other",
        table=given.values.key,
        keys=rows[["year"]],
        values=rows["value"].to_numpy(dtype=float),
        scale=tables.scale(given.values, unit),
        emphasis=given.emphasis,
    )
    return Consumption(given, data, log_sd)
