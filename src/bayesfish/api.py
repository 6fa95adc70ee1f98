"""The parts of the Python interface that join several layers."""

import warnings
from typing import TYPE_CHECKING

from bayesfish.inference.fitting import fit_assessment
from bayesfish.inputs.design import Assessment
from bayesfish.progress import progress_bar
from bayesfish.results.fit import Fit

if TYPE_CHECKING:
    import pymc as pm


def fit(
    assessment: Assessment,
    *,
    seed: int | None = None,
    model: "pm.Model | None" = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior, working toward convergence. Warns if that is not reached.

    Args:
        assessment: From `load`.
        seed: The same seed gives the same numbers. By default, `sampler.seed`.
        model: From `build_model(assessment)`, with terms of your own added.
        progress: Whether to show a progress bar.
    """
    with progress_bar(progress) as show:
        result = fit_assessment(assessment, seed=seed, model=model, progress=show)
    if not result.converged:
        warnings.warn(f"The fit did not converge. {' '.join(result.run['problems'])}", stacklevel=2)
    return result
