"""Indices, discards and mean sizes."""

from collections.abc import Iterator

from bayesfish.errors import InputError, spans
from bayesfish.families.age.lengths.settings.observations import Discards, Index, MeanSize, Measure
from bayesfish.importers.drafting import UNSET, draft
from bayesfish.importers.ss3.files.control import DISCARDS, INDEX, MEAN_SIZE, Catchability
from bayesfish.importers.ss3.files.data import Fleet, fitted
from bayesfish.importers.ss3.files.parameters import constant
from bayesfish.importers.ss3.lengths.model import POSITIVE, Model, Relation
from bayesfish.importers.ss3.lengths.tables import Rows, grouped, part_of
from bayesfish.importers.ss3.priors import catchability_prior
from bayesfish.text import slug

MEASURES: dict[int, Measure] = {
    0: "numbers", 1: "biomass", 2: "F", 30: "spawning_biomass", 31: "recruitment_deviation",
    32: "spawning_times_deviation", 33: "recruitment", 34: "depletion",
    36: "log_recruitment_deviation",
}  # fmt: skip
_NORMAL_ERROR, _MEAN_LOGNORMAL_ERROR = -1, 1  # among the errors of an index
_MIRROR, _POWER, _SCALED_MIRROR, _OFFSET, _OFFSET_AND_POWER = range(2, 7)  # links of catchability
_SD, _LOG_SD, _TRUNCATED = -1, -2, -3  # among the errors of discards
_LEAST_SD = 0.001


def emphasis(model: Model, component: int, fleet: Fleet, method: int = 0) -> float:
    value = model.control.emphasis(component, fleet.number, method)
    return UNSET if value == 1 else max(value, 0.0)


def index_name(fleet: Fleet) -> str:
    return f"{fleet.name} index" if fleet.catch or fleet.initial_catch else fleet.name


def index(model: Model, fleet: Fleet) -> Index:
    """Its name and data, without its gear."""
    data, name, error = model.data, index_name(fleet), fleet.index_error
    rows = Rows(model, f"index {fleet.name}", fitted(fleet.index), fleet.index)
    measure = MEASURES.get(fleet.index_units, "biomass")
    if fleet.index_units not in MEASURES or error < _NORMAL_ERROR:
        feature = f"index units {fleet.index_units} with error type {error}, for {fleet.name}"
        model.findings.refuse(data.name, feature)
    if error != _NORMAL_ERROR and (bad := [row.year for row in rows.rows if row.value <= 0]):
        raise InputError(
            f"{data.name}: the index of {fleet.name} is not above 0 in {spans(bad)}. Correct it, "
            "or make the year negative."
        )
    if (q := model.control.catchability.get(fleet.number)) is None:
        raise InputError(f"{model.control.name}: {fleet.name} has no catchability. Add it.")
    _check_measure(model, fleet, measure)
    added = model.control.adjustments.get((INDEX, fleet.number), 0.0)
    values = rows.column("index", [row.value for row in rows.rows])
    sds = [row.size + added if row.size + added > 0 else _LEAST_SD for row in rows.rows]
    sd = rows.number_or_column("sd" if error == _NORMAL_ERROR else "log_sd", sds)
    floats = _catchability(model, fleet, q)
    model.put(f"extra_sd_{slug(name)}", q.extra_sd or constant(0.0), POSITIVE)
    return draft(
        Index,
        name=name,
        values=values,
        measure=UNSET if measure == "biomass" else measure,
        timing=rows.timing(),
        pooling=rows.pooling(),
        log_sd=None if error == _NORMAL_ERROR else sd,
        sd=sd if error == _NORMAL_ERROR else None,
        degrees_of_freedom=error if error > 1 else None,
        expects="mean" if error == _MEAN_LOGNORMAL_ERROR else UNSET,
        extra_sd_adds_to="sd",
        power=q.link in (_POWER, _OFFSET_AND_POWER) or UNSET,
        floating_q=("mean" if q.adjusts_bias and error != _MEAN_LOGNORMAL_ERROR else True)
        if floats
        else UNSET,
        emphasis=emphasis(model, INDEX, fleet),
    )


def _check_measure(model: Model, fleet: Fleet, measure: Measure) -> None:
    if measure == "spawning_biomass" and model.data.areas > 1 and model.at_estimates:
        model.note(f"{fleet.name} follows the spawners of all areas. In SS3 it follows its own.")
    elif measure == "spawning_biomass" and model.data.areas > 1:
        model.findings.refuse(model.data.name, f"{fleet.name}, an index of one area's spawners")
    main = model.control.recruitment.main.years
    others = [row.year for row in fitted(fleet.index) if row.year not in main]
    if measure.endswith("deviation") and others:
        model.note(
            f"CHECK: {fleet.name} informs the year classes of {spans(others)}. In SS3 it may "
            "inform only those of the main period."
        )


