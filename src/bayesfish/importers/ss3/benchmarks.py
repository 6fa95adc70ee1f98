"""The first part of forecast.ss: SS3's reference points, under their names here."""

import math

from bayesfish.errors import InputError
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.files.control import NO_CURVE
from bayesfish.importers.ss3.files.forecast import MEY, MSY, RECENT, SPR, TARGET, WITH_F01, Forecast
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.policies import Limit, Multiple

_RICKER, _SURVIVAL = 2, 7


class Benchmarks:
    def __init__(self, model: Translation, given: Forecast) -> None:
        self.note, self._name, self._option = model.note, given.name, given.benchmarks
        self._curve, self._shape = (
            model.control.recruitment.curve,
            model.control.recruitment.shape[0],
        )
        self._proxy, self._spr, self._target = given.MSY_option, given.spr, given.target
        self._limit = given.limit
        if self._proxy != MSY and self._option:
            self.note(
                f"CHECK: SS3's MSY option {self._proxy} puts {self._stand_in()} in the place of "
                "Fmsy. Policies follow that as far as the notes say, but `Fmsy`, `Bmsy` and the "
                "ratios to them, where reported, are those of the peak of the yield curve."
            )

    def _stand_in(self) -> str:
        others = {RECENT: "the last year's F", MEY: "the F of greatest profit"}
        return others.get(self._proxy) or self.F(self._proxy)

    def _percent(self, share: float, what: str) -> float:
        percent = min(max(round(100 * min(max(share, 0), 1), 2), 2), 99)
        if not 0 < share < 1:
            raise InputError(
                f"{self._name}: the {what} is {share:g}, and should be a share such as 0.4."
            )
        if abs(percent - 100 * share) > 1e-6:
            self.note(f"The {what} of {share:g} is rounded to {percent:g}%.")
        return int(percent) if percent == int(percent) else percent

    def spr_percent(self) -> list[float]:
        return [self._percent(self._spr, "SPR target")]

    def biomass_percent(self) -> list[float]:
        if self._option == WITH_F01:
            return []
        if not 0 < self._target < 1:
            self.note(f"The biomass target of {self._target:g} is no share of B0, and is not used.")
            return []
        return [self._percent(self._target, "biomass target")]

    def F(self, code: int) -> str:
        """The reference point that a forecast option, or an MSY option, asks for."""
        if code == SPR:
            return f"F{self._percent(self._spr, 'SPR target')}"
        if code == TARGET and self._option == WITH_F01:
            return "F01"
        if code == TARGET:
            return f"F_B{self._percent(self._target, 'biomass target')}"
        if code == RECENT:
            return "F_recent"
        if self._proxy in (SPR, TARGET):
            return self.F(self._proxy)
        if self._proxy == RECENT:
            self.note("CHECK: the policy takes F_recent, a mean of `recent_years`, for Fmsy.")
            return "F_recent"
        if self._curve == NO_CURVE:
            self.note(f"CHECK: constant recruitment has no Fmsy, so the policy has {self.F(SPR)}.")
            return self.F(SPR)
        if self._proxy == MEY:
            self.note("CHECK: costs and prices are not imported, so the policy has Fmsy for Fmey.")
        return "Fmsy"

    def Bmsy(self, times: float = 1.0) -> Multiple:
        """A multiple of the stock that SS3 calls Bmsy: that which its proxy for Fmsy sustains."""
        has_curve = self._curve != NO_CURVE
        if self._proxy == TARGET and self._option != WITH_F01:
            return draft(Multiple, of="B0", times=round(times * self._target, 6))
        if (self._proxy == SPR and self._curve != _SURVIVAL) or not has_curve:
            share = self._share_at_spr()
            exact = self._proxy == SPR and not (has_curve and self._shape.estimated)
            where = " at the steepness in the control file" * has_curve
            self.note(
                f"{'' if exact else 'CHECK: '}SS3's Bmsy is taken to be {share:.3g} of B0, "
                f"which {self.F(SPR)} sustains{where}."
            )
            return draft(Multiple, of="B0", times=round(times * share, 6))
        if self._proxy != MSY:
            self.note("CHECK: the stock that SS3's proxy for Fmsy sustains is replaced by Bmsy.")
        return draft(Multiple, of="Bmsy", times=times)

    def _share_at_spr(self) -> float:
        spr, shape = self._percent(self._spr, "SPR target") / 100, self._shape.value
        if self._curve == NO_CURVE:
            return spr
        if self._curve == _RICKER:
            return max(1 + math.log(spr) / max(shape, 1e-9), 0)
        return max((4 * shape * spr - (1 - shape)) / max(5 * shape - 1, 1e-9), 0)

    def limits(self) -> list[Limit]:
        """SS3's Blimit is a share of Bmsy or, if negative, of the unfished stock."""
        if not self._limit:
            return []
        level = (
            self.Bmsy(self._limit)
            if self._limit > 0
            else draft(Multiple, of="B0", times=-self._limit)
        )
        return [draft(Limit, name="Blimit", level=level)]
