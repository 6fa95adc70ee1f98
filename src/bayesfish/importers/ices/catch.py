"""The catch of a Lowestoft folder: its numbers, their weights, and the share that is landed."""

from dataclasses import dataclass

import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.errors import InputError, spans
from bayesfish.importers.ices.folder import Folder


@dataclass(frozen=True)
class Catch:
    """`means` are by their columns in biology.csv, and hold only what the folder has."""

    numbers: pd.DataFrame
    means: dict[str, pd.DataFrame]

    def within(self, ages: Integers) -> "Catch":
        """The means of a plus group are those of all its fish."""
        last, numbers, means = ages[-1], self.numbers.loc[:, ages[0] :], {}
        share = self.means.get("landed_share", numbers * 0 + 1).reindex_like(numbers).ffill(axis=1)
        counts = {"landings_weight": numbers * share, "discard_weight": numbers * (1 - share)}
        for key, table in self.means.items():
            means[key], count = table.copy(), counts.get(key, numbers)
            if min(numbers.columns[-1], table.columns[-1]) > last:
                total = (count * table.reindex_like(count).ffill(axis=1)).where(count != 0, 0)
                means[key][last] = pooled(total, last)[last] / pooled(count, last)[last]
        return Catch(pooled(numbers, last), means)

    def schedules(self, stock_weight: pd.DataFrame, notes: list[str]) -> dict[str, pd.DataFrame]:
        """Over the years and ages of `stock_weight`. Other gaps take the nearest year's value."""
        found = {key: table.reindex_like(stock_weight) for key, table in self.means.items()}
        if "catch_weight" in found:
            found["catch_weight"] = found["catch_weight"].where(found["catch_weight"] > 0)
            if found["catch_weight"][:-1].isna().any(axis=None):
                notes.append(
                    "A catch weight that is 0 or missing takes the nearest year's, or else the "
                    "stock's."
                )
        else:
            notes.append("There is no file of catch weights, so the stock weights are used for it.")
        for key, table in found.items():
            never = table.columns[table.isna().all()]
            usual = (
                stock_weight if key == "catch_weight" else found.get("catch_weight", stock_weight)
            )
            table[never] = 1.0 if key == "landed_share" else usual[never]
        return found


def pooled(table: pd.DataFrame, last: int) -> pd.DataFrame:
    """Older ages added to `last`. The sum is missing if any part of it is."""
    if table.columns[-1] <= last:
        return table
    found = table.loc[:, : last - 1].copy()
    found[last] = table.loc[:, last:].sum(axis=1, skipna=False)
    return found


def read_catch(folder: Folder, notes: list[str]) -> Catch | None:
    """None if a fault was recorded."""
    numbers, share = _numbers(folder, notes)
    if numbers is None:
        return None
    is_summed = not folder.has("catch numbers")
    if share is not None and (over := (share > 1.005).any(axis=1)).any():
        notes.append(f"CHECK: more is landed than caught in {spans(share.index[over])}.")
    if share is None or not (share < 1).any(axis=None):
        notes.append("No file shows any discards, so all of the catch is taken to be landed.")
        own = folder.has("catch weights") and not (is_summed and folder.has("landed weights"))
        weight = folder.table("catch weights" if own else "landed weights")
        return Catch(numbers, {} if weight is None else {"catch_weight": weight})
    share = share.clip(upper=1)
    landed, discarded = folder.table("landed weights"), folder.table("discarded weights")
    # Where the numbers are added up here, so are the weights if they can be.
    has_parts = is_summed and landed is not None and discarded is not None
    means, weight = {"landed_share": share}, None if has_parts else folder.table("catch weights")
    if landed is not None and discarded is not None:
        means |= {"landings_weight": landed, "discard_weight": discarded}
        if weight is None:
            parts = [(n * w).mask(n == 0, 0) for n, w in ((share, landed), (1 - share, discarded))]
            weight = parts[0] + parts[1]
    else:
        notes.append(
            "CHECK: the folder lacks the weights of landings or of discards, so a landed and a "
            "discarded fish are taken to weigh the same."
        )
        weight = landed if weight is None else weight
    return Catch(numbers, means if weight is None else {"catch_weight": weight} | means)


def _numbers(folder: Folder, notes: list[str]) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Those caught, and the share of them that is landed."""
    if folder.has("catch numbers") or not folder.has("landed numbers"):
        caught = folder.table("catch numbers", required=True)
        if folder.has("landed share") or caught is None:
            return caught, folder.table("landed share")
        landed = folder.table("landed numbers")
        return caught, None if landed is None else landed / caught.where(caught > 0)
    landed, discarded = folder.table("landed numbers"), folder.table("discarded numbers")
    if landed is None or discarded is None:
        return landed, None
    if {*discarded.columns} - {*landed.columns}:
        names = [folder.file(f"{part} numbers").name for part in ("discarded", "landed")]
        folder.faults.add(f"{names[0]} has ages that {names[1]} lacks. Give both the same ages.")
    notes.append("The catch is landings plus discards. Missing discards count as 0.")
    caught = landed + discarded.reindex_like(landed).fillna(0)
    return caught, landed / caught.where(caught > 0)


def compare_totals(folder: Folder, catch: Catch, notes: list[str]) -> None:
    content = "total catch" if folder.has("total catch") else "total landings"
    if "catch_weight" not in catch.means or not folder.has(content):
        return
    try:
        totals = folder.in_usual_unit(content).iloc[:, 0]
    except InputError:
        return  # it is only a check, and is named among the files not used
    weight = catch.means["catch_weight"]
    if content == "total landings":
        weight = catch.means.get("landed_share", 1) * catch.means.get("landings_weight", weight)
    ratio = ((catch.numbers * weight).sum(axis=1) / totals.where(totals > 0)).median()
    if abs(ratio - 1) > 0.05:
        notes.append(
            f"CHECK THE UNITS: numbers times weights are typically {ratio:.3g} times the totals in "
            f"{folder.file(content).name}. They are not scaled to match."
        )
