"""A parameter's blocks, trend, environmental link and deviations as a `[time_varying]` table."""

import math
from dataclasses import replace

import numpy as np

from bayesfish.components.variation.settings import Block, Covariate, Process, Scale, TimeVarying
from bayesfish.importers.drafting import UNSET, draft, joined
from bayesfish.importers.ss3.files.control import DEVIATIONS
from bayesfish.importers.ss3.files.forecast import SELECTIVITY, Forecast
from bayesfish.importers.ss3.files.parameters import PLUS_LAST, REPLACES, TIMES_EXP, ParameterLine
from bayesfish.importers.ss3.priors import fixed, prior_of
from bayesfish.importers.ss3.translation import Translation
from bayesfish.text import slug

_ENVIRONMENT_LINKS: dict[int, Scale] = {1: "log", 2: "identity", 3: "logit"}
_DEVIATION_LINKS: dict[int, Scale] = {1: "log", 5: "logit"}
_WALK, _REVERTING = 3, (4, 5, 6)  # among the links of deviations
_STAYS = 20  # added to a link, it holds the last deviation
_BOUNDED_TREND, _DIRECT_TREND = -1, -2


def block_name(model: Translation, first: int) -> str:
    return f"from {max(first, model.data.years[0])}"


def carried_forward(model: Translation, *sections: str) -> list[ParameterLine]:
    """The lines whose changes in time run on into SS3's forecast, and are not averaged."""
    given = model.folder.forecast
    by_year = isinstance(given, Forecast) and given.basis > 0 and SELECTIVITY not in given.averages
    names = ["MGparm", "SRparm", *["selparm"] * by_year]
    return [x for name in sections or names if name in names for x in model.control.sections[name]]


