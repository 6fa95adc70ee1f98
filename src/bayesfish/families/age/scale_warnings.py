"""Warnings of data and settings of the age model that do not suit the size of the catch."""

from collections.abc import Mapping, Sequence

from bayesfish.arrays import Floats
from bayesfish.families.age.data.fleets import IndexData
from bayesfish.families.age.defaults import StockScale
from bayesfish.families.age.settings import AgeSettings
from bayesfish.families.series import unit_if_alike
from bayesfish.inputs import unit_warnings
from bayesfish.inputs.tables import Tables
from bayesfish.text import slug


def warn_of_scales(
    settings: AgeSettings,
    indices: Sequence[IndexData],
    catch: Floats,
    implied: Mapping[str, Floats],
    scale: StockScale,
    mortality: Floats | None,
    tables: Tables,
) -> None:
    """`implied` is the catch in weight of each fleet whose data are in numbers."""
    unit, faults = settings.biomass_unit, tables.faults
    for index in indices:
        name, ref = index.settings.name, index.settings.values
        if index.settings.measure != "numbers" and (not ref.unit or unit_if_alike(ref, unit)):
            q = settings.priors.get(f"q_{slug(name)}")
            unit_warnings.warn_of_survey_scale(
                f"index.{name}", index.data.values, q, catch, unit, faults
            )
    for fleet in settings.fleet:
        if (ref_of_catch := fleet.catch_at_age or fleet.catch) and fleet.name in implied:
            key = f"{ref_of_catch.key}, in weight,"
            tables.compare_catch(key, implied[fleet.name], unit)
            if not ref_of_catch.unit and "numbers_unit" not in settings.model_fields_set:
                unit_warnings.warn_of_vast_catch(
                    ref_of_catch.key, implied[fleet.name], unit, faults
                )
    if mortality is not None:
        unit_warnings.warn_of_fast_rate(
            "population.natural_mortality", float(mortality.min()), faults
        )
    for scenario in settings.scenario:
        if isinstance(scenario.recruitment, list) and any(scenario.recruitment):
            key, most = f"scenario.{scenario.name}.recruitment", max(scenario.recruitment)
            unit_warnings.warn_of_far_size(key, most, scale.recruits, settings.numbers_unit, faults)
