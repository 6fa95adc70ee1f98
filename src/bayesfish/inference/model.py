"""An assessment as a PyMC model."""

from typing import Any

import pymc as pm

from bayesfish.families.protocol import family_of
from bayesfish.inputs.design import Assessment
from bayesfish.inputs.priors import Fixed
from bayesfish.observations.priors import declare_parameters, start_value


def build_model(assessment: Assessment) -> pm.Model:
    """A plain PyMC model. Add to it in a `with model:` block, then pass it to `fit`."""
    design = assessment.design
    with pm.Model(coords={"year": design.years, **design.coords}, model=None) as model:
        family_of(assessment).build(assessment, declare_parameters(assessment))
    return model


def start_values(assessment: Assessment) -> dict[str, Any]:
    return {
        parameter.name: start_value(parameter, prior)
        for parameter in assessment.design.parameters
        if not isinstance(prior := assessment.priors[parameter.name], Fixed)
    }
