"""Reading the data file's observations."""

from collections.abc import Iterator

import numpy as np

from bayesfish.importers.ss3.files.data import (
    CompositionRules,
    Data,
    Fleet,
    Observation,
    SizeMethod,
)
from bayesfish.importers.ss3.files.reader import Reader

_EXACT_MONTH = 1000  # added to a fishery's month, it makes the observation a timed one
_TO_KG_OR_CM = {1: 1.0, 2: 0.4536, 3: 1.0, 4: 2.54}


class ObservationReader:
    def __init__(self, file: Reader, data: Data) -> None:
        self.file, self.data = file, data
        self._timings: dict[tuple[int, int, int], tuple[float, bool]] = {}

    def note(self, note: str) -> None:
        if note not in self.data.notes:
            self.data.notes.append(note)

    def fleet(self, number: float) -> Fleet:
        if not 1 <= abs(int(number)) <= len(self.data.fleets):
            raise self.file.fault(f"the list above names fleet {number:g}, and there is none")
        return self.data.fleets[abs(int(number)) - 1]

    def _timing(self, fleet: Fleet, year: int, month: float) -> tuple[float, int, bool]:
        """A fleet's data in one sub-season all share the timing of the first that is read."""
        months, parts = self.data.months, self.data.subseasons
        timed = month >= _EXACT_MONTH or not fleet.whole_season
        month = max(month % _EXACT_MONTH, 1.0) if sum(months) > 11 else 1 + months[0] / 2
        if month >= 13:
            raise self.file.fault(f"{fleet.name} has data above in month {month:g} of {year}")
        ends = 1 + np.cumsum(np.repeat(months, parts)) / parts
        part = min(int(np.searchsorted(ends, month + 1e-8, side="right")), len(ends) - 1)
        season = part // parts
        if not timed:
            part, month = season * parts + parts // 2, 1 + sum(months[:season]) + months[season] / 2
        month, timed = self._timings.setdefault((fleet.number, year, part), (month, timed))
        return month, season + 1, timed

    def _observations(
        self, rows: list[list[float]]
    ) -> Iterator[tuple[Fleet, Observation, list[float]]]:
        """Each row's fleet and time, and its other values."""
        years, edges = self.data.years, dict[int, int]()
        for year, month, number, *others in rows:
            if year < 0 or number < 0:
                self.note("As in SS3, rows with a negative year or fleet are not fitted.")
            elif int(year) not in years:
                self.note("As in SS3, observations outside the model's years are not fitted.")
            if year < years[0]:
                continue
            fleet = self.fleet(number)
            timing = self._timing(fleet, int(year), abs(month))
            found = Observation(int(year), *timing, fitted=number > 0 and int(year) in years)
            # A super-period runs from one negative month to the next.
            seen = edges[fleet.number] = edges.get(fleet.number, 0) + (month < 0)
            found.period = (seen + 1) // 2 if month < 0 or seen % 2 else 0
            yield fleet, found, others
        if odd := [self.fleet(number).name for number, seen in edges.items() if seen % 2]:
            raise self.file.fault(f"a super-period (negative month) of {odd[0]} does not end")

    def indices(self) -> None:
        file, width = self.file, self.file.width(4)
        for fleet in self.data.fleets:
            fleet.index_units, fleet.index_error = file.wholes(width, "the index settings")[1:3]
        for fleet, row, values in self._observations(file.rows(5, "the index values")):
            row.value, row.size = values
            fleet.index.append(row)

    def discards(self) -> None:
        file = self.file
        if not (fleets := file.count("the number of fleets with discards")):
            return
        for _ in range(fleets):
            fleet = self.fleet(file.number("a fleet with discards"))
            fleet.discard_units, fleet.discard_error = file.wholes(2, "the discard settings")
        for fleet, row, (value, sd) in self._observations(file.rows(5, "the discards")):
            row.value, row.size, row.fitted = abs(value), sd, row.fitted and value >= 0
            fleet.discards.append(row)

    def mean_sizes(self) -> None:
        file = self.file
        if not file.flag("the mean body size switch"):
            return
        self.data.mean_size_freedom = file.number("the degrees of freedom of mean body size")
        rows = file.rows(file.width(7), "the mean body sizes")
        for fleet, row, (part, *kind, value, cv) in self._observations(rows):
            # Before the column for it, a mean length had a negative partition.
            row.kind = int(kind[0]) if kind else 1 if part < 0 else 2
            row.part, row.value, row.size = abs(int(part)), value, cv
            row.fitted &= value > 0
            fleet.mean_sizes.append(row)

    def _rules(self, values: list[float]) -> CompositionRules:
        tail, added, joined, compressed, error, parameter, least = [*values, 1.0][:7]
        if int(error) not in (0, 1, 2, 3):
            raise self.file.fault(f"the composition error type cannot be {error:g}")
        counts = (max(int(each), 0) for each in (joined, compressed, error, parameter))
        joined, compressed, error, parameter = counts
        return CompositionRules(tail, added, joined, compressed, error, parameter, max(least, 1e-3))

    def _sample(self, row: Observation, fleet: Fleet, values: list[float]) -> None:
        sex, part, row.size = values[:3]
        row.sex, row.part, row.values = int(sex), int(part), np.array(values[3:])
        if row.sex not in range(4) or row.part not in range(3):
            raise self.file.fault(f"the sex or partition of {fleet.name} in {row.year} is no code")
        if row.fitted and (row.values.min() < 0 or row.values.sum() <= 0 or row.size < 0):
            raise self.file.fault(f"a sample of {fleet.name} in {row.year} is negative, or all 0")

    def lengths(self) -> None:
        file, data = self.file, self.data
        if not (layout := file.count("the length composition switch")):
            return
        if layout == 1:
            width = file.width(7)
            for fleet in data.fleets:
                rules = self._rules(file.numbers(width, "the length settings"))
                fleet.length_rules = dict.fromkeys(range(3), rules)
        else:
            for number, part, *values in file.rows(9, "the length settings"):
                first, parts = self.fleet(number), range(3) if number < 0 else [int(part)]
                for fleet in data.fleets[first.number - 1 :] if number < 0 else [first]:
                    fleet.length_rules |= dict.fromkeys(parts, self._rules(values))
        bins = file.whole("the number of length bins", range(1, 2000))
        data.length_bins = file.numbers(bins, "the length bins")
        if data.length_bins != sorted(set(data.length_bins)) or data.length_bins[0] < 0:
            raise file.fault("the length bins should rise")
        rows = file.rows(6 + bins * data.sexes, "the length compositions")
        for fleet, row, values in self._observations(rows):
            self._sample(row, fleet, values)
            fleet.lengths.append(row)

    def ages(self) -> None:
        file, data = self.file, self.data
        data.age_bins = file.numbers(file.count("the number of age bins"), "the age bins")
        if not data.age_bins:
            return
        if data.age_bins != sorted(set(data.age_bins)) or data.age_bins[0] < 0:
            raise file.fault("the age bins should rise")
        for _ in range(file.count("the number of ageing error definitions")):
            definition = file.numbers(2 * (data.oldest + 1), "an ageing error definition")
            data.ageing.append(np.reshape(definition, (2, -1)))
        width = file.width(7)
        for fleet in data.fleets:
            fleet.age_rules = self._rules(file.numbers(width, "the age composition settings"))
        method = file.whole("the length bin method of the ages")
        rows = file.rows(9 + len(data.age_bins) * data.sexes, "the age compositions")
        for fleet, row, (sex, part, ageing, low, high, *values) in self._observations(rows):
            self._sample(row, fleet, [sex, part, *values])
            row.kind = self._ageing(fleet, ageing)
            row.bins = self._population_bins(method, int(low), int(high))
            fleet.ages.append(row)

    def _ageing(self, fleet: Fleet, code: float) -> int:
        if not 1 <= abs(int(code)) <= len(self.data.ageing):
            raise self.file.fault(f"{fleet.name} uses ageing error {code:g}, which is not defined")
        return int(code)

    def _population_bins(self, method: int, low: int, high: int) -> tuple[int, int] | None:
        """The first and last that an age sample comes from, unless it is from all."""
        edges, bins = np.array(self.data.population_bins), self.data.length_bins

        def with_edge(edge: float) -> int:
            found = np.flatnonzero(np.abs(edges - edge) < 0.002)
            if not len(found):
                raise self.file.fault(f"ages above are of length {edge:g}, where no bin starts")
            return int(found[0])

        last = len(edges) - 1
        if method == 2 and bins:
            first = with_edge(bins[min(max(low, 1), len(bins)) - 1])
            last = with_edge(bins[high - 1 if 0 < high <= len(bins) else -1])
        elif method == 3:
            first = with_edge(low) if low > 0 else 0
            last = with_edge(high) if 0 < high <= edges[-1] else last
        else:
            first, last = max(low - 1, 0), min(high - 1, last) if high > 0 else last
        if first > last:
            raise self.file.fault(f"ages above are of lengths from {low} down to {high}")
        return None if (first, last) == (0, len(edges) - 1) else (first, last)

    def sizes_at_age(self) -> None:
        file, data = self.file, self.data
        if not file.flag("the mean size at age switch"):
            return
        rows = file.rows(7 + 2 * len(data.age_bins) * data.sexes, "the mean sizes at age")
        for fleet, row, (sex, part, ageing, size, *values) in self._observations(rows):
            row.sex, row.part, row.kind = int(sex), int(part), self._ageing(fleet, ageing)
            row.size, row.values = size, np.array(values)
            fleet.sizes_at_age.append(row)

    def size_compositions(self) -> None:
        file, data, what = self.file, self.data, "the size frequency settings"
        count = file.whole("the number of size frequency methods", range(-1, 1000))
        extended = count < 0
        count = file.count("the number of size frequency methods") if extended else count
        bins, units = file.wholes(count, what), file.wholes(count, what)
        scales = [file.whole("the scale of size bins", _TO_KG_OR_CM) for _ in range(count)]
        added, samples = file.numbers(count, what), file.wholes(count, what)
        errors, parameters = (file.wholes(count, what) if extended else [0] * count for _ in "12")
        for i in range(count):
            edges = file.numbers(max(bins[i], 1), "the size bins")
            rules = self._rules([-1, added[i], 0, 0, errors[i], parameters[i], 0])
            scaled = [round(abs(edge) * _TO_KG_OR_CM[scales[i]], 9) for edge in edges]
            method = SizeMethod(scaled, scales[i] <= 2, units[i] == 1, edges[0] < 0, rules)
            data.size_methods.append(method)
        for i in range(count):
            width = 7 + max(bins[i], 1) * data.sexes
            rows = [file.numbers(width, "the size frequencies")[1:] for _ in range(samples[i])]
            for fleet, row, values in self._observations(rows):
                self._sample(row, fleet, values)
                fleet.sizes.setdefault(i + 1, []).append(row)
