"""Which SS3 models the plain age model can express."""

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.importers.drafting import draft
from bayesfish.importers.ss3.files.control import DEVIATIONS, PRIORS, RECRUITMENT, Settlement
from bayesfish.importers.ss3.files.data import BYCATCH, PREDATOR, Fleet, fitted
from bayesfish.importers.ss3.files.folder import Folder
from bayesfish.importers.ss3.translation import Translation
from bayesfish.importers.text_files import by_year_and_age
from bayesfish.inputs.section import MAX_AGES
from bayesfish.inputs.tables import AgeTable

CURVES = {2: "ricker", 3: "beverton_holt", 4: "mean"}
NUMBERS, BIOMASS, SPAWNERS, RECRUITS = 0, 1, 30, 33  # the units of an index
_AGE_PATTERNS = (0, 10, 11, 12, 14, 15, 17)


class NotPlain(Exception):
    """The model needs the length form."""


def is_plain(folder: Folder) -> bool:
    data, control = folder.data, folder.control
    biology, recruitment, fishing = control.biology, control.recruitment, control.fishing
    one_of_each = (data.seasons, data.sexes, data.areas, biology.patterns, data.spawning_month)
    return all(
        [
            folder.weights is not None and not folder.starter.retrospective,
            set(one_of_each) == {len(biology.platoon_shares)} == {1} and data.months == [12],
            data.oldest <= MAX_AGES and all(x == int(x) <= data.oldest for x in data.age_bins),
            not (data.tag_groups or data.morph_samples or control.smoothed_fleets),
            set(biology.settlements) == {Settlement(1, 1.0, 1, 0)},
            not (biology.changes_sex or biology.ageing or biology.catch_multipliers),
            biology.M_option in (0, 3) and not any(x.varies for x in biology.morphs[1, 1].M),
            recruitment.curve in CURVES and recruitment.main.estimated and not recruitment.cycle,
            not any(line.varies for line in (recruitment.log_R0, *recruitment.shape)),
            all(
                x.is_constant and not x.value
                for x in (recruitment.regime, recruitment.autocorrelation)
            ),
            all(line.estimated for line in fishing.F.values()) and len(fishing.initial_F) <= 1,
            not (fishing.initial_F and recruitment.steady_recruits_follow_curve)
            or recruitment.curve == 4,
            all(control.emphasis(each) == 1 for each in (RECRUITMENT, PRIORS, DEVIATIONS)),
            all(_is_plain_fleet(folder, fleet) for fleet in data.fleets),
        ]
    )


def _is_plain_fleet(folder: Folder, fleet: Fleet) -> bool:
    control, index, ages = folder.control, fitted(fleet.index), fitted(fleet.ages)
    by_length, by_age = control.by_length[fleet.number], control.by_age[fleet.number]
    sizes = [fleet.discards, fleet.mean_sizes, fleet.lengths, fleet.sizes_at_age]
    q, units = control.catchability.get(fleet.number), fleet.index_units
    return all(
        [
            fleet.kind not in (BYCATCH, PREDATOR) and bool(fleet.catch or not fleet.initial_catch),
            not any(fitted(rows) for rows in (*sizes, *fleet.sizes.values())),
            not (by_length.pattern or by_length.discard or by_age.discard or by_age.first_age),
            by_age.pattern in _AGE_PATTERNS,
            not any(row.period or row.timed == fleet.whole_season for row in (*index, *ages)),
            not any(row.bins or row.part == 1 for row in ages),
            not ages or (len(folder.data.age_bins) > 1 and fleet.age_rules.error <= 1),
            len({row.year for row in index}) == len(index),
            not index or not q or (q.link == 1 and not q.q.varies),
            not index or fleet.index_error == 0 or fleet.index_error > 1,
            not index
            or units in (NUMBERS, BIOMASS)
            or (units in (SPAWNERS, RECRUITS) and (fleet.fishes or not ages)),
        ]
    )


def by_age(model: Translation, file: str, column: str, values: Floats) -> AgeTable:
    """Add a column from an array by (year, age), and give the key that points to it."""
    years = model.data.years[0] + np.arange(len(values))
    if file not in model.tables:
        model.tables[file] = by_year_and_age(years, model.ages)
    model.tables[file][column] = np.ravel(values)
    return draft(AgeTable, file=file, column=column)
