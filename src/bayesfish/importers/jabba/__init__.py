"""JABBA's tables of catch, indices and standard errors."""

from bayesfish.importers.jabba.assessment import convert

__all__ = ["convert"]