def _catchability(model: Model, fleet: Fleet, given: Catchability) -> bool:
    """Give whether it floats."""
    stem, data = slug(index_name(fleet)), model.data
    name, is_normal = f"q_{stem}", fleet.index_error == _NORMAL_ERROR
    if given.link in (_POWER, _OFFSET_AND_POWER):
        model.put(f"power_{stem}", model.rescaled(given.further[-1], plus=1))
    if given.link >= _OFFSET and (given.further[0].value or given.further[0].estimated):
        model.refuse(f"an offset added to the index of {fleet.name}")
    if given.floats and (model.at_estimates or is_normal or not given.q.prior_type):
        return True
    if given.floats:
        model.priors[name] = catchability_prior(given, model.findings)
    elif given.link in (_MIRROR, _SCALED_MIRROR):
        other = data.fleets[given.link_info - 1] if 0 < given.link_info < fleet.number else None
        source = model.control.catchability.get(given.link_info)
        if not (other and source and fitted(other.index)) or source.floats or source.q.varies:
            feature = f"the catchability of {fleet.name}, which mirrors one that has no fixed place"
            model.refuse(
                feature, "Mirror an earlier, fitted index whose q neither floats nor varies."
            )
        else:
            by: Relation = "difference" if is_normal else "log_ratio"
            model.relate(name, f"q_{slug(index_name(other))}", by, *given.further)
    elif is_normal:
        model.put(name, given.q, POSITIVE)
    else:
        model.put_log(name, given.q)
    return False


def discards(model: Model, fleet: Fleet) -> Iterator[Discards]:
    error, found = fleet.discard_error, fitted(fleet.discards)
    if idle := [x for x in found if not x.period and (x.year, x.season) not in fleet.catch]:
        years = spans([row.year for row in idle])
        model.note(f"The discards of {fleet.name} in {years} are left out: it caught nothing then.")
    if not (found := [row for row in found if row not in idle]):
        return
    if error == _TRUNCATED:
        model.note(
            f"CHECK: the discards of {fleet.name} have normal errors, where SS3's are truncated at "
            "0. This matters where the CV is above about 0.4."
        )
    rows = Rows(model, f"{fleet.name} discards", found, fleet.discards)
    added = model.control.adjustments.get((DISCARDS, fleet.number), 0.0)
    values = rows.column("discards", [row.value for row in found])
    sds = [row.size * (1 if error in (_SD, _LOG_SD) else row.value) + added for row in found]
    sd = rows.column("log_sd" if error == _LOG_SD else "sd", [max(x, _LEAST_SD) for x in sds])
    in_numbers = fleet.catch_in_numbers or fleet.discard_units == 3
    is_share = fleet.discard_units == 2
    yield draft(
        Discards,
        name=rows.name,
        of=fleet.name,
        values=values,
        measure=("share_of_numbers" if is_share else "numbers")
        if in_numbers
        else ("share" if is_share else "weight"),
        pooling=rows.pooling(),
        log_sd=sd if error == _LOG_SD else None,
        sd=None if error == _LOG_SD else sd,
        degrees_of_freedom=error if error > 0 else None,
        emphasis=emphasis(model, DISCARDS, fleet),
    )


def mean_sizes(model: Model, fleet: Fleet) -> Iterator[MeanSize]:
    added = model.control.adjustments.get((MEAN_SIZE, fleet.number), 0.0)
    groups = grouped(
        fitted(fleet.mean_sizes), lambda x: (x.kind, part_of(model, fleet, x), x.timed)
    )
    for number, ((kind, part, _), found) in enumerate(groups.items(), 1):
        if kind not in (1, 2):
            model.findings.refuse(model.data.name, f"mean body size of type {kind}")
        name = f"{fleet.name} mean size" + f" {number}" * (number > 1)
        rows = Rows(model, name, found, found)
        yield draft(
            MeanSize,
            name=name,
            of=fleet.name,
            values=rows.column("mean", [row.value for row in found]),
            measure="length" if kind == 1 else "weight",
            part=UNSET if part == "all" else part,
            timing=rows.timing(),
            cv=rows.number_or_column("cv", [max(row.size + added, _LEAST_SD) for row in found]),
            degrees_of_freedom=max(model.data.mean_size_freedom, 1.0),
            emphasis=emphasis(model, MEAN_SIZE, fleet),
        )
