"""A length-structured assessment. Its density is for JAX alone, and is in `peers/jax_lengths`."""

from benchmarks.posteriors.description import Description


def describe(assessment):
    links = {name: x.bounds() for name, x in assessment.priors.items() if x.dist != "fixed"}
    inputs = {"document": assessment.document, "tables": dict(assessment.tables)}
    return Description("lengths", inputs, links | {"log_recruits": "identity"})


def log_density(_xp, x, d):
    from bayesfish.families.loading import rebuild
    from benchmarks.peers.jax_lengths.posterior import Posterior

    return Posterior(rebuild(**d)).log_density(x)
