"""An ASAP3 file as an age model."""

from pathlib import Path

from bayesfish.errors import InputError
from bayesfish.families.age.settings import AgeSettings
from bayesfish.importers.asap.fleets import fleet_of
from bayesfish.importers.asap.indices import index_of
from bayesfish.importers.asap.layout import read_asap
from bayesfish.importers.asap.population import population_of
from bayesfish.importers.asap.projection import advice_of
from bayesfish.importers.asap.translation import Translation
from bayesfish.importers.asap.words import Words
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.imported import Imported
from bayesfish.text import printable, slug

_ALWAYS = (
    "Biomass is taken to be in t, numbers in thousands and weights in kg. Ages run from 1, as in "
    "the file, whatever the true first age.",
    "Where ASAP has no penalty, R0, catchability, F and first-year numbers have wide priors, which "
    "`bayesfish check` lists.",
    "Not used: start values that no penalty or fixed phase rests on, the order of phases, "
    "likelihood constants, and the settings for MCMC and output.",
)
_RANDOM_EFFECTS = (
    "For WHAM's random effects in numbers at age, add --set population.survival_error=independent "
    "(or ar1). For its random recruits, delete sigma_R from [priors], so that it is estimated, "
    "and the keys recruitment_sums_to_zero and any sigma_R_multiplier. For "
    'its logistic-normal ages, give each composition likelihood = "logistic_normal".'
)
# Headings of the written tables, which a fleet's or index's own column must not repeat.
_TAKEN = {"year", "age", "stock"}


def convert(source: Path) -> Imported:
    if source.is_dir():
        raise InputError(f"{source}: this is a folder. Give the ASAP3 input file, often *.dat.")
    asap = read_asap(Words(source))
    model = Translation(source.name, asap)
    names = _names(model)
    fleet_names, index_names = names[: len(asap.fleets)], names[len(asap.fleets) :]
    advice = advice_of(model)
    population = population_of(model, advice.spr_percent)
    fleets = [fleet_of(model, *each) for each in zip(fleet_names, asap.fleets, strict=True)]
    indices = [
        found
        for name, index in zip(index_names, asap.indices, strict=True)
        if (found := index_of(model, name, index, fleet_names))
    ]
    if model.faults:
        raise InputError(*model.faults)
    if unused := set(range(1, len(asap.blocks) + 1)).difference(*(x.blocks for x in asap.fleets)):
        model.note(f"No fleet uses selectivity blocks {sorted(unused)}, so they are left out.")
    if any((fleet.kept.weight[-1] != asap.catch_weight[-1]).any() for fleet in asap.fleets):
        model.note(
            "Forecasts use each fleet's own catch weights, and not those of the total catch."
        )
    model.note(f"ASAP's penalty on an F above {asap.max_F:g} is not applied.")
    settings = draft(
        AgeSettings,
        title=printable(source.stem).strip()[:200] or "ASAP model",
        model="age",
        biomass_unit="t",
        numbers_unit="thousands",
        population=population,
        fleet=[each[0] for each in fleets],
        index=[each[0] for each in indices],
        composition=[x for _, ages in fleets for x in ages]
        + [x for _, ages, _ in indices for x in ages],
        time_varying={name: x for each in indices for name, x in each[2].items()} or UNSET,
        priors=model.priors,
        forecast=advice.forecast or UNSET,
        policy=advice.policies,
        scenario=advice.scenarios,
    )
    notes = [*sorted(model.notes, key=lambda note: not note.startswith("CHECK")), *_ALWAYS]
    heading = f"From {source.name}. Where it differs from ASAP:"
    return Imported(settings, model.tables, [heading, *(f"- {x}" for x in notes), _RANDOM_EFFECTS])


def _names(model: Translation) -> list[str]:
    """Of the fleets and then the indices: the file's own, where they can be told apart."""
    asap = model.asap
    plain = [f"fleet {i + 1}" for i in range(len(asap.fleets))]
    plain += [f"index {i + 1}" for i in range(len(asap.indices))]
    if len(asap.names) != len(plain):
        if asap.names:
            model.note(
                f"CHECK: the file ends with {len(asap.names)} names for {len(plain)} fleets and "
                "indices, so they are numbered instead."
            )
        return plain
    # A dot would split the name in two for --set.
    given = [" ".join(printable(x).replace(".", " ").split())[:60] for x in asap.names]
    slugs = [slug(name).lower() for name in given]
    return [
        f"{name} {number}".strip() if not name or slugs.count(key) > 1 or key in _TAKEN else name
        for name, key, number in zip(given, slugs, plain, strict=True)
    ]
