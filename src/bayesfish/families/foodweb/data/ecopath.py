"""Ecopath's group table and diet matrix, checked and balanced."""

from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from bayesfish.errors import InputError, suggestion
from bayesfish.families.foodweb.data.community import MOST_SPECIES, WIDEST_LOG_SD, named
from bayesfish.families.foodweb.data.mass_balance import OUTSIDE, Ecopath, balanced
from bayesfish.families.foodweb.settings import DietMatrix, FoodWebSettings, GroupTable
from bayesfish.inputs.tables import Table, Tables

_LOG_SDS = {"biomass_log_sd": 0.3, "PB_log_sd": 0.2, "QB_log_sd": 0.2, "diet_log_sd": 0.5}
_TYPES = ("consumer", "producer", "detritus")
_OUTSIDE_NAMES = (OUTSIDE, "import", "detritus")
_ROUNDING = 0.01  # of a diet's sum, or an EE
_UNLIKE_EE = 0.05


def is_outside(prey: pd.Series, detritus: tuple[str, ...]) -> pd.Series:
    return prey.str.casefold().isin(_OUTSIDE_NAMES) | prey.isin(detritus)


def read_ecopath(settings: FoodWebSettings, tables: Tables) -> Ecopath:
    ref, matrix, faults = settings.population.groups, settings.population.diet, tables.faults
    assert ref is not None and matrix is not None
    earlier, rows = len(faults.errors), _groups(ref, tables, settings.biomass_unit)
    groups = rows[rows["type"] != "detritus"].reset_index(drop=True)
    detritus = tuple(rows["species"][rows["type"] == "detritus"])
    if not 2 <= len(groups) <= MOST_SPECIES:
        raise InputError(f"{tables[ref].source}: a web needs 2 to {MOST_SPECIES} living groups.")
    links = _links(matrix, tables, groups, detritus)
    if len(faults.errors) > earlier:  # nothing can be balanced
        raise InputError
    inside = links.groupby("predator")["share"].sum().reindex(groups["species"], fill_value=0)
    groups["outside"] = (1 - inside.to_numpy()).round(9)
    web = Ecopath(groups, links, _solving_order(groups, links, tables[ref]), detritus)
    _balance(web, tables[ref], tables)
    for name in dict.fromkeys(each.species for each in settings.fleet):
        if name in web.names and name not in web.caught and "catch" not in tables[ref].frame:
            faults.warn(
                f"{tables[ref].source} has no catch column, so the web is balanced with no fishing "
                f"of '{name}'. Add the catch of the balanced year, or 0 if that is meant."
            )
    return web


def _groups(ref: GroupTable, tables: Tables, unit: str) -> pd.DataFrame:
    table = tables[ref]
    rows = table.frame.sort_values("row").reindex(columns=[*ref.names, "row"])
    rows = rows.rename(columns={"group": "species"})
    rows = rows.fillna(_LOG_SDS | {"catch": 0.0, "unassimilated": 0.2, "QB": 0.0})
    kind, reason = (rows[x].astype(object).fillna("").astype(str) for x in ("type", "reason"))
    usual = np.where(rows["QB"] > 0, "consumer", "producer")
    usual = np.where(rows["species"].str.casefold().str.contains("detritus"), "detritus", usual)
    rows["type"] = kind.str.casefold().where(kind != "", usual)
    rows["reason"] = reason.where(reason != "", f"Centred on the value in {ref.file}.")
    live, eats = rows[rows["type"] != "detritus"], rows["type"] == "consumer"
    numbers = live[[name for name in ref.names if name not in ref.text]]
    for bad, problem in (
        (~live["type"].isin(_TYPES), f"the type '{{type}}' is not one of {', '.join(_TYPES)}."),
        (is_outside(live["species"], ()), "'{species}' stands for outside food. Rename it."),
        ((numbers < 0).any(axis=1), "'{species}' has a negative value. Correct or empty the cell."),
        (~(live["PB"] > 0), "'{species}' needs a PB above zero."),
        (
            eats != (live["QB"] > 0).reindex(rows.index, fill_value=False),
            "a consumer needs a QB, and a producer has none. Correct one.",
        ),
        (live["biomass"] == 0, "'{species}' has no biomass. Empty the cell to solve for it."),
        (
            live["biomass"].isna() & ~live["EE"].between(0, 1, inclusive="right"),
            "'{species}' needs a biomass, or else an EE above 0 and at most 1.",
        ),
        (
            (live["QB"] > 0) & (live["PB"] >= live["QB"] * (1 - live["unassimilated"])),
            "'{species}' produces {PB:g} a year from {QB:g} eaten, of which a share of "
            "{unassimilated:g} is not assimilated. That is impossible: correct one of them.",
        ),
        (
            (live[list(_LOG_SDS)] > WIDEST_LOG_SD).any(axis=1),
            "a log sd of '{species}' allows almost any value. Is it a percentage?",
        ),
    ):
        table.complain(live[bad[live.index]], problem, tables.faults)
    rows[["biomass", "catch"]] *= tables.scale(ref, unit)
    return rows


