"""ASAP's fleets: their kept catch, their discards and their F."""

import numpy as np

from bayesfish.arrays import Flags
from bayesfish.errors import spans
from bayesfish.families.age.settings.fleets import Fleet
from bayesfish.families.age.settings.surveys import Composition
from bayesfish.importers.asap import selectivity
from bayesfish.importers.asap.layout import FleetInput
from bayesfish.importers.asap.translation import HELD, Translation, penalty_sd, rounded
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.inputs.priors import Fixed
from bayesfish.text import slug

_FREE_F = Fixed(
    value=2.0, reason="ASAP leaves each year's F free: this allows a 50-fold change in a year."
)
_FREE_FIRST_F = 5.0


def fleet_of(model: Translation, name: str, fleet: FleetInput) -> tuple[Fleet, list[Composition]]:
    asap, kept = model.asap, fleet.kept
    years, fished = asap.years, kept.total > 0
    if (negative := kept.total < 0).any():
        problem = f"the catch of '{name}' is negative in {spans(years[negative])}"
        model.refuse(problem, "Give its weight, or 0 if nothing was caught.")
    if not kept.emphasis and fished.any():
        problem = f"not supported: the catch of '{name}' has a lambda of 0, so it is not fitted"
        model.refuse(problem, "Give it a lambda of 1 and a large CV.")
    counted = (asap.ages >= fleet.ages[0]) & (asap.ages <= fleet.ages[1])
    if not counted.all():
        model.note(
            f"As in ASAP, the catch of '{name}' counts only ages {spans(asap.ages[counted])}, "
            "though its F acts on every age that it selects. So its weight is 0 at the others, "
            "here in forecasts too."
        )
    weight = model.by_age("weights.csv", name, kept.weight * counted)
    is_penalised = _set_F_changes(model, name, fleet)
    first_sd = _first_F_sd(model, name, fleet)
    found = draft(
        Fleet,
        name=name,
        catch=model.by_year("catch.csv", name, years, kept.total),
        catch_log_sd=model.errors(name, years[fished], kept.cv[fished], kept.emphasis or 1.0)
        if fished.any()
        else UNSET,
        weight=UNSET if fleet.released.any() else weight,
        F="random_walk",
        F_walk_of="multiplier" if is_penalised or first_sd != _FREE_FIRST_F else UNSET,
        first_F=rounded(fleet.first_F) or None,
        first_F_log_sd=first_sd,
        selectivity=selectivity.of_fleet(model, name, fleet.blocks),
    )
    is_kept = ((1 - fleet.released) * counted).any(axis=1)
    if (impossible := fished & ~is_kept).any():
        problem = f"'{name}' has a catch in {spans(years[impossible])}, yet releases every fish"
        model.refuse(problem, "Correct the catch or the share released.")
    ages = model.composition(name, name, years, kept.at_age, kept.sample_size, fleet.ages, fished)
    if fleet.released.any():
        return _with_discards(model, found, ages, fleet, counted)
    if (fleet.discards.total > 0).any():
        model.note(
            f"CHECK: '{name}' has discards but releases no fish, so ASAP's fit ignores them. They "
            "are left out here too."
        )
    return found, [ages] if ages else []


def _set_F_changes(model: Translation, name: str, fleet: FleetInput) -> bool:
    """Whether ASAP restrains them."""
    key = f"sigma_F_{slug(name)}"
    if not model.asap.estimates.F_changes:
        model.note(f"ASAP holds F constant. Here its yearly changes have a log sd of {HELD:g}.")
        model.priors[key] = draft(Fixed, value=HELD)
    elif fleet.F_changes.weight:
        model.priors[key] = draft(Fixed, value=penalty_sd(fleet.F_changes))
    else:
        model.priors[key] = _FREE_F
    if model.priors[key] is not _FREE_F and (fleet.kept.total == 0).any():
        model.note(
            f"CHECK: in its years of no catch '{name}' has no F. ASAP's penalty on changes in F "
            "pulls the years beside them toward zero, and this model does not."
        )
    return model.priors[key] is not _FREE_F


def _first_F_sd(model: Translation, name: str, fleet: FleetInput) -> float:
    what = f"the first F of '{name}'"
    if not model.asap.estimates.first_F:
        model.fixed(what, model.start(what, fleet.first_F))
        model.note(f"ASAP fixes the first year's F. Here it has a log sd of {HELD:g}.")
        return HELD
    if fleet.first_F_penalty.weight:
        model.start(what, fleet.first_F)
        return penalty_sd(fleet.first_F_penalty)
    return _FREE_FIRST_F


def _with_discards(
    model: Translation, found: Fleet, ages: Composition | None, fleet: FleetInput, counted: Flags
) -> tuple[Fleet, list[Composition]]:
    """ASAP's discards are the dead ones. Fish that survive release are no part of F."""
    name, years, discards = found.name, model.asap.years, fleet.discards
    label, dead = f"{name} discards", fleet.released * fleet.release_mortality
    killed = 1 - fleet.released + dead
    landed = np.divide(1 - fleet.released, killed, out=np.ones_like(dead), where=killed > 0)
    expected = (dead * counted * discards.weight).any(axis=1)
    seen = expected & (discards.total > 0)
    if (odd := expected != (discards.total > 0)).any() and discards.emphasis:
        model.note(
            f"CHECK: in {spans(years[odd])}, '{name}' has either discards or dead released fish "
            "but not both. Its discards in those years are not fitted."
        )
    is_fitted = bool(discards.emphasis and seen.any())
    model.note(
        "Results and policies count a fleet's catch as landings plus dead discards. ASAP's catch, "
        "yield and MSY are landings alone."
    )
    whole = draft(
        Fleet,
        **{key: value for key, value in vars(found).items() if key in found.model_fields_set},
        catch_is="landings",
        landed_share=model.by_age("discarding.csv", f"{name} landed", landed),
        surviving_share=model.by_age("discarding.csv", f"{name} surviving", (1 - killed).clip(0)),
        landings_weight=model.by_age("weights.csv", name, fleet.kept.weight * counted),
        discard_weight=model.by_age("weights.csv", label, discards.weight * counted),
        discards=model.by_year("discards.csv", name, years[seen], discards.total[seen])
        if is_fitted
        else None,
        discards_log_sd=model.errors(label, years[seen], discards.cv[seen], discards.emphasis)
        if is_fitted
        else UNSET,
    )
    sampled = seen & (is_fitted | (fleet.kept.total > 0))
    discard_ages = model.composition(
        label, name, years, discards.at_age, discards.sample_size, fleet.ages, sampled
    )
    parts = ((ages, "landings"), (discard_ages, "discards"))
    return whole, [each.model_copy(update={"part": part}) for each, part in parts if each]
