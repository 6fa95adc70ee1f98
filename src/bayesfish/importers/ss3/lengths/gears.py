"""Fleets and surveys: their gear, their catch and their F."""

import math

import numpy as np
import pandas as pd

from bayesfish.errors import InputError
from bayesfish.families.age.lengths.settings import gears as keys
from bayesfish.families.age.lengths.settings.tables import Samples
from bayesfish.importers.drafting import UNSET, draft, joined, some_of
from bayesfish.importers.ss3.files.control import CATCH, INITIAL_CATCH, Lines
from bayesfish.importers.ss3.files.data import BYCATCH, Fleet
from bayesfish.importers.ss3.lengths.model import POSITIVE, SHARE, Model
from bayesfish.importers.ss3.lengths.selectivity import Selectivity
from bayesfish.importers.ss3.lengths.tables import known_weights
from bayesfish.importers.ss3.priors import NEARLY_EXACT, fixed
from bayesfish.inputs.priors import LogUniform
from bayesfish.text import slug

_KEEPS_NOTHING, _DOME = 3, 4
# SS3 compares 1.1 x the catch with the expected plus a tenth of the catch, which widens the sd.
_SOFTENING = 1.1
_LEAST_F = 1e-6


def gear(model: Model, fleet: Fleet, *, weighs: bool) -> keys.Gear:
    by_length, by_age = (Selectivity(model, fleet, by_length=x).curve() for x in (True, False))
    return some_of(
        keys.Gear,
        area=fleet.area if model.data.areas > 1 else UNSET,
        length_selectivity=by_length,
        selectivity=by_age or (None if by_length else draft(keys.Curve, form="flat")),
        retention=_retention(model, fleet),
        weight=known_weights(model, fleet.number) if model.folder.weights and weighs else None,
    )


def shares_retention(model: Model, fleet: Fleet) -> Fleet | None:
    codes = [
        curves[fleet.number].discard for curves in (model.control.by_length, model.control.by_age)
    ]
    if min(codes) >= 0:
        return None
    if -min(codes) >= fleet.number:
        raise InputError(f"{model.control.name}: {fleet.name} must mirror an earlier retention.")
    return model.data.fleets[-min(codes) - 1]


def _retention(model: Model, fleet: Fleet) -> keys.Retention | None:
    if other := shares_retention(model, fleet):
        return draft(keys.Retention, same_as=other.name)
    by_length = bool(model.control.by_length[fleet.number].discard)
    curve = Selectivity(model, fleet, by_length=by_length)
    given, name = curve.given, slug(fleet.name)
    if not given.discard or given.discard == _KEEPS_NOTHING:
        return draft(keys.Retention, form="none") if given.discard else None

    def step(prefix: str, lines: Lines) -> None:
        stems = ("at50", "scale", "male_shift")[: 1 + model.data.sexes]
        for stem, line in zip(stems, lines, strict=False):
            model.put(prefix + stem, line)

    middle, scale, top, shift, *dome = given.retention
    step(f"ret_{name}_", [middle, scale, shift])
    step(f"ret_{name}_fall_", dome)
    model.put_logit(f"ret_{name}_top", top)
    is_level = False
    if given.mortality:
        middle, scale, level, shift = given.mortality
        distances = curve.u[:, None] - middle.value - np.array([0, shift.value])
        is_level = all(line.is_constant for line in (middle, scale, shift))
        is_level &= scale.value >= 0 and bool((distances > 25 * scale.value).all())
        model.put(f"dmort_{name}_level", level, SHARE)
        step(f"dmort_{name}_", [] if is_level else [middle, scale, shift])
    return draft(
        keys.Retention,
        form="dome" if given.discard == _DOME else "logistic",
        by=UNSET if by_length else "age",
        discard_mortality="constant" if is_level else "logistic" if given.mortality else UNSET,
    )


def by_season(
    model: Model, file: str, column: str, values: dict[tuple[int, int], float]
) -> Samples:
    """Add a column by (year, season), and give the key that points to it."""
    added = pd.DataFrame(
        [(*when, x) for when, x in values.items()], columns=["year", "season", column]
    )
    added = added.drop(columns=["season"] * (model.data.seasons == 1))
    known, on = model.tables.get(file), list(added.columns[:-1])
    model.tables[file] = added if known is None else known.merge(added, how="outer", on=on)
    return draft(Samples, file=file, column=column)


