"""The parameters of process error in survival."""

from dataclasses import dataclass, replace

from bayesfish.errors import InputError
from bayesfish.families.age.data.age_groups import Grouping, read_groups
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.age.settings.population import Population
from bayesfish.inputs.design import Parameter
from bayesfish.inputs.priors import Beta, LogNormal

# The group of this name has the sd of recruitment.
_AS_RECRUITS = "sigma_N_recruits"
BY_AGE, BY_YEAR = "survival_correlation_ages", "survival_correlation_years"
# A step factorises a band as wide as one year's states, so its work is years x states a year^3.
MOST_STATES, MOST_WORK = 20_000, 100_000_000


@dataclass(frozen=True, eq=False)
class SurvivalError:
    """Of log numbers at every age but the first."""

    sd: Grouping
    correlations: tuple[str, ...]
    bias_correction: bool

    def parameters(self) -> list[Parameter]:
        reason = "Migration and changes in M alter survival by a few percent, or by up to a half."
        prior = LogNormal(median=0.15, log_sd=1.0, reason=reason)
        like = Parameter("", "Log sd of survival", "", prior, is_spread=True)
        reason = "What kills or moves fish acts on neighbouring ages alike, and lasts for years."
        alike = Beta(mean=0.3, sd=0.4, lower=-1.0, upper=1.0, reason=reason)
        label = "Correlation of survival errors between neighbouring"
        return [
            *(each for each in self.sd.parameters(like) if each.name != "sigma_R"),
            *(
                Parameter(name, f"{label} {name.rpartition('_')[2]}", "", alike, (-1.0, 1.0))
                for name in self.correlations
            ),
        ]


def require_few_states(settings: AgeSettings, years: int, ages: int) -> None:
    if settings.population.survival_error == "none":
        return
    Fs = sum((len(x.F_groups) or ages - 1) if x.walks_at_age else 1 for x in settings.fleet)
    most = int(min(MOST_STATES / years, (MOST_WORK / years) ** (1 / 3) + 1e-9))
    if ages + Fs > most:
        raise InputError(
            f"population.survival_error: each year would have {ages + Fs:,} states, for {ages} "
            f"ages and {Fs:,} values of F. Over {years:,} years, {most} is the most that can be "
            "sampled. Give a younger plus group, fewer years, or fewer F_groups for a fleet."
        )


def read_survival_error(population: Population, grid: Grid) -> SurvivalError | None:
    if (kind := population.survival_error) == "none":
        return None
    key, given = "population.survival_groups", population.survival_groups
    listed = given if isinstance(given, list) else [a for ages in given.values() for a in ages]
    if grid.ages[0] in listed:
        problem = f"age {grid.ages[0]} is the recruits, whose sd is sigma_R. Start with the next."
        grid.tables.faults.at_key(key, problem)
    sd = read_groups(given, key, grid, stem="sigma_N", needed=grid.ages[1:])
    names = {"sigma_R" if x == _AS_RECRUITS else x: label for x, label in sd.labelled.items()}
    chosen = {BY_AGE: kind in ("ar1", "ar1_ages"), BY_YEAR: kind in ("ar1", "ar1_years")}
    correlations = tuple(name for name, is_on in chosen.items() if is_on)
    return SurvivalError(
        replace(sd, labelled=names), correlations, population.survival_bias_correction
    )
