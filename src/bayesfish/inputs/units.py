"""Units of mass and number. Values are converted only between units that were declared."""

import re

from bayesfish.errors import Faults, InputError, suggestion

_POUND = 0.45359237
_MASSES = {
    "g": 1e-3, "gram": 1e-3, "kg": 1.0, "kilogram": 1.0, "t": 1e3, "tonne": 1e3,
    "metric ton": 1e3, "kt": 1e6, "kilotonne": 1e6, "lb": _POUND, "pound": _POUND,
    "short ton": 2000 * _POUND, "long ton": 2240 * _POUND,
}  # fmt: skip
_MULTIPLES = {"thousand": 1e3, "1000": 1e3, "million": 1e6, "billion": 1e9}
_MULTIPLES |= {"10^2": 1e2, "10^4": 1e4, "10^5": 1e5}
_SUPERSCRIPTS = dict(zip("\xb2\xb3\u2074\u2075\u2076\u2079", "234569", strict=True))
_POWERS = {"3": "thousand", "6": "million", "9": "billion"}
# Too loose to declare, but clear enough in a heading.
_LOOSE = {"kilo": "kg", "kilos": "kg", "kton": "kt", "ktons": "kt", "ktonnes": "kt"}
# What may follow a unit and leave it the same, as in 'kt live weight' or 'kg/yr'.
_QUALIFIER = re.compile(
    r"(?:[\s_.,]+(?:(?:live|round|wet|fresh|whole|gutted)(?:[\s_.-]?(?:weight|wt))?|landed|caught)"
    r"|(?: ?/ ?|[\s_]+per[\s_]+)(?:yr|year|annum))+\W*$",
    re.IGNORECASE,
)
_COUNTS = ("", "fish", "number", "individual")
_EXAMPLES = (
    "g", "kg", "t", "kt", "Mt", "lb", "million lb", "short tons", "thousand short tons",
    "fish", "thousands", "millions", "billions",
)  # fmt: skip


def _measure(unit: str) -> tuple[str, float]:
    """Whether a unit is a mass or a number, and its size in kilograms or fish."""
    if unit.strip() == "Mt":
        return "mass", 1e9
    if unit.strip().lower() in ("mt", "ton", "tons"):
        raise InputError(f"'{unit}' is ambiguous. Write 't', 'Mt' (million t) or 'short tons'.")
    words = [word.removesuffix("s") for word in unit.lower().split() if word != "of"]
    multiple = _MULTIPLES[words.pop(0)] if words and words[0] in _MULTIPLES else 1.0
    base = " ".join(words)
    if base in _MASSES:
        return "mass", multiple * _MASSES[base]
    if base in _COUNTS and unit.strip():
        return "number", multiple
    raise InputError(f"'{unit}' is not a known unit. {suggestion(unit, _EXAMPLES)}")


def factor(source: str, target: str) -> float:
    """What to multiply a value in `source` units by, to have it in `target` units."""
    if source == target:
        return 1.0
    (kind, size), (target_kind, target_size) = _measure(source), _measure(target)
    if kind != target_kind:
        raise InputError(f"'{source}' is a {kind}, but a {target_kind} ('{target}') is needed.")
    return size / target_size


def named_in(heading: str) -> str:
    """The unit in a heading such as 'Catch (t)', "landings ['000 t]" or 'weight_kg', if any."""
    if len(heading) > 200:
        return ""
    bracketed = re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", heading)
    text = _in_words(_QUALIFIER.sub("", bracketed[1] if bracketed else heading))
    text = re.sub(r"(?<=[a-z]{2})(?=(?:Kg|Kt|KG|KT|Lbs?|Tonnes)$)", " ", text)
    words = [_LOOSE.get(word.lower(), word) for word in re.split(r"[\s_.,]+", text.strip(" ."))]
    if "per" in words or "/" in text:
        return ""
    if words[-1] in ("mt", "MT", "tons", "Tons") and not {"short", "long", "metric"} & set(words):
        words[-1] = "t"  # too loose to convert by, but good enough for a warning
    for start in range(len(words)):
        unit = " ".join(words[start:])
        rest = " ".join(word for word in unit.lower().split() if word != "of")
        is_bare = rest.removesuffix("s") in _COUNTS or unit.isdigit()
        if not is_bare and _is_known(unit):
            return unit.removeprefix("of ")
    return ""


