"""The benchmark posteriors, written again for the peers and sharing no code with bayesfish.

Each is a density of one unconstrained vector x. A module's `describe` takes the numbers from an
assessment, and its `log_density` serves JAX and PyTensor through `xp`. The .stan and .jags files
beside it are the same density. Penalties that are zero throughout the posterior are left out.
"""
