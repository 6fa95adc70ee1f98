"""Bayesian fish stock assessment. Names load on first use, so importing this is quick."""

import importlib
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesfish.advice.forecasting import Forecast, forecast
    from bayesfish.advice.rules import StockState
    from bayesfish.api.comparing import Comparison, compare
    from bayesfish.api.diagnosing import Diagnosis, diagnose
    from bayesfish.api.evaluating import Evaluation, mse
    from bayesfish.api.fitting import fit
    from bayesfish.errors import InputError
    from bayesfish.families.loading import load
    from bayesfish.families.seasonal.analyses.cohorts import cohort_analysis
    from bayesfish.inference.model import build_model
    from bayesfish.inference.simulation import Simulation, simulate
    from bayesfish.inputs.design import Assessment
    from bayesfish.reporting.report import figures, report
    from bayesfish.results.fit import Fit, open_fit

__all__ = [
    "Assessment", "Comparison", "Diagnosis", "Evaluation", "Fit", "Forecast", "InputError",
    "Simulation", "StockState", "build_model", "cohort_analysis", "compare", "diagnose", "figures",
    "fit", "forecast", "load", "mse", "open_fit", "report", "simulate",
]  # fmt: skip

_IMPORTED_AT = time.time()
_HOMES = {
    "advice.forecasting": ("Forecast", "forecast"),
    "advice.rules": ("StockState",),
    "api.comparing": ("Comparison", "compare"),
    "api.diagnosing": ("Diagnosis", "diagnose"),
    "api.evaluating": ("Evaluation", "mse"),
    "api.fitting": ("fit",),
    "errors": ("InputError",),
    "families.loading": ("load",),
    "families.seasonal.analyses.cohorts": ("cohort_analysis",),
    "inference.model": ("build_model",),
    "inference.simulation": ("Simulation", "simulate"),
    "inputs.design": ("Assessment",),
    "reporting.report": ("figures", "report"),
    "results.fit": ("Fit", "open_fit"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
