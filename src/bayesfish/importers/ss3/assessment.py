"""A folder of SS3 files as an age model."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from bayesfish.errors import InputError, spans
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.age.settings.population import Population
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.imported import Imported
from bayesfish.importers.ss3.control import ControlReader
from bayesfish.importers.ss3.data import Data, read_data
from bayesfish.importers.ss3.fleets import Fleets
from bayesfish.importers.ss3.forecast import Advice, read_forecast
from bayesfish.importers.ss3.parameters import ParameterLine, prior_of, prior_of_exp
from bayesfish.importers.ss3.reader import Findings, Reader
from bayesfish.importers.ss3.starter import read_starter
from bayesfish.importers.ss3.translation import Translation
from bayesfish.importers.ss3.weights import FECUNDITY, STOCK, Weights
from bayesfish.importers.text_files import files_in, others_in, title_of
from bayesfish.inputs.settings import Sampler
from bayesfish.inputs.tables import AgeTable
from bayesfish.text import printable

_CURVES = {2: "ricker", 3: "beverton_holt", 4: "mean"}


class _Biology(NamedTuple):
    weight: AgeTable
    fecundity: AgeTable
    starts_unfished: bool


def convert(source: Path) -> Imported:
    findings, data, model = Findings(), Data(), None
    paths = {path.name.lower(): path for path in files_in(source)}
    read: list[Path] = []

    def opened(name: str, findings: Findings = findings) -> Reader:
        """Models are often made on Windows, so the case of a name is not trusted."""
        if (path := paths.get(re.split(r"[\\/]", name)[-1].lower())) is None:
            raise InputError(f"{source}: there is no {printable(name)}. Add it to the folder.")
        read.append(path)
        return Reader(path, findings)

    starter = read_starter(opened("starter.ss"))
    with findings.reading():
        read_data(opened(starter.data_file), data)
    if data.describes_control:
        with findings.reading():
            control = ControlReader(opened(starter.control_file), data, starter.last_phase).read()
            model = Translation(data, control, findings)
    weights = None
    if model and model.control.reads_weights and data.sexes == data.seasons == 1:
        with findings.reading():
            weights = Weights(opened("wtatage.ss"), data)
    if model and weights:
        with findings.reading():
            biology = _biology(model, weights)
        with findings.reading():
            fleets, indices, compositions = Fleets(model, weights).entries()
    findings.raise_if_any()
    assert model is not None

    try:
        aside = Findings()
        advice = read_forecast(
            opened("forecast.ss", aside), data, model.control, not starter.F_ages
        )
        findings.notes += aside.notes
    except InputError as error:
        advice = Advice()
        findings.note(f"CHECK: no forecast settings are imported, so the defaults apply. {error}")
    if others := others_in(source, read):
        findings.note(f"Not read: {', '.join(others)}. Any data or settings there are left out.")
    settings = draft(
        AgeSettings,
        title=title_of(source, "SS3 model"),
        model="age",
        biomass_unit="t",
        numbers_unit="thousands",
        population=_population(model, biology, starter.F_ages, advice),
        fleet=fleets,
        index=indices,
        composition=compositions,
        priors=model.priors,
        sampler=draft(Sampler, draws=2000),
        forecast=advice.forecast or UNSET,
        policy=advice.policies,
        limit=advice.limits,
    )
    heading = f"From {data.name} and {model.control.name}. Where it differs from SS3:"
    return Imported(settings, model.tables, [heading, *(f"- {each}" for each in findings.notes)])


def _population(
    model: Translation, biology: _Biology, F_ages: list[int] | None, advice: Advice
) -> Population:
    control, oldest = model.control, model.data.oldest
    return draft(
        Population,
        ages=[0, oldest],
        weight=biology.weight,
        fecundity=biology.fecundity,
        female_share=control.female_share,
        natural_mortality=None if isinstance(control.M, ParameterLine) else control.M,
        max_F=control.max_F if control.max_F is not None and control.max_F > 0 else UNSET,
        recruitment=_CURVES.get(control.curve, "mean"),
        initial_ages="unfished" if biology.starts_unfished else "estimated",
        F_ages=sorted(min(age, oldest) for age in F_ages) if F_ages else None,
        spr_percent=advice.spr_percent or UNSET,
        biomass_percent=advice.biomass_percent,
        recent_years=advice.recent_years or UNSET,
    )


def _biology(model: Translation, weights: Weights) -> _Biology:
    data, control, findings = model.data, model.control, model.findings
    fecundity = weights.of(FECUNDITY)
    fecundity[:, 0] *= 0  # at spawning time, the year's own class does not exist yet
    if not 0 < control.female_share <= 1:
        raise InputError(f"{control.name}: the female fraction must be above 0 and at most 1.")
    weight = model.by_age("weights.csv", "stock", weights.of(STOCK))
    output = model.by_age("weights.csv", "fecundity", fecundity)
    findings.note(
        f"`spawning_biomass` is of females ({control.female_share:g} of the fish), with fecundity "
        "taken to be in kg."
        + (
            ""
            if data.spawners_are_female
            else " SS3's own figure for this model counts both sexes."
        )
    )
    if weights.forecast_differs:
        findings.note(
            f"The forecast keeps the weights and fecundity of {data.years.stop}, or else the mean "
            "of recent years. The other rows that wtatage.ss has for later years are not used."
        )
    if isinstance(control.M, ParameterLine):
        model.priors["M"] = prior_of(control.M, findings, (0, math.inf))
    _recruitment_priors(model)
    return _Biology(weight, output, _starts_unfished(model))


def _recruitment_priors(model: Translation) -> None:
    control, findings = model.control, model.findings
    log_R0, shape, *_, sigma = control.recruitment
    curve = _CURVES.get(control.curve, "mean")
    # With no curve SS3 makes no bias adjustment, so its R0 is the median and ours the mean.
    to_mean = sigma.value**2 / 2 * (curve == "mean")
    model.priors["R0"] = prior_of_exp(log_R0, findings, plus=to_mean)
    model.priors["sigma_R"] = prior_of(sigma, findings, (0, math.inf))
    if curve == "beverton_holt":
        model.priors["steepness"] = prior_of(shape, findings, (0.2, 1.0))
    elif curve == "ricker":  # SS3's parameter is 1.25 log(5 x steepness)
        model.priors["steepness"] = prior_of_exp(shape, findings, 0.8, -math.log(5), least=0.2)
    else:
        findings.note("R0 is mean recruitment: SS3's median R0 times exp(sigma_R^2 / 2).")
    findings.note(
        "Every year class has the full bias adjustment, as in SS3's MCMC: the ramp is for its "
        "posterior mode only. Recruitment deviations have no bounds"
        + (", and are not made to sum to zero." if control.sum_to_zero else ".")
    )


def _starts_unfished(model: Translation) -> bool:
    data, control, findings = model.data, model.control, model.findings
    steady = control.deviation_years.start >= data.years[0] and not control.initial_F
    first = data.years[0] - (0 if steady else data.oldest)
    if added := set(range(first, data.years.stop)) - set(control.deviation_years):
        findings.note(
            f"CHECK: SS3 holds the year classes of {spans(added)} at their expected size. Here "
            "they vary as the others do, which widens the intervals and can move the medians."
        )
    return steady
