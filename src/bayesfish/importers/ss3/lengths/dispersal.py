"""Settlement and movement."""

from bayesfish.families.age.lengths.settings import population as keys
from bayesfish.families.age.lengths.settings.population import Population
from bayesfish.importers.drafting import UNSET, draft, some_of
from bayesfish.importers.ss3.lengths.model import Model

_AS_THE_FIRST_MOVE, _AS_WHEN_YOUNG = -9999, -9998


def dispersal(model: Model) -> Population:
    """How recruits are shared out, and how fish then move."""
    data, given = model.data, model.control.biology
    settlements = []
    for each in given.settlements:
        if each.month >= 13 or (each.month < data.spawning_month and not each.age):
            problem = f"settlement in month {each.month:g} at age {each.age}"
            model.refuse(problem, "Use a month of the year, and age 1 if it is before spawning.")
        elif each.age > (each.month < data.spawning_month):
            model.note(
                f"CHECK: recruits settle at age {each.age}, that many years after the year of "
                "their spawning. Some releases of SS3 add them sooner."
            )
        settlements.append(
            draft(
                keys.Settlement,
                time=each.age + (each.month - 1) / 12,
                area=each.area if data.areas > 1 else UNSET,
                pattern=each.pattern if given.patterns > 1 else UNSET,
            )
        )
    is_usual = len(settlements) == data.areas == 1 and settlements[0].time == 0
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
