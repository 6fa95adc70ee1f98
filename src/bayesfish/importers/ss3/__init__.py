"""Age-based, one-area, annual Stock Synthesis 3.30 models (Methot and Wetzel 2013).

`starter`, `data`, `control`, `forecast` and `weights` each read one file. `assessment` and the
modules that it calls translate what they read.
"""

from bayesfish.importers.ss3.assessment import convert

__all__ = ["convert"]
