"""The errors of a future survey at age, correlated as they were in the fit."""

from collections.abc import Mapping

import numpy as np

from bayesfish.arrays import Floats
from bayesfish.families.age.data.age_groups import Lookup
from bayesfish.families.age.data.at_age import AtAge


def correlated_over_ages(
    survey: AtAge, shocks: Mapping[str, Floats], value_of: Lookup
) -> dict[str, Floats]:
    """Standard scores by data set and draw, from independent ones."""
    errors, (places, first) = survey.errors, np.unique(survey.places, return_index=True)
    if errors.correlation == "none" or len(places) < 2:
        return {}
    own = [shocks[survey.series[i].name] for i in first]
    scores = own[:1]
    for i in range(1, len(own)):
        if errors.correlation == "ar1":
            between = errors.neighbours.at_ages(np, value_of, 1.0)[:, places[i - 1] : places[i]]
            links = [(between.prod(axis=1), scores[-1])]
        else:
            partial = value_of(errors.partial_name)[:, i * (i - 1) // 2 : i * (i + 1) // 2]
            links = list(zip(partial.T, own[:i], strict=True))
        score = own[i]
        for rho, younger in reversed(links):
            score = rho * younger + np.sqrt(1 - rho**2) * score
        scores.append(score)
    of_place = dict(zip(places, scores, strict=True))
    return {x.name: of_place[place] for x, place in zip(survey.series, survey.places, strict=True)}
