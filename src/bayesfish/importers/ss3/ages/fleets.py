"""SS3's fleets as fleets, indices and compositions."""

import math
from typing import Literal

import numpy as np

from bayesfish.errors import InputError, spans
from bayesfish.families.age import settings as age
from bayesfish.families.age.settings.selectivity import Selectivity
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.ages.compositions import compositions
from bayesfish.importers.ss3.ages.scope import (
    BIOMASS,
    NUMBERS,
    RECRUITS,
    SPAWNERS,
    NotPlain,
    by_age,
)
from bayesfish.importers.ss3.ages.selectivity import MIRROR, selectivity
from bayesfish.importers.ss3.files.control import CATCH, INDEX, INITIAL_CATCH
from bayesfish.importers.ss3.files.data import Fleet, fitted
from bayesfish.importers.ss3.files.weights import STOCK, Weights
from bayesfish.importers.ss3.priors import NEARLY_EXACT, catchability_prior, fixed, prior_of
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.tables import AgeTable, YearSeries
from bayesfish.text import slug

_MEASURES: dict[int, Literal["numbers", "spawning_biomass"]] = {
    NUMBERS: "numbers",
    SPAWNERS: "spawning_biomass",
    RECRUITS: "numbers",
}


class Fleets:
    """Selectivity goes to its first user, and later ones point to that."""

    def __init__(self, model: Translation, weights: Weights) -> None:
        self.model, self.weights, self.note = model, weights, model.findings.note
        self._owners: dict[int, str] = {}

    def entries(self) -> tuple[list[age.Fleet], list[age.Index], list[age.Composition]]:
        fleets = self.model.data.fleets
        # The fleet with an initial F comes first, as the age model expects.
        fishing = sorted((f for f in fleets if f.catch), key=lambda f: not f.initial_catch)
        if not fishing:
            raise InputError(f"{self.model.data.name}: no fleet has any catch. Add the catches.")
        indices, samples = [], list[age.Composition]()
        fisheries = [self._fishery(fleet) for fleet in fishing]
        for fleet in fleets:
            if fitted(fleet.index) or (fitted(fleet.ages) and not fleet.fishes):
                with self.model.findings.collecting():
                    indices.append(self._index(fleet))
            elif not fleet.catch:
                self.note(f"{fleet.name} has no catch or index, and is left out.")
            samples += compositions(self.model, fleet)
        return fisheries, indices, samples

    def _selectivity(self, fleet: Fleet, owner: str) -> Selectivity:
        while (given := self.model.control.by_age[fleet.number]).pattern == MIRROR:
            if not 1 <= given.special < fleet.number:
                raise InputError(
                    f"{self.model.control.name}: {fleet.name} mirrors fleet {given.special}. It "
                    "must mirror an earlier fleet."
                )
            fleet = self.model.data.fleets[given.special - 1]
        if fleet.number in self._owners:
            return draft(Selectivity, same_as=self._owners[fleet.number])
        self._owners[fleet.number] = owner
        return selectivity(self.model, fleet, owner)

    def _weight(self, fleet: Fleet) -> AgeTable | None:
        values = self.weights.of(fleet.number)
        if np.array_equal(values, self.weights.of(STOCK), equal_nan=True):
            return None
        return by_age(self.model, "weights.csv", f"fleet_{fleet.number}", values)

    def _fishery(self, fleet: Fleet) -> age.Fleet:
        model, column = self.model, f"fleet_{fleet.number}"
        amounts = {year: fleet.catch.get((year, 1), (0.0, 0.0))[0] for year in model.data.years}
        catch = model.by_year("catch.csv", column, amounts)
        log_sd = self._catch_log_sd(fleet, column)
        initial_catch, initial_log_sd = self._initial_catch(fleet, column) or (None, UNSET)
        return draft(
            age.Fleet,
            name=fleet.name,
            catch=catch,
            catch_in="numbers" if fleet.catch_in_numbers else UNSET,
            catch_log_sd=log_sd or UNSET,
            initial_catch=initial_catch,
            initial_catch_log_sd=initial_log_sd,
            weight=self._weight(fleet),
            selectivity=self._selectivity(fleet, fleet.name),
        )

    def _catch_log_sd(self, fleet: Fleet, column: str) -> YearSeries | None:
        """None where the catch is exact."""
        model, control = self.model, self.model.control
        if any(number == fleet.number for number, _, _ in control.fishing.F):
            if (weight := control.emphasis(CATCH, fleet.number)) <= 0:
                raise NotPlain("estimated F with no weight on the catch")
            sds = {y: sd / math.sqrt(weight) for (y, _), (_, sd) in fleet.catch.items()}
            if min(sds.values()) <= NEARLY_EXACT:
                self.note(f"Catches with a log sd of {NEARLY_EXACT:g} or less are taken as exact.")
            if max(sds.values()) > NEARLY_EXACT:
                sds = {year: sd * (sd > NEARLY_EXACT) for year, sd in sds.items()}
                return model.by_year("catch.csv", f"{column}_log_sd", sds)
        elif max(sd for _, sd in fleet.catch.values()) > NEARLY_EXACT:
            self.note(
                f"The catch of {fleet.name} is exact, as SS3 solves for its F: no sd is used."
            )
        return None

    def _initial_catch(self, fleet: Fleet, column: str) -> tuple[YearSeries, float] | None:
        """The equilibrium catch and its log sd, if it is fitted."""
        if not fleet.initial_catch:
            return None
        model, control = self.model, self.model.control
        line, (amount, sd) = control.fishing.initial_F[fleet.number, 1], fleet.initial_catch[1]
        model.priors["F_initial"] = prior_of(line, model.findings, (0, math.inf))
        weight = control.emphasis(INITIAL_CATCH, fleet.number)
        if weight > 0 and sd > 0 and (line.estimated or line.value > 0):
            before = {model.data.years[0] - 1: amount}
            return model.by_year("initial_catch.csv", column, before), sd / math.sqrt(weight)
        self.note(f"The equilibrium catch of {fleet.name} has no weight, or no F: not fitted.")
        return None

    def _index(self, fleet: Fleet) -> age.Index:
        model, control, rows = self.model, self.model.control, fitted(fleet.index)
        name = f"{fleet.name} index" if fleet.catch else fleet.name
        file, units = f"index_{fleet.number}.csv", fleet.index_units if rows else BIOMASS
        if bad := [row.year for row in rows if row.value <= 0]:
            raise InputError(
                f"{model.data.name}: the index of {fleet.name} is not above 0 in {spans(bad)}. "
                "Correct it, or make the year negative."
            )
        added = control.adjustments.get((INDEX, fleet.number), 0.0)
        values = {row.year: row.value for row in rows}
        sds = {row.year: round(row.size + added, 12) for row in rows}
        emphasis = control.emphasis(INDEX, fleet.number)
        self._catchability(fleet, slug(name), units)
        timing, curve = self._sampling(fleet, name, units) or (UNSET, UNSET)
        return draft(
            age.Index,
            name=name,
            values=model.by_year(file, "index", values),
            log_sd=model.by_year(file, "log_sd", sds) if rows else UNSET,
            extra_sd_adds_to="sd" if rows else UNSET,
            degrees_of_freedom=fleet.index_error if rows and fleet.index_error else None,
            emphasis=UNSET if emphasis == 1 else emphasis,
            measure=_MEASURES.get(units, UNSET),
            weight=None if units in _MEASURES else self._weight(fleet),
            timing=timing,
            selectivity=curve,
        )

    def _sampling(
        self, fleet: Fleet, name: str, units: int
    ) -> tuple[float | list[float], Selectivity] | None:
        """An index's timing and selectivity. One of spawners has neither."""
        if units == SPAWNERS:
            return None
        if units == RECRUITS:
            first_age = (self.model.ages == 0).astype(float).tolist()
            return 0.0, draft(Selectivity, form="known", values=first_age)
        return self._timing(fleet), self._selectivity(fleet, name)

    def _timing(self, fleet: Fleet) -> float | list[float]:
        if fleet.whole_season:
            return [0.0, 1.0]
        months = [row.month for row in fitted(fleet.index)]
        months += [] if fleet.fishes else [sample.month for sample in fitted(fleet.ages)]
        if len(set(months)) > 1:
            self.note(f"{fleet.name} is observed in several months, and here at their mean.")
        return round(float(np.clip((np.mean(months) - 1) / 12, 0, 1)), 6)

    def _catchability(self, fleet: Fleet, name: str, units: int) -> None:
        model, given = self.model, self.model.control.catchability.get(fleet.number)
        if not fitted(fleet.index):  # it is there only for its ages
            model.priors |= {f"q_{name}": fixed(1.0), f"extra_sd_{name}": fixed(0.0)}
            return
        if given is None:
            raise InputError(f"{model.control.name}: {fleet.name} has no catchability. Add it.")
        # Our spawning biomass is of females, and SS3's is too only if it was told so.
        both_sexes = units == SPAWNERS and not model.data.spawners_are_female
        plus = -math.log(model.control.biology.female_share[0].value) if both_sexes else 0.0
        model.priors[f"q_{name}"] = catchability_prior(given, model.findings, plus)
        if given.floats and given.adjusts_bias:
            self.note(f"The catchability of {fleet.name} has no bias adjustment: it is a median.")
        extra = given.extra_sd
        model.priors[f"extra_sd_{name}"] = (
            prior_of(extra, model.findings, (0, math.inf)) if extra else fixed(0.0)
        )