def _links(
    ref: DietMatrix, tables: Tables, groups: pd.DataFrame, detritus: tuple[str, ...]
) -> pd.DataFrame:
    """Between living groups, in order of predator. What a diet lacks of 1 is other food."""
    table, names, faults = tables[ref], list(groups["species"]), tables.faults
    cells = tables.rows(ref, "fraction").query("value > 0")
    consumers = list(groups["species"][groups["type"] == "consumer"])
    outside = is_outside(cells["prey"], detritus)
    for role, rows, known in (("prey", cells[~outside], names), ("predator", cells, consumers)):
        for row in rows[~rows[role].isin(known)].drop_duplicates(role).itertuples():
            name = getattr(row, role)
            mend = "Give it a QB." if name in names else suggestion(name, known)
            what = "a group" if role == "prey" else "a consumer"
            faults.add(
                f"{table.source}, row {row.row}: the {role} '{name}' is not {what} in the group "
                f"table. {mend}"
            )
    totals = cells.groupby("predator")["value"].sum().reindex(consumers, fill_value=0.0)
    for predator, total in totals.items():
        if not 0 < total <= 1 + _ROUNDING:
            faults.add(
                f"{table.source}: the diet of '{predator}' adds up to {total:.3g}. Give shares "
                f"that add up to at most 1, with a prey '{OUTSIDE}' if it feeds only outside."
            )
    whole = totals.where((totals - 1).abs() <= _ROUNDING, 1.0)
    links = cells[~outside].assign(share=cells["value"] / cells["predator"].map(whole))
    if links.empty:
        faults.add(f"{table.source}: no group eats another living group. Add a share.")
    place = {name: i for i, name in enumerate(names)}
    return links.sort_values(["predator", "prey"], key=lambda x: x.map(place), ignore_index=True)


def _solving_order(groups: pd.DataFrame, links: pd.DataFrame, table: Table) -> tuple[str, ...]:
    unknown = list(groups["species"][groups["biomass"].isna()])
    among = links[links["predator"].isin(unknown) & (links["predator"] != links["prey"])]
    eaten_by = {name: list(among["predator"][among["prey"] == name]) for name in unknown}
    try:
        return tuple(TopologicalSorter(eaten_by).static_order())
    except CycleError as error:
        raise InputError(
            f"{table.source}: {', '.join(error.args[1][1:])} feed on one another, and none has a "
            "biomass. Give one of them the biomass that Ecopath finds for it."
        ) from None


def _balance(web: Ecopath, table: Table, tables: Tables) -> None:
    """Fill in each biomass that is solved for, and refuse a table that does not balance."""
    groups = web.species
    values: dict[str, float] = {}
    for row in groups.to_dict("records"):
        name, known = row["species"], "EE" if row["species"] in web.solved else "balance_biomass"
        row |= {"balance_biomass": row["biomass"], "vulnerability": 2.0}
        values |= {named(x, name): np.float64(row[x]) for x in (known, "PB", "QB", "vulnerability")}
        values |= {named("diet_weight", name, x): share for x, share in web.foods(name).items()}
    with np.errstate(all="ignore"):
        balance = balanced(np, web, values)
    groups["biomass"] = balance.biomass
    rows = groups.assign(found=1 - balance.other_mortality / balance.PB)
    if (unsolved := ~(np.isfinite(balance.biomass) & (balance.biomass > 0))).any():
        first = next(name for name in web.solved if unsolved[web.place(name)])
        problem = (
            "no biomass balances '{species}': either nothing else eats or catches it, or it eats "
            "more of itself than its PB and EE allow. Give its biomass, or correct its diet."
        )
        table.complain(rows[rows["species"] == first], problem, tables.faults)
        raise InputError
    problem = (
        "'{species}' does not balance: {found:.3g} times its production is eaten or caught. Raise "
        "its biomass or PB, lower its share in diets, or give an EE in place of its biomass."
    )
    table.complain(rows[rows["found"] > 1 + _ROUNDING], problem, tables.faults)
    for row in rows[(rows["found"] - rows["EE"]).abs() > _UNLIKE_EE].itertuples():
        tables.faults.warn(
            f"{table.source}, row {row.row}: the biomass of '{row.species}' gives an EE of "
            f"{row.found:.2f}, which is used in place of {row.EE:g}. The balance here has no "
            "migration or biomass accumulation; see that no catch or predator is left out."
        )
