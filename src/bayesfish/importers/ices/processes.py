"""SAM's recruitment, survival and fishing, as keys of the age model."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from bayesfish.arrays import Integers
from bayesfish.components.variation.settings import Block, TimeVarying
from bayesfish.errors import spans
from bayesfish.families.age.settings.by_age import AgeGroups
from bayesfish.families.age.settings.fleets import CatchScale, Fleet
from bayesfish.families.age.settings.population import Population
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ices import priors
from bayesfish.importers.ices.couplings import Couplings, as_groups, by_label
from bayesfish.importers.ices.fleets import Observed
from bayesfish.importers.ices.stock import biology_ref
from bayesfish.inputs.priors import Prior

_CURVES = {0: "random_walk", 1: "ricker", 2: "beverton_holt", 3: "mean", 61: "hockey_stick"}
_AUTOREGRESSIVE = 62  # about one mean
_CURVES[_AUTOREGRESSIVE] = "mean"
_CORRELATIONS: dict[int, Literal["none", "equal", "ar1"]] = {0: "none", 1: "equal", 2: "ar1"}
_MEDIAN, _MEAN = 0, 1  # in logNMeanAssumption


@dataclass(frozen=True)
class Processes:
    """`biology` has the columns of biology.csv. Methods add to `priors` and `notes`."""

    couplings: Couplings
    catch: Observed
    years: Integers
    biology: dict[str, pd.DataFrame]
    priors: dict[str, Prior]
    notes: list[str]

    def population(self) -> Population:
        ages, curve = self.couplings.ages, self._curve()
        self.priors.update({"sigma_R": priors.SIGMA_R} | priors.CURVES.get(curve, {}))
        refs = {key: biology_ref(key) for key in self.biology}
        return draft(
            Population,
            ages=[ages[0], ages[-1]],
            weight=refs["weight"],
            maturity=refs["maturity"],
            natural_mortality=refs["natural_mortality"],
            M_before_spawning=refs.get("M_before_spawning", UNSET),
            F_before_spawning=refs.get("F_before_spawning", UNSET),
            recruitment=curve,
            initial_ages="free",
            survival_error="independent",
            survival_groups=self._survival_groups(),
            survival_bias_correction=self._predicts_mean_survival(curve) or UNSET,
            F_ages=self._F_ages(),
        )

    def _curve(self) -> str:
        configuration, key = self.couplings.configuration, "stockRecruitmentModelCode"
        code, instead = configuration.first(key, 0), "recruitment is a random walk"
        if code not in _CURVES:
            configuration.refuse(key, f"the curve with code {code}", instead)
        elif self.couplings.ages[0] == 0 and _CURVES[code] not in ("random_walk", "mean"):
            fished = self.biology.get("F_before_spawning", pd.DataFrame()) > 0
            if fished.any(axis=None) or (self.biology["maturity"][0] > 0).any():
                asked = "a curve for age 0, with fishing before spawning or spawners of age 0"
                configuration.refuse(key, asked, instead)
                code = 0
        return _CURVES.get(code, "random_walk")

    def _survival_groups(self) -> AgeGroups:
        configuration, (first, *older) = self.couplings.configuration, self.couplings.ages.tolist()
        if not (row := configuration.values("keyVarLogN")):
            return []
        keys = self.couplings.by_age("keyVarLogN", row)
        if min(row) < 0:
            raise configuration.fault("keyVarLogN", "every age needs a key. Give one.")
        of_recruits, keys = f"key_{keys[first]}", {age: keys[age] for age in older}
        if of_recruits in (labelled := by_label(keys)):
            return {"recruits" if x == of_recruits else x: ages for x, ages in labelled.items()}
        groups = as_groups(keys)
        return [] if groups == older[:1] else groups

    def _predicts_mean_survival(self, curve: str) -> bool:
        """For recruits about a curve, its own level takes up the difference."""
        configuration, key = self.couplings.configuration, "logNMeanAssumption"
        if len(codes := configuration.values(key) or [_MEDIAN] * 2) != 2:
            raise configuration.fault(key, "give two codes, for recruits and for older ages.")
        if codes[0] != _MEDIAN and curve == "random_walk":
            asked = "a random walk in the mean or mode of recruitment"
            configuration.refuse(key, asked, "it is in the median")
        if codes[1] not in (_MEDIAN, _MEAN):
            configuration.refuse(key, "the mode of the survivors", "their median is predicted")
        return codes[1] == _MEAN

    def _F_ages(self) -> list[int]:
        configuration, ages = self.couplings.configuration, self.couplings.ages
        if given := configuration.ages("fbarRange", 2):
            if not set(given) <= set(ages):
                raise configuration.fault("fbarRange", f"give ages within {spans(ages)}.")
            return given
        # SAM's default: the middle half of the ages, counted by log catch times weight.
        rows, weight = self.catch.rows, self.biology.get("catch_weight", self.biology["weight"])
        logs = np.log(rows["value"]).groupby(rows["age"]).sum()
        size = (logs * weight.mean()[logs.index]).clip(lower=1e-9)
        share = size.cumsum() / size.sum()
        found = [int((share >= 0.25).idxmax()), int((share > 0.75).idxmax())]
        self.notes.append(
            f"CHECK: no file says which ages F is averaged over. Ages {found[0]}-{found[1]} are "
            "SAM's default guess, so set population.F_ages."
        )
        return found

    def variation(self, population: Population) -> dict[str, TimeVarying]:
        configuration, key = self.couplings.configuration, "recruitmentAutocorrelation"
        order, curve = configuration.first(key, 0), "stockRecruitmentModelCode"
        if configuration.first(curve, 0) == _AUTOREGRESSIVE:
            order, key = order + 1, key if order else curve
        # SAM's sd is that of the yearly innovation, and sigma_R is the overall one.
        if order > 1 or (
            order and (population.curve.walks or "recruits" in population.survival_groups)
        ):
            asked = (
                "autocorrelated recruitment beyond one lag, in a random walk, or with the sd of "
                "older ages"
            )
            configuration.refuse(key, asked, "its errors are independent")
        elif order:
            return self._regimes() | {"recruitment": draft(TimeVarying, deviations="ar1")}
        return self._regimes()

    def _regimes(self) -> dict[str, TimeVarying]:
        """A break year ends its period. R0 is that of the last."""
        configuration, first, last = self.couplings.configuration, self.years[0], self.years[-1]
        if configuration.first("stockRecruitmentModelCode", 0) != 3:
            return {}
        breaks = sorted({*configuration.values("constRecBreaks")})
        if last in breaks and any(x.rows["year"].max() > last for x in self.couplings.fleets):
            asked = f"a level of recruitment for {last + 1} alone"
            configuration.refuse("constRecBreaks", asked, f"that year has the level of {last}")
        blocks = [
            draft(Block, name=f"to_{end}", years=[before + 1, end])
            for before, end in pairwise([first - 1, *(x for x in breaks if first <= x < last)])
        ]
        self.priors.update({f"R0_{each.name}_effect": priors.REGIME for each in blocks})
        return {"R0": draft(TimeVarying, blocks=blocks)} if blocks else {}

    def fishing(self) -> Fleet:
        couplings, configuration = self.couplings, self.couplings.configuration
        couplings.required("keyLogFsta", self.catch)
        states = couplings.keys("keyLogFsta", self.catch, couplings.ages.tolist())
        order = [key for key in dict.fromkeys(states.values()) if key >= 0]
        if max(order) - min(order) >= len(order):
            raise configuration.fault("keyLogFsta", "a number is skipped. Make them consecutive.")
        youngest = [min(age for age in states if states[age] == key) for key in order]
        sds = as_groups(couplings.required("keyVarF", self.catch, youngest))
        if (flag := configuration.first("corFlag", 2)) not in _CORRELATIONS:
            asked = "separable F" if flag == 3 else f"the model of F with code {flag}"
            configuration.refuse("corFlag", asked, "F is a random walk, as with code 2")
        correlation = _CORRELATIONS.get(flag, "ar1") if len(order) > 1 else "none"
        if correlation == "ar1" and order not in (sorted(order), sorted(order)[::-1]):
            asked = "correlated Fs that are numbered out of the order of their ages"
            configuration.refuse("keyLogFsta", asked, "neighbours are taken by age")
        refs = {key: biology_ref(key) for key in self.biology}
        return draft(
            Fleet,
            name=self.catch.name,
            weight=refs.get("catch_weight"),
            landed_share=refs.get("landed_share"),
            landings_weight=refs.get("landings_weight"),
            discard_weight=refs.get("discard_weight"),
            F="random_walk_at_age",
            F_groups=as_groups(states),
            F_sd_groups=[] if sds == youngest[:1] else sds,
            F_correlation=correlation,
            catch_scale=self._catch_scales(),
        )

    def _catch_scales(self) -> list[CatchScale]:
        configuration, ages, table = self.couplings.configuration, self.couplings.ages, []
        if count := configuration.first("noScaledYears", 0):
            years, rows = (
                configuration.values("keyScaledYears"),
                configuration.rows("keyParScaledYA"),
            )
            if not count == len(years) == len({*years}) == len(rows):
                raise configuration.fault(
                    "noScaledYears",
                    f"this is {count}. Give as many different years in $keyScaledYears, and as "
                    "many rows in $keyParScaledYA.",
                )
            for year, row in zip(years, rows, strict=True):
                keys = self.couplings.by_age("keyParScaledYA", row)
                table += [(year, age, keys[age]) for age in ages if keys[age] >= 0]
        cells, found = pd.DataFrame(table, columns=["year", "age", "key"]), []
        # Only the cells that have a catch matter.
        seen = self.catch.rows[["year", "age"]].merge(cells, how="left")
        for key, own in seen.dropna().groupby("key"):
            (first, young), (last, old) = (own[["year", "age"]].agg(x) for x in ("min", "max"))
            inside = seen["year"].between(first, last) & seen["age"].between(young, old)
            if inside.sum() > len(own):
                asked = "one scale for cells that are not a block of years and ages"
                configuration.refuse("keyParScaledYA", asked, "the catch there is not scaled")
                continue
            name = f"key_{key:.0f}"
            every_age = inside.sum() == seen["year"].between(first, last).sum()
            scaled_ages = None if every_age else [young, old]
            found.append(draft(CatchScale, name=name, years=[first, last], ages=scaled_ages))
            self.priors[f"catch_scale_{self.catch.name}_{name}"] = priors.CATCH_SCALE
        return found
