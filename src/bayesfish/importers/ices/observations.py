"""SAM's catchabilities and observation errors, as keys of the age model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayesfish.errors import spans
from bayesfish.families.age.settings.by_age import AgeGroups, SeenAtAge
from bayesfish.families.age.settings.fleets import Fleet
from bayesfish.families.age.settings.selectivity import Selectivity
from bayesfish.families.age.settings.surveys import Index, IndexAtAge
from bayesfish.importers.drafting import UNSET, draft, joined
from bayesfish.importers.ices import fleets, priors
from bayesfish.importers.ices.couplings import Couplings, Keys, by_label, parameter_names
from bayesfish.importers.ices.fleets import NO_AGE, Observed
from bayesfish.inputs.priors import Fixed, Prior
from bayesfish.inputs.tables import YearAgeTable, YearSeries
from bayesfish.text import slug

_STRUCTURES: dict[str, Literal["none", "ar1", "free"]] = {"ID": "none", "AR": "ar1", "US": "free"}
_MEASURES: dict[int | None, Literal["biomass", "numbers"]] = {
    fleets.TOTAL: "biomass",
    fleets.NUMBERS: "numbers",
}
_TOTAL_CATCH_LOG_SD = 0.1
_NO_EXTRA_SD = 1e16  # the weight of an index value whose sd is known
_ABSOLUTE = draft(Fixed, value=1.0, reason="The configuration gives it no catchability.")


@dataclass(frozen=True)
class Observations:
    """Methods add to `tables`, `priors` and `notes`."""

    couplings: Couplings
    catch: Observed
    tables: dict[str, pd.DataFrame]
    priors: dict[str, Prior]
    notes: list[str]

    def of_catch(self, fishing: Fleet) -> Fleet:
        values = draft(YearAgeTable, file=self.catch.file, column="numbers")
        data = draft(Fleet, name=self.catch.name, catch_at_age=values)
        return joined(data, self._total_catch(), fishing, self._errors(self.catch))

    def _total_catch(self) -> Fleet:
        configuration, name = self.couplings.configuration, self.catch.name
        totals = [each.rows for each in self.couplings.fleets if each.measure == fleets.CATCH]
        rows = pd.concat(totals or [self.catch.rows[:0]])
        if (again := rows["year"].isin(self.catch.rows["year"]) | rows.duplicated("year")).any():
            asked = f"a second catch, in weight, in {spans(rows['year'][again])}"
            configuration.refuse("keyBiomassTreat", asked, "only the first is fitted")
        if (rows := rows[~again]).empty:
            return draft(Fleet, name=name)
        self.tables["catch.csv"] = rows[["year", "value"]].rename(columns={"value": "catch"})
        self.notes.append(
            f"CHECK: the catch in weight in {spans(rows['year'])} has a log sd of "
            f"{_TOTAL_CATCH_LOG_SD}, where SAM derives one from the errors at age. Change it in "
            f"fleet.{name}.catch_log_sd."
        )
        catch = draft(YearSeries, file="catch.csv", column="catch")
        return draft(Fleet, name=name, catch=catch, catch_log_sd=_TOTAL_CATCH_LOG_SD)

    def index_at_age(self, fleet: Observed) -> IndexAtAge:
        couplings, name = self.couplings, fleet.name
        q, groups = couplings.keys("keyLogFpar", fleet), couplings.groups("keyLogFpar", fleet)
        if absolute := [age for age in q if q[age] < 0]:
            groups = by_label(q) | {f"{name} absolute": absolute}
            self.notes.append(
                f"CHECK: '{name}' has no key for q at ages {spans(absolute)}: it is 1."
            )
            self.priors[f"q_{slug(name)}_absolute"] = _ABSOLUTE
        powers = couplings.groups("keyQpow", fleet)
        power = couplings.keys("keyQpow", fleet)
        if powers and (
            couplings.shared("keyLogFpar", fleet, at_age=True)
            or not _is_within(q, power)
            or any(power[age] >= 0 for age in absolute)
        ):
            asked = f"a power in '{name}' on a catchability that is fixed, or shared with others"
            couplings.configuration.refuse("keyQpow", asked, "that survey has no power")
            powers = []
        self._set_priors("power", name, powers, priors.POWER)
        index = draft(
            IndexAtAge,
            name=name,
            values=draft(YearAgeTable, file=fleet.file, column="numbers"),
            timing=fleet.timing,
            q_groups=[] if groups == fleet.ages else groups,
            power_groups=powers,
        )
        return joined(index, self._errors(fleet))

    def _errors(self, fleet: Observed) -> SeenAtAge:
        couplings, name, table = self.couplings, fleet.name, self._weighted(fleet)
        if (groups := self._scale_groups(fleet)).count():
            table["sd_scale_group"] = groups
        if fleet.has_plus_group:
            table["age"] = [f"{age}{'+' * (age == fleet.declared[-1])}" for age in table["age"]]
        self.tables[fleet.file] = table.rename(columns={"value": "numbers"})
        structure = couplings.configuration.word_of("obsCorStruct", fleet.number) or "ID"
        if structure not in _STRUCTURES:
            problem = f"'{structure[:30]}' should be ID, AR or US. Correct it."
            raise couplings.configuration.fault("obsCorStruct", problem)
        couplings.required("keyVarObs", fleet)
        couplings.required("keyCorObs", fleet)
        sds, neighbours = (couplings.groups(key, fleet) for key in ("keyVarObs", "keyCorObs"))
        self._set_priors("log_sd", name, sds, _sd_prior(table))
        links = self._variance_links(fleet, table)
        self._set_priors("variance_power", name, links, priors.VARIANCE_POWER)

        def column(heading: str) -> YearAgeTable | None:
            return (
                draft(YearAgeTable, file=fleet.file, column=heading) if heading in table else None
            )

        is_correlated = structure != "ID" and len(fleet.ages) > 1
        return draft(
            SeenAtAge,
            name=name,
            error_groups=[] if sds == fleet.ages[:1] else sds,
            error_correlation=_STRUCTURES[structure] if is_correlated else UNSET,
            correlation_groups=[] if neighbours == fleet.ages[:1] else neighbours,
            variance_power_groups=links,
            observation_weight=column("observation_weight"),
            known_log_sd=column("log_sd"),
            sd_scale_group=column("sd_scale_group"),
        )

    def _weighted(self, fleet: Observed) -> pd.DataFrame:
        """Its rows, with any weights as `observation_weight`, or as `log_sd` if variances."""
        configuration, key = self.couplings.configuration, "fixVarToWeight"
        for_all = len(configuration.words(key)) == 1
        fixed = (
            configuration.first(key, 0) if for_all else configuration.value_of(key, fleet.number, 0)
        )
        if fixed not in (0, 1):
            raise configuration.fault(key, "give 0 or 1, once or for each fleet.")
        table, weight = fleet.rows.drop(columns="weight"), fleet.rows["weight"]
        if fixed and not any(each.rows["weight"].count() for each in self.couplings.fleets):
            asked = "known variances, but no table of them was given with --weights"
            configuration.refuse(key, asked, "every sd is estimated")
        if not weight.count():
            return table
        return (
            table.assign(log_sd=weight**0.5) if fixed else table.assign(observation_weight=weight)
        )

    def _scale_groups(self, fleet: Observed) -> pd.Series:
        """SAM's key for each observation that has an extra sd."""
        configuration, key = self.couplings.configuration, "keyXtraSd"
        rows = [row for row in configuration.rows(key) if max(row) >= 0]
        if any(len(row) != 4 or row[0] < 1 or row[3] < 0 for row in rows):
            raise configuration.fault(key, "give a fleet from 1, year, age and key in each row.")
        own = {(year, age): each for number, year, age, each in rows if number == fleet.number + 1}
        if own and fleet.measure is not None:
            asked = f"an extra sd in '{fleet.name}', which has no ages"
            configuration.refuse(key, asked, "it has its usual sd")
        cells = zip(fleet.rows["year"], fleet.rows["age"], strict=True)
        return pd.Series([own.get(cell) for cell in cells], dtype="Int64")

    def _variance_links(self, fleet: Observed, table: pd.DataFrame) -> AgeGroups:
        couplings, key = self.couplings, "predVarObsLink"
        links, sds = couplings.keys(key, fleet), couplings.keys("keyVarObs", fleet)
        linked = [age for age in links if links[age] >= 0]
        # A weight takes the place of the link.
        if fleet.rows["weight"][fleet.rows["age"].isin(linked)].notna().all():
            return []
        if (
            fleet.measure is not None
            or "observation_weight" in table
            or not _is_within(sds, {age: age in linked for age in links})
            or couplings.shared("keyVarObs", fleet, at_age=True) & {sds[age] for age in linked}
        ):
            asked = (
                f"a link in '{fleet.name}' without ages, beside weights, or on an sd that is "
                "shared with other fleets or with ages that have no link"
            )
            couplings.configuration.refuse(key, asked, "its variance is not tied to the prediction")
            return []
        return couplings.groups(key, fleet)

    def index(self, fleet: Observed, fishing: Fleet) -> Index:
        couplings, name, table = self.couplings, fleet.name, self._weighted(fleet)
        couplings.required("keyVarObs", fleet)
        self._variance_links(fleet, table)
        self._scale_groups(fleet)
        for key in ("keyLogFpar", "keyQpow", "keyVarObs"):
            if couplings.shared(key, fleet):
                asked = f"a parameter that '{name}', which has no ages, shares with another fleet"
                couplings.configuration.refuse(key, asked, "it has its own")
        has_q, has_power = (
            couplings.keys(x, fleet)[NO_AGE] >= 0 for x in ("keyLogFpar", "keyQpow")
        )
        has_power &= fleet.measure in (fleets.SPAWNING, fleets.EXPLOITABLE)
        if has_power and not has_q:
            asked = f"a power in '{name}', which has no catchability"
            couplings.configuration.refuse("keyQpow", asked, "it has no power")
        elif has_power:
            self.priors[f"power_{slug(name)}"] = priors.POWER
        if not has_q:
            self.notes.append(f"CHECK: '{name}' has no key for q, so it is 1.")
            self.priors[f"q_{slug(name)}"] = _ABSOLUTE
        self.priors[f"extra_sd_{slug(name)}"] = _sd_prior(table)
        if "log_sd" in table and table["log_sd"].notna().all():
            self.priors[f"extra_sd_{slug(name)}"] = draft(Fixed, value=0.0)
        elif "log_sd" in table:
            table["observation_weight"] = np.where(table["log_sd"].isna(), 1, _NO_EXTRA_SD)
        table = table.drop(columns="age").fillna({"log_sd": 0, "observation_weight": 1})
        self.tables[fleet.file] = table.rename(columns={"value": "index"})
        refs = {x: draft(YearSeries, file=fleet.file, column=x) for x in self.tables[fleet.file]}
        index = draft(
            Index,
            name=name,
            values=refs["index"],
            log_sd=refs.get("log_sd", UNSET),
            observation_weight=refs.get("observation_weight"),
            power=(has_power and has_q) or UNSET,
        )
        return joined(index, _measure(fleet, index, fishing))

    def _set_priors(self, stem: str, owner: str, groups: AgeGroups, prior: Prior) -> None:
        for name in parameter_names(stem, owner, groups):
            self.priors.setdefault(name, prior)


def _measure(fleet: Observed, index: Index, fishing: Fleet) -> Index:
    name, values = index.name, index.values
    if fleet.measure == fleets.SPAWNING:
        return draft(Index, name=name, values=values, measure="spawning_biomass")
    if fleet.measure == fleets.EXPLOITABLE:
        return draft(
            Index, name=name, values=values, measure="exploitable_biomass", timing=0.5,
            selectivity=draft(Selectivity, same_as=fishing.name), weight=fishing.weight,
        )  # fmt: skip
    return draft(
        Index, name=name, values=values, measure=_MEASURES[fleet.measure], timing=fleet.timing,
        selectivity=draft(Selectivity, form="flat"),
    )  # fmt: skip


def _sd_prior(table: pd.DataFrame) -> Prior:
    weights = table.get("observation_weight", pd.Series([1.0])).fillna(1.0)
    return priors.observation_sd(float(np.exp(np.log(weights).mean())))


def _is_within(inner: Keys, outer: Keys) -> bool:
    """Whether ages that share a key of `inner` always share one of `outer`."""
    return len({(inner[age], outer[age]) for age in inner}) == len({*inner.values()})
