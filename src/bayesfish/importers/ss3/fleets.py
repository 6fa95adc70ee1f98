"""SS3's fleets as fleets, indices and compositions."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesfish.errors import InputError, spans
from bayesfish.importers.ss3.data import Fleet
from bayesfish.importers.ss3.draft import Draft
from bayesfish.importers.ss3.parameters import prior_of, prior_of_exp
from bayesfish.importers.ss3.samples import compositions
from bayesfish.importers.ss3.selectivity import MIRROR, selectivity
from bayesfish.importers.ss3.weights import STOCK, Weights
from bayesfish.text import slug

# SS3's codes for likelihood components, and for the units of an index.
_INDEX, _CATCH, _INITIAL_CATCH = 1, 8, 9
_NUMBERS, _BIOMASS, _SPAWNERS, _RECRUITS = 0, 1, 30, 33
_NEARLY_EXACT = 0.05
_FLOATING_LOG_Q = 30.0


class Fleets:
    """Selectivity goes to its first user, and later ones point to that."""

    def __init__(self, draft: Draft, weights: Weights) -> None:
        self.draft, self.weights, self.note = draft, weights, draft.findings.note
        self._owners: dict[int, str] = {}

    def sections(self) -> dict[str, list[dict[str, Any]]]:
        fleets = self.draft.data.fleets
        # The fleet with an initial F comes first, as the age model expects.
        fishing = sorted((f for f in fleets if f.catch), key=lambda f: f.initial_catch is None)
        if not fishing:
            raise InputError(f"{self.draft.data.name}: no fleet has any catch. Add the catches.")
        found: dict[str, list[dict[str, Any]]] = {"fleet": [], "index": [], "composition": []}
        found["fleet"] = [self._fishery(fleet) for fleet in fishing]
        for fleet in fleets:
            if fleet.index or (fleet.ages and not fleet.fishes):
                with self.draft.findings.reading():
                    found["index"].append(self._index(fleet))
            elif not fleet.catch:
                self.note(f"{fleet.name} has no catch or index, and is left out.")
            if fleet.initial_catch and not fleet.catch:
                self.draft.refuse(f"initial F for {fleet.name}, which has no later catch")
            found["composition"] += compositions(self.draft, fleet, fleet.name)
        return {key: entries for key, entries in found.items() if entries}

    def _selectivity(self, fleet: Fleet, owner: str) -> dict[str, Any]:
        while (given := self.draft.control.selectivity[fleet.number]).pattern == MIRROR:
            if not 1 <= given.special < fleet.number:
                raise InputError(
                    f"{self.draft.control.name}: {fleet.name} mirrors fleet {given.special}. It "
                    "must mirror an earlier fleet."
                )
            fleet = self.draft.data.fleets[given.special - 1]
        if fleet.number in self._owners:
            return {"same_as": self._owners[fleet.number]}
        self._owners[fleet.number] = owner
        return selectivity(self.draft, fleet, owner)

    def _weight(self, fleet: Fleet) -> dict[str, Any]:
        values = self.weights.of(fleet.number)
        if np.array_equal(values, self.weights.of(STOCK), equal_nan=True):
            return {}
        return {"weight": self.draft.by_age("weights.csv", f"fleet_{fleet.number}", values)}

    def _fishery(self, fleet: Fleet) -> dict[str, Any]:
        draft, control, column = self.draft, self.draft.control, f"fleet_{fleet.number}"
        catch = {year: fleet.catch.get(year, (0.0, 0.0))[0] for year in draft.data.years}
        keys = {"name": fleet.name, "catch": draft.by_year("catch.csv", column, catch)}
        found: dict[str, Any] = keys | ({"catch_in": "numbers"} if fleet.catch_in_numbers else {})
        if fleet.number in control.F_is_estimated:
            if (weight := control.lambdas.get((_CATCH, fleet.number), 1.0)) <= 0:
                draft.refuse(f"estimated F with no weight on the catch, for {fleet.name}")
            sds = {y: sd / math.sqrt(max(weight, 1e-9)) for y, (_, sd) in fleet.catch.items()}
            if min(sds.values()) <= _NEARLY_EXACT:
                self.note(f"Catches with a log sd of {_NEARLY_EXACT:g} or less are taken as exact.")
            if max(sds.values()) > _NEARLY_EXACT:
                sds = {year: sd * (sd > _NEARLY_EXACT) for year, sd in sds.items()}
                found["catch_log_sd"] = draft.by_year("catch.csv", f"{column}_log_sd", sds)
        elif max(sd for _, sd in fleet.catch.values()) > _NEARLY_EXACT:
            self.note(
                f"The catch of {fleet.name} is exact, as SS3 solves for its F: no sd is used."
            )
        if fleet.initial_catch:
            line, (amount, sd) = control.initial_F[fleet.number], fleet.initial_catch
            draft.priors["F_initial"] = prior_of(line, draft.findings, (0, math.inf))
            weight = control.lambdas.get((_INITIAL_CATCH, fleet.number), 1.0)
            if weight > 0 and sd > 0 and (line.estimated or line.value > 0):
                before = {draft.data.years[0] - 1: amount}
                found["initial_catch"] = draft.by_year("initial_catch.csv", column, before)
                found["initial_catch_log_sd"] = sd / math.sqrt(weight)
            else:
                self.note(
                    f"The equilibrium catch of {fleet.name} has no weight, or no F: not fitted."
                )
        return found | self._weight(fleet) | {"selectivity": self._selectivity(fleet, fleet.name)}

    def _index(self, fleet: Fleet) -> dict[str, Any]:
        draft, control = self.draft, self.draft.control
        name = f"{fleet.name} index" if fleet.catch else fleet.name
        file, units = f"index_{fleet.number}.csv", fleet.index_units if fleet.index else _BIOMASS
        if units not in (_NUMBERS, _BIOMASS, _SPAWNERS, _RECRUITS):
            draft.findings.refuse(draft.data.name, f"index units {units}, for {fleet.name}")
        elif units >= _SPAWNERS and fleet.ages and not fleet.fishes:
            draft.findings.refuse(draft.data.name, f"ages with index units {units}, for {name}")
        if fleet.index and fleet.index_error:
            kind = {-1: "normal", 1: "bias-corrected lognormal"}.get(fleet.index_error, "Student t")
            draft.findings.refuse(draft.data.name, f"{kind} index errors, for {fleet.name}")
        elif bad := [year for year, (_, value, _) in fleet.index.items() if value <= 0]:
            raise InputError(
                f"{draft.data.name}: the index of {fleet.name} is not above 0 in {spans(bad)}. "
                "Correct it, or make the year negative."
            )
        added = control.adjustments.get((_INDEX, fleet.number), 0.0)
        values = {year: value for year, (_, value, _) in fleet.index.items()}
        sds = {year: round(sd + added, 12) for year, (_, _, sd) in fleet.index.items()}
        found: dict[str, Any] = {"name": name, "values": draft.by_year(file, "index", values)}
        if fleet.index:
            found |= {"log_sd": draft.by_year(file, "log_sd", sds), "extra_sd_adds_to": "sd"}
        if (emphasis := control.lambdas.get((_INDEX, fleet.number), 1.0)) != 1:
            found["emphasis"] = emphasis
        self._catchability(fleet, slug(name), units)
        if units == _SPAWNERS:
            return found | {"measure": "spawning_biomass"}
        if units == _RECRUITS:
            first_age = {"form": "known", "values": (draft.ages == 0).astype(float).tolist()}
            return found | {"measure": "numbers", "timing": 0.0, "selectivity": first_age}
        found |= {"measure": "numbers"} if units == _NUMBERS else self._weight(fleet)
        return found | {
            "timing": self._timing(fleet),
            "selectivity": self._selectivity(fleet, name),
        }

    def _timing(self, fleet: Fleet) -> float | list[float]:
        if fleet.whole_season:
            return [0.0, 1.0]
        months = [month for month, _, _ in fleet.index.values()]
        months += [] if fleet.fishes else [sample.month for sample in fleet.ages]
        if len(set(months)) > 1:
            self.note(f"{fleet.name} is observed in several months, and here at their mean.")
        return round(float(np.clip((np.mean(months) - 1) / 12, 0, 1)), 6)

    def _catchability(self, fleet: Fleet, name: str, units: int) -> None:
        draft, given = self.draft, self.draft.control.catchability.get(fleet.number)
        if not fleet.index:  # it is there only for its ages
            draft.priors |= {f"q_{name}": 1.0, f"extra_sd_{name}": 0.0}
            return
        if given is None:
            raise InputError(f"{draft.control.name}: {fleet.name} has no catchability. Add it.")
        line = given.log_q
        if given.floats:
            line = replace(line, estimated=True, low=-_FLOATING_LOG_Q, high=_FLOATING_LOG_Q)
            self.note(
                "A floating catchability, which SS3 sets to its best value at each step, is "
                "estimated. With no prior in SS3, its prior is flat on the log scale."
            )
        # Our spawning biomass is of females, and SS3's is too only if it was told so.
        both_sexes = units == _SPAWNERS and not draft.data.spawners_are_female
        plus = -math.log(draft.control.female_share) if both_sexes else 0.0
        prior = prior_of_exp(line, draft.findings, plus=plus)
        if given.floats and isinstance(prior, dict) and not line.prior_type:
            prior["reason"] = "It floats in SS3, so any scale is as likely as another."
        draft.priors[f"q_{name}"] = prior
        extra = given.extra_sd
        draft.priors[f"extra_sd_{name}"] = (
            prior_of(extra, draft.findings, (0, math.inf)) if extra else 0.0
        )
