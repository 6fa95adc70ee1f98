"""An ASAP3 input file as the age model that it describes."""

from bayesfish.importers.asap.assessment import convert

__all__ = ["convert"]
