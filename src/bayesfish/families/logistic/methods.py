"""The logistic model in words, for the report's methods."""

from collections.abc import Iterator

from bayesfish.errors import spans
from bayesfish.families import methods as words
from bayesfish.families.logistic.censuses import Census
from bayesfish.families.logistic.design import LogisticDesign
from bayesfish.families.methods import Methods, Priors, quoted, treated
from bayesfish.inputs.design import Assessment


def methods(assessment: Assessment[LogisticDesign]) -> Methods:
    design, priors = assessment.design, assessment.priors
    likelihoods = {each.data.name: _likelihood(each, priors) for each in design.censuses}
    return Methods([[*_population(design, priors)], [*_fishing(design)]], likelihoods)


def _population(design: LogisticDesign, priors: Priors) -> Iterator[str]:
    yield (
        "The stock was assessed with a biomass model (MacCall 1980), which follows the "
        f"spawning biomass through {spans(design.years)}, from one spawning to the next. Adults "
        "lose biomass through the year, at a rate of natural mortality less growth that is "
        f"{treated(priors, 'M_minus_G')}. Recruits join in a pulse at its end, so that an unfished "
        f"stock grows along a {'Richards' if 'm' in priors else 'logistic'} curve. The intrinsic "
        f"growth rate is {treated(priors, 'r')}, and the unfished biomass is "
        f"{treated(priors, 'K')}."
    )
    if design.has_process_error:
        kind = "AR(1)" if design.settings.is_correlated else "independent"
        sd = treated(priors, "process_sd")
        yield f"Process errors are lognormal and {kind}, and their log sd is {sd}."
    else:
        yield "There is no process error."


def _fishing(design: LogisticDesign) -> Iterator[str]:
    settings = design.settings
    yield (
        f"Fishing mortality is solved from the catch of {quoted(x.name for x in settings.fleet)}, "
        "which is taken as exact. All adults are fished alike."
    )
    if period := settings.population.prespawner_period:
        yield f"Next year's recruits are open to fishing in the last {period:.0%} of the year."
    if design.censuses:
        yield "Each census is in proportion to spawning biomass, by a constant factor."


def _likelihood(census: Census, priors: Priors) -> str:
    if census.effort is None:
        return words.series(census.data, census.log_sd, treated(priors, census.noise))
    return f"Negative binomial, dispersion {treated(priors, census.noise)}"
