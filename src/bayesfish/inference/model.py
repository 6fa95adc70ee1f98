"""An assessment as a PyMC model."""

from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import pymc as pm

from bayesfish.components.priors import declare_parameters, start_value
from bayesfish.errors import InputError
from bayesfish.families.loading import as_assessment
from bayesfish.families.protocol import family_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.priors import Fixed
from bayesfish.inputs.settings import Settings

_BUILT_FROM: WeakKeyDictionary[pm.Model, Assessment] = WeakKeyDictionary()
_BUILT_WITH: WeakKeyDictionary[pm.Model, set[str]] = WeakKeyDictionary()
# The keys that all families share leave the model as it is, but for these and the priors.
_BESIDE_THE_MODEL = set(Settings.model_fields) - {"model", "biomass_unit"}


def build_model(assessment: Assessment | str | Path) -> pm.Model:
    """A plain PyMC model. Add to it in a `with model:` block, then pass it to `fit`."""
    assessment = as_assessment(assessment)
    design = assessment.design
    with pm.Model(coords={"year": design.years, **design.coords}, model=None) as model:
        family_of(assessment).build(assessment, declare_parameters(assessment))
    _BUILT_FROM[model], _BUILT_WITH[model] = assessment, set(model.named_vars)
    return model


def added_variables(model: pm.Model) -> set[str]:
    """The free variables that `build_model` did not make."""
    return {rv.name for rv in model.free_RVs} - _BUILT_WITH.get(model, set())


def check_extended(model: pm.Model, assessment: Assessment) -> None:
    """Refuse a user's model whose draws could not be stored as a fit of this assessment."""
    if not _same_model(_BUILT_FROM.get(model, assessment), assessment):
        raise InputError(
            "This model was built from another assessment, with other data, priors or settings. "
            "Call build_model on the assessment that you fit."
        )
    if taken := {"sample", "chain", "draw"} & {*model.named_vars, *model.coords}:
        raise InputError(
            *(f"The model uses the name '{name}', which a fit needs. Rename it." for name in taken)
        )


def _same_model(first: Assessment, second: Assessment) -> bool:
    ours, theirs = (
        {key: value for key, value in each.document.items() if key not in _BESIDE_THE_MODEL}
        for each in (first, second)
    )
    return (ours, first.priors) == (theirs, second.priors) and all(
        table.frame.equals(second.tables[key].frame)
        for key, table in first.tables.items()
        if key.partition(".")[0] not in _BESIDE_THE_MODEL
    )


def start_values(assessment: Assessment) -> dict[str, Any]:
    return {
        parameter.name: start_value(parameter, prior)
        for parameter in assessment.design.parameters
        if not isinstance(prior := assessment.priors[parameter.name], Fixed)
    }
