"""What a peer needs to know of a posterior, and how its coordinates relate to bayesfish's."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Description:
    case: str
    data: dict
    # In the order of x, each of bayesfish's variables and its link: "identity", "log", or the
    # (lower, upper) of a logit.
    links: dict
    # Variables whose coordinate has another's added, as log(qK) has log K.
    added: dict = field(default_factory=dict)

    def coordinates(self, draws):
        """x for draws by (draw, ...), and what turns their log density into that of x."""
        parts, log_jacobian = {}, 0.0
        for name, link in self.links.items():
            values = np.asarray(draws[name]).reshape(len(draws[name]), -1)
            if link == "identity":
                parts[name] = values
            elif link == "log":
                parts[name] = np.log(values)
                log_jacobian += parts[name].sum(axis=1)
            else:
                above, below = np.log(values - link[0]), np.log(link[1] - values)
                parts[name] = above - below
                log_jacobian += (above + below).sum(axis=1)
        for name, other in self.added.items():
            parts[name] = parts[name] + parts[other]
        return np.hstack(list(parts.values())), log_jacobian


def normal_priors(assessment, names):
    """The links, and the means and sds after them, of normal and lognormal parameters."""
    links, rows = {}, []
    dims = {parameter.name: parameter.dim for parameter in assessment.design.parameters}
    for name in names:
        prior = assessment.priors[name]
        size = len(assessment.design.coords[dims[name]]) if dims[name] else 1
        if prior.dist == "lognormal":
            links[name], row = "log", (np.log(prior.median), prior.log_sd)
        else:
            links[name], row = "identity", (prior.mean, prior.sd)
        rows += [row] * size
    mean, sd = np.array(rows).T
    return links, {"prior_mean": mean, "prior_sd": sd}


def one_hot(places, size):
    """Selecting by a product has a cheaper gradient than indexing, in JAX and PyTensor."""
    return np.eye(size)[np.asarray(places)]


def normal(xp, value, mean, sd):
    """Summed, without its constant."""
    return -(((value - mean) / sd) ** 2 / 2 + xp.log(sd)).sum()
