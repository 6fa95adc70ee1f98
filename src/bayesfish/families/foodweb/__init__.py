"""Logistic species coupled by who eats whom (after May et al. 1979)."""
