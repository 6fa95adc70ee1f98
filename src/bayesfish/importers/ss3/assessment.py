"""A folder of SS3 files as an age model."""

import math
import re
from pathlib import Path
from typing import Any

from bayesfish.errors import InputError, spans
from bayesfish.importers.imported import Imported
from bayesfish.importers.source import files_in, others_in
from bayesfish.importers.ss3.control import ControlReader
from bayesfish.importers.ss3.data import Data, read_data
from bayesfish.importers.ss3.draft import Draft
from bayesfish.importers.ss3.fleets import Fleets
from bayesfish.importers.ss3.forecast import Advice, read_forecast
from bayesfish.importers.ss3.parameters import Line, prior_of, prior_of_exp
from bayesfish.importers.ss3.reader import Findings, Reader
from bayesfish.importers.ss3.starter import read_starter
from bayesfish.importers.ss3.weights import FECUNDITY, STOCK, Weights
from bayesfish.text import printable

_CURVES = {2: "ricker", 3: "beverton_holt", 4: "mean"}


def convert(source: Path) -> Imported:
    findings, data, draft = Findings(), Data(), None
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
            draft = Draft(data, control, findings)
    weights, sections, population = None, {}, {}
    if draft and draft.control.reads_weights and data.sexes == data.seasons == 1:
        with findings.reading():
            weights = Weights(opened("wtatage.ss"), data)
    if draft and weights:
        with findings.reading():
            population = _population(draft, weights)
        with findings.reading():
            sections = Fleets(draft, weights).sections()
    findings.raise_if_any()
    assert draft is not None

    try:
        aside = Findings()
        advice = read_forecast(
            opened("forecast.ss", aside), data, draft.control, not starter.F_ages
        )
        findings.notes += aside.notes
    except InputError as error:
        advice = Advice()
        findings.note(f"CHECK: no forecast settings are imported, so the defaults apply. {error}")
    if others := others_in(source, read):
        findings.note(f"Not read: {', '.join(others)}. Any data or settings there are left out.")
    if starter.F_ages:
        population["F_ages"] = sorted(min(age, data.oldest) for age in starter.F_ages)
    document = {
        "title": printable(source.resolve().name).strip()[:200] or "SS3 model",
        "model": "age",
        "biomass_unit": "t",
        "numbers_unit": "thousands",
        "population": population | advice.population,
        **sections,
        "priors": draft.priors,
        "sampler": {"draws": 2000},
        **({"forecast": advice.forecast} if advice.forecast else {}),
        **({"policy": advice.policies} if advice.policies else {}),
        **({"limit": advice.limits} if advice.limits else {}),
    }
    heading = f"From {data.name} and {draft.control.name}. Where it differs from SS3:"
    return Imported(document, draft.tables, [heading, *(f"- {each}" for each in findings.notes)])


def _population(draft: Draft, weights: Weights) -> dict[str, Any]:
    data, control, findings = draft.data, draft.control, draft.findings
    fecundity = weights.of(FECUNDITY)
    fecundity[:, 0] *= 0  # at spawning time, the year's own class does not exist yet
    if not 0 < control.female_share <= 1:
        raise InputError(f"{control.name}: the female fraction must be above 0 and at most 1.")
    found: dict[str, Any] = {
        "ages": [0, data.oldest],
        "weight": draft.by_age("weights.csv", "stock", weights.of(STOCK)),
        "fecundity": draft.by_age("weights.csv", "fecundity", fecundity),
        "female_share": control.female_share,
    }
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
    if isinstance(control.M, Line):
        draft.priors["M"] = prior_of(control.M, findings, (0, math.inf))
    else:
        found["natural_mortality"] = control.M
    if control.max_F is not None and control.max_F > 0:
        found["max_F"] = control.max_F
    return found | _recruitment(draft)


def _recruitment(draft: Draft) -> dict[str, Any]:
    data, control, findings = draft.data, draft.control, draft.findings
    log_R0, shape, *_, sigma = control.recruitment
    curve = _CURVES.get(control.curve, "mean")
    # With no curve SS3 makes no bias adjustment, so its R0 is the median and ours the mean.
    to_mean = sigma.value**2 / 2 * (curve == "mean")
    draft.priors["R0"] = prior_of_exp(log_R0, findings, plus=to_mean)
    draft.priors["sigma_R"] = prior_of(sigma, findings, (0, math.inf))
    if curve == "beverton_holt":
        draft.priors["steepness"] = prior_of(shape, findings, (0.2, 1.0))
    elif curve == "ricker":  # SS3's parameter is 1.25 log(5 x steepness)
        draft.priors["steepness"] = prior_of_exp(shape, findings, 0.8, -math.log(5))
        if isinstance(prior := draft.priors["steepness"], dict):
            prior["lower"] = max(prior["lower"], 0.2)
    else:
        findings.note("R0 is mean recruitment: SS3's median R0 times exp(sigma_R^2 / 2).")
    findings.note(
        "Every year class has the full bias adjustment, as in SS3's MCMC: the ramp is for its "
        "posterior mode only. Recruitment deviations have no bounds"
        + (", and are not made to sum to zero." if control.sum_to_zero else ".")
    )
    steady = control.deviation_years.start >= data.years[0] and not control.initial_F
    first = data.years[0] - (0 if steady else data.oldest)
    if added := set(range(first, data.years.stop)) - set(control.deviation_years):
        findings.note(
            f"CHECK: SS3 holds the year classes of {spans(added)} at their expected size. Here "
            "they vary as the others do, which widens the intervals and can move the medians."
        )
    return {"recruitment": curve, "initial_ages": "unfished" if steady else "estimated"}
