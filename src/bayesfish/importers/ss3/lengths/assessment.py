"""Assembling the length form's settings."""

from bayesfish.errors import InputError
from bayesfish.families.age.lengths.settings import LengthSettings
from bayesfish.families.age.lengths.settings import gears as keys
from bayesfish.families.age.lengths.settings.observations import (
    Composition,
    Discards,
    Index,
    MeanSize,
    SizeAtAge,
)
from bayesfish.families.age.lengths.settings.population import Population
from bayesfish.families.age.settings import AgeScenario
from bayesfish.importers.drafting import UNSET, draft, joined, some_of
from bayesfish.importers.imported import Imported
from bayesfish.importers.ss3 import objective
from bayesfish.importers.ss3.advice import advice_of
from bayesfish.importers.ss3.files.data import PREDATOR, Fleet, fitted
from bayesfish.importers.ss3.lengths import biology, forecast, gears, series
from bayesfish.importers.ss3.lengths.model import Model
from bayesfish.importers.ss3.lengths.recruitment import recruitment
from bayesfish.importers.ss3.lengths.samples import Samples
from bayesfish.importers.ss3.lengths.selectivity import mirrored

_POPE, _PARAMETERS = 1, 2


def translate(model: Model) -> Imported:
    _check_scope(model)
    if not model.at_estimates:
        objective.note_penalties(model)
    objective.note_reporting(model)
    advice, growth, parts = advice_of(model, forecast.follow), biology.growth(model), []
    for part in (biology.life_history, recruitment, _harvest):
        with model.findings.collecting():
            parts.append(part(model))
    samples = Samples(model)
    fleets, indices, compositions = list[keys.Fleet](), list[Index](), list[Composition]()
    discards, mean_sizes, sizes_at_age = list[Discards](), list[MeanSize](), list[SizeAtAge]()
    for fleet in _used(model):
        with model.findings.collecting():
            fishery, index = _entries(model, fleet)
            fleets += [fishery] if fishery else []
            indices += [index] if index else []
        with model.findings.collecting():
            compositions += samples.compositions(fleet)
            discards += series.discards(model, fleet)
            mean_sizes += series.mean_sizes(model, fleet)
            sizes_at_age += samples.sizes_at_age(fleet)
    model.findings.raise_if_any()
    settings = draft(
        LengthSettings,
        title=model.folder.title,
        model="age",
        biomass_unit="t",
        numbers_unit="thousands",
        population=joined(*parts, forecast.years(model, advice)),
        growth=growth,
        fleet=fleets,
        index=indices,
        composition=compositions,
        discards=discards,
        mean_size=mean_sizes,
        size_at_age=sizes_at_age,
        ageing=list(samples.ageings.values()),
        priors=model.priors,
        relative=model.relative or UNSET,
        time_varying=model.time_varying or UNSET,
        forecast=advice.forecast or UNSET,
        scenario=advice.scenarios
        or [draft(AgeScenario, name="base", recruitment="mean")] * model.at_estimates,
        policy=advice.policies,
        limit=advice.limits,
    )
    return model.imported(settings)


def _check_scope(model: Model) -> None:
    data, control, refuse = model.data, model.control, model.findings.refuse
    if (starter := model.folder.starter).retrospective:
        refuse(
            starter.name,
            "a retrospective year",
            "Set it to 0: `bayesfish diagnose` makes the peels.",
        )
    # At fixed parameters, data that are left out change nothing.
    for count, kind in ((data.tag_groups, "tags"), (data.morph_samples, "morph compositions")):
        if count and model.at_estimates:
            model.note(f"The {kind} are left out, which changes nothing at fixed parameters.")
        elif count:
            refuse(data.name, kind)
    for fleet in data.fleets:
        if fleet.kind == PREDATOR:
            refuse(data.name, f"the predator fleet {fleet.name}")
        if fleet.number in control.smoothed_fleets:
            model.refuse(f"semi-parametric (2D autoregressive) selectivity, for {fleet.name}")
    if not any(fleet.catch for fleet in data.fleets):
        model.findings.fault(f"{data.name}: no fleet has any catch. Add the catches.")


def _harvest(model: Model) -> Population:
    fishing, data = model.control.fishing, model.data
    years = range(data.years[0], data.years.stop + (data.spawning_month == 1))
    known = {y: x for y, (x, _) in model.folder.spawning_output.items() if y in years}
    is_hybrid = model.at_estimates and fishing.method not in (_POPE, _PARAMETERS)
    if data.spawning_month > 1:
        model.note(
            f"Spawning is after the year starts, so the fit's spawning output of {data.years.stop} "
            f"assumes the F of {data.years[-1]}. SS3's has the forecast's F, as forecasts do here."
        )
    return some_of(
        Population,
        harvest="mid_season" if fishing.method == _POPE else UNSET,
        max_F=fishing.most,
        hybrid_steps=min(max(fishing.steps, 1), 100) if is_hybrid else UNSET,
        F_ages=objective.F_ages(model),
        summary_age=min(max(model.folder.starter.summary_age, 0), data.oldest) or UNSET,
        other_spawning_biomass=model.by_year("ss3_spawning_output.csv", "SS3", known)
        if known
        else None,
    )


def _has_samples(fleet: Fleet) -> bool:
    kinds = (fleet.mean_sizes, fleet.lengths, fleet.ages, fleet.sizes_at_age, *fleet.sizes.values())
    return any(fitted(rows) for rows in kinds)


def _used(model: Model) -> list[Fleet]:
    """Those that fish or have data, and those whose curves they mirror."""
    used: set[Fleet | None] = set()
    for fleet in reversed(model.data.fleets):
        if (
            fleet in used
            or fleet.catch
            or fleet.initial_catch
            or fitted(fleet.index)
            or _has_samples(fleet)
        ):
            with model.findings.collecting():
                used |= {fleet, gears.shares_retention(model, fleet)}
                used |= {mirrored(model, fleet, by_length=each) for each in (True, False)}
    if idle := [fleet.name for fleet in model.data.fleets if fleet not in used]:
        model.note(f"These have no catch and no fitted data, and are left out: {', '.join(idle)}.")
    return [fleet for fleet in model.data.fleets if fleet in used]


def _entries(model: Model, fleet: Fleet) -> tuple[keys.Fleet | None, Index | None]:
    """A survey is an index with its own gear. A fishery's index has the fishery's."""
    index = series.index(model, fleet) if fitted(fleet.index) else None
    if fleet.catch or fleet.initial_catch:
        fishery = gears.fishery(model, fleet)
        fishery = joined(
            fishery, gears.gear(model, fleet, weighs=True), forecast.future(model, fleet)
        )
        return fishery, index and joined(draft(Index, name=index.name, of=fleet.name), index)
    if index and index.measure == "F":
        raise InputError(f"{model.data.name}: {fleet.name} has an index of effort, and no catch.")
    weighs = bool(index and index.measure == "biomass")
    return None, joined(
        index or draft(Index, name=fleet.name), gears.gear(model, fleet, weighs=weighs)
    )