def _in_words(text: str) -> str:
    """With multiples such as '000 and 10^6 as `_MULTIPLES` has them."""
    text = re.sub("|".join(_SUPERSCRIPTS), lambda found: f"^{_SUPERSCRIPTS[found[0]]}", text)
    times = r"(?:[x\xd7] ?)?"
    text = re.sub(
        rf"{times}(?<!\d)(?:10\^|10\*\*|1[eE]\+?0?)([2-69])(?!\d)",
        lambda found: f" {_POWERS.get(found[1], '10^' + found[1])} ",
        text,
    )
    text = re.sub(rf"{times}(?:1[, ]?|(?<!\d)['\u2019]?)000[, ]?000s?", " million ", text)
    return re.sub(rf"{times}(?:1,?000|(?<!\d)['\u2019]?000)s?", " thousand ", text)


def counts_fish(heading: str) -> bool:
    """Whether a heading says that its values are numbers, of whatever multiple."""
    words = r"(?:numbers?|nos?\.|individuals)(?: of fish)?"
    return bool(re.search(rf"[(\[]{words}[)\]]\W*$|\bin {words}$|_numbers$", heading.lower()))


def named_in_caption(caption: str) -> set[str]:
    """The units in a title or note, as in 'Landings (t) by gear' or 'Numbers, in thousands'."""
    found = set(map(named_in, re.findall(r"[(\[][^()\[\]]{1,60}[)\]]", caption)))
    lead = r"(?:\bin|\bunits? ?(?:[:=]|are)|,) +(?=([^,.;:()]{1,40}))"
    for phrase in re.findall(lead, caption, re.IGNORECASE):
        words = phrase.split()
        starts = (named_in(" ".join(words[:count])) for count in (3, 2, 1))
        is_rate = "per" in words[:3] or "/" in "".join(words[:2])
        # Only a unit that the phrase begins with, so that 'in area T' names none.
        if not is_rate and named_in(" ".join(words[:1])) + named_in(" ".join(words[:2])):
            found.add(next((unit for unit in starts if len(unit) > 1 or unit in ("t", "g")), ""))
    if re.search(r"[a-z] (?:kg|kt|kilograms|grams|tonnes|thousands|millions)\W*$", caption):
        found = found - {""} or {named_in(caption)}
    # A lone g is also an ICES division, as in 'Sole in VIIf,g'.
    is_grams = re.search(r"(?:\bin |[a-z] [(\[]|[:=] ?)g\b(?!,)", caption)
    return found - {"", "G"} - (set() if is_grams else {"g"})


def rate_in(heading: str) -> str:
    """The unit in a heading such as 'Survey (kg/tow)'. It is only ever shown."""
    found = re.search(r"[(\[]([^()\[\]]{1,30}(?:/| per )[^()\[\]]{1,30})[)\]]\W*$", heading)
    return " ".join(found[1].split()) if found else ""


def kind_of(unit: str) -> str | None:
    """Whether it is a "mass" or a "number", if it is known."""
    return _measure(unit)[0] if _is_known(unit) else None


def _is_known(unit: str) -> bool:
    try:
        _measure(unit)
    except InputError:
        return False
    return True


def at_odds(first: str, second: str) -> bool:
    """Whether two units are both known, and differ."""
    return _is_known(first) and _is_known(second) and _measure(first) != _measure(second)


def biomass_per_kilogram(numbers_unit: str, biomass_unit: str, faults: Faults) -> float:
    """The biomass of one `numbers_unit` of fish that weigh a kilogram each."""
    scale = 1.0
    for key, source, target in (
        ("biomass_unit", "kg", biomass_unit),
        ("numbers_unit", numbers_unit, "fish"),
    ):
        try:
            scale *= factor(source, target)
        except InputError as error:
            faults.at_key(key, str(error))
    return scale