class Changes:
    def __init__(
        self, model: Translation, name: str, line: ParameterLine, within: tuple[float, float]
    ) -> None:
        self.model, self.name, self.line, self.within = model, name, line, within
        self.years = model.data.years

    def settings(self) -> TimeVarying | None:
        """None if nothing changes in the modelled years."""
        line, parts, covariates = self.line, list[TimeVarying | None](), list[Covariate]()
        if line.block_pattern:
            parts.append(self._blocks() if line.block_pattern > 0 else self._trend())
        if line.environment:
            covariates += self._environment()
        first, last = line.deviation_years
        if line.has_deviations and first <= min(last, self.years[-1]):
            parts.append(self._deviations())
        elif any(line.scores):
            covariates.append(self._known_deviations())
        if covariates:
            parts.append(draft(TimeVarying, covariate=covariates))
        if not (found := [part for part in parts if part]):
            return None
        settings = joined(*found)
        if "logit" in (settings.deviation_link, *(each.link for each in covariates)):
            return joined(settings, draft(TimeVarying, bounds=[line.low, line.high]))
        return settings

    def _put(self, ending: str, line: ParameterLine, *, is_value: bool = False) -> None:
        within = self.within if is_value else (-math.inf, math.inf)
        prior = prior_of(line, self.model.findings, within, starts=True)
        self.model.priors[f"{self.name}_{ending}"] = prior

    def _blocks(self) -> TimeVarying | None:
        line, model, function = self.line, self.model, self.line.block_function
        spans = model.control.blocks[line.block_pattern - 1]
        # Where blocks overlap, the later one in the list holds.
        owner = {
            y: i for i, (first, last) in enumerate(spans) for y in self.years if first <= y <= last
        }
        if any(last >= self.years[-1] + 1 and first > self.years[-1] for first, last in spans):
            model.note(f"CHECK: a block of `{self.name}` in the forecast is left out.")
        blocks = []
        for i, block in enumerate(line.blocks):
            years = sorted(year for year, number in owner.items() if number == i)
            if not years:
                if function == PLUS_LAST and i < max(owner.values(), default=0) and block.value:
                    model.refuse(f"a change in {block.place} that later blocks add to, in no year")
                continue
            if len(years) <= years[-1] - years[0]:
                model.refuse(f"one block within another, for {line.place}", "Split the outer one.")
            name = block_name(model, years[0])
            blocks.append(draft(Block, name=name, years=[years[0], years[-1]]))
            is_value = function == REPLACES
            self._put(slug(name) + "_effect" * (not is_value), block, is_value=is_value)
        if not blocks:
            return None
        ends = self.years[-1] in owner and all(last <= self.years[-1] for _, last in spans)
        stays = False if ends and line.place in {x.place for x in carried_forward(model)} else UNSET
        if function == REPLACES:
            return draft(TimeVarying, blocks=blocks, last_block_stays=stays)
        return draft(
            TimeVarying,
            blocks=blocks,
            last_block_stays=stays,
            block_link="log" if function == TIMES_EXP else "identity",
            blocks_accumulate=function == PLUS_LAST or UNSET,
        )

    def _trend(self) -> TimeVarying:
        line, (end, year, sd) = self.line, self.line.blocks
        ranges = (line.low, line.high), (self.years[0], self.years[-1])
        if line.block_pattern == _BOUNDED_TREND:
            share = min(max((line.value - line.low) / (line.high - line.low), 1e-9), 1 - 1e-9)
            # SS3's own starting point for the year is a third of a logit short of the end.
            centres = math.log(share / (1 - share)), math.log(2)
            end, year = (self._as_share(x, at) for x, at in zip((end, year), centres, strict=True))
        if line.block_pattern != _DIRECT_TREND:
            end, year = (
                _spread_over(x, *span) for x, span in zip((end, year), ranges, strict=True)
            )
        self._put("trend_end", end, is_value=True)
        self._put("trend_year", year)
        self._put("trend_sd", replace(sd, low=max(sd.low, 0)))
        return draft(TimeVarying, trend=True)

    def _as_share(self, line: ParameterLine, centre: float) -> ParameterLine:
        """The share of a range, from a line that is half its logit less `centre`."""
        low, high, value = (
            (1 + math.tanh(centre / 2 + x)) / 2 for x in (line.low, line.high, line.value)
        )
        if line.estimated or self.line.estimated:
            self.model.note(
                f"CHECK: the trend in `{self.name}` has flat priors on its end and its year, where "
                "SS3's are on a logit scale, and its end does not follow the starting value."
            )
        return replace(line, low=low, high=high, value=value, prior_type=0)

    def _covariate(self, name: str, values: dict[int, float], link: Scale) -> Covariate:
        """A year that has no value has 0. The zeros run on, since a forecast holds their mean."""
        years = range(self.years[0], max(self.years[-1], *values) + 11)
        column = slug(name) if name != "deviations" else self.name
        table = self.model.by_year(
            "covariates.csv", column, {year: values.get(year, 0.0) for year in years}
        )
        return draft(Covariate, name=name, values=table, standardise=False, link=link)

    def _environment(self) -> list[Covariate]:
        line, model = self.line, self.model
        link, variable = divmod(abs(line.environment), 100)
        if line.environment < 0 or variable >= 96:
            model.refuse(f"density dependence, in {line.place}")
        elif link not in _ENVIRONMENT_LINKS:
            model.refuse(f"environmental link {link}, in {line.place}", "Use link 1, 2 or 3.")
        elif values := model.data.environment.get(variable):
            name = f"variable {variable}"
            self._put(f"{slug(name)}_slope", line.effects[0])
            return [self._covariate(name, values, _ENVIRONMENT_LINKS[link])]
        return []

    def _deviations(self) -> TimeVarying:
        line, model, (sd, rho) = self.line, self.model, self.line.deviations
        link, (first, last) = line.deviation_link % 10, line.deviation_years
        process: Process = "random_walk" if link == _WALK else "independent"
        if (weight := model.control.emphasis(DEVIATIONS)) != 1:
            if weight <= 0 or sd.estimated:
                model.refuse(f"a lambda of {weight:g} on the parameter deviations", "Set it to 1.")
            sd = replace(sd, value=sd.value / math.sqrt(max(weight, 1e-9)))
        if link in _REVERTING and (rho.estimated or rho.value):
            process = "ar1"
            self._put("autocorrelation", replace(rho, low=max(rho.low, -1), high=min(rho.high, 1)))
            model.note(
                f"CHECK: the deviations of `{self.name}` are a stationary AR(1) series with SS3's "
                "sd. SS3's own vary more, by a factor of at least 1 / sqrt(1 - autocorrelation^2)."
            )
        self._put("variation_sd", replace(sd, low=max(sd.low, 0)))
        stays = line.deviation_link > _STAYS
        differs = last < self.years[-1] and stays != (process == "random_walk")
        return draft(
            TimeVarying,
            deviations=process,
            deviation_years=[first, last],
            deviation_link=_DEVIATION_LINKS.get(link, "identity"),
            last_deviation_stays=stays if differs else UNSET,
        )

    def _known_deviations(self) -> Covariate:
        """Those of a .par file act as a covariate with a slope of 1."""
        line, (sd, rho) = self.line, self.line.deviations
        link, (first, last) = line.deviation_link % 10, line.deviation_years
        memory = 1.0 if link == _WALK else rho.value if link in _REVERTING else 0.0
        series = sd.value * np.array(line.scores)
        for i in range(1, len(series)):
            series[i] += memory * series[i - 1]
        values = dict(enumerate(series.tolist(), first))
        if line.deviation_link > _STAYS:
            values |= dict.fromkeys(
                range(last, self.model.control.recruitment.late.years.stop), values[last]
            )
        self.model.priors[f"{self.name}_deviations_slope"] = fixed(1.0)
        return self._covariate("deviations", values, _DEVIATION_LINKS.get(link, "identity"))


def _spread_over(line: ParameterLine, low: float, high: float) -> ParameterLine:
    """From a line that is a share of the way from `low` to `high`."""
    width = high - low
    return replace(
        line,
        low=low + width * line.low,
        high=low + width * line.high,
        value=low + width * line.value,
        prior_mean=low + width * line.prior_mean,
        prior_sd=line.prior_sd * (1 if line.prior_type == 1 else width),
        prior_type=0 if line.prior_type in (3, 4, 5) else line.prior_type,
    )
