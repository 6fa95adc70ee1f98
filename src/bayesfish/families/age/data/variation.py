"""Which parameters of the age model may vary in time."""

from collections.abc import Sequence

from bayesfish.components.variation.design import HIDDEN, SEEN, Reader, Variation, check_scenarios
from bayesfish.components.variation.settings import TimeVarying
from bayesfish.families.age.data.schedules import Grid
from bayesfish.families.age.data.selectivity import Curves
from bayesfish.families.age.settings import AgeSettings
from bayesfish.inputs.design import Parameter
from bayesfish.text import slug


def read_variations(
    settings: AgeSettings,
    parameters: Sequence[Parameter],
    curves: Sequence[Curves],
    catchabilities: Sequence[str],
    grid: Grid,
) -> tuple[Variation, ...]:
    population, given = settings.population, settings.time_varying
    mortality = ["M_multiplier"]
    if population.natural_mortality is None:
        mortality = ["M", *["M_oldest"] * (population.M_rises_after_age is not None)]
    stock_recruit = population.curve.parameters(settings.priors, settings.biomass_unit)
    seen = [f"q_{slug(each.name)}" for each in settings.index] + list(catchabilities)
    seen += [name for each in curves for names in each.names for name in names.values()]
    signals = dict.fromkeys([*mortality, *(each.name for each in stock_recruit)], HIDDEN)
    signals |= dict.fromkeys([*["R0"] * (not population.curve.walks), *seen], SEEN)
    if "recruitment" in given and given["recruitment"] != TimeVarying(deviations="ar1"):
        grid.tables.faults.at_key(
            "time_varying.recruitment",
            'recruitment has deviations already, and takes only deviations = "ar1". Put anything '
            "else in [time_varying.R0].",
        )
    elif "recruitment" in given and population.curve.walks:
        problem = "recruitment is a random walk already. Remove this, or choose another curve."
        grid.tables.faults.at_key("time_varying.recruitment", problem)
    reader = Reader(grid.years, grid.recent_years, settings.priors, grid.tables)
    found = reader.read(given, parameters, signals, elsewhere=["recruitment"])
    check_scenarios(settings.scenario, found, grid.tables.faults)
    return found
