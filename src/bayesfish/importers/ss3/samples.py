"""SS3's age compositions as compositions."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.importers.source import by_year_and_age
from bayesfish.importers.ss3.data import AgeSample, CompositionRules, Fleet
from bayesfish.importers.ss3.draft import Draft
from bayesfish.importers.ss3.parameters import prior_of_exp
from bayesfish.text import slug

_AGES = 5  # SS3's code for them, among both the variance adjustments and the lambdas
_EXACT_SD = 0.05  # a smaller ageing sd misreads no fish


def compositions(draft: Draft, fleet: Fleet, owner: str) -> Iterator[dict[str, Any]]:
    """One for the fleet, and more where a year has several samples."""
    data, note, samples = draft.data, draft.findings.note, fleet.ages
    if fleet.fishes and (idle := [each for each in samples if each.year not in fleet.catch]):
        note(f"Ages of {fleet.name} in years when it caught nothing are left out ({len(idle)}).")
        samples = [each for each in samples if each.year in fleet.catch]
    if not samples:
        return
    assert fleet.rules is not None
    if data.age_bins[-1] > data.oldest or len(data.age_bins) < 2:
        draft.findings.refuse(data.name, "a single age bin, or bins beyond the oldest age")
        return
    if fleet.rules.error > 1:
        kind = "the beta form of the Dirichlet-multinomial" if fleet.rules.error == 2 else "Tweedie"
        draft.findings.refuse(data.name, f"{kind} errors, for {fleet.name}", "Use error type 1.")
        return
    if fleet.fishes and not fleet.whole_season:
        note(f"The ages of {fleet.name} are those of its whole year's catch, not of one month.")
    layers: list[dict[int, AgeSample]] = []
    for sample in sorted(samples, key=lambda each: each.year):
        if all(sample.year in layer for layer in layers):
            layers.append({})
        next(layer for layer in layers if sample.year not in layer)[sample.year] = sample
    for number, layer in enumerate(layers, 1):
        suffix = f" {number}" if number > 1 else ""
        name, stem = f"{fleet.name} ages{suffix}", f"ages_{fleet.number}{suffix.replace(' ', '_')}"
        keys = _composition(draft, fleet, list(layer.values()), stem)
        yield {"name": name, "of": owner, **keys, **_likelihood(draft, fleet, name, len(layers))}


def _composition(draft: Draft, fleet: Fleet, samples: list[AgeSample], stem: str) -> dict[str, Any]:
    rules, bins, note = fleet.rules, draft.data.age_bins, draft.findings.note
    assert rules is not None
    ages, floor = np.arange(bins[0], bins[-1] + 1), min(max(rules.added, 1e-9), 0.1)
    shares, lumps = np.zeros((len(samples), len(ages))), list[dict[str, Any]]()
    for row, sample in zip(shares, samples, strict=True):
        given = sample.values / sample.values.sum()
        starts = _classes(given, rules)
        added = np.add.reduceat(given, starts) + floor
        row[np.take(bins, starts) - ages[0]] = added / added.sum()
        edges = [*np.take(bins, starts).tolist(), bins[-1] + 1]
        lumps += [
            {"year": sample.year, "ages": list(range(low, high))}
            for low, high in itertools.pairwise(edges)
            if high - low > 1
        ]
    note("As in SS3, a constant (`floor`) is added to age shares: the tables already include it.")
    factor = draft.control.adjustments.get((_AGES, fleet.number), 1.0)
    sizes = {each.year: max(each.size * factor, rules.least_sample, 1e-3) for each in samples}
    if any(size != round(size) for size in sizes.values()):
        note(f"The sample sizes of {fleet.name} are rounded to whole fish, and to at least 1.")
    draft.tables[f"{stem}.csv"] = by_year_and_age(np.array(list(sizes)), ages, share=shares)
    keys = {
        "values": {"file": f"{stem}.csv", "column": "share"},
        "sample_size": draft.by_year("sample_sizes.csv", stem, sizes),
        "ages": [bins[0], bins[-1]],
        "floor": floor,
    }
    return keys | _ageing(draft, samples, stem) | ({"lump": lumps} if lumps else {})


def _classes(shares: Floats, rules: CompositionRules) -> list[int]:
    """The first bin of each class, once thin tails are folded into their neighbours."""
    low, high = 0, len(shares) - 1
    if rules.tail >= 0:
        low = int(np.argmax(np.cumsum(shares) > rules.tail))
        high -= int(np.argmax(np.cumsum(shares[::-1]) > rules.tail))
    high = min(high, len(shares) - 1 - max(rules.compressed_bins, 0))
    return [0, *range(low + 1, high + 1)]


def _ageing(draft: Draft, samples: list[AgeSample], stem: str) -> dict[str, Any]:
    """SS3 gives the mean age read on a scale where an age is read truly as age + 0.5."""
    sampled = np.array([each.year for each in samples])
    nearest = np.abs(np.array(draft.data.years)[:, None] - sampled).argmin(axis=1)
    mean, sd = np.stack([draft.data.ageing[samples[i].ageing - 1] for i in nearest], axis=1)
    bias = np.where(mean < 0, 0, mean - draft.ages - 0.5).round(9)
    if sd.max() < _EXACT_SD and not bias.any():
        return {}

    def written(column: str, values: Floats) -> Any:
        if (values == values[0]).all():
            return values[0].tolist()
        return draft.by_age("ageing_error.csv", f"{stem}_{column}", values)

    keys = {"ageing_error": "known", "ageing_sd": written("sd", sd)}
    return keys | ({"ageing_bias": written("bias", bias)} if bias.any() else {})


def _likelihood(draft: Draft, fleet: Fleet, name: str, layers: int) -> dict[str, Any]:
    rules, control = fleet.rules, draft.control
    assert rules is not None
    emphasis = control.lambdas.get((_AGES, fleet.number), 1.0)
    keys: dict[str, Any] = {} if emphasis == 1 else {"emphasis": emphasis}
    if not rules.error:
        return keys | {"likelihood": "multinomial"}
    if not 1 <= rules.parameter <= len(control.dirichlet):
        draft.findings.faults.append(
            f"{draft.data.name}: {fleet.name} has no Dirichlet parameter. Number them from 1."
        )
        return keys
    line = control.dirichlet[rules.parameter - 1]
    draft.priors[f"theta_{slug(name)}"] = prior_of_exp(line, draft.findings)
    sharing = [
        each
        for each in draft.data.fleets
        if each.ages and each.rules and each.rules.error and each.rules.parameter == rules.parameter
    ]
    if line.estimated and (layers > 1 or len(sharing) > 1):
        draft.findings.note("Samples that share a Dirichlet parameter in SS3 each have their own.")
    return keys | {"likelihood": "dirichlet_multinomial"}
