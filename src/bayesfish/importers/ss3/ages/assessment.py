"""The population of a plain age model, and its assembly."""

import math

from bayesfish.errors import InputError, spans
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.age.settings.population import Population
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.imported import Imported
from bayesfish.importers.ss3 import objective
from bayesfish.importers.ss3.advice import Advice, advice_of, target_F
from bayesfish.importers.ss3.ages import forecast
from bayesfish.importers.ss3.ages.fleets import Fleets
from bayesfish.importers.ss3.ages.scope import CURVES, by_age
from bayesfish.importers.ss3.files.weights import FECUNDITY, STOCK, Weights
from bayesfish.importers.ss3.priors import prior_of, prior_of_exp
from bayesfish.importers.ss3.translation import Translation
from bayesfish.inputs.settings import Sampler


def translate(model: Translation) -> Imported:
    weights = model.folder.weights
    assert weights is not None
    objective.note_penalties(model)
    objective.note_reporting(model)
    _note_differences(model)
    advice = advice_of(model, forecast.follow)
    with model.findings.collecting():
        population = _population(model, weights, advice)
    with model.findings.collecting():
        fleets, indices, compositions = Fleets(model, weights).entries()
    model.findings.raise_if_any()
    settings = draft(
        AgeSettings,
        title=model.folder.title,
        model="age",
        biomass_unit="t",
        numbers_unit="thousands",
        population=population,
        fleet=fleets,
        index=indices,
        composition=compositions,
        priors=model.priors,
        sampler=draft(Sampler, draws=2000),
        forecast=advice.forecast or UNSET,
        scenario=advice.scenarios,
        policy=advice.policies,
        limit=advice.limits,
    )
    return model.imported(settings)


def _note_differences(model: Translation) -> None:
    control, note = model.control, model.note
    recruitment, biology = control.recruitment, control.biology
    if (age := model.folder.starter.summary_age) > 0:
        note(f"`biomass` counts every age, where SS3's summary starts at age {age}.")
    if model.data.environment:
        note("The environmental data are not used.")
    if not (share := biology.female_share[0]).is_constant:
        note(f"CHECK: the female fraction is fixed at {share.value:g}, unlike SS3's.")
    used = [share, *biology.morphs[1, 1].M]
    if any(line.estimated and line not in used for line in control.sections["MGparm"]):
        note("Growth and the other biology that wtatage.ss replaces are not estimated.")
    if recruitment.method in (1, 4):
        note("Recruitment deviations are not made to sum to zero.")
    if any(
        x for year, x in recruitment.deviations.items() if year not in recruitment.estimated_years
    ):
        note("CHECK: recruitment deviations that SS3 fixes at values other than 0 are 0 here.")
    if recruitment.late_weight != 1 and recruitment.late.years.start in model.data.years:
        note(f"SS3's weight of {recruitment.late_weight:g} on late year classes is not used.")
    if control.fishing.method == 1:
        note("Catch is taken through the year (Baranov), where SS3 takes it at mid-year (Pope).")


def _population(model: Translation, weights: Weights, advice: Advice) -> Population:
    data, control = model.data, model.control
    biology, fishing, share = (
        control.biology,
        control.fishing,
        control.biology.female_share[0].value,
    )
    fecundity = weights.of(FECUNDITY)
    fecundity[:, 0] *= 0  # at spawning time, the year's own class does not exist yet
    if not 0 < share <= 1:
        raise InputError(f"{control.name}: the female fraction must be above 0 and at most 1.")
    model.note(
        f"`spawning_biomass` is of females ({share:g} of the fish), with fecundity taken to be in "
        "kg."
        + " SS3's own figure for this model counts both sexes."
        * (not data.spawners_are_female)
    )
    if weights.forecast_differs:
        model.note(
            f"The forecast keeps the weights and fecundity of {data.years.stop}, or else the mean "
            "of recent years. The other rows that wtatage.ss has for later years are not used."
        )
    for line in biology.morphs[1, 1].M:
        model.priors["M"] = prior_of(line, model.findings, (0, math.inf))
    _recruitment_priors(model)
    unfished = control.recruitment.estimated_years[0] >= data.years[0] and not fishing.initial_F
    earlier = range(data.years[0] - data.oldest, data.years[0])
    if not unfished and (added := set(earlier) - set(control.recruitment.estimated_years)):
        model.note(
            f"CHECK: SS3 holds the year classes of {spans(added)} at their expected size. Here "
            "they vary as the others do, which widens the intervals of the first years."
        )
    return draft(
        Population,
        ages=[0, data.oldest],
        weight=by_age(model, "weights.csv", "stock", weights.of(STOCK)),
        fecundity=by_age(model, "weights.csv", "fecundity", fecundity),
        female_share=share,
        natural_mortality=biology.M_table[0] if biology.M_table else None,
        max_F=fishing.most if fishing.method > 1 and fishing.most > 0 else UNSET,
        recruitment=CURVES[control.recruitment.curve],
        initial_ages="unfished" if unfished else "estimated",
        year_classes=objective.held_classes(model, data.years[0]),
        F_ages=objective.F_ages(model),
        spr_percent=advice.spr_percent or UNSET,
        biomass_percent=advice.biomass_percent,
        recent_years=advice.recent_years or UNSET,
        reference_years=(means := forecast.reference_years(model)),
        target_F=target_F(model) if means and means.selectivity else UNSET,
    )


def _recruitment_priors(model: Translation) -> None:
    given, findings = model.control.recruitment, model.findings
    curve, shape = CURVES[given.curve], given.shape[0]
    # With no curve SS3 makes no bias adjustment, so its R0 is the median and ours the mean.
    to_mean = given.sigma.value**2 / 2 * (curve == "mean")
    model.priors["R0"] = prior_of_exp(given.log_R0, findings, plus=to_mean)
    model.priors["sigma_R"] = prior_of(given.sigma, findings, (0, math.inf))
    if curve == "beverton_holt":
        model.priors["steepness"] = prior_of(shape, findings, (0.2, 1.0))
    elif curve == "ricker":  # SS3's parameter is 1.25 log(5 x steepness)
        model.priors["steepness"] = prior_of_exp(shape, findings, 0.8, -math.log(5), least=0.2)
    else:
        findings.note("R0 is mean recruitment: SS3's median R0 times exp(sigma_R^2 / 2).")
