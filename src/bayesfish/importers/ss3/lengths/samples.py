"""Compositions, mean sizes at age, and their ageing errors."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayesfish.errors import InputError
from bayesfish.families.age.lengths.settings.observations import Ageing, Composition, SizeAtAge
from bayesfish.families.age.lengths.settings.tables import AgeSamples, LengthSamples, WeightSamples
from bayesfish.importers.drafting import UNSET, draft, joined, some_of
from bayesfish.importers.ss3.files.control import AGES, LENGTHS, SIZE_AT_AGE, SIZES
from bayesfish.importers.ss3.files.data import (
    CompositionRules,
    Fleet,
    Observation,
    SizeMethod,
    fitted,
)
from bayesfish.importers.ss3.lengths.model import Model
from bayesfish.importers.ss3.lengths.series import emphasis
from bayesfish.importers.ss3.lengths.tables import SEXES, Rows, grouped, part_of
from bayesfish.text import slug

_ADJUSTMENTS = {LENGTHS: 4, AGES: 5, SIZE_AT_AGE: 6, SIZES: 7}  # SS3 numbers these otherwise
_AGEING_PARAMETERS = ("bias_young", "bias_old", "bias_bend", "sd_young", "sd_old", "sd_bend")
_BOTH = 3  # the sex code of a joint sample


class Samples:
    """A fleet's rows of one kind become as many entries as they have partitions and layouts."""

    def __init__(self, model: Model) -> None:
        self.model, self.data = model, model.data
        self.ageings: dict[int, Ageing] = {}
        self._thetas: dict[int, str] = {}
        self._names: set[str] = set()

    def _name(self, fleet: Fleet, part: str, kind: str) -> str:
        stem = f"{fleet.name} {'discard ' * (part == 'discards')}{kind}"
        names = (stem + f" {number}" * (number > 1) for number in range(1, len(self._names) + 2))
        name = next(each for each in names if each not in self._names)
        self._names.add(name)
        return name

    def _ageing(self, number: int) -> str:
        model, name = self.model, f"error {number}"
        mean, sd = self.data.ageing[number - 1]
        if number in self.ageings:
            return name
        if sd[0] >= 0:
            # SS3 reads an age truly as age + 0.5.
            bias = np.where(mean < 0, 0, mean - model.ages - 0.5).round(9)
            known = sd.tolist() if np.ptp(sd) else float(sd[0])
            entry = draft(Ageing, name=name, sd=known, bias=bias.tolist() if bias.any() else UNSET)
        else:
            first, *lines = model.control.biology.ageing
            entry = draft(Ageing, name=name, from_age=int(first.value))
            for stem, line in zip(_AGEING_PARAMETERS, lines, strict=True):
                model.put(f"ageing_{slug(name)}_{stem}", line)
        self.ageings[number] = entry
        return name

    def _sexes(self, row: Observation) -> tuple[int, ...]:
        """The halves of the row that are used. A 0 stands for the sexes combined."""
        return (0,) if self.data.sexes == 1 else (1, 2) if row.sex == _BOTH else (row.sex,)

    def _long(self, rows: Rows, key: str, bins: Sequence[float], *columns: str) -> pd.DataFrame:
        """By sample, sex and bin. Each column takes the next stretch of a row's values."""
        index, sexes, values = [], [], []
        for i, row in enumerate(rows.rows):
            by_sex = row.values.reshape(len(columns), self.data.sexes, len(bins))
            for sex in self._sexes(row):
                index.append(i)
                sexes.append(sex)
                values.append(by_sex[:, max(sex - 1, 0)])
        table = rows.keys.iloc[np.repeat(index, len(bins))].reset_index(drop=True)
        if any(sexes):
            table["sex"] = np.repeat([SEXES[sex] for sex in sexes], len(bins))
        edges = [int(edge) for edge in bins] if all(x == int(x) for x in bins) else list(bins)
        table[key] = edges * len(index)
        return table.assign(**dict(zip(columns, np.concatenate(values, axis=1), strict=True)))

    def compositions(self, fleet: Fleet) -> Iterator[Composition]:
        data = self.data
        yield from self._of_kind(fleet, fleet.lengths, LENGTHS, "length", data.length_bins)
        if fitted(fleet.ages) and any(edge != int(edge) for edge in data.age_bins):
            self.model.findings.refuse(data.name, "age bins that are not whole numbers")
        yield from self._of_kind(fleet, fleet.ages, AGES, "age", data.age_bins)
        for number, rows in fleet.sizes.items():
            method = data.size_methods[number - 1]
            key = "weight" if method.by_weight else "length"
            extra = some_of(
                Composition,
                smaller=UNSET if method.keeps_small else "drop",
                counted_in="weight" if method.in_biomass else UNSET,
            )
            for entry in self._of_kind(fleet, rows, SIZES, key, self._bins(method), number):
                yield joined(entry, extra)

    def _bins(self, method: SizeMethod) -> list[float]:
        """Where small fish are left out, SS3 keeps the population bin that reaches the first."""
        first, *others = method.bins
        below = [edge for edge in self.data.population_bins if edge < first]
        if method.keeps_small or not below:
            return method.bins
        if method.by_weight:
            self.model.note(
                f"Fish under {first:g} kg are left out of the weight samples. SS3 keeps those of "
                "one more length bin, which changes the first share a little."
            )
            return method.bins
        self.model.note(
            f"As in SS3, the size bin from {first:g} cm counts fish from {below[-1]:g}."
        )
        return [below[-1], *others]

    def _of_kind(
        self, fleet: Fleet, every: list[Observation], component: int, key: str,
        bins: Sequence[float], method: int = 0,
    ) -> Iterator[Composition]:  # fmt: skip
        model, data = self.model, self.data
        has_weight = model.control.emphasis(component, fleet.number, method) > 0
        if fitted(every) and not (has_weight or model.at_estimates):
            model.note(f"The {key}s of {fleet.name} have a lambda of 0, and are left out.")
            return

        def layout(row: Observation) -> tuple[object, ...]:
            sexes = min(self._sexes(row)[0], 1) * len(self._sexes(row))
            return part_of(model, fleet, row), sexes, row.kind, row.bins is None, row.timed

        usable = [row for row in fitted(every) if self._has_fish(row)]
        for found in grouped(usable, layout).values():
            first, part = found[0], part_of(model, fleet, found[0])
            kind = "sizes" if method else "ages at length" if first.bins else f"{key}s"
            keys: dict[str, Sequence[object]] = {}
            if is_apart := self._sexes(first) in ((1,), (2,)):
                keys["sex"] = [SEXES[row.sex] for row in found]
            if first.bins:
                keys["length"] = [data.population_bins[row.bins[0]] for row in found if row.bins]
            rows = Rows(model, self._name(fleet, part, kind), found, every, **keys)
            file = f"{rows.stem}_counts.csv"
            model.tables[file] = self._long(rows, key, bins, "count")
            rules = (
                data.size_methods[method - 1].rules
                if method
                else fleet.age_rules
                if component == AGES
                else fleet.length_rules.get(first.part if part != "all" else 0, CompositionRules())
            )
            factor = model.control.adjustments.get((_ADJUSTMENTS[component], fleet.number), 1.0)
            sizes = [max(row.size * factor, rules.least_sample, 1e-9) for row in found]
            entry = draft(
                Composition,
                name=rows.name,
                of=fleet.name,
                values=draft(AgeSamples, file=file, column="count") if key == "age" else None,
                lengths=draft(LengthSamples, file=file, column="count")
                if key == "length"
                else None,
                weights=draft(WeightSamples, file=file, column="count")
                if key == "weight"
                else None,
                sample_size=rows.number_or_column("sample_size", sizes),
                part=UNSET if part == "all" else part,
                sexes="apart" if is_apart else UNSET,
                timing=rows.timing(),
                pooling=rows.pooling(),
                ageing=self._ageing(abs(first.kind)) if first.kind else None,
                emphasis=emphasis(model, component, fleet, method),
            )
            yield joined(entry, self._lengths_of(rows), self._rules(rules, rows, fleet))

    def _has_fish(self, row: Observation) -> bool:
        halves = row.values.reshape(self.data.sexes, -1)
        if not (found := any(halves[max(sex - 1, 0)].any() for sex in self._sexes(row))):
            self.model.note(f"A sample of {row.year} has no fish of its sex code, and is left out.")
        return found

    def _lengths_of(self, rows: Rows) -> Composition:
        """The range of each sample of ages at length, unless each is one population bin."""
        spans = [row.bins for row in rows.rows if row.bins]
        edges = self.data.population_bins
        if all(first == last for first, last in spans):
            width = round(float(np.diff(edges).min()), 9)
            return some_of(Composition, length_width=width if spans else None)
        uppers = [*edges[1:], 2 * edges[-1] - edges[-2]]
        return some_of(
            Composition, length_to=rows.column("length_to", [uppers[x] for _, x in spans])
        )

    def _rules(self, rules: CompositionRules, rows: Rows, fleet: Fleet) -> Composition:
        model, theta = self.model, f"theta_{slug(rows.name)}"
        if rules.error == 3:
            model.findings.refuse(self.data.name, f"Tweedie errors, for {fleet.name}")
        elif rules.error and not 1 <= rules.parameter <= len(model.control.dirichlet):
            raise InputError(
                f"{self.data.name}: {fleet.name} has no Dirichlet parameter. Number them from 1."
            )
        elif rules.error and rules.parameter in self._thetas:
            model.relate(theta, self._thetas[rules.parameter])
        elif rules.error:
            self._thetas[rules.parameter] = theta
            model.put_log(theta, model.control.dirichlet[rules.parameter - 1])
        if rules.added > 0.1:
            model.findings.refuse(self.data.name, f"a constant of {rules.added:g} added to shares")
        is_joint = len(self._sexes(rows.rows[0])) == 2
        return some_of(
            Composition,
            likelihood="multinomial"
            if not rules.error
            else "dirichlet_multinomial"
            if rules.error == 1
            else "saturating_dirichlet",
            floor=max(rules.added, 0.0),
            floor_data=True,
            tail_share=rules.tail if 0 <= rules.tail < 1 else None,
            pooled_last_bins=rules.compressed_bins or UNSET,
            unsexed_first_bins=rules.joined_bins * is_joint or UNSET,
        )

    def sizes_at_age(self, fleet: Fleet) -> Iterator[SizeAtAge]:
        model, bins = self.model, self.data.age_bins
        factor = model.control.adjustments.get((_ADJUSTMENTS[SIZE_AT_AGE], fleet.number), 1.0)

        def layout(row: Observation) -> tuple[object, ...]:
            return part_of(model, fleet, row), self._sexes(row) == (0,), row.kind, row.timed

        for found in grouped(fitted(fleet.sizes_at_age), layout).values():
            first, part = found[0], part_of(model, fleet, found[0])
            rows = Rows(model, self._name(fleet, part, "size at age"), found, fleet.sizes_at_age)
            table, file = self._long(rows, "age", bins, "mean", "fish"), f"{rows.stem}_means.csv"
            table = table.assign(fish=table["fish"] * factor).query("mean > 0 and fish > 0")
            if table.empty:
                continue
            model.tables[file] = table
            yield draft(
                SizeAtAge,
                name=rows.name,
                of=fleet.name,
                values=draft(AgeSamples, file=file, column="mean"),
                sample_size=draft(AgeSamples, file=file, column="fish"),
                ages=[int(edge) for edge in bins],
                measure="weight" if first.kind < 0 else UNSET,
                part=UNSET if part == "all" else part,
                ageing=self._ageing(abs(first.kind)),
                timing=rows.timing(),
                pooling=rows.pooling(),
                emphasis=emphasis(model, SIZE_AT_AGE, fleet),
            )
