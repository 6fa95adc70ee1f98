"""Priors, latent states and likelihoods as PyMC variables, shared by all families."""
