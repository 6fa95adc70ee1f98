"""SS3's age compositions as compositions."""

import itertools
from collections.abc import Iterator

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.families.age.settings.by_age import ByAge
from bayesfish.families.age.settings.surveys import Composition, Lump
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.ages.scope import by_age
from bayesfish.importers.ss3.files.control import AGES
from bayesfish.importers.ss3.files.data import CompositionRules, Fleet, Observation, fitted
from bayesfish.importers.ss3.priors import prior_of_exp
from bayesfish.importers.ss3.translation import Translation
from bayesfish.importers.text_files import by_year_and_age
from bayesfish.inputs.tables import YearAgeTable
from bayesfish.text import slug

_EXACT_SD = 0.05  # a smaller ageing sd misreads no fish


def compositions(model: Translation, fleet: Fleet) -> Iterator[Composition]:
    """One for the fleet, and more where a year has several samples."""
    note, samples = model.note, fitted(fleet.ages)
    if fleet.fishes and (idle := [each for each in samples if (each.year, 1) not in fleet.catch]):
        note(f"Ages of {fleet.name} in years when it caught nothing are left out ({len(idle)}).")
        samples = [each for each in samples if each not in idle]
    if not samples:
        return
    if fleet.fishes and not fleet.whole_season:
        note(f"The ages of {fleet.name} are those of its whole year's catch, not of one month.")
    layers: list[dict[int, Observation]] = []
    for sample in sorted(samples, key=lambda each: each.year):
        if all(sample.year in layer for layer in layers):
            layers.append({})
        next(layer for layer in layers if sample.year not in layer)[sample.year] = sample
    for number, layer in enumerate(layers, 1):
        suffix = f" {number}" if number > 1 else ""
        name, stem = f"{fleet.name} ages{suffix}", f"ages_{fleet.number}{suffix.replace(' ', '_')}"
        if fleet.age_rules.error:
            _dirichlet_prior(model, fleet, name, len(layers))
        yield _composition(model, fleet, list(layer.values()), name, stem)


def _composition(
    model: Translation, fleet: Fleet, samples: list[Observation], name: str, stem: str
) -> Composition:
    rules, bins, note = fleet.age_rules, [int(x) for x in model.data.age_bins], model.note
    ages, floor = np.arange(bins[0], bins[-1] + 1), min(max(rules.added, 1e-9), 0.1)
    shares, lumps = np.zeros((len(samples), len(ages))), list[Lump]()
    for row, sample in zip(shares, samples, strict=True):
        given = sample.values / sample.values.sum()
        starts = _classes(given, rules)
        added = np.add.reduceat(given, starts) + floor
        row[np.take(bins, starts) - ages[0]] = added / added.sum()
        edges = [*np.take(bins, starts).tolist(), bins[-1] + 1]
        lumps += [
            draft(Lump, year=sample.year, ages=list(range(low, high)))
            for low, high in itertools.pairwise(edges)
            if high - low > 1
        ]
    note("As in SS3, a constant (`floor`) is added to age shares: the tables already include it.")
    factor = model.control.adjustments.get((AGES, fleet.number), 1.0)
    sizes = {each.year: max(each.size * factor, rules.least_sample, 1e-3) for each in samples}
    if any(size != round(size) for size in sizes.values()):
        note(f"The sample sizes of {fleet.name} are rounded to whole fish, and to at least 1.")
    model.tables[f"{stem}.csv"] = by_year_and_age(np.array(list(sizes)), ages, share=shares)
    ageing_sd, ageing_bias = _ageing(model, samples, stem)
    emphasis = model.control.emphasis(AGES, fleet.number)
    return draft(
        Composition,
        name=name,
        of=fleet.name,
        values=draft(YearAgeTable, file=f"{stem}.csv", column="share"),
        sample_size=model.by_year("sample_sizes.csv", stem, sizes),
        ages=[bins[0], bins[-1]],
        floor=floor,
        ageing_error=UNSET if ageing_sd is None else "known",
        ageing_sd=ageing_sd,
        ageing_bias=ageing_bias,
        lump=lumps,
        emphasis=UNSET if emphasis == 1 else emphasis,
        likelihood="dirichlet_multinomial" if rules.error else "multinomial",
    )


def _classes(shares: Floats, rules: CompositionRules) -> list[int]:
    """The first bin of each class, once thin tails are folded into their neighbours."""
    low, high = 0, len(shares) - 1
    if rules.tail >= 0:
        low = int(np.argmax(np.cumsum(shares) > rules.tail))
        high -= int(np.argmax(np.cumsum(shares[::-1]) > rules.tail))
    high = min(high, len(shares) - 1 - max(rules.compressed_bins, 0))
    return [0, *range(low + 1, high + 1)]


def _ageing(
    model: Translation, samples: list[Observation], stem: str
) -> tuple[ByAge | None, ByAge | None]:
    """The sd and the bias of age readings, where there are any.

    SS3 gives the mean age read on a scale where an age is read truly as age + 0.5.
    """
    sampled = np.array([each.year for each in samples])
    nearest = np.abs(np.array(model.data.years)[:, None] - sampled).argmin(axis=1)
    mean, sd = np.stack([model.data.ageing[samples[i].kind - 1] for i in nearest], axis=1)
    bias = np.where(mean < 0, 0, mean - model.ages - 0.5).round(9)
    if sd.max() < _EXACT_SD and not bias.any():
        return None, None

    def written(column: str, values: Floats) -> ByAge:
        if (values == values[0]).all():
            return values[0].tolist()
        return by_age(model, "ageing_error.csv", f"{stem}_{column}", values)

    return written("sd", sd), written("bias", bias) if bias.any() else None


def _dirichlet_prior(model: Translation, fleet: Fleet, name: str, layers: int) -> None:
    rules, control = fleet.age_rules, model.control
    if not 1 <= rules.parameter <= len(control.dirichlet):
        model.findings.fault(
            f"{model.data.name}: {fleet.name} has no Dirichlet parameter. Number them from 1."
        )
        return
    line = control.dirichlet[rules.parameter - 1]
    model.priors[f"theta_{slug(name)}"] = prior_of_exp(line, model.findings)
    sharing = [
        each
        for each in model.data.fleets
        if fitted(each.ages)
        and each.age_rules.error
        and each.age_rules.parameter == rules.parameter
    ]
    if line.estimated and (layers > 1 or len(sharing) > 1):
        model.findings.note("Samples that share a Dirichlet parameter in SS3 each have their own.")
