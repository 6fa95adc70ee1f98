"""Default priors, reported quantities and standing assumptions of the age model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.components import mortality, recruitment
from bayesfish.components.variation.effects import autocorrelation
from bayesfish.families.age.data.at_age import power_parameter
from bayesfish.families.age.data.compositions import AgeSamples
from bayesfish.families.age.data.fishing import FIRST_F_AT_AGE, FIRST_F_STEP, first_F
from bayesfish.families.age.data.fleets import FleetData
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.age.settings.surveys import Index
from bayesfish.inputs.design import DataSet, Parameter, Quantity
from bayesfish.inputs.priors import Fixed, HalfNormal, LogNormal
from bayesfish.inputs.reference_points import LEVELS, RATES
from bayesfish.text import slug

TARGET_NOTE = (
    " A policy that names a reference F multiplies the forecast's selectivity by as much as that F "
    "does its own, so the forecast's F may differ from it."
)
# Past max_F the catch is met only in part, and the log shortfall is penalised with this sd.
SHORTFALL_SD = 0.1
# Of the mean recruitment deviation, where those are to sum to zero.
MEAN_DEVIATION_SD = 0.01
SUM_NOTE = f"The mean recruitment deviation has a normal penalty, with sd {MEAN_DEVIATION_SD:g}."
_TYPICAL_Z = 0.5


@dataclass(frozen=True)
class StockScale:
    """The order of magnitude that the catches imply. It only centres wide priors."""

    biomass: float
    numbers: float
    recruits: float

    def at_age(self, count: int) -> Floats:
        return self.recruits * np.exp(-_TYPICAL_Z * np.arange(count))

    def R0_prior(self) -> LogNormal:
        reason = "An unfished stock of 10 times the largest catch, within a factor of 20."
        return LogNormal(median=self.recruits, log_sd=1.5, reason=reason)

    def of(self, index: Index) -> float:
        return self.numbers if index.measure == "numbers" else self.biomass

    @classmethod
    def guess(cls, catch: Floats, weight: Floats, known_M: Floats | None) -> "StockScale":
        M = np.full(len(weight), mortality.TYPICAL_M)
        if known_M is not None:
            M = np.maximum(known_M[0], 0.01)
        survivors = np.exp(M - np.cumsum(M))
        survivors[-1] /= -np.expm1(-M[-1])
        biomass = 10 * float(catch.max()) if catch.max() > 0 else 1.0
        recruits = biomass / max(float(survivors @ weight), 1e-30)
        return cls(biomass, recruits * float(survivors.sum()), recruits)


def population_parameters(settings: AgeSettings, scale: StockScale) -> Iterator[Parameter]:
    population, unit = settings.population, settings.numbers_unit
    recruits = scale.R0_prior()
    if not population.curve.walks:
        label = f"{'Mean' if population.recruitment_bias_correction else 'Median'} unfished"
        yield Parameter("R0", f"{label} recruitment", unit, recruits, start=2 * scale.recruits)
    yield recruitment.sigma_R()
    yield from population.curve.parameters(settings.priors, settings.biomass_unit)
    if "recruitment" in settings.time_varying:
        yield autocorrelation("recruitment_autocorrelation", "recruitment deviations")
    # Free numbers have a level of their own: about R0, their wide priors would add up and move it.
    is_free = population.initial_ages == population.initial_recruits == "free"
    is_free &= population.initial_numbers is None
    if is_free or population.initial_ages == "equilibrium" or population.curve.walks:
        yield Parameter("R_initial", "Recruitment before the first year", unit, recruits)
    if population.initial_ages == "free":
        wide = Fixed(value=2.5, reason="A first-year class may be 100 times off the steady level.")
        yield Parameter(
            "sigma_initial", "Log sd of the first year's numbers", "", wide, is_spread=True
        )
    elif population.initial_ages != "unfished":
        unfished = Fixed(value=0.0, reason="The catch series is taken to begin with the fishery.")
        label = "F before the first year"
        yield Parameter("F_initial", label, "per year", unfished, closed=True, start=0.1)
    if any(fleet.walks_at_age for fleet in settings.fleet):
        reason = "F at an age that is hardly fished may be a hundredth of the usual, or less."
        label, first = "Log sd of the first year's F at age", Fixed(value=3.0, reason=reason)
        yield Parameter("sigma_initial_F", label, "", first, is_spread=True)
    if population.natural_mortality is None:
        yield from mortality.parameters(rises=population.M_rises_after_age is not None)
    elif "M_multiplier" in {*settings.priors, *settings.time_varying}:
        given = Fixed(value=1.0, reason="The given natural mortality is taken as its usual level.")
        yield Parameter("M_multiplier", "Natural mortality over that given", "ratio", given)


def catchability_prior(median: float) -> LogNormal:
    reason = "An index is on an unknown scale: this allows a factor of 400 either way."
    return LogNormal(median=median, log_sd=3.0, reason=reason)


def dirichlet_weight(samples: str, usual: float = 1.0) -> Parameter:
    reason = "Fish in a haul are alike, so a sample is worth from a twentieth to all of its size."
    prior, label = (
        LogNormal(median=usual, log_sd=1.5, reason=reason),
        f"Dirichlet weight: {samples}",
    )
    return Parameter(f"theta_{slug(samples)}", label, "", prior, start=usual)


def index_parameters(index: Index, data: DataSet, scale: StockScale) -> Iterator[Parameter]:
    stock, usable = scale.of(index), data.values[data.values > 0]
    level = float(np.exp(np.log(usable).mean())) if len(usable) else stock
    catchability, label = catchability_prior(level / stock), f"Catchability: {index.name}"
    yield Parameter(f"q_{slug(index.name)}", label, "", catchability, start=level / stock)
    extra = HalfNormal(sd=0.3, reason="Availability varies by year, beyond sampling error.")
    label = f"Extra log sd: {index.name}"
    name = f"extra_sd_{slug(index.name)}"
    yield Parameter(name, label, "", extra, closed=True, start=0.2, is_spread=True)
    if index.power:
        yield power_parameter(f"power_{slug(index.name)}", index.name)


def sample_parameters(samples: Sequence[AgeSamples]) -> Iterator[Parameter]:
    for each in samples:
        if each.settings.likelihood == "dirichlet_multinomial":
            yield dirichlet_weight(each.settings.name)
        elif each.settings.likelihood == "logistic_normal":
            why = "The ratio of two ages in a sample is off by a fifth, or by a factor of several."
            label = f"Sd of log ratios between ages: {each.settings.name}"
            sd = LogNormal(median=0.6, log_sd=0.7, reason=why)
            yield Parameter(each.log_ratio_sd, label, "", sd)
    if any(each.settings.ageing_error == "estimated" for each in samples):
        young = LogNormal(median=0.25, log_sd=0.4, reason="A few young fish are misread.")
        old = LogNormal(median=0.7, log_sd=0.5, reason="Rings crowd together in old fish.")
        yield Parameter("ageing_sd_youngest", "Ageing error sd at the first age", "years", young)
        yield Parameter("ageing_sd_oldest", "Ageing error sd at the last age", "years", old)


def quantities(settings: AgeSettings) -> Iterator[Quantity]:
    population, unit = settings.population, settings.biomass_unit
    first, chosen = population.ages[0], population.F_ages
    spawners = "Spawning biomass" if population.female_share == 1 else "Female spawning biomass"
    yield Quantity("spawning_biomass", spawners, unit)
    yield Quantity("biomass", f"Biomass at age {first} and over", unit)
    yield Quantity("depletion", f"{spawners} / B0", "ratio")
    yield Quantity("recruitment", f"Recruits at age {first}", settings.numbers_unit)
    where = f"ages {chosen[0]}-{chosen[1]}" if chosen else "the peak age"
    yield Quantity("F", f"Fishing mortality at {where}", "per year", flow=True)
    yield Quantity("catch", "Catch", unit, flow=True)
    if settings.has_discards:
        yield Quantity("landings", "Landings", unit, flow=True)
        yield Quantity("discards", "Discards", unit, flow=True)
    yield Quantity("SPR", "Spawning potential ratio (SPR)", "ratio", flow=True)
    if population.curve.follows_stock:
        yield Quantity("B_Bmsy", f"{spawners} / Bmsy", "ratio")
        yield Quantity("F_Fmsy", "F / Fmsy", "ratio", flow=True)


def misreadings(settings: AgeSettings) -> Iterator[Quantity]:
    if any(each.ageing_error == "estimated" for each in settings.composition):
        yield Quantity("misread_youngest", "Share misread at the first age", "share")
        yield Quantity("misread_oldest", "Share misread at the last age", "share")


def references(settings: AgeSettings) -> list[Quantity]:
    unit, rate = settings.biomass_unit, "per year"
    found = [
        Quantity("B0", "Unfished spawning biomass", unit),
        Quantity("F_recent", "Recent F", rate),
        *(
            Quantity(f"F{share:g}", f"F that leaves {share:g}% of spawning per recruit", rate)
            for share in dict.fromkeys(settings.population.spr_percent)
        ),
        *(
            Quantity(f"F_B{share:g}", f"F that holds the stock at {share:g}% of B0", rate)
            for share in dict.fromkeys(settings.population.biomass_percent)
        ),
        Quantity("F01", "F0.1, where yield per recruit rises a tenth as fast as at first", rate),
        Quantity("Fmax", "F of greatest yield per recruit", rate),
    ]
    if settings.population.curve.follows_stock:
        found += [
            Quantity("MSY", "Maximum sustainable yield", unit),
            Quantity("Bmsy", "Spawning biomass at MSY", unit),
            Quantity("Fmsy", "F at MSY", rate),
        ]
    if settings.reference_points:
        found += [Quantity(name, label, rate) for name, label in RATES.items()]
        found += [Quantity(name, label, unit) for name, label in LEVELS.items()]
    return found


def shortfall_note(max_F: float) -> str:
    return (
        f"Where a catch would need F above {max_F:g}, it is met only in part. In the fit, the log "
        f"shortfall has a normal penalty with sd {SHORTFALL_SD:g}."
    )


def notes(settings: AgeSettings, fleets: Sequence[FleetData]) -> tuple[str, ...]:
    population = settings.population
    found = [
        shortfall_note(population.max_F),
        f"Forecasts and reference points use the fishing pattern of the last "
        f"{population.recent_years} years, and those years' mean biology unless a table gives "
        "the next year's."
        + " Reference points differ as `reference_years` says." * bool(population.reference_years)
        + TARGET_NOTE * (population.target_F == "multiplier")
        + " The stochastic reference points have years of their own."
        * bool(settings.reference_points),
    ]
    if all(fleet.estimates_F for fleet in fleets) and population.survival_error != "none":
        found[0] = f"In forecasts, a catch that needs F above {population.max_F:g} is met in part."
    if population.curve.walks:
        found.append(
            "In parametric forecasts log recruitment walks on from its last value "
            "for the scenario's walk_years, and then returns to the mean and spread of each draw's "
            "past. R0, and so B0, is the mean recruitment of the modelled years."
        )
    if population.survival_error != "none":
        found.append("Survival error goes on in every forecast. Equilibrium points leave it out.")
    if not population.curve.follows_stock:
        found.append(
            "With no stock-recruit curve, MSY, Bmsy and Fmsy are not "
            "defined, and forecasts cannot show recruitment failing at low stock size."
            + " The stochastic reference points add a curve that does fail."
            * bool(settings.reference_points)
        )
    if population.recruitment_sums_to_zero:
        found.append(
            SUM_NOTE
            if population.survival_error == "none"
            else "With survival error, recruitment deviations are not made to sum to zero."
        )
    if not population.recruitment_bias_correction:
        found.append(
            "R0 and any steepness describe median recruitment. Reference points and forecasts use "
            "the mean, which is exp(sigma_R^2 / 2) times that."
        )
    if "recruitment" in settings.time_varying:
        found.append(
            "sigma_R is the overall sd of the autocorrelated recruitment deviations. In "
            "parametric forecasts the last one fades, and new ones are drawn."
        )
    if any(fleet.reported and not fleet.estimates_F for fleet in fleets):
        found.append(
            "An uncertain catch has a lognormal prior centred on its fleet's geometric mean, with "
            "twice the log sd of that fleet's catches (at least 1)."
        )
    if any(fleet.walk for fleet in fleets):
        found.append(
            f"A random walk in F at age starts near F = {FIRST_F_AT_AGE:g} at the youngest age, "
            "with log sd sigma_initial_F, and at each older age near the one before, with "
            f"{FIRST_F_STEP:g} times that. It has no cap. The catch shown is the fitted one. In "
            "forecasts the pattern walks on from the recent one, and is scaled to the F or catch "
            "asked. After the scenario's walk_years it keeps the spread that it has reached."
        )
    for fleet in (each.settings for each in fleets if each.estimates_F and not each.walk):
        what = "mean F over all ages" if fleet.F_walk_of == "mean" else "F at a selectivity of 1"
        median, log_sd = first_F(fleet)
        found.append(
            f"The random walk of fleet '{fleet.name}' is in the log of its {what}. "
            f"It starts near F = {median:g}, with log sd {log_sd:g}, and has no cap. "
            "The catch shown is the fitted one."
        )
    if any(fleet.catch_scale for fleet in settings.fleet):
        found.append(
            "Catches in results, catch options and forecasts are true ones, with any catch_scale "
            "applied. If misreporting goes on, a quota must allow for it."
        )
    if settings.has_discards:
        found.append(
            "The catch is landings plus the discards that die. Policies, and reference "
            "points of yield other than the stochastic ones, are in terms of the whole catch."
        )
    if floors := sorted({each.floor for each in settings.composition}):
        amounts = " or ".join(np.format_float_positional(floor) for floor in floors)
        found.append(f"Each expected age share is raised by {amounts}, so none is impossible.")
    if settings.migration and not settings.migration.confine_fleets:
        found.append("Forecast catch at each age is split between zones by the share in each.")
    return tuple(found)
