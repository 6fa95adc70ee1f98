"""Folders of Lowestoft-format files, as ICES working groups keep them."""

from bayesfish.importers.ices.assessment import convert

__all__ = ["convert"]