def fishery(model: Model, fleet: Fleet) -> keys.Fleet:
    """Its name, catch and F, without its gear."""
    data, column = model.data, f"fleet_{fleet.number}"
    times = [(year, season) for year in data.years for season in range(1, data.seasons + 1)]
    amounts = {when: fleet.catch.get(when, (0.0, 0.0))[0] for when in times}
    if multiplier := model.control.biology.catch_multipliers.get(fleet.number):
        model.put(f"reported_share_{slug(fleet.name)}", multiplier, POSITIVE)
    found = draft(
        keys.Fleet,
        name=fleet.name,
        catch=by_season(model, "catch.csv", column, amounts),
        catch_in="numbers" if fleet.catch_in_numbers else UNSET,
    )
    return joined(found, _F(model, fleet, column), _initial_F(model, fleet, column))


def _F(model: Model, fleet: Fleet, column: str) -> keys.Fleet:
    control, name = model.control, f"F_{slug(fleet.name)}"
    lines = [line for (number, *_), line in control.fishing.F.items() if number == fleet.number]
    curves = control.by_length[fleet.number], control.by_age[fleet.number]
    is_unfitted = fleet.kind == BYCATCH or any(each.discard == _KEEPS_NOTHING for each in curves)
    weight = 0.0 if is_unfitted else control.emphasis(CATCH, fleet.number)
    sds = {when: sd for when, (_, sd) in fleet.catch.items()}
    if not lines:
        if is_unfitted and fleet.catch:
            model.refuse(f"{fleet.name}, which keeps nothing and has no F parameters")
        elif max(sds.values(), default=0) > NEARLY_EXACT:
            model.note(
                f"The catch of {fleet.name} is exact, as SS3 solves for its F: no sd is used."
            )
        return some_of(keys.Fleet)
    is_fitted = weight > 0 and min(sds.values()) > 0
    sds = {when: _SOFTENING * sd / math.sqrt(weight or 1) for when, sd in sds.items()}
    if not any(line.estimated for line in lines):
        model.priors[name] = fixed([line.value for line in lines])
    elif not all(line.estimated for line in lines):
        model.refuse(f"an F of {fleet.name} that is fixed in only some years")
    elif not is_fitted:
        reason = "SS3 gives F bounds only. As it spans orders of magnitude, any is as likely."
        model.priors[name] = draft(
            LogUniform, lower=_LEAST_F, upper=control.fishing.most, reason=reason
        )
        model.note(f"The prior of `{name}` is flat on the log scale, where SS3's is flat in F.")
    else:  # a solved F with an uncertain catch is the same model, and samples better
        sds = {when: sd * (sd > _SOFTENING * NEARLY_EXACT) for when, sd in sds.items()}
        if not all(sds.values()):
            model.note(f"Catches with a log sd of {NEARLY_EXACT:g} or less are taken as exact.")
        return some_of(keys.Fleet, catch_log_sd=_sds(model, column, sds) or UNSET)
    return some_of(
        keys.Fleet, F="estimated", catch_log_sd=_sds(model, column, sds) if is_fitted else UNSET
    )


def _sds(model: Model, column: str, sds: dict[tuple[int, int], float]) -> float | Samples:
    sds = {when: round(sd, 12) for when, sd in sds.items()}
    if len(set(sds.values())) == 1:
        return next(iter(sds.values()))
    return by_season(model, "catch.csv", f"{column}_log_sd", sds)


def _initial_F(model: Model, fleet: Fleet, column: str) -> keys.Fleet:
    data, seasons = model.data, sorted(fleet.initial_catch)
    if not seasons:
        return some_of(keys.Fleet)
    for season in seasons:
        name = f"F_initial_{slug(fleet.name)}" + f"_season{season}" * (data.seasons > 1)
        model.put(name, model.control.fishing.initial_F[fleet.number, season], POSITIVE)
    found = some_of(keys.Fleet, initial_F=seasons if data.seasons > 1 else True)
    weight = model.control.emphasis(INITIAL_CATCH, fleet.number) * (fleet.kind != BYCATCH)
    lines = {x: model.control.fishing.initial_F[fleet.number, x] for x in seasons}
    used = {
        (data.years[0], season): (amount, sd)
        for season, (amount, sd) in fleet.initial_catch.items()
        if weight > 0
        and sd > 0
        and amount > 1e-6
        and (lines[season].estimated or lines[season].value > 0)
    }
    if not used:
        model.note(f"The equilibrium catch of {fleet.name} has no weight, or no F: not fitted.")
        return found
    amounts = {when: amount for when, (amount, _) in used.items()}
    sds = {when: round(_SOFTENING * sd / math.sqrt(weight), 12) for when, (_, sd) in used.items()}
    curves = model.control.by_length[fleet.number], model.control.by_age[fleet.number]
    catch = some_of(
        keys.Fleet,
        initial_catch=by_season(model, "initial_catch.csv", column, amounts),
        initial_catch_is="dead" if any(each.discard for each in curves) else UNSET,
        initial_catch_log_sd=by_season(model, "initial_catch.csv", f"{column}_log_sd", sds),
    )
    return joined(found, catch)
