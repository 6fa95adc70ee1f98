"""Reading the data file."""

import numpy as np

from bayesfish.importers.ss3.files.data import BYCATCH, FISHERY, Data, Fleet
from bayesfish.importers.ss3.files.observations import ObservationReader
from bayesfish.importers.ss3.files.reader import Reader
from bayesfish.inputs.section import MAX_AGES, MAX_YEARS
from bayesfish.text import printable, slug

_EQUILIBRIUM_YEAR = -999
_STANDARDISE, _CENTRE = -1, -2  # in the place of an environmental variable's year
_MOST_BINS = 2000


def read_data(file: Reader) -> Data:
    data = _dimensions(file)
    rows = ObservationReader(file, data)
    _fleets(file, data)
    _catches(file, data, rows)
    rows.indices()
    rows.discards()
    rows.mean_sizes()
    _lengths(file, data, rows)
    rows.ages()
    rows.sizes_at_age()
    _environment(file, data)
    rows.size_compositions()
    if option := file.whole("the tag switch", (0, 1, 2)):
        data.tag_groups, recaptures, *_ = file.wholes(3 + option, "the tag settings")
        file.numbers(8 * data.tag_groups + 5 * recaptures, "the tags")
    if file.whole("the morph composition switch"):
        data.morph_samples, morphs, _ = file.wholes(3, "the morph composition settings")
        file.numbers(data.morph_samples * (5 + morphs), "the morph compositions")
    file.number("the unused selectivity prior switch")
    file.finish()
    return data


def _dimensions(file: Reader) -> Data:
    first = file.whole("the first year", range(10_000))
    last = file.whole("the last year", range(first + 1, min(first + MAX_YEARS, 9999)))
    months = file.numbers(file.whole("the seasons", range(1, 366)), "the months of each season")
    if min(months) <= 0:
        raise file.fault("a season has no length")
    if sum(months) >= 11.9:
        months = [12 * each / sum(months) for each in months]
    subseasons = file.whole("the number of subseasons", range(1, 366))
    spawning = file.number("the spawning month")
    sexes = file.whole("the number of sexes", (-1, 1, 2))
    oldest = file.whole("the oldest age", range(1, 10 * MAX_AGES))
    areas = file.whole("the number of areas", range(1, 1000))
    years = range(first, last + 1)
    return Data(
        file.name, years, months, subseasons, spawning, abs(sexes), sexes != 1, oldest, areas
    )


def _fleets(file: Reader, data: Data) -> None:
    for number in range(1, file.whole("the number of fleets", range(1, 1000)) + 1):
        kind = file.whole("a fleet's type", range(1, 100))
        timing = file.number("a fleet's timing")
        area = file.whole("a fleet's area", range(1, data.areas + 1))
        units, multiplier = file.wholes(2, "a fleet's settings")
        name = printable(file.word("a fleet's name"))[:60]
        if not slug(name) or any(slug(name).lower() == slug(x.name).lower() for x in data.fleets):
            name = f"{name}_{number}"
        if kind == FISHERY and units not in (1, 2):
            raise file.fault(f"the catch units of {name} must be 1 (weight) or 2 (numbers)")
        whole_season = kind <= BYCATCH and timing < 0
        data.fleets.append(
            Fleet(number, name, kind, whole_season, area, units == 2, multiplier == 1)
        )
    for _ in range(sum(fleet.kind == BYCATCH for fleet in data.fleets)):
        number = file.whole("a bycatch fleet", range(1, len(data.fleets) + 1))
        data.fleets[number - 1].bycatch = file.numbers(5, "the bycatch settings")


def _catches(file: Reader, data: Data, rows: ObservationReader) -> None:
    for year, season, number, catch, sd in file.rows(5, "the catches"):
        fleet = rows.fleet(number)
        if not catch:
            continue
        if not fleet.fishes or number < 0:
            rows.note(f"Catches of a survey or a negative fleet are not used: {fleet.name}.")
            continue
        if year != _EQUILIBRIUM_YEAR and int(year) not in data.years:
            rows.note("As in SS3, catches outside the model's years are not used.")
            continue
        if catch < 0:
            raise file.fault(f"the catch of {fleet.name} in {year:g} is negative")
        # Repeated rows add up, and a season of 0 spreads the catch over them all.
        seasons = [min(int(season), data.seasons)] if season >= 1 else range(1, data.seasons + 1)
        for each in seasons:
            share, log_sd = catch / len(seasons), sd if season >= 1 else 0.01
            if year == _EQUILIBRIUM_YEAR:
                fleet.initial_catch[each] = fleet.initial_catch.get(each, (0, 0))[0] + share, log_sd
            else:
                when = int(year), each
                fleet.catch[when] = fleet.catch.get(when, (0, 0))[0] + share, log_sd


def _lengths(file: Reader, data: Data, rows: ObservationReader) -> None:
    method, edges = file.whole("the length bin method", (1, 2, 3)), []
    if method == 2:
        data.bin_width, least, most = file.numbers(3, "the length bins")
        if not 0 < (most - least) / _MOST_BINS < data.bin_width:
            raise file.fault("the population's length bins do not rise, or are too many")
        count = int((most - least) / data.bin_width + 1 + 1e-9)
        edges = (least + data.bin_width * np.arange(count)).round(9).tolist()
    elif method == 3:
        edges = file.numbers(file.count("the length bins"), "the length bins")
    rows.lengths()
    edges = edges or data.length_bins or [1.0, 2.0]
    if len(edges) < 2 or min(np.diff(edges)) <= 0:
        raise file.fault("the length bins should rise")
    data.population_bins = [edges[0] or 0.001, *edges[1:]]
    data.bin_width = data.bin_width or float(np.diff(data.population_bins)[len(edges) // 2 - 1])


def _environment(file: Reader, data: Data) -> None:
    if not file.flag("the number of environmental variables"):
        return
    rows = file.rows(3, "the environmental data")
    for year, variable, value in rows:
        if year >= data.years[0] - 1:
            data.environment.setdefault(int(variable), {})[int(year)] = value
    for year, variable, _ in rows:
        if year in (_STANDARDISE, _CENTRE) and (series := data.environment.get(int(variable))):
            values = np.array(list(series.values()))
            # SS3's own sd, which is not quite that of a sample.
            sd = np.sqrt((values**2).sum() / max(len(values) - 1, 1) - values.mean() ** 2)
            scale = sd if year == _STANDARDISE and sd > 0 else 1.0
            series.update(zip(series, ((values - values.mean()) / scale).tolist(), strict=True))
