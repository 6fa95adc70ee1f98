"""Settlement and movement."""

from bayesfish.families.age.lengths.settings import population as keys
from bayesfish.families.age.lengths.settings.population import Population
from bayesfish.importers.drafting import UNSET, draft, some_of
from bayesfish.importers.ss3.files.control import Settlement
from bayesfish.importers.ss3.lengths.model import Model

_AS_THE_FIRST_MOVE, _AS_WHEN_YOUNG = -9999, -9998
_IGNORE_AGE = range(15, 24)  # the releases in which the month alone sets the year of settlement


def dispersal(model: Model) -> Population:
    """How recruits are shared out, and how fish then move."""
    data, given = model.data, model.control.biology
    settlements = [_settlement(model, each) for each in given.settlements]
    is_usual = len(settlements) == data.areas == 1 and settlements[0].time == 0
    is_usual &= not given.settlements[0].age
    if len(settlements) > 1:
        _recruit_shares(model)
    for i, move in enumerate(given.moves, 1):
        for when, line in zip(("young", "old"), move.lines, strict=True):
            if line.value == _AS_THE_FIRST_MOVE and i > 1:
                model.relate(f"move_{i}_{when}", f"move_1_{when}")
            elif line.value == _AS_WHEN_YOUNG and when == "old":
                model.relate(f"move_{i}_old", f"move_{i}_young")
            else:
                model.put(f"move_{i}_{when}", line)
    moves = [
        draft(
            keys.Movement,
            from_area=move.source,
            to_area=move.destination,
            ages=[min(int(age), data.oldest) for age in move.ages],
            season=move.season if data.seasons > 1 else UNSET,
            pattern=move.pattern if given.patterns > 1 else UNSET,
        )
        for move in given.moves
    ]
    if any(age != int(age) or age > data.oldest for move in given.moves for age in move.ages):
        model.refuse("a movement whose ages are not whole, or are past the oldest")
    return some_of(
        Population,
        settlement=[] if is_usual else settlements,
        recruit_shares="factors"
        if given.settlement_method == 2 and len(settlements) > 1
        else UNSET,
        movement=moves,
        first_moving_age=_first_moving_age(model) or UNSET,
    )


def _settlement(model: Model, given: Settlement) -> keys.Settlement:
    """A month before spawning is in the next year, even if SS3 gives those recruits age 0."""
    data, release = model.data, model.folder.release or model.folder.latest_release
    waiting = int(given.month < data.spawning_month)
    waiting = waiting if release in _IGNORE_AGE else max(waiting, given.age)
    is_unknown = waiting > given.age and (release or _IGNORE_AGE.start) < _IGNORE_AGE.start
    if given.month >= 13 or given.age > waiting + 1 or is_unknown:
        problem = f"settlement in month {given.month:g} at age {given.age}"
        mend = "Use a month of the year" if given.month >= 13 else "Run a newer SS3 on the model"
        model.refuse(problem, f"{mend}.")
        return draft(keys.Settlement, time=0.0)
    if given.age != waiting:
        when = "the year after" if waiting else "the year of"
        model.note(
            f"As in this release of SS3, recruits that settle in month {given.month:g} do so in "
            f"{when} their spawning, and are then of age {given.age}."
        )
    return draft(
        keys.Settlement,
        time=waiting + (given.month - 1) / 12,
        age=given.age if given.age != waiting else UNSET,
        area=given.area if data.areas > 1 else UNSET,
        pattern=given.pattern if model.control.biology.patterns > 1 else UNSET,
    )


def _first_moving_age(model: Model) -> float:
    """SS3 counts it from settlement, and in the last part of the season."""
    data, given = model.data, model.control.biology
    if not given.moves or given.first_moving_age <= 0:
        return 0.0
    settles = min(each.age + (each.month - 1) / 12 for each in given.settlements)
    later = data.months[given.moves[0].season - 1] / 12 * (1 - 1 / data.subseasons)
    return max(round(given.first_moving_age + settles - later, 6) - 1e-6, 0.0)


def _recruit_shares(model: Model) -> None:
    given = model.control.biology
    names = [str(i + 1) for i in range(len(given.settlements))]
    used = set(names)
    if given.settlement_method == 2:
        counts = {"pattern": given.patterns, "area": model.data.areas, "time": len(given.timings)}
        names = [f"{kind}{i + 1}" for kind, count in counts.items() for i in range(count)]
        used = {name for name in names if name.startswith("time")}
        used |= {
            x for each in given.settlements for x in (f"pattern{each.pattern}", f"area{each.area}")
        }
    for name, line in zip(names, given.settlement_lines, strict=False):
        if name in used:
            model.put_log(f"recruit_share_{name}", line)
